"""A receiver's input: attenuator, preselector and mixer, with their noise and compression."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from emcbench.core.trace import Array
from emcbench.simulators.physics.bands import off_the_edge
from emcbench.simulators.physics.detection import readings
from emcbench.simulators.physics.distortion import Stage, strongest
from emcbench.simulators.physics.pulses import Weighting
from emcbench.simulators.physics.signals import Looks, Signal
from emcbench.simulators.physics.sources import Impulses

THERMAL_DENSITY = 4.0e-21 * 50 * 1e12  # kT₀ in 50 Ω, in µV²/Hz
_SHARPNESS = 4  # of the knee
_NEGLIGIBLE = 0.02  # of the 1 dB point; so weak a signal is left out of the drive


def compression(peak_uv: float, one_db_point_dbuv: float) -> float:
    """The voltage gain of a stage that is driven this hard."""
    driven = (peak_uv / 10 ** (one_db_point_dbuv / 20)) ** _SHARPNESS
    return float((1 + (10 ** (_SHARPNESS / 20) - 1) * driven) ** (-1 / _SHARPNESS))


def drive(
    signals: Sequence[Signal], span: tuple[float, float], start_s: float, seconds: float, one_db_point_dbuv: float
) -> tuple[float, float]:
    """The peak voltage behind a wide filter: between impulses, and during one."""
    lasting = impulse = 0.0
    negligible_uv = _NEGLIGIBLE * 10 ** (one_db_point_dbuv / 20)
    for signal in signals:
        source, keying = signal.source, signal.source.keying
        if source.span[1] < span[0] or source.span[0] > span[1]:
            continue
        volts = signal.peak_uv(span, start_s, seconds, negligible_uv)
        if volts < negligible_uv / 10 or (keying and keying.on_time(np.array(start_s), seconds) <= 0):
            continue
        if isinstance(source, Impulses):
            impulse = max(impulse, volts)
        else:
            lasting += volts
    return lasting, lasting + impulse


def compressed(signals: Sequence[Signal], drive_uv: tuple[float, float], one_db_point_dbuv: float) -> Sequence[Signal]:
    """An impulse is over too soon to compress anything but itself."""
    between, during = (compression(peak_uv, one_db_point_dbuv) for peak_uv in drive_uv)
    if during > 1 - 1e-5:
        return signals
    return [signal.scaled(during if isinstance(signal.source, Impulses) else between) for signal in signals]


@dataclass(frozen=True)
class Arrival:
    """What a path delivers to an instrument. Its amplifiers' noise is by frequency, in units of the thermal noise."""

    signals: Sequence[Signal]
    added_noise: Callable[[Array], Array | float]
    surge_uv: float = 0.0  # a strong signal from elsewhere, which drives the mixer and is not tuned to
    mixer: Stage | None = None  # how the instrument's own mixer distorts

    def blocked(self) -> "Arrival":
        """Behind the capacitor of an AC-coupled input."""
        return replace(self, signals=[signal.blocked for signal in self.signals])


@dataclass(frozen=True)
class Admitted:
    """What reaches the filter, referred to the input."""

    signals: Sequence[Signal]
    noise_density: Array
    overloaded: bool


@dataclass(frozen=True)
class FrontEnd:
    """Levels are at the mixer: the input less the attenuation, plus the preamplifier's gain."""

    noise_figure_db: float
    preselector_hz: tuple[float, ...]  # the edges of its filters
    skirts_hz: Mapping[float, float] = field(default_factory=dict)  # how far down a filter reaches from its edge
    overload_dbuv: float = 104.0
    one_db_point_dbuv: float = 110.0
    preamplifier_db: float = 20.0
    preamplifier_noise_figure_db: float = 7.0

    def admit(
        self,
        arrival: Arrival,
        frequency_hz: Array,
        during: tuple[float, float],
        attenuation_db: float,
        preamplifier: bool,
    ) -> Admitted:
        """Through all the filters that these frequencies lie in, from a time on and for so long."""
        to_mixer_db = self.preamplifier_db * preamplifier - attenuation_db
        noise_db = attenuation_db + (self.preamplifier_noise_figure_db if preamplifier else self.noise_figure_db)
        edges_hz = (0.0, *self.preselector_hz, np.inf)
        first, last = (bisect_left(self.preselector_hz, float(frequency_hz[end])) for end in (0, -1))
        span = self.skirts_hz.get(edges_hz[first], edges_hz[first]), edges_hz[last + 1]
        drive_uv = drive(arrival.signals, span, *during, self.one_db_point_dbuv - to_mixer_db)
        drive_uv = drive_uv[0] + arrival.surge_uv, drive_uv[1] + arrival.surge_uv
        noise = np.full(frequency_hz.shape, 10 ** (noise_db / 10)) + arrival.added_noise(frequency_hz)
        overloaded = drive_uv[1] > 10 ** ((self.overload_dbuv - to_mixer_db) / 20)
        one_db_point_dbuv = self.one_db_point_dbuv - to_mixer_db
        signals = compressed(arrival.signals, drive_uv, one_db_point_dbuv)
        if arrival.mixer:
            lines, left = strongest(arrival.signals, span, *during), compression(drive_uv[0], one_db_point_dbuv)
            signals = [*signals, *arrival.mixer.behind(10 ** (to_mixer_db / 20)).products(lines, left)]
        return Admitted(signals, THERMAL_DENSITY * noise, overloaded)

    def measure(
        self,
        arrival: Arrival,
        looks: Looks,
        weightings: Sequence[Weighting],
        attenuation_db: float,
        preamplifier: bool,
        rng: np.random.Generator,
    ) -> tuple[list[Array], bool]:
        """A receiver's readings in dBµV at its input, filter by filter, and whether the mixer was overloaded."""
        inward_hz = off_the_edge(looks.frequency_hz, looks.bandwidth_hz)
        filters = np.searchsorted(self.preselector_hz, inward_hz)
        parts: list[list[Array]] = []
        overloaded = False
        for number in range(filters[0], filters[-1] + 1):
            at = slice(*filters.searchsorted((number, number + 1)))
            if at.start == at.stop:
                continue
            part = looks.part(at)
            admitted = self.admit(arrival, inward_hz[at], part.during, attenuation_db, preamplifier)
            levels = readings(admitted.signals, part, admitted.noise_density, weightings, rng)
            parts.append([20 * np.log10(level) for level in levels])
            overloaded |= admitted.overloaded
        return [np.concatenate(pieces) for pieces in zip(*parts, strict=True)], overloaded
