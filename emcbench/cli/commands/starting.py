"""The commands that a newcomer starts with."""

from collections.abc import Mapping
from pathlib import Path

from emcbench._jobs import starting
from emcbench.cli import output, worn_cable
from emcbench.cli.commands.answer import Answer, reported
from emcbench.cli.commands.measuring import run
from emcbench.core.errors import InputError, suggest
from emcbench.core.shipped import CONFIG

EXAMPLES = CONFIG / "examples"


def example(name: str) -> Path:
    if name not in (names := _examples()):
        raise InputError(f'There is no example "{name}". {suggest(name, names)}')
    return EXAMPLES / name


def demo(name: str, out: Path | None) -> Answer:
    folder, names = example(name), _examples()
    options = {"simulate": folder / "eut.toml", "out": out}
    answer = _worn_cable(out) if name == "cable" else run(folder / "plan.toml", options)

    def show() -> None:
        answer.show()
        output.say(f"The examples are {', '.join(names)}. To start a test of your own: emcbench init DIR")

    return Answer(answer.data, show)


def init(folder: Path, bench: str | None) -> Answer:
    names = starting.write_start(folder, bench)
    *first, last = ["plan.toml", "bench.toml", "eut.toml", *["transducers/"] * any("/" in name for name in names)]
    text = (
        f"Wrote {', '.join(first)} and {last} in {folder}. From there, try:\n"
        "  emcbench check plan.toml --bench bench.toml\n"
        "  emcbench run plan.toml --bench bench.toml --simulate eut.toml"
    )
    return Answer({"files": sorted(str(folder / name) for name in names)}, lambda: output.say(text))


def identify(address: str, visa: str, link_keys: Mapping[str, object]) -> Answer:
    from emcbench._jobs import identifying

    found = identifying.identify(address, visa, link_keys)
    return Answer(found, lambda: output.say("\n".join([f"# {found['identity']}", *found["lines"]])))


def _examples() -> list[str]:
    return sorted(folder.name for folder in EXAMPLES.iterdir())


def _worn_cable(out: Path | None) -> Answer:
    answers = [reported(result) for result in worn_cable.three_runs(out)]

    def show() -> None:
        for stage, answer in zip(worn_cable.STAGES, answers, strict=True):
            output.say(f"\n{stage}", "bold underline")
            answer.show()

    return Answer(answers[-1].data, show)
