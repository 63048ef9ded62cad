"""Fewer points for a curve, with none of its peaks lost."""

import numpy as np

from emcbench.core.plots import Axis
from emcbench.core.trace import Array, Indices, highest_in_groups

COLUMNS = 1000  # of a picture


def thinned(x: Array, y: Array, axis: Axis) -> tuple[Array, Array]:
    """For a picture: the highest and lowest point in each of its columns."""
    if len(x) <= 2 * COLUMNS or not x.max() > x.min():
        return x, y
    along = np.log(np.maximum(x, 1e-9)) if axis is Axis.LOG_FREQUENCY else x
    column = np.floor((along - along.min()) / np.ptp(along) * COLUMNS)
    kept = _extremes(y, np.flatnonzero(np.diff(column)) + 1)
    return x[kept], y[kept]


def at_most(points: int, x: Array, y: Array) -> tuple[Array, Array]:
    """For a curve that may be zoomed anywhere: the highest and lowest of every so many points."""
    if len(x) <= points:
        return x, y
    kept = _extremes(y, np.arange(0, len(x), 2 * len(x) // points + 1))
    return x[kept], y[kept]


def _extremes(y: Array, starts: Indices) -> Indices:
    """With both ends, and every break."""
    broken = np.isnan(y)
    starts = np.unique(np.r_[0, starts, np.flatnonzero(broken[1:] != broken[:-1]) + 1])
    whole = np.where(broken, 0.0, y)
    return np.unique(np.r_[0, highest_in_groups(whole, starts), highest_in_groups(-whole, starts), len(y) - 1])
