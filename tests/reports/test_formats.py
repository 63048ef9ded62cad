import csv
import io
import shutil
from xml.etree import ElementTree

import openpyxl
import pytest
from openpyxl.utils.escape import unescape
from PIL import Image
from pypdf import PdfReader

import emcbench
from benchmarks.benches import RECEIVERS
from tests.support import CLASS_B, Desk, tone

HOSTILE = '=HYPERLINK("x") #panic() <b>&amp; $x$ _x0041_ Ж\x07'
SHOWN = HOSTILE.replace("\x07", "\ufffd")
BENCH_REPORT = """
[report]
lab = "Север Lab"
logo = "logo.png"
number = "the bench's"
"""
PLAN_REPORT = """
[report]
number = "R-0042"
photographs = [{ file = "side.jpg", caption = "From the side" }]
conditions = { temperature = "22 °C" }
deviations = "A shorter cable"
approved_by = "Head of the lab"
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """50 dBµV against 46 on average, and a second test that covers only a part of the band. Its inputs are gone."""
    with Desk(tmp_path_factory.mktemp("inputs")) as desk:
        Image.new("RGBA", (60, 20), "blue").save(desk.folder / "logo.png")
        turned = Image.Exif()
        turned[0x0112] = 6
        Image.new("RGB", (400, 300), "red").save(desk.folder / "side.jpg", exif=turned)
        tests = [{"start": "1 MHz", "stop": "2 MHz"}, {"start": "3 MHz", "stop": "4 MHz"}]
        plan, bench = desk.plan(CLASS_B | {"name": HOSTILE, "u_lab": "3 dB"}, tests), desk.bench()
        for path, more in ((plan, PLAN_REPORT), (bench, BENCH_REPORT)):
            path.write_bytes(path.read_bytes() + more.encode())
        out = tmp_path_factory.mktemp("runs") / "run"
        emcbench.run(plan, bench=bench, simulate=desk.eut(tone("1.2 MHz", 50, lines=["N"])), out=out)
    shutil.rmtree(desk.folder)
    return out


def pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def test_the_pdf_is_paged_and_has_all_that_a_lab_signs(run):
    first, *rest = texts = pages(path := emcbench.report(run, format="PDF"))
    for text in ("Север Lab", "FAIL", "A shorter cable", "Head of the lab", "Date and signature"):
        assert text in first
    assert '=HYPERLINK("x") #panic() <b>&amp; $x$' in first
    for text in (
        "50.00 46.00 -4.00 fail",
        "U_lab is 3 dB",
        "EMI test receiver",
        "2026-09-14",
        "From the side",
        "22 °C",
    ):
        assert text in " ".join(rest)
    for number, text in enumerate(texts, 1):
        assert all(mark in text for mark in ("SIMULATED", "R-0042", f"Page {number} of {len(texts)}"))
    sizes = [image.image.size for page in PdfReader(path).pages for image in page.images]
    assert sizes == [(60, 20), (300, 400)]  # as the camera was held


def test_the_workbook_has_numbers_as_numbers_and_text_as_text(run):
    book = openpyxl.load_workbook(emcbench.report(run, format="xlsx"))
    names, *rows = book["Findings"].values
    (failed,) = [row for row in (dict(zip(names, row, strict=True)) for row in rows) if row["verdict"] == "fail"]
    assert (failed["frequency_hz"], failed["margin"]) == (pytest.approx(1.2e6, abs=50), pytest.approx(-4, abs=0.1))
    assert (unescape(failed["eut"]), failed["marks"]) == (SHOWN, "SIMULATED")
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row} == {"n", "s"}
    peak = [row[2:4] for row in book["Plot 2"].iter_rows(min_row=4, values_only=True) if row[2]]
    assert max(peak, key=lambda point: point[1]) == (pytest.approx(1.2e6, abs=2250), pytest.approx(50, abs=0.5))


def test_in_csv_what_is_open_has_a_row_and_no_text_is_a_formula(run):
    rows = list(csv.DictReader(io.StringIO(emcbench.report(run, format="csv").read_text(encoding="utf-8-sig"))))
    assert {row["eut"] for row in rows} == {"'" + SHOWN}
    assert [float(row["margin"]) for row in rows if row["verdict"] == "fail"] == [pytest.approx(-4, abs=0.1)]
    assert {row["verdict"] for row in rows if row["test"] == "2"} == {"pass", "inconclusive"}


def test_in_junit_an_inconclusive_test_does_not_leave_a_build_green(run):
    (suite,) = ElementTree.parse(emcbench.report(run, out=run.parent / "junit.xml")).getroot()
    assert [suite.get(key) for key in ("name", "tests", "failures", "errors")] == [f"SIMULATED: {SHOWN}", "2", "1", "1"]
    first, second = suite.findall("testcase")
    assert "Margin (dB) -4.00" in first.find("failure").get("message")
    assert "Only 3 MHz to 4 MHz is measured" in second.find("error").get("message")


def test_details_given_later_add_to_the_record_and_take_nothing_from_it(desk, run):
    later = desk.write("later.toml", '[eut]\nserial = "S-7"\n[report]\nnumber = "R-0042a"\ndeviations = ["No earth"]\n')
    page = emcbench.report(run, details=later, out="r.html").read_text(encoding="utf-8")
    assert all(
        text in page for text in ("S-7", "R-0042a", "No earth", "A shorter cable", "Север Lab", "data:image/png")
    )
    with pytest.raises(emcbench.InputError, match=r"eut\.name: The run has recorded"):
        emcbench.report(run, details=desk.write("later.toml", '[eut]\nname = "Another"\n'))


def test_a_sign_that_no_font_has_is_named(desk):
    trace = desk.write("scan.csv", "MHz,QP (dBuV)\n1,50\n2,60\n")
    details = desk.write("details.toml", '[eut]\nname = "\\u0378"\n[report]\npaper = "letter"\n')  # unassigned
    path = emcbench.report(
        emcbench.evaluate(trace, "cispr11.conducted", CLASS_B, out="e").folder, format="pdf", details=details
    )
    assert "no font for U+0378" in pages(path)[0]
    assert PdfReader(path).pages[0].mediabox.width == 8.5 * 72


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('logo = "none.png"', r"plan\.toml: report: logo: .*no such file"),
        ('photographs = ["eut.toml"]', "no picture that can be read"),
        ('numbr = "1"', "Did you mean number"),
    ],
)
def test_bad_details_are_refused_before_anything_is_measured(desk, keys, message):
    plan = desk.write("plan.toml", f"{desk.plan().read_text()}[report]\n{keys}\n")
    with pytest.raises(emcbench.InputError, match=message):
        emcbench.run(plan, simulate=desk.eut(), out="run")
    assert not (desk.folder / "run").exists()


def test_every_format_marks_a_pre_compliance_run(desk):
    result = desk.run(test={"start": "1 MHz", "stop": "1.1 MHz"}, bench=desk.bench_of(receiver=RECEIVERS["DSA800"]))
    for name in ("html", "csv", "junit"):
        assert b"PRE-COMPLIANCE" in emcbench.report(result.folder, format=name).read_bytes()
    assert all("PRE-COMPLIANCE" in text for text in pages(emcbench.report(result.folder, format="pdf")))
    assert openpyxl.load_workbook(emcbench.report(result.folder, format="xlsx"))["Report"]["A2"].value.startswith(
        "PRE-"
    )
