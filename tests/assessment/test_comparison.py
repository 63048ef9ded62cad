import pytest

import emcbench
from emcbench._jobs.comparing import comparison_of
from emcbench.assessment.changes import Change
from emcbench.reports.comparisons import change_in_words, told
from emcbench.reports.document import Table
from tests.cli.test_commands import emcbench as command
from tests.procedures.test_calibration import calibrate
from tests.procedures.test_calibration_of_the_bench import COMB
from tests.procedures.test_calibration_of_the_bench import calibrate as of_the_bench
from tests.procedures.test_scan import DESK
from tests.support import CLASS_B, impulses, tone

ON_L = {"lines": ["L"]}


def rows(*folders):
    comparison = comparison_of(*folders[:2], "2 dB", None, folders[2:])
    return [list(row) for block in told(comparison) if isinstance(block, Table) for row in block.rows]


def scan(desk, *sources, seed=0, **keys):
    files = {"bench": DESK, "simulate": desk.eut(*sources), "out": desk.new_folder()}
    return emcbench.scan("cispr11.conducted", CLASS_B | ON_L | keys, seed=seed, **files).folder


def test_a_change_in_the_middle_of_three_runs_is_listed_with_its_decibels(desk):
    folders = [desk.run(tone("1 MHz", level), test=ON_L).folder for level in (40, 45, 41)]
    (change,) = (one for one in emcbench.compare(*folders)["changes"] if one["what"] == "average")
    assert change["values"] == pytest.approx([40, 45, 41], abs=0.2)
    assert (change["before"], change["after"], change["change_db"]) == pytest.approx((40, 41, 1), abs=0.2)
    done = command(f"compare {' '.join(folder.name for folder in folders)}")
    assert (done.exit_code, "Run 3: run3" in done.stdout) == (1, True)


def test_an_emission_that_is_gone_is_told_from_one_where_nothing_was_measured(desk):
    loud = desk.run(tone("1 MHz", 70), test=ON_L).folder
    quiet, elsewhere = desk.run(test=ON_L).folder, desk.run(test=ON_L | {"start": "5 MHz"}).folder
    (row,) = (row for row in rows(loud, quiet, elsewhere) if row[:2] == ["average", "1 MHz"])
    assert float(row[3]) == pytest.approx(70, abs=0.2)
    assert (row[4][0], float(row[4].strip("()")) < 40, row[5]) == ("(", True, "not measured")


def test_a_test_that_one_run_lacks_is_not_measured_there(desk):
    both = desk.run(tests=[ON_L, {"procedure": "cispr32.conducted", "lines": ["N"], "port": "telecom"}]).folder
    assert rows(both, desk.run(test=ON_L).folder) == [["verdict", "pass", "not measured"]]


def test_two_scans_differ_only_in_the_line_that_has_changed(desk):
    """The spikes that a sweep makes of pulses lie elsewhere in each scan."""
    hump = impulses("2 MHz", "9 MHz", "100 Hz", 50)
    before, after = (scan(desk, hump, tone("20 MHz", level), seed=level) for level in (70, 58))
    (change,) = emcbench.compare(before, after, out="both.html")["changes"]
    assert (change["what"], change["frequency_hz"]) == ("peak", pytest.approx(20e6, abs=5e3))
    assert change["change_db"] == pytest.approx(-12, abs=0.6)
    assert (desk.folder / "both.html").read_text(encoding="utf-8").count("<img") == 1


def test_a_scan_is_compared_with_a_run_and_with_a_scan_of_part_of_its_range(desk):
    run = desk.run(tone("1 MHz", 70), test=ON_L).folder
    whole, part = scan(desk, tone("1 MHz", 60)), scan(desk, start="5 MHz")
    (change,) = (one for one in emcbench.compare(run, whole, part)["changes"] if abs(one["frequency_hz"] - 1e6) < 5e3)
    assert change["values"] == [pytest.approx(70, abs=0.5), pytest.approx(60, abs=0.5), None]
    with pytest.raises(emcbench.InputError, match="shares no range"):
        emcbench.compare(part, scan(desk, stop="4 MHz"))


