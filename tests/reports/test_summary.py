from dataclasses import replace

import numpy as np
import pytest

import emcbench
from emcbench.bench.asking import OUTPUT_NOTE
from emcbench.core.plots import Axis, Plot, Series, Style
from emcbench.core.results import Note, NoteKind, Verdict
from emcbench.core.trace import Detector
from emcbench.core.units import Unit
from emcbench.reports.document import Figures, Part, Table
from emcbench.reports.settings import settings_pairs
from emcbench.reports.wording import fact_of
from emcbench.runs.stored import read_run
from tests.reports.made_up import HZ, document_of, one, reading, run, spectrum, summary_of, text_of

FM = reading(98.3, 52, ambient=True).in_doubt("It reads as much with the EUT off. Lower it, and measure again.")
ALL_STATED = {
    **dict.fromkeys(("lab", "address", "place", "number", "client", "client_address", "eut_condition"), "x"),
    **dict.fromkeys(("modifications", "cables", "support_equipment", "from_client", "approved_by"), "none"),
    **{"received": "2026-03-02", "issued": "2026-03-20", "conditions": {"temperature": "22 °C"}},
    "certificates": {"receiver": "K-17"},
}


def test_a_failure_is_blamed_on_what_failed_and_not_on_a_higher_ambient():
    document = document_of(run(one(FM, reading(48, 25), reading(625, 38.5, 37))))
    summary = summary_of(document)
    assert summary["Standard"] == "CISPR 11:2015+A1:2016, group 1, class B"
    assert summary["What decided"].startswith("Row 3 fails: 625 MHz (quasi-peak) reads 38.50 dBµV/m")
    assert "The margin is -1.50 dB" in summary["What decided"]
    assert "98.3" not in text_of(document, Part.SUMMARY)


def test_a_failing_time_is_named_though_a_level_has_the_smaller_number_for_its_margin():
    late = replace(reading(0, 1.2, 1.0, detector=None), check="burst_length", unit=Unit.S, frequency_hz=None)
    assert "burst length reads 1.2 s" in summary_of(document_of(run(one(FM, late))))["What decided"]


def test_a_pass_names_its_closest_level_and_an_open_test_its_reason():
    passed, gap = one(reading(48, 25), reading(96, 28)), Note(NoteKind.GAP, "One line is left out. List them all.")
    assert "row 2: 96 MHz" in summary_of(document_of(run(passed)))["What decided"]
    assert summary_of(document_of(run(passed, one(reading(48, 25), notes=[gap]))))["What decided"].endswith(
        "Test 2: One line is left out."
    )


@pytest.mark.parametrize(
    ("u_lab", "words"),
    [("4.4 dB", "Added here: 1 dB."), ("3 dB", "Added here: nothing."), (None, "no uncertainty is stated")],
)
def test_the_decision_rule_says_what_clause_12_has_added(desk, u_lab, words):
    """U_CISPR is 3.4 dB."""
    trace = desk.write("scan.csv", "MHz,QP (dBuV)\n1,40\n2,40\n")
    keys = {"group": 1, "class": "B"} | ({"u_lab": u_lab} if u_lab else {})
    folder = emcbench.evaluate(trace, "cispr11.conducted", keys, out="run").folder
    summary = summary_of(document_of(read_run(folder)))
    assert words in summary["Decision rule"]
    assert summary["Standard"] == "CISPR 11:2015+A1:2016+A2:2019, group 1, class B"
    assert "holds for what was saved alone" in summary["Scope"]


def test_the_first_page_lists_every_kind_of_deviation():
    notes = [
        Note(NoteKind.DEVIATION, "Only the vertical polarisation is measured."),
        Note(NoteKind.WARNING, "The calibration of amn was due on 2026-01-01. The user chose to measure all the same."),
    ]
    summary = summary_of(document_of(run(one(reading(48, 25), notes=notes), deviations="A short lead")))
    assert summary["Deviations"].splitlines() == ["A short lead", *(note.text for note in notes)]
    assert "simple acceptance" in summary["Decision rule"]


def test_what_iso_17025_asks_for_is_listed_until_it_is_stated():
    bare = document_of(run(one(reading(48, 25))))
    assert "The date of receipt (7.8.2.1 h). Give received in [report]." in bare.missing
    assert "the calibration certificate of 1 item" in text_of(bare, Part.STATEMENTS)
    whole = document_of(run(one(reading(48, 25)), eut={"serial": "7"}, **ALL_STATED))
    assert whole.missing == []
    assert all(text in text_of(whole) for text in ("K-17", "k = 2", "Tested | 2026-03-10", "Issued | 2026-03-20"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"revision": 2}, "Give amendment"),
        ({"received": "2026-03-11"}, "receipt lies after"),
        ({"issued": "2026-03-09"}, "lies before the last test"),
        ({"cables": " "}, "The EUT's cables"),
        ({"certificates": {"receiver": "K-17", "reciever": "K-18"}}, "No test has used reciever"),
        ({"facts": {"evaluated": "CSV"}, "instruments": "An analyzer"}, "The date of the measurement"),
    ],
)
def test_what_cannot_be_right_is_said_too(keys, words):
    (missing,) = document_of(run(one(reading(48, 25)), eut={"serial": "7"}, **ALL_STATED | keys)).missing
    assert words in missing


