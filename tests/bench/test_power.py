"""When the EUT is switched, what it forgets then, and which ambients are scanned while it is off."""

from dataclasses import replace

import pytest

import emcbench
from emcbench._jobs.running import as_lab
from emcbench.bench.ambients import Ambient, Demand
from emcbench.bench.channel import Channel, InvalidReadingError
from emcbench.bench.definition import BenchDefinition
from emcbench.bench.operator import (
    CheckSetUp,
    ConnectDcPort,
    ConnectGenerator,
    SetOperatingMode,
    SetTraffic,
    SetUpSite,
)
from emcbench.bench.schedule import Schedule
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.bench.states import OFF, ON
from emcbench.core.ports import Line, Site
from emcbench.core.trace import Detector
from tests.support import Witness, tone

BUSY = SetOperatingMode("busy")


class Open:
    """The shipped bench with an EUT that has 60 dBµV when it is busy, and all that was asked or scanned."""

    def __init__(self, desk, mocker):
        lab = desk.lab(tone("1 MHz", 60, operating_modes=["busy"]), bench=(file := desk.bench()))
        self.requests, self.deeds, self.world = [], [], lab.world
        self.bench = Bench(
            Setup(BenchDefinition.read(file)),
            replace(as_lab(lab), person=self._note),
            mocker.Mock(),
            Schedule((), lab.clock),
        )
        self.paths = self.bench.setup.paths
        desk.enter_context(self.bench.connected(["receiver"]))

    def begin(self, *tests):
        """Each test is the names of its paths. It has an ambient on each."""
        self.bench.begin_test([Demand([self.paths[n] for n in test], [*map(self.ambient, test)]) for test in tests])

    def ambient(self, name):
        return Ambient(name, self.paths[name], lambda _: self.deeds.append(f"ambient {name}"))

    def start_on(self, name):
        self.begin([name])
        self.bench.select(self.paths[name])
        self.bench.request(ON), self.bench.request(BUSY)
        self.deeds.clear()

    def read(self, name):
        return Channel(self.bench, self.paths[name], 0.0, {}, Line.N).read(1e6, 9e3, 0.1, Detector.PEAK)

    def plan(self, *tests):
        """The ambients and the switching of the EUT, if each test uses its paths in turn."""
        for index, test in enumerate(tests):
            self.begin(*tests[index:])
            for name in test:
                if name == "field":
                    self.bench.request(SetUpSite(Site.SAC, 10.0))
                self.bench.select(self.paths[name])
                self.bench.ambient(self.ambient(name))
                self.bench.request(ON)
            self.bench.end_test()
        return ", ".join(deed.split()[1] for deed in self.deeds if deed.startswith(("eut", "ambient")))

    def _note(self, request):
        self.requests.append(request)
        self.deeds.append(f"{request.name} {request.value}")


@pytest.fixture
def at(desk, mocker):
    return Open(desk, mocker)


def test_a_restart_loses_the_mode_and_the_traffic_in_the_lab_and_the_bench_knows(at):
    at.start_on("mains")
    at.bench.request(SetTraffic(flowing=True))
    assert at.read("mains") == pytest.approx(60, abs=0.3)
    restarts = at.bench.restarts
    at.bench.request(OFF), at.bench.request(ON)
    assert at.read("mains") < 30
    assert at.bench.restarts > restarts
    assert [at.bench.request(BUSY), at.bench.request(SetTraffic(flowing=True))] == [True, True]
    assert at.read("mains") == pytest.approx(60, abs=0.3)


def test_the_eut_is_off_while_its_network_changes_and_is_put_back_before_anything_is_read(at):
    at.start_on("mains_from_3_khz")
    at.bench.settle("Warm-up", 600)
    before_s = at.bench.schedule.now()
    assert at.read("mains") == pytest.approx(60, abs=0.3)
    assert at.deeds == ["eut off", "path mains", "eut on", "operating_mode busy"]
    assert at.bench.schedule.now() - before_s > 600


@pytest.mark.parametrize("name", ["plc_common_mode", "rig", "telecom", "dc"])
def test_so_it_is_for_the_network_of_any_other_port(at, name):
    at.start_on("mains")
    at.bench.select(at.paths[name])
    assert at.deeds == ["eut off", f"path {name}"]


@pytest.mark.parametrize("request_", [SetUpSite(Site.SAC, 3.0), ConnectDcPort("PV")])
def test_and_for_a_site_or_a_dc_port(at, request_):
    at.start_on("mains")
    at.bench.request(request_)
    assert at.deeds == ["eut off", f"{request_.action} {request_.value}"]


def test_and_before_the_set_up_of_a_test_elsewhere_is_checked(at):
    at.start_on("mains")
    at.begin(["field"])
    at.bench.check_set_up(CheckSetUp("Field", ("It stands on the table.",)))
    assert at.requests[-1].prompt.endswith("switch it off again.")
    at.bench.request(SetUpSite(Site.SAC, 10.0))
    assert at.deeds == ["eut off", "set_up Field", "site sac"]


