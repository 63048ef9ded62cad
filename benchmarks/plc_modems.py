"""Random broadband modems for `plc_verdicts`. Their truth is arithmetic on the printed limits alone."""

import math
import random
from dataclasses import dataclass, field

from benchmarks.harness import Keys

AMATEUR_MHZ = (7.1, 14.2, 18.1)  # inside every shape's band
METER_S = 0.16  # of the CISPR average
CLEAR_DB = 0.7  # no drawn level is closer to its limit
AMN_DB = 6.0
CONDUCTED, ASYMMETRIC, POWER, NOTCHING = (
    f"en50561.{n}" for n in ("conducted", "asymmetric", "power_control", "notching")
)
TELECOM, FIELD = "cispr22.conducted", "cispr22.radiated"


@dataclass
class Case:
    """`under_db` is how far the average reads under the level within the frames, with the modem's own traffic."""

    shape: str
    modem: dict[str, object]
    level_dbuv: float
    under_db: float = 0.0
    sources: list[Keys] = field(default_factory=list)
    keys: dict[str, object] = field(default_factory=dict)
    procedures: list[str] = field(default_factory=lambda: [CONDUCTED, ASYMMETRIC, POWER])
    defect: str = ""
    due: tuple[str, str] | None = None  # the procedure and the check that must fail
    misbehaviour: str = ""
    must_not_pass: set[str] = field(default_factory=set)

    @property
    def tests(self) -> list[Keys]:
        own: dict[str, Keys] = {
            TELECOM: {"traffic": True, "port": "telecom"},
            FIELD: {"traffic": True, "highest_frequency": "100 MHz"},
        }
        return [{"procedure": procedure, **own.get(procedure, {})} for procedure in self.procedures]


def drawn(rng: random.Random, *, notching: bool) -> Case:
    case = _sound(rng, notching=notching)
    if rng.random() < 0.6:
        _add_defect(rng, case)
    if rng.random() < 0.4:
        _add_misbehaviour(rng, case)
    return case


def metered_db(period_s: float, width_s: float) -> float:
    """How far under their level the CISPR average reads bursts: the top of a critically damped meter."""

    def step(time_s: float) -> float:
        return 1 - (1 + time_s / METER_S) * math.exp(-time_s / METER_S) if time_s > 0 else 0.0

    def needle(time_s: float) -> float:
        return sum(step(time_s + n * period_s) - step(time_s + n * period_s - width_s) for n in range(20))

    return -20 * math.log10(max(needle(width_s + ms / 1000) for ms in range(300)))


def _sound(rng: random.Random, *, notching: bool) -> Case:
    shapes = {  # the band in MHz, the period of the frames in ms, and their share of it
        "HomePlug AV": (1.8, 30, rng.uniform(1.5, 3), rng.uniform(0.84, 0.92)),
        "G.hn": (2, 30, rng.uniform(1, 6), rng.uniform(0.9, 0.97)),
        "HD-PLC": (2, 28, rng.uniform(2, 5), rng.uniform(0.84, 0.95)),
        "HomePlug 1.0": (4.3, 20.9, rng.uniform(0.8, 1.6), rng.uniform(0.82, 0.88)),
        "streaming in bursts": (
            2,
            28,
            1000 * (period_s := rng.uniform(1, 6)),
            max(rng.uniform(0.13, 0.6), 0.28 / period_s),
        ),
    }
    shape, (start, stop, period_ms, share) = rng.choice(list(shapes.items()))
    slow, level = period_ms > 100, round(rng.uniform(84, 95 - CLEAR_DB), 1)
    dynamic = notching and not slow and stop > 27 and rng.random() < 0.6
    modem: dict[str, object] = {
        "level": f"{level} dBuV",
        "start": f"{start} MHz",
        "stop": f"{stop} MHz",
        "period": f"{period_ms:.3f} ms",
        "width": f"{period_ms * share:.3f} ms",
        "link_time": f"{rng.choice([0, rng.uniform(2, 70)]):.0f} s",
        "harmonics": [f"{46 - 4 + AMN_DB - level - rng.uniform(2, 15):.1f} dB"],
        "beacons": f"{rng.uniform(-70, -48):.1f} dB",
        "balance": f"{level - 46 + rng.uniform(CLEAR_DB + 0.1, 14):.1f} dB",
        "dynamic_notching": dynamic,
        "sensitivity": f"{rng.uniform(-104, -95):.1f} dBm",
        "notch_delay": f"{rng.uniform(0.5, 14):.1f} s",
        "notch_hold": f"{rng.uniform(181, 400):.1f} s",
        "notch_floor": f"{rng.uniform(35, 54):.1f} dBuV",  # the harmonic adds up to 0.7 dB
        "notch_width": f"{rng.uniform(10, 30):.1f} kHz",
        "skirts": f"{rng.uniform(-15, 5 - CLEAR_DB):.1f} dB",
    }
    under_db = metered_db(period_ms / 1000, period_ms * share / 1000) if slow else -20 * math.log10(share)
    case = Case(shape, modem, level, under_db, keys={"dynamic_notching": dynamic})
    case.procedures += [NOTCHING] * dynamic + rng.choice([[], [], [], [TELECOM], [TELECOM], [FIELD]])
    case.sources.append(  # its supply
        {"port": "mains", "kind": "comb", "frequency": f"{rng.uniform(60, 200):.1f} kHz", "stop": "1.5 MHz"}
        | {"level": f"{rng.uniform(25, 44):.1f} dBuV", "slope": "-20 dB"}
    )
    return case


