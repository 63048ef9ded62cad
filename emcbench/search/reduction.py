"""From bounds to candidates: whatever could break a limit, and the highest of the rest for the record."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.trace import Array, Detector, Mask, Trace
from emcbench.search.candidate import Candidate
from emcbench.search.geometry.base import Geometry
from emcbench.search.grid import sub_ranges
from emcbench.search.peaks import RECORDED, line_frequency, peaks
from emcbench.search.rhythm import Rhythm
from emcbench.search.spectrum import GUARD_DB, Spectrum, Yardstick, level_again

PROMINENCE_DB, HIDDEN_PROMINENCE_DB = 3.0, 1.5  # on peak; and of a line that stands out of a hump's bound
LINE_POINTS, MOST_POINTS = 5, 10  # the width of a line's top, and the most to each side that one candidate stands for
NEAR_DB = 3.0
MOST_SPARES = 12
RIVAL_NEAR_DB = 6.0
AS_ITS_PEAK_DB, BESIDE = 1.0, 4  # points
PULSED_DB, MISLEADS_DB = 6.0, 10.0
VANISHED_DB = 3.0
NOISE_CREST_DB = 4.0


@dataclass(frozen=True, eq=False)
class _Emission:
    """`excess_db` is by how much its highest look exceeds the limit, and `bound_db` how much its maximum could."""

    spectrum: Spectrum
    detector: Detector
    index: int
    points: slice
    excess_db: float
    bound_db: float
    own: bool
    broad: bool

    @property
    def open(self) -> bool:
        return self.bound_db > -GUARD_DB


@dataclass(frozen=True)
class Reduction:
    """`window_db` is how far under the limit an emission is still recorded."""

    geometry: Geometry
    yardstick: Yardstick
    window_db: float
    declared: Rhythm
    rhythms: Sequence[tuple[Range, Rhythm]]

    def candidates(self, prescan: Spectrum, weighed: Spectrum | None, *, everywhere: bool) -> list[Candidate]:
        """The worst first. The prescan speaks where nothing was weighed, if they are wanted from everywhere."""
        found: list[_Emission] = []
        for detector in self.yardstick.limit.detectors if weighed else ():
            assert weighed is not None
            found += self._emissions(weighed, detector, weighed.covered)
        if everywhere:
            speaks = np.ones(prescan.covered.shape, dtype=bool) if weighed is None else ~weighed.covered
            found += self._emissions(prescan, Detector.PEAK, speaks | self._vanished(prescan, weighed))
        kept: list[Candidate] = []
        found.sort(key=lambda emission: -emission.excess_db)
        # A peak overrates a pulsed emission, so it cannot take the place of one that has been weighed.
        chosen = {*self._worth_a_final(found), *self._worth_a_final([e for e in found if e.spectrum is weighed])}
        recorded = (e for e in found if e not in chosen and e.own and e.bound_db > -self.window_db)
        spares = [] if self.geometry.moves else list(islice(recorded, MOST_SPARES))
        for emission in (*(emission for emission in found if emission in chosen), *spares):
            for candidate in self._of(emission):
                candidate.spare = emission not in chosen
                if not (same := next((other for other in kept if self._same(candidate, other)), None)):
                    kept.append(candidate)
                elif emission.open and emission.detector is not same.detector:
                    same.other_tops.setdefault(emission.detector, candidate.frequency_hz)
        return sorted(kept, key=lambda candidate: -candidate.excess_db)

    def asked_for(self, frequency_hz: float, prescan: Spectrum) -> Candidate:
        """It starts from the highest look. Where that shows only noise, there is nothing to maximise."""
        stick, index = self.yardstick, self.yardstick.grid.index(frequency_hz)
        over_db = float(prescan.highest()[index] - stick.lowest[index])
        bound_db, points = over_db + float(stick.allowance_db[index]), slice(index, index + 1)
        emission = _Emission(prescan, Detector.PEAK, index, points, over_db, bound_db, own=True, broad=False)
        found = max(self._of(emission), key=lambda candidate: candidate.excess_db)
        masked = found.masked or bool(prescan.highest()[index] < stick.ceiling[index])
        return replace(found, frequency_hz=frequency_hz, asked_hz=frequency_hz, masked=masked)

    def _limit(self, spectrum: Spectrum, detector: Detector) -> Array:
        return self.yardstick.limits[detector] if len(spectrum.levels) > 1 else self.yardstick.lowest

    def _emissions(self, spectrum: Spectrum, detector: Detector, speaks: Mask) -> Iterator[_Emission]:
        stick, peak, weighed = self.yardstick, spectrum.highest(), len(spectrum.levels) > 1
        excess = spectrum.highest(detector) - self._limit(spectrum, detector)
        usable = speaks & ((peak > stick.ceiling) | (weighed and not self.geometry.moves))
        if weighed and stick.second_chance and detector is not (first := stick.limit.detectors[0]):
            usable &= spectrum.highest(first) > stick.open_from(stick.limits[first])
        own = stick.is_own(peak)

        def emission(index: int, points: slice, broad: bool) -> _Emission:
            over_db, more_db = float(excess[index]), float(stick.allowance_db[index])
            return _Emission(spectrum, detector, index, points, over_db, over_db + more_db, bool(own[index]), broad)

        rest, lowest_db = np.where(usable, excess, -np.inf), -self.window_db - stick.allowance_db.max()
        standing = set(peaks(excess, PROMINENCE_DB, lowest_db).tolist())
        hidden = peaks(excess + stick.allowance_db, HIDDEN_PROMINENCE_DB, -GUARD_DB).tolist() if weighed else []
        humps = []
        for index in (index for index in spectrum.marked if usable[index]):
            yield emission(index, slice(index, index + 1), broad=False)
        for index in sorted({*standing, *hidden}, key=lambda index: -excess[index]):
            points = _top_of(excess, index, PROMINENCE_DB if index in standing else HIDDEN_PROMINENCE_DB)
            if not usable[index]:
                continue
            if points.stop - points.start <= LINE_POINTS:
                yield emission(index, points := slice(max(points.start - 1, 0), points.stop + 1), broad=False)
                rest[max(points.start - 2, 0) : points.stop + 2] = -np.inf
            elif index in standing:
                humps.append(emission(index, points, broad=True))
        if not (weighed and self.geometry.moves):
            yield from humps
            return
        # The best height and direction change with frequency, so a hump in doubt is maximised in each sub-range.
        yield from (hump for hump in humps if not hump.open)
        in_doubt = spectrum.grid.stretches(rest + stick.allowance_db > -GUARD_DB, MOST_POINTS)
        for points in (spectrum.grid.points(part) for span in in_doubt for part in sub_ranges(span)):
            if np.isfinite(rest[points].max()):
                yield emission(points.start + int(rest[points].argmax()), points, broad=True)

    def _vanished(self, prescan: Spectrum, weighed: Spectrum | None) -> Mask:
        """Where no look of the second tour found what the prescan saw, which may have moved away or stopped."""
        grid, gone = prescan.grid, np.zeros(prescan.covered.shape, dtype=bool)
        for points in (grid.points(part) for span in (weighed.spans if weighed else ()) for part in sub_ranges(span)):
            assert weighed is not None
            index = points.start + int((prescan.highest() - self.yardstick.lowest)[points].argmax())
            if (
                prescan.highest()[index]
                > weighed.highest()[points].max() + VANISHED_DB + self.yardstick.allowance_db[index]
            ):
                gone[max(index - 1, 0) : index + 2] = True
        return gone

    def _worth_a_final(self, worst_first: Sequence[_Emission]) -> Iterator[_Emission]:
        recorded: list[_Emission] = []
        for emission in worst_first:
            new = emission.own and all(abs(emission.index - other.index) > 1 for other in recorded)
            # Its maximum may yet be among the highest, if it can reach what the sixth is known to have.
            to_reach_db = recorded[RECORDED - 1].excess_db if len(recorded) >= RECORDED else -self.window_db
            reaches = emission.bound_db > min(max(to_reach_db + 0.01, -self.window_db), -NEAR_DB)
            if counts := new and reaches and len(recorded) < 2 * RECORDED:
                recorded.append(emission)
            if counts or emission.open:
                yield emission

    def _of(self, emission: _Emission) -> Iterator[Candidate]:
        """One for the highest lobe, and one for each that the looks may have read too low to rule out."""
        spectrum, stick, grid, points = emission.spectrum, self.yardstick, self.yardstick.grid, emission.points
        limit, allowance_db = self._limit(spectrum, emission.detector), emission.bound_db - emission.excess_db
        levels, peaks_ = spectrum.levels[emission.detector], spectrum.levels[Detector.PEAK]
        over = levels[:, points] - limit[points]
        excess, indices = over.max(axis=1), points.start + over.argmax(axis=1)
        # The highest of weighed looks may be a loose bound, so it rules out none that is open itself.
        highest_db = min(emission.excess_db, 0.0) if len(spectrum.levels) > 1 else emission.excess_db
        rivals = excess + allowance_db > max(highest_db, -RIVAL_NEAR_DB)
        rivals &= peaks_[np.arange(len(indices)), indices] > np.maximum(stick.ceiling, stick.quiet + 1)[indices]
        masked = bool(self.geometry.moves and stick.is_masked(spectrum.highest())[emission.index])
        positions, shift = spectrum.positions(emission.index), limit[emission.index]
        # Noise reads less on a weighted detector than its ceiling on peak.
        floor = float(np.maximum(stick.ceiling, stick.quiet)[emission.index])
        floor -= NOISE_CREST_DB * (emission.detector is not Detector.PEAK)
        for lobe in self.geometry.lobes(positions, excess + shift, rivals & (not masked), floor):
            index, peak = int(indices[lobe.look]), peaks_[lobe.look].astype(np.float64)
            seen = Trace(grid.frequency_hz, peak, None, Detector.PEAK, grid.bandwidth_hz)
            own = replace(seen, level=levels[lobe.look].astype(np.float64))
            hz = (None if emission.broad else line_frequency(own, index)) or float(grid.frequency_hz[index])
            weighted = {d: float(level[lobe.look, index]) for d, level in spectrum.levels.items()}
            expected = {
                d: level_again(grid, level[lobe.look], stick.limit, index) for d, level in spectrum.levels.items()
            }
            # On peak it would be tuned away to anything higher beside it.
            beside = peak[max(index - BESIDE, 0) : index + BESIDE + 1].max()
            on_peak = weighted[emission.detector] > beside - AS_ITS_PEAK_DB
            # Likewise it would be turned away to pulses that come from another position.
            pulses = peaks_[:, index][peaks_[:, index] > levels[:, index] + PULSED_DB].max(initial=-np.inf)
            on_peak = emission.detector is Detector.PEAK or (
                on_peak and pulses < max(beside - MISLEADS_DB, floor + NOISE_CREST_DB + 1)
            )
            rhythms = [rhythm for span, rhythm in self.rhythms if span[0] <= hz <= span[1]]
            first = stick.limit.detectors[0]
            yield Candidate(
                frequency_hz=hz,
                span=self._span(emission),
                detector=Detector.PEAK if on_peak else emission.detector,
                level=expected[Detector.PEAK if on_peak else emission.detector],
                peak=expected[Detector.PEAK],
                excess_db=float(excess[lobe.look]) + allowance_db,
                floor=float(stick.ceiling[index]),
                lobe=lobe,
                seen=seen,
                rhythm=max([self.declared, *rhythms], key=lambda rhythm: rhythm.dwell_s),
                expected=expected if len(expected) > 1 else {},
                exact=spectrum.exact,
                broad=emission.broad,
                masked=masked,
                first_fails=len(weighted) > 1 and bool(spectrum.highest(first)[index] > stick.limits[first][index]),
            )

    def _span(self, emission: _Emission) -> Range:
        """Of a peak, all around it that is in doubt."""
        stick, grid = self.yardstick, self.yardstick.grid
        hz = grid.frequency_hz[emission.points]
        span = float(hz[0]), float(hz[-1])
        if len(emission.spectrum.levels) > 1:
            return span
        near = grid.mask([grid.around(span, MOST_POINTS * grid.bandwidth_hz)])
        over = near & (emission.spectrum.highest() > np.maximum(stick.open_from(stick.lowest), stick.ceiling))
        return next(own for own in ranges.merged([span, *grid.stretches(over)]) if own[0] <= span[0] <= own[1])

    def _same(self, one: Candidate, other: Candidate) -> bool:
        """With nothing to move, one final serves every detector."""
        alike = not self.geometry.moves or (one.detector, one.lobe.look) == (other.detector, other.lobe.look)
        return alike and abs(one.frequency_hz - other.frequency_hz) < 0.6 * self.yardstick.grid.bandwidth_hz


def _top_of(excess: Array, index: int, down_db: float) -> slice:
    """The points around a maximum that stay near it."""
    first, end = max(index - MOST_POINTS, 0), min(index + MOST_POINTS + 1, len(excess))
    away = first + np.flatnonzero(np.abs(excess[first:end] - excess[index]) > down_db)
    return slice(int(away[away < index].max(initial=first - 1)) + 1, int(away[away > index].min(initial=end)))
