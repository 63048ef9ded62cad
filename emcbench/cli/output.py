"""Results on a terminal."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from emcbench.assessment.comparison import Comparison
from emcbench.core.quantities import FREQUENCY
from emcbench.core.results import Verdict
from emcbench.core.units import format_duration, format_hz, format_range
from emcbench.formats.contents import Contents
from emcbench.limits.limit import Limit
from emcbench.reports.comparisons import told
from emcbench.reports.document import Aside, Column, Heading, Table
from emcbench.reports.tables import applicability
from emcbench.runs.dates import SOON_DAYS, State

SHOWN_STRETCHES = 20
WARNED = (State.DUE_SOON, State.OLD, State.IN_THE_FUTURE)
STYLES = {Verdict.PASS: "green", Verdict.FAIL: "bold red", Verdict.INCONCLUSIVE: "yellow"}


def terminal() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)  # users' text stays text
    if not console.is_terminal:
        console.width = 200
    return console


def say(text: str, style: str | None = None) -> None:
    terminal().print(_printable(text), style=style, soft_wrap=True)


def show_table(table: Table) -> None:
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in table.columns:
        title = column.title.replace(" (", "\n(")
        drawn.add_column(title, justify="right" if column.numeric else "left", no_wrap=column.numeric, overflow="fold")
    for index, row in enumerate(table.rows):
        verdict = table.verdicts[index] if table.verdicts else Verdict.PASS
        drawn.add_row(*map(_printable, row), style=None if verdict is Verdict.PASS else STYLES[verdict])
    terminal().print(drawn)


def show_check(checked: Mapping[str, Any], *, shipped_bench: bool) -> None:
    for choice in checked["selection"]:
        say(applicability(choice))
    if checked["selection"]:
        say("")
    said: set[str] = set()
    for test in checked["tests"]:
        say(f"{test['procedure']}: {test['title']}{' (PRE-COMPLIANCE)' * test['pre_compliance']}", "bold")
        if test["limits"]:
            say(f"Limit: {'; '.join(test['limits'])}")
        say(f"Path: {', '.join(test['paths'])}")
        rows = [[step["name"], format_duration(step["lab_time_s"])] for step in test["steps"]]
        show_table(Table([Column("Step"), Column("Lab time", True)], rows))
        if test["longer_if"]:
            say("What would make it longer:")
        for sentence in test["longer_if"]:
            say(f"- {sentence}")
        warn(test["warnings"], said)
        say("")
    if rows := [[part["name"], part["role"].replace("_", " "), part["effect"]] for part in checked["corrections"]]:
        show_table(Table([Column("Transducer"), Column("Role"), Column("What its table does to a reading")], rows))
        say("")
    if actions := checked.get("actions"):
        say("A run carries out these actions of the bench in place of prompts, but not with --simulate or --replay:")
        for one in actions:  # as JSON, so that no part of a command can hide itself
            command = json.dumps(one["command"], ensure_ascii=False)
            say(f"  {one['name']}: {command} in {one['folder']}, for at most {one['timeout_s']:g} s")
        say("")
    say(
        f"The plan can run on {'the example' if shipped_bench else 'this'} bench. "
        f"Expected lab time: {format_duration(checked['lab_time_s'])}, "
        "plus your own time at the prompts. Each emission near a limit adds some more."
    )
    warn(checked["warnings"], said, STYLES[Verdict.INCONCLUSIVE])
    for one in checked.get("instruments", ()):
        say(f"\n{one['name']} at {one['address']}: {one['identity'] or 'no identity'}", "bold")
        say(f"Trials passed: {len(one['done'])}")
        for problem in one["problems"]:
            say(f"Problem: {problem}", STYLES[Verdict.FAIL])
    if "transcript" in checked:
        outcome = "Every instrument can do what the plan needs" if checked["connected"] else "The bench is not ready"
        say(f"\n{outcome}. Transcript: {checked['transcript']}")


def show_served(addresses: Mapping[str, str], bench: Path) -> None:
    show_table(Table([Column("Instrument"), Column("Address")], list(addresses.items())))
    say(f"The virtual lab listens until Ctrl-C. Run a plan in it with --bench {bench}")


def show_limits(limits: Sequence[Limit]) -> None:
    for limit in limits:
        say(f"{limit.title}, in {limit.unit.symbol}", "bold")
        spans = sorted({(part.start_hz, part.stop_hz) for line in limit.segments.values() for part in line})
        cells = {
            (detector, part.start_hz, part.stop_hz): " to ".join(dict.fromkeys(map(_level, (part.first, part.last))))
            for detector, line in limit.segments.items()
            for part in line
        }
        rows = [[format_range(*span), *(cells.get((d, *span), "") for d in limit.detectors)] for span in spans]
        show_table(Table([Column("Frequency"), *(Column(detector.label, True) for detector in limit.detectors)], rows))
        for ruling in limit.rulings:
            say(f"Ruling: {ruling}")


def show_limits_at(limits: Sequence[Limit], at: Sequence[str]) -> None:
    """One table, with only the limits that hold at the frequencies."""
    frequencies_hz = dict.fromkeys(map(FREQUENCY.parse, at))
    found = [
        (hz, limit, detector, value)
        for hz in frequencies_hz
        for limit in limits
        for detector in limit.detectors
        if (value := limit.at(hz, detector)) is not None
    ]
    rows = [[format_hz(hz), own.label, _level(db), limit.unit.symbol, limit.title] for hz, limit, own, db in found]
    if rows:
        titles = ("Frequency", "Detector", "Limit", "Unit", "Source")
        show_table(Table([Column(title, title == "Limit") for title in titles], rows))
    if left := [format_hz(hz) for hz in frequencies_hz if all(hz != own for own, *_ in found)]:
        say(f"There is no limit at {', '.join(left)}.")
    for ruling in dict.fromkeys(ruling for _, limit, *_ in found for ruling in limit.rulings):
        say(f"Ruling: {ruling}")


def show_traces(traces: Sequence[Mapping[str, Any]], contents: Contents) -> None:
    rows = [
        [
            trace["name"] or "",
            trace["detector"].label if trace["detector"] else "not stated",
            format_hz(trace["rbw_hz"]) if trace["rbw_hz"] else "not stated",
            str(trace["points"]),
            format_range(trace["first_hz"], trace["last_hz"]),
            f"{trace['max_level']:.2f} {trace['unit'].symbol if trace['unit'] else '(unit not stated)'}",
            format_hz(trace["max_at_hz"]),
        ]
        for trace in traces
    ]
    titles = ("Name", "Detector", "Bandwidth", "Points", "Range", "Highest", "At")
    show_table(Table([Column(title, title == "Points") for title in titles], rows))
    for use in dict.fromkeys(stretch.use for stretch in contents.lines):
        own = [stretch.numbers for stretch in contents.lines if stretch.use is use]
        more = f" and {len(own) - SHOWN_STRETCHES} more stretches" * (len(own) > SHOWN_STRETCHES)
        say(f"Lines with {use}: {', '.join(own[:SHOWN_STRETCHES])}{more}")
    for number, heading, kind in contents.columns:
        say(f"Column {number}{f' ({heading})' * bool(heading)}: {kind}")
    for source in contents.unmeasured:
        say(f'Warning: The trace "{", ".join(source.names)}" has no valid reading.')
    warn(contents.warnings, set())


def show_comparison(comparison: Comparison, page: Path | None) -> None:
    for block in told(comparison):
        if isinstance(block, Table):
            show_table(block)
            say("")
        elif isinstance(block, Heading):
            say(block.text, "bold")
        elif isinstance(block, Aside):
            say(f"{block.text}\n")
    if comparison.simulated:
        say("This rests on a run in the virtual lab (SIMULATED).")
    if page:
        say(f"{'Overlay' if comparison.overlays else 'Page, with no plot'}: {page}")


def show_due(listed: Mapping[str, Any]) -> None:
    items, tones = listed["items"], {State.OVERDUE: Verdict.FAIL} | dict.fromkeys(WARNED, Verdict.INCONCLUSIVE)
    keys = {"Name": "name", "Serial": "serial", "Certificate": "certificate", "Calibrated": "calibrated", "Due": "due"}
    rows = [
        [*(one[key] or "" for key in keys.values()), str(one["days_left"]) if one["due"] else "", one["state"]]
        for one in items
    ]
    columns = [*map(Column, keys), Column("Days left", True), Column("State")]
    if rows:
        show_table(
            Table(columns, rows, [tones.get(one["state"], Verdict.PASS) for one in items]).without_empty_columns()
        )
    count = Counter(one["state"] for one in items)
    say(f"\nOn {listed['today']}: {count[State.OVERDUE]} overdue, {count[State.DUE_SOON]} due within {SOON_DAYS} days.")
    if undated := sum(count[state] for state in (State.OLD, State.NO_DUE_DATE, State.NO_DATE)):
        say(f"{undated} {'has' if undated == 1 else 'have'} no due date. Add one in the bench, as in due = 2030-03-31.")
    if old := [one["name"] for one in items if one["state"] is State.OLD]:
        warn([f"Calibrated over a year ago, with no due date: {', '.join(old)}."], set(), STYLES[Verdict.INCONCLUSIVE])


def show_stats(assessed: Mapping[str, Any]) -> None:
    say(f"{assessed['clause']}, {assessed['units']} units. Each unit's level is in dB, relative to the limit.", "bold")
    columns = [
        Column(title, title in ("Value", "At most"))
        for title in ("Test", "Part", "Levels", "Value", "At most", "Verdict", "Remark")
    ]
    rows = [
        [
            r["test"],
            r["part"],
            " ".join(f"{db:.1f}" for db in r["levels"]),
            f"{r['value']:.3g}",
            f"{r['limit']:g}",
            r["verdict"],
            r["remark"],
        ]
        for r in assessed["rows"]
    ]
    show_table(Table(columns, rows, [row["verdict"] for row in assessed["rows"]]).without_empty_columns())
    for reason in assessed["reasons"]:
        say(f"Open: {reason}", STYLES[Verdict.INCONCLUSIVE])
    say(f"Verdict: {assessed['verdict'].upper()}{' (SIMULATED)' * assessed['simulated']}", STYLES[assessed["verdict"]])


def warn(warnings: Iterable[str], said: set[str], style: str | None = None) -> None:
    """Each is said once, however many tests have it. The report and --json keep it with each."""
    for warning in warnings:
        if warning not in said:
            said.add(warning)
            say(f"Warning: {warning}", style)


def _printable(text: str) -> str:
    return "".join(sign if sign.isprintable() or sign.isspace() else "?" for sign in text)


def _level(value: float) -> str:
    return f"{round(value, 2):g}"
