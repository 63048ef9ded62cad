"""Whether a line over the limit is made in the path, out of a strong signal elsewhere.

What the receiver makes falls when its attenuation is raised. What an amplifier makes does not, so that is suspected by
the level that reaches it, and tried on the path without it.
"""

from collections.abc import Callable

from emcbench.core.results import Finding
from emcbench.core.trace import Detector
from emcbench.core.units import amplitude, format_hz
from emcbench.search.meter import Meter

FALLS_DB = 1.0
PAIRS = 3
LEAST_DWELL_S = 0.2


class OwnProductError(Exception):
    """The path has been made more linear. What the prescan showed before may have hidden the EUT's own emission."""


def doubt_of_its_source(meter: Meter, finding: Finding, dwell_s: float) -> str | None:
    """Why a failing line cannot be told from a product. None if it is the EUT's, and it raises if it is not."""
    channel, hz = meter.channel, finding.frequency_hz or 0.0
    # The average has the least noise, which more attenuation raises.
    quieter = finding.detector is Detector.QUASI_PEAK and Detector.AVERAGE in channel.receiver.abilities.detectors
    detector = Detector.AVERAGE if quieter else finding.detector or Detector.PEAK

    def level() -> float:
        return meter.read(hz, detector, max(dwell_s, LEAST_DWELL_S))

    def attenuated() -> float:
        with channel.less_sensitive(hz):
            return level()

    found = f"The line at {format_hz(hz, 5)} was made by"
    before = channel.desensitised
    while _falls(level, attenuated) and channel.desensitise(hz):
        pass
    if channel.desensitised > before:
        raise OwnProductError(f"{found} the receiver, so the search was repeated with more attenuation.")
    for amplifier, product in channel.products_at(hz):
        if amplitude(finding.value) - amplitude(product) < amplitude(finding.limit):
            if channel.path.entry.fallback is None:
                return (
                    f"The line at {format_hz(hz, 5)} could be made by {amplifier.name}, from a strong signal. Put a "
                    f"filter before it, or give the path {channel.path.name} a fallback without it."
                )
            amplified = level()
            channel.fall_back(amplifier)
            if level() < amplified - FALLS_DB:
                raise OwnProductError(f"{found} {amplifier.name}, so the search was repeated without that.")
            break
    return None


def _falls(level: Callable[[], float], attenuated: Callable[[], float]) -> bool:
    """Several times over, and from a steady level, so that an emission that wavers is not taken for a product."""
    direct, behind = list[float](), list[float]()
    for _ in range(PAIRS):
        direct.append(level())
        behind.append(attenuated())
        if max(behind) > min(direct) - FALLS_DB or max(direct) > min(direct) + FALLS_DB:
            return False
    return True