def test_a_mode_may_outlast_a_checklist_until_the_eut_has_been_off(at):
    at.start_on("mains")
    at.bench.check_set_up(CheckSetUp("Mains", ("It stands on the table.",)))
    at.bench.request(ON), at.bench.request(SetTraffic(flowing=False))
    assert [at.bench.may_keep(kind) for kind in (SetOperatingMode, SetTraffic)] == [True, False]
    at.bench.request(OFF)
    assert not at.bench.may_keep(SetOperatingMode)


def test_it_stays_on_for_other_parts_behind_its_network_and_for_an_antenna_that_comes_closer(at):
    at.begin(["field"])
    at.bench.request(SetUpSite(Site.SAC, 10.0))
    at.start_on("mains")
    for name in ("mains_high_pass", "field", "mains"):
        at.bench.select(at.paths[name])
    at.bench.request(SetUpSite(Site.SAC, 3.0))
    assert at.deeds == ["path mains_high_pass", "path field", "path mains", "site sac"]


def test_a_test_that_wants_it_off_does_not_get_it_back_on(at):
    at.start_on("mains_from_3_khz")
    at.bench.select(at.paths["mains"])
    at.bench.request(OFF)
    assert at.read("mains") < 30
    assert at.deeds == ["eut off", "path mains"]


def test_two_paths_that_share_nothing_are_connected_once(at):
    at.start_on("mains_listening")
    for name in ("field", "mains_listening", "field"):
        at.bench.select(at.paths[name])
    assert at.deeds == ["path field"]
    assert [at.bench.at_hand(at.paths[name]) for name in ("mains_listening", "mains")] == [True, False]


@pytest.mark.parametrize(
    ("tests", "course"),
    [
        ([["mains"], ["mains"], ["mains_carrier"]], "off, mains, mains_carrier, on"),
        (
            [["mains_from_3_khz", "mains_carrier", "mains_high_pass"], ["mains_carrier"], ["mains"], ["field"]],
            "off, mains_from_3_khz, on, off, mains_carrier, mains_high_pass, mains, on, off, field, on",
        ),
        ([["mains"], ["rig"], ["mains_carrier"]], "off, mains, on, off, rig, on, off, mains_carrier, on"),
        ([["mains"], ["field"], ["mains"]], "off, mains, on, off, field, on, off, mains, on"),
    ],
)
def test_there_is_one_power_cycle_for_each_network_and_site_and_no_ambient_outlives_a_move(at, tests, course):
    assert at.plan(*tests) == course


def test_an_ambient_that_cannot_be_read_early_is_left_to_its_own_test(at, mocker):
    overloaded = Ambient("later", at.paths["mains_carrier"], mocker.Mock(side_effect=InvalidReadingError))
    tests = [Demand([at.paths["mains"]]), Demand([overloaded.path], [overloaded])]
    at.bench.begin_test(tests)
    at.bench.select(at.paths["mains"]), at.bench.request(ON)
    at.bench.begin_test(tests[1:])
    with pytest.raises(InvalidReadingError):
        at.bench.ambient(overloaded)
    assert overloaded.take.call_count == 2


def test_the_tone_coupler_comes_off_after_the_last_test_in_a_row_that_needs_it(at):
    tests = [["tone"], ["tone"], ["mains"], ["tone"]]
    for index, test in enumerate(tests):
        at.begin(*tests[index:])
        if test == ["tone"]:
            at.bench.request(ConnectGenerator("tone", "generator", ("coupler",)))
        at.bench.end_test()
        at.deeds.append("|")
    assert [deed.split("_")[0] for deed in at.deeds] == [
        "connect",
        "|",
        "disconnect",
        "|",
        "|",
        "connect",
        "disconnect",
        "|",
    ]


def test_a_prompt_describes_the_parts_and_says_how_long_a_state_is_needed(at):
    at.bench.select(at.paths["mains"])
    at.bench.request(SetTraffic(flowing=True), for_s=90)
    at.bench.request(SetTraffic(flowing=False))
    path, flowing, stopped = at.requests
    assert path.prompt.splitlines()[2:] == [
        '  2. "Pulse limiter, 10 dB" (limiter)',
        '  3. "Coaxial cable, 3 m" (cable)',
        '  4. "EMI test receiver" (receiver)',
    ]
    assert flowing.prompt.endswith("This is needed for about 1 min 30 s.")
    assert (flowing.seconds, stopped.seconds) == (90, None)


def test_the_standby_of_one_test_does_not_hide_an_emission_from_the_next(desk):
    narrow = {"lines": ["N"], "start": "900 kHz", "stop": "1.1 MHz"}
    lab, tests = desk.lab(bench=desk.bench()), [narrow | {"operating_modes": ["standby"]}, narrow]
    desk.run_in(lab, desk.plan(tests=tests), desk.bench(), operator := Witness(lab))
    asked = [request for request in operator.asked if request in (ON, OFF, SetOperatingMode("standby"))]
    assert asked[-2:] == [OFF, ON]


def test_no_reading_is_judged_on_a_path_that_only_listens_since_its_instrument_is_not_vetted(desk):
    with pytest.raises(emcbench.InputError, match='no path "mains_listening"'):
        emcbench.check(desk.plan(tests=[{"path": "mains_listening"}]))
