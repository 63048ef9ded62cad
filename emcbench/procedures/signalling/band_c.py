"""What the tests of band C, which has an access protocol, have in common."""

from dataclasses import replace
from typing import ClassVar

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.injection import injection_path
from emcbench.bench.paths import SignalPath
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.ports import Port
from emcbench.core.units import format_hz, format_seconds
from emcbench.procedures.base import Preparation
from emcbench.procedures.signalling.carrier import CarrierSearch
from emcbench.procedures.signalling.common import K
from emcbench.procedures.signalling.ear import Ear
from emcbench.procedures.signalling.keys import SignallingKeys
from emcbench.procedures.signalling.of_the_signal import SignalTest
from emcbench.search.conditions import Condition

BAND_HZ, CENTRE_HZ = (125e3, 140e3), 132.5e3
BUSY_DBUV = 86.0
TONE_S = 1.0  # the longest that no modem may ignore


class BandCTest(SignalTest[K]):
    """Clause 5 and Annexes A and B."""

    def validate(self) -> None:
        hz = self.carrier_hz
        if "C" not in self.rules.own_names:
            raise InputError(
                f"carrier: {self.rules.name} {self.method} holds for band C, 125 to 140 kHz, and {format_hz(hz)} is in "
                f"band {self.rules.own_names[0]}. Remove this test, or correct the carrier."
            )

    def searcher(self, setup: Setup) -> CarrierSearch:
        """What the modem sends in its other bands is no concern of these tests."""
        search = self.carrier_search(setup, self.settings.transmitting_lines[:1])
        return replace(search, bands={"C": BAND_HZ}, main="C")

    def channel(self, bench: Bench, search: CarrierSearch, condition: Condition, ear: Ear) -> Channel:
        """Of the line on which the modem is heard."""
        return search.channel(bench, ear.line, condition.where)


class ToneKeys(SignallingKeys):
    injection_path: str | None = None
    """The name of the path that carries the tone. It is needed if the bench has several paths from a generator."""

    @property
    def watch_s(self) -> float:
        """Long enough for two starts."""
        return min(round(4 * max(self.cycle_time, 1.2), 1), 60.0)


class ToneTest(BandCTest[ToneKeys]):
    """A test in which a generator occupies the band."""

    Settings = ToneKeys
    burst: ClassVar[tuple[float, float | None]]  # the width and period of one that it sends
    longest_cycle_s: ClassVar[float]
    least_samples: ClassVar[int]  # of one capture

    def validate(self) -> None:
        super().validate()
        if self.settings.cycle_time > self.longest_cycle_s:
            raise InputError(f"cycle_time: {self._too_slow}")

    def prepare(self, setup: Setup) -> Preparation:
        preparation, search = super().prepare(setup), self.searcher(setup)
        if (samples := search.scanner.receiver.abilities.most_samples) < self.least_samples:
            with setup.at(f"paths.{search.path.name}"):
                raise InputError(
                    f"{self.name} needs captures in zero span with {self.least_samples:,} points, and "
                    f"{search.path.entry.instrument} has {samples:,}. Use another instrument."
                )
        return replace(preparation, paths=[*preparation.paths, self.injection(setup)])

    def channel(self, bench: Bench, search: CarrierSearch, condition: Condition, ear: Ear) -> Channel:
        if ear.known.carriers["C"].frames.cycle_s > self.longest_cycle_s:
            raise InvalidReadingError(self._too_slow)
        return super().channel(bench, search, condition, ear)

    @property
    def _too_slow(self) -> str:
        return (
            f"{self.name} needs a modem that starts every {format_seconds(self.longest_cycle_s)} or more often. "
            "Make it transmit so often, and give this test that cycle_time."
        )

    def injection(self, setup: Setup) -> SignalPath:
        return injection_path(
            setup, self.name, Port.MAINS, BAND_HZ, BUSY_DBUV, self.settings.injection_path, self.burst
        )
