"""What a calibration stores, and what its certificate says."""

import re
from datetime import date, timedelta

import numpy as np
import pytest

import emcbench
from benchmarks.harness import toml_table
from emcbench.formats.calibration import columns_of
from emcbench.formats.text import File
from emcbench.reports.certificate import describe_certificate
from emcbench.reports.document import Table
from emcbench.reports.job import Job
from emcbench.runs.stored import read_run
from tests.procedures.test_calibration import STORED, calibrate, run
from tests.procedures.test_calibration_of_the_bench import HZ, two_port
from tests.procedures.test_calibration_of_the_bench import calibrate as of_the_bench
from tests.support import checks, reasons

NEW = ("[transducers.cable]", '[transducers.spare]\nrole = "loss"\nserial = "K-7"\n\n[transducers.cable]')
RECEIVER_DUE = "# due = 2027-09-14"


def certificate(result):
    return describe_certificate(Job.of([read_run(result.folder)]))


def text_of(document):
    return repr([section.blocks for section in document.sections if not section.test]) + repr(tables_of(document))


def tables_of(document):
    tables = (block for section in document.sections for block in section.blocks if isinstance(block, Table))
    return {tuple(column.title for column in table.columns): table.rows for table in tables}


def in_days(days):
    return date.today() + timedelta(days)


def network(desk, **keys):
    ohm = 1 / (1 / 50 + 1 / (2j * np.pi * HZ * 50e-6))
    s11 = (ohm - 50) / (ohm + 50)
    files = {"impedance": two_port(desk, "z.s2p", s11, keys.pop("share", 0.5) * (1 + s11))}
    files["isolation"] = two_port(desk, "i.s2p", 0, 0.001)
    plan = desk.plan({}, [{"procedure": "calibration.network", "kind": "amn", **files, **keys}])
    return emcbench.run(plan, out=desk.new_folder())


def test_a_cables_certificate_has_item_standards_values_uncertainty_and_change(desk):
    bench = desk.bench((RECEIVER_DUE, 'certificate = "D-K 4711"'))
    keys = {"procedure": "calibration.path_loss", "transducer": "cable", "points": 5, "uncertainty": "0.231 dB"}
    document = certificate(run(desk, keys | {"adapters": ["limiter"]}, {"cable": "3 dB"}, bench=bench))
    assert (document.kind, document.title) == ("Calibration certificate", "Coaxial cable, 3 m (cable)")
    tables = tables_of(document)
    values = tables["Frequency", "Loss (dB)", "Uncertainty (dB)", "Previous (dB)", "Change (dB)"]
    assert (values[-1][0], values[-1][2], float(values[-1][4])) == ("30 MHz", "0.24", pytest.approx(3, abs=0.05))
    standards = {row[0]: row[1] for row in tables["Standard", "Certificate", "Calibrated", "Due", "Remarks"]}
    assert standards == {
        "Signal generator (generator)": "not stated",
        "EMI test receiver (receiver)": "D-K 4711",
        "Pulse limiter, 10 dB (limiter)": "not stated",
    }
    assert "The largest change from that of 2026-10-05 is +3.0" in text_of(document)
    assert any("certificates of generator, limiter" in text for text in document.missing)


def test_a_new_part_is_calibrated_but_cannot_be_used_before(desk):
    keys = {"procedure": "calibration.path_loss", "transducer": "spare", "points": 3}
    bench = desk.bench(NEW, ('["amn", "limiter", "cable"]', '["amn", "limiter", "spare"]'))
    with pytest.raises(emcbench.InputError, match="its range is not known"):
        run(desk, keys, {}, bench=bench)
    result = run(desk, keys | {"start": "1 MHz", "stop": "100 MHz"}, {}, bench=bench)
    (table,) = emcbench.inspect(result.folder / "spare_1.csv")
    assert (result.verdict, table.frequency_hz.tolist()) == ("pass", [1e6, 10e6, 100e6])
    assert (certificate(result).verdict, "K-7" in text_of(certificate(result))) == (None, True)
    comb = {"procedure": "calibration.system_check", "path": "mains", "spacing": "1 MHz"}
    for test in (
        {},
        comb,
        keys | {"transducer": "cable", "adapters": ["spare"]},
        {"procedure": "scan", "path": "mains"},
    ):
        with pytest.raises(emcbench.InputError, match="spare has no table yet"):
            run(desk, test, {}, bench=bench)


def test_a_network_needs_no_bench_and_its_certificate_has_no_rounding_dust(desk):
    first = network(desk)
    analyzer = {"description": "Network analyzer", "certificate": "C-1", "due": str(in_days(100))}
    second = network(desk, share=0.25, previous=f"{first.folder.name}/amn_1.csv", standards=[analyzer])
    assert (second.verdict, second.simulated, checks(second, "phase")[0].value) == ("pass", False, 0)
    text = text_of(certificate(second))
    assert re.search(r"is \+6\.02 dB.*'Network analyzer', 'C-1'", text, re.S)
    assert not re.search(r"\de-\d|-0\.0+\b(?!\.)", text + text_of(certificate(first)))
    with pytest.raises(emcbench.InputError, match="Network analyzer was due"):
        network(desk, standards=[analyzer | {"due": str(in_days(-1))}])


