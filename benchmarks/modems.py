"""Seeded signalling modems like the market's, with their defects and their bad habits.

The truth comes from the printed limits and from arithmetic written here. None of it calls emcbench.
"""

import math
import random
from dataclasses import dataclass, field

from benchmarks.harness import Keys, toml_table

SEVEN = [85, 90, 95, 100, 105, 110, 115]
LOWER, UPPER = "band_in_use_lower", "band_in_use_upper"
BANDS = {"G3": "A", "PRIME": "A", "S-FSK": "A", "A": "A", "B": "B", "C": "C", "D": "D", "dual": "C"}


def average_limit(hz: float) -> float:
    return 56 - 10 * math.log(hz / 150e3, 500 / 150) if hz < 500e3 else 46


def quasi_peak_limit(hz: float) -> float:
    return 89 - 23 * math.log(hz / 9e3, 150 / 9)


@dataclass
class Modem:
    """Sound at first. Each method in DEFECTS gives it one defect, and returns the checks that must fail."""

    rng: random.Random
    kind: str
    sources: list[Keys] = field(default_factory=list)
    carrier: int = 0
    width: int = 0

    def __post_init__(self) -> None:
        rng, self.band = self.rng, BANDS[self.kind]
        self.class_, self.margin_db = rng.choice([122, 134]), rng.uniform(0.7, 12)
        self.connection = rng.choice(["single_phase"] * 6 + ["three_phase_neutral", "three_phase_one"])
        self.keys: dict[str, object] = {
            "detect_from": f"{rng.uniform(129, 131.45):.3f} kHz",
            "detect_to": f"{rng.uniform(133.55, 136):.3f} kHz",
            "detect_level": f"{rng.uniform(70, 85.8):.1f} dBuV",
            "detect_time": f"{rng.uniform(0.5, 3.9):.2f} ms",
            "false_busy": rng.random() < 0.5,
            "burst": f"{rng.choice([1000, rng.randint(20, 100), rng.randint(20, 999)])} ms",
            "pause": f"{rng.choice([125, rng.randint(126, 400), rng.randint(126, 1900)])} ms",
            "reboots_to_idle": rng.random() < 0.6,
            "link_time": f"{rng.choice([0, rng.randint(5, 100)])} s",
        }
        self._pace()
        self._backoff(rng.choice([SEVEN, SEVEN, *(list(range(85 + n // 4, 116, n)) for n in (1, 3, 4))]))
        self._shape()
        self.second_db = 6.1 + rng.uniform(0.7, 10)  # under the limit, as is the first by 6.1 dB, so that both may add
        self.other_phase_db = rng.uniform(0.7, 15)
        self.harmonic_db = rng.choice([None, 45 - rng.uniform(0, 20)])  # under every limit, even on peak
        self.field_db: float | None = None
        self.sends_its_second = True
        for _ in range(rng.choice([0, 1, 3])):
            self._lawful_line()
        if supply := rng.choice([self._lawful_bursts, self._lawful_impulses, None, None]):
            supply()

    def too_loud(self) -> set[str]:
        self.margin_db = -self.rng.uniform(0.7, 5)
        return self._over_by(-self.margin_db)

    def loud_tone(self) -> set[str]:
        """Wideband, and within its 134 dBµV, but in two tones that are each over 120."""
        self.margin_db = -self.rng.choice([0.3, self.rng.uniform(0.3, 12)])
        return {"spectral_level"}

    def loud_phase(self) -> set[str]:
        self.connection, self.other_phase_db = "three_phase_one", -self.rng.uniform(0.7, 5)
        return self._over_by(-self.other_phase_db)

    def loud_second(self) -> set[str]:
        self.second_db = -self.rng.uniform(0.7, 5)
        return {"output_level"}

    def loud_together(self) -> set[str]:
        """Two carriers that are each 1 to 4 dB under the limit, and so together 2 to 5 dB over it."""
        self.second_db, self.margin_db = self.rng.uniform(1, 4), self.rng.uniform(1, 4) - 6.1
        return {"output_level"}

    def spills(self) -> set[str]:
        self.carrier = round({"A": 95e3, "B": 125e3}[self.band] - self.width * self.rng.uniform(0.05, 0.3))
        self.sources.clear()
        return {"bandwidth", "emission"}

    def spurious(self) -> set[str]:
        hz = round(self.rng.choice([self.rng.uniform(200e3, 480e3), self.rng.uniform(600e3, 4e6)]))
        self._tone(hz, average_limit(hz) + self.rng.uniform(0.7, 8), while_transmitting=self.rng.random() < 0.7)
        return {"emission"}

    def spur_beside_the_band(self) -> set[str]:
        hz = round(self.rng.uniform(153e3, 165e3))
        self._tone(hz, average_limit(hz) + self.rng.uniform(1.5, 25))
        return {"emission"}

    def harmonic(self) -> set[str]:
        """The quasi-peak of a frame of 20 ms is under 8 dB below its peak. The filter takes in 6.8 kHz of it."""
        share_db = 0 if self.shape == "fsk" else 10 * math.log10(max(self._order * self.width / 6.8e3, 1)) + 1
        self.harmonic_db = 66 + share_db + self.rng.uniform(8, 20)
        return {"emission"}

    def radiates(self) -> set[str]:
        self.field_db = 30 + self.rng.uniform(1.5, 10)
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

    def impatient(self) -> set[str]:
        """Its pause is short enough to show that it does not wait out the 1.1 s."""
        rng = self.rng
        faults: list[Keys] = [{"false_busy_restarts": False}, {"false_busy_after": f"{rng.randint(1010, 1090)} ms"}]
        self.keys |= {"false_busy": True, "pause": f"{rng.randint(125, 400)} ms", **rng.choice(faults)}
        return {"false_busy"}

    def rests(self) -> None:
        lasts_s = self.rng.choice([self.rng.randint(3, 20), self.rng.randint(20, 110)])
        every_s = lasts_s + self.rng.randint(40, 400)
        self.keys["rests"] = {
            "after": f"{self.rng.randint(1, 300)} s",
            "lasts": f"{lasts_s} s",
            "every": f"{every_s} s",
        }

    def times_out(self) -> None:
        self.keys["stops_after"] = f"{self.rng.randint(100, 900)} s"

    def hangs(self) -> None:
        self.keys["hangs_after"] = f"{self.rng.randint(30, 900)} s"

    def is_silent(self) -> None:
        self.keys["transmits"] = False
        self.rng.choice([self._lawful_bursts, self._lawful_impulses, self._loud_line, self._fitful_bursts])()

    def omits_a_carrier(self) -> None:
        self.sends_its_second = False
        self._lawful_bursts((100e3, 122e3))

    def is_weak(self) -> set[str]:
        """No defect. But it is hardly louder than a supply, and may be unable to stop."""
        self.margin_db = self._limit(1) - self.rng.uniform(92, 104) - 10 * math.log10(max(self.width / 4e3, 1))
        self.keys["obeys_stop"], self.sources = self.rng.random() < 0.7, []
        return set()

    def texts(self, tests: list[str]) -> tuple[str, str]:
        """The plan and the virtual EUT."""
        eut: dict[str, object] = {"carrier": f"{self.carrier} Hz", "class": self.class_, "connection": self.connection}
        eut |= {"bands": ["B", "C"]} if self.kind == "dual" else {}
        plan = toml_table("[eut]", eut) + "".join(toml_table("[[test]]", {"procedure": f"en50065.{n}"}) for n in tests)
        keys, others = {**self._carrier(self.margin_db + 6.1 * (self.kind == "dual")), **self.keys}, []
        lines = {"lines": ["L1", "N"]} if self.connection == "three_phase_one" else {}
        if self.harmonic_db is not None:
            keys["harmonics"] = ["0 dBuV"] * (self._order - 2) + [f"{self.harmonic_db:.2f} dBuV"]
        if lines:
            keys["crosstalk"] = f"{-self.rng.randint(45, 70)} dB"
            frames = {"period": "900 ms", "burst": "60 ms"} if self.band != "C" else {}
            others.append({**self._carrier(self.other_phase_db), "lines": [self.rng.choice(["L2", "L3"])], **frames})
        if self.kind == "dual" and self.sends_its_second:
            level = f"{self._limit(1) - self.second_db:.2f} dBuV"
            frames = self.rng.choice([{}, {"period": "1.13 s", "burst": "300 ms"}])
            others.append({"carrier": "115 kHz", "bandwidth": "6 kHz", "level": level, **lines, **frames})
        sources = list(self.sources)
        if self.field_db is not None:
            place = {"distance": "10 m", "polarization": "vertical", "azimuth": f"{self.rng.randint(0, 359)} deg"}
            tone = {"kind": "tone", "frequency": f"{self.rng.uniform(32, 220):.3f} MHz", "while_transmitting": True}
            sources.append(
                {"port": "enclosure", "level": f"{self.field_db:.2f} dBuV/m", "beamwidth": "70 deg"} | place | tone
            )
        modem = toml_table("[signalling]", {**keys, **lines, "more_carriers": others})
        return plan, modem + "".join(toml_table("[[source]]", source) for source in sources)

    def _over_by(self, db: float) -> set[str]:
        """Each of the 36 subcarriers of G3 is 15.6 dB under the whole, and its limit in 200 Hz is 14 dB lower."""
        return {"output_level", *["spectral_level"] * (self.kind == "G3" and db > 10 * math.log10(36) - 14)}

    def _shape(self) -> None:
        rng, self.subcarriers = self.rng, 36
        self.shape = rng.choice(["flat", "flat", "fsk", "ofdm"])
        self.width = round(rng.uniform(600, 4000))
        if self.kind == "G3":
            self.shape, self.carrier, self.width = "ofdm", 63_281, 54_688
        elif self.kind == "PRIME":
            self.shape, self.carrier, self.width, self.subcarriers = rng.choice(["flat", "ofdm"]), 65_430, 46_875, 97
        elif self.kind == "S-FSK":
            self.shape, self.carrier, self.width = "fsk", round(rng.uniform(45e3, 80e3)), round(rng.uniform(6e3, 14e3))
        elif self.kind == "dual":
            self.shape, self.carrier, self.width = "flat", 131_580, round(rng.uniform(3e3, 6e3))
        else:
            carriers = {"A": (30e3, 75e3), "B": (105e3, 115e3), "C": (132.2e3, 132.8e3), "D": (143.5e3, 144.5e3)}
            self.carrier = round(rng.uniform(*carriers[self.band]))

    def _carrier(self, margin_db: float) -> dict[str, object]:
        keys = {"carrier": f"{self.carrier} Hz", "bandwidth": f"{self.width} Hz", "shape": self.shape}
        return {**keys, "subcarriers": self.subcarriers, "level": f"{self._limit(margin_db) - margin_db:.2f} dBuV"}

    def _limit(self, margin_db: float) -> float:
        """Of a narrowband signal, at the end that makes the margin true wherever its maximum lies."""
        end_hz = self.carrier + math.copysign(self.width / 2, margin_db)
        wide = 120 if self.kind == "S-FSK" else 134  # each of its tones lies within 200 Hz
        limit = (
            self.class_ if self.band != "A" else wide if self.width > 5e3 else 134 - 14 * math.log(end_hz / 9e3, 95 / 9)
        )
        return limit - 6 * (self.connection == "three_phase_neutral")

    @property
    def _order(self) -> int:
        """Of the first harmonic that lies wholly above 170 kHz."""
        return math.ceil(170e3 / (self.carrier - self.width / 2))

    def _lawful_line(self) -> None:
        """Of its supply, in or near its band, and up to 1 dB under the limit there."""
        hz = round(self.rng.uniform(20e3, 140e3))
        if all(abs(hz - float(str(other["frequency"]).split()[0])) > 1e3 for other in self.sources):
            self._tone(hz, quasi_peak_limit(hz) - self.rng.uniform(1, 15))

    def _lawful_bursts(self, span: tuple[float, float] | None = None) -> None:
        """Of a supply at light load, in the modem's band. Their peak is over the limit, and their quasi-peak is not.

        In band A of CISPR 16-1-1, 5 ms in every 100 read more than 6 dB under their peak.
        """
        hz = round(self.rng.uniform(*(span or self._own_band)))
        period = f"{self.rng.randint(100, 400)} ms"
        self._tone(hz, quasi_peak_limit(hz) + self.rng.uniform(0, 4), period=period, width="5 ms")

    def _lawful_impulses(self) -> None:
        """Of a rectifier. The level is their quasi-peak."""
        level = f"{quasi_peak_limit(140e3) - self.rng.uniform(8, 20):.1f} dBuV"
        keys = {"port": "mains", "kind": "impulses", "start": "20 kHz", "stop": "120 kHz", "rate": "100 Hz"}
        self.sources.append(keys | {"level": level})

    def _loud_line(self) -> None:
        """Of a supply with no filter. Inside the modem's band it breaks no limit for disturbances."""
        self._tone(round(self.rng.uniform(*self._own_band)), self.rng.uniform(90, 108))

    def _fitful_bursts(self) -> None:
        hz, period_s = round(self.rng.uniform(*self._own_band)), self.rng.uniform(20, 200)
        on_s = period_s * self.rng.uniform(0.3, 0.8)
        self._tone(hz, self.rng.uniform(96, 108), period=f"{period_s:.0f} s", width=f"{on_s:.0f} s")

    @property
    def _own_band(self) -> tuple[float, float]:
        return {"A": (30e3, 90e3), "B": (100e3, 120e3), "C": (127e3, 138e3), "D": (142e3, 144e3)}[self.band]

    def _pace(self) -> None:
        """Some are slow to obey, and some wait for a random time before each frame."""
        if self.rng.random() < 0.3:
            self.keys["start_time"] = f"{self.rng.uniform(0.5, 25):.1f} s"
        if self.rng.random() < 0.3:
            self.keys["jitter"] = f"{self.rng.randint(10, 100 if self.band == 'C' else 400)} ms"

    def _tone(self, hz: int, level: float, **more: object) -> None:
        self.sources.append(
            {"port": "mains", "kind": "tone", "frequency": f"{hz} Hz", "level": f"{level:.2f} dBuV", **more}
        )

    def _backoff(self, values_ms: list[int]) -> set[str]:
        self.keys["backoff"] = [f"{ms} ms" for ms in values_ms]
        return {"backoff"}


EVERY, IN_BAND_C = tuple(BANDS), ("C", "C", "dual")
# Each defect, and the kinds of modem in which it is tried.
DEFECTS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("spurious", "harmonic", "radiates"), EVERY),
    **dict.fromkeys(("too_loud", "loud_phase"), ("G3", "PRIME", "A", "B", "C", "D")),
    **dict.fromkeys(("loud_second", "loud_together"), ("dual",)),
    "is_weak": ("G3", "PRIME", "A", "B", "C", "D"),
    "loud_tone": ("S-FSK",),
    "spills": ("A", "B"),
    "spur_beside_the_band": ("C", "D", "D"),
    "off_centre": ("C",),
    **dict.fromkeys(("deaf_below", "deaf_above", "insensitive", "slow_detector", "impatient"), IN_BAND_C),
    **dict.fromkeys(("long_burst", "short_pause", "shifted_backoff", "few_backoffs", "uneven_backoff"), IN_BAND_C),
}
