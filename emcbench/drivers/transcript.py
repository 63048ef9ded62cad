"""The lines of a transcript: all that a run learns from outside, so that it can be replayed exactly."""

from enum import StrEnum
from typing import NamedTuple

HASH_MARK = b"<SHA-256 "  # stands for the data of a block that is sent
SHOWN_BYTES = 400


class Event(StrEnum):
    SENT = "sent"
    RECEIVED = "received"
    UNOPENED = "unopened"  # the content of these three is the cause
    UNSENT = "unsent"
    UNANSWERED = "unanswered"
    DONE = "done"  # by the operator
    RAN = "ran"  # an action's command
    PRINTED = "printed"  # by it, on standard output
    COMPLAINED = "complained"  # on standard error
    FAILED = "failed"  # its content is the error
    SHOWN = "shown"  # for a review
    DECIDED = "decided"  # in it
    RESUMED = "resumed"  # its content is the number of the checkpoint


FAILURES = frozenset((Event.UNOPENED, Event.UNSENT, Event.UNANSWERED))


class Message(NamedTuple):
    instrument: str
    event: Event
    content: bytes | memoryview

    @property
    def sent(self) -> bool:
        return self.event is Event.SENT

    def in_words(self, whole: bool = False) -> str:
        """On one line, in ASCII."""
        shown = bytes(self.content if whole else self.content[:SHOWN_BYTES])
        rest = f" ... ({len(self.content)} bytes)" if len(shown) < len(self.content) else ""
        sign = {Event.SENT: "<-", Event.RECEIVED: "->"}.get(self.event, f"{self.event}:")
        return f"{ascii(self.instrument)[1:-1]} {sign} {repr(shown)[2:-1]}{rest}"


class Entry(NamedTuple):
    time_s: float
    message: Message

    def in_words(self) -> str:
        """Commands are given whole."""
        return f"{self.time_s:11.4f}  {self.message.in_words(whole=self.message.sent)}"
