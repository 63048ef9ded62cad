"""The page, driven as a person would. One browser serves them all."""

import math
import re

import pytest
from playwright.sync_api import expect

import emcbench
from benchmarks.visitors import BROWSER, chromium
from tests.console.conftest import CONDUCTED, NASTY, RADIATED, at_rest
from tests.support import CLASS_B, field, found, reasons, tone

pytestmark = pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome on the PATH")
expect.set_options(timeout=60_000)

LEFT, RIGHT = 54, 26  # of a plot's axes, in pixels


@pytest.fixture(scope="module")
def browser():
    with chromium("--js-flags=--max-optimized-bytecode-size=0 --single-threaded", "--in-process-gpu") as browser:
        context = browser.new_context(viewport={"width": 1366, "height": 768})
        context.set_default_timeout(60_000)
        yield context


@pytest.fixture
def tabs(browser, mocker):
    """It opens a tab. No page may complain, or ask for anything from elsewhere."""
    mocker.patch("emcbench.console.by_hand.FRAME_S", 0.4)  # painting is what costs
    complaints, hosts, pages = [], set(), []

    def open_tab(address):
        pages.append(page := browser.new_page())
        page.on("pageerror", complaints.append)
        page.on("console", lambda line: "status of 40" in line.text or complaints.append(line.text))
        page.on("request", lambda request: hosts.update(re.findall(r"^\w+://([^:/]+)", request.url)))
        page.goto(address)
        return page

    browser.pages or browser.new_page()  # a window that loses its last tab has to be made again
    yield open_tab
    for page in pages:
        page.close()
    assert (complaints, hosts) == ([], {"127.0.0.1"})


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def number_in(locator):
    expect(locator).to_have_text(re.compile(r"\d"))
    return float(locator.inner_text().replace("−", "-").split()[0])


def point_at(page, hz, span):
    """On a logarithmic axis."""
    box = page.locator(".surface:visible").bounding_box()
    share = math.log(hz / span[0]) / math.log(span[1] / span[0])
    return box["x"] + LEFT + share * (box["width"] - LEFT - RIGHT), box["y"] + box["height"] / 3


def scan(page, words):
    expect(page.locator("#scan-words")).not_to_have_value("")
    page.fill("#scan-words", words)
    page.click("#scan-go")


def test_a_peak_is_read_on_every_detector_and_a_cure_is_seen_as_a_difference(desk, serve, tabs):
    page = tabs(serve(desk.eut(tone("1.2 MHz", 52), tone("3.6 MHz", 40)), pace=20).address)
    scan(page, f"{CONDUCTED} stop=5 MHz")
    peak = page.locator("#peaks tbody tr").first.locator("td")
    assert number_in(peak.nth(0)) == pytest.approx(1.2, abs=0.002)
    assert number_in(peak.nth(3)) == pytest.approx(46 - 52, abs=0.8)  # Table 4, average

    page.mouse.click(*point_at(page, 1.21e6, (150e3, 5e6)))  # beside the peak, as people click
    for detector, limit in (("peak", None), ("quasi_peak", 56), ("average", 46)):
        gauge = page.locator(f"#meter [data-detector={detector}]")
        assert number_in(gauge.locator("b")) == pytest.approx(52, abs=0.8)  # a carrier reads alike on all
        assert limit is None or number_in(gauge.locator(".margin")) == pytest.approx(limit - 52, abs=0.4)

    page.fill("#keep-name", NASTY)
    press(page, "Keep")
    expect(page.locator("#scan-chart .legend")).to_contain_text(NASTY)
    desk.eut(tone("1.2 MHz", 43), tone("3.6 MHz", 40))  # a ferrite
    press(page, "Scan afresh")
    expect(peak.nth(1)).to_have_text(re.compile(r"^4[23]\."))
    press(page, "Stop")
    expect(page.locator("#status")).to_have_text("Stopped. Motors and generators are off.")
    press(page, f"Compare with {NASTY}")
    expect(page.locator("#scan-markers th").nth(-2)).to_have_text("Δ Line L, max hold")
    assert number_in(page.locator("#scan-markers td").nth(-2)) == pytest.approx(43 - 52, abs=1)

    press(page, "Harmonics")
    third = page.locator("#scan-chart .annotation", has_text="×3").bounding_box()
    assert third["x"] + third["width"] / 2 == pytest.approx(point_at(page, 3.6e6, (150e3, 5e6))[0], abs=2)
    page.keyboard.down("Shift")
    page.mouse.click(*point_at(page, 3.6e6, (150e3, 5e6)))
    page.keyboard.up("Shift")
    assert number_in(page.locator("#scan-markers tr", has_text="M2").locator("td").nth(2)) == pytest.approx(2.4, 0.01)

    page.mouse.move(*point_at(page, 1.1e6, (150e3, 5e6)))
    page.mouse.down()
    page.mouse.move(*point_at(page, 1.3e6, (150e3, 5e6)))
    page.mouse.up()
    expect(page.locator("#scan-chart .xtick", has_text="1.25 MHz")).to_be_visible()
    with page.expect_download() as saved:
        press(page, "Picture")
    assert saved.value.path().read_bytes().startswith(b"\x89PNG")
    assert page.title() == "emcbench"


