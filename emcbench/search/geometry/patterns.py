"""What the looks of a turn of the table say about an emission's pattern."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from emcbench.core.trace import Array, Indices, Mask
from emcbench.search.candidate import Lobe, Profile
from emcbench.search.peaks import peaks
from emcbench.search.position import Position

NARROWEST_LOBE_DEG = 20.0
LOBE_DB = 3.0
SAME_LOBE_DB = 2.0
MANY, MANY_WITHIN_DB = 4, 10.0
SPIKE_DB, HOLE_DB, BEND_DB = 6.0, 8.0, 3.0


def azimuth_loss_db(step_deg: float) -> float:
    """Midway between two samples, the narrowest lobe is so far down."""
    return LOBE_DB * (step_deg / NARROWEST_LOBE_DEG) ** 2


def away_deg(azimuth_deg: Array | float, origin_deg: Array | float) -> Array:
    """By the shorter way, with its sign."""
    return np.asarray((azimuth_deg - origin_deg + 180) % 360 - 180)


def turns_of(positions: Sequence[Position]) -> Iterator[tuple[Indices, Array]]:
    """The looks of each turn, by ascending azimuth, and those azimuths."""
    turns: dict[Position, list[int]] = {}
    for look, position in enumerate(positions):
        turns.setdefault(Position(None, position.height_m, position.polarization), []).append(look)
    for looks in turns.values():
        azimuth_deg = np.array([(positions[look].azimuth_deg or 0.0) % 360 for look in looks])
        yield np.array(looks)[azimuth_deg.argsort()], np.sort(azimuth_deg)


def level_at(lobe: Lobe, azimuth_deg: Array | float) -> Array:
    return np.asarray(np.interp(azimuth_deg, *lobe.pattern, period=360))


def reaches(lobe: Lobe, azimuth_deg: float, down_db: float) -> bool:
    """Whether the level stays up all the way from its top to a direction, going the shorter way."""
    top_deg = lobe.position.azimuth_deg or 0.0
    along = level_at(lobe, top_deg + np.linspace(0, float(away_deg(azimuth_deg, top_deg)), 37))
    return bool((along >= along[0] - down_db).all())


def is_flat(lobe: Lobe, within_deg: float) -> bool:
    """So wide that the error of its estimated direction costs nothing."""
    top_deg = lobe.position.azimuth_deg or 0.0
    beside = level_at(lobe, top_deg + within_deg * np.array([-1.5, -1, 1, 1.5]))
    return bool(beside.min() > level_at(lobe, top_deg) - 1.0)


def lobes_in(positions: Sequence[Position], levels: Array, rivals: Mask, floor: float, step_deg: float) -> list[Lobe]:
    found, rough = [], set()
    for looks, azimuth_deg in turns_of(positions):
        level = levels[looks].astype(np.float64)
        rough |= {positions[looks[0]].polarization} if _is_rough(level, floor) else set()
        tops = (level >= np.roll(level, 1)) & (level >= np.roll(level, -1))
        for top in np.flatnonzero(tops & (rivals[looks] | (level == levels.max()))):
            beside_deg, _ = top_of(away_deg(azimuth_deg, azimuth_deg[top]), level, int(top), 1.1 * step_deg)
            position = replace(positions[looks[top]], azimuth_deg=float(azimuth_deg[top] + beside_deg) % 360)
            found.append(Lobe(int(looks[top]), position, (azimuth_deg, level)))
    kept: list[Lobe] = []
    for lobe in sorted(found, key=lambda lobe: -levels[lobe.look]):
        if not any(_is_part_of(lobe, other, step_deg) for other in kept):
            kept.append(replace(lobe, one_of_many=lobe.position.polarization in rough))
    return kept


def _is_rough(level: Array, floor: float) -> bool:
    """Whether a turn shows many lobes that are clear of the noise, and near the highest."""
    lowest = max(floor + LOBE_DB, level.max() - MANY_WITHIN_DB)
    opened = np.roll(level.clip(floor), -int(level.argmin()))
    return len(peaks(np.append(opened, opened[0]), SAME_LOBE_DB, lowest)) >= MANY


def _is_part_of(lobe: Lobe, other: Lobe, step_deg: float) -> bool:
    """A lobe that stands out of its own turn is another source, however wide the higher one is."""
    azimuth_deg = lobe.position.azimuth_deg or 0.0
    if lobe.position.polarization is not other.position.polarization:
        return False
    if other.one_of_many or abs(away_deg(azimuth_deg, other.position.azimuth_deg or 0.0)) < 0.75 * step_deg:
        return True
    other_deg = other.position.azimuth_deg or 0.0
    return reaches(other, azimuth_deg, LOBE_DB) and reaches(lobe, other_deg, SAME_LOBE_DB)


def oddities_in(positions: Sequence[Position], levels: Array, ceiling: Array, step_deg: float) -> Array:
    """Looks that stand out from both their neighbours, where no other turn bends the same way in that direction."""
    turns = []
    for looks, azimuth_deg in turns_of(positions):
        level = levels[looks]
        before, after = np.roll(level, 1, axis=0), np.roll(level, -1, axis=0)
        spikes = (level - np.maximum(before, after) > SPIKE_DB) & (level > ceiling)
        holes = np.minimum(before, after) > np.maximum(level + HOLE_DB, ceiling)
        turns.append((azimuth_deg, spikes, holes, level - (before + after) / 2))
    count = np.zeros(ceiling.shape)
    for azimuth_deg, spikes, holes, _ in turns:
        for other_deg, *_, bend in (turn for turn in turns if turn[0] is not azimuth_deg):
            near = (np.abs(away_deg(azimuth_deg[:, np.newaxis], other_deg)) <= step_deg).astype(np.float32)
            spikes, holes = spikes & (near @ (bend > BEND_DB) == 0), holes & (near @ (bend < -BEND_DB) == 0)
        count += (spikes | holes).sum(axis=0)
    return count


def top_of(x: Array, level: Array, index: int, reach: float) -> tuple[float, float]:
    """The top of a parabola through the samples around a maximum; the sample itself if they show no top."""
    near = np.abs(x - x[index]) <= reach
    if np.ptp(x[near]) > reach / 10 and len(np.unique((x[near] / reach).round(1))) >= 3:
        bend, slope, middle = np.polyfit(x[near] - x[index], level[near], 2)
        if bend < 0 and x[near].min() <= (top := x[index] - slope / (2 * bend)) <= x[near].max():
            return float(top), float(middle - slope**2 / (4 * bend))
    return float(x[index]), float(level[index])


def best_of(profile: Profile, reach: float) -> float:
    """Where a profile is highest, between its samples too."""
    x, level = profile
    padded = np.pad(level, 1, constant_values=-np.inf)
    maxima = np.flatnonzero((level >= padded[:-2]) & (level >= padded[2:]) & (level > level.max() - 2))
    return max((top_of(x, level, int(index), reach) for index in maxima), key=lambda top: top[1])[0]
