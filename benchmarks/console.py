"""The console in Chromium: delay, zoom, cost to a run, and memory. python -m benchmarks.console"""

import gc
import math
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import emcbench
from benchmarks.visitors import Client, chromium
from emcbench._jobs.running import Adapt, Show, bench_at
from emcbench.bench.lab import Lab
from emcbench.bench.record import Acquisition
from emcbench.bench.setup import Setup
from emcbench.console.command import console_in
from emcbench.console.console import Console
from emcbench.console.server import served
from emcbench.console.watched import Measure, WatchedRun, measuring
from emcbench.core.clock import Clock
from emcbench.core.results import Result
from emcbench.core.shipped import CONFIG
from emcbench.runs.plan import Plan
from emcbench.runs.runner import check_plan

if TYPE_CHECKING:
    from playwright.sync_api import Browser, Page

EUT = CONFIG / "examples/controller/eut.toml"
PLAN = '[[test]]\nprocedure = "cispr11.radiated"\ngroup = 1\nclass = "B"\nsite = "sac"\ndistance = "10 m"\n'
SWEEPS_TIMED = 40
SWEEPS_IN_REAL_TIME = 10
POINTS, PEAKS = 1_000_000, 20
SWEEPS = 100
MOST_DELAY_S, MOST_COST, MOST_GROWTH = 0.3, 0.02, 1.05

# The number of the latest sweep, and the time at which the frame that shows it has been painted.
STOPWATCH = """() => { window.painted = {}; addEventListener("drawn", ({ detail }) => {
    const number = detail?.curves.find((curve) => curve.role === "latest")?.number;
    requestAnimationFrame(() => setTimeout(() => (painted[number] ??= Date.now()))); }); }"""
DRAWN = """() => { const plot = document.querySelector("#stored-sheet .plot"), { x, y } = plot.data[0];
    return [plot.layout.xaxis.range, [...x].filter((_, index) => y[index] > 45), x.length]; }"""


class RealTime:
    """The virtual lab's time follows the wall's, so whatever holds the run up counts as it would on a bench."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._wall_s = clock, 0.0

    def begin(self) -> None:
        """Until now it has been as fast as the lab's own."""
        self._wall_s = self._wall_s or time.perf_counter()

    def now(self) -> float:
        if self._wall_s:
            self._clock.sleep((now_s := time.perf_counter()) - self._wall_s)
            self._wall_s = now_s
        return self._clock.now()

    def sleep(self, seconds: float) -> None:
        (time.sleep if self._wall_s else self._clock.sleep)(seconds)
        self.now()


@contextmanager
def visited(browser: "Browser", folder: Path, tab: str) -> Iterator[tuple[Console, "Page"]]:
    console = console_in(folder, None, EUT, 0)
    with served(console) as address, closing(browser.new_page(viewport={"width": 1920, "height": 1080})) as page:
        page.goto(f"{address}#{tab}")
        page.wait_for_selector(f"#{tab}")
        page.wait_for_load_state("networkidle")
        yield console, page


def radiated(folder: Path, name: str) -> Measure:
    (plan := folder / "plan.toml").write_text(PLAN, encoding="utf-8")
    return measuring(check_plan(Plan.read(plan), Setup(bench_at(None))), simulate=EUT, out=folder / name)


@contextmanager
def each_sweep(call: Callable[[WatchedRun, float], None]) -> Iterator[None]:
    """It is called once the console has a sweep of the whole band, with the time at which it was given it."""
    acquired = WatchedRun.acquired

    def timed(run: WatchedRun, acquisition: Acquisition) -> None:
        given_s = time.time()
        acquired(run, acquisition)
        if len(acquisition.frequency_hz) > 10_000 and acquisition.step.startswith("Prescan"):
            call(run, given_s)

    setattr(WatchedRun, "acquired", timed)  # noqa: B010
    try:
        yield
    finally:
        setattr(WatchedRun, "acquired", acquired)  # noqa: B010


def delays_s(browser: "Browser", folder: Path) -> list[float]:
    """From the end of each sweep of a radiated prescan until it is painted. They come every half second or slower."""
    given: dict[int, float] = {}

    def note(run: WatchedRun, given_s: float) -> None:
        view = run.look(0, "live", None)[0]
        given[next(curve.number for curve in (view.curves if view else ()) if curve.role == "latest")] = given_s
        time.sleep(0.5)
        if len(given) == SWEEPS_TIMED:
            run.job.stop()

    with visited(browser, folder, "run") as (console, page), each_sweep(note):
        page.evaluate(STOPWATCH)
        console.start_run(lambda: radiated(folder, "delay")).job.ended.wait()
        painted = page.evaluate("painted")
    return [painted.get(str(number), math.inf) / 1e3 - given_s for number, given_s in given.items()]


