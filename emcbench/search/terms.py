"""What a standard tells the search."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from emcbench.core.plots import Shade
from emcbench.core.results import Finding, Note, Where, place
from emcbench.core.trace import Trace
from emcbench.core.units import format_range
from emcbench.limits.limit import Limit
from emcbench.search import skirts
from emcbench.search.meter import Meter
from emcbench.search.steering import Excuse
from emcbench.search.timing import Timing

CONDUCTED_WINDOW_DB, RADIATED_WINDOW_DB = 20.0, 10.0  # CISPR 11 7.7.2 and 7.7.3

CrossCheck = Callable[[Meter, Trace, Sequence[Finding]], Iterable[Note]]  # it is given the ambient scan and the finals
ExemptEdge = Callable[[Finding, Trace, Limit], float | None]  # it is given the prescan


@dataclass(frozen=True, kw_only=True)
class Terms:
    limit: Limit
    cycle_s: float
    rulings: Mapping[str, str]  # the texts of "ambient" and "skirt"
    added_db: float = 0.0
    window_db: float = CONDUCTED_WINDOW_DB  # how far under the limit an emission is still recorded
    second_chance: bool = False  # the limit's second detector decides only where the first one fails
    rise_allowed: bool = False  # over an ambient that is itself too high (CISPR 11 Table 16, note a)
    one_of_several: bool = False  # ranges of a test, so that steps and plots name it
    shades: Sequence[Shade] = ()
    exempt_band: str = "the ISM band"
    exempt_edge: ExemptEdge = skirts.exempt_edge  # of the band whose emission a failing reading may be the skirt of
    cross_check: CrossCheck = lambda *_: ()  # after the finals of a geometry, with the EUT still on
    finals_hz: Sequence[float] = ()  # that the plan wants in any case
    excuses: Sequence[Excuse] = ()

    @cached_property
    def tuned(self) -> Limit:
        return self.limit.as_tuned()

    @property
    def timing(self) -> Timing:
        return Timing(self.cycle_s)

    @property
    def part(self) -> str:
        return format_range(*self.limit.span) if self.one_of_several else ""

    def step(self, name: str, where: Where) -> str:
        return ", ".join(filter(None, (name, self.part, place(where))))
