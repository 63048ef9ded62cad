"""Whatever ends a run, nothing stays in motion or on the air without a warning."""

import signal
import threading
from dataclasses import replace
from functools import partial

import pytest

import emcbench
from benchmarks.benches import POSITIONERS
from emcbench._jobs.running import as_lab, virtual_lab
from emcbench.bench import watch
from emcbench.bench.definition import BenchDefinition
from emcbench.bench.rack import Rack
from emcbench.bench.schedule import Schedule
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.drivers.generators import Tone
from emcbench.formats.text import File
from emcbench.runs.runner import stopping

NAMES = ("receiver", "positioner", "generator")


class AtWork:
    """A bench whose table turns and whose generator transmits."""

    def __init__(self, desk, mocker, positioner="EMCenter", frozen=(), shared=False):
        definition = BenchDefinition.read(desk.bench_of(positioner=POSITIONERS[positioner]))
        self.lab = desk.enter_context(virtual_lab(definition, File.read(desk.eut(faults=[self.NEVER])), 1))
        self.shown, self.record, self.folder = mocker.Mock(), mocker.Mock(), desk.folder
        self.drivers, self.frozen = (setup := Setup(definition)).drivers, frozen
        lab = replace(as_lab(self.lab), shared=shared)
        self.bench, self._mocker = Bench(setup, lab, self.record, Schedule((), lab.clock, self.shown)), mocker

    NEVER = {"kind": "timeout", "message": 10**9}  # noqa: RUF012

    def until(self, mishap):
        with stopping(self.bench, self.folder), self.bench.connected(NAMES):
            self.drivers["generator"].send(Tone(1e6, 90))
            self.drivers["positioner"].turntable.start(350)
            self.bench.schedule.sleep(2)
            self.began_s = self.lab.clock.now()
            for name in self.frozen:  # nothing gets through, in either direction
                self._mocker.patch.object(type(self.lab.devices[name].connect(socket=True)), "receive")
            mishap()

    @property
    def safe(self):
        world = self.lab.world
        return world.turntable.at_rest(self.lab.clock.now()), not world.transmitters.outputs["generator"]


def fail():
    raise emcbench.RunError("The first error.")


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt, SystemExit, MemoryError])
def test_no_error_in_stopping_one_instrument_keeps_the_next_on(desk, mocker, error):
    work = AtWork(desk, mocker)
    mocker.patch.object(work.drivers["positioner"], "make_safe", side_effect=error)
    with pytest.raises(emcbench.RunError, match="The first error") as stopped:
        work.until(fail)
    assert work.safe == (False, True)
    assert [note[:26] for note in stopped.value.__notes__] == ["DANGER: positioner did not"]


def test_the_danger_is_part_of_the_message_of_an_error_that_nobody_foresaw(desk, mocker):
    work = AtWork(desk, mocker)
    mocker.patch.object(work.drivers["generator"], "make_safe", side_effect=RuntimeError)
    with pytest.raises(emcbench.RunError, match=r"(?s)^DANGER: generator.*ZeroDivisionError"):
        work.until(lambda: 1 / 0)


def test_a_closed_terminal_and_a_failing_record_do_not_come_between_choosing_a_motor_and_stopping_it(desk, mocker):
    work = AtWork(desk, mocker, "NCD on LAN")  # it needs a pause after each message, and pauses show progress

    def close_the_terminal():
        work.shown.side_effect = work.record.log.side_effect = OSError("Input/output error")
        work.bench.schedule.sleep(1)

    with pytest.raises(OSError, match="Input/output") as stopped:
        work.until(close_the_terminal)
    assert (work.safe, hasattr(stopped.value, "__notes__")) == ((True, True), False)


@pytest.mark.parametrize(("coasts_s", "dangers"), [(3, 0), (60, 1)])
def test_a_motor_has_stopped_only_once_it_is_idle_and_the_generator_does_not_wait_for_that(
    desk, mocker, coasts_s, dangers
):
    work, times_s = AtWork(desk, mocker), []
    clock, (table, _) = work.lab.clock, work.lab.devices["positioner"].axes

    def wear_the_brake():
        stop = table.stop
        mocker.patch.object(table, "stop", side_effect=lambda: clock.now() > work.began_s + coasts_s and stop())
        work.lab.world.before_change.append(lambda: times_s.append(clock.now() - work.began_s))
        fail()

    with pytest.raises(emcbench.RunError) as stopped:
        work.until(wear_the_brake)
    assert (work.safe, len(getattr(stopped.value, "__notes__", ()))) == ((not dangers, True), dangers)
    assert times_s[0] < 0.1


def test_holding_ctrl_c_down_does_not_cut_the_stop_short(desk, mocker):
    work = AtWork(desk, mocker)
    desk.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))

    def hold_it():
        mocker.patch.object(work.lab.faults, "before", side_effect=lambda *_: signal.raise_signal(signal.SIGINT))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        work.until(hold_it)
    assert (work.safe, signal.getsignal(signal.SIGINT)) == ((True, True), signal.default_int_handler)


