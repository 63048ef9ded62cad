"""Finding emissions in a trace."""

import numpy as np

from emcbench.core.trace import Array, Indices, Trace

FAR_BELOW_DB = -1000.0


def filter_loss_db(offset_hz: Array | float, bandwidth_hz: float) -> Array:
    """What a Gaussian filter of this 6 dB bandwidth takes off a line beside its centre."""
    return np.asarray(6.02 * (2 * offset_hz / bandwidth_hz) ** 2)


def step_of(trace: Trace) -> float:
    return float(np.diff(trace.frequency_hz[:3]).max(initial=0.0))


def scallop_db(trace: Trace) -> float:
    """How much higher than its neighbours a line midway between two points may be."""
    assert trace.bandwidth_hz is not None
    return float(filter_loss_db(step_of(trace) / 2, trace.bandwidth_hz))


def peaks(values: Array, prominence_db: float, lowest: float) -> Indices:
    """The maxima that stand out, highest first. An end of the trace, or of a stretch of minus infinity, counts."""
    from scipy.signal import find_peaks

    # Flattening what is far below the threshold changes no result, and spares the search the noise.
    padded = np.pad(np.maximum(values, max(lowest - prominence_db, FAR_BELOW_DB)), 1, constant_values=2 * FAR_BELOW_DB)
    # Equal maxima would each count as the highest of a hump, so tilt the trace by a trifle.
    padded[padded > lowest] -= 1e-9 * np.flatnonzero(padded > lowest) / len(padded)
    found = find_peaks(padded, height=max(lowest, FAR_BELOW_DB + 1), prominence=prominence_db)[0] - 1
    return np.asarray(found[np.argsort(-values[found], kind="stable")], dtype=np.intp)


def lobe(trace: Trace, index: int, down_db: float) -> tuple[float, float]:
    """The stretch around a point over which the level stays near that point's."""
    away = np.flatnonzero(np.abs(trace.level - trace.level[index]) > down_db)
    after = int(np.searchsorted(away, index))
    first = away[after - 1] + 1 if after else 0
    last = away[after] - 1 if after < len(away) else -1
    return float(trace.frequency_hz[first]), float(trace.frequency_hz[last])


def line_frequency(trace: Trace, index: int) -> float | None:
    """The centre of the line that peaks at a point; None if the shape there is not the filter's.

    Near its top the filter's curve is a parabola in decibels, which three points fix.
    """
    assert trace.bandwidth_hz is not None
    if not 0 < index < len(trace.level) - 1:
        return None
    (x0, x1, x2), (y0, y1, y2) = trace.frequency_hz[index - 1 : index + 2], trace.level[index - 1 : index + 2]
    rising, falling = (y1 - y0) / (x1 - x0), (y2 - y1) / (x2 - x1)
    curvature = (falling - rising) / (x2 - x0)
    if rising < 0 or falling > 0 or -curvature < filter_loss_db(1.0, trace.bandwidth_hz) / 10:
        return None
    return float((x0 + x1) / 2 - rising / (2 * curvature))
