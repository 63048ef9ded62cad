import gc
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import Desk

pytest_plugins = ["pytester"]

settings.register_profile("seeded", derandomize=True, max_examples=150, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "further: listed in further.txt, and left out of the usual run")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    listed = set(Path(__file__).with_name("further.txt").read_text(encoding="utf-8").splitlines())
    for item in items:
        if item.nodeid in listed:
            item.add_marker("further")


def pytest_collection_finish():
    """The collector would go through all that has been imported, again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Desk(tmp_path) as desk:
        yield desk
