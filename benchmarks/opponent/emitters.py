"""Sources of the virtual EUT, each with the least and the most that it can read by itself."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np
from scipy.special import erf

from benchmarks.opponent import weighting
from benchmarks.opponent.weighting import GAUSSIAN, Array, Band, Pair

Shape = Callable[[Array], Array]  # by tuning; or by detector and tuning

DRIFT_PERIOD_S = 3.7
TWENTY_DB_DOWN = 0.1  # the back lobe, and the other polarisation
NOISE_WAVER = 10 ** (0.2 / 20)  # of the meter, on noise
# Where the virtual receiver only approximates the quasi-peak, the interval is wider, so that the search is not blamed.
KEYED_NOISE_DB = (-0.7, 0.6)
SQUARE_EDGES_DB = 1.0  # it does not round a burst that lasts just a few rise times of the filter
_BESIDE = np.array([-0.5, -0.25, -0.125, 0, 0.125, 0.25, 0.5])  # bandwidths


class Nature(Enum):
    """How it adds to others in the filter."""

    LINE = auto()
    NOISE = auto()
    PULSED = auto()


class Origin(Enum):
    EUT = auto()
    AMBIENT = auto()
    CARRIER = auto()  # the EUT's fundamental, where no limit applies


@dataclass(frozen=True)
class Aim:
    """Where a source is strongest. What is left out is alike everywhere."""

    line: str | None = None
    polarization: str | None = None
    azimuth_deg: float = 0.0
    beamwidth_deg: float | None = None
    height_m: float | None = None

    def shares(self, azimuths_deg: Array) -> Array:
        """At each azimuth, first on L or horizontal, then on N or vertical. The height is always the best."""
        away_deg = (azimuths_deg - self.azimuth_deg + 180) % 360 - 180
        lobe = np.maximum(2 ** (-2 * (away_deg / (self.beamwidth_deg or np.inf)) ** 2), TWENTY_DB_DOWN)
        sides = {"L": (1, 0), "N": (0, 1), "horizontal": (1, TWENTY_DB_DOWN), "vertical": (TWENTY_DB_DOWN, 1)}
        return np.outer(sides.get(self.line or self.polarization or "", (1.0, 1.0)), lobe).ravel()

    def keys(self) -> dict[str, object]:
        keys = {
            "lines": self.line and [self.line],
            "polarization": self.polarization,
            "azimuth": self.beamwidth_deg and f"{self.azimuth_deg:g} deg",
            "beamwidth": self.beamwidth_deg and f"{self.beamwidth_deg:g} deg",
            "height": self.height_m and f"{self.height_m:g} m",
        }
        return {key: value for key, value in keys.items() if value}


@dataclass(frozen=True, eq=False)
class Emitter:
    """`least` and `most` are shares of its level. It reads highest at one of `tunings_hz`, or at a limit's corner."""

    keys: Mapping[str, object]
    tunings_hz: Array
    least: Shape
    most: Shape
    nature: Nature
    crest: float = 1.0  # its peak voltage with no filter, as a share of its level
    period_s: float = 0.0
    kind: str = ""
    level_db: float = 0.0
    aim: Aim = field(default_factory=Aim)
    origin: Origin = Origin.EUT

    @property
    def amplitude(self) -> float:
        return float(10 ** (self.level_db / 20))

    def reaches(self, hz: float) -> bool:
        """Whether it reads within 12 dB of its highest there. The falling lines of a comb may be 40 dB down."""
        share = 0.01 if self.keys["kind"] == "comb" else 0.25
        return bool(self.most(np.array([hz]))[0, 0] >= share * self.most(self.tunings_hz)[0].max())

    def raised(self, db: float) -> "Emitter":
        return replace(self, level_db=round(self.level_db + db, 2))

    def with_keys(self, **keys: object) -> "Emitter":
        return replace(self, keys={**self.keys, **keys})

    def source(self, *, radiated: bool) -> dict[str, object]:
        """Its table in the virtual EUT file."""
        port, unit = ("enclosure", "dBuV/m") if radiated else ("mains", "dBuV")
        ambient = {"ambient": True} if self.origin is Origin.AMBIENT else {}
        return {"port": port, **self.keys, "level": f"{self.level_db:.2f} {unit}", **self.aim.keys(), **ambient}


