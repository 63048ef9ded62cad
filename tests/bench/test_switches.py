"""Paths and lines that switch themselves."""

import tomllib
from dataclasses import replace

import pytest
import tomli_w

import emcbench
from emcbench._jobs.running import as_lab
from emcbench.bench.definition import BenchDefinition
from emcbench.bench.operator import ConnectPath, SelectLine, Substitute
from emcbench.bench.paths import SignalPath
from emcbench.bench.schedule import Schedule
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.ports import Line
from tests.simulators.test_server import served
from tests.support import Witness, rows, tone, worst

ADDRESS = "TCPIP::127.0.0.1::23::SOCKET"
# A unit, its relay for the path with the right and another position, and its relay for the line with L and N.
UNITS = {
    "RC-4SPDT-A18": ("minicircuits_rc", ("A", 2, 1), ("C", 1, 2)),
    "RC-2SP6T-A12": ("minicircuits_rc", ("A", 6, 5), ("B", 1, 3)),
    "OSP230": ("rs_osp", ("F01M01K02", 1, 0), ("F01M02K01", 3, 6)),
    "OSP120": ("rs_osp", ("F01A11K02", 1, 0), ("F01A12K01", 3, 6)),
}
SWITCHES = {model: {"driver": driver, "model": model} for model, (driver, *_) in UNITS.items()}
ON_N = tone("1.2 MHz", 60, lines=["N"])


def bench_of(desk, model="RC-4SPDT-A18", name="bench.toml", more=(), **changes):
    _, (relay, right, _), (line, on_l, on_n) = UNITS[model]
    keys = tomllib.loads(desk.bare_bench().read_text(encoding="utf-8"))
    keys["instruments"]["box"] = SWITCHES[model] | {"address": ADDRESS}
    keys["transducers"] |= {part: {"role": "loss", "value": "20 dB"} for part in ("pad", "probe")}
    plain = {"port": "mains", "instrument": "receiver", "transducers": ["wire"]}
    by_line = {"N": {"box": {line: on_n}}, "L": {"box": {line: on_l}}}
    keys["paths"] = {"mains": plain | {"switches": {"box": {relay: right}}, "line_switches": by_line} | changes}
    keys["paths"] |= {other: plain | own for other, own in dict(more).items()}
    return desk.write(name, tomli_w.dumps(keys))


class Open:
    """A bench that is connected, and what its operator and its switch have been told."""

    def __init__(self, desk, mocker, bench):
        self.lab = desk.lab(bench=bench)
        self.operator, self.record = Witness(self.lab), mocker.Mock()
        lab = replace(as_lab(self.lab), operator=self.operator)
        self.bench = Bench(Setup(BenchDefinition.read(bench)), lab, self.record, Schedule((), lab.clock))
        desk.enter_context(self.bench.connected(["box"]))

    def asked_for(self, *names):
        for name in names:
            self.bench.select(self.bench.setup.paths[name])
        return [request.path for request in self.operator.asked if isinstance(request, ConnectPath)]

    @property
    def sent(self):
        messages = (call.args[0].message for call in self.record.log.call_args_list)
        return list(dict.fromkeys(message.content.decode() for message in messages if message.sent))


@pytest.mark.parametrize(
    ("model", "end", "commands"),
    [
        ("RC-4SPDT-A18", "\r\n", ["MN?", "SETA=1", "SETC=1", "SWPORT?"]),
        ("RC-2SP6T-A12", "\r\n", ["MN?", "SP6TA:STATE:6", "SP6TB:STATE:3", "SP6TA:STATE?", "SP6TB:STATE?"]),
        (
            "OSP230",
            "\n",
            [
                *("*IDN?", "*CLS", "CONF:VIRT?", "ROUT:CLOS (@F01M01(0102))", "*OPC?", "SYST:ERR?"),
                *("ROUT:CLOS (@F01M02(0601))", "ROUT:CLOS? (@F01M01(0102))", "ROUT:CLOS? (@F01M02(0601))"),
            ],
        ),
        (
            "OSP120",
            "\n",
            [
                *("*IDN?", "*CLS", "ROUT:CLOS (@F01A11(0102))", "*OPC?", "SYST:ERR?"),
                *("ROUT:CLOS (@F01A12(0601))", "ROUT:CLOS? (@F01A11(0102))", "ROUT:CLOS? (@F01A12(0601))"),
            ],
        ),
    ],
)
def test_the_messages_and_that_a_dip_in_the_supply_is_noticed(desk, mocker, model, end, commands):
    opened = Open(desk, mocker, bench_of(desk, model))
    opened.bench.select(opened.bench.setup.paths["mains"])  # with its first line
    assert (opened.sent, opened.operator.asked) == ([command + end for command in commands], [])
    assert opened.lab.world.routing.line_of(opened.lab.world.routing.path_behind("mains"), None) is Line.N
    opened.lab.devices["box"].preset()
    with pytest.raises(emcbench.RunError, match=r"box: The relay \w+ was set to \d, but is not there now"):
        opened.bench.rack.confirm()


