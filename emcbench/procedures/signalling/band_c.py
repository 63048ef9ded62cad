"""What the tests of band C, which has an access protocol, have in common."""

from typing import ClassVar

from emcbench.bench.injection import injection_path
from emcbench.bench.paths import SignalPath
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.ports import Port
from emcbench.core.trace import Detector
from emcbench.core.units import format_hz
from emcbench.procedures.signalling.carrier import CarrierSearch
from emcbench.procedures.signalling.common import K, SignallingKeys, SignalTest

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
        return self.carrier_search(setup, self.settings.transmitting_lines[:1], detectors=[Detector.APD])


class ToneKeys(SignallingKeys):
    injection_path: str | None = None
    """If the bench has several paths from a generator."""

    @property
    def watch_s(self) -> float:
        """Long enough for two starts."""
        return round(4 * max(self.cycle_time, 1.2), 1)


class ToneTest(BandCTest[ToneKeys]):
    """A test in which a generator occupies the band."""

    Settings = ToneKeys
    burst: ClassVar[tuple[float, float | None]]  # the width and period of one that it sends

    def injection(self, setup: Setup) -> SignalPath:
        return injection_path(
            setup, self.name, Port.MAINS, BAND_HZ, BUSY_DBUV, self.settings.injection_path, self.burst
        )
