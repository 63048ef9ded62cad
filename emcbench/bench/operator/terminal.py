"""The person at the terminal."""

import sys

from emcbench.bench.operator import public
from emcbench.bench.operator.base import NO, YES, Request
from emcbench.core.errors import RunError

ANSWERS = {YES: YES, "y": YES, NO: NO, "n": NO}


class TerminalOperator:
    """Prompts on standard error, so that standard output stays free for results."""

    def serve(self, request: Request | public.Request) -> str | None:
        if sys.stdin is None or not sys.stdin.isatty():
            first_line = request.prompt.splitlines()[0].removesuffix(":")
            name = request.action if isinstance(request, Request) else request.name
            raise RunError(
                f"The test needs an operator ({first_line}) but has no terminal. "
                f"Use one, or add {name} to the [actions] of the bench file."
            )
        _discard_typed_keys()
        gap = "\n" if "\n" in request.prompt else " "
        if not request.question:
            _typed_after(f"{request.prompt}{gap}Then press Enter. ")
            return None
        typed = _typed_after(f"{request.prompt}{gap}Type yes or no. ")
        while typed not in ANSWERS:
            typed = _typed_after("Type yes or no. ")
        return ANSWERS[typed]


def _typed_after(prompt: str) -> str:
    print(prompt, end="", file=sys.stderr, flush=True)
    if not (line := sys.stdin.readline()):
        raise RunError("The terminal was closed at a prompt.")
    return line.strip().lower()


def _discard_typed_keys() -> None:
    """A stray Enter during a scan must not answer the next prompt."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)
