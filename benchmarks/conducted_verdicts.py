"""Verdicts on seeded random EUTs whose true margin is known.

The truth comes from the printed limits and from arithmetic written here. None of it calls emcbench.
"""

import math
import random
import sys
from collections.abc import Callable
from dataclasses import dataclass

from scipy.optimize import brentq

from benchmarks.harness import Case, Keys, Score, score, tally

IMPULSE_BANDWIDTH_HZ = 9580
# Peak less quasi-peak in band B, for the rectifier of CISPR 16-1-1, by repetition rate.
QUASI_PEAK_DROP_DB = {1000: 2.1, 100: 6.6, 20: 13.2, 10: 17.2, 2: 27.7}
# Each source gets a slot of its own, so that the readings do not mix. None holds an ISM band.
SLOTS_HZ = [
    (150e3, 290e3),
    (330e3, 700e3),
    (750e3, 2e6),
    (2.1e6, 4e6),
    (4.1e6, 7e6),
    (7.1e6, 13e6),
    (14e6, 26e6),
    (28e6, 30e6),
]


def limits(class_: str, group: int, hz: float) -> tuple[float, float]:
    """Quasi-peak and average: Tables 2 (up to 20 kVA), 4, 8 (up to 75 kVA) and 9."""
    if class_ == "B":
        quasi_peak = 66 - 10 * math.log(hz / 150e3, 500 / 150) if hz < 500e3 else 56 if hz <= 5e6 else 60
        return quasi_peak, quasi_peak - 10
    if group == 1:
        return (79, 66) if hz < 500e3 else (73, 60)
    if hz <= 5e6:
        return (100, 90) if hz < 500e3 else (86, 76)
    along = math.log(hz / 5e6, 6)
    return 90 - 17 * along, 80 - 20 * along


def keyed_quasi_peak_db(duty: float) -> float:
    """Keyed far faster than it discharges, the rectifier holds the voltage at which charge and discharge balance."""

    def held(share: float) -> float:
        def balance(x: float) -> float:
            return share * (math.sqrt(1 - x * x) - x * math.acos(x)) / (math.pi * 1e-3 / 3.937) - x / 0.16

        return float(brentq(balance, 0, 1))

    return 20 * math.log10(held(duty) / held(1))


