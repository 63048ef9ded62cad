"""Standard output and error that may go away. A run must not end because `head` has read enough."""

import codecs
import errno
import io
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_CLOSED = (errno.EPIPE, errno.EINVAL)  # the second is what Windows says
_PLAIN = "emcbench.plain"
_STAND_INS = {"µ": "u", "Ω": "ohm", "°": " deg", "−": "-", "×": "x", "±": "+/-", "‖": "||", "–": "-", "…": "..."}


class _Outlet(io.FileIO):
    """After a write has failed, it takes all and writes nothing."""

    failure: OSError | None = None

    def write(self, content: "ReadableBuffer", /) -> int:
        if self.failure is None:
            try:
                return super().write(content)
            except OSError as error:
                self.failure = error
        return memoryview(content).nbytes


def guard() -> None:
    """A terminal stays as it is, since Windows writes to it in a way of its own."""
    sys.unraisablehook = _unraisable
    codecs.register_error(_PLAIN, _stand_in)
    for name in ("stdout", "stderr"):
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(errors=_PLAIN)  # a Windows code page lacks some signs
            if isinstance(getattr(stream.buffer, "raw", stream.buffer), io.FileIO) and not stream.isatty():
                outlet = io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False))
                setattr(sys, name, io.TextIOWrapper(outlet, stream.encoding, _PLAIN, line_buffering=True))


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_STAND_INS.get(sign, "?") for sign in error.object[error.start : error.end]), error.end


def _unraisable(problem: "sys.UnraisableHookArgs") -> None:
    """On a full disk a library fails once more as it tidies up. The first failure has been reported."""
    if not isinstance(problem.exc_value, OSError):
        sys.__unraisablehook__(problem)


def lost_output() -> str | None:
    """Why standard output could not be written, unless its reader has only stopped reading."""
    if not isinstance(outlet := getattr(getattr(sys.stdout, "buffer", None), "raw", None), _Outlet):
        return None
    sys.stdout.flush()
    return None if outlet.failure is None or outlet.failure.errno in _CLOSED else outlet.failure.strerror
