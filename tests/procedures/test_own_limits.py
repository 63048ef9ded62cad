import pytest

import emcbench
from tests.formats import samples
from tests.support import acquisitions, field, found, impulses, reasons, rows, tone, worst

RANGES = """Start (kHz);Stop (kHz);QP start (dBµV);QP stop (dBµV);Average from (dBµV);Average to (dBµV)
150;500;66;56;56;46
500;5000;56;56;46;46
5000;30000;60;60;50;50
"""
HEAD, *CORNERS = samples.LIMIT_CSV.splitlines(keepends=True)


def limits(desk, content, at, procedure="custom.conducted", **keys):
    entries = emcbench.limits_at(procedure, {"limit": str(desk.write("own.txt", content)), **keys}, at)
    return {(e["frequency_hz"], e["detector"]): round(e["limit"], 2) for e in entries}


@pytest.mark.parametrize("content", [samples.LIMIT_CSV, samples.LIMIT_TOML, RANGES, HEAD + "".join(CORNERS[::-1])])
def test_a_limit_is_straight_over_log_frequency_and_the_lower_value_holds_at_a_step(desk, content):
    assert limits(desk, content, [300e3, 5e6, 5.1e6, 31e6]) == {
        (300e3, "quasi_peak"): 60.24,  # 66 − 10·lg(300/150)/lg(500/150)
        (300e3, "average"): 50.24,
        (5e6, "quasi_peak"): 56,
        (5e6, "average"): 46,
        (5.1e6, "quasi_peak"): 60,
        (5.1e6, "average"): 50,
    }


def test_each_detector_may_have_a_range_of_its_own(desk):
    content = "MHz,QP (dBuV/m),Peak (dBuV/m)\n30,40,\n1000,40,70\n2000,,70\n"
    found = limits(desk, content, [500e6, 1.5e9], "custom.radiated")
    assert found == {(500e6, "quasi_peak"): 40, (1.5e9, "peak"): 70}


def test_a_limit_may_have_two_thousand_rows(desk):
    content = "kHz,QP (dBuV)\n" + "".join(f"{khz},50\n" for khz in range(1000, 3000))
    assert limits(desk, content, [2999e3]) == {(2999e3, "quasi_peak"): 50}
    with pytest.raises(emcbench.InputError, match="2000 rows at most"):
        limits(desk, content + "3000,50\n", [1e6])


def test_a_limit_may_have_a_detector_in_each_row_and_notes_that_wrap(desk):
    content = 'Von (MHz);Bis (MHz);Grenzwert (dBµV);Detektor;Note\n1;5;56;QP;"see\nclause 4"\n5;9;60;QP;\n1;9;46;AV;\n'
    assert limits(desk, content, [6e6]) == {(6e6, "quasi_peak"): 60, (6e6, "average"): 46}


def test_a_dash_breaks_the_line_and_dbm_is_converted(desk):
    content = "MHz,Peak (dBm)\n1,-60\n2,-60\n2,-\n3,-50\n4,-50\n"
    assert limits(desk, content, [2e6, 2.5e6, 3e6]) == {(2e6, "peak"): 46.99, (3e6, "peak"): 56.99}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Limit line,\nFrequency,dBuV\n10000,94\n500000,60\n", "limit_frequency_unit"),
        ("MHz,Limit (dBuV)\n1,50\n2,50\n", "limit_detector"),
        ("MHz,QP\n1,50\n2,50\n", "limit_unit"),
        ("MHz,QP class A (dBuV),QP class B (dBuV)\n1,60,50\n2,60,50\n", "limit_name"),
        (samples.LIMIT_TOML + samples.LIMIT_TOML.replace("own", "other"), "limit_name: own, other"),
        ("MHz,QP (dBuV)\n1,50\n3,50\n2,50\n4,50\n", "Put the rows in order"),
        ("MHz,QP (dBuV)\n1,50\n2,50\n3,-\n4,40\n", "4 MHz belongs to no range"),
        (samples.LIMIT_CSV.replace("5,56,46\n5,60", "2,,46\n4,56,46\n5,56,46\n5,60"), "Line 4 has an empty cell"),
        ("From (MHz),To (MHz),QP (dBuV)\n1,5,56\n>5,30,60\n", "Line 3 is not a full row"),
        ("MHz,QP (dBuV)\n1,56\n5,56\nAbove 5 MHz it is 50 dBuV\n", "line 4 are not part"),
        ("MHz,QP (dBuV),Strict\n1,56,50\n5,56,50\n", "Column 3 .* may hold a limit"),
        ("MHz,QP (dBuV)\n0,50\n2,50\n", "over 0 Hz"),
        ("MHz,QP (dBuV)\n1,50\n2,nan\n3,50\n", "not a number"),
        ("MHz,QP (dBuV),AV (dBuV)\n1,46,56\n2,46,56\n", "average limit lies over"),
        ("MHz,QP (dBuV)\n1,50\n30.01,50\n", "too little to scan"),
        ("MHz,QP (dBuV/m)\n1,50\n2,50\n", "Use custom.radiated"),
        (samples.LIMIT_TOML.replace('["5 MHz", "30', '["4 MHz", "30'), "overlap from 4 MHz"),
        (samples.LIMIT_TOML.replace("average", "avarage"), "Did you mean average"),
    ],
)
def test_a_limit_that_is_open_or_unsound_is_refused(desk, content, message):
    with pytest.raises(emcbench.InputError, match=message):
        limits(desk, content, [1e6])