def test_advice_is_in_the_labs_copy_alone():
    quiet = Note(NoteKind.WARNING, "Nothing on line L rises above the ambient. Check that the EUT ran.")
    stored = run(one(FM, notes=[quiet]))
    customers, labs = (text_of(document_of(stored, for_lab=for_lab)) for for_lab in (False, True))
    assert "It reads as much with the EUT off." in customers
    assert [(words in customers, words in labs) for words in ("Lower it", "Check that", "Give ")] == [(False, True)] * 3


@pytest.mark.parametrize(
    ("note", "fact"),
    [
        ("Measure quasi-peak at 1.2 MHz.", "Measure quasi-peak at 1.2 MHz."),  # its only sentence
        ("It reads 3.5 dB high. The EUT passes only if the sum does.", None),
        ("It takes Log-AV. For a pass, measure with a CISPR receiver.", "It takes Log-AV."),
        ("N is left out. Remove lines, or list them. With no neutral, set neutral = false.", "N is left out."),
        ('It is ambient. Lower it. Or set closer_distance = "3 m" to try (8.3.4).', "It is ambient."),
        ("It is rarer than cycle_time.", "It is rarer than the EUT's cycle time."),
    ],
)
def test_a_note_keeps_its_facts_and_loses_its_commands(note, fact):
    assert fact_of(note) == (fact or note)


def test_the_main_part_has_the_critical_rows_and_their_plots_and_the_annex_the_rest():
    modes = ("off", "idle", "warm", "hot")
    passes = [reading(40 + n, 29 - n, where={"operating_mode": "idle"}) for n in range(20)]
    failure = reading(625, 38, 37, where={"azimuth_deg": 20.0, "polarization": "vertical", "operating_mode": "hot"})
    final = Series("Final", np.array([20.0]), np.array([38.0]), Style.RESULT)
    lobe = Plot(title="625 MHz, vertical: azimuth", y_label="", axis=Axis.AZIMUTH, series=(final,), small=True)
    plots = [*(spectrum(operating_mode=mode) for mode in modes), lobe]
    sections = document_of(run(one(*passes, failure, plots=plots))).sections

    def held(part):
        blocks = [block for section in sections if section.part is part for block in section.blocks]
        rows = [row[0] for b in blocks if isinstance(b, Table) and b.columns[0].title == "No." for row in b.rows]
        return rows, [plot.title for block in blocks if isinstance(block, Figures) for plot in block.plots]

    assert held(Part.RESULTS) == (["21", "1", "2", "3", "4", "5"], ["idle", "hot"])
    every = [str(number) for number in range(1, 22)]
    assert held(Part.ANNEX) == (every, ["off", "warm", "Row 21: 625 MHz, vertical, hot, by azimuth (fail)"])


def test_a_peak_with_no_final_is_an_ambient_only_if_the_scan_with_the_eut_off_has_it():
    off = Series("Peak, EUT off", HZ, np.where(np.arange(50) == 20, 51.0, 10.0), Style.AMBIENT)
    plot = replace(spectrum(), series=(off,))
    peaks = [reading(HZ[n] / 1e6, 52, detector=Detector.PEAK, verdict=Verdict.INCONCLUSIVE) for n in (20, 30)]
    (test,) = document_of(run(one(*peaks, plots=[plot]))).tests
    assert [finding.ambient for finding in test.findings] == [True, False]


def test_settings_are_in_words_and_a_users_own_names_stay():
    settings = {
        "site": "sac",
        "azimuth_step": "20 deg",
        "small": True,
        "remote": False,
        "operating_modes": ["a_b", "c"],
    }
    assert settings_pairs(settings) == [
        ("Test site", "semi-anechoic chamber (SAC)"),
        ("Turntable step in the prescan", "20°"),
        ("Small equipment", "yes"),
        ("Operating modes", "a_b, c"),
    ]


def test_what_a_labs_script_has_reported_is_on_the_tests_page_word_for_word():
    output = Note(NoteKind.REMARK, f'{OUTPUT_NOTE}traffic reported for "on": Linked. Set to 94 Mbit/s')
    assert output.text in text_of(document_of(run(one(reading(48, 25), notes=[output]))), Part.RESULTS)
