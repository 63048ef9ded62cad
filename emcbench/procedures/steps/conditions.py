"""The states of the EUT that a test repeats over."""

from dataclasses import dataclass

from emcbench.bench.operator import ArtificialHand, SetOperatingMode, SwitchEut
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.core.results import Where


@dataclass(frozen=True)
class Condition:
    """`hand` is None for equipment that is never measured with the artificial hand."""

    operating_mode: str | None = None
    hand: bool | None = None
    warm_up_s: float = 0.0

    @property
    def where(self) -> Where:
        keys = {"operating_mode": self.operating_mode, "artificial_hand": self.hand}
        return {key: value for key, value in keys.items() if value is not None}

    def steps(self) -> list[Step]:
        return [Step("Warm-up", self.warm_up_s)] if self.warm_up_s else []

    def bring_about(self, bench: Bench) -> None:
        if self.hand or bench.has_asked(ArtificialHand):
            bench.request(ArtificialHand(applied=bool(self.hand)))
        started = bench.request(SwitchEut(on=True))
        if self.operating_mode is not None:
            started |= bench.request(SetOperatingMode(self.operating_mode))
        if started and self.warm_up_s:
            bench.wait("Warm-up", self.warm_up_s)
