"""The signal that proves a modem to be transmitting must be its own, and at its full level."""

import pytest

import emcbench
from emcbench.bench.operator import SetSupply, SwitchEut
from emcbench.bench.operator.signalling import IsOwnSignal, Transmit
from tests.procedures.test_signalling_proof import NEAR_100_MHZ, said, witnessed
from tests.simulators.test_server import served
from tests.support import Witness, checks, failed, impulses, noise, reasons, tone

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
        ("output", "65 kHz", tone("40 kHz", 110, period="2 s", width="1.2 s")),
        ("iec61000_3_8.output", "210 kHz", tone("200 kHz", 50)),
    ],
)
def test_what_the_supply_makes_in_the_band_is_not_taken_for_a_silent_modem(desk, test, carrier, supply):
    keys = NEAR_100_MHZ if test == "disturbance_power" else {}
    result = desk.signal(test, supply, carrier=carrier, keys=keys, transmits=False)
    assert "is not its own" in reasons(result)
    assert "pass" not in {finding.verdict for finding in result.findings}


def test_a_supply_that_stops_once_by_chance_is_tried_again_when_it_rests(desk):
    """It is the EUT's load that happens to obey the first two requests, and it does so no more."""
    lab = desk.lab(bench=desk.bench(), modem={**WEAK, "rests": {"after": "200 s", "lasts": "40 s"}})

    class Chance(Witness):
        def serve(self, request):
            if self.asked.count(Transmit()) < 2 or not isinstance(request, Transmit):
                super().serve(request)

    plan = desk.plan({"carrier": "132.5 kHz"}, [{"procedure": "en50065.output"}])
    assert "comes and goes by itself" in reasons(desk.run_in(lab, plan, desk.bench(), Chance(lab)))


def test_the_supply_does_not_stand_in_for_a_second_carrier(desk):
    result = desk.signal("output", BURSTS | {"frequency": "110 kHz"}, keys={"bands": ["B", "C"]})
    assert "sent nothing in 95 kHz to 125 kHz" in reasons(result)


def test_the_supply_is_not_judged_as_the_signal_on_a_phase_where_the_modem_is_silent(desk):
    """Its bursts lie on both sides of 95 kHz, so as a signal they would spill out of the band."""
    supply = noise("80 kHz", "120 kHz", 62, period="200 ms", width="50 ms")
    keys = {"connection": "three_phase_one", "class": 122}
    result = desk.signal("output", supply, carrier="110 kHz", keys=keys, lines=["L1", "N"])
    assert (result.verdict, len(checks(result, "bandwidth"))) == ("pass", 1)


def test_a_modem_that_starts_late_is_waited_for_behind_its_supply(desk):
    result = desk.signal("output", BURSTS, keys={"class": 122}, level="123 dBuV", link_time="110 s")
    assert failed(result) == {"output_level"}


@pytest.mark.parametrize(("level", "warnings"), [(98, []), (92, ["The output is 30 dB under its limit"])])
def test_an_output_far_under_its_limit_gets_a_warning(desk, level, warnings):
    result = desk.signal("output", keys={"class": 122}, level=f"{level} dBuV")
    assert [text.partition(".")[0] for text in result.tests[0].warnings] == warnings


@pytest.mark.parametrize(("modem", "stops"), [({}, 1), (WEAK, 2), ({"pause": "0 s"}, 3)])
def test_a_modem_that_is_slow_to_obey_is_waited_for_and_must_be_as_slow_each_time(desk, modem, stops):
    result, asked = witnessed(desk, ["spectral_distribution"], start_time="40 s", **modem)
    assert (result.verdict, asked.count(Transmit(sending=False))) == ("pass", stops)


def test_a_weak_modem_is_found_beside_a_louder_supply(desk):
    result = desk.signal("disturbance_power", BURSTS | {"frequency": "127 kHz"}, keys=NEAR_100_MHZ, level="78 dBuV")
    assert {finding.verdict for finding in result.findings} == {"pass"}
    assert "at 132" in next(note.text for note in result.tests[0].notes if "to stop and to start" in note.text)


@pytest.mark.parametrize(("modem", "questions"), [({}, 0), (WEAK, 0), (CANNOT_STOP, 1)])
def test_a_modem_is_stopped_once_in_a_run(desk, modem, questions):
    result, asked = witnessed(desk, ["spectral_distribution"] * 2, **modem)
    assert result.verdict == "pass"
    assert asked.count(Transmit(sending=False)) == 1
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


def test_random_pauses_near_their_limit_are_watched_until_a_short_one_would_have_shown(desk):
    """One in 50 is under 125 ms, and a minute holds 65."""
    result = desk.signal("access_timing", burst="700 ms", pause="123 ms", jitter="100 ms", detect_level="90 dBuV")
    assert "pause" in failed(result)


def test_a_loud_source_stands_for_a_further_carrier(desk):
    assert desk.signal("output", tone("115 kHz", 110), keys={"bands": ["B", "C"]}, level="110 dBuV").verdict == "pass"


def test_random_gaps_hide_no_deafness(desk):
    result = desk.signal("band_in_use", burst="60 ms", jitter="150 ms", detect_from="132.1 kHz", detect_to="133.6 kHz")
    assert checks(result, "band_in_use_lower")[0].value == 132_000


def test_the_supply_is_not_heard_for_a_modem_that_has_yet_to_start_on_the_next_network(desk):
    """The first network has no table for the carrier, so only the frames tell the two apart on the second."""
    supply = tone("143.2 kHz", 68, period="277 ms", width="5 ms")
    emission = tone("100 kHz", 80, while_transmitting=True)  # the limit is 69.3
    keys = {"start": "8 kHz", "stop": "150 kHz"}
    result = desk.signal(
        "conducted", supply, emission, carrier="143.6 kHz", keys=keys, burst="80 ms", link_time="100 s"
    )
    assert failed(result) == {"emission"}
    assert "weaker" not in reasons(result)
