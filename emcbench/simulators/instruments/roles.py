"""The physics of a receiver and of a generator, for simulators in other packages. They add only their language."""

import math
from collections.abc import Sequence

import numpy as np

from emcbench.core.trace import Array, Detector
from emcbench.simulators.instruments.device import Device
from emcbench.simulators.physics.bands import band_for
from emcbench.simulators.physics.front_end import FrontEnd
from emcbench.simulators.physics.modem import Injected
from emcbench.simulators.physics.pulses import Weighting
from emcbench.simulators.physics.signals import Looks

SETTLING_METER_TIMES = 5
WEIGHTINGS = {
    Detector.PEAK: Weighting.PEAK,
    Detector.QUASI_PEAK: Weighting.QUASI_PEAK,
    Detector.AVERAGE: Weighting.CISPR_AVERAGE,
}


class Receiver(Device):
    """The base class of simulated receivers that step from one frequency to the next.

    The mixer is overloaded from 104 dBµV on.
    """

    noise_figure_db = 13.0
    preselector_hz: tuple[float, ...] = ()  # the edges of its filters

    def read(
        self, frequency_hz: Sequence[float], bandwidth_hz: float, dwell_s: float, detector: str, attenuation_db: float
    ) -> tuple[Array, bool]:
        """Return the levels in dBµV at these ascending frequencies, and whether the receiver was overloaded.

        The time that the readings take passes on the lab's clock.
        """
        weighting, clock = WEIGHTINGS[Detector(detector)], self.world.clock
        settling_s = SETTLING_METER_TIMES * band_for(bandwidth_hz).meter_s * (weighting is not Weighting.PEAK)
        start_s = clock.now() + settling_s + (settling_s + dwell_s) * np.arange(len(frequency_hz))
        looks = Looks(np.array(frequency_hz, float), start_s, dwell_s, bandwidth_hz, self.world.defects.plain_rc)
        clock.sleep(float(start_s[-1]) + dwell_s - clock.now())
        arrival = self.world.feed_of(self.name).during(*looks.during)
        stage = FrontEnd(self.noise_figure_db, self.preselector_hz)
        (levels,), overloaded = stage.measure(arrival, looks, [weighting], attenuation_db, False, self.rng)
        return levels + self.world.defects.receiver_error, overloaded


class Generator(Device):
    """The base class of simulated signal generators."""

    def transmit(
        self, frequency_hz: float, level_dbuv: float, width_s: float = math.inf, period_s: float = math.inf
    ) -> None:
        """Send a sine with this r.m.s. level in 50 Ω. With a width it is a burst, and with a period the burst
        repeats."""
        tone = Injected(frequency_hz, 10 ** (level_dbuv / 20), self.world.clock.now(), width_s, period_s)
        self.world.inject(self.name, tone)

    def silence(self) -> None:
        """Stop sending."""
        self.world.inject(self.name, None)
