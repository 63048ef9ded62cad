"""Sources and benches for the tests of the search. Class B at 10 m: 30 dBµV/m up to 230 MHz, and 37 above."""

import pytest

from benchmarks.benches import RECEIVERS
from tests.support import field, found, impulses

GROUP_2 = {"group": 2, "class": "B"}
every_receiver = pytest.mark.parametrize("receiver", RECEIVERS)
scanned_and_swept = pytest.mark.parametrize("receiver", ["ESR", "FSW"])


def on(desk, receiver):
    return desk.bench_of(receiver=RECEIVERS[receiver])


def part(start, stop, procedure="cispr11.radiated", **keys):
    """A part of the band is quick, but cannot pass. So the tests judge its findings."""
    return {"procedure": procedure, "start": f"{start} MHz", "stop": f"{stop} MHz", **keys}


def aimed(azimuth, degrees=20, polarization="horizontal"):
    return {"azimuth": f"{azimuth} deg", "beamwidth": f"{degrees} deg", "polarization": polarization}


def lobe(frequency, level, azimuth, degrees=20, polarization="horizontal", **keys):
    return field(frequency, level, **aimed(azimuth, degrees, polarization), **keys)


def hump(start, stop, rate, level, **keys):
    """Impulses, or noise if there is no rate."""
    source = impulses(start, stop, rate, 0, port="enclosure", distance="10 m", **keys) | {"level": f"{level} dBuV/m"}
    return source if rate else {key: value for key, value in source.items() if key != "rate"} | {"kind": "noise"}


def at(result, mhz, verdict=None, within_hz=60e3, detector=None):
    near = found(result, detector, mhz * 1e6, verdict, within_hz)
    return max(near, key=lambda finding: finding.value)


def verdicts(result):
    return {finding.verdict for finding in result.findings}
