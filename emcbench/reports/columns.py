"""The widths of a table's columns on paper."""

import re

from emcbench.reports.document import Table
from emcbench.reports.svg import width_of

MANY_COLUMNS = 6  # a table with more is lettered smaller
BOLDER, MARGINS = 1.14, 7.0
LONGEST_WORD = 22  # a longer one is broken


def column_widths(table: Table, room: float, size: float) -> list[float]:
    """In points. Each column has room for its longest word, and what is left goes to those with long texts."""
    least, wanted = [], []
    for index, column in enumerate(table.columns[: len(table.columns) - table.remarked]):
        texts = [row[index] for row in table.rows]
        parts = (
            part for text in (column.title, *texts) for part in re.split(r"(?<=\D[ -])|(?<=\d )(?=to|[a-z]{3})", text)
        )
        least.append(BOLDER * max(width_of(part.strip()[:LONGEST_WORD], size) for part in parts) + MARGINS)
        usual = sum(width_of(text, size) for text in texts) / max(len(texts), 1)
        wanted.append(max(BOLDER * usual + MARGINS - least[-1], 4) ** 0.8)
    spare = max(room - sum(least), 0)
    return [own + spare * more / sum(wanted) for own, more in zip(least, wanted, strict=True)]
