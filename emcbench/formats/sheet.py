"""A text as lines of words and blocks of numbers, whatever parts its cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, groupby
from unicodedata import normalize

from emcbench.core.errors import InputError

MOST_POINTS = 20_000_000
MOST_WORDS = 20_000  # lines that are no rows of numbers
LONGEST_LINE = 10_000
CHUNK = 1 << 18

DELIMITERS = (";", "\t", "|", None, ",")  # of two that serve equally, the first; None: spaces
NUMBER = r"[+-]?(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:e[+-]?\d+)?|[+-]?(?:nan|inf)"
UNIT = r"[kmg]?hz|db[\w/()µ]{0,12}"
VALUE = re.compile(rf"({NUMBER}) ?({UNIT})?", re.I)
_EMPTY = re.compile(r"[-_ ]*|n/?a", re.I)
_PLAIN_SIGNS = {ord("−"): "-"} | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # of full width
_GROUPING = re.compile(r"(?<=\d)[ \xa0\u202f'](?=\d{3}(?!\d))")
_GROUPED_ROW = re.compile(rf"(?=.*[;\t])(.*[;\t])?\d{{1,3}}({_GROUPING.pattern}\d{{3}})+([.,]\d+)?([;\t].*)?")
_BLANK = ' \t,;|"'


@dataclass(frozen=True)
class Words:
    """A line that is no row of numbers."""

    number: int
    text: str
    cells: list[str]

    @cached_property
    def key(self) -> str:
        return self.cells[0].casefold().strip("#!: ")

    @property
    def value(self) -> str:
        return next(filter(None, self.cells[1:]), "")


@dataclass(frozen=True)
class Block:
    """Rows of numbers: a stretch of the text."""

    number: int
    start: int
    end: int
    lines: int
    cells: list[str]  # of its first row

    @property
    def keyed(self) -> bool:
        """Whether its rows start with a word, as settings with several values do."""
        return bool(self.cells[0]) and not is_value(self.cells[0])


def is_value(cell: str) -> bool:
    return bool(VALUE.fullmatch(cell))


def is_empty(cell: str) -> bool:
    return bool(_EMPTY.fullmatch(cell))


def bad_row(number: int, line: str) -> InputError:
    return InputError(f'Line {number} is not a full row of numbers: "{line[:60]}". Mend or remove it.')


class Sheet:
    def __init__(self, text: str) -> None:
        wide = any(sign in text for sign in "−．０")  # noqa: RUF001
        self.text = text.translate(_PLAIN_SIGNS) if wide else text
        if any(map(_GROUPED_ROW.fullmatch, (line[:200] for line in self._sample()))):
            self.text = _GROUPING.sub("", self.text)
        if self.text.count("\n") > 2 * MOST_POINTS:  # every other line may be empty
            raise too_many_points()
        self.delimiter = self._likeliest_delimiter()
        self.parts = list(self._scan())

    @cached_property
    def words(self) -> list[Words]:
        return [part for part in self.parts if isinstance(part, Words)]

    def split(self, line: str) -> list[str]:
        return _split(line, self.delimiter)

    def sections(self) -> list[tuple[Words, list[Block]]]:
        """Each line of words, with the rows that follow it. Rows that start with a word count as such lines."""
        found: list[tuple[Words, list[Block]]] = [(Words(0, "", [""]), [])]
        for part in self.parts:
            if isinstance(part, Block) and not part.keyed:
                found[-1][1].append(part)
            else:
                found += [(line, []) for line in self.as_words(part)]
        return found

    def as_words(self, part: Words | Block) -> list[Words]:
        if isinstance(part, Words):
            return [part]
        if part.lines > MOST_WORDS:
            raise InputError(f"From line {part.number} the rows start with words, and have no heading. Add one.")
        return [Words(number, line, self.split(line)) for number, line in self.lines_of(part)]

    def last_line(self, block: Block) -> str:
        return self.line_at(block.end - 1)

    def lines_of(self, block: Block) -> Iterator[tuple[int, str]]:
        """With their numbers, and without the empty ones."""
        lines = enumerate(chain.from_iterable(chunk.split("\n") for chunk in self.chunks(block)), block.number)
        return ((number, line) for number, line in lines if line.strip(_BLANK))

    def chunks(self, block: Block) -> Iterator[str]:
        start = block.start
        while start < block.end:
            end = block.end if (found := self.text.find("\n", start + CHUNK, block.end)) < 0 else found
            yield self.text[start:end]
            start = end + 1

    def line_at(self, position: int) -> str:
        end = self.text.find("\n", position)
        return self.text[self.text.rfind("\n", 0, position) + 1 : None if end < 0 else end]

    def _sample(self) -> list[str]:
        """Lines from the start, the middle and the end."""
        middle = self.text.find("\n", len(self.text) // 2) + 1 if len(self.text) > 24_000 else len(self.text)
        lines = [*self.text[:24_000].split("\n")[:400], *self.text[middle : middle + 8000].split("\n")[:60]]
        return [
            line
            for line in (*lines, *self.text[max(middle, len(self.text) - 400) :].split("\n")[1:])
            if line.strip(_BLANK)
        ]

    def _likeliest_delimiter(self) -> str | None:
        """The one that gives the most rows in a row."""
        lines = self._sample()

        def merit(delimiter: str | None) -> tuple[int, int]:
            split = [_split(line, delimiter) for line in lines if delimiter is None or delimiter in line]
            longest = max((len(list(run)) for is_row, run in groupby(map(_is_row, split)) if is_row), default=0)
            return longest, 0 if longest or delimiter is None else len(split)

        return max(DELIMITERS, key=merit)

    def _scan(self) -> Iterator[Words | Block]:
        text, position, number, others = self.text, 0, 1, 0
        while position < len(text):
            end = len(text) if (found := text.find("\n", position)) < 0 else found
            if end - position > LONGEST_LINE:
                raise InputError(f"Line {number} has over {LONGEST_LINE:,} characters. Save one point in each row.")
            lines, line = 1, text[position:end]
            if line.strip(_BLANK):
                if (others := others + 1) > MOST_WORDS:
                    raise InputError(f"Over {MOST_WORDS:,} lines are no rows of numbers. Export the trace as CSV.")
                if _is_row(cells := self.split(line)):
                    end = self._end_of_rows(end, cells)
                    lines = text.count("\n", position, end) + 1
                    yield Block(number, position, end, lines, cells)
                else:
                    yield Words(number, line := re.sub(" {3,}", "  ", normalize("NFKC", line)), self.split(line))
            position, number = end + 1, number + lines

    def _end_of_rows(self, position: int, first: list[str]) -> int:
        """They go on while a line starts as the first did. After an empty line, another width starts another table."""
        text, sign = self.text, re.escape(self.delimiter or " ")
        skipped = next(index for index, cell in enumerate(first) if is_value(cell))
        cell = rf"[^{sign}\n]*{sign}" if self.delimiter else r"[ \t]*\S+[ \t]"
        lead = r'[ "]*' if self.delimiter == "\t" else r'[ \t"]*'
        word = rf"(?!{lead}[-+.,]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?{lead}{sign})" if skipped else ""
        row = rf"{word}(?:{cell}){{{skipped}}}{lead}[-+.,]{{0,2}}\d"
        quick = "" if skipped else r"(?=[^0-9])"
        ends = re.compile(rf"\n{quick}(?!{row})")
        gap = re.compile(rf"(?:\n[{_BLANK}]*+(?=\n))++\n(?={row})")
        gaps = 0
        while ended := ends.search(text, position):
            if not (bridged := gap.match(text, ended.start())):
                return ended.start()
            position, gaps = bridged.end(), gaps + 1
            if gaps > 50:  # they are a habit of the file
                ends = re.compile(rf"\n(?!{row}|[{_BLANK}]*\n)")
            elif _width(self.split(self.line_at(position))) != _width(first):
                return ended.start()
        return len(text)


def too_many_points() -> InputError:
    return InputError(f"The file has over {MOST_POINTS / 1e6:g} million points. Split it.")


def _width(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _is_row(cells: Sequence[str]) -> bool:
    return sum(map(is_value, cells[:64])) >= 2


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in re.split(r"(?<!\s)\s++(?![(\[])", line.strip())]  # "f (MHz)" is one name
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [""])]
    except csv.Error as error:
        raise InputError(f"This is not a table of text ({error}). Export the trace as CSV.") from None