def test_a_generator_that_is_slow_but_within_its_time_out_is_no_danger(desk, mocker):
    work = AtWork(desk, mocker)
    generator, clock = work.lab.devices["generator"], work.lab.clock

    def slow_down():
        def before(device, _):
            if device is generator:
                generator.busy_until_s = clock.now() + 5

        mocker.patch.object(generator, "holds_back", ("OUTP:STAT?",))
        mocker.patch.object(work.lab.faults, "before", side_effect=before)

    work.until(slow_down)
    assert (work.safe, work.bench.rack.not_stopped) == ((True, True), [])
    assert any("No answer" in fault for fault in work.bench.rack.links["generator"].faults)


def test_a_frozen_controller_holds_up_the_generator_for_one_time_out_only(desk, mocker):
    work, times_s = AtWork(desk, mocker, frozen=["positioner"]), []

    def ask():
        work.lab.world.before_change.append(lambda: times_s.append(work.lab.clock.now() - work.began_s))
        work.drivers["positioner"].turntable.wait()

    with pytest.raises(emcbench.RunError, match="DANGER: positioner"):
        work.until(ask)
    assert (work.safe[1], times_s[0]) == (True, pytest.approx(10, abs=0.1))


def test_a_silent_instrument_is_given_up_soon_while_something_moves(desk, mocker):
    work, times_s = AtWork(desk, mocker, frozen=["receiver"]), []  # the generator speaks SCPI too, and freezes with it

    def ask():
        table, _ = work.lab.devices["positioner"].axes
        mocker.patch.object(table, "stop", side_effect=lambda: times_s.append(work.lab.clock.now() - work.began_s))
        work.drivers["generator"].off()

    with pytest.raises(emcbench.RunError, match="DANGER: generator"):
        work.until(ask)
    assert times_s[0] == pytest.approx(10 + 2, abs=0.1)  # the time-out, and one brief attempt to connect again


class TestTheWatch:
    @pytest.fixture
    def rack(self, desk):
        lab = desk.lab(bench=desk.bench())
        rack = Rack(Setup(lab.world.bench), lab.clock, lambda _: None)
        for name in NAMES:
            rack.connect(name, lab.manager)
        return rack

    def said(self, rack, *times_s):
        lines = []
        looking = watch.Watch(rack, lines.append)
        for time_s in times_s:
            time_s() if callable(time_s) else looking.look(time_s)
        return lines

    def test_warns_once_of_a_generator_that_is_silent_and_says_when_that_is_over(self, rack):
        rack.links["generator"].silent_since_s = 3.0
        assert self.said(rack, 100, 112) == []
        danger, relief = self.said(rack, 100, 113, 114, rack.make_safe, 115, 116)
        assert danger.startswith("DANGER: generator may still be moving or transmitting, and it has not answered")
        assert relief == "generator has now confirmed that it has stopped."

    def test_minds_a_silent_receiver_only_while_something_moves_and_its_reply_is_overdue(self, rack):
        link = rack.links["receiver"]
        link.silent_since_s = 3.0
        assert self.said(rack, 0, 100) == []
        rack.axes[0].start(90)
        danger, relief = self.said(rack, 0, 13, lambda: link.query("*IDN?"), 14)
        assert ("DANGER: positioner" in danger, "receiver has not" in danger, "goes on" in relief) == (True,) * 3
        link.silent_since_s, link.wait_s = 3.0, 60.0
        assert self.said(rack, 0, 72) == []

    def test_does_not_cry_wolf_at_an_idle_generator_that_is_just_being_asked(self, rack):
        rack.links["receiver"].silent_since_s = 3.0
        asked = partial(setattr, rack.links["generator"], "silent_since_s", 100.0)
        assert self.said(rack, 0, asked, 100, 100.5) == []
        rack.links["generator"].silent_since_s = None
        assert [line[:17] for line in self.said(rack, 0, asked, 100, 101.5)] == ["DANGER: generator"]

    def test_warns_while_the_run_is_held_in_a_library(self, desk, mocker):
        mocker.patch.multiple(watch, ALARM_S=0.02, LOOK_S=0.005)
        warned, work = threading.Event(), AtWork(desk, mocker, shared=True)
        say = mocker.patch.object(watch, "_to_the_terminal", side_effect=lambda _: warned.set())

        def freeze():
            wire = work.bench.rack.links["generator"]._wire
            mocker.patch.object(wire, "line", side_effect=lambda: warned.wait(60) and b"1\n")
            work.drivers["generator"].confirm()

        work.until(freeze)
        assert say.call_args_list[0].args[0].startswith("DANGER: ")

    def test_closing_the_console_is_held_up_until_the_bench_is_safe(self, desk, mocker):
        handlers, safe_at_return = [], []
        mocker.patch.object(
            watch,
            "_on_console_events",
            side_effect=lambda one: handlers.append(one) or mocker.MagicMock(**{"__exit__.return_value": False}),
        )
        mocker.patch.object(watch, "CLOSING_S", 60)
        work = AtWork(desk, mocker, shared=True)
        desk.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
        windows = threading.Thread(target=lambda: safe_at_return.append((handlers[0](2), work.safe)))

        def close_it():
            assert handlers[0](0) is False  # Ctrl-C is left to Python
            windows.start()
            for _ in range(6000):  # until the interrupt; a join that it cuts short would count the thread as ended
                threading.Event().wait(0.01)

        with pytest.raises(KeyboardInterrupt):
            work.until(close_it)
        windows.join()
        assert safe_at_return == [(True, (True, True))]
