"""A text as lines of words and blocks of numbers, with an account of what becomes of each.

A block is only a quick way past many lines. Whoever reads one must use each of its lines or refuse it.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from unicodedata import normalize

from emcbench.core.errors import InputError
from emcbench.formats.account import Account, Stretch, Use, lines_named
from emcbench.formats.cells import (
    COMMENT,
    LONGEST_LINE,
    is_empty,
    is_unit,
    is_value,
    split,
    unwrapped,
    width_of,
    with_plain_signs,
)

MOST_POINTS = 20_000_000
MOST_WORDS = 20_000  # lines that are no rows of numbers
CHUNK = 1 << 18

DELIMITERS = (";", "\t", "|", None, ",")  # of two that serve equally, the first; None: spaces
BLANK = ' \t,;|"'
_UNSPLIT = {  # what a cell holds when the delimiter is the wrong one
    None: re.compile(r"\d,\S|,[-+.]?\d|[;|]"),
    ",": re.compile(r"\d *[;\t|]|[;\t|] *[-+]?\d|^\d+ +[-+]?\d+\w?$"),
}


@dataclass(frozen=True, eq=False)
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

    @property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))

    @property
    def is_comment(self) -> bool:
        return bool(COMMENT.match(self.text))


@dataclass(frozen=True, eq=False)
class Block:
    """Rows of numbers: a stretch of the text."""

    number: int
    start: int
    end: int
    lines: int
    cells: list[str]  # of its first row

    @property
    def last(self) -> int:
        return self.number + self.lines - 1

    @property
    def keyed(self) -> bool:
        """Whether its rows start with a word, as settings with several values do."""
        return bool(self.cells[0]) and not is_value(self.cells[0])


def bad_row(number: int, line: str, advice: str = "Mend or remove it.") -> InputError:
    shown = line.strip()[:60].replace("\t", "  ")
    return InputError(f'Line {number} is not a full row of numbers: "{shown}". {advice}')


def too_many_points() -> InputError:
    return InputError(f"The file has over {MOST_POINTS / 1e6:g} million points. Split it.")


def place_of(blocks: Sequence[Block]) -> str:
    return lines_named(blocks[0].number, blocks[-1].last)


class Sheet:
    def __init__(self, text: str, delimiters: Sequence[str | None] = DELIMITERS) -> None:
        self.text = unwrapped(with_plain_signs(text))
        if (lines := self.text.count("\n") + 1) > 2 * MOST_POINTS:  # every other line may be empty
            raise too_many_points()
        self.account = Account(lines)
        self.delimiter = self._likeliest(delimiters)
        self.parts = list(self._scan())

    @cached_property
    def words(self) -> list[Words]:
        return [part for part in self.parts if isinstance(part, Words)]

    def split(self, line: str) -> list[str]:
        return split(line, self.delimiter)

    def line(self, number: int, text: str) -> Words:
        return Words(number, text := re.sub(" {3,}", "  ", normalize("NFKC", text)), self.split(text))

    def enter(self, use: Use, parts: Iterable[Words | Block]) -> None:
        for part in parts:
            self.account.enter(use, part.number, part.last if isinstance(part, Block) else None)

    def settled(self) -> list[Stretch]:
        """The account of every line. Rows that no reader has used or set aside are an error."""
        use = Use.HEADER
        for part in self.parts:
            if isinstance(part, Block) and not part.keyed and not self.account.has(part.number):
                raise InputError(
                    f"The numbers in {place_of([part])} belong to no trace. Remove them, or export the file again."
                )
            if isinstance(part, Block) and self.account.has(part.number) and self.account.has(part.last):
                use = Use.NOTE
                continue
            for line in self.as_words(part):
                if not self.account.has(line.number):
                    self.account.enter(Use.COMMENT if line.is_comment else use, line.number)
        return self.account.stretches()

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
        return [self.line(number, text) for number, text in self.lines_of(part)]

    def last_line(self, block: Block) -> str:
        return self._line_at(block.end - 1)

    def lines_of(self, block: Block) -> Iterator[tuple[int, str]]:
        """With their numbers, and without the empty ones."""
        lines = enumerate(chain.from_iterable(chunk.split("\n") for chunk in self.chunks(block)), block.number)
        return ((number, line) for number, line in lines if line.strip(BLANK))

    def chunks(self, block: Block) -> Iterator[str]:
        start = block.start
        while start < block.end:
            end = block.end if (found := self.text.find("\n", start + CHUNK, block.end)) < 0 else found
            yield self.text[start:end]
            start = end + 1

    def _line_at(self, position: int) -> str:
        end = self.text.find("\n", position)
        return self.text[self.text.rfind("\n", 0, position) + 1 : None if end < 0 else end]

    def _sample(self) -> list[str]:
        """Lines from the start, the middle and the end."""
        middle = self.text.find("\n", len(self.text) // 2) + 1 if len(self.text) > 24_000 else len(self.text)
        lines = [*self.text[:24_000].split("\n")[:400], *self.text[middle : middle + 8000].split("\n")[:60]]
        lines += self.text[max(middle, len(self.text) - 400) :].split("\n")[1:]
        return [line for line in lines if line.strip(BLANK)]

    def _likeliest(self, delimiters: Sequence[str | None]) -> str | None:
        """The one that gives the most rows, and leaves no numbers joined in their cells."""
        lines = [re.sub(r'"[^"]*[^\W\deE][^"]*"', "text", line[:1000]) for line in self._sample()]
        lines = [line for line in lines if not COMMENT.match(line)] or lines

        def merit(delimiter: str | None) -> tuple[int, int]:
            own = [line for line in lines if delimiter is None or delimiter in line]
            rows = [(line, cells) for line in own if _is_row(cells := split(line, delimiter))]
            sound = sum(_is_sound(line, cells, delimiter) for line, cells in rows)
            return sound, 0 if sound else len(own if delimiter else rows)

        return max(delimiters, key=merit)

    def _scan(self) -> Iterator[Words | Block]:
        text, position, number, others = self.text, 0, 1, 0
        while position < len(text):
            end = len(text) if (found := text.find("\n", position)) < 0 else found
            if end - position > LONGEST_LINE:
                raise InputError(f"Line {number} has over {LONGEST_LINE:,} characters. Save one point in each row.")
            lines, line = 1, text[position:end]
            if line.strip(BLANK):
                if (others := others + 1) > MOST_WORDS:
                    raise InputError(f"Over {MOST_WORDS:,} lines are not rows of numbers. Export the trace as CSV.")
                if _is_row(cells := self.split(line)):
                    end = self._end_of_rows(end, cells)
                    lines = text.count("\n", position, end) + 1
                    yield Block(number, position, end, lines, cells)
                else:
                    yield self.line(number, line)
            position, number = end + 1, number + lines

    def _end_of_rows(self, position: int, first: list[str]) -> int:
        """They go on while a line starts as the first did. After an empty line, another width starts another block."""
        text, sign = self.text, re.escape(self.delimiter or " ")
        skipped = next(index for index, cell in enumerate(first) if is_value(cell))
        quoted = r'(?: *+"[^"\n]*+")*+'
        cell = rf"{quoted}[^{sign}\n]*+{sign}" if self.delimiter else rf"[ \t]*+(?=\S){quoted}\S*+[ \t]"
        lead = r'[ "]*+' if self.delimiter == "\t" else r'[ \t"]*+'
        number = rf"{lead}[-+.,]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?{lead}{sign}"
        comment = "" if COMMENT.match(first[0]) else r"|[#!%/]"
        word = rf"(?!{number}{comment})" if skipped else ""
        row = rf"{word}(?:{cell}){{{skipped}}}{lead}[-+.,]{{0,2}}\d"
        quick = "" if skipped else r"(?![0-9])"
        ends = re.compile(rf"\n{quick}(?!{row})")
        gap = re.compile(rf"(?:\n[{BLANK}]*+(?=\n))++\n(?={row})")
        gaps = 0
        while ended := ends.search(text, position):
            if not (bridged := gap.match(text, ended.start())):
                break
            position, gaps = bridged.end(), gaps + 1
            if gaps > 50:  # they are a habit of the file
                ends = re.compile(rf"\n(?!{row}|[{BLANK}]*\n)")
            elif width_of(self.split(self._line_at(position))) != width_of(first):
                break
        end = ended.start() if ended else len(text)
        while gaps > 50 and not self._line_at(end).strip(BLANK):
            end = text.rfind("\n", 0, end)
        return end


def _is_row(cells: Sequence[str]) -> bool:
    """It has two numbers, or a number and a dash."""
    values = sum(map(is_value, cells[:64]))
    return values >= 2 or (values == 1 and any(cell and is_empty(cell) for cell in cells[:64]))


def _is_sound(line: str, cells: Sequence[str], delimiter: str | None) -> bool:
    """Between spaces, a sentence with two numbers would be a row too."""
    others = [cell for cell in cells if not is_value(cell) and not is_unit(cell)]
    if delimiter is None and others and ("\t" in line.strip() or 2 * len(others) >= len(cells)):
        return False
    return delimiter not in _UNSPLIT or not any(map(_UNSPLIT[delimiter].search, others))