def test_a_saved_trace_is_judged_against_it_in_the_bandwidth_that_it_names(desk):
    desk.write("own.csv", "Limit line,\nFrequency,dBuV\n10000,94\n1000000,54\n")
    scan = "RBW 10 kHz\nkHz,Peak (dBuV)\n" + "".join(
        f"{khz},{75 if khz == 100 else 20}\n" for khz in range(10, 1001, 10)
    )
    keys = {"limit": "own.csv", "limit_frequency_unit": "Hz", "limit_detector": "peak", "bandwidth": "10 kHz"}
    result = emcbench.evaluate(desk.write("scan.csv", scan), "custom.conducted", keys, out="judged")
    assert (result.verdict, reasons(result), worst(result).margin) == ("fail", "", pytest.approx(-1))  # 94 − 20
    assert rows(result.folder, "SELECT name FROM files WHERE role = 'limit'") == [("own.csv",)]


def test_a_conducted_run_takes_each_bands_own_bandwidth_and_finds_the_limit_beside_the_plan(desk, monkeypatch):
    desk.write("own.csv", "kHz,QP (dBuV)\n100,70\n150,70\n150,50\n1000,50\n")
    plan = desk.plan({}, [{"procedure": "custom.conducted", "limit": "own.csv"}])
    monkeypatch.chdir(desk.folder.parent)
    eut = desk.eut(tone("120 kHz", 67), tone("600 kHz", 52, lines=["N"]))
    result = emcbench.run(plan, simulate=eut, out=desk.new_folder())
    assert worst(result, near_hz=120e3).margin == pytest.approx(3, abs=0.3)
    assert [(f.where["line"], round(f.margin)) for f in found(result, verdict="fail")] == [("N", -2)]
    finals = {
        (a["frequency_hz"] < 150e3, a["bandwidth_hz"])
        for a in acquisitions(result)
        if a.get("detector") == "quasi_peak"
    }
    assert finals == {(True, 200), (False, 9e3)}


def test_in_a_radiated_run_every_detector_decides_wherever_its_own_limit_is_closest(desk):
    """Impulses at 100 Hz read 12 dB under their peak on quasi-peak, and far less on average."""
    desk.write("own.csv", "MHz,QP (dBuV/m),AV (dBuV/m)\n100,46,20\n110,46,20\n110,36,35\n120,36,35\n")
    burst = impulses("105 MHz", "115 MHz", "100 Hz", 0, port="enclosure", distance="3 m") | {"level": "51 dBuV/m"}
    test = {"procedure": "custom.radiated", "limit": "own.csv", "distance": "3 m"}
    result = desk.run(burst, field("118 MHz", 33, "3 m"), eut={}, test=test)
    assert (result.verdict, worst(result).detector) == ("fail", "quasi_peak")
    assert worst(result).margin == pytest.approx(36 - (51 - 12), abs=1)
    assert worst(result, near_hz=118e6, within_hz=60e3).margin == pytest.approx(2, abs=0.7)
    with pytest.raises(emcbench.InputError, match=r"plan\.toml: custom\.radiated: distance"):
        emcbench.check(desk.plan({}, [{"procedure": "custom.radiated", "limit": "own.csv"}]))