def test_nobody_is_asked_for_a_path_or_a_line_and_the_report_names_the_switch(desk):
    lab = desk.lab(ON_N, bench=(bench := bench_of(desk)))
    result = desk.run_in(lab, desk.plan(), bench, operator := Witness(lab))
    assert (worst(result).value, worst(result).where["line"]) == (pytest.approx(60, abs=0.1), "N")
    assert [request for request in operator.asked if isinstance(request, ConnectPath | SelectLine)] == []
    assert "MN=RC-4SPDT-A18" in rows(result.folder, "SELECT equipment FROM tests")[0][0]
    assert [warning for warning in result.tests[0].warnings if "box" in warning] == []


def test_a_wrong_port_in_the_bench_reads_what_is_really_on_that_port(desk):
    padded = {"padded": {"use": "carrier", "transducers": ["wire", "pad"], "switches": {"box": {"A": 1}}}}
    padded["padded"]["line_switches"] = {"L": {"box": {"C": 1}}, "N": {"box": {"C": 2}}}
    lab = desk.lab(tone("1.2 MHz", 70, lines=["N"]), bench=bench_of(desk, name="actual.toml", more=padded))
    swapped = {"L": {"box": {"C": 2}}, "N": {"box": {"C": 1}}}
    result = desk.run_in(lab, desk.plan(), bench_of(desk, switches={"box": {"A": 1}}, line_switches=swapped))
    assert (worst(result).value, worst(result).where["line"]) == (pytest.approx(70 - 20, abs=0.1), "L")


def test_an_open_port_gives_only_noise(desk):
    lab = desk.lab(ON_N, bench=bench_of(desk, "RC-2SP6T-A12", "actual.toml"))
    result = desk.run_in(lab, desk.plan(), bench_of(desk, "RC-2SP6T-A12", switches={"box": {"A": 5}}))
    assert worst(result).value < 30


def test_a_run_whose_switch_fell_back_is_stopped_and_resumes_to_the_true_result(desk):
    eut = desk.eut(ON_N, faults=[{"kind": "reset", "command": "SWPORT?", "message": 12}])
    with pytest.raises(emcbench.RunError, match="is not there now"):
        emcbench.run(desk.plan(), bench=bench_of(desk), simulate=eut, out="run")
    assert worst(emcbench.resume("run")).value == pytest.approx(60, abs=0.1)


OTHER_PORT = {"switches": {"box": {"A": 1}}}


@pytest.mark.parametrize(
    ("others", "order", "asked"),
    [
        ({"b": OTHER_PORT}, "mains b mains", ""),
        ({"b": OTHER_PORT, "hand": {}}, "mains b mains b hand mains b mains", "mains b hand mains b"),
        ({"b": {"switches": {"box": {"A": 2}}}}, "mains b mains", "mains b mains"),
        ({"b": {"switches": {"box": {"D": 1}}}}, "mains b mains", "mains b mains"),
        ({"b": OTHER_PORT | {"transducers": ["probe"]}}, "mains b mains", "mains b mains"),
        ({"b": OTHER_PORT | {"transducers": ["probe"], "port": "dc"}}, "mains b mains", ""),
        ({"b": OTHER_PORT | {"transducers": ["probe"], "port": "common_mode"}}, "mains b mains", "mains b mains"),
        (
            {"b": OTHER_PORT | {"transducers": ["probe"]}, "c": {"switches": {"box": {"A": 1, "B": 1}}}},
            "mains c b mains",
            "mains c b mains",
        ),
        (
            {
                "b": {"switches": {"box": {"A": 1, "B": 2}}, "transducers": ["probe"]},
                "c": {"switches": {"box": {"A": 1, "B": 1}}},
            },
            "mains c b c mains",
            "mains b c",
        ),
    ],
    ids=[
        "all switched",
        "one by hand",
        "same port",
        "another relay",
        "another network",
        "another port of the EUT",
        "an ISN for the same plug",
        "a branch whose cable is moved",
        "a branch of one network",
    ],
)
def test_the_operator_is_asked_whenever_no_relay_can_have_connected_the_path(desk, mocker, others, order, asked):
    assert Open(desk, mocker, bench_of(desk, more=others)).asked_for(*order.split()) == asked.split()