def test_a_networks_table_is_dated_from_the_day_of_its_files(desk):
    text = (network(desk, measured_on=str(in_days(-300))).folder / "amn_1.csv").read_text()
    assert f"# calibrated: {in_days(-300)}\n# due: {in_days(65)}\n" in text


def test_an_overdue_receiver_can_be_calibrated_and_stores_its_errors(desk):
    bench = desk.bench((RECEIVER_DUE, f"due = {in_days(-5)}"))
    plan = desk.plan({}, [{"procedure": "calibration.receiver", "bands": ["B"]}])
    lab = desk.write("lab.toml", toml_table("[lab]", {"receiver_error": "1 dB"}))
    result = emcbench.run(plan, bench=bench, simulate=lab, out=desk.new_folder())
    traces = emcbench.inspect(result.folder / "receiver_1.csv")
    assert np.array([trace.level for trace in traces]) == pytest.approx(np.ones((3, 3)), abs=0.1)
    assert certificate(result).title == "EMI test receiver (receiver)"


@pytest.mark.parametrize(
    ("keys", "positions"),
    [({"site": "far", "volume_height": "1 m"}, 5 * 3 * 2), ({"site": "sac", "positions": ["left"]}, 2 * 2)],
)
def test_an_ideal_site_agrees_with_the_theory_all_over_its_volume(desk, keys, positions):
    keys = keys | {"distance": "3 m", "volume_diameter": "1.5 m", "frequencies": ["30 MHz", "100 MHz"]}
    result = of_the_bench(desk, "site", **keys)
    traces = emcbench.inspect(result.folder / f"site_{keys['site']}_1.csv")
    assert (len(result.findings), len(traces)) == (positions, positions)
    assert max(np.abs(trace.level).max() for trace in traces) < 0.3
    assert ("not measured at: centre, front, rear, right" in reasons(result)) == ("positions" in keys)


def test_a_wall_that_the_centre_hides_is_found_at_the_edge_of_the_volume(desk):
    """The wall is 3 m from the axis. Its ray has 3/6.7 of the direct one's field at the centre, and 3/4.6 at 2 m."""
    keys = {"site": "far", "distance": "3 m", "volume_diameter": "4 m", "volume_height": "0.1 m"}
    keys["frequencies"] = [f"{mhz} MHz" for mhz in (40, 80, 160, 180)]
    result = of_the_bench(desk, "site", lab='wall = "-2.5 dB"', positions=["centre", "left"], **keys)
    assert {f.where["position"] for f in result.findings if f.verdict == "fail"} == {"left"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"site": "far", "volume_diameter": "1 m"}, "volume_height"),
        ({"positions": ["left"]}, "volume_diameter"),
        ({"distance": "3 m", "volume_diameter": "6 m"}, "inside the volume"),
        ({"uncertainty": "1 dB", "budget": "b"}, "Remove one"),
        ({"previous": "none.csv"}, "previous: .*no such file"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(desk, keys, message):
    with pytest.raises(emcbench.InputError, match=message):
        of_the_bench(desk, "site", **keys)


@pytest.mark.parametrize(
    ("line", "state", "warning"),
    [
        (f"due = {in_days(31)}", "valid", None),
        (f"due = {in_days(30)}", "due soon", "is due for calibration"),
        (f"due = {in_days(0)}", "due soon", "is due for calibration"),
        (f"due = {in_days(-1)}", "overdue", "was due on"),
        (f"calibrated = {in_days(-365)}", "no due date", None),
        (f"calibrated = {in_days(-366)}", "old, with no due date", "over a year ago"),
        (f"calibrated = {in_days(10)}", "dated in the future", "in the future"),
    ],
)
def test_a_date_is_warned_of_30_days_ahead_and_when_it_is_old(desk, line, state, warning):
    bench = desk.bench(("calibrated = 2026-09-14", line))
    (item,) = (one for one in emcbench.due(bench)["items"] if one["name"] == "receiver")
    warnings = emcbench.check(desk.plan(), bench=bench, allow_overdue=True)["tests"][0]["warnings"]
    assert item["state"] == state
    assert [warning in text for text in warnings if re.search(r"(of |^)receiver ", text)] == [True] * bool(warning)


def test_due_lists_all_by_date_and_a_tables_own_dates_count(desk):
    table = (calibrate(desk, "cable", valid_days=10).folder / "cable_1.csv").as_posix()
    text = desk.bench(NEW, (RECEIVER_DUE, f"due = {in_days(-3)}")).read_text(encoding="utf-8")
    items = emcbench.due(desk.write("b.toml", re.sub(r'"[^"]*cable_conducted.csv"', f'"{table}"', text)))["items"]
    assert [(one["name"], one["days_left"]) for one in items[:2]] == [("receiver", -3), ("cable", 10)]
    assert items[1]["certificate"] == "own run run1"
    assert len(items) == len(re.findall(r"^\[(instruments|transducers)\.", text, re.M))
    assert {one["name"]: one["state"] for one in items[-2:]} == {"spare": "no table yet", "positioner": "none needed"}


def test_a_stored_table_of_format_1_with_several_columns_is_read_whole():
    columns = columns_of(File.read(STORED.with_name("format_1_columns.csv")))
    assert [column.name for column in columns] == ["Error on peak", "Error on quasi-peak", "Error on average"]
    assert np.array([column.level for column in columns]) == pytest.approx(np.ones((3, 3)), abs=0.05)