def lab_times_s(browser: "Browser", folder: Path) -> tuple[float, float]:
    """Of the first sweeps of that prescan in real time, alone and watched."""

    def in_real_time(name: str, ended_s: list[float]) -> Measure:
        def measure(show: Show, adapt: Adapt) -> Result:
            def adapted(lab: Lab) -> Lab:
                lab = adapt(replace(lab, clock=(clock := RealTime(lab.clock))))
                observer, acquired = lab.observer, lab.observer.acquired

                def counted(acquisition: Acquisition) -> None:
                    acquired(acquisition)
                    if len(acquisition.frequency_hz) > 10_000 and acquisition.step.startswith("Prescan"):
                        ended_s.append(acquisition.ended_s)
                        clock.begin()
                    if len(ended_s) > SWEEPS_IN_REAL_TIME:
                        raise KeyboardInterrupt

                setattr(observer, "acquired", counted)  # noqa: B010
                return lab

            return radiated(folder, name)(show, adapted)

        return measure

    alone, watched = list[float](), list[float]()
    with suppress(KeyboardInterrupt):
        in_real_time("alone", alone)(lambda _: None, lambda lab: lab)
    with visited(browser, folder, "run") as (console, _):
        console.start_run(lambda: in_real_time("watched", watched)).job.ended.wait()
    return alone[-1] - alone[0], watched[-1] - watched[0]


def peaks_lost(browser: "Browser", folder: Path) -> tuple[int, int, float]:
    """Of single points in a stored trace, at each step of zooming in on one. Also the steps, and the slowest."""
    rng, hz = np.random.default_rng(0), np.linspace(150e3, 30e6, POINTS).round()
    level = rng.normal(20, 3, POINTS)
    level[tops := np.geomspace(50, POINTS - 50, PEAKS).astype(int)] = 50 + rng.uniform(0, 5, PEAKS)
    rows = "".join(map("{:.0f},{:.2f}\n".format, hz.tolist(), level.tolist()))
    (folder / "million.csv").write_text(f"Frequency (Hz),QP (dBuV)\n{rows}", encoding="utf-8")
    emcbench.evaluate(folder / "million.csv", "cispr11.conducted", {"group": 1, "class": "B"}, out=folder / "million")
    lost, steps, slowest_s = 0, 0, 0.0
    with visited(browser, folder, "results") as (_, page):
        page.wait_for_selector("#stored-sheet .js-line")
        box = page.locator("#stored-sheet .surface").bounding_box()
        assert box is not None
        while True:
            ends, drawn_hz, count = page.evaluate(DRAWN)
            start, stop = 10 ** np.array(ends)
            lost += len(set(hz[tops][(hz[tops] >= start) & (hz[tops] <= stop)]) - set(drawn_hz))
            if count < 500:  # every point is drawn by now
                return lost, steps, slowest_s
            share = math.log(hz[tops[-2]] / start) / math.log(stop / start)
            page.mouse.move(box["x"] + 54 + share * (box["width"] - 80), box["y"] + 100)
            page.evaluate("void (window.next = new Promise((done) => addEventListener('drawn', done, {once: true})))")
            began_s = time.perf_counter()
            page.mouse.wheel(0, -100)
            page.evaluate("next.then(() => 0)")
            steps, slowest_s = steps + 1, max(slowest_s, time.perf_counter() - began_s)


def memory_bytes(folder: Path) -> tuple[int, int]:
    """What Python and NumPy hold after some sweeps of a scan with the table turning, and after ten times as many."""
    console, sizes = console_in(folder, None, EUT, 0), []
    tracemalloc.start()
    with served(console) as address, closing(Client(address)) as client:
        client.order("scan", words="cispr11.radiated group=1 class=B site=sac distance=10 m start=130 MHz stop=160 MHz")
        for sweeps in (SWEEPS, 10 * SWEEPS):
            while (state := client.until(lambda state: state["scan_now"]))["scan_now"]["sweeps"] < sweeps:
                if (position := state["scan_now"]["position"]).get("azimuth_target") is None:
                    client.order("steer", azimuth_deg=0 if (position["azimuth_deg"] or 0) > 180 else 360)
                client.order("view", source="scan")
                time.sleep(0.2)
            client.order("pause", paused=True)
            client.until(lambda state: state["job"]["status"] == "paused")
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
            client.order("pause", paused=False)
            client.until(lambda state: state["job"]["status"] == "running")
    tracemalloc.stop()
    return sizes[0], sizes[1]


def main() -> int:
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        folders = [Path(name, str(number)) for number in range(4)]
        for folder in folders:
            folder.mkdir()
        delays = delays_s(browser, folders[0])
        print(f"From a sweep to the page: {np.median(delays):.3f} s, and {max(delays):.3f} s at most", flush=True)
        lost, steps, slowest_s = peaks_lost(browser, folders[1])
        print(
            f"{POINTS:,} points: {lost} peaks lost in {steps} steps of zoom, the slowest {slowest_s:.2f} s", flush=True
        )
        alone_s, watched_s = lab_times_s(browser, folders[2])
        print(
            f"Lab time: {alone_s:.2f} s alone, {watched_s:.2f} s watched ({watched_s / alone_s - 1:+.2%})", flush=True
        )
        few, many = memory_bytes(folders[3])
        print(f"Memory: {few / 1e6:.2f} MB after {SWEEPS} sweeps, {many / 1e6:.2f} MB after {10 * SWEEPS}")
    met = max(delays) <= MOST_DELAY_S and not lost and watched_s <= (1 + MOST_COST) * alone_s
    return int(not (met and many <= MOST_GROWTH * few))


if __name__ == "__main__":
    sys.exit(main())
