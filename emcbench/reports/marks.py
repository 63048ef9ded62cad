"""The findings in a plot: what their marks look like, and where their numbers find room."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from emcbench.core.plots import Plot, Series, Style
from emcbench.core.quantities import FREQUENCY
from emcbench.core.results import Finding, NoteKind, TestResult, Verdict
from emcbench.core.trace import Detector
from emcbench.reports import svg
from emcbench.reports.deciding import Row, is_ambient

Box = tuple[float, float, float, float]  # left, top, right and bottom, in points

_MARKED = re.compile(r"([\d.]+ [kMG]?Hz)(?: to ([\d.]+ [kMG]?Hz))? is marked as an ambient")
EXCUSED = "Ambient, excused"
MOST_PASSED = 6  # of the labels; every other mark gets one while there is room
MOST_IN_A_LABEL = 3
AS_MUCH_DB = 3.0
RADIUS, NEAR = 4.5, 3.0  # of a mark, and of those that cover each other
CLEAR_CHOICES = 14  # a label does not go further than this many places to keep off a line
_REACHES = (0, 8, 17, 28, 42)
_DIRECTIONS = ((1, -1), (-1, -1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (0, 1))


class State(StrEnum):
    """The gravest first."""

    FAILED = "Failed"
    INCONCLUSIVE = "Inconclusive"
    AMBIENT = "Ambient, there with the EUT off too"
    PASSED = "Passed"


# Shape, size, fill and the colour of the number. They differ in shape, so grey print tells them apart too.
LOOKS = {
    State.FAILED: ("cross", 9.5, "#d7191c", "#b3100a"),
    State.INCONCLUSIVE: ("square", 6.5, "#ffd23f", "#6b4f00"),
    State.AMBIENT: ("wedge", 8.0, "#8c8c8c", "#555555"),
}


@dataclass(frozen=True)
class Label:
    text: str
    state: State
    spot: tuple[float, float]  # of its mark
    box: Box


def marked(plot: Plot, findings: Sequence[Row]) -> list[Row]:
    return [
        (number, finding)
        for number, finding in findings
        if plot.marks is not None
        and finding.frequency_hz
        and plot.marks.items() <= finding.where.items()
        and finding.unit.symbol == plot.y_label
        and any(s.x[0] <= finding.frequency_hz <= s.x[-1] for s in plot.series if s.x.size)
    ]


def state_of(finding: Finding) -> State:
    if finding.verdict is Verdict.FAIL:
        return State.FAILED
    if is_ambient(finding):
        return State.AMBIENT
    return State.PASSED if finding.verdict is Verdict.PASS else State.INCONCLUSIVE


def labels(
    marks: Sequence[tuple[int, State, float, float]],
    room: Box,
    size: float,
    lines: Sequence[Box] = (),
) -> list[Label]:
    """Each mark has its number, its state and its place, and the gravest comes first.

    Like marks that cover each other share a label. No label covers a mark or another label, and one that finds no
    room is left out. One covers any of `lines` only if it must.
    """
    groups: dict[tuple[State, float, float], list[int]] = {}
    visible = [mark for mark in marks if math.isfinite(mark[2] + mark[3])]
    for number, state, x, y in sorted(visible, key=lambda mark: list(State).index(mark[1])):
        near = (key for key in groups if key[0] is state and math.dist(key[1:], (x, y)) < NEAR)
        groups.setdefault(next(near, (state, x, y)), []).append(number)
    boxes = [(x - RADIUS, y - RADIUS, x + RADIUS, y + RADIUS) for _, x, y in groups]
    placed: list[Label] = []
    for (state, x, y), numbers in groups.items():
        if sum(label.state is State.PASSED for label in placed) == MOST_PASSED:
            break
        text = ", ".join(map(str, sorted(numbers[:MOST_IN_A_LABEL]))) + ", …" * (len(numbers) > MOST_IN_A_LABEL)
        around = _places(x, y, 1.1 * svg.width_of(text, size) + 2, size + 1)  # it may be bold
        free = [box for box in around if _inside(box, room) and not any(overlap(box, one) for one in boxes)]
        clear = (box for box in free[:CLEAR_CHOICES] if not any(overlap(box, one) for one in lines))
        if box := next(clear, free[0] if free else None):
            boxes.append(box)
            placed.append(Label(text, state, (x, y), box))
    return placed


def drawn_label(label: Label, size: float) -> Iterator[str]:
    (x, y), (left, top, right, bottom) = label.spot, label.box
    colour = LOOKS[label.state][3] if label.state in LOOKS else "black"
    end = min(max(x, left), right), min(max(y, top), bottom)
    if (length := math.dist(end, label.spot)) > 2 * RADIUS:
        share = RADIUS / length
        yield svg.strokes([(x + share * (end[0] - x), y + share * (end[1] - y), *end)], colour, 0.5)
    yield svg.rectangle(*label.box, fill="white", opacity=0.8)
    weight = "bold" if label.state is State.FAILED else "normal"
    yield svg.text(label.text, (left + right) / 2, bottom - 0.2 * size, size, "middle", fill=colour, font_weight=weight)


def overlap(one: Box, other: Box) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]


def _inside(box: Box, room: Box) -> bool:
    return room[0] <= box[0] and room[1] <= box[1] and box[2] <= room[2] and box[3] <= room[3]


def _places(x: float, y: float, width: float, height: float) -> Iterator[Box]:
    for reach in _REACHES:
        for across, down in _DIRECTIONS:
            away = RADIUS + 0.1 + reach
            left, top = x + across * (away + width / 2) - width / 2, y + down * (away + height / 2) - height / 2
            yield left, top, left + width, top + height


def with_ambients(result: TestResult, plots: Sequence[Plot]) -> TestResult:
    """An open peak that got no final was not read again with the EUT off. Its plot has that reading, though."""

    def as_high_with_the_eut_off(finding: Finding) -> bool:
        least = max(finding.value - AS_MUCH_DB, finding.limit)
        for off in (
            s for plot in plots if marked(plot, [(0, finding)]) for s in plot.series if s.style is Style.AMBIENT
        ):
            at = int(np.searchsorted(off.x, finding.frequency_hz or 0.0))
            if (off.y[max(at - 1, 0) : at + 1] >= least).any():
                return True
        return False

    def checked(finding: Finding) -> Finding:
        is_open_peak = finding.verdict is Verdict.INCONCLUSIVE and finding.detector is Detector.PEAK
        return replace(finding, ambient=True) if is_open_peak and as_high_with_the_eut_off(finding) else finding

    return replace(result, findings=tuple(map(checked, result.findings)))


def with_excused(plots: Sequence[Plot], result: TestResult) -> list[Plot]:
    """An excused ambient is no finding, but a line over the limit needs its mark. Only a note says where it is."""
    notes = (re.match(_MARKED, text) for text in result.noted(NoteKind.DEVIATION))
    spans = [(FREQUENCY.parse(found[1]), FREQUENCY.parse(found[2] or found[1])) for found in notes if found]

    def tops(off: Series) -> Iterator[tuple[float, float]]:
        for start, stop in spans:
            if off.x[0] <= stop and start <= off.x[-1]:
                first, last = np.searchsorted(off.x, (start, stop))
                near = np.arange(max(first - 1, 0), min(last + 1, len(off.x)))
                at = near[np.nan_to_num(off.y[near], nan=-np.inf).argmax()]
                yield off.x[at], off.y[at]

    def completed(plot: Plot) -> Plot:
        points = [top for off in plot.series if off.style is Style.AMBIENT and off.x.size for top in tops(off)]
        if not points or plot.marks is None:
            return plot
        x, y = np.array(points).T
        return replace(plot, series=(*plot.series, Series(EXCUSED, x, y, Style.RESULT)))

    return [completed(plot) for plot in plots]
