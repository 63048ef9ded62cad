"""The states of the EUT that a test repeats over."""

from dataclasses import dataclass, field
from functools import partial

from emcbench.bench.endurance import Upkeep
from emcbench.bench.operator import ArtificialHand, ConnectUnits, SetOperatingMode, SetSupply, SetTraffic, SwitchEut
from emcbench.bench.operator.signalling import JoinPhases, Transmit
from emcbench.bench.proof import WAITING, Listener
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
    transmits: bool = False  # whether it is a signalling modem that is asked for its test signal
    single_phase: bool | None = None  # the wiring of a three-phase modem that allows both
    listener: Listener | None = field(default=None, compare=False)  # proves that the modem is in this state

    @property
    def where(self) -> Where:
        keys = {
            "operating_mode": self.operating_mode,
            "artificial_hand": self.hand,
            "supply": self.supply,
            "units": self.units,
            "traffic": self.traffic,
            "wiring": None if self.single_phase is None else "single-phase" if self.single_phase else "three-phase",
        }
        return {key: value for key, value in keys.items() if value is not None}

    def steps(self) -> list[Step]:
        steps = Step("Warm-up", self.warm_up_s), Step(WAITING, self.listener.usual_s if self.listener else 0.0)
        return [step for step in steps if step.seconds]

    def bring_about(self, bench: Bench) -> None:
        """With a listener, every reading from here on counts only as `bench.proof` allows."""
        bench.endurance.upkeep = self.upkeep
        if self.single_phase or bench.has_asked(JoinPhases):
            bench.request(JoinPhases(joined=bool(self.single_phase)))
        if self.hand or bench.has_asked(ArtificialHand):
            bench.request(ArtificialHand(applied=bool(self.hand)))
        if self.supply or bench.has_asked(SetSupply):
            bench.request(SetSupply(self.supply or 1.0))
        if self.units or bench.has_asked(ConnectUnits):
            bench.request(ConnectUnits(self.units or 1))
        if self._has_leftovers(bench):
            bench.request(SwitchEut(on=False))
        started = bench.request(SwitchEut(on=True)) | self._set_going(bench)
        if self.warm_up_s and (started or not bench.has_settled("Warm-up", self.warm_up_s)):
            bench.settle("Warm-up", self.warm_up_s)
        bench.proof.begin(self.listener, partial(self._ask_again, bench))

    def _has_leftovers(self, bench: Bench) -> bool:
        """Of an earlier test, which only a reboot takes away."""
        return (
            (self.operating_mode is None and bench.may_keep(SetOperatingMode))
            or (self.traffic is None and bench.may_keep(SetTraffic))
            or (not self.transmits and bench.may_keep(Transmit))
        )

    def _set_going(self, bench: Bench) -> bool:
        """All that a reboot loses. Returns whether the operating mode has changed."""
        changed = self.operating_mode is not None and bench.request(SetOperatingMode(self.operating_mode))
        if self.traffic is not None:
            bench.request(SetTraffic(self.traffic))
        if self.transmits:
            if changed:
                bench.forget(Transmit)
            bench.request(Transmit())
        return changed

    def _ask_again(self, bench: Bench, reason: str) -> None:
        bench.forget(SetOperatingMode, SetTraffic, Transmit)
        with bench.asking_again(reason):
            self._set_going(bench)