def test_the_drift_of_a_cable_is_plotted_from_its_runs_or_its_tables(desk):
    runs = [calibrate(desk, "cable", {"cable": f"{db} dB"}).folder for db in (0, 1)]
    for pair in (runs, [folder / "cable_1.csv" for folder in runs], [runs[0] / "cable_1.csv", runs[1]]):
        comparison = comparison_of(*pair, "0.5 dB", None)
        (change,) = (one for one in comparison.changes if one.what == "loss")
        assert (change.frequency_hz, change.change_db) == pytest.approx((30e6, 1), abs=0.05)
        drift = comparison.overlays[1].series[1]
        assert drift.y[[0, -1]] == pytest.approx((drift.x[[0, -1]] / 30e6) ** 0.5, abs=0.05)


def test_system_checks_get_a_trend(desk):
    keys = {"path": "mains", "spacing": "1 MHz"}
    first = of_the_bench(desk, "system_check", COMB, **keys).folder
    keys["reference"] = f"{first.name}/reference_mains_1.csv"
    later = [of_the_bench(desk, "system_check", COMB, lab=f'worn = {{ cable = "{db} dB" }}', **keys) for db in (0.5, 1)]
    comparison = comparison_of(first, later[0].folder, "2 dB", None, [later[1].folder])
    trend = [one["largest_db"] for one in comparison.to_json()["drift"][0]["trend"]]
    assert trend == pytest.approx([0, -0.5, -1], abs=0.15)
    assert (comparison.overlays[-1].title.endswith("trend"), comparison.changes) == (True, [])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("MHz,Gain (dB)\n1,20\n10,20\n", "holds gain, but a.csv loss"),
        ("MHz,Loss (dB)\n20,1\n30,1\n", "shares no column and range"),
        ("Dear Sir\n", "b.csv"),
    ],
)
def test_tables_of_different_things_are_refused(desk, other, message):
    desk.write("a.csv", "MHz,Loss (dB)\n1,1\n10,2\n"), desk.write("b.csv", other)
    with pytest.raises(emcbench.InputError, match=message):
        emcbench.compare("a.csv", "b.csv")


def test_a_change_is_told_on_one_line():
    change = Change.of("Mains", "average", [40.0, 43.5], "dBuV", 1e6, "line L")
    assert (
        change_in_words(change) == "Mains: average, 1 MHz, line L: was 40.00 dBµV, is 43.50 dBµV, a change of +3.50 dB"
    )


def test_a_row_that_a_table_lacks_is_named_and_no_page_hides_under_another_ending(desk):
    desk.write("a.csv", "MHz,Loss (dB)\n1,1\n10,2\n"), desk.write("b.csv", "MHz,Loss (dB)\n1,1\n5,nan\n10,2\n")
    assert emcbench.compare("a.csv", "b.csv")["warnings"][0].startswith("b.csv: ")
    with pytest.raises(emcbench.InputError, match="HTML or PDF"):
        emcbench.compare("a.csv", "b.csv", out="page.docx")


def test_a_line_of_a_comb_is_compared_with_itself_and_not_with_its_neighbours(desk):
    comb = [tone(f"{khz} kHz", 65) for khz in (900, 1000, 1100)]
    before = scan(desk, *comb, tone("1.2 MHz", 75), tone("800 kHz", 65))
    changes = emcbench.compare(before, scan(desk, *comb, tone("1.2 MHz", 70), tone("800 kHz", 55)))["changes"]
    assert {round(one["frequency_hz"], -4): one["change_db"] for one in changes} == pytest.approx(
        {8e5: -10, 1.2e6: -5}, abs=0.8
    )


def test_the_few_spikes_of_slow_pulses_are_no_change(desk):
    relay = impulses("2 MHz", "9 MHz", "10 Hz", 50)
    assert emcbench.compare(scan(desk, relay), scan(desk, relay, seed=9))["changes"] == []
