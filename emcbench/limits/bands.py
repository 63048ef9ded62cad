"""The CISPR 16-1-1 bands, and the bandwidth that a limit in each presumes."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Band:
    name: str
    start_hz: float
    stop_hz: float
    bandwidth_hz: float
    narrowest_hz: float
    widest_hz: float

    def with_bandwidth(self, hz: float) -> "Band":
        """With the tolerance of band B."""
        return replace(self, bandwidth_hz=hz, narrowest_hz=hz * 8 / 9, widest_hz=hz * 10 / 9)


BANDS = (
    Band("3 to 9 kHz", 3e3, 9e3, 100, 80, 150),  # of the signalling standards
    Band("A", 9e3, 150e3, 200, 100, 300),
    Band("B", 150e3, 30e6, 9e3, 8e3, 10e3),
    Band("C/D", 30e6, 1e9, 120e3, 100e3, 500e3),
    Band("E", 1e9, 18e9, 1e6, 300e3, 2e6),
)


def band_of(start_hz: float, stop_hz: float) -> Band:
    """The band that holds a range."""
    return next((band for band in BANDS if (start_hz + stop_hz) / 2 <= band.stop_hz), BANDS[-1])
