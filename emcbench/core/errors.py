"""The errors that a user can meet. Each says where, what, and what to do."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class EmcbenchError(Exception):
    """The base class of every error that emcbench raises on purpose."""


class InputError(EmcbenchError):
    """A plan, bench, table or argument cannot be used. Nothing was measured."""


class NotApplicableError(InputError):
    """The standard sets no limit for this equipment and port."""


class RunError(EmcbenchError):
    """A run could not go on. What it had measured is kept, and `resume` can finish it."""


class InstrumentError(RunError):
    """An instrument did not answer, refused a setting or gave an invalid reading."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file or key in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a name that does not exist: the nearest one, or all of them."""
    names = sorted(known)
    folded = {name.casefold(): name for name in names}
    if close := difflib.get_close_matches(word.casefold(), folded, n=1):
        return f"Did you mean {folded[close[0]]}?"
    return f"Use one of: {', '.join(names)}." if names else "None is defined."
