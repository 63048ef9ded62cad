"""Verdicts from 30 to 1000 MHz on seeded random radiating EUTs whose true margin is known.

A source's level is by definition the most that a perfect search finds, so the truth is the printed limit less that.
"""

import math
import random
import sys

from benchmarks.harness import Case, Keys, Score, score, tally

# Peak less quasi-peak in bands C and D, for the rectifier of CISPR 16-1-1, by repetition rate.
QUASI_PEAK_DROP_DB = {1000: 4.2, 100: 11.8}
SITES = [("sac", 10), ("sac", 10), ("oats", 10), ("sac", 3), ("far", 3), ("oats", 30)]


def limit(class_: str, site: str, distance_m: int, hz: float) -> float:
    """Tables 6 (up to 20 kVA) and 7."""
    low = hz <= 230e6
    class_b = (42 - 7 * math.log(hz / 30e6, 230 / 30) if low else 42) if site == "far" else 30 if low else 37
    by_distance = 0 if site == "far" else {3: 10, 10: 0, 30: -20 * math.log10(3)}[distance_m]
    return class_b + by_distance + 10 * (class_ == "A")


def emitter(rng: random.Random, distance_m: int) -> dict[str, object]:
    keys: dict[str, object] = {
        "port": "enclosure",
        "distance": f"{distance_m} m",
        "polarization": rng.choice(["horizontal", "vertical"]),
        "height": f"{rng.uniform(0.4, 1.5 if distance_m == 3 else 2):.2f} m",
        "azimuth": f"{rng.uniform(0, 360):.1f} deg",
    }
    width_deg = rng.choice([20, 20, 30, 45, 60, 90, 150, None])
    return keys | ({"beamwidth": f"{width_deg} deg"} if width_deg else {})


def random_case(seed: int, count: int = 0, site: tuple[str, int] | None = None) -> Case:
    """With a `count`, so many tones within 3 dB of the limit of class B."""
    rng = random.Random(seed)
    name, distance_m = site or rng.choice(SITES)
    class_ = "A" if distance_m == 30 or (not count and rng.random() < 0.3) else "B"
    margin_db = (
        rng.uniform(-3, 0) if count else rng.choice([-1, 1]) * rng.choice([rng.uniform(0, 1.5), rng.uniform(0, 6)])
    )
    sources: list[Keys] = []
    for number, slot in enumerate(rng.sample(range(32), count or rng.randint(1, 6))):
        hz = round(30e6 * (1000 / 30) ** ((slot + rng.uniform(0.1, 0.6)) / 32), -3)
        if not count and slot == 18 and rng.random() < 0.5:
            hz = 230e6  # on the step
        own_db = margin_db + (rng.uniform(0.3, 3 if count else 12) if number else 0)
        level = limit(class_, name, distance_m, hz) - own_db
        source, kind = emitter(rng, distance_m), rng.choice(["tone"] * 6 + ["keyed", "impulses"] * (not count))
        if kind == "impulses" and not 200e6 < hz < 235e6:
            rate, stop_hz = rng.choice(list(QUASI_PEAK_DROP_DB)), hz * 1.02 + 0.5e6
            level = limit(class_, name, distance_m, stop_hz) - own_db + QUASI_PEAK_DROP_DB[rate]
            source |= {"kind": kind, "start": f"{hz} Hz", "stop": f"{stop_hz} Hz", "rate": f"{rate} Hz"}
        else:
            source |= {"kind": "tone", "frequency": f"{hz} Hz"}
            if kind == "keyed":  # on for half the time: the rectifier holds 0.979 where a steady sine gives 0.987
                source, level = source | {"period": "20 ms", "width": "10 ms"}, level + 0.07
        sources.append(source | {"level": f"{level:.3f} dBuV/m"})
    eut = {"group": 1, "class": class_, "small": True, "tabletop": True, "site": name, "distance": f"{distance_m} m"}
    return Case(eut, {"procedure": "cispr11.radiated"}, sources, margin_db)


def scored(seed: int) -> Score:
    return score(random_case(seed), seed)


if __name__ == "__main__":
    sys.exit(tally(scored, 300))
