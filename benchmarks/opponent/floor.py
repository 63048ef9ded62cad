"""The noise of the shipped bench, with the attenuation that an EUT forces on each receiver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.opponent.emitters import Emitter
from benchmarks.opponent.limits import Limit
from benchmarks.opponent.weighting import Array

TABLES = Path(__file__).parents[2] / "config" / "transducers"
THERMAL_DBUV_HZ = -67.0  # kT₀ in 50 Ω
OVERLOAD_DBUV = 103.0  # at the mixer, with 1 dB to spare
OWN_PREAMPLIFIER_DB = 20.0
MAINS_LOSS_DB, LEAST_MAINS_ATTENUATION_DB = 10.3, 10.0
PREAMPLIFIER_GAIN_DB, PREAMPLIFIER_NOISE_DB = 30.0, 1.3
FALLBACK_DBUV = 92.0  # the preamplifier loses 1 dB at 101, and is given up well before


@dataclass(frozen=True)
class FrontEnd:
    noise_figure_db: float
    amplified_db: float  # the noise figure with its own preamplifier
    preselector: bool = False


FRONT_ENDS = {
    "ESR": FrontEnd(13, 7, preselector=True),
    "ESR, stepped": FrontEnd(13, 7, preselector=True),
    "FSW": FrontEnd(15, 7),
    "X-series": FrontEnd(20, 9),
    "DSA800": FrontEnd(33, 15),
    "SSA3000X": FrontEnd(33, 15),
}


def noise_floor(front: FrontEnd, limit: Limit, emitters: Sequence[Emitter], hz: Array) -> Array:
    """The r.m.s. amplitude in the CISPR bandwidth, referred to the port. One setting serves the whole band."""
    if limit.radiated:
        figure_db = _table("broadband_antenna", hz) + _field_figure_db(front, emitters, _table("cable_chamber", hz))
    else:
        drive_dbuv = _db(sum(emitter.amplitude * emitter.crest for emitter in emitters)) - MAINS_LOSS_DB
        attenuation_db = max(_attenuation_db(drive_dbuv), LEAST_MAINS_ATTENUATION_DB)
        figure_db = np.full(hz.shape, MAINS_LOSS_DB + attenuation_db + front.noise_figure_db)
    return np.asarray(10 ** ((THERMAL_DBUV_HZ + figure_db) / 20) * math.sqrt(0.753 * limit.band.bandwidth_hz))


def _field_figure_db(front: FrontEnd, emitters: Sequence[Emitter], cable_db: Array) -> Array:
    """The noise figure at the antenna's terminals."""
    at_mixer = [emitter for emitter in emitters if not front.preselector or emitter.tunings_hz.max() > 30e6]
    drive_dbuv = _from_antenna_dbuv(at_mixer)
    if _from_antenna_dbuv(emitters) < FALLBACK_DBUV:
        behind_db = cable_db + _attenuation_db(drive_dbuv + PREAMPLIFIER_GAIN_DB) + front.noise_figure_db
        return 10 * np.log10(10 ** (PREAMPLIFIER_NOISE_DB / 10) + 10 ** ((behind_db - PREAMPLIFIER_GAIN_DB) / 10))
    if drive_dbuv + OWN_PREAMPLIFIER_DB < OVERLOAD_DBUV:
        return cable_db + front.amplified_db
    return cable_db + _attenuation_db(drive_dbuv) + front.noise_figure_db


def _from_antenna_dbuv(emitters: Sequence[Emitter]) -> float:
    factors_db = (float(_table("broadband_antenna", emitter.tunings_hz).min()) for emitter in emitters)
    return _db(sum(e.amplitude * e.crest * 10 ** (-db / 20) for e, db in zip(emitters, factors_db, strict=True)))


def _attenuation_db(drive_dbuv: float) -> float:
    return max(0, 10 * math.ceil((drive_dbuv - OVERLOAD_DBUV) / 10))


def _db(amplitude: float) -> float:
    return 20 * math.log10(max(amplitude, 1e-9))


def _table(name: str, hz: Array) -> Array:
    mhz, db = _columns(name)
    return np.asarray(np.interp(np.log(hz), np.log(mhz * 1e6), db))


@cache
def _columns(name: str) -> Array:
    rows = (TABLES / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    return np.loadtxt([row for row in rows if row[:1].isdigit()], delimiter=",").T
