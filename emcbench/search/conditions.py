"""The states of the EUT that a test repeats over."""

from dataclasses import dataclass

from emcbench.bench.endurance import Upkeep
from emcbench.bench.operator import ArtificialHand, ConnectUnits, SetOperatingMode, SetSupply, SetTraffic, SwitchEut
from emcbench.bench.schedule import Step
from emcbench.bench.session import Bench
from emcbench.core.results import Where


@dataclass(frozen=True)
class Condition:
    """`hand` is None for equipment that is never measured with the artificial hand."""

    operating_mode: str | None = None
    hand: bool | None = None
    warm_up_s: float = 0.0
    upkeep: Upkeep | None = None
    supply: float | None = None  # as a share of the rated voltage
    units: int | None = None
    traffic: bool | None = None  # of a power-line modem

    @property
    def where(self) -> Where:
        keys = {
            "operating_mode": self.operating_mode,
            "artificial_hand": self.hand,
            "supply": self.supply,
            "units": self.units,
            "traffic": self.traffic,
        }
        return {key: value for key, value in keys.items() if value is not None}

    def steps(self) -> list[Step]:
        return [Step("Warm-up", self.warm_up_s)] if self.warm_up_s else []

    def bring_about(self, bench: Bench) -> None:
        bench.endurance.upkeep = self.upkeep
        if self.hand or bench.has_asked(ArtificialHand):
            bench.request(ArtificialHand(applied=bool(self.hand)))
        if self.supply or bench.has_asked(SetSupply):
            bench.request(SetSupply(self.supply or 1.0))
        if self.units or bench.has_asked(ConnectUnits):
            bench.request(ConnectUnits(self.units or 1))
        started = bench.request(SwitchEut(on=True))
        if self.operating_mode is not None:
            started |= bench.request(SetOperatingMode(self.operating_mode))
        if self.traffic is not None:
            bench.request(SetTraffic(self.traffic))
        if started and self.warm_up_s:
            bench.settle("Warm-up", self.warm_up_s)
