"""Cutting a long scan or hold into pieces, and putting their traces together again."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from emcbench.core.trace import Detector, Trace, highest_of
from emcbench.drivers.roles import Scan, Sweep

Traces = dict[Detector, Trace]


def holds_of(request: Sweep, count: int) -> list[Sweep]:
    return [replace(request, hold_s=request.hold_s / count, sweeps=math.ceil(request.sweeps / count))] * count


def stretches_of(request: Scan | Sweep, count: int) -> list[Scan | Sweep]:
    if count <= 1:
        return [request]
    steps = max((request.stop_hz - request.start_hz) // request.step_hz, 1)
    firsts = np.unique(np.linspace(0, steps, count, endpoint=False).round().clip(max=steps - 1))
    edges = [*(request.start_hz + firsts * request.step_hz).round().tolist(), request.stop_hz]
    if isinstance(request, Sweep):
        request = replace(request, least_sweep_s=request.least_sweep_s / len(firsts))
    return [replace(request, start_hz=start, stop_hz=stop) for start, stop in pairwise(edges)]


def held(holds: Sequence[Traces]) -> Traces:
    return {detector: highest_of([hold[detector] for hold in holds]) for detector in holds[0]}


def side_by_side(pieces: Sequence[Traces]) -> Traces:
    return {detector: joined([piece[detector] for piece in pieces]) for detector in pieces[0]}


def joined(pieces: Sequence[Trace]) -> Trace:
    """Ascending traces as one. An end point that two of them share is kept once."""
    kept = [one.part(one.frequency_hz < following.frequency_hz[0]) for one, following in pairwise(pieces)] + [
        pieces[-1]
    ]
    if len(kept) == 1:
        return kept[0]
    axis, level = np.concatenate([p.frequency_hz for p in kept]), np.concatenate([p.level for p in kept])
    return replace(pieces[0], frequency_hz=axis, level=level)
