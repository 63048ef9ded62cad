"""A plan's run with the console in attendance. It is measured and recorded exactly as from the command line."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from emcbench._jobs.running import Adapt, Show, run_checked
from emcbench.bench.lab import Lab
from emcbench.bench.operator import SwitchEut
from emcbench.bench.operator.public import Request
from emcbench.bench.record import Acquisition, Observer
from emcbench.bench.review import Review
from emcbench.bench.schedule import Progress
from emcbench.bench.session import Bench
from emcbench.console.curves import View
from emcbench.console.job import Job, Question, fault_of
from emcbench.console.live import LivePicture
from emcbench.console.position import position_of
from emcbench.console.reviewing import Draft
from emcbench.console.sheets import Sheet
from emcbench.core.plots import Plot
from emcbench.core.results import Finding, Note, Result, TestResult, Where
from emcbench.core.units import Unit
from emcbench.limits.limit import Limit
from emcbench.procedures.base import Procedure
from emcbench.procedures.emission import LimitTest
from emcbench.runs.runner import CheckedPlan

LIVE = "live"
UNFINISHED = "unfinished"
OF_THE_INPUT = "Check for overload"  # a step whose readings are not corrected

Measure = Callable[[Show, Adapt], Result]


def measuring(checked: CheckedPlan, **keys: Any) -> Measure:
    """The time left is known before the first step, which may be some prompts away."""

    def measure(show: Show, adapt: Adapt) -> Result:
        show(Progress("", 0.0, checked.lab_time_s))
        return run_checked(checked, progress=show, adapt=adapt, **keys)

    return measure


@dataclass
class Preferences:
    """They may be changed during a run. `prompts` has a simulated run wait at each, as a real one does."""

    review: bool = False
    prompts: bool = False


class WatchedRun(Observer):
    """All but `shown`, `now` and `look` are called in the job's thread, and only ever replace what those read."""

    def __init__(self, job: Job, preferences: Preferences, also: Show | None = None) -> None:
        self.job, self._preferences, self._also = job, preferences, also
        self.folder: Path | None = None
        self.result: Result | None = None
        self.pictures = 0  # how often a plot has changed
        self._sheets: list[Sheet] = []
        self._live: list[LivePicture] = []
        self._index, self._simulated = 0, False
        self._notes: defaultdict[int, list[Note]] = defaultdict(list)  # by test
        self._progress = Progress("", 0.0, 0.0)
        self._last: tuple[str, Where] = "", {}  # path and place

    def run(self, measure: Measure) -> None:
        try:
            self.result = measure(self._progressed, self._attended)
        finally:
            for sheet, test in zip(self._sheets, self.result.tests if self.result else (), strict=False):
                sheet.conclude(test)
            if self._sheets:
                self._live[self._index].rest()
                self._sheet.status = self._sheet.status if self.result else UNFINISHED
                self._redraw()

    def began(self, bench: Bench, folder: Path, procedures: Sequence[Any]) -> None:
        self._live = [LivePicture(_limits_of(procedure)) for procedure in procedures]
        self._sheets = [Sheet(procedure.title) for procedure in procedures]
        self.folder, self._simulated = folder, bench.simulated
        self.job.opened(bench)

    def test_began(self, index: int) -> None:
        if index:
            self._conclude(self._index)
        self._live[self._index].rest()
        self._index, self._sheets[index].status, self._last = index, "running", ("", {})
        self._redraw()

    def acquired(self, acquisition: Acquisition) -> None:
        if (bench := self.job.bench) and not acquisition.discarded and acquisition.step != OF_THE_INPUT:
            path, eut_on = bench.setup.paths.get(acquisition.path), bench.stands(SwitchEut) != SwitchEut(on=False)
            self._last = acquisition.path, acquisition.where
            live = self._live[self._index]
            self._draw(lambda: live.add(acquisition, path.unit if path else Unit.DBUV, eut_on=eut_on))

    def read(self, finding: Finding) -> None:
        self._live[self._index].drop_sweep()
        self._list(readings=(*self._sheet.emissions.readings, finding))

    def found(self, outcome: object) -> None:
        if isinstance(outcome, Finding):
            self._list(findings=(*self._sheet.emissions.findings, outcome))
        elif isinstance(outcome, Note):
            self._notes[self._index].append(outcome)
        elif isinstance(outcome, Plot):
            self._draw(lambda: self._live[self._index].take_limits_of(outcome))
            self._draw(lambda: self._sheet.draw(outcome))

    def reopened(self, index: int, note: Note) -> None:
        self._notes[index].append(note)
        if index < self._index:
            self._conclude(index)
            self._redraw()

    def waiting(self) -> None:
        self.job.heed()

    def at_rest(self) -> None:
        self.job.rest()

    def shown(self) -> dict[str, Any]:
        return {
            "simulated": self._simulated,
            "current": self._index,
            "verdict": self.result and self.result.verdict,
            "tests": [
                sheet.shown() | {"live": live.has_holds or sheet.status == "running" or not sheet.views}
                for sheet, live in zip(self._sheets, self._live, strict=False)
            ],
        }

    def now(self) -> dict[str, Any]:
        """What changes all the time."""
        bench, (name, where) = self.job.bench, self._last
        path = bench.setup.paths.get(name) if bench else None
        return vars(self._progress) | {
            "position": bench and path and position_of(bench.setup, path, where),
            "tuned": self._live[self._index].tuned if self._live else None,
        }

    def look(self, test: int, key: str, hz: float | None) -> tuple[View | None, dict[str, Any] | None]:
        """The pattern is that of the frequency which is marked, or else of the one being measured."""
        if test >= len(self._sheets):
            return None, None
        live = self._live[test]
        tuned = live.tuned if self._sheets[test].emissions.candidates else None
        view = live.view() if key == LIVE else self._sheets[test].views.get(key)
        return view, live.pattern(hz or (tuned["frequency_hz"] if tuned else None))

    def _attended(self, lab: Lab) -> Lab:
        def person(request: Request) -> str | None:
            return self.job.prompt(request, wait=self._preferences.prompts or not lab.simulated)

        review = None if lab.replay else self._review
        return replace(self.job.attending(lab), person=person, review=review, observer=self)

    def _review(self, review: Review) -> None:
        if review.stage == "candidates":
            self._list(candidates=review.findings)
        else:
            self._list(candidates=(), readings=review.findings)
        self._live[self._index].rest()
        if self._preferences.review:
            self.job.ask(Question(draft=(draft := Draft(review))))
            count = draft.conclude()
            self.job.note(f"The {review.stage} were reviewed, with {count} decision{'s' * (count != 1)}.")

    @property
    def _sheet(self) -> Sheet:
        return self._sheets[self._index]

    def _conclude(self, index: int) -> None:
        sheet = self._sheets[index]
        sheet.conclude(TestResult("", sheet.emissions.findings, tuple(self._notes[index])))

    def _list(self, **news: Any) -> None:
        self._sheet.emissions = replace(self._sheet.emissions, **news)
        self._redraw()

    def _progressed(self, progress: Progress) -> None:
        if progress.step and progress.step != self._progress.step:
            self.job.note(progress.step)
        self._progress = progress
        if self._also:
            self._also(progress)
        self.job.changed()

    def _draw(self, change: Callable[[], bool | None]) -> None:
        """A picture is not worth a run, so no fault in it ends one. `change` returns False if it looks as before."""
        try:
            self.pictures += change() is not False
        except Exception as error:
            self.job.note(f"A trace is not shown. {fault_of(error)}")
        self.job.changed()

    def _redraw(self) -> None:
        self.pictures += 1
        self.job.changed()


def _limits_of(procedure: Procedure[Any]) -> Sequence[Limit]:
    return procedure.measured_parts if isinstance(procedure, LimitTest) else procedure.limits()
