"""Seeded random broadband modems with one defect at most: the right check must name it, and a sound modem must pass.

The truth comes from the printed limits. None of it calls emcbench.
"""

import random
import sys

from benchmarks.harness import Keys, Score, run_texts, tally, toml_table

TESTS = ("conducted", "asymmetric", "power_control", "notching")
AMATEUR_MHZ = (1.9, 3.7, 7.1, 14.2, 18.1, 21.2, 24.9, 29.0)

Defect = tuple[Keys, list[Keys], str]  # the modem's keys, other sources, and the test and check that must fail


def defects(rng: random.Random) -> dict[str, Defect]:
    def tone(port: str) -> Keys:
        level = 46 + rng.uniform(0.7, 6)
        return {
            "port": port,
            "kind": "tone",
            "frequency": f"{rng.uniform(0.6, 4.9):.4f} MHz",
            "level": f"{level:.2f} dBuV",
        }

    dynamic = {"dynamic_notching": True}
    return {
        "too loud": ({"level": f"{rng.uniform(95.7, 100):.1f} dBuV"}, [], "power_control transmit_level"),
        "no power control": ({"power_control": False}, [], "power_control transmit_level"),
        "open range": ({"open_ranges": [f"{rng.choice(AMATEUR_MHZ)} MHz"]}, [], "conducted emission"),
        "spurious": ({}, [tone("mains")], "conducted emission"),
        "common-mode tone": ({}, [tone("common_mode")], "asymmetric emission"),
        "unbalanced": ({"level": "93 dBuV", "balance": f"{rng.uniform(30, 46):.1f} dB"}, [], "asymmetric emission"),
        "deaf": ({**dynamic, "sensitivity": f"{rng.uniform(-93, -80):.1f} dBm"}, [], "notching notch_delay"),
        "slow": ({**dynamic, "notch_delay": f"{rng.uniform(15.7, 40):.1f} s"}, [], "notching notch_delay"),
        "shallow": ({**dynamic, "notch_floor": f"{rng.uniform(56.7, 70):.1f} dBuV"}, [], "notching notch_floor"),
        "high skirts": (
            {**dynamic, "level": "94 dBuV", "skirts": f"{rng.uniform(5.8, 12):.1f} dB"},
            [],
            "notching notch_mask",
        ),
        "brief": ({**dynamic, "notch_hold": f"{rng.uniform(5, 179):.1f} s"}, [], "notching notch_hold"),
        "lapses": ({**dynamic, "notch_lasts": f"{rng.uniform(30, 170):.1f} s"}, [], "notching notch_hold"),
    }


def sound(rng: random.Random) -> Keys:
    return {
        "level": f"{rng.uniform(80, 94.3):.1f} dBuV",
        "dynamic_notching": rng.random() < 0.8,
        "sensitivity": f"{rng.uniform(-104, -95):.1f} dBm",
        "notch_delay": f"{rng.uniform(0.5, 14.3):.1f} s",
        "notch_hold": f"{rng.uniform(181, 400):.1f} s",
        "notch_floor": f"{rng.uniform(35, 55.3):.1f} dBuV",
        "notch_width": f"{rng.uniform(10, 30):.1f} kHz",
        "skirts": f"{rng.uniform(-15, 4.3):.1f} dB",
        "balance": f"{rng.uniform(55, 62):.1f} dB",
    }


def scored(seed: int) -> Score:
    rng = random.Random(seed)
    name, (keys, sources, due) = rng.choice([*defects(rng).items(), *[("sound", ({}, [], ""))] * 6])
    modem = {**sound(rng), **keys}
    if name == "high skirts":
        modem["notch_width"] = "10 kHz"  # a wider notch keeps even high skirts outside the mask
    tests = TESTS if modem["dynamic_notching"] else TESTS[:-1]
    plan = toml_table("[eut]", {"dynamic_notching": modem["dynamic_notching"]})
    plan += "".join(toml_table("[[test]]", {"procedure": f"en50561.{test}"}) for test in tests)
    eut = toml_table("[plc]", modem) + "".join(toml_table("[[source]]", source) for source in sources)
    result = run_texts(plan, eut, seed)
    failed = {
        f"{test.procedure.partition('.')[2]} {finding.check}"
        for test in result.tests
        for finding in test.findings
        if finding.verdict == "fail"
    }
    right = failed == ({due} if due else set()) and result.verdict == ("fail" if due else "pass")
    return Score(seed, f"right: {name}" if right else f"WRONG: {name} gives {result.verdict} {sorted(failed)}", None)


if __name__ == "__main__":
    sys.exit(tally(scored, 100))