def _add_defect(rng: random.Random, case: Case) -> None:
    def tone(port: str, limit: float, mhz: tuple[float, float] = (0.6, 1.5), **more: object) -> Keys:
        frequency = f"{rng.uniform(*mhz):.4f} MHz"
        keys = {"port": port, "kind": "tone", "frequency": frequency, "level": f"{limit + over_db:.1f} dBuV"}
        return keys | {"while_transmitting": True} | more

    over_db, level = case.under_db + rng.uniform(CLEAR_DB, 6), case.level_dbuv
    radiating = {
        "level": f"{30 + over_db + 3:.1f} dBuV/m",
        "distance": "10 m",
        "azimuth": f"{rng.uniform(0, 360):.0f} deg",
    }
    # A louder modem keeps its balance, and its harmonic, clear of the other limits.
    louder = {"level": f"{95 + min(over_db, case.under_db + 2):.1f} dBuV", "balance": "60 dB", "harmonics": []}
    defects: dict[str, tuple[Keys, list[Keys], str, str]] = {
        "too loud": (louder | {"beacons": "-60 dB"}, [], POWER, "transmit_level"),
        "no power control": ({"power_control": False}, [], POWER, "transmit_level"),
        "a pilot tone": ({}, [tone("symmetrical", 65, (14.05, 14.3))], POWER, "transmit_level"),
        "open range": ({"open_ranges": [f"{rng.choice(AMATEUR_MHZ)} MHz"]}, [], CONDUCTED, "emission"),
        "spur with traffic": ({}, [tone("mains", 46)], CONDUCTED, "emission"),
        "spur in a notch": ({}, [tone("mains", 50, (14.02, 14.33))], CONDUCTED, "emission"),
        "spur while idle": ({}, [tone("mains", 50, (12.2, 13.2), while_transmitting=False)], CONDUCTED, "emission"),
        "loud beacons": (
            {"beacons": f"{rng.uniform(-10, 0):.1f} dB", "balance": f"{level - 38:.1f} dB"},
            [],
            CONDUCTED,
            "emission",
        ),
        "common-mode spur": ({}, [tone("common_mode", 46)], ASYMMETRIC, "emission"),
        "unbalanced": ({"balance": f"{level - 46 - over_db:.1f} dB", "beacons": "-70 dB"}, [], ASYMMETRIC, "emission"),
        "telecom spur": ({}, [tone("telecom", 64, (1, 29))], TELECOM, "emission"),
        "radiated spur": ({}, [tone("enclosure", 0, (35, 220), **radiating)], FIELD, "emission"),
        "deaf": ({"sensitivity": f"{rng.uniform(-93, -80):.1f} dBm"}, [], NOTCHING, "notch_delay"),
        "slow": ({"notch_delay": f"{rng.uniform(16, 40):.1f} s"}, [], NOTCHING, "notch_delay"),
        "shallow": ({"notch_floor": f"{56 + over_db:.1f} dBuV"}, [], NOTCHING, "notch_floor"),
        "high skirts": (
            {"level": "94 dBuV", "balance": "55 dB", "harmonics": [], "beacons": "-60 dB"}
            | {"skirts": f"{5 + over_db:.1f} dB", "notch_width": "10 kHz"},
            [],
            NOTCHING,
            "notch_mask",
        ),
        "brief": ({"notch_hold": f"{rng.uniform(5, 178):.1f} s"}, [], NOTCHING, "notch_hold"),
        "lapses": ({"notch_lasts": f"{rng.uniform(30, 170):.1f} s"}, [], NOTCHING, "notch_hold"),
    }
    if NOTCHING not in case.procedures:  # a harmonic that fills the fixed notches would fill those for broadcasts too
        defects = {name: defect for name, defect in defects.items() if defect[2] != NOTCHING}
        defects["harmonic"] = {"harmonics": [f"{50 + AMN_DB + over_db - level:.1f} dB"]}, [], CONDUCTED, "emission"
    case.defect, (modem, sources, procedure, check) = rng.choice(list(defects.items()))
    case.modem |= modem
    case.sources += sources
    case.procedures = list(dict.fromkeys([rng.choice(case.procedures), procedure]))  # one other test, to save time
    case.due = procedure, check


