"""Scans with the EUT off. All that a plan needs on one network are taken in one go, so that the EUT can stay on."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from emcbench.bench.paths import SignalPath
from emcbench.bench.placement import Placement, needs_a_site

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
    """`taken` is by key, each with the number of the test that took it. It holds until the EUT is moved."""

    def __init__(self) -> None:
        self.taken: dict[Hashable, tuple[int, Any]] = {}
        self.passed: set[Hashable] = set()  # used by the test under way, or tried in vain

    def due(self, tests: Sequence[Demand], placement: Placement) -> list[Ambient[Any]]:
        """Those that the test under way and the following ones will want before the EUT is moved again."""
        first = {ambient.key: ambient for ambient in reversed(list(self._ahead(tests, placement)))}
        return [ambient for key, ambient in reversed(first.items()) if key not in self.taken and key not in self.passed]

    def _ahead(self, tests: Sequence[Demand], placement: Placement) -> Iterator[Ambient[Any]]:
        def here(ambient: Ambient[Any]) -> bool:
            return placement.holds(ambient.path.entry)

        own = [ambient for test in tests[:1] for ambient in test.ambients if ambient.key not in self.passed]
        yield from filter(here, own)
        if not all(map(here, own)) or any(test.needs_a_site for test in tests[:1]):
            return
        for test in takewhile(lambda test: not test.needs_a_site, tests[1:]):
            yield from takewhile(here, test.ambients)
            if not all(placement.holds(path.entry) for path in test.paths):
                return
