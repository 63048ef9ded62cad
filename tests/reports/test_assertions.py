SUITE = """
import emcbench

def judged():
    return emcbench.evaluate("scan.csv", "cispr11.conducted", {"group": 1, "class": "B"})

def test_named():
    result = judged()
    assert result.verdict == "pass"

def test_in_passing():
    assert judged().verdict == "pass"

def test_something_else():
    assert 1 == 2
"""


def test_a_failing_assertion_on_a_result_shows_the_frequency_and_the_margin(pytester):
    pytester.makefile(".csv", scan="MHz,QP (dBuV)\n1,40\n2,58.5\n")  # against 56
    pytester.makepyfile(SUITE)
    done = pytester.inline_run("-p", "no:xdist", "-p", "no:cacheprovider", "--tb=short")
    shown = [failure.longreprtext for failure in done.getfailures()]
    assert [("2 MHz (quasi-peak" in text, "The margin is -2.50 dB" in text) for text in shown] == [
        (True, True),
        (True, True),
        (False, False),
    ]
