import pytest
from hypothesis import given
from hypothesis import strategies as st

from emcbench import InputError
from emcbench.core.quantities import APPARENT_POWER, FREQUENCY, TIME, parse_level


@pytest.mark.parametrize(
    ("text", "hz"),
    [
        ("150 khz", 150e3),
        ("1,5 MHz", 1.5e6),
        ("1.5mhz", 1.5e6),
        ("1e3 kHz", 1e6),
        ("2,4500 GHz", 2.45e9),
        ("9\u00a0kHz", 9e3),
    ],
)
def test_a_frequency_is_read_as_meant(text, hz):
    assert FREQUENCY.parse(text) == hz


def test_a_scaled_value_is_exact_so_that_it_lands_on_a_band_edge():
    assert FREQUENCY.parse("26.957 MHz") == 26_957_000
    assert TIME.parse("100 µs") == TIME.parse("100 us") == 1e-4
    assert APPARENT_POWER.parse("20 kV·A") == 20_000


@pytest.mark.parametrize("text", ["56 dBµV", "56 dBμV", "56 dB(uV)", "56dbuv", "56,0 dB (µV)"])
def test_a_level_is_read_in_any_spelling(text):
    level = parse_level(text)
    assert (level.value, level.unit) == (56, "dBuV")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,500 MHz", 'ambiguous. Write "1.500 MHz" or "1500 MHz"'),
        ("500 mHz", "ambiguous"),
        ("1.500,5 kHz", "no digit grouping"),
        ("1 500 kHz", "not a frequency"),
        (150000, "has no unit"),
        ("5 m", "not a frequency"),
        ("2*3 MHz", "not a frequency"),
        ("1e999 Hz", "too large"),
    ],
)
def test_what_is_unclear_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        FREQUENCY.parse(text)


@given(st.text("0123456789.,eE+- kMHzµ²", max_size=12))
def test_any_text_gives_a_finite_number_or_a_clear_error(text):
    try:
        value = FREQUENCY.parse(text)
    except InputError:
        return
    assert abs(value) < float("inf")