def tone(band: Band, hz: float) -> Emitter:
    shape = _weighted(lambda tuned_hz: band.passed(tuned_hz - hz), (1, 1))
    return Emitter({"kind": "tone", "frequency": _hz(hz)}, hz + _BESIDE * band.bandwidth_hz, shape, shape, Nature.LINE)


def comb(band: Band, first_hz: float, stop_hz: float, slope_db: float) -> Emitter:
    """Its lines lie three bandwidths apart or more, so only the nearest is in the filter."""
    numbers = np.arange(1.0, stop_hz // first_hz + 1)

    def nearest(tuned_hz: Array) -> Array:
        number = np.clip(np.round(tuned_hz / first_hz), 1, numbers[-1])
        return np.asarray(number ** (slope_db / 20) * band.passed(tuned_hz - number * first_hz))

    keys = {"kind": "comb", "frequency": _hz(first_hz), "stop": _hz(stop_hz), "slope": f"{slope_db:g} dB"}
    shape = _weighted(nearest, (1, 1))
    return Emitter(keys, numbers * first_hz, shape, shape, Nature.LINE, float((numbers ** (slope_db / 20)).sum()))


def keyed(band: Band, steady: Emitter, period_s: float, width_s: float) -> Emitter:
    """Lines or noise, on for `width_s` in each period."""
    of_noise = steady.nature is Nature.NOISE
    weights = np.array(weighting.bursts(band, period_s, width_s, of_noise=of_noise))
    weights = (weights / weighting.noise(band) if of_noise else weights)[:, np.newaxis]
    lower_db, higher_db = KEYED_NOISE_DB if of_noise else (0.0, 0.0)
    if 1 < width_s * band.impulse_bandwidth_hz < 5:
        higher_db = SQUARE_EDGES_DB
    least, most = (weights * [[10 ** (db / 20)], [1]] for db in (lower_db, higher_db))
    return replace(
        steady.with_keys(period=f"{period_s:g} s", width=f"{width_s * 1e3:g} ms"),
        least=lambda hz: least * steady.least(hz),
        most=lambda hz: most * steady.most(hz),
        nature=Nature.PULSED,
        period_s=period_s,
    )


def drifting(band: Band, hz: float, swing_hz: float) -> Emitter:
    """At least what a receiver reads that rests near an end of the swing. At most its level, if it is followed."""
    inside_hz = min(0.2 * band.bandwidth_hz, swing_hz / 2)
    ends_hz = hz + np.array([-1, 1]) * (swing_hz / 2 - inside_hz)
    least = _weighted(_only_at(ends_hz), weighting.swinging(band, swing_hz, DRIFT_PERIOD_S, inside_hz))
    moving = _moving(band, tone(band, hz).with_keys(drift=_hz(swing_hz)), (hz - swing_hz / 2, hz + swing_hz / 2))
    return replace(moving, tunings_hz=np.append(moving.tunings_hz, ends_hz), least=least, period_s=DRIFT_PERIOD_S)


def noise(band: Band, span_hz: Pair) -> Emitter:
    def shape(tuned_hz: Array) -> Array:
        return np.sqrt(_covered(band, span_hz, tuned_hz, 2 * GAUSSIAN))

    least = _weighted(shape, weighting.noise(band))
    crest = 3 * math.sqrt((span_hz[1] - span_hz[0]) / (0.75 * band.bandwidth_hz))
    keys = {"kind": "noise", "start": _hz(span_hz[0]), "stop": _hz(span_hz[1])}
    return Emitter(keys, _across(band, span_hz), least, lambda hz: NOISE_WAVER * least(hz), Nature.NOISE, crest)


def impulses(band: Band, span_hz: Pair, rate_hz: float) -> Emitter:
    shape = _train(band, span_hz, rate_hz)
    crest = (span_hz[1] - span_hz[0]) / band.impulse_bandwidth_hz
    keys = {"kind": "impulses", "start": _hz(span_hz[0]), "stop": _hz(span_hz[1]), "rate": _hz(rate_hz)}
    return Emitter(keys, _across(band, span_hz), shape, shape, Nature.PULSED, crest, 1 / rate_hz)


def warming(band: Band, hz: float, drift_percent: float, rise_db: float, time_s: float) -> Emitter:
    """At least what it has reached after one time constant, and at most its final level."""
    keys = {"drift": f"{drift_percent:g} %", "rise": f"{rise_db:g} dB", "time": f"{time_s:g} s"}
    moved_hz, reached = hz * drift_percent / 100, 10 ** (-rise_db / math.e / 20)
    then_hz = np.array([hz + moved_hz * (1 - 1 / math.e)])
    moving = _moving(band, tone(band, hz).with_keys(warm_up=keys), (hz, hz + moved_hz))
    least = _weighted(_only_at(then_hz), (reached, reached))
    return replace(moving, tunings_hz=np.append(moving.tunings_hz, then_hz), least=least)


def spread(band: Band, hz: float, percent: float, rate_hz: float) -> Emitter:
    swing_hz = hz * percent / 100
    # It is highest within a few √(sweep speed) of each end, and the two halves of the swing are alike.
    end_hz = min(swing_hz / 2, 2 * math.sqrt(2 * swing_hz * rate_hz) + band.bandwidth_hz)
    half_hz = np.unique([*np.linspace(-2 * band.bandwidth_hz, end_hz, 60), swing_hz / 2])
    half = weighting.spread(band, swing_hz, rate_hz, half_hz)
    tunings_hz = np.concatenate([hz - swing_hz + half_hz, hz - half_hz[-2::-1]])

    def shape(tuned_hz: Array) -> Array:
        return np.array([np.interp(tuned_hz, tunings_hz, [*row, *row[-2::-1]], 0, 0) for row in half])

    keys = tone(band, hz).with_keys(spread=f"{percent:g} %", spread_rate=_hz(rate_hz)).keys
    return Emitter(keys, tunings_hz, shape, shape, Nature.PULSED)


def random_bursts(band: Band, hz: float, period_s: float, width_s: float) -> Emitter:
    """At least what a lone burst reads. At most its level, since bursts may run together."""
    steady = tone(band, hz)
    lone = keyed(band, steady, 10, width_s).with_keys(period=f"{period_s:g} s", random=True)
    return replace(lone, most=steady.most, nature=Nature.LINE, period_s=period_s)


def random_impulses(band: Band, span_hz: Pair, rate_hz: float) -> Emitter:
    """Between regular trains: one a standard deviation slower, and one four faster, counted over the meter's memory."""
    deviation_hz = math.sqrt(rate_hz / (4 * band.meter_s))
    least, most = (_train(band, span_hz, rate_hz + times * deviation_hz) for times in (-1, 4))
    return replace(impulses(band, span_hz, rate_hz).with_keys(random=True), least=least, most=most)


def _train(band: Band, span_hz: Pair, rate_hz: float) -> Shape:
    return _weighted(lambda hz: _covered(band, span_hz, hz, GAUSSIAN), weighting.impulses(band, rate_hz))


def _moving(band: Band, line: Emitter, span_hz: Pair) -> Emitter:
    most = _weighted(lambda hz: band.passed(hz - hz.clip(*span_hz)), (1, 1))
    return replace(line, tunings_hz=np.linspace(*span_hz, 15), most=most)


def _weighted(shape: Shape, weights: Pair) -> Shape:
    return lambda hz: np.outer(weights, shape(hz))


def _only_at(tunings_hz: Array) -> Shape:
    return lambda hz: np.isin(hz, tunings_hz).astype(float)


def _covered(band: Band, span_hz: Pair, tuned_hz: Array, steepness: float) -> Array:
    """The share of the filter's curve that lies within the span."""
    start, stop = (erf((hz - tuned_hz) * math.sqrt(steepness) / band.bandwidth_hz) for hz in span_hz)
    return np.asarray(stop - start) / 2


def _across(band: Band, span_hz: Pair) -> Array:
    inwards_hz = np.arange(0, 2.1, 0.25) * band.bandwidth_hz
    return np.concatenate([span_hz[0] + inwards_hz, np.geomspace(*span_hz, 20), span_hz[1] - inwards_hz])


def _hz(hz: float) -> str:
    return f"{hz:.0f} Hz"
