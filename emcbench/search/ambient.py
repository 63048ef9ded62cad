"""What the scan with the EUT off says of the site (CISPR 11 7.2 and 9.4.1)."""

from collections.abc import Iterator, Sequence

import numpy as np

from emcbench.core import ranges
from emcbench.core.ranges import Range
from emcbench.core.results import Note, NoteKind
from emcbench.core.trace import Array, Trace
from emcbench.core.units import format_hz
from emcbench.search.peaks import scallop_db
from emcbench.search.spectrum import noise_ceiling, noise_floor

CLEARANCE_DB = 6.0
RIDING_DB = 3.0  # a line this far under the noise's ceiling lifts the peak over it
TOO_NEAR = "The noise floor is too near the limit"


def at_most(ambient: Trace, frequency_hz: float) -> float:
    """What the ambient scan allows at a frequency."""
    assert ambient.bandwidth_hz is not None
    return ambient.highest_near(frequency_hz, ambient.bandwidth_hz / 2) + scallop_db(ambient)


def is_carrier(ambient: Trace, frequency_hz: float) -> bool:
    """Whether the ambient there is as narrow as an AM or FM transmitter, and neither noise nor a digital block."""
    assert ambient.bandwidth_hz is not None
    top, width_hz = ambient.highest_near(frequency_hz, ambient.bandwidth_hz / 2), ambient.bandwidth_hz
    sides = (ambient.between(*sorted((frequency_hz, frequency_hz + way * 4 * width_hz))) for way in (-1, 1))
    return all(side.level.min(initial=top) < top - CLEARANCE_DB for side in sides)


def site_warnings(ambient: Trace, limit: Array, clearance_db: float = CLEARANCE_DB) -> Iterator[Note]:
    excess = ambient.level - limit
    if excess.max() > -clearance_db:
        yield Note(
            NoteKind.WARNING,
            f"With the EUT off, peaks come within {clearance_db:g} dB of the limit, most of all near "
            f"{format_hz(ambient.frequency_hz[excess.argmax()], 3)}. The EUT passes there only if the sum does.",
        )


def showing_from(ambient: Trace) -> Array:
    """The weakest line that the noise lets show."""
    return noise_ceiling(ambient) - RIDING_DB


def needed_db(ambient: Trace, allowance_db: Array) -> Array:
    """Between the noise floor and the limit, for an emission at the limit to show in the worst look."""
    return np.maximum(allowance_db + showing_from(ambient) - noise_floor(ambient), CLEARANCE_DB)


def floor_gaps(
    ambient: Trace, limit: Array, needed_db: Array | float, remedy: str = "", excused: Sequence[Range] = ()
) -> Iterator[Note]:
    """A search is blind to what lies under the noise, so the floor must leave it room.

    Transmitters side by side look like a floor. Where they are `excused`, it is judged by what lies beside them.
    """
    judged = np.isfinite(limit)  # a rejection filter lifts the floor in its band
    if (beside := judged & ~ranges.inside(ambient.frequency_hz, ranges.merged(excused))).any():
        judged = beside
    needed, ambient = np.broadcast_to(needed_db, limit.shape)[judged], ambient.part(judged)
    room = limit[judged] - noise_floor(ambient)
    if (short := needed - room).max() > 0:
        worst = short.argmax()
        yield Note(
            NoteKind.GAP,
            f"{TOO_NEAR}: near {format_hz(ambient.frequency_hz[worst], 3)} it leaves "
            f"{room[worst]:.1f} dB where {needed[worst]:.1f} dB are needed. Use a preamplifier or less loss{remedy}.",
        )


def is_floor_gap(note: Note) -> bool:
    return note.kind is NoteKind.GAP and note.text.startswith(TOO_NEAR)
