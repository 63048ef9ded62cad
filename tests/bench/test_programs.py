"""Starting a lab's program, and stopping it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock

from emcbench.bench import programs

PYTHON = [sys.executable, "-I", "-S", "-X", "utf8", "-c"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals and scripts.")
# A child that ignores SIGTERM, holds a lock for as long as it lives, and says when it has it.
STUBBORN = (
    "import fcntl, signal, time; signal.signal(15, signal.SIG_IGN); file = open('alive', 'w'); "
    "fcntl.flock(file, fcntl.LOCK_EX); print(flush=True); time.sleep(30)"
)
PARENT = f"import subprocess as s, time; s.Popen({[*PYTHON, STUBBORN]}, stdout=s.PIPE).stdout.read(1); "


def run(code, timeout_s=30):
    return programs.run([*PYTHON, code], Path.cwd(), timeout_s)


def the_child_is_gone():
    with FileLock("alive", timeout=5):
        return True


def test_the_two_streams_are_kept_apart_and_cleaned_for_a_report(desk):
    ended = run(r"import sys; print('\x1b[32m94 Mbit/s\x1b[0m\r\n\0µ'); print('slow', file=sys.stderr); sys.exit(3)")
    assert ended == programs.Ended("94 Mbit/s\nµ", "slow", "ended with exit code 3")


def test_of_a_long_output_the_end_is_kept_and_the_rest_counted(desk):
    output = run("import os; os.write(1, b'x' * 70000 + b'end')").output
    assert output == f"[{70003 - 65536} bytes are left out.]\n" + "x" * 65533 + "end"


def test_a_program_that_asks_for_input_gets_none_and_does_not_wait(desk):
    assert "EOFError" in run("input()").errors


def test_one_that_prints_without_end_is_stopped_before_the_disk_is_full(desk, mocker):
    mocker.patch.object(programs, "MOST_BYTES", 1 << 20)
    assert "more than 1 MB" in run("import time; print('x' * 2**21, flush=True); time.sleep(30)").failure


@posix
@pytest.mark.parametrize("how", ["timeout", "interrupt", "error"])
def test_a_program_that_does_not_succeed_leaves_no_child_behind(desk, mocker, how):
    def now():
        if Path("started").exists() and how == "interrupt":
            raise KeyboardInterrupt
        return 31.0 if Path("started").exists() and how == "timeout" else 0.0

    mocker.patch.object(programs.SystemClock, "now", side_effect=now)
    code = PARENT + "open('started', 'w'); " + ("raise SystemExit(1)" if how == "error" else "time.sleep(30)")
    if how == "interrupt":
        with pytest.raises(KeyboardInterrupt):
            run(code)
    else:
        assert {"timeout": "within its timeout of 30 s", "error": "exit code 1"}[how] in run(code).failure
    assert the_child_is_gone()


@posix
def test_a_child_that_is_left_running_on_purpose_holds_nothing_up_and_lives_on(desk):
    code = f"import subprocess as s; print(s.Popen({[*PYTHON, 'import time; time.sleep(30)']}).pid)"
    ended = run(code, timeout_s=20)
    os.kill(int(ended.output), 9)  # it would fail if the child were gone
    assert not ended.failure


@posix
def test_a_script_that_may_not_be_executed_is_named_as_such(desk):
    script = desk.write("relay.sh", "#!/bin/sh\n")
    assert programs.find("./relay.sh", desk.folder) == script
    assert "(Permission denied). Allow it to be executed" in programs.run([str(script)], desk.folder, 5).failure


def test_a_program_is_never_taken_from_the_current_folder(desk, monkeypatch):
    (lab := desk.folder / "lab").mkdir()
    desk.write("modemctl", "").chmod(0o755)
    monkeypatch.setenv("PATH", os.pathsep.join((".", "")))
    assert [programs.find(name, lab) for name in ("modemctl", "./modemctl")] == [None, None]


def test_on_windows_a_name_gets_its_ending_and_a_batch_file_its_own_quoting(desk, mocker, monkeypatch):
    mocker.patch.object(programs, "WINDOWS", True)
    monkeypatch.setenv("SYSTEMROOT", r"C:\Windows")
    script = desk.write("relay.cmd", "")
    assert programs.find(r".\relay", desk.folder) == script
    started = mocker.patch.object(subprocess, "Popen", **{"return_value.wait.return_value": 0})
    started.return_value.returncode = 0
    mocker.patch.object(programs, "_with_its_children")
    programs.run([str(script), "on", "a,b", "half power", ""], desk.folder, 5)
    line = rf'"C:\Windows\System32\cmd.exe" /d /v:off /s /c ""{script}" on "a,b" "half power" """'
    assert started.call_args.args == (line,)


@pytest.mark.skipif(sys.platform != "win32", reason="It needs Windows.")
def test_on_windows_a_child_is_ended_even_after_its_parent(desk):
    child = "import time; file = open('alive', 'w'); print(flush=True); time.sleep(30)"
    run(f"import subprocess as s; s.Popen({[*PYTHON, child]}, stdout=s.PIPE).stdout.read(1); raise SystemExit(1)")
    run("import time; time.sleep(0.5)")
    Path("alive").unlink()  # Windows refuses that while the child has it open
