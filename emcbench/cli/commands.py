"""What each command does."""

import json
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from emcbench._jobs import comparing, files, reporting, running, starting
from emcbench._jobs.paths import write_file
from emcbench.cli import output, worn_cable
from emcbench.cli.app import STOPPED
from emcbench.cli.progress import ProgressLines
from emcbench.core.errors import InputError, NotApplicableError, suggest
from emcbench.core.plots import Plot
from emcbench.core.results import Result, Verdict
from emcbench.core.shipped import CONFIG
from emcbench.core.trace import Trace
from emcbench.formats.hints import Hints, tagged
from emcbench.limits.limit import Limit
from emcbench.procedures.registry import PROCEDURES

EXAMPLES = CONFIG / "examples"
EXIT_CODES = {Verdict.PASS: 0, Verdict.FAIL: 1, Verdict.INCONCLUSIVE: 3}


@dataclass(frozen=True)
class Answer:
    """`data` is for --json, `show` for people."""

    data: object
    show: Callable[[], None]
    code: int = 0


def demo(name: str, out: Path | None) -> Answer:
    names = sorted(folder.name for folder in EXAMPLES.iterdir())
    if name not in names:
        raise InputError(f'There is no example "{name}". {suggest(name, names)}')
    answer = (
        _worn_cable(out)
        if name == "cable"
        else run(EXAMPLES / name / "plan.toml", {"simulate": EXAMPLES / name / "eut.toml", "out": out})
    )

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


def check(plan: Path, bench: Path | None, allow_overdue: bool, connect: bool, transcript: Path | None) -> Answer:
    checked = running.check(plan, bench=bench, allow_overdue=allow_overdue, connect=connect, transcript=transcript)
    code = 0 if checked.get("connected", True) else STOPPED
    return Answer(checked, lambda: output.show_check(checked, shipped_bench=bench is None), code)


def run(plan: Path, options: Mapping[str, Any]) -> Answer:
    progress = ProgressLines(simulated=bool(options.get("simulate") or options.get("replay")))
    return _reported(running.run(plan, progress=progress, **options))


def resume(folder: Path, bench: Path | None, allow_overdue: bool) -> Answer:
    progress = ProgressLines(simulated=False)
    return _reported(running.resume(folder, bench=bench, progress=progress, allow_overdue=allow_overdue))


def simulate(eut: Path, bench: Path | None, write_bench: Path, seed: int, port: int, as_json: bool) -> Answer:
    from emcbench._jobs.serving import listening

    with suppress(KeyboardInterrupt), listening(eut, bench, write_bench, seed, port) as server:
        if as_json:
            print(json.dumps({"bench": str(write_bench), "instruments": server.addresses}), flush=True)
        else:
            output.show_served(server.addresses, write_bench)
        server.serve()
    return Answer(None, lambda: output.say("The virtual lab has stopped."))


def evaluate(words: Sequence[str], options: Mapping[str, Any]) -> Answer:
    """The procedure is the first word that is no file."""
    at = next((index for index, word in enumerate(words) if word.casefold() in PROCEDURES.names()), None)
    at = at or next((index for index, word in enumerate(words) if index and not os.path.exists(tagged(word)[1])), 0)
    if not at or words[0].casefold() in PROCEDURES.names():
        raise InputError("Give the files, the procedure and its keys: scan.dat cispr11.conducted group=1 class=B")
    return _reported(files.evaluate(words[:at], words[at], _pairs(words[at + 1 :]), **options))


def limits(procedure: str, keys: Sequence[str], at: Sequence[str], plot: Path | None) -> Answer:
    entries = files.limits_at(procedure, _pairs(keys), at)
    try:
        found = files.limits_of(procedure, _pairs(keys))
    except NotApplicableError as error:
        reason = str(error)
        return Answer(entries, lambda: output.say(f"No limit applies. {reason}"))
    if not found:
        return Answer(entries, lambda: output.say(f"{procedure} is not judged against a limit line."))
    if plot is not None:
        _draw(found, plot)
    return Answer(entries, lambda: output.show_limits_at(found, at) if at else output.show_limits(found))


