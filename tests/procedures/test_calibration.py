import math
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

import emcbench
from benchmarks.harness import toml_table
from emcbench.cli.worn_cable import three_runs
from emcbench.core.shipped import CONFIG
from tests.support import reasons, tone, worst

STORED = Path(__file__).parent / "tables" / "format_1.csv"
OLD_CABLE = f"{CONFIG.as_posix()}/transducers/cable_conducted.csv"


def run(desk, test, worn, *sources, bench=None):
    eut = "".join(toml_table("[[source]]", source) for source in sources) + toml_table("[lab.worn]", worn)
    files = {"bench": bench or desk.bench(), "simulate": desk.write("worn.toml", eut)}
    return emcbench.run(desk.plan(tests=[test]), out=desk.new_folder(), **files)


def calibrate(desk, transducer, worn=None, **keys):
    return run(desk, {"procedure": "calibration.path_loss", "transducer": transducer, "points": 5, **keys}, worn or {})


def test_a_worn_cable_hides_a_failure_until_it_is_calibrated(desk):
    worn, source = {"cable": "3 dB"}, tone("20 MHz", 51)
    before = run(desk, {}, worn, source)
    assert (before.verdict, worst(before).value) == ("pass", pytest.approx(51 - 3 * math.sqrt(2 / 3), abs=0.05))

    calibration = calibrate(desk, "cable", worn)
    assert (calibration.verdict, calibration.findings[0].value) == ("fail", pytest.approx(3, abs=0.05))
    (old,), (new,) = (emcbench.inspect(file) for file in (OLD_CABLE, calibration.folder / "cable_1.csv"))
    true_db = old.level + 3 * np.sqrt(old.frequency_hz / 30e6)
    assert np.interp(old.frequency_hz, new.frequency_hz, new.level) == pytest.approx(true_db, abs=0.1)

    # The lab is as worn as before; only the bench file changes.
    lab = desk.lab(source, bench=desk.bench(), worn=worn)
    after = desk.run_in(lab, desk.plan(), desk.bench((OLD_CABLE, (calibration.folder / "cable_1.csv").as_posix())))
    assert (after.verdict, worst(after).value) == ("fail", pytest.approx(51, abs=0.1))
    assert (date.today() + timedelta(365)).isoformat() in emcbench.report(after.folder).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "keys"),
    [("preamplifier", {"stop": "1 GHz"}), ("high_pass", {}), ("rig_to_receiver", {"adapters": ["limiter"]})],
)
def test_a_sound_amplifier_filter_or_rig_passes_and_keeps_its_sign(desk, name, keys):
    result = calibrate(desk, name, **keys)
    assert (result.verdict, result.findings[0].value) == ("pass", pytest.approx(0, abs=0.1))
    (table,) = emcbench.inspect(result.folder / f"{name}_1.csv")
    assert table.level.min() > 0


def test_the_demo_shows_the_whole_loop(desk):
    results = three_runs(desk.folder / "demo")
    assert [result.verdict for result in results] == ["pass", "fail", "fail"]
    assert worst(results[2]).value == pytest.approx(51, abs=0.1)


def test_a_part_that_passes_nothing_gives_no_table(desk):
    result = calibrate(desk, "cable", {"cable": "150 dB"})
    assert (result.verdict, list(result.folder.glob("*.csv"))) == ("inconclusive", [])
    assert "over the noise" in reasons(result)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("cabel", {}, "cable"),
        ("horn", {}, "no plain two-port"),
        ("cable_microwave", {}, "generator: No such instrument covers 800 MHz to 18 GHz"),
        ("cable", {"receiver": "generator"}, 'no receiver "generator"'),
        ("cable", {"start": "40 MHz", "stop": "50 MHz"}, "partly inside"),
        ("preamplifier", {"stop": "1 GHz", "level": "-10 dBm"}, "allow -13.0 to 86.0 dBµV"),
    ],
)
def test_what_cannot_be_calibrated_is_refused(desk, name, keys, message):
    with pytest.raises(emcbench.InputError, match=message):
        calibrate(desk, name, **keys)


def test_a_stored_table_of_format_1_gives_its_due_date_and_is_refused_on_a_real_bench(desk):
    def bench(old="", new=""):
        return desk.bench((OLD_CABLE, desk.write("t.csv", STORED.read_text().replace(old, new)).as_posix()))

    with pytest.raises(emcbench.InputError, match="cable was due on 2021-12-20"):
        emcbench.check(desk.plan(), bench=bench("due: 2027", "due: 2021"))
    with pytest.raises(emcbench.InputError, match="comes from the virtual lab"):
        emcbench.run(desk.plan(), bench=bench(), out=desk.new_folder(), allow_overdue=True)
    with pytest.raises(emcbench.InputError, match="from a later emcbench"):
        emcbench.check(desk.plan(), bench=bench("format 1", "format 2"))
    with pytest.raises(emcbench.InputError, match="are damaged"):
        emcbench.check(desk.plan(), bench=bench("# due", "# dew"))
