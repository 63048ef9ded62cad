"""What a search says of itself in the report."""

from collections.abc import Iterator, Sequence

import numpy as np

from emcbench.bench.paths import SignalPath
from emcbench.core.results import Note, NoteKind, place
from emcbench.core.trace import Trace
from emcbench.core.units import Unit, format_hz, format_range, format_seconds
from emcbench.search.doubts import Sighting
from emcbench.search.finals import SETTLE
from emcbench.search.geometry.base import Geometry
from emcbench.search.listing import Final, hz_of
from emcbench.search.prescan.method import Method
from emcbench.search.spectrum import AMBIENT_ALIKE_DB, Spectrum, Yardstick
from emcbench.search.steering import Excuses

QUIET_DB = 6.0
MAY_CLIP_DBUV = 115.0
RARER = 2.0  # than the declared cycle


def lost(seen: Sighting, yardstick: Yardstick, excuses: Excuses) -> Note:
    """It leaves the test open if it could have broken the limit."""
    index, at = yardstick.grid.index(seen.frequency_hz), format_hz(seen.frequency_hz, 5)
    if (excuse := excuses.at(seen.frequency_hz)) and seen.level < yardstick.quiet[index] + AMBIENT_ALIKE_DB:
        excused = f"a peak of {seen.level:.1f} at {at}, which did not come again and is in the ambient scan too"
        return Note(NoteKind.REMARK, f"Excused as an ambient ({excuse.reason}): {excused}.")
    if seen.level + yardstick.allowance_db[index] > yardstick.lowest[index]:
        return Note(NoteKind.GAP, f"A peak at {at} in the prescan did not come again. {SETTLE}")
    return Note(NoteKind.WARNING, f"A peak at {at} was seen once, under the limit, and did not come again. {SETTLE}")


def of_a_search(
    geometry: Geometry, method: Method, prescan: Spectrum, yardstick: Yardstick, finals: Sequence[Final]
) -> Iterator[Note]:
    risen = prescan.highest() > np.maximum(yardstick.quiet + QUIET_DB, yardstick.ceiling)
    if "line" in geometry.where and not (risen.any() or geometry.channel.bench.proof.is_kept):
        at = place({**geometry.where, **geometry.state})
        yield Note(
            NoteKind.WARNING, f"Nothing on {at} rises above the ambient. Check that the EUT ran and was connected."
        )
    yield from _of_a_limiter(geometry.channel.path, prescan.trace())
    heard = [final for final in finals if not final.heard.once]
    rarest = max(heard, key=lambda final: final.candidate.rhythm.wait_s, default=None)
    if rarest and (wait_s := rarest.candidate.rhythm.wait_s) > max(RARER * method.timing.cycle_s, 0.5):
        away = format_seconds(float(f"{wait_s:.2g}"))
        yield Note(
            NoteKind.WARNING,
            f"The emission at {format_hz(hz_of(rarest.finding), 3)} stays away for {away}, "
            "which is longer than cycle_time. It was measured, but to be sure of others as rare, raise cycle_time.",
        )
    missed = [method.blind_spots(), *geometry.blind_spots()]
    can = method.receiver.abilities
    if can.most_samples and not can.time_domain:
        missed.append("under higher pulses, a burst that is rarer than cycle_time and on for under a tenth of the time")
    yield Note(NoteKind.REMARK, f"From {format_range(*method.span)} the search could have missed {'; '.join(missed)}.")


def _of_a_limiter(path: SignalPath, peak: Trace) -> Iterator[Note]:
    """The search watches the level at every part with a `compression`. A limiter without one is known by its name."""
    for part in path.transducers if path.unit is Unit.DBUV and peak.level.max() > MAY_CLIP_DBUV else ():
        if "limiter" in part.name.casefold() and part.compression_dbuv is None:
            yield Note(
                NoteKind.WARNING,
                f"A peak of {peak.level.max():.0f} dBµV at {format_hz(peak.frequency_hz[peak.level.argmax()], 3)} may "
                f"make {part.name} clip, which adds harmonics and lowers other readings. Give it the key compression "
                "in the bench, from its data sheet.",
            )
