"""Which findings decide a verdict, and how to say one in a sentence."""

from collections.abc import Iterable

from emcbench.core.results import Finding, TestResult, Verdict, place
from emcbench.core.units import Unit, format_hz

Row = tuple[int, Finding]  # with its number
_OF_AN_AMBIENT = ("the ambient or the noise floor reads", "the ambient scan showed as much", "the ambient reads")
_ORDER = (Verdict.FAIL, Verdict.INCONCLUSIVE, Verdict.PASS)


def is_ambient(finding: Finding) -> bool:
    """A failure is the EUT's, whatever else is there. Earlier releases recorded an ambient in a remark alone."""
    remarked = any(words in reason for reason in finding.remarks[:1] for words in _OF_AN_AMBIENT)
    return finding.verdict is not Verdict.FAIL and (finding.ambient or remarked)


def is_level(finding: Finding) -> bool:
    return finding.unit.startswith("dB")


def weight(finding: Finding) -> tuple[int, bool, bool, float]:
    """For sorting, the gravest first. Margins in other units than dB compare as shares of their limits."""
    margin = finding.margin if is_level(finding) else finding.margin / (abs(finding.limit) or 1)
    return _ORDER.index(finding.verdict), is_ambient(finding), not is_level(finding), margin


def gravest_first(rows: Iterable[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: weight(row[1]))


def deciding(test: TestResult) -> list[Row]:
    """The findings that have the test's own verdict, the gravest first.

    So an ambient that is left open is never the reason for a failure, however far it is over the limit.
    """
    verdict = test.verdict
    rows = [row for row in enumerate(test.findings, 1) if row[1].verdict is verdict]
    return gravest_first(
        row for row in rows if verdict is not Verdict.PASS or Verdict.of_margin(row[1].margin) is verdict
    )


def margin_of(finding: Finding) -> str:
    return amount(finding.margin, Unit.DB if is_level(finding) else finding.unit)


def amount(value: float, unit: Unit, *, with_unit: bool = True) -> str:
    if unit is Unit.HZ:
        return format_hz(value)
    figure = f"{value:.2f}" if unit.startswith("dB") else f"{value:.4g}"
    return f"{figure} {unit.symbol}".strip() if with_unit else figure


def subject_of(finding: Finding) -> str:
    """Such as "1.2 MHz (average, line N)"."""
    check = "" if finding.check == "emission" else finding.check.replace("_", " ")
    frequency = format_hz(finding.frequency_hz, 5) if finding.frequency_hz else ""
    how = ", ".join(filter(None, (finding.detector and finding.detector.label, place(finding.where))))
    return " at ".join(filter(None, (check, frequency))) + f" ({how})" * bool(how)


def in_words(finding: Finding) -> str:
    value, limit = (amount(figure, finding.unit) for figure in (finding.value, finding.limit))
    return f"{subject_of(finding)} reads {value} against a limit of {limit}. The margin is {margin_of(finding)}"
