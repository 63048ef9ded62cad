import json

import pytest

import emcbench
from benchmarks.harness import toml_table
from emcbench.bench.operator import AsFound, SelectLine
from emcbench.core.shipped import CONFIG
from emcbench.simulators.world import World
from tests.drivers.suites import RECEIVERS, WITHOUT_CISPR_FILTERS, every
from tests.support import CLASS_B, acquisitions, field, impulses, reasons, rows, tone

ANALYZER = {"driver": "siglent_ssa3000x", "model": "SSA3021X", "address": "TCPIP::127.0.0.1::5025::SOCKET"}
DESK = CONFIG / "benches" / "desk.toml"


def scan(desk, procedure, keys, *sources, bench=None):
    return emcbench.scan(procedure, keys, bench=bench, simulate=desk.eut(*sources), out=desk.new_folder())


def probe_bench(desk, parts=()):
    tables = {
        "[instruments.analyzer]": ANALYZER | {"emi_option": True},
        "[transducers.amplifier]": {"role": "gain", "value": "20 dB", "compression": "0 dBm"},
        "[paths.probe]": {"port": "probe", "instrument": "analyzer", "transducers": list(parts)},
    }
    return desk.write("probe.toml", "".join(toml_table(*table) for table in tables.items()))


def warnings(result):
    return " ".join(result.tests[0].warnings)


@every(RECEIVERS | WITHOUT_CISPR_FILTERS)
def test_a_line_takes_under_30_s_on_every_receiver_even_if_it_is_switched_by_hand(desk, keys):
    bench = desk.bench_of(receiver=keys)
    result = scan(desk, "cispr11.conducted", CLASS_B | {"lines": "N"}, tone("1.2 MHz", 70), bench=bench)
    top = result.peaks[0]
    assert result.lab_time_s <= 30
    assert (top.frequency_hz, top.where) == (pytest.approx(1.2e6, abs=3e3), {"line": "N"})
    assert (top.level, top.margin) == pytest.approx((70, 46 - 70), abs=0.6)


@pytest.mark.parametrize("name", ["ESR", "ESCI", "DSA800", "tinySA"])
def test_a_position_takes_under_30_s_and_nothing_moves(desk, name):
    bench = desk.bench_of(receiver=(RECEIVERS | WITHOUT_CISPR_FILTERS)[name])
    result = scan(desk, "cispr11.radiated", CLASS_B, field("144 MHz", 50), bench=bench)
    assert result.lab_time_s <= 30
    assert (result.peaks[0].frequency_hz, result.peaks[0].limits) == (pytest.approx(144e6, abs=6e4), {"quasi_peak": 30})
    assert rows(result.folder, "SELECT DISTINCT instrument FROM transcript") == [("receiver",)]


@pytest.mark.parametrize("sources", [(), (tone("1 MHz", 90),)])
def test_it_neither_passes_nor_fails(desk, sources):
    result = scan(desk, "cispr11.conducted", CLASS_B, *sources)
    assert {result.verdict, *(finding.verdict for finding in result.findings)} == {"inconclusive"}
    assert json.loads((result.folder / "result.json").read_text())["verdict"] == "inconclusive"


@pytest.mark.parametrize(("bench", "lines"), [(None, []), (DESK, ["L", "N"])])
def test_it_asks_only_for_a_line_that_it_cannot_switch(desk, mocker, bench, lines):
    served = mocker.spy(World, "serve")
    result = scan(desk, "cispr11.conducted", CLASS_B, tone("2 MHz", 60, lines=["N"]), bench=bench)
    asked = [call.args[1] for call in served.call_args_list if not isinstance(call.args[1], AsFound)]
    assert asked == [SelectLine("mains", line) for line in lines]
    assert [peak.where for peak in result.peaks if peak.level > 59] == [{"line": "N"}]


def test_an_overloaded_analyzer_reads_right_and_in_time(desk):
    result = scan(desk, "cispr11.conducted", CLASS_B | {"line": "L"}, tone("1.2 MHz", 132), bench=DESK)
    assert (result.peaks[0].level, result.lab_time_s <= 30) == (pytest.approx(132, abs=0.5), True)


def test_a_scan_that_is_overloaded_at_any_setting_is_not_complete(desk):
    result = scan(desk, "cispr11.conducted", CLASS_B, tone("1.2 MHz", 175), bench=DESK)
    assert (result.complete, result.peaks, "overloaded" in reasons(result)) == (False, [], True)


def test_an_analyzer_finds_what_comes_and_goes_between_its_slow_sweeps(desk):
    sources = [tone(f"{mhz} MHz", 60, period="97 ms", width="10 ms") for mhz in (4, 11, 16, 23)]
    result = scan(desk, "cispr11.conducted", CLASS_B | {"lines": "L"}, *sources, bench=DESK)
    assert sorted(round(peak.frequency_hz, -4) for peak in result.peaks if peak.level > 59) == [4e6, 11e6, 16e6, 23e6]


def test_the_spikes_of_one_hump_leave_room_for_a_weaker_line(desk):
    sources = impulses("1 MHz", "1.3 MHz", "1 kHz", 60), tone("12 MHz", 58)
    result = scan(desk, "cispr11.conducted", CLASS_B | {"lines": "L"}, *sources, bench=DESK)
    assert any(abs(peak.frequency_hz - 12e6) < 5e3 for peak in result.peaks)


