"""A signal's level in a filter as wide as itself, and in 200 Hz: EN 50065-1 6.2.2 and 6.3.1.2."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.results import Finding, Verdict
from emcbench.core.trace import Detector, Trace
from emcbench.core.units import amplitude, format_hz
from emcbench.drivers.roles import CISPR_BANDWIDTHS_HZ
from emcbench.limits.limit import Limit
from emcbench.procedures.signalling.scans import FineScan, Scanner, taken_off_db
from emcbench.procedures.signalling.spectrum import Spectrum
from emcbench.search.meter import Meter
from emcbench.search.peaks import peaks

HOLD, HOLD_S = "Peak hold", 60.0
FAST_HZ = 10e3  # it rises fully on a burst of 0.2 ms
NEGLIGIBLE = 0.01  # of the signal's voltage
RISEN_DB = 3.0  # a burst that loses no more in one filter loses under 0.05 dB in one three times as wide
MOST_LOST_DB = 30.0  # even in 300 Hz, only a burst under 0.1 ms loses more
NARROW_HZ, BESIDE_HZ, BETWEEN_POINTS_DB = 200.0, 40.0, 0.5
REFINED, MOST_REFINED = 2, 60


@dataclass(frozen=True)
class Held:
    """The highest reading of a minute. `value` includes `lost_db`, and may include up to `leak` µV of other things."""

    value: float
    bandwidth_hz: float
    lost_db: float
    seconds: float
    leak: float = 0.0
    too_brief: bool = False

    def judged(self, channel: Channel, limit: Limit, frequency_hz: float) -> Finding:
        finding = channel.judge(limit, self.value, frequency_hz, Detector.PEAK, self.seconds)
        width = format_hz(self.bandwidth_hz)
        finding = replace(finding, check="output_level", clause=limit.title).remarked(
            f"In {width}, which takes {self.lost_db:.2f} dB off this spectrum; that is added."
        )
        if finding.verdict is Verdict.FAIL and amplitude(self.value) - self.leak <= amplitude(finding.limit):
            return finding.in_doubt(
                f"The {width} filter also takes in noise or other signals, which may explain the excess. "
                "Let the modem send this signal alone, or lower the path's loss."
            )
        if finding.verdict is Verdict.PASS and self.too_brief and finding.margin < MOST_LOST_DB:
            return finding.in_doubt(
                f"The bursts may be too short for {width}, and no wider filter fits. Make the modem send longer ones."
            )
        return finding


@dataclass(frozen=True)
class Levels:
    """On one line. `added_db` is what its channel adds to the readings."""

    channel: Channel
    scanner: Scanner
    added_db: float

    @property
    def hold_s(self) -> float:
        return max(HOLD_S, self.scanner.timing.glance_s)

    def of(self, spectrum: Spectrum, *, sends: bool = True) -> Held:
        """In the widest filter that keeps other signals out. Unless it `sends`, the spectrum is of another line."""
        edges, signal = spectrum.edges, spectrum.signal
        centre_hz = float(round(sum(edges) / 2))
        leaks = {hz: signal.leak(edges, centre_hz, hz) for hz in self._filters(edges)}
        bearable = max(1.5 * min(leaks.values()), NEGLIGIBLE * amplitude(signal.carrier.level))
        width_hz = max(hz for hz, leak in leaks.items() if leak <= bearable)
        held = self._held(spectrum.shape, centre_hz, width_hz, fast=False)
        too_brief = width_hz < FAST_HZ and sends and self._is_too_brief(held, spectrum.shape, centre_hz)
        return replace(held, leak=leaks[width_hz] * sends * amplitude(self.added_db), too_brief=too_brief)

    def of_all(self, spectra: Sequence[Spectrum]) -> Held:
        """Signals add up only if they are sent at the same time."""
        edges = min(one.edges[0] for one in spectra), max(one.edges[1] for one in spectra)
        own = ranges.merged(part for one in spectra for part in one.signal.stretches)
        trace = spectra[0].signal.survey.trace.between(*edges)
        shape = trace.part(ranges.inside(trace.frequency_hz, own))
        return self._held(shape, float(round(sum(edges) / 2)), self._filters(edges)[-1], fast=True)

    def in_200_hz(self, spectrum: Spectrum, span: Range, limit: Limit) -> Finding:
        """Wherever the survey leaves room for more than the limit, and at its highest point in any case."""
        channel, bound = self.channel, spectrum.signal.bound.between(span[0] - 500, span[1] + 500)
        channel.bench.schedule.enter("Spectrum in 200 Hz", self.scanner.timing.prescan_s)
        fine, most = FineScan(self.scanner, channel, bound.plus(self.added_db), NARROW_HZ), _lowest(limit)
        fine.take_if_quick(fine.open_from(bound.level.max() + self.added_db - 30))
        fine.take_the_top()
        while fine.level.max() <= most and fine.open_from(most).any():
            fine.take_the_top()
        level = np.where(ranges.inside(fine.hz, [limit.span]), fine.level, -np.inf)
        tops = peaks(level, 0.2, level.max() - BETWEEN_POINTS_DB)
        hanging = int((level[tops] > most - BETWEEN_POINTS_DB).sum()) if level.max() <= most else 0
        readings = [(float(level.max()), float(fine.hz[level.argmax()]))]
        readings += [
            self._refined(fine.hz[top], limit.span) for top in tops[: min(max(hanging, REFINED), MOST_REFINED)]
        ]
        finding = channel.judge(limit, *max(readings), Detector.PEAK, self.scanner.timing.prescan_s)
        return replace(finding, check="spectral_level", clause=limit.title)

    def _refined(self, near_hz: float, span: Range) -> tuple[float, float]:
        """In dB the filter's curve is a parabola, so three readings give the frequency of a line."""

        def read(hz: float) -> tuple[float, float]:
            hz = float(round(np.clip(hz, *span)))
            return self.channel.read(hz, NARROW_HZ, self.scanner.timing.final_s, Detector.PEAK), hz

        readings = [read(near_hz + offset_hz) for offset_hz in (-BESIDE_HZ, 0.0, BESIDE_HZ)]
        below, middle, above = (level for level, _ in readings)
        if (bend := below + above - 2 * middle) < 0:
            readings.append(read(near_hz + BESIDE_HZ * float(np.clip((below - above) / (2 * bend), -2, 2))))
        return max(readings)

    def _held(self, shape: Trace, centre_hz: float, width_hz: float, *, fast: bool) -> Held:
        """In parts, so that the modem is heard in between."""
        channel, meter = self.channel, Meter(self.channel, width_hz, self.scanner.timing)
        channel.bench.schedule.enter(HOLD, self.hold_s)
        parts = math.ceil(self.hold_s / min(channel.bench.proof.piece_s, self.hold_s, meter.longest_s))
        seconds, lost_db = math.ceil(10 * self.hold_s / parts) / 10, _lost_db(shape, centre_hz, width_hz)
        value = max(
            float(meter.envelope(centre_hz, seconds).max()) if fast else meter.read(centre_hz, Detector.PEAK, seconds)
            for _ in range(parts)
        )
        return Held(value + lost_db, width_hz, lost_db, parts * seconds)

    def _is_too_brief(self, held: Held, shape: Trace, centre_hz: float) -> bool:
        """A narrower filter shows whether the bursts are long enough to let this one rise."""
        narrower_hz = max(hz for hz in self._plain_filters if hz <= held.bandwidth_hz / 2.9)
        reading = self.channel.read(centre_hz, narrower_hz, self.scanner.timing.final_s, Detector.PEAK)
        return reading + _lost_db(shape, centre_hz, narrower_hz) < held.value - RISEN_DB

    @property
    def _plain_filters(self) -> list[float]:
        return sorted(hz for hz in self.channel.receiver.abilities.bandwidths_hz if hz not in CISPR_BANDWIDTHS_HZ)

    def _filters(self, edges: Range) -> list[float]:
        """From the signal's width to three times that, and to 10 kHz, as far as none reaches down to zero frequency."""
        signal_hz = edges[1] - edges[0]
        if not (wide_enough := [hz for hz in self._plain_filters if hz >= max(signal_hz, 300)]):
            raise InvalidReadingError(f"The receiver has no filter of {format_hz(signal_hz)} or more. Use another.")
        usable = [hz for hz in wide_enough if hz <= sum(edges) / 2] or wide_enough[:1]
        widest_hz = next((hz for hz in usable if hz >= max(3 * signal_hz, FAST_HZ)), usable[-1])
        return [hz for hz in usable if hz <= widest_hz]


def _lost_db(shape: Trace, centre_hz: float, width_hz: float) -> float:
    """The filter is not flat across the signal. What it takes off is known from the spectrum."""
    power, passed = 10 ** (shape.level / 10), 10 ** (-taken_off_db(shape.frequency_hz - centre_hz, width_hz) / 10)
    return float(10 * np.log10(power.sum() / max((power * passed).sum(), 1e-30)))


def _lowest(limit: Limit) -> float:
    return min(min(part.first, part.last) for part in limit.segments[Detector.PEAK])
