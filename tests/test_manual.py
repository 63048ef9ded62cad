"""The manual's commands, as they stand there. A block that starts with a file's name is that file."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

import pytest
from typer.testing import CliRunner

from docs import generate
from emcbench.cli.app import app
from emcbench.core.shipped import CONFIG
from emcbench.procedures.registry import PROCEDURES
from tests.simulators.test_server import served

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text(encoding="utf-8") for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.S)
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation", "--quiet", "--target", "site"]


def exit_code(words, servers):
    match words:
        case ["emcbench", "simulate", eut, *options, "&"]:
            named = dict(zip(options[::2], options[1::2], strict=True))
            servers.enter_context(served(eut, named.pop("--bench", None), named.pop("--write-bench")))
            return len(named)
        case ["emcbench", *rest] if Path("site").exists():  # a new process finds what was installed
            return subprocess.call([sys.executable, "-m", *words], env=os.environ | {"PYTHONPATH": "site"})
        case ["emcbench", *rest]:
            print((done := CliRunner().invoke(app, rest)).output)
            return done.exit_code
        case ["pytest", *rest]:
            return pytest.main([*rest, "-p", "no:cacheprovider", "--import-mode=importlib"])
        case ["pip", "install", _]:
            return subprocess.call([sys.executable, "-m", *words, *OFFLINE])
    assert words[:3] == ["python3", "-m", "venv"]  # .ci/run does that
    return 0


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if "```sh" in text], ids=lambda page: page.name)
def test_every_command_does_as_the_page_says(desk, page):
    shutil.copytree(ROOT / "examples", "examples")
    with ExitStack() as servers:
        for language, text in BLOCK.findall(PAGES[page]):
            if name := re.match(r"# (\S+\.\w+)\n", text):
                Path(name[1]).parent.mkdir(exist_ok=True)
                desk.write(name[1], text)
            elif language == "python":
                exec(text, {})
            for line in text.splitlines() if language == "sh" else ():
                due = re.search(r"# exits (\d)", line)
                assert exit_code(shlex.split(line, comments=True), servers) == int(due[1] if due else 0), line


def test_what_is_named_in_passing_exists():
    text = "".join(PAGES.values())
    assert set(re.findall(r"`emcbench (\w+)", text)) <= {
        command.callback.__name__ for command in app.registered_commands
    }
    assert set(re.findall(r"`emcbench demo (\w+)", text)) <= {path.name for path in (CONFIG / "examples").iterdir()}
    mains = {
        path.stem
        for path in (ROOT / "benchmarks").glob("*.py")
        if hasattr(import_module(f"benchmarks.{path.stem}"), "main")
    }
    assert mains <= set(re.findall(r"`(\w+)`", PAGES[ROOT / "docs/benchmarks.md"]))


def test_every_link_leads_somewhere():
    for page, text in PAGES.items():
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / name).resolve() if name else page
            assert target.exists(), (page, name)
            titles = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.M)
            assert anchor in ("", *(re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles))


def test_the_page_of_procedures_agrees_with_the_settings_and_the_tests():
    page = PAGES[generate.PAGE]
    assert page == generate.page(), "Run python -m docs.generate"
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    table = page[page.index("## From clause") : page.index("## Keys")]
    assert [name for name in re.findall(r"`(\w+)` \|$", table, re.M) if f"def test_{name}(" not in tests] == []
    named = set(re.findall(r"`(\w+\.\w+)`", table))
    assert (
        {name for name in PROCEDURES.names() if re.match("cispr11|en5|iec", name)} <= named <= set(PROCEDURES.names())
    )
