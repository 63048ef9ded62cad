import pytest

import emcbench
from tests.formats import samples

RECEIVER_DAT = samples.rs_dat([150e3, 160e3], {"MAX PEAK": [40, 41], "AVERAGE": [20, 21], "QUASI PEAK": [30, 31]})
TABLE = "Frequency (MHz),Peak (dBµV)\n0.15,40.5\n1.25,50\n30,45\n"


def read(desk, content, **hints):
    return [
        (t.detector, t.unit, t.bandwidth_hz, t.frequency_hz.tolist(), t.level.tolist())
        for t in emcbench.inspect(desk.write("trace.any", content), **hints)
    ]


def test_a_receiver_export_gives_each_detector_with_the_scan_bandwidth(desk):
    assert read(desk, RECEIVER_DAT) == [
        ("peak", "dBuV", 9000, [150e3, 160e3], [40, 41]),
        ("average", "dBuV", 9000, [150e3, 160e3], [20, 21]),
        ("quasi_peak", "dBuV", 9000, [150e3, 160e3], [30, 31]),
    ]


def test_each_scan_range_keeps_its_own_bandwidth(desk):
    second = b"Scan 2:\r\nStart;150000;Hz\r\nStop;160000;Hz\r\nRBW;9000;Hz\r\nTRACE 1:"
    content = samples.rs_dat([9e3, 150e3, 160e3], {"MAX PEAK": [1, 2, 3]}, rbw=200).replace(b"TRACE 1:", second)
    assert sorted(trace[2:] for trace in read(desk, content)) == [(200, [9e3], [1]), (9000, [150e3, 160e3], [2, 3])]


def test_auto_peak_gives_its_maximum_column(desk):
    assert read(desk, samples.ANALYZER_DAT) == [("peak", "dBm", 10e3, [1e6, 2e6], [-60.5, -50.25])]


@pytest.mark.parametrize(
    ("detector", "mode"), [("MIN PEAK", "CLR/WRITE"), ("SAMPLE", "VIEW"), ("MAX PEAK", "MIN HOLD")]
)
def test_a_trace_that_can_read_low_has_no_detector(desk, detector, mode):
    assert read(desk, samples.rs_dat([1e6], {detector: [40]}, mode=mode))[0][0] is None


def test_a_keysight_scan_skips_its_range_table(desk):
    assert read(desk, samples.KEYSIGHT_SCAN) == [("peak", "dBuV", 9000, [1e6, 1004500, 1009000], [30.5, 41.25, 29])]


def test_a_signal_list_gives_each_detector_once_and_only_what_was_measured(desk):
    assert read(desk, samples.KEYSIGHT_LIST) == [
        ("quasi_peak", "dBuV", 9000, [1e6, 2e6], [51, 50]),
        ("average", "dBuV", 9000, [1e6], [40]),
    ]


def test_a_text_report_has_names_and_units_on_two_lines(desk):
    assert read(desk, samples.REPORT.encode("latin-1")) == [
        ("peak", "dBuV", None, [150e3, 154500], [41.5, 44]),
        ("average", "dBuV", None, [150e3, 154500], [30.25, 29]),
    ]


@pytest.mark.parametrize(
    "content",
    [
        *(TABLE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp437")),
        TABLE.replace("µ", "μ").encode("gbk"),
        TABLE.replace("\n", "\r"),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t"),
        TABLE.replace(",", "  "),
        TABLE.replace("µ", "u").upper(),
        "Scan 12 of 2026\n\n" + TABLE.replace("\n", ",\n,,\n") + "End of file\n",
        "Peak (dBuV),Frequency (MHz),QP limit (dBuV)\n45,30,60\n50,1.25,56\n40.5,0.15,66\n",
        '"Frequency [kHz]","Peak [dB(uV)]"\n"150","40,5"\n"1250","50"\n"30000","45"\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(desk, content):
    assert read(desk, content) == [("peak", "dBuV", None, [150e3, 1.25e6, 30e6], [40.5, 50, 45])]


def test_hints_settle_what_a_file_leaves_open(desk):
    assert read(desk, "1,2\n3,4\n", frequency_unit="khz", unit="dBm") == [(None, "dBm", None, [1e3, 3e3], [2, 4])]


@pytest.mark.parametrize(
    ("content", "hints", "message"),
    [
        (RECEIVER_DAT[: RECEIVER_DAT.rindex(b"160000")], {}, "declares 2 points but holds 1"),
        (samples.KEYSIGHT_SCAN.removesuffix("1009000,29\n"), {}, "declares 3 points but holds 2"),
        (samples.KEYSIGHT_LIST[:-40], {}, "Line 8 is cut short"),
        (TABLE.replace("1.25,50", "1.25,5O"), {}, "Line 3 is not a full row"),
        (TABLE.replace("0.15,40.5", "0.15,4O.5"), {}, "Line 2 is not a full row"),
        (TABLE + "31", {}, "Line 5 is not a full row"),
        (TABLE.replace("0.15,40.5", "0,15,40,5"), {}, "more cells than the heading"),
        ("f (Hz)\tdBuV\n150,000\t40.5\n", {}, "both commas and points"),
        ("1,2\n3,4\n", {}, "--frequency-unit"),
        (TABLE, {"frequency_unit": "Hz"}, "states MHz"),
        (TABLE, {"unit": "dBm"}, "states dBuV"),
        (TABLE.replace("dBµV", "dBmV"), {}, "unknown unit"),
        ("", {}, "No table"),
        (bytes(range(256)), {}, "trace.any"),
    ],
)
def test_a_file_that_is_broken_or_unclear_is_refused(desk, content, hints, message):
    with pytest.raises(emcbench.InputError, match=message):
        read(desk, content, **hints)


def test_a_comma_and_a_space_after_a_whole_number_part_the_cells(desk):
    (trace,) = emcbench.inspect(desk.write("t.csv", "Frequency (Hz), Loss (dB)\n9000, 0.5\n20000, 1.25\n"))
    assert (trace.frequency_hz.tolist(), trace.level.tolist()) == ([9000, 20000], [0.5, 1.25])