def inspect(file: Path, hints: tuple[Any, ...]) -> Answer:
    contents = files.contents_of(file, Hints.parse(*hints))
    traces = [_summary(trace) for trace in contents.traces]
    data = {
        "traces": traces,
        "format": contents.format,
        "warnings": contents.warnings,
        "lines": [asdict(stretch) for stretch in contents.lines],
        "columns": [dict(zip(("number", "heading", "use"), column, strict=True)) for column in contents.columns],
    }
    return Answer(data, lambda: output.show_traces(traces, contents))


def report(folder: Path, file_format: str | None, out: Path | None, details: Path | None) -> Answer:
    path = reporting.report(folder, format=file_format, out=out, details=details)
    return Answer({"report": str(path)}, lambda: output.say(f"Report: {path}"))


def compare(before: Path, after: Path, tolerance: str, out: Path | None) -> Answer:
    comparison = comparing.comparison_of(before, after, tolerance, out)
    return Answer(comparison.to_json(), lambda: output.show_comparison(comparison, out), int(bool(comparison.changes)))


def stats(folders: Sequence[Path], method: str, sub_ranges: bool) -> Answer:
    assessed = comparing.stats(folders, method, sub_ranges=sub_ranges)
    return Answer(assessed, lambda: output.show_stats(assessed), EXIT_CODES[assessed["verdict"]])


def _worn_cable(out: Path | None) -> Answer:
    answers = [_reported(result) for result in worn_cable.three_runs(out)]

    def show() -> None:
        for stage, answer in zip(worn_cable.STAGES, answers, strict=True):
            output.say(f"\n{stage}", "bold underline")
            answer.show()

    return Answer(answers[-1].data, show)


def _reported(result: Result) -> Answer:
    """The verdict stands even if its report cannot be written."""
    try:
        path = reporting.report(result.folder) if result.folder else None
    except InputError as error:
        path = None
        print(f'{error}\nThe run is stored. Write its report with: emcbench report "{result.folder}"', file=sys.stderr)
    return Answer(result.to_json(), lambda: output.show_result(result, path), EXIT_CODES[result.verdict])


def _pairs(words: Sequence[str]) -> dict[str, str]:
    keys: dict[str, str] = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not equals or key in keys:
            raise InputError(f'"{word}": Write each key once, as KEY=VALUE, and quote a space: "rated_power=30 kVA".')
        keys[key] = value.strip("\"'")
    return keys


def _summary(trace: Trace) -> dict[str, Any]:
    return {
        "name": trace.name,
        "detector": trace.detector,
        "unit": trace.unit,
        "rbw_hz": trace.bandwidth_hz,
        "points": len(trace.level),
        "first_hz": float(trace.frequency_hz[0]),
        "last_hz": float(trace.frequency_hz[-1]),
        "min_level": float(trace.level.min()),
        "max_level": float(trace.level.max()),
        "max_at_hz": float(trace.frequency_hz[trace.level.argmax()]),
    }


def _draw(found: Sequence[Limit], path: Path) -> None:
    from emcbench.reports.figures import drawn

    if (file_format := path.suffix[1:].casefold()) not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: A plot is a .png, .svg or .pdf file. Use one of these endings.")
    plot = Plot(
        title="; ".join(limit.title for limit in found),
        y_label=", ".join(dict.fromkeys(limit.unit.symbol for limit in found)),
        series=tuple(series for limit in found for series in limit.series()),
        shades=found[0].shades(),
    )
    content, _ = drawn(plot, [], simulated=False, titled=True)
    if file_format != "svg":
        from emcbench.reports.pdf import converted

        content = converted(content, file_format)
    write_file(path, content)