def test_after_a_calibration_a_switched_path_has_to_be_put_together_again(desk, mocker):
    opened = Open(desk, mocker, bench_of(desk, more={"b": OTHER_PORT}))
    mains = opened.bench.setup.paths["mains"]
    opened.bench.select(mains)
    opened.bench.select(SignalPath("pair", mains.entry, (), mains.unit, Substitute("generator", (), "receiver")))
    assert opened.asked_for("mains", "b", "mains") == ["mains", "b"]


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        ("RC-4SPDT-A18", {"switches": {"box": {"E": 1}}}, r"paths\.mains\.switches\.box\.E: .*one of: A, B, C, D"),
        ("RC-4SPDT-A18", {"switches": {"box": {"AB": 1}}}, "no such switch"),
        ("RC-4SPDT-A18", {"switches": {"box": {"A": 0}}}, "a port from 1 to 2"),
        ("RC-4SPDT-A18", {"switches": {"box": {"A": True}}}, r"switches\.box\.A: .*integer"),
        ("RC-4SPDT-A18", {"switches": {"box": {"A": 1, "a": 2}}}, "given twice"),
        ("RC-4SPDT-A18", {"switches": {"bx": {"A": 1}}}, "Did you mean box"),
        ("RC-4SPDT-A18", {"switches": {"receiver": {"A": 1}}}, "receiver is no switch"),
        ("RC-4SPDT-A18", {"switches": {"box": {}}}, "Give a relay"),
        ("RC-4SPDT-A18", {"switches": {"box": {"C": 1}}}, "N contradicts the key switches"),
        ("RC-4SPDT-A18", {"network": "ENV216"}, "switches the lines already"),
        ("RC-4SPDT-A18", {"lines": ["L", "N", "L2"]}, "Each of them needs its relays"),
        ("RC-4SPDT-A18", {"lines": []}, "Each of them needs its relays"),
        ("RC-4SPDT-A18", {"use": "injection"}, "connected by hand"),
        ("RC-4SPDT-A18", {"line_switches": {"L": {"box": {"C": 1}}}}, "has the lines L1, but .* measures N"),
        (
            "RC-4SPDT-A18",
            {"line_switches": {"L": {"box": {"C": 1}}, "N": {"box": {"D": 2}}}},
            "No relay tells L from N",
        ),
        ("RC-4SPDT-A18", {"line_switches": {"L": {"box": {"C": 1}}, "L1": {"box": {"C": 2}}}}, "same terminal"),
        ("RC-2SP6T-A12", {"switches": {"box": {"A": 7}}}, "a port from 1 to 6"),
        ("OSP230", {"switches": {"box": {"F01M01K01));*RST;((": 1}}}, "two digits each: F01M01K01"),
        ("OSP120", {"switches": {"box": {"F01M01K01": 1}}}, "two digits each: F01A11K01"),
        ("OSP120", {"switches": {"box": {"F01A11K01": 7}}}, "from 0 to 6"),
    ],
)
def test_relays_that_could_measure_the_wrong_thing_are_refused_before_anything_connects(desk, model, changes, message):
    with pytest.raises(emcbench.InputError, match=message):
        emcbench.check(desk.plan(), bench=bench_of(desk, model, **changes))


def test_first_contact_tries_every_relay_and_names_a_module_that_is_not_there(desk):
    with served(desk.eut(), bench_of(desk, "OSP230")):
        text = desk.folder.joinpath("served/bench.toml").read_text(encoding="utf-8")
        wrong = desk.write("b.toml", text.replace("F01M02K01 = 6", "F01M02K01 = 6\nF01M05K01 = 1"))
        _, box = emcbench.check(desk.plan(), bench=wrong, connect=True)["instruments"]
    assert box["done"] == ["identity and reset", "the relays of the path mains, line L"]
    assert [("line N" in problem, "Data out of range" in problem) for problem in box["problems"]] == [(True, True)]


def test_an_osp_in_its_virtual_mode_is_refused(desk, mocker):
    mocker.patch("emcbench.simulators.instruments.rs_osp.Osp.virtual", True)
    with pytest.raises(emcbench.InputError, match=r"instruments\.box: It is in its virtual mode"):
        Open(desk, mocker, bench_of(desk, "OSP230"))
