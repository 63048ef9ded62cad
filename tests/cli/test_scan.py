import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from emcbench.assessment.emissions import emissions_of
from emcbench.cli.chart import chart
from emcbench.cli.results import emissions_table
from emcbench.core.plots import Plot, Series
from emcbench.core.trace import Detector
from emcbench.runs.plan import procedure_with
from tests.cli.test_commands import emcbench
from tests.support import CLASS_B, tone

SCAN = "scan cispr11.conducted group=1 class=B lines=L --simulate eut.toml"
LIMIT = procedure_with("cispr11.conducted", CLASS_B).limits()[0]


def test_a_scan_over_the_limit_exits_0_and_its_run_has_a_report(desk):
    desk.eut(tone("1 MHz", 70))
    done = emcbench(f"{SCAN} --out run --json")
    assert (done.exit_code, json.loads(done.stdout)["verdict"]) == (0, "inconclusive")
    assert json.loads(done.stdout)["peaks"][0]["limits"] == {"quasi_peak": 56, "average": 46}
    assert emcbench("report run --format csv").exit_code == 0


def test_a_scan_that_could_not_measure_exits_3(desk):
    desk.eut(tone("1 MHz", 190))
    done = emcbench(SCAN)
    assert (done.exit_code, "overloaded" in done.stdout) == (3, True)


def test_a_scan_is_legible_in_a_code_page_that_has_no_sign_beyond_ascii(desk):
    desk.eut(tone("1 MHz", 70))
    command = [sys.executable, "-m", "emcbench", *SCAN.split()]
    shown = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"}).decode("ascii")
    assert "?" not in shown
    assert re.search(r"dBuV +# peak.*\b(0\.999|1\.000)\d \| +(69\.9|70\.0) \| +56\.0 \| +-1[34]\.\d", shown, re.S)


@pytest.mark.parametrize("encoding", ["utf-8", "cp437", "cp850", "cp1252"])
def test_the_chart_keeps_a_line_one_point_wide_and_fits_the_terminal(encoding):
    hz, level = np.linspace(150e3, 30e6, 100_000), np.full(100_000, 20.0)
    level[77_777] = 80
    plot = Plot(title="", y_label="dBµV", series=(Series("Peak", hz, level), *LIMIT.series()))
    lines = [line.plain for line in chart(plot, 60, encoding)]
    assert max(map(len, lines)) <= 60
    assert re.fullmatch(r"  80 \| +\S", lines[1])
    assert "".join(lines).encode(encoding).decode(encoding) == "".join(lines)


def test_a_row_is_an_emission_with_its_detectors_side_by_side_and_failures_come_first():
    def read(hz, detector, value, line="L"):
        return LIMIT.judge(value, hz, detector, {"line": line})

    qp, av = Detector.QUASI_PEAK, Detector.AVERAGE
    doubtful = read(3e6, qp, 70).in_doubt("An ambient.")
    findings = [
        read(1e6, qp, 50),
        read(1e6, av, 45),
        doubtful,
        read(2e6, qp, 50),
        read(2.001e6, av, 46.001),
        read(2e6, av, 30, "N"),
    ]
    assert emissions_table(emissions_of(findings)).rows == [
        ["2.0010", "line L", "50.00", "56.00", "6.00", "46.00", "46.00", "-0.01", "fail"],
        ["3.0000", "line L", "70.00", "56.00", "-14.00", "", "", "", "inconclusive"],
        ["1.0000", "line L", "50.00", "56.00", "6.00", "45.00", "46.00", "1.00", "pass"],
        ["2.0000", "line N", "", "", "", "30.00", "46.00", "16.00", "pass"],
    ]
