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
from tests.simulators.test_server import served
from validation.clauses import locations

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
        case [".venv/bin/python", "-m", "pip" | "validation", *_]:  # it takes minutes: see test_validation.py
            return 0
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
    assert set(re.findall(r"`emcbench demo ([\w-]+)", text)) <= {path.name for path in (CONFIG / "examples").iterdir()}
    mains = {
        path.stem
        for path in (ROOT / "benchmarks").glob("*.py")
        if hasattr(import_module(f"benchmarks.{path.stem}"), "main")
    }
    assert mains <= set(re.findall(r"`(\w+)`", PAGES[ROOT / "docs/benchmarks.md"]))


def leads_somewhere(page, link):
    name, _, anchor = link.partition("#")
    target = (page.parent / name).resolve() if name else page
    titles = re.findall(r"^#+ (.*)", BLOCK.sub("", PAGES.get(target, "")), re.M)
    return target.exists() and anchor in ("", *(re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles))


def test_every_link_leads_somewhere():
    links = [(page, link) for page, text in PAGES.items() for link in re.findall(r"\]\(([^)]*)\)", text)]
    assert [f"{page.name}: {link}" for page, link in links if not leads_somewhere(page, link)] == []


def test_the_page_of_procedures_agrees_with_the_settings():
    assert PAGES[generate.PAGE] == generate.page(), "Run python -m docs.generate"


def test_only_the_page_on_validation_names_the_tests():
    tests = set(locations())
    assert [page.name for page, text in PAGES.items() if tests & set(re.findall(r"\w+", text))] == ["validation.md"]


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES if f"(docs/{page.name})" not in PAGES[ROOT / "README.md"]] == ["README.md"]