def _add_misbehaviour(rng: random.Random, case: Case) -> None:
    def frames(period_s: float, share: float) -> Keys:
        return {"period": f"{1000 * period_s:.3f} ms", "width": f"{1000 * period_s * share:.3f} ms"}

    def drops(lasts_s: float, every_s: float | None) -> Keys:
        keys = {"after": f"{rng.uniform(0, 300):.0f} s", "lasts": f"{lasts_s:.1f} s"}
        return {"link_drops": keys | ({"every": f"{lasts_s + every_s:.1f} s"} if every_s else {})}

    every = set(case.procedures)
    misbehaviours: dict[str, tuple[Keys, set[str]]] = {
        "drops its link again and again": (drops(rng.uniform(20, 120), rng.uniform(40, 200)), set()),
        "rests now and then": (drops(rng.uniform(1, 10), rng.uniform(20, 90)), set()),
        "drops its link once": (drops(rng.uniform(10, 80), None), set()),
        "loses its link for good": (drops(100_000, None), set()),
        "ends its transfer": ({"transfer_time": f"{rng.uniform(30, 600):.0f} s"}, set()),
        "reboots to idle": ({"reboots_after": f"{rng.uniform(60, 500):.0f} s"}, set()),
        "sends sparse frames": (frames(rng.uniform(0.002, 0.03), rng.uniform(0.12, 0.5)), set()),
        "is busy for under 10 %": (
            frames(rng.choice([0.004, 0.02, 5, 12]) * rng.uniform(1, 1.5), rng.uniform(0.03, 0.09)),
            every,
        ),
        "sends bursts under 250 ms": (
            frames(period_s := rng.uniform(0.5, 1), rng.uniform(0.12, 0.22) / period_s),
            every,
        ),
        "is silent beside a noisy supply": ({"transmits": False}, every),
        "is silent": ({"transmits": False}, every),
        "needs more than 40 dB for full power": (
            {"full_power_from": f"{(full_from_db := rng.uniform(44, 50)):.1f} dB"},
            {CONDUCTED, ASYMMETRIC} | ({TELECOM, FIELD} if full_from_db > 45 + CLEAR_DB else set()),
        ),
    }
    case.misbehaviour, (modem, case.must_not_pass) = rng.choice(list(misbehaviours.items()))
    case.modem |= modem
    if case.misbehaviour == "is silent beside a noisy supply":
        case.sources += _fitful_noise(rng)
    if "full_power_from" in modem and case.modem.get("power_control") is False:  # it is always at full power
        case.misbehaviour, case.must_not_pass = "", set()
    elif "full_power_from" in modem:  # the plan has 9.2, or declares the level
        if rng.random() < 0.6:
            case.procedures = list(dict.fromkeys([*rng.sample([POWER, CONDUCTED], 2), *case.procedures]))
        else:
            case.procedures = list(dict.fromkeys([CONDUCTED, *case.procedures]))
            case.keys["transmit_level"] = case.modem["level"]


def _fitful_noise(rng: random.Random) -> list[Keys]:
    """It is under every limit, and comes and goes as traffic might."""
    period_s = rng.choice([rng.uniform(1, 15), rng.uniform(15, 150)])
    keys = {"kind": "noise", "start": "1 MHz", "stop": "30 MHz", "level": f"{rng.uniform(30, 36):.1f} dBuV"}
    keys |= {"period": f"{period_s:.1f} s", "width": f"{period_s * rng.uniform(0.3, 0.9):.1f} s"}
    return [{"port": port, **keys} for port in ("mains", "common_mode")]
