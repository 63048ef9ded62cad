import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import emcbench
from tests.support import CLASS_B

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome", "msedge"))), None)
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
NAME = "<img src=x onerror=document.title=1>"


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome on the PATH")
def test_a_trace_is_zoomed_and_read_off_with_the_pointer_and_no_network(desk):
    hz = np.arange(150e3, 30.001e6, 1e3)
    level = np.select([hz == 300e3, hz == 20e6, hz == 20.003e6], [55.5, 44.25, 40.75], 20.0)
    rows = "".join(f"{x:.0f},{y},10\n" for x, y in zip(hz, level, strict=True))
    trace = desk.write("scan.csv", f"Frequency (Hz),QP (dBuV),QP {NAME} (dBuV)\n{rows}")
    report = emcbench.report(emcbench.evaluate(trace, "cispr11.conducted", CLASS_B, out="judged").folder)

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=BROWSER, args=FLAGS)
        page, complaints, requests = browser.new_context(offline=True).new_page(), [], []
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.resolve().as_uri())
        canvas, readout = page.locator("canvas"), page.locator("output")
        canvas.scroll_into_view_if_needed()
        box, whole = canvas.bounding_box(), canvas.screenshot()

        def point(x):
            page.mouse.move(box["x"] + x, box["y"] + 0.3 * box["height"])
            return readout.inner_text()

        def drag(first, last):
            point(first)
            page.mouse.down()
            point(last)
            page.mouse.up()

        # Where the picture shows the peak, told by its colour, the pointer reads it.
        column = page.evaluate(
            """() => { const image = document.querySelector(".plot img"), [w, h] = [image.width, image.height];
                const pen = new OffscreenCanvas(w, h).getContext("2d"); pen.drawImage(image, 0, 0, w, h);
                const row = pen.getImageData(0, 0.45 * h, w, 1).data;
                return [...Array(w).keys()].filter((x) => row[4 * x + 2] > row[4 * x] + 30); }"""
        )
        # 66 − 10·lg(300/150)/lg(500/150) = 60.24
        assert re.match(r"300 kHz · Quasi-peak, QP: 55.50 dBµV · .*Limit, quasi-peak: 60.24 dBµV", point(column[0]))
        assert NAME in readout.inner_text()
        assert point(column[-1]).startswith("20 MHz · Quasi-peak, QP: 44.25 dBµV")

        drag(column[-1] - 6, column[-1] + 6)  # 1.4 MHz
        drag(0.42 * box["width"], 0.62 * box["width"])
        low, high = map(float, page.locator(".plot").get_attribute("data-span").split())
        assert 19.5e6 < low < 20e6 < high < 20.5e6
        assert canvas.screenshot() != whole
        at = (20e6 - low) / (high - low) * 0.93 * box["width"] + 0.05 * box["width"]
        assert any(point(at + off).startswith("20.003 MHz · Quasi-peak, QP: 40.75") for off in range(-12, 40, 4))

        canvas.dblclick()
        assert page.locator(".plot").get_attribute("data-span") == "150000 30000000"
        assert page.title() == "Emission test report: scan.csv"
        browser.close()
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [report.resolve().as_uri()]
