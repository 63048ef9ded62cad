"""Running a lab's own program: with no shell, within a time-out, and leaving nothing behind if it has to be stopped."""

import errno
import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from emcbench.core.clock import SystemClock
from emcbench.core.units import format_seconds

WINDOWS = sys.platform == "win32"
STARTABLE_ON_WINDOWS = (".exe", ".com", ".bat", ".cmd")
POLL_S = 0.1  # so that Ctrl-C gets through on Windows
GRACE_S = 2.0  # for a program to tidy up before it is killed
KEPT_BYTES = 1 << 16  # of each stream, from its end
MOST_BYTES = 1 << 26
_HINTS: dict[object, str] = {
    errno.EACCES: ". Allow it to be executed, or put its interpreter before it",
    errno.ENOEXEC: '. Put its interpreter before it, as in ["python", "relay.py"]',
    errno.ENOENT: ". Check the interpreter in its first line, and that its lines do not end as on Windows",
}
_UNPRINTABLE = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]")


@dataclass(frozen=True)
class Ended:
    """`failure` says what went wrong, as in "ended with exit code 3". It is empty if nothing did."""

    output: str = ""
    errors: str = ""
    failure: str = ""


def find(program: str, folder: Path) -> Path | None:
    """A path counts from the folder. A bare name is looked up in PATH and then there, never in the current folder."""
    program = program.replace("\\", "/")
    on_path = [Path(entry) for entry in os.get_exec_path() if Path(entry).is_absolute()]
    endings = STARTABLE_ON_WINDOWS if WINDOWS and not program.lower().endswith(STARTABLE_ON_WINDOWS) else ()
    for place in [folder] if "/" in program else [*on_path, folder]:
        for candidate in (place / (program + ending) for ending in (*endings, "")):
            with suppress(OSError):
                if candidate.is_file() and (place is folder or os.access(candidate, os.X_OK)):
                    return candidate
    return Path(sys.executable) if program == "python" else None


def is_batch_file(program: str) -> bool:
    """Windows ignores dots and spaces at the end of a name."""
    return program.rstrip(". ").lower().endswith((".bat", ".cmd"))


def batch_command_line(arguments: Sequence[str]) -> str:
    """cmd.exe reads the line again by rules of its own, and splits a word at a comma or an equals sign too."""
    words = [word if re.fullmatch(r"[\w.:+\\/-]+", word) else f'"{word}"' for word in arguments[1:]]
    line = " ".join((f'"{arguments[0]}"', *words))
    shell = "\\".join((os.environ.get("SYSTEMROOT", "C:\\Windows"), "System32", "cmd.exe"))
    return f'"{shell}" /d /v:off /s /c "{line}"'


def run(arguments: Sequence[str], folder: Path, timeout_s: float, heed: Callable[[], None] = lambda: None) -> Ended:
    """`heed` is called while it runs, and may raise to stop it.

    The output goes to files, since a child that it leaves running on purpose would hold a pipe open.
    """
    command = batch_command_line(arguments) if WINDOWS and is_batch_file(arguments[0]) else list(arguments)
    try:
        with TemporaryDirectory(prefix="emcbench-", ignore_cleanup_errors=True) as scratch:
            files = Path(scratch, "output"), Path(scratch, "errors")
            with files[0].open("ab") as output, files[1].open("ab") as errors:
                process = subprocess.Popen(
                    command,
                    cwd=folder,
                    env={"PYTHONIOENCODING": "utf-8", **os.environ},
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=errors,
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
            with _with_its_children(process) as end:
                try:
                    failure = _waited(process, timeout_s, files, heed)
                finally:
                    if process.returncode != 0:
                        end()
            return Ended(_end_of(files[0]), _end_of(files[1]), failure)
    except (OSError, ValueError) as error:
        hint = _HINTS.get(getattr(error, "errno", None), "")
        return Ended(failure=f"could not be started ({getattr(error, 'strerror', None) or error}){hint}")


def printable(text: str) -> str:
    """Without colours and control characters, which no report can hold."""
    lines = text.encode(errors="replace").decode().replace("\r\n", "\n").replace("\r", "\n")
    return _UNPRINTABLE.sub("", lines).strip()


def _waited(
    process: "subprocess.Popen[bytes]", timeout_s: float, files: Sequence[Path], heed: Callable[[], None]
) -> str:
    wall = SystemClock()
    while (left_s := timeout_s - wall.now()) > 0:
        with suppress(subprocess.TimeoutExpired):
            code = process.wait(min(left_s, POLL_S))
            return f"was ended by signal {-code}" if code < 0 else f"ended with exit code {code}" if code else ""
        heed()
        if sum(file.stat().st_size for file in files) > MOST_BYTES:
            return f"was stopped, since it had printed more than {MOST_BYTES >> 20} MB"
    return f"was stopped, since it had not ended within its timeout of {format_seconds(timeout_s)}"


@contextmanager
def _with_its_children(process: "subprocess.Popen[bytes]") -> Iterator[Callable[[], None]]:
    """It gives a function that ends them all: as a job on Windows, and elsewhere as a process group."""
    if sys.platform == "win32":
        import ctypes

        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(int(process._handle)))  # type: ignore[attr-defined]

        def end() -> None:
            kernel.TerminateJobObject(job, 1)
            with suppress(OSError, subprocess.TimeoutExpired):
                process.kill()  # in case the job was refused
                process.wait(GRACE_S)

        try:
            yield end
        finally:
            kernel.CloseHandle(job)
    else:

        def send(number: int) -> None:
            with suppress(OSError, subprocess.TimeoutExpired):
                os.killpg(process.pid, number)
                process.wait(GRACE_S)

        def end() -> None:
            try:
                send(signal.SIGTERM)
            finally:  # also after a second Ctrl-C
                send(signal.SIGKILL)

        yield end


def _end_of(file: Path) -> str:
    with file.open("rb") as stream:
        left_out = stream.seek(max(file.stat().st_size - KEPT_BYTES, 0))
        data = stream.read(KEPT_BYTES)
    if left_out:
        data = b"[%d bytes are left out.]\n" % left_out + data.lstrip(bytes(range(0x80, 0xC0)))
    try:
        return printable(data.decode("utf-8-sig"))
    except UnicodeDecodeError:
        return printable(data.decode("oem" if sys.platform == "win32" else "utf-8", errors="replace"))
