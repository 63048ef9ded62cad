"""Having a request done that no instrument can do: by the bench's action, by a person, or as a transcript says."""

import inspect
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from emcbench.bench.actions import Action
from emcbench.bench.definition import BenchDefinition, Calibrated
from emcbench.bench.lab import Lab
from emcbench.bench.operator import Request, public
from emcbench.bench.operator.base import NO, YES
from emcbench.bench.programs import KEPT_BYTES, printable
from emcbench.bench.record import Record
from emcbench.bench.replay import OPERATOR, Replay, tag_of
from emcbench.core.errors import RunError
from emcbench.core.results import Note, NoteKind
from emcbench.core.units import format_duration
from emcbench.drivers.transcript import Event, Message

OUTPUT_NOTE = "The action "  # how a remark starts that reports show word for word
NOTED_CHARACTERS = 1000  # of an output, from its end; the transcript has more
QUOTED_CHARACTERS = 400  # in an error
LEAST_TO_GO_S = 60.0  # of a test that has outlasted its estimate


class Asking:
    def __init__(self, bench: BenchDefinition, record: Record, log: Callable[[Message], None]) -> None:
        self._bench, self._record, self._log = bench, record, log
        self._noted: set[str] = set()
        self._reason = self._printed = ""

    def begin_test(self) -> None:
        self._noted.clear()

    def ask(self, lab: Lab, request: Request, for_s: float | None, rest_of_test_s: float) -> bool:
        """`for_s` is how long it is needed, if the procedure knows. Returns whether the answer is a clear yes."""
        asked, self._printed = self._worded(request, for_s, rest_of_test_s), ""
        if lab.replay:
            self._follow(lab.replay, request)
        elif action := lab.actions.get(asked.name):
            self._run(action, request, asked, lab.observer.waiting)
        elif lab.person:
            self._said(request, Event.PRINTED, _answer_of(lab.person, asked))
        if lab.operator and (answer := lab.operator.serve(request)) and not self._printed:
            self._said(request, Event.PRINTED, answer)
        self._said(request, Event.DONE, f"{tag_of(request)} {asked.prompt}")
        return self._printed.rpartition("\n")[2].strip().lower() == YES

    @contextmanager
    def again(self, reason: str) -> Iterator[None]:
        """Each prompt meanwhile says why it is repeated."""
        self._reason = reason
        try:
            yield
        finally:
            self._reason = ""

    def part(self, name: str) -> str:
        return _label(name, self._bench.keys.transducers.get(name))

    def instrument(self, name: str) -> str:
        return _label(name, self._bench.keys.instruments.get(name))

    def network(self, path: str) -> str:
        first = self._bench.keys.paths[path].transducers[:1]
        return self.part(first[0]) if first else f"the network of the path {path}"

    def _worded(self, request: Request, for_s: float | None, rest_of_test_s: float) -> public.Request:
        prompt = request.described(self)
        if for_s is not None:
            prompt += f" This is needed for about {_roughly(for_s)}."
        elif request.lasts:
            for_s = max(rest_of_test_s, LEAST_TO_GO_S)
            prompt += f" Keep it so until you are asked to change it. This test has about {_roughly(for_s)} to go."
        prompt += f" You are asked again for this reason. {self._reason}" * bool(self._reason)
        return public.Request(request.action, request.value, prompt, request.details, for_s, request.question)

    def _run(self, action: Action, request: Request, asked: public.Request, heed: Callable[[], None]) -> None:
        command = json.dumps(action.arguments(asked), ensure_ascii=False)
        self._said(request, Event.RAN, command)
        self._record.commit()
        ended = action.run(asked, heed)
        self._said(request, Event.PRINTED, ended.output)
        self._said(request, Event.COMPLAINED, ended.errors)
        if ended.failure:
            said = _last(ended.errors or ended.output, QUOTED_CHARACTERS)
            failure = (
                f"{self._bench.file.path}: actions.{action.name}: {command} {ended.failure}."
                + f" It said:\n{said}\n" * bool(said)
                + " " * (not said)
                + "Correct it, or remove it from the bench file to get a prompt in its place."
            )
            self._said(request, Event.FAILED, failure)
            raise RunError(failure)

    def _follow(self, replay: Replay, request: Request) -> None:
        """Nothing is run. What was printed is taken from the transcript."""
        for event in (Event.RAN, Event.PRINTED, Event.COMPLAINED, Event.FAILED):
            if content := replay.take(OPERATOR, event):
                self._said(request, event, text := printable(content.decode(errors="replace")))
                if event is Event.FAILED:
                    raise RunError(f"The recorded run was stopped here. {text}")

    def _said(self, request: Request, event: Event, text: str) -> None:
        if text:
            self._log(Message(OPERATOR, event, text.encode(errors="replace")))
        if event is Event.PRINTED:
            self._printed = text.strip()
        if text and event is Event.PRINTED and not request.question:
            self.note(f'{OUTPUT_NOTE}{request.action} reported for "{request.value}": {_last(text, NOTED_CHARACTERS)}')
        if event is Event.RAN and request.confirms:
            self.note(f"The bench's action {request.action}, and no person, was asked for the confirmation.")

    def note(self, text: str) -> None:
        """A remark for the report, once a test."""
        if text not in self._noted:
            self._noted.add(text)
            self._record.add(Note(NoteKind.REMARK, text))


def _answer_of(person: public.Person, asked: public.Request) -> str:
    """Whatever goes wrong in a user's function must end the run as a failed action does."""
    failed = f'The operator function did not do {asked.name} "{asked.value}"'
    try:
        answer = person(asked)
    except RunError:
        raise
    except Exception as error:
        raise RunError(f"{failed}: it raised {error!r}. Mend it.") from error
    if inspect.isawaitable(answer) or inspect.isgenerator(answer):
        with suppress(AttributeError):
            answer.close()  # type: ignore[union-attr]
        raise RunError(f"{failed}: it returned before doing anything. Use a plain function, without async or yield.")
    if asked.question and isinstance(answer, bool):
        return YES if answer else NO
    if answer is False:
        raise RunError(f"{failed}: it returned False. Mend it, or have it return nothing.")
    return printable(answer)[-KEPT_BYTES:] if isinstance(answer, str) else ""


def _label(name: str, entry: Calibrated | None) -> str:
    """With its name, since two parts may have one description."""
    if entry is None or not entry.description:
        return name
    serial = f", serial number {entry.serial}" if entry.serial else ""
    return f'"{entry.description}" ({name}{serial})'


def _roughly(seconds: float) -> str:
    return format_duration(round(seconds / 60) * 60 if seconds > 120 else max(seconds, 1))


def _last(text: str, characters: int) -> str:
    return text if len(text) <= characters else f"... {text[-characters:]}"
