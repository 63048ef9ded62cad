"""The signal that proves a modem to be transmitting must be its own, and at its full level."""

import pytest

import emcbench
from emcbench.bench.operator import SetSupply, SwitchEut
from emcbench.bench.operator.signalling import IsOwnSignal, Transmit
from tests.procedures.test_signalling_proof import NEAR_100_MHZ, said, witnessed
from tests.simulators.test_server import served
from tests.support import Witness, checks, failed, impulses, reasons, tone

BURSTS = tone("132.5 kHz", 80, period="100 ms", width="30 ms")
WEAK = {"level": "88 dBuV"}
CANNOT_STOP = {**WEAK, "obeys_stop": False}
DISTRIBUTION = [{"procedure": "en50065.spectral_distribution"}]


@pytest.mark.parametrize(
    ("test", "carrier", "supply"),
    [
        ("output", "132.5 kHz", BURSTS),
        ("disturbance_power", "132.5 kHz", BURSTS),
        ("output", "65 kHz", impulses("20 kHz", "140 kHz", "100 Hz", 62)),
        ("output", "65 kHz", tone("65 kHz", 101)),
        ("iec61000_3_8.output", "210 kHz", tone("200 kHz", 50)),
    ],
)
def test_what_the_supply_makes_in_the_band_is_not_taken_for_a_silent_modem(desk, test, carrier, supply):
    keys = NEAR_100_MHZ if test == "disturbance_power" else {}
    result = desk.signal(test, supply, carrier=carrier, keys=keys, transmits=False)
    assert "is not its own" in reasons(result)
    assert "pass" not in {finding.verdict for finding in result.findings}


def test_a_supply_that_stops_once_by_chance_is_tried_again_when_it_rests(desk):
    """It is away from 135 to 185 s, which covers the first stop, and again from 335 s on."""
    fitful = tone("110 kHz", 100, period="200 s", width="150 s", delay="185 s")
    result = desk.signal("output", fitful, carrier="110 kHz", transmits=False)
    assert "comes and goes by itself" in reasons(result)


def test_the_supply_does_not_stand_in_for_a_second_carrier(desk):
    result = desk.signal("output", BURSTS | {"frequency": "110 kHz"}, keys={"bands": ["B", "C"]})
    assert "sent nothing in 95 kHz to 125 kHz" in reasons(result)


def test_a_modem_that_starts_late_is_waited_for_behind_its_supply(desk):
    result = desk.signal("output", BURSTS, keys={"class": 122}, level="123 dBuV", link_time="110 s")
    assert failed(result) == {"output_level"}


def test_a_weak_modem_is_found_beside_a_louder_supply(desk):
    result = desk.signal("disturbance_power", BURSTS | {"frequency": "127 kHz"}, keys=NEAR_100_MHZ, level="78 dBuV")
    assert {finding.verdict for finding in result.findings} == {"pass"}
    assert "at 132" in next(note.text for note in result.tests[0].notes if "to stop and to start" in note.text)


@pytest.mark.parametrize(("modem", "stops", "questions"), [({}, 0, 0), (WEAK, 1, 0), (CANNOT_STOP, 1, 1)])
def test_a_modem_is_stopped_once_in_a_run_and_only_if_it_could_be_mistaken(desk, modem, stops, questions):
    result, asked = witnessed(desk, ["spectral_distribution"] * 2, **modem)
    assert result.verdict == "pass"
    assert asked.count(Transmit(sending=False)) == stops
    assert sum(isinstance(request, IsOwnSignal) for request in asked) == questions
    assert ["operator's confirmation" in " ".join(test.warnings) for test in result.tests] == [bool(questions)] * 2


@pytest.mark.parametrize(
    ("answer", "verdict"), [(True, "pass"), ("Yes", "pass"), (False, "inconclusive"), ("done", "inconclusive")]
)
def test_only_a_clear_yes_vouches_for_a_signal_and_a_replay_has_the_same_answer(desk, answer, verdict):
    plan = desk.plan({"carrier": "132.5 kHz", "link_time": "5 s"}, DISTRIBUTION)
    operator = {"own_signal": lambda request: request.question and answer}
    result = emcbench.run(plan, simulate=desk.eut(modem=CANNOT_STOP), operator=operator, out="run")
    assert result.verdict == emcbench.run(plan, replay="run", out="again").verdict == verdict


def test_a_served_lab_answers_the_question_too(desk):
    plan, _ = desk.plan({"carrier": "132.5 kHz"}, DISTRIBUTION), desk.eut(modem=CANNOT_STOP)
    with served("eut.toml", str(desk.bench())):
        assert emcbench.run(plan, bench="served/bench.toml", out="run").verdict == "pass"


class Forgetful(Witness):
    """After one of the EUT's starts, the modem is left 10 dB under its highest level."""

    def __init__(self, lab, start):
        super().__init__(lab)
        self._start = start

    def serve(self, request):
        super().serve(request)
        if request == SwitchEut(on=True):
            self.lab.world.serve(SetSupply(0.9 if self.asked.count(request) == self._start else 1.0))


@pytest.mark.parametrize("start", [1, 2])
def test_no_test_passes_in_which_the_modem_was_weaker_than_in_another(desk, start):
    """The tone coupler is not used, so it is the clamp that makes the EUT start again."""
    lab = desk.lab(bench=desk.bench(), modem={"level": "118 dBuV", "with_supply": "10 dB"})
    tests = [
        *DISTRIBUTION,
        {"procedure": "en50065.disturbance_power", "listening_path": "mains_carrier", **NEAR_100_MHZ},
    ]
    result = desk.run_in(lab, desk.plan({"carrier": "132.5 kHz"}, tests), desk.bench(), Forgetful(lab, start))
    weaker = [f"10 dB weaker than in test {3 - start}" in " ".join(test.reasons) for test in result.tests]
    assert weaker == [start == 1, start == 2]


def test_the_operator_is_told_why_a_request_comes_again(desk):
    plan, prompts = desk.plan({"carrier": "132.5 kHz"}, DISTRIBUTION), []
    operator = {"traffic": lambda request: prompts.append(request.prompt)}
    emcbench.run(plan, simulate=desk.eut(modem={"transmits": False}), operator=operator, out="run")
    assert ["The modem is silent" in prompt for prompt in prompts] == [False, True]


def test_a_modem_with_random_gaps_is_given_longer_readings(desk):
    """One gap in six is over the 1.32 s of a usual reading: exp(-(1.32 - 0.14) / 0.65)."""
    result = desk.signal("output", keys={"class": 122}, level="121 dBuV", burst="60 ms", jitter="650 ms")
    assert result.verdict == "pass"
    assert checks(result, "bandwidth")[0].value == pytest.approx(2000, abs=300)
    assert "which was taken as cycle_time" in said(result)


def test_random_gaps_hide_no_deafness(desk):
    result = desk.signal("band_in_use", burst="60 ms", jitter="150 ms", detect_from="132.1 kHz", detect_to="133.6 kHz")
    assert checks(result, "band_in_use_lower")[0].value == 132_000
