"""The tables of a report, as plain text: every format shows the same ones."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from emcbench.core.results import Finding, place
from emcbench.core.trace import Detector
from emcbench.core.units import Unit, format_hz, format_seconds
from emcbench.reports.deciding import amount, is_ambient, margin_of
from emcbench.reports.document import Column, Table
from emcbench.reports.job import ranges
from emcbench.reports.wording import fact_of
from emcbench.runs.equipment import UNCALIBRATED, Item
from emcbench.runs.stored import Measurement

# By the first of these keys that an acquisition's settings have.
_KINDS = {"video_hz": "maximum hold", "samples": "zero span", "start_hz": "scan", "frequency_hz": "one frequency"}


def numbered(findings: Sequence[Finding]) -> list[tuple[int, Finding]]:
    """The numbers that tie a row to its mark in a plot."""
    return list(enumerate(findings, start=1))


def findings_table(findings: Sequence[tuple[int, Finding]], *, brief: bool = False, customers: bool = False) -> Table:
    """In the `customers` table the remarks give no advice to the operator."""
    units = {finding.unit for _, finding in findings}
    unit = next(iter(units)) if len(units) == 1 and Unit.HZ not in units else None
    headed = f" ({unit.symbol})" if unit and unit.symbol else ""
    in_db = all(unit.startswith("dB") for unit in units)

    def figure(value: float, own: Unit) -> str:
        return amount(value, own, with_unit=unit is None)

    def margin(finding: Finding) -> str:
        return f"{finding.margin:.2f}" if in_db else margin_of(finding)

    def remarks(finding: Finding) -> str:
        return " ".join(map(fact_of, finding.remarks) if customers else finding.remarks)

    cells: list[tuple[Column, Callable[[Finding], str]]] = [
        (Column("Check"), lambda f: "" if f.check == "emission" else f.check.replace("_", " ")),
        (Column("Frequency (MHz)", True), lambda f: "" if f.frequency_hz is None else _megahertz(f.frequency_hz)),
        (Column("Where"), lambda f: place(f.where)),
        (Column("Detector"), _detector),
        (Column(f"Level{headed}" if in_db else "Value", True), lambda f: figure(f.value, f.unit)),
        (Column(f"Limit{headed}", True), lambda f: figure(f.limit, f.unit)),
        (Column("Margin (dB)" if in_db else "Margin", True), margin),
        (Column("Verdict"), lambda f: f.verdict + ", ambient" * is_ambient(f)),
    ]
    if not brief:
        cells += [
            (Column("Correction (dB)", True), lambda f: "" if f.correction_db is None else f"{f.correction_db:.2f}"),
            (Column("Observed", True), lambda f: "" if f.observed_s is None else format_seconds(f.observed_s)),
            (Column("Remarks"), remarks),
        ]
    rows = [[str(number), *(cell(finding) for _, cell in cells)] for number, finding in findings]
    columns = [Column("No.", True), *(column for column, _ in cells)]
    return Table(columns, rows, [finding.verdict for _, finding in findings]).without_empty_columns()


def equipment_table(of_tests: Sequence[Sequence[tuple[Item, str]]]) -> Table:
    """Each item comes with the number of its certificate. One that was calibrated anew between tests has two rows."""
    titles = ("Name", "Description", "Serial", "Certificate", "Calibrated", "Due", "Tests", "Remarks")
    rows = [
        [
            item.name,
            item.description or item.role,
            item.serial,
            certificate,
            item.calibrated or "not stated" * (item.role not in UNCALIBRATED),
            item.due,
            ranges(n for n, used in enumerate(of_tests, 1) if (item, certificate) in used) * (len(of_tests) > 1),
            item.detail,
        ]
        for item, certificate in dict.fromkeys(pair for used in of_tests for pair in used)
    ]
    return Table([Column(title) for title in titles], rows).without_empty_columns()


def measurements_table(measurements: Sequence[Measurement]) -> Table:
    """One row for each kind of step, kind of measurement and set of detectors, with the range of their settings."""
    groups: dict[tuple[str, str, tuple[str, ...]], list[Measurement]] = defaultdict(list)
    for measurement in measurements:
        settings = measurement.settings
        kind = next(name for key, name in _KINDS.items() if key in settings)
        detectors = settings.get("detectors") or [settings.get("detector", "apd"), *settings.get("also", ())]
        groups[measurement.step.partition(",")[0], kind, tuple(detectors)].append(measurement)
    rows = [
        [step, kind, ", ".join(Detector(name).label for name in detectors), *_settings_cells(alike)]
        for (step, kind, detectors), alike in groups.items()
    ]
    titles = ("Step", "Kind", "Detectors", "Bandwidth", "Step size", "Time", "Attenuation", "Frequencies", "Discarded")
    return Table([*(Column(title) for title in titles), Column("Count", True)], rows).without_empty_columns()


def applicability(choice: Mapping[str, Any], *, in_words: bool = False) -> str:
    name = choice["procedure"]
    if in_words:
        name = f"The {name.rpartition('.')[2].replace('_', ' ')} test"
    test = f"{name} ({choice['part']})" if choice["part"] else name
    return f"{test} {'applies' if choice['applies'] else 'does not apply'}. {choice['reason']}"


def _settings_cells(alike: Sequence[Measurement]) -> list[str]:
    def span(words: Callable[[float], str], *keys: str) -> str:
        return _span([one.settings[key] for one in alike for key in keys if key in one.settings], words)

    holds = [one.settings for one in alike if "hold_s" in one.settings]
    times_s = [time_s for one in alike if (time_s := one.settings.get("dwell_s") or one.settings.get("hold_s"))]
    sweeps = _span([hold["sweeps"] for hold in holds if not hold["hold_s"]], str)
    amplified = sum(one.settings["preamplifier"] for one in alike)
    preamplifier = ", preamplifier" if amplified == len(alike) else f", {amplified} with preamplifier" * bool(amplified)
    video, discarded = span(_rounded_hz, "video_hz"), Counter(one.discarded for one in alike if one.discarded)
    return [
        span(format_hz, "bandwidth_hz") + f", video {video}" * bool(video),
        span(lambda hz: format_hz(hz, 3), "step_hz"),
        ", or ".join(filter(None, (_span(times_s, _rounded_s), sweeps and f"{sweeps} × sweep"))),
        span("{:g} dB".format, "attenuation_db") + preamplifier,
        span(_rounded_hz, "start_hz", "stop_hz", "frequency_hz"),
        ", ".join(f"{count} for {reason}" for reason, count in discarded.items()),
        str(len(alike)),
    ]


def _span(values: Sequence[float], words: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys((words(min(values)), words(max(values))))) if values else ""


def _rounded_hz(hz: float) -> str:
    return format_hz(float(f"{hz:.4g}"))


def _rounded_s(seconds: float) -> str:
    return format_seconds(float(f"{seconds:.3g}"))


def _megahertz(hz: float) -> str:
    return f"{hz / 1e6:.{4 if hz <= 30e6 else 3}f}"


def _detector(finding: Finding) -> str:
    if finding.detector is None:
        return ""
    if finding.limit_detector in (None, finding.detector):
        return finding.detector.label
    assert finding.limit_detector is not None
    return f"{finding.detector.label}, against {finding.limit_detector.label}"