@pytest.mark.parametrize("procedure", [None, "custom.conducted", "custom.radiated"])
def test_a_probe_needs_no_limit(desk, procedure):
    sources = tone("8 MHz", 50, port="probe"), tone("480 MHz", 60, port="probe")
    keys = {"start": "1 MHz", "stop": "2 GHz"}
    result = scan(desk, procedure, keys, *sources, bench=probe_bench(desk, ["amplifier"]))
    assert [(round(peak.frequency_hz, -6), round(peak.level), peak.margin) for peak in result.peaks] == [
        (480e6, 60, None),
        (8e6, 50, None),
    ]
    assert (result.verdict, result.findings, result.lab_time_s <= 30) == ("inconclusive", [], True)
    assert {one["bandwidth_hz"] for one in acquisitions(result) if one["step"] == "Scan"} >= {9e3, 120e3}


def test_a_bench_with_only_an_instrument_has_a_bare_cable(desk):
    bench = desk.write("only.toml", toml_table("[instruments.analyzer]", ANALYZER))
    result = scan(desk, None, {"stop": "30 MHz"}, tone("8 MHz", 50, port="probe"), bench=bench)
    assert result.peaks[0].level == pytest.approx(50, abs=0.5)


def test_a_probe_takes_a_limit_in_its_own_unit_only(desk):
    desk.write("own.csv", "MHz,Peak (dBuV)\n1,70\n100,70\n")
    source, bench = tone("50 MHz", 60, port="probe"), probe_bench(desk)
    assert scan(desk, None, {"limit": "own.csv"}, source, bench=bench).peaks[0].margin == pytest.approx(10, abs=0.5)
    result = scan(desk, "cispr11.radiated", CLASS_B, source, bench=bench)
    assert (result.peaks[0].margin, "No limit is shown" in warnings(result)) == (None, True)


def test_the_range_may_go_beyond_the_limit(desk):
    keys = CLASS_B | {"lines": "L", "stop": "108 MHz"}
    result = scan(desk, "cispr11.conducted", keys, tone("1 MHz", 60), tone("64 MHz", 70), bench=DESK)
    assert (result.peaks[0].margin, result.peaks[-1].margin) == (pytest.approx(-14, abs=0.5), None)
    assert result.peaks[-1].frequency_hz == pytest.approx(64e6, abs=6e4)


def test_what_needs_another_antenna_is_named_and_not_scanned(desk):
    result = scan(desk, "cispr32.radiated", {"class": "B", "highest_frequency": "2 GHz"})
    assert "1 GHz to 6 GHz is not scanned" in warnings(result)
    assert {one["path"] for one in acquisitions(result)} == {"field"}


def test_the_antenna_goes_where_it_is_told_and_the_virtual_site_is_the_tests(desk):
    source = field("100 MHz", 50, "3 m", polarization="vertical")
    keys = CLASS_B | {
        "site": "far",
        "small": True,
        "tabletop": True,
        "polarization": "vertical",
        "azimuth": "360 deg",
        "height": "1 m",
    }
    top = scan(desk, "cispr11.radiated", keys, source).peaks[0]
    assert (top.level, top.where["polarization"]) == (pytest.approx(50, abs=1), "vertical")


def test_the_excess_of_uncertainty_is_added_as_in_a_run(desk):
    result = scan(desk, "cispr11.conducted", CLASS_B | {"u_lab": "5.4 dB"}, tone("1 MHz", 60))
    assert result.peaks[0].level == pytest.approx(60 + 5.4 - 3.4, abs=0.3)


def test_keys_that_only_a_run_uses_are_named(desk):
    assert "Only a run uses finals" in warnings(scan(desk, "cispr11.conducted", CLASS_B | {"finals": "1 MHz"}))


def test_an_interrupted_scan_is_resumed(desk, mocker):
    serve = World.serve

    def give_up(world, request):
        if request == SelectLine("mains", "N"):
            raise KeyboardInterrupt
        return serve(world, request)

    patch = mocker.patch.object(World, "serve", give_up)
    with pytest.raises(KeyboardInterrupt):
        scan(desk, "cispr11.conducted", CLASS_B, tone("1 MHz", 60), bench=DESK)
    mocker.stop(patch)
    assert {finding.where["line"] for finding in emcbench.resume(desk.folder / "run1").findings} == {"L", "N"}


@pytest.mark.parametrize(
    ("procedure", "keys", "message"),
    [
        (None, {}, "Say which path is connected"),
        (None, {"path": "main"}, "Did you mean mains"),
        (None, {"path": "mains", "stop": "1 GHz"}, "but the scan needs 150 kHz to 1 GHz"),
        (None, {"path": "mains", "start": "2 MHz", "stop": "1 MHz"}, "stop must be above start"),
        (None, {"path": "mains", "start": "1 MHz", "stop": "1.001 MHz"}, "too little to scan"),
        (None, {"path": "mains", "bandwidth": "7 kHz"}, "has no such filter"),
        (None, {"path": "mains", "lines": "+"}, "has the lines L, N"),
        (None, {"path": "mains", "height": "1 m"}, "has no antenna"),
        (None, {"path": "field", "height": "5 m"}, "moves from 1 m to 4 m"),
        (None, {"strat": "1 MHz"}, "Did you mean start"),
        ("cispr11.conducted", CLASS_B | {"start": "40 MHz"}, "both its ends are needed"),
        ("en50065.output", {}, "no test against a limit line"),
    ],
)
def test_what_cannot_be_scanned_is_refused(desk, procedure, keys, message):
    with pytest.raises(emcbench.InputError, match=message):
        scan(desk, procedure, keys)
