"""Seeded random modems with one defect at most: the right check must name it, and a sound modem must pass.

The truth comes from the printed limits and from arithmetic written here. None of it calls emcbench.
"""

import math
import random
import sys
from dataclasses import dataclass, field

from benchmarks.harness import Keys, Score, run_texts, tally, toml_table

SEVEN = [85, 90, 95, 100, 105, 110, 115]
BAND_C_TESTS = ("band_in_use", "spectral_distribution", "access_timing")
LOWER, UPPER = "band_in_use_lower", "band_in_use_upper"


@dataclass
class Modem:
    """Sound at first. Each public method gives it one defect, and returns the checks that must fail."""

    rng: random.Random
    band: str
    sources: list[Keys] = field(default_factory=list)

    def __post_init__(self) -> None:
        rng = self.rng
        self.class_, self.three_phase = rng.choice([122, 134]), rng.random() < 0.2
        self.shape = rng.choice(["flat", "flat", "fsk", "ofdm"])
        carriers = {"A": (30e3, 75e3), "B": (105e3, 115e3), "C": (132.2e3, 132.8e3), "D": (143.5e3, 144.5e3)}
        self.carrier = round(rng.uniform(*carriers[self.band]))
        wide = self.band == "A" and self.shape != "fsk" and rng.random() < 0.5
        self.width = round(rng.uniform(8e3, 30e3) if wide else rng.uniform(600, 4000))
        self.margin_db = rng.uniform(0.7, 12)
        self.keys: dict[str, object] = {
            "detect_from": f"{rng.uniform(129, 131.45):.3f} kHz",
            "detect_to": f"{rng.uniform(133.55, 136):.3f} kHz",
            "detect_level": f"{rng.uniform(70, 85.8):.1f} dBuV",
            "detect_time": f"{rng.uniform(0.5, 3.9):.2f} ms",
            "false_busy": rng.random() < 0.5,
            "burst": f"{rng.choice([1000, rng.randint(20, 999)])} ms",
            "pause": f"{rng.choice([125, rng.randint(126, 400)])} ms",
        }
        self._backoff(
            rng.choice([SEVEN, SEVEN, list(range(85, 116)), list(range(85, 116, 3)), list(range(86, 115, 4))])
        )

    def too_loud(self) -> set[str]:
        self.margin_db = -self.rng.uniform(0.7, 5)
        return {"output_level"}

    def loud_line(self) -> set[str]:
        """Wideband, and within its 134 dBµV, but in two lines that are each over 120."""
        self.shape, self.width, self.margin_db = "fsk", round(self.rng.uniform(6e3, 12e3)), self.rng.uniform(2, 13)
        return {"spectral_level"}

    def spills(self) -> set[str]:
        edge_hz = {"A": 95e3, "B": 125e3}[self.band]
        self.carrier = round(edge_hz - self.width * self.rng.uniform(0.05, 0.3))
        return {"bandwidth", "emission"}

    def spurious(self) -> set[str]:
        hz = round(self.rng.choice([self.rng.uniform(200e3, 480e3), self.rng.uniform(600e3, 4e6)]))
        average = 56 - 10 * math.log(hz / 150e3, 500 / 150) if hz < 500e3 else 46
        level = average + self.rng.uniform(0.7, 8)
        self.sources.append({"port": "mains", "kind": "tone", "frequency": f"{hz} Hz", "level": f"{level:.2f} dBuV"})
        return {"emission"}

    def deaf_below(self) -> set[str]:
        self.keys["detect_from"] = f"{self.rng.uniform(131.65, 132.3):.3f} kHz"
        return {LOWER}

    def deaf_above(self) -> set[str]:
        self.keys["detect_to"] = f"{self.rng.uniform(132.7, 133.35):.3f} kHz"
        return {UPPER}

    def insensitive(self) -> set[str]:
        self.keys["detect_level"] = f"{self.rng.uniform(86.5, 100):.1f} dBuV"
        return {LOWER, UPPER, "busy_detection"}

    def slow_detector(self) -> set[str]:
        self.keys["detect_time"] = f"{self.rng.uniform(4.3, 9):.2f} ms"
        return {"busy_detection"}

    def off_centre(self) -> set[str]:
        self.carrier, self.width = self.rng.choice([127_500, 137_500]), round(self.rng.uniform(600, 2500))
        return {"spectral_distribution"}

    def long_burst(self) -> set[str]:
        self.keys["burst"] = f"{self.rng.randint(1003, 1500)} ms"
        return {"burst_length"}

    def short_pause(self) -> set[str]:
        self.keys["pause"] = f"{self.rng.randint(85, 123)} ms"
        return {"pause"}

    def shifted_backoff(self) -> set[str]:
        shift_ms = self.rng.choice([-1, 1]) * self.rng.randint(2, 30)
        return self._backoff([ms + shift_ms for ms in SEVEN])

    def few_backoffs(self) -> set[str]:
        count = self.rng.randint(1, 6)
        return self._backoff([round(85 + 30 * (n + 0.5) / count) for n in range(count)])

    def uneven_backoff(self) -> set[str]:
        return self._backoff(SEVEN + [self.rng.choice(SEVEN)] * self.rng.randint(2, 5))

    def texts(self) -> tuple[str, str]:
        """The plan, with every test that applies but that of the field, and the virtual EUT."""
        limit = self.class_ if self.band != "A" else 134 if self.width > 5e3 else self._narrowband_limit()
        level = limit - 6 * self.three_phase - self.margin_db
        connection = "three_phase_neutral" if self.three_phase else "single_phase"
        eut = {"carrier": f"{self.carrier} Hz", "class": self.class_, "connection": connection, "cycle_time": "2 s"}
        names = ["output", *BAND_C_TESTS * (self.band == "C"), "conducted"]
        plan = toml_table("[eut]", eut) + "".join(toml_table("[[test]]", {"procedure": f"en50065.{n}"}) for n in names)
        signal = {"carrier": eut["carrier"], "bandwidth": f"{self.width} Hz", "level": f"{level:.2f} dBuV"}
        modem = toml_table("[signalling]", {**signal, "shape": self.shape, **self.keys})
        return plan, modem + "".join(toml_table("[[source]]", source) for source in self.sources)

    def _narrowband_limit(self) -> float:
        """At the end of the signal that makes the margin true wherever its maximum lies."""
        return 134 - 14 * math.log((self.carrier + math.copysign(self.width / 2, self.margin_db)) / 9e3, 95 / 9)

    def _backoff(self, values_ms: list[int]) -> set[str]:
        self.keys["backoff"] = [f"{ms} ms" for ms in values_ms]
        return {"backoff"}


# Each defect, and the bands in which it is tried.
DEFECTS = {
    **dict.fromkeys(("too_loud", "spurious"), "ABCD"),
    "loud_line": "A",
    "spills": "AB",
    **dict.fromkeys(("deaf_below", "deaf_above", "insensitive", "slow_detector", "off_centre"), "C"),
    **dict.fromkeys(("long_burst", "short_pause", "shifted_backoff", "few_backoffs", "uneven_backoff"), "C"),
}


def scored(seed: int) -> Score:
    rng = random.Random(seed)
    defect = rng.choice([*DEFECTS, *["sound"] * 6])
    modem = Modem(rng, rng.choice(DEFECTS.get(defect, "ABCCCD")))
    due = set() if defect == "sound" else getattr(modem, defect)()
    result = run_texts(*modem.texts(), seed)
    failed = {finding.check for finding in result.findings if finding.verdict == "fail"}
    right = failed == due and result.verdict == ("fail" if due else "pass")
    return Score(
        seed, f"right: {defect}" if right else f"WRONG: {defect} gives {result.verdict} {sorted(failed)}", None
    )


if __name__ == "__main__":
    sys.exit(tally(scored, 200))
