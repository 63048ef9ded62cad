"""The key under a plot."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate

from emcbench.reports import svg

# In sizes of its font.
SAMPLE, INDENT, SPACING, ROW, MARGIN = 2.0, 2.8, 1.0, 1.5, 0.55
LONG_LABEL, LONGEST_LABEL = 32, 48

Sample = Callable[[float, float, float], str]  # from its left end, its middle height and its length


class Legend:
    """It has as many of its `columns` as fit in `width`. One that would outgrow `most_height` is lettered smaller."""

    def __init__(
        self, entries: Sequence[tuple[str, Sample]], size: float, width: float, most_height: float, columns: int
    ) -> None:
        self._entries = [(_shortened(label), sample) for label, sample in entries if label.strip()]
        self._size, self._width = size, width
        if any(len(label) > LONG_LABEL for label, _ in self._entries):
            columns = min(columns, 3)
        self._columns = self._in_columns(columns)
        while len(self._columns) > 1 and sum(self._widths()) > width:
            self._columns = self._in_columns(len(self._columns) - 1)
        lines = ROW * max(map(len, self._columns), default=0) + 2 * MARGIN
        self._size = min(size, most_height / lines)
        self.height = self._size * lines

    def drawn(self, top: float) -> Iterator[str]:
        size, widths = self._size, self._widths()
        lefts = accumulate(widths, initial=(self._width - sum(widths) + SPACING * size) / 2)
        for left, column in zip(lefts, self._columns, strict=False):
            for row, (label, sample) in enumerate(column):
                middle = top + size * (MARGIN + ROW * (row + 0.5))
                yield sample(left, middle, SAMPLE * size)
                yield svg.text(label, left + INDENT * size, middle + 0.35 * size, size)

    def _in_columns(self, count: int) -> list[list[tuple[str, Sample]]]:
        columns, rest = [], self._entries
        for to_fill in range(min(count, len(rest)), 0, -1):
            rows = math.ceil(len(rest) / to_fill)
            columns.append(rest[:rows])
            rest = rest[rows:]
        return columns

    def _widths(self) -> list[float]:
        room = (INDENT + SPACING) * self._size
        return [room + max(svg.width_of(label, self._size) for label, _ in column) for column in self._columns]


def _shortened(label: str) -> str:
    label = " ".join(label.split())
    return label if len(label) <= LONGEST_LABEL else f"{label[:20]}…{label[-27:]}"
