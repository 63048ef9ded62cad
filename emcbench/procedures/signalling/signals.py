"""The separate signals that a modem sends on one line: one for each of its bands, and any that keep their own time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emcbench.bench.channel import Channel
from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Trace
from emcbench.limits.signalling import SIGNALLING_TOP_HZ, disturbance_dbuv
from emcbench.procedures.signalling.carrier import LOUD_DBUV, OVER_A_DISTURBANCE_DB, Carrier, Carriers, CarrierSearch
from emcbench.procedures.signalling.scans import COARSE_HZ, POINTS_IN_THE_FILTER, Survey, taken_off_db

DOWN_DB = 20.0
COARSE_DOWN_DB = 35.0  # a dense spectrum rises more in the wider filter than a lone line beside it does
SURVEYED_DB = 45.0
LEAST_ABOVE_THE_BANDS_DBUV = 35.0  # there a signal has the limit of a disturbance, so a weak one matters
MOST_STRETCHES = 12
SPILL_HZ = 2e3


@dataclass(frozen=True, eq=False)
class Signal:
    """`bound` is the line's survey where this signal can lie, and minus infinity elsewhere."""

    carrier: Carrier
    bound: Trace
    survey: Survey

    @property
    def stretches(self) -> list[Range]:
        return _stretches(self.bound, self.carrier.level - COARSE_DOWN_DB)

    @property
    def outline(self) -> Range:
        """Its outermost points within 20 dB, in 1 kHz."""
        found = _stretches(self.bound, min(self.carrier.level, self.bound.level.max()) - DOWN_DB)
        return found[0][0], found[-1][1]

    def leak(self, edges: Range, centre_hz: float, bandwidth_hz: float) -> float:
        """The voltage, in µV, that a filter takes in of the noise and of all that lies apart from the signal."""
        trace = self.survey.trace
        own = [part for part in self.stretches if part[1] >= edges[0] and part[0] <= edges[1]]
        apart = self.survey.seen & ~ranges.inside(trace.frequency_hz, own)
        passed = trace.level[apart] - taken_off_db(trace.frequency_hz[apart] - centre_hz, bandwidth_hz)
        noise = 10 ** (np.quantile(trace.level, 0.1) / 10) * bandwidth_hz / COARSE_HZ if self.survey.seen.all() else 0
        return math.sqrt(float(np.sum(10 ** (passed / 10))) / POINTS_IN_THE_FILTER + noise)


@dataclass(frozen=True, eq=False)
class Sighting:
    channel: Channel
    carriers: Carriers
    signals: Sequence[Signal]  # strongest first

    @property
    def level(self) -> float:
        return self.signals[0].carrier.level if self.signals else -math.inf


def sighting_on(search: CarrierSearch, channel: Channel, quiet: Survey, proved: Carriers) -> Sighting:
    """`proved` are the carriers that are known to be the modem's, on whichever line."""
    survey = search.survey(channel, quiet, search.span, SURVEYED_DB)
    risen = np.convolve(search.risen(survey, quiet), np.ones(3), "same") > 0
    trace = replace(survey.trace, level=np.where(risen & survey.seen, survey.trace.level, -np.inf))
    found = search.carriers(channel, survey, quiet)
    carriers = {name: one for name, one in found.items() if _matters(one, proved.get(name))}
    seeds = [
        seed for name, carrier in carriers.items() for seed in _in_band(search, channel, trace, name, carrier)
    ] or [(stray, [search.span]) for stray in filter(None, [search.stray(channel, survey, quiet)])]
    claims = _joined_where_they_touch(trace, seeds)
    signals = []
    for number, (carrier, own) in enumerate(claims):
        wide = [search.span] if number == 0 else [(start - SPILL_HZ, stop + SPILL_HZ) for start, stop in own]
        others = [part for other, parts in claims if other is not carrier for part in parts]
        weak = [band for band in search.bands.values() if band[0] >= SIGNALLING_TOP_HZ > carrier.frequency_hz]
        domain = ranges.merged([*own, *ranges.without(wide, [*others, *weak])])
        level = np.where(ranges.inside(trace.frequency_hz, domain), trace.level, -np.inf)
        signals.append(Signal(carrier, replace(trace, level=level), survey))
    return Sighting(channel, carriers, signals)


Seed = tuple[Carrier, list[Range]]


def _matters(carrier: Carrier, proved: Carrier | None) -> bool:
    """On a line where the modem does not send in a band, what is weak there is crosstalk or the supply's."""
    if carrier.level >= LOUD_DBUV or carrier.frequency_hz > SIGNALLING_TOP_HZ:
        return True
    return proved is not None and carrier.level >= proved.level - DOWN_DB


def _in_band(search: CarrierSearch, channel: Channel, trace: Trace, name: str, carrier: Carrier) -> Iterator[Seed]:
    """What is loud, and is also there between the carrier's frames, is judged by itself.

    Above 148.5 kHz so is each part of the signal, since the limit there is one for each frequency.
    """
    band = search.bands[name]
    part, upper = trace.between(*band), band[0] >= SIGNALLING_TOP_HZ
    lowest = min(carrier.level - DOWN_DB, LEAST_ABOVE_THE_BANDS_DBUV) if upper else LOUD_DBUV - DOWN_DB
    tops = [(_top(part.between(*one)), one) for one in _stretches(part, lowest)]
    apart: list[Range] = []
    for (hz, level), stretch in sorted(tops, key=lambda pair: -pair[0][1])[:MOST_STRETCHES]:
        if stretch[0] <= carrier.frequency_hz <= stretch[1]:
            if upper:
                yield carrier, [stretch]
        elif upper:
            other = search.probed(channel, hz, level)
            loud = level >= disturbance_dbuv(hz) + OVER_A_DISTURBANCE_DB
            if level >= LEAST_ABOVE_THE_BANDS_DBUV and (other.frames.pause or loud or not carrier.frames.pause):
                yield other, [stretch]
        elif level >= LOUD_DBUV and carrier.frames.pause:
            other = search.probed(channel, hz, level)
            if other.frames.level_in(carrier.frames) < level - 6:
                apart.append(stretch)
                yield other, [stretch]
    if not upper:
        yield carrier, ranges.without([band], apart)


def _joined_where_they_touch(trace: Trace, seeds: Sequence[Seed]) -> list[Seed]:
    """A signal that runs on from one band into the next is one signal. The strongest comes first."""
    claims: list[Seed] = []
    for carrier, own in sorted(seeds, key=lambda seed: -seed[0].level):
        for stronger, parts in claims:
            cores = _stretches(trace, stronger.level - DOWN_DB)
            if any(a <= stronger.frequency_hz <= b and a <= carrier.frequency_hz <= b for a, b in cores):
                parts.extend(own)
                break
        else:
            claims.append((carrier, list(own)))
    return claims


def _stretches(trace: Trace, lowest: float) -> list[Range]:
    hz: Array = trace.frequency_hz[trace.level >= lowest]
    return ranges.around(hz, COARSE_HZ / 2, bridge_hz=COARSE_HZ)


def _top(trace: Trace) -> tuple[float, float]:
    return float(trace.frequency_hz[trace.level.argmax()]), float(trace.level.max())
