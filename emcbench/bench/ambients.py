"""Scans with the EUT off. All that a plan needs on one network are taken in one go, so that the EUT can stay on."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from emcbench.bench.invalid import InvalidReadingError
from emcbench.bench.paths import SignalPath
from emcbench.bench.placement import Placement, needs_a_site
from emcbench.bench.states import OFF

if TYPE_CHECKING:
    from emcbench.bench.session import Bench

T = TypeVar("T")


@dataclass(frozen=True)
class Ambient(Generic[T]):
    """`key` holds all that decides the scan. `take` measures it, and may be called during an earlier test."""

    key: Hashable
    path: SignalPath
    take: Callable[["Bench"], T]


@dataclass(frozen=True)
class Demand:
    """What a test will ask of the bench."""

    paths: Sequence[SignalPath] = ()
    ambients: Sequence[Ambient[Any]] = ()
    step_count: int = 0
    has_eut: bool = True

    @property
    def needs_a_site(self) -> bool:
        return any(needs_a_site(path.entry) for path in self.paths)


class Ambients:
    """A scan holds until the EUT is moved. `note` takes a remark for the report."""

    def __init__(self, placement: Placement, note: Callable[[str], None]) -> None:
        self._placement, self._note = placement, note
        self._taken: dict[Hashable, tuple[int, Any]] = {}  # each with the number of the test that took it
        self._used: set[Hashable] = set()  # by the test under way
        self._tests: Sequence[Demand] = [Demand()]
        self._number = 0

    def begin_test(self, tests: Sequence[Demand]) -> None:
        self._tests, self._number, self._used = tests, self._number + 1, set()

    def forget(self) -> None:
        self._taken.clear()

    def result_of(self, ambient: Ambient[T], bench: "Bench") -> T:
        self._used.add(ambient.key)
        if not self._is_here(ambient) or ambient.key not in self._taken:
            bench.request(OFF)
            self._take(ambient, bench)
        number, result = self._taken[ambient.key]
        if number != self._number:
            self._note(f"The ambient on the path {ambient.path.name} was scanned during test {number}.")
        return cast("T", result)

    def take_due(self, bench: "Bench") -> None:
        """The EUT is off, and is about to be switched on."""
        for ambient in self._wanted_before_it_moves():
            if ambient.key not in self._taken:
                with suppress(InvalidReadingError):  # its own test will meet that, and report it
                    self._take(ambient, bench)

    def _take(self, ambient: Ambient[Any], bench: "Bench") -> None:
        bench.select(ambient.path)
        self._taken[ambient.key] = self._number, ambient.take(bench)

    def _is_here(self, ambient: Ambient[Any]) -> bool:
        return self._placement.holds(ambient.path.entry)

    def _wanted_before_it_moves(self) -> Iterator[Ambient[Any]]:
        present, *later = self._tests
        own = [ambient for ambient in present.ambients if ambient.key not in self._used]
        yield from filter(self._is_here, own)
        if present.needs_a_site or not all(map(self._is_here, own)):
            return
        for test in takewhile(lambda test: not test.needs_a_site, later):
            yield from takewhile(self._is_here, test.ambients)
            if not all(self._placement.holds(path.entry) for path in test.paths):
                return
