"""What every page of one console shares: the bench, the one job that holds it, and the folder."""

import math
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from emcbench._jobs.running import Show
from emcbench.console.by_hand import ByHand
from emcbench.console.folder import Folder
from emcbench.console.job import Job, TooLateError
from emcbench.console.kept import KeptTraces
from emcbench.console.pacing import Pace
from emcbench.console.watched import Measure, Preferences, WatchedRun
from emcbench.core.errors import InputError

LOOK_S = 0.2  # a wait without end would be deaf to Ctrl-C on Windows
HANDING_OVER_S = 30.0
ONE_RUN = "This page shows one run alone. For everything else, start emcbench console."


class Console:
    """With no `folder` it shows one run that the command line has started, and takes no other job."""

    def __init__(self, folder: Folder | None, bench: Path | None, simulate: Path | None, pace: Pace) -> None:
        self._folder, self.bench, self.simulate, self.pace = folder, bench, simulate, pace
        self.about: dict[str, Any] = {}  # of the bench
        self.preferences, self._kept = Preferences(), KeptTraces(folder) if folder else None
        self.job: Job | None = None
        self.scan: ByHand | None = None
        self.run: WatchedRun | None = None
        self.revision = 0
        self.pages: Counter[str] = Counter()
        self.seen = False  # by any page so far
        self._stops, self._closed, self._lock = 0, False, threading.Lock()

    @property
    def folder(self) -> Folder:
        if self._folder is None:
            raise InputError(ONE_RUN)
        return self._folder

    @property
    def kept(self) -> KeptTraces:
        if self._kept is None:
            raise InputError(ONE_RUN)
        return self._kept

    @property
    def busy(self) -> Job | None:
        return job if (job := self.job) and not job.ended.is_set() else None

    @property
    def scanning(self) -> ByHand:
        if (scan := self.scan) is None or scan.job.ended.is_set():
            raise TooLateError("No scan is under way. Start one first.")
        return scan

    def stored_run(self, name: str) -> Path:
        if self._folder is None and self.run and self.run.folder and name == self.run.folder.name:
            return self.run.folder
        return self.folder.run(name)

    def changed(self) -> None:
        self.revision += 1

    def stop(self) -> None:
        """It takes no lock, so nothing can keep it waiting."""
        self._stops += 1
        if job := self.busy:
            job.stop()

    def close(self) -> None:
        """Return once the bench is safe, however often Ctrl-C is pressed meanwhile."""
        self._closed = True
        while job := self.busy:
            with suppress(KeyboardInterrupt):
                self.stop()
                job.ended.wait(LOOK_S)

    @contextmanager
    def visited(self, page: str) -> Iterator[None]:
        """What a page began by hand stops when it goes away."""
        self.pages, self.seen = self.pages + Counter([page]), True
        try:
            yield
        finally:
            self.pages = self.pages - Counter([page])
            if (job := self.busy) and page in job.pages and page not in self.pages:
                job.stop()

    def start_run(self, prepare: Callable[[], Measure], progress: Show | None = None) -> WatchedRun:
        stops, measure = self._stops, prepare()
        run = WatchedRun(Job("run", self.pace, self.changed), self.preferences, progress)
        self._start(run.job, lambda: run.run(measure), stops)
        self.run = run
        self.changed()
        return run

    def start_scan(self, page: str, prepare: Callable[[Job], ByHand]) -> None:
        """It takes the place of a scan under way."""
        self._require_open(page)
        stops, job = self._stops, Job("scan", self.pace, self.changed, frozenset({page}))
        scan = prepare(job)
        if (earlier := self.busy) and earlier.kind == "scan":
            earlier.stop()
            if earlier.ended.wait(HANDING_OVER_S) and earlier.shown()["dangers"]:
                raise InputError("The last scan did not stop safely. See to that first.")
        self._start(job, scan.run, stops)
        self.scan = scan
        self.changed()

    def adopt(self, page: str) -> None:
        """A move is begun by the page that orders it, whichever began the scan."""
        self.scanning.job.pages |= {page}
        self._require_open(page)

    def state(self) -> dict[str, Any]:
        """In parts, of which a page is sent those that have changed."""
        job, scan, run = self.job, self.scan, self.run
        pace = self.pace.factor if math.isfinite(self.pace.factor) else 0
        return {
            "bench": self.about | {"folder": self._folder and self._folder.path.name},
            "preferences": vars(self.preferences) | {"pace": pace},
            "job": job and job.shown(),
            "kept": self._kept.shown() if self._kept else [],
            "scan": scan and scan.shown(),
            "scan_now": scan and scan.now(),
            "scan_picture": scan and (id(scan), scan.pictures),
            "run": run and run.shown() | {"name": self._name_of(run)},
            "run_now": run and run.now(),
            "run_log": run and list(run.job.log.copy()),
            "run_picture": run and (id(run), run.pictures),
        }

    def _start(self, job: Job, work: Callable[[], None], stops: int) -> None:
        """Stop may be pressed, and a page closed, at any moment of this."""
        with self._lock:
            if other := self.busy:
                raise TooLateError(f"A {other.kind} holds the bench. Wait for it to end, or stop it.")
            self.job = job
            if self._closed or self._stops != stops or not job.pages <= self.pages.keys():
                job.error = KeyboardInterrupt()
                job.ended.set()
                raise TooLateError("It was stopped before it began.")
            job.start(work)

    def _name_of(self, run: WatchedRun) -> str | None:
        """Once it has a folder."""
        if run.folder is None:
            return None
        return self._folder.name_of(run.folder) if self._folder else run.folder.name

    def _require_open(self, page: str) -> None:
        if page not in self.pages:
            raise InputError("This page has lost its line to the console, so it can move nothing. Reload it.")
