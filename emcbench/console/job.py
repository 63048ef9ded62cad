"""Something that holds the bench, in a thread of its own, and how a page pauses, stops and answers it."""

import math
import os
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

from emcbench.bench.lab import Lab
from emcbench.bench.operator.public import Request
from emcbench.bench.session import Bench
from emcbench.bench.watch import Watch
from emcbench.console.pacing import Pace, PacedClock, StoppableClock
from emcbench.console.reviewing import Draft
from emcbench.core.clock import SystemClock
from emcbench.core.errors import EmcbenchError, InputError

LOGGED = 60
_numbers = count(1)


class TooLateError(InputError):
    """Another page was first, or the job has gone on."""


@dataclass(eq=False)
class Question:
    """Pages answer by its number, so that a late click cannot answer the next one."""

    prompt: str = ""
    draft: Draft | None = None  # of a review
    yes_or_no: bool = False
    number: int = field(default_factory=lambda: next(_numbers))
    answer: str | None = None

    def shown(self) -> dict[str, Any]:
        review = self.draft and self.draft.shown()
        return {"number": self.number, "prompt": self.prompt, "yes_or_no": self.yes_or_no, "review": review}


class Job:
    """It stops when one of its `pages` goes away. A plan's run has none."""

    def __init__(self, kind: str, pace: Pace, changed: Callable[[], None], pages: frozenset[str] = frozenset()) -> None:
        self.kind, self.pages, self.changed, self._pace = kind, pages, changed, pace
        self.bench: Bench | None = None
        self.question: Question | None = None
        self.error: BaseException | None = None
        self.log: deque[tuple[float, str]] = deque(maxlen=LOGGED)
        self.ended = threading.Event()
        self._signal = threading.Condition()
        self._pausing = self._paused = self._stopping = self._interrupted = False
        self._simulated: bool | None = None  # until it has its lab
        self._paced: PacedClock | None = None
        self._watch: Watch | None = None
        self._wall, self._dangers = SystemClock(), list[str]()

    def start(self, work: Callable[[], None]) -> None:
        threading.Thread(target=self._do, args=(work,), name=f"emcbench {self.kind}").start()

    def stop(self) -> None:
        with self._signal:
            self._stopping = True
            self._signal.notify_all()
        self.changed()

    def pause(self, wanted: bool) -> None:
        with self._signal:
            self._pausing = wanted
            self._signal.notify_all()
        self.changed()

    @contextmanager
    def asking(self, number: int) -> Iterator[Question]:
        """The job waits at it for as long as the block lasts."""
        with self._signal:
            if (question := self.question) is None or question.number != number or question.answer is not None:
                raise TooLateError("This has been answered already, perhaps on another page.")
            yield question
            self._signal.notify_all()

    def answer(self, number: int, text: str) -> None:
        with self.asking(number) as question:
            question.answer = text

    def look_for_danger(self) -> None:
        """The job itself cannot say that it hangs on an instrument while a motor runs."""
        if self._watch:
            self._watch.look(self._wall.now())

    @property
    def status(self) -> str:
        if self.ended.is_set():
            return "done" if self.error is None else "failed" if isinstance(self.error, Exception) else "stopped"
        if self._stopping:
            return "stopping"
        return "asking" if self.question else "paused" if self._paused else "pausing" if self._pausing else "running"

    def shown(self) -> dict[str, Any]:
        question, error = self.question, self.error
        lines = [line for text in (str(error or ""), *getattr(error, "__notes__", ())) for line in text.splitlines()]
        dangers = [line for line in lines if line.startswith("DANGER")]
        return {
            "kind": self.kind,
            "status": self.status,
            "simulated": self._simulated,
            "pause_wanted": self._pausing and not self.ended.is_set(),
            "question": question and question.shown(),
            "error": "\n".join(line for line in lines if line not in dangers and "emcbench resume" not in line),
            "dangers": dangers if self.ended.is_set() else list(self._dangers),
        }

    # What follows is called in the job's own thread.

    def attending(self, lab: Lab) -> Lab:
        """The same lab, with a clock that heeds the page."""
        self._simulated = lab.simulated
        if not lab.simulated:
            return replace(lab, clock=StoppableClock(lab.clock, self.heed))
        self._paced = PacedClock(lab.clock, self.heed, lambda: math.inf if self._stopping else self._pace.factor)
        return replace(lab, clock=self._paced)

    def opened(self, bench: Bench) -> None:
        self.bench, self._watch = bench, Watch(bench.rack, self._warn)
        self.changed()

    def note(self, text: str) -> None:
        self.log.append((self.bench.schedule.now() if self.bench else 0.0, text))
        self.changed()

    def prompt(self, request: Request, *, wait: bool) -> str | None:
        """It returns the operator's remark or answer, if there is one."""
        self.note(request.prompt)
        remark = self.ask(Question(request.prompt, yes_or_no=request.question)) if wait else ""
        if self._paced:
            self._paced.skip()
        return remark.strip() or None

    def ask(self, question: Question) -> str:
        self.question = question
        try:
            self.changed()
            self._wait_until(lambda: question.answer is not None)
        finally:
            self.question = None
            self.changed()
        return question.answer or ""

    def rest(self) -> None:
        """Pause here, if that is wanted. Nothing moves or transmits."""
        if self._pausing:
            self._paused = True
            self.note("Paused.")
        try:
            self._wait_until(lambda: not self._pausing)
        finally:
            self._paused = False

    def linger(self, seconds: float) -> None:
        """Only a paced simulation waits."""
        self._wait_until(lambda: not self._paced or math.isinf(self._pace.factor), seconds)

    def _wait_until(self, ready: Callable[[], object], seconds: float | None = None) -> None:
        with self._signal:
            self._signal.wait_for(lambda: self._stopping or ready(), seconds)
        if self._stopping:
            self._interrupted = True
            raise KeyboardInterrupt

    def heed(self) -> None:
        """Stop is Ctrl-C. The clock is still needed afterwards, to make the bench safe."""
        if self._stopping and not self._interrupted and not (self.bench and self.bench.rack.stopping):
            self._interrupted = True
            raise KeyboardInterrupt

    def _warn(self, text: str) -> None:
        self._dangers = [*self._dangers[-3:], text]
        self.changed()

    def _do(self, work: Callable[[], None]) -> None:
        try:
            work()
        except (EmcbenchError, KeyboardInterrupt) as error:
            self.error = error
        except Exception as error:
            self.error = fault_of(error)
        finally:
            self._watch = None
            self.ended.set()
            self.changed()


def fault_of(error: Exception) -> RuntimeError:
    if os.environ.get("EMCBENCH_DEBUG"):
        traceback.print_exception(error)
    return RuntimeError(f"emcbench has a fault: {error!r}. Set EMCBENCH_DEBUG=1 to see where, and report it.")
