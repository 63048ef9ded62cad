"""Ordinary EUTs, for the benchmarks of lab time and speed."""

import random
from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.harness import Keys, toml_table

CLASS_B = {"group": 1, "class": "B"}


@dataclass(frozen=True)
class Eut:
    """Without a procedure, `keys` name a standard, and all its tests are run."""

    name: str
    procedure: str | None
    keys: Keys
    sources: Sequence[Keys]
    verdict: str = "pass"
    signalling: Keys | None = None

    def plan_text(self, cycle_time: str | None = None) -> str:
        keys = {**self.keys, **({"cycle_time": cycle_time} if cycle_time else {})}
        return toml_table("[eut]", keys) + (
            toml_table("[[test]]", {"procedure": self.procedure}) if self.procedure else ""
        )

    def eut_text(self) -> str:
        modem = toml_table("[signalling]", self.signalling) if self.signalling else ""
        return modem + "".join(toml_table("[[source]]", source) for source in self.sources)


def _mains(kind: str, level: float, **keys: str) -> Keys:
    return {"port": "mains", "kind": kind, "level": f"{level:g} dBuV", **keys}


def _field(kind: str, level: float, **keys: str) -> Keys:
    return {"port": "enclosure", "kind": kind, "level": f"{level:.2f} dBuV/m", **keys}


def _lobe(mhz: float, level: float, polarization: str, azimuth_deg: float, width_deg: float, **keys: str) -> Keys:
    aim = {"polarization": polarization, "azimuth": f"{azimuth_deg:.0f} deg", "beamwidth": f"{width_deg} deg"}
    return _field("tone", level, frequency=f"{mhz:.3f} MHz", **aim, **keys)


def ten_emissions(seed: int) -> Eut:
    """Ten lines within 3 dB of the limit, each with a lobe of its own. The first is over the limit."""
    rng, sources = random.Random(seed), list[Keys]()
    for slot in rng.sample(range(32), 10):
        mhz = 30 * (1000 / 30) ** ((slot + rng.uniform(0.1, 0.6)) / 32)
        level = (30 if mhz <= 230 else 37) + (rng.uniform(-3, 1) if sources else 2)
        aim = rng.choice(["horizontal", "vertical"]), rng.uniform(0, 360), rng.choice([20, 30, 45, 60, 90, 150])
        sources.append(_lobe(mhz, level, *aim, height=f"{rng.uniform(0.4, 2):.2f} m"))
    return Eut("Ten emissions", "cispr11.radiated", CLASS_B, sources, "fail")


# The seventh harmonic, 57 − 16·lg 7 = 43.5 at 504 kHz, is 2.5 dB under the average limit.
SUPPLY = Eut(
    "Power supply",
    "cispr11.conducted",
    CLASS_B,
    [
        _mains("comb", 57, frequency="72 kHz", stop="30 MHz", slope="-16 dB"),
        _mains("noise", 36, start="3 MHz", stop="11 MHz"),
        _mains("impulses", 56, start="150 kHz", stop="1.3 MHz", rate="100 Hz"),
    ],
)
# At 100 Hz the quasi-peak is 6.5 dB under the peak: 52.5 against 56.
MOTOR = Eut(
    "Motor", "cispr11.conducted", CLASS_B, [_mains("impulses", 59, start="150 kHz", stop="30 MHz", rate="100 Hz")]
)
CLOCK = Eut(
    "Clock",
    "cispr11.radiated",
    CLASS_B,
    [_field("comb", 27.5, frequency="50 MHz", stop="1 GHz", slope="-2 dB", azimuth="250 deg", beamwidth="80 deg")],
)
CONTROLLER = Eut(
    "Controller",
    "cispr11.radiated",
    CLASS_B,
    [
        _lobe(144, 32, "vertical", 200, 60),
        _lobe(432, 33, "horizontal", 75, 35),
        _lobe(864, 34, "horizontal", 310, 20, height="1.3 m"),
        _field("noise", 17, start="45 MHz", stop="58 MHz", polarization="vertical"),
    ],
    "fail",
)
# Noise reads 5.6 dB over its r.m.s. value on quasi-peak: 26.6 against 30. On peak it is over the limit.
HUMP = Eut(
    "Broadband hump",
    "cispr11.radiated",
    CLASS_B,
    [
        _field(
            "noise", 21, start="55 MHz", stop="110 MHz", polarization="vertical", azimuth="30 deg", beamwidth="120 deg"
        ),
        _lobe(375, 31, "horizontal", 170, 60),
    ],
)
MODEM = Eut(
    "All of EN 50065-1",
    None,
    {"standard": "en50065", "carrier": "132.5 kHz", "class": 122},
    [_mains("comb", 62, frequency="58 kHz", stop="2 MHz", slope="-25 dB"), _lobe(48, 25, "vertical", 140, 90)],
    signalling={
        "carrier": "132.5 kHz",
        "bandwidth": "2 kHz",
        "level": "118 dBuV",
        "burst": "400 ms",
        "pause": "140 ms",
    },
)