def test_the_table_and_the_mast_keep_within_their_travel_and_stop_when_the_page_goes(desk, serve, tabs, labs):
    serving = serve(
        desk.eut(field("144 MHz", 35, polarization="vertical", azimuth="60 deg", beamwidth="40 deg")), pace=200
    )
    page = tabs(serving.address)
    scan(page, RADIATED)
    page.get_by_label("Height in metres").fill("4,5")
    press(page, "Move")
    expect(page.locator("#notice")).to_have_text("The mast moves from 1 m to 4 m. Keep within that.")

    serving.console.pace.factor = math.inf
    press(page, "Vertical")
    page.get_by_label("Height in metres").fill("1.2")
    page.get_by_label("Azimuth in degrees").fill("90")
    press(page, "Move")
    expect(page.locator("#scan-position .figures b")).to_have_text(["90°", "1.20 m", "Vertical"])
    serving.console.pace.factor = 1
    expect(page.locator("#scan-position .pattern")).to_contain_text(re.compile(r"Vertical 3[345]\.\d at (55|60|65)°"))

    press(page, "Turn round")
    expect(page.get_by_role("button", name="Halt")).to_be_visible()
    page.close()
    assert serving.console.job.ended.wait(60)
    lab = labs()[-1]
    assert (serving.console.job.status, at_rest(lab)) == ("stopped", True)
    assert 90 <= lab.world.turntable.at(lab.clock.now()) < 360