@dataclass
class Draw:
    """Makes sources that have a given margin, inside a slot."""

    rng: random.Random
    class_: str
    group: int
    cycle_s: float = 0.1

    def level(self, hz: float, margin_db: float, quasi_peak_db: float = 0, average_db: float = 0) -> float:
        """The last two are what each detector reads, relative to the source's level."""
        quasi_peak, average = limits(self.class_, self.group, hz)
        return min(quasi_peak - quasi_peak_db, average - average_db) - margin_db

    def lowest(self, span: tuple[float, float], margin_db: float, quasi_peak_db: float, average_db: float) -> float:
        points = [span[0] + 9e3, span[1] - 9e3, *(hz for hz in (500e3, 5e6) if span[0] < hz < span[1])]
        return min(self.level(hz, margin_db, quasi_peak_db, average_db) for hz in points)

    def frequency(self, slot: tuple[float, float]) -> float:
        """Now and then on a step or an end of the limit; else clear of them, where the truth would depend on tuning."""
        corners = [hz for hz in (150e3, 500e3, 5e6, 30e6) if slot[0] <= hz <= slot[1]]
        if corners and self.rng.random() < 0.2:
            return corners[0]
        hz = round(self.rng.uniform(*slot))
        return self.frequency(slot) if any(abs(hz - corner) < 15e3 for corner in corners) else hz

    def span(self, slot: tuple[float, float]) -> tuple[float, float]:
        start = self.frequency((slot[0] + 1, slot[1] - 90e3))
        stop = min(slot[1], start + self.rng.uniform(80e3, 1.5e6))
        return (
            self.span(slot)
            if any(min(abs(stop - hz), abs(start - hz)) < 15e3 for hz in (500e3, 5e6))
            else (start, stop)
        )

    def tone(self, slot: tuple[float, float], margin_db: float) -> list[Keys]:
        hz = self.frequency(slot)
        return [_tone(hz, self.level(hz, margin_db))]

    def keyed(self, slot: tuple[float, float], margin_db: float) -> list[Keys]:
        hz, duty, period_ms = self.frequency(slot), self.rng.choice([0.05, 0.1, 0.25, 0.5]), self.rng.choice([5, 8, 10])
        level = self.level(hz, margin_db, keyed_quasi_peak_db(duty), 20 * math.log10(duty))
        return [{**_tone(hz, level), "period": f"{period_ms} ms", "width": f"{period_ms * duty} ms"}]

    def rare_burst(self, slot: tuple[float, float], margin_db: float) -> list[Keys]:
        """On for the meter's time constant every 1.6 s: the average reads 0.353 of it, and decides."""
        hz, self.cycle_s = self.frequency(slot), 1.6
        return [{**_tone(hz, self.level(hz, margin_db, average_db=-9.03)), "period": "1.6 s", "width": "160 ms"}]

    def impulses(self, slot: tuple[float, float], margin_db: float, rate: int = 0) -> list[Keys]:
        span, rate = self.span(slot), rate or self.rng.choice(list(QUASI_PEAK_DROP_DB))
        self.cycle_s = max(self.cycle_s, 1 / rate)
        level = self.lowest(span, margin_db, -QUASI_PEAK_DROP_DB[rate], 20 * math.log10(rate / IMPULSE_BANDWIDTH_HZ))
        return [{"kind": "impulses", "rate": f"{rate} Hz", **_broadband(span, level)}]

    def noise(self, slot: tuple[float, float], margin_db: float) -> list[Keys]:
        """A Rayleigh envelope's mean is √π/2 of its r.m.s. value. The quasi-peak, 4.5 dB over it, never decides."""
        span = self.span(slot)
        return [{"kind": "noise", **_broadband(span, self.lowest(span, margin_db, 4.5, -1.05))}]

    def hidden_tone(self, slot: tuple[float, float], margin_db: float) -> list[Keys]:
        """Under a hump of impulses that is 20 dB higher on peak, and complies by 4 dB more."""
        (hump,) = self.impulses(slot, max(margin_db, 0) + 4, rate=10)
        start, stop = (float(str(hump[key]).split()[0]) for key in ("start", "stop"))
        return [hump, *self.tone((start + 20e3, stop - 20e3), margin_db)]

    def comb(self, margin_db: float) -> Keys:
        """Over the whole band. The first line is chosen so that none comes near a step."""
        while True:
            first, slope = round(self.rng.uniform(60e3, 900e3)), self.rng.choice([0, -10, -20])
            lines = [n * first for n in range(1, int(13e6 // first) + 1)]
            if all(abs(hz - corner) > 15e3 for hz in lines for corner in (150e3, 500e3, 5e6)):
                level = min(self.level(hz, margin_db) - slope * math.log10(hz / first) for hz in lines if hz > 150e3)
                return {**_tone(first, level), "kind": "comb", "stop": "13 MHz", "slope": f"{slope} dB"}


def _tone(hz: float, level: float) -> dict[str, object]:
    return {"kind": "tone", "frequency": f"{hz} Hz", "level": f"{level:.3f} dBuV"}


def _broadband(span: tuple[float, float], level: float) -> Keys:
    return {"start": f"{span[0]} Hz", "stop": f"{span[1]:.0f} Hz", "level": f"{level:.3f} dBuV"}


def random_case(seed: int) -> Case:
    rng = random.Random(seed)
    draw = Draw(rng, rng.choice("ABB"), rng.choice([1, 1, 2]))
    margin_db = rng.choice([-1, 1]) * rng.choice([rng.uniform(0, 1.5), rng.uniform(0, 8)])
    slots = rng.sample(SLOTS_HZ, len(SLOTS_HZ))
    sources: list[Keys] = []
    if rng.random() < 0.15:
        sources.append(draw.comb(margin_db))
        slots = [slot for slot in slots if slot[0] > 13e6]
    else:
        kinds: list[Callable[[tuple[float, float], float], list[Keys]]]
        kinds = [draw.tone, draw.tone, draw.keyed, draw.rare_burst, draw.impulses, draw.noise, draw.hidden_tone]
        for number in range(rng.randint(1, 7)):
            lines = rng.choice([["L"], ["N"], ["L", "N"]])
            made = rng.choice(kinds)(slots.pop(), margin_db + (rng.uniform(0.3, 15) if number else 0))
            sources += [{**source, "lines": lines} for source in made]
    if draw.group == 2 and rng.random() < 0.6:  # a carrier that is exempt, and often overloads the receiver
        sources.append(_tone(rng.choice([13.56e6, 27.12e6]), rng.uniform(80, 135)))
    masked = rng.random() < 0.05
    if masked or rng.random() < 0.3:
        hz = draw.frequency(slots.pop())
        below_db = rng.uniform(-15, -1) if masked else max(margin_db, 0) + rng.uniform(1, 20)
        sources.append({**_tone(hz, draw.level(hz, below_db)), "ambient": True})
    eut = {"group": draw.group, "class": draw.class_, "cycle_time": f"{draw.cycle_s} s"}
    sources = [{"port": "mains", **source} for source in sources]
    return Case(eut, {"procedure": "cispr11.conducted"}, sources, margin_db, masked, stepped=seed % 2 == 1)


def scored(seed: int) -> Score:
    return score(random_case(seed), seed)


if __name__ == "__main__":
    sys.exit(tally(scored, 1000))
