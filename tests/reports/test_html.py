import base64
import re
import shutil
from xml.etree import ElementTree

import emcbench
from tests.support import tone


def page_of(folder):
    return emcbench.report(folder).read_text(encoding="utf-8")


def plots_in(page):
    return [base64.b64decode(data).decode() for data in re.findall(r'svg\+xml;base64,([^"]+)"', page)]


def test_the_report_comes_from_the_record_alone_and_says_all_that_it_must(desk):
    result = desk.run(tone("1.2 MHz", 50, lines=["N"]), eut={"group": 2, "class": "B", "u_lab": "4.4 dB"})
    folder = shutil.move(result.folder, desk.folder / "moved #1%")
    for name in ("plan.toml", "bench.toml", "eut.toml"):
        (desk.folder / name).unlink()
    page = page_of(folder)
    for text in (
        "FAIL",
        "1.2000",
        "51.0",
        "46.00",
        "Table 9",
        "A2:2019",
        "unrestricted",
        "4.4 − 3.4 = 1 dB",
        "ESR-26",
        "2026-08-03",
        "9 kHz",
    ):
        assert text in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)


def test_a_simulated_run_is_marked_in_the_title_the_verdict_and_every_plot(desk):
    page = page_of(desk.run().folder)
    assert "<title>SIMULATED" in page
    assert "<small>simulated</small>" in page
    assert ["SIMULATED" in plot for plot in plots_in(page)] == [True, True]


def test_a_users_text_stays_text(desk):
    text = "<script>alert(1)</script> {{ 7*7 }} $\\frac$ 电源"
    result = desk.run(eut={"group": 1, "class": "B", "name": text, "operating_modes": [text]})
    page = page_of(result.folder)
    assert page.count("<script") == 1  # the viewer
    assert "&lt;script&gt;alert(1)&lt;/script&gt; {{ 7*7 }} $\\frac$ 电源" in page
    assert all(ElementTree.fromstring(plot).tag.endswith("svg") for plot in plots_in(page))


def test_an_evaluation_is_reported_without_the_mark(desk):
    trace = desk.write("scan.csv", "MHz,QP (dBuV)\n1,50\n2,60\n")
    page = page_of(emcbench.evaluate(trace, "cispr11.conducted", {"group": 1, "class": "B"}, out="judged").folder)
    assert "SIMULATED" not in page
    assert "FAIL" in page