def test_a_run_is_steered_from_two_tabs_and_outlasts_a_reload_and_a_stop(desk, serve, tabs):
    desk.plan({**CLASS_B, "name": NASTY}, [{"lines": ["L"], "stop": "5 MHz"}])
    eut = desk.eut(tone("1.2 MHz", 52), tone("2 MHz", 40), tone("3 MHz", 38), tone("4 MHz", 50, ambient=True))
    serving = serve(eut)
    page = tabs(f"{serving.address}#run")
    expect(page.locator("#plan-check")).to_contain_text(re.compile(f"{NASTY}.*CISPR 11 Table 4.*Prescan, line L"))
    page.check("#review")
    page.check("#prompts")
    press(page, "Start run")

    # The prompt can be read from afar, and leaves Stop in sight. It is still there after a reload.
    expect(page.locator("#prompt h1")).to_contain_text("Check the set-up")
    page.reload()
    assert page.locator("#prompt h1").bounding_box()["height"] > 40
    page.click("#stop", trial=True)
    press(page, "Pause")
    page.fill("#prompt-remark", "Cable as in the photograph")
    serving.console.preferences.prompts = False
    press(page, "Done")
    expect(page.locator("#status")).to_contain_text("Paused")

    other = tabs(f"{serving.address}#run")
    expect(other.locator("#run-progress")).to_contain_text(re.compile(r"About \d+ min"))
    expect(other.get_by_role("button", name="Start run")).to_be_disabled()
    press(other, "Go on")
    expect(other.locator("#run-sheet .legend")).to_contain_text(re.compile("EUT off.*Line L.*Limit, average"))
    press(other, "Drop 1.2 MHz")
    other.close()
    expect(page.locator(".reviewing")).to_contain_text("could break the limit, so this test cannot pass")
    press(page, "Drop 2 MHz")
    page.get_by_role("button", name=re.compile("^Drop 2.* ×")).click()
    press(page, "Move 3 MHz")
    page.get_by_label("Frequency or reason").fill("3.1 MHz")
    press(page, "Move it")
    expect(page.locator(".decisions")).to_contain_text("to 3.1 MHz")
    press(page, "Ambient 4 MHz")
    page.get_by_label("Frequency or reason").fill(NASTY)
    press(page, "Mark it")
    expect(page.locator(".decisions")).to_contain_text(NASTY)
    page.get_by_label("Frequency or reason").fill("700 kHz")
    press(page, "Add")
    expect(page.locator(".decisions button")).to_have_count(4)
    page.locator(".reviewing .primary").click()

    expect(page.locator(".reviewing h3")).to_contain_text("Review the finals")
    press(page, "Stop")
    expect(page.locator("#run-progress .big")).to_have_text("Unfinished")
    press(page, "Resume")
    press(page, "Again 2 MHz")
    expect(page.locator(".decisions button")).to_have_count(1)
    page.locator(".reviewing .primary").click()
    expect(page.locator("#run-log")).to_contain_text("The finals were reviewed, with 1 decision.")
    expect(page.locator(".decisions button")).to_have_count(0)
    page.locator(".reviewing .primary").click()
    expect(page.locator("#run-progress .big")).to_have_text("Inconclusive")
    expect(page.locator("#run-sheet .below:visible")).to_contain_text(NASTY)

    result = serving.console.run.result
    assert {finding.verdict for finding in found(result, near_hz=1.2e6)} == {"inconclusive"}
    assert "dropped" in reasons(result)
    assert [bool(found(result, near_hz=hz)) for hz in (0.7e6, 2e6, 3e6, 3.1e6)] == [True, True, False, True]
    assert any("Cable as in the photograph" in note.text for note in result.tests[0].notes)
    assert page.title() == "emcbench"


def test_the_folders_runs_are_listed_opened_compared_resumed_and_reported(desk, serve, tabs):
    plan = desk.plan(tests=[{"lines": ["L"], "start": "1 MHz", "stop": "2 MHz"}])
    emcbench.run(plan, simulate=desk.eut(tone("1.2 MHz", 52)), out="before")
    with pytest.raises(KeyboardInterrupt):
        emcbench.run(plan, simulate=desk.eut(tone("1.2 MHz", 42)), out="cured", review=interrupt)
    page = tabs(f"{serve(desk.eut()).address}#results")
    expect(page.locator("#runs .chip")).to_have_text(["interrupted", "fail"])

    press(page, "Resume")
    expect(page.locator("#run-progress .big")).to_have_text("Inconclusive")  # of a part of the band
    press(page, "Results")
    page.locator("#runs .words", has_text="before").click()
    expect(page.locator("#stored-sheet .annotation")).to_have_text(re.compile(r"1\.2 MHz\s+−(5\.9|6\.[01]) dB"))
    with page.expect_download() as saved:
        press(page, "CSV")
    assert (saved.value.suggested_filename, "fail" in saved.value.path().read_text("utf-8-sig")) == ("before.csv", True)
    with page.expect_popup() as report:
        page.get_by_role("link", name="Report").click()
    expect(report.value.locator("body")).to_contain_text("CISPR 11 Table 4")
    report.value.close()

    page.get_by_label("Compare before").check()
    page.get_by_label("Compare cured").check()
    press(page, "Compare")
    expect(page.locator("#stored-sheet table")).to_contain_text(re.compile(r"5[12]\.\d+.*4[12]\.\d+"))
    page.mouse.click(*point_at(page, 1.2e6, (1e6, 2e6)))
    difference = page.locator("#stored-sheet table", has_text="M1").locator("td").nth(-2)
    assert number_in(difference) == pytest.approx(42 - 52, abs=1)


def interrupt(_):
    raise KeyboardInterrupt
