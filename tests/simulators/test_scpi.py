"""The simulated receiver's remote interface, as a plain PyVISA client meets it."""

import pytest
import pyvisa
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from emcbench.simulators.instruments.syntax import parse_unit, take_message
from tests.support import ADDRESS, client, tone

VXI11 = "TCPIP::127.0.0.1::INSTR"
SCAN = "FREQ:MODE SCAN;:SWE:SPAC LIN;:SCAN:RANG:COUN 1;:SCAN1:STAR 1MHz;STOP 1.01MHz;STEP 4kHz;TIME 1;:INIT2:CONT OFF"


@pytest.fixture
def lab(desk):
    return desk.lab(tone("1.004 MHz", 60))


@pytest.fixture
def receiver(lab):
    receiver = client(lab)
    receiver.write("*CLS")
    return receiver


@pytest.mark.parametrize(
    "message",
    [
        "FREQ:CENT 2e6",
        "sense:frequency:center 2 MHz",
        ":SENS:FREQuency:CENT\t+2000KHZ",
        "FREQ:STAR 1MHZ;*CLS;CENT .002GHz",
    ],
)
def test_long_and_short_forms_units_and_relative_paths_mean_the_same(receiver, message):
    receiver.write(message)
    assert receiver.query("FREQ:CENT?;:SYST:ERR?") == '2000000;0,"No error"'


@pytest.mark.parametrize(
    ("message", "code", "bit"),
    [
        ("FREQU:CENT 1MHz", -113, 32),
        ("FREQ:CENT 1MHz;INP:ATT 20", -113, 32),
        ("TRAC:X? TRACE1", -113, 32),
        ("SCAN11:STAR 1MHz", -114, 32),
        ("FREQ:CENT", -109, 32),
        ("FREQ:CENT 1,2", -108, 32),
        ("FREQ:CENT 1 s", -131, 32),
        ("DET:REC LOUD", -141, 32),
        ("FREQ:CENT 30 GHz", -222, 16),
        ("INP:ATT 0", -222, 16),
        ("INP:LISN ENV216;LISN:PHAS L3", -221, 16),
    ],
)
def test_a_bad_command_queues_its_error_and_sets_its_bit(receiver, message, code, bit):
    receiver.write(message)
    assert receiver.query("*STB?;*ESR?;*ESR?") == f"4;{bit};0"
    assert receiver.query("SYST:ERR?").startswith(f"{code},")
    assert receiver.query("SYST:ERR?") == '0,"No error"'


def test_the_error_queue_overflows_in_its_last_place(receiver):
    receiver.write(";".join(["BAD"] * 9))
    assert [receiver.query("SYST:ERR?").split(",")[0] for _ in range(6)] == ["-113"] * 4 + ["-350", "0"]


def test_an_operation_completes_only_when_its_time_has_passed(lab, receiver):
    receiver.write(f"*ESE 1;*SRE 32;:{SCAN};:INIT2;*OPC")
    lab.clock.sleep(2.5)
    assert receiver.query("*STB?;*ESR?") == "0;0"
    assert len(receiver.query_ascii_values("TRAC? TRACE1")) == 2  # of 1000, 1004, 1008 and 1010 kHz
    lab.clock.sleep(2)
    assert receiver.query("*STB?;*ESR?") == "96;1"
    assert receiver.query_ascii_values("TRAC? TRACE2")[1] == pytest.approx(60, abs=0.05)


def test_a_binary_trace_is_a_little_endian_block_in_the_current_unit(receiver):
    receiver.write(f"{SCAN};:FORM REAL,32;:CALC:UNIT:POW DBM;:INIT2;*WAI")
    levels = receiver.query_binary_values("TRAC? TRACE2", datatype="f", is_big_endian=False)
    assert len(levels) == 4
    assert levels[1] == pytest.approx(60 - 106.99, abs=0.05)


def test_a_blocking_query_times_out_and_its_late_reply_answers_the_next_one(lab, receiver):
    receiver.timeout = 3000
    with pytest.raises(pyvisa.VisaIOError, match="VI_ERROR_TMO"):
        receiver.query(f"{SCAN};:INIT2;*OPC?")
    assert lab.clock.now() == pytest.approx(3, abs=0.1)
    assert receiver.query("*IDN?") == "1"


def test_a_socket_needs_a_read_terminator_and_vxi_11_does_not(desk, lab):
    with pytest.raises(pyvisa.VisaIOError, match="VI_ERROR_TMO"):
        lab.manager.open_resource(ADDRESS).query("*IDN?")
    assert (
        desk.lab(bench=desk.bare_bench(VXI11))
        .manager.open_resource(VXI11)
        .query("*IDN?")
        .startswith("Rohde&Schwarz,ESR-26,")
    )


def test_an_unread_reply_is_an_error_where_the_instrument_can_tell(desk):
    receiver = client(desk.lab(bench=desk.bare_bench(VXI11)), VXI11)
    receiver.write("*IDN?")
    assert receiver.query("SYST:ERR?").startswith("-410,")


def test_a_receiver_without_the_option_refuses_the_time_domain_scan(desk):
    receiver = client(desk.lab(bench=desk.bare_bench(time_domain=False)))
    assert receiver.query("FREQ:MODE TDOM;MODE?;:SYST:ERR?").startswith("CW;-221,")


def test_blocks_and_strings_may_hold_separators():
    commands, rest = take_message(b"DATA 'a;b,c',#15\n;,#1;*OPC\nnext")
    assert parse_unit(commands[0], "MMEM:")[0].parameters == ("'a;b,c'", b"\n;,#1")
    assert (len(commands), rest) == (2, b"next")
    assert take_message(b"DATA #15\n;") is None


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.sampled_from(
            [*";:,?* '\"\xb5\0", "FREQ", "CENT", "SCAN99", "1e999", "INIT", "TRAC", "SING", "MAX", "#0", "-1"]
        )
    )
)
def test_no_message_upsets_the_instrument(lab, words):
    client(lab).write_raw("".join(words).encode("latin-1") + b"\n")
    assert client(lab).query("*IDN?").startswith("Rohde")
