"""Zones of frequency that each keep an attenuation of their own.

A preselector confines an overload to part of the band. More attenuation everywhere would lift the noise floor where
there is least room for it.
"""

import bisect
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from emcbench.drivers.roles import Measurement, Readings, Scan, Sweep

EDGES_HZ = (30e6, 100e6, 230e6, 500e6, 1e9, 8e9)
NARROWEST_PIECE = 20  # bandwidths


def zone_at(frequency_hz: float) -> int:
    return bisect.bisect_right(EDGES_HZ, frequency_hz)


def zones_of(request: Measurement) -> range:
    """A single frequency on an edge is in both zones."""
    if isinstance(request, Scan | Sweep):
        return range(zone_at(request.start_hz), bisect.bisect_left(EDGES_HZ, request.stop_hz) + 1)
    hz = request.frequency_hz
    return range(bisect.bisect_left(EDGES_HZ, hz), zone_at(hz) + 1)


def split(request: Measurement) -> Sequence[Measurement]:
    """At the edges that lie well inside it. The pieces of a hold share its time."""
    if not isinstance(request, Scan | Sweep):
        return [request]
    start_hz, stop_hz, clear_hz = request.start_hz, request.stop_hz, NARROWEST_PIECE * request.bandwidth_hz
    spans = pairwise([start_hz, *(hz for hz in EDGES_HZ if start_hz + clear_hz < hz < stop_hz - clear_hz), stop_hz])
    if isinstance(request, Scan):
        return [replace(request, start_hz=low, stop_hz=high) for low, high in spans]
    hold_s, sweep_s = request.hold_s / (stop_hz - start_hz), request.least_sweep_s / (stop_hz - start_hz)
    return [
        replace(request, start_hz=low, stop_hz=high, hold_s=hold_s * (high - low), least_sweep_s=sweep_s * (high - low))
        for low, high in spans
    ]


def rejoined(pieces: Sequence[Readings]) -> Readings:
    """Of a point that two pieces share, the higher reading is kept."""
    axis = np.concatenate([piece.frequency_hz for piece in pieces])
    firsts = np.flatnonzero(np.diff(axis, prepend=-1.0) > 0)
    levels = {
        detector: np.maximum.reduceat(np.concatenate([piece.levels[detector] for piece in pieces]), firsts)
        for detector in pieces[0].levels
    }
    return Readings(axis[firsts], levels, overloaded=False)
