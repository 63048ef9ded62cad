"""What a search says of itself in the report."""

from collections.abc import Iterator, Sequence

from emcbench.core.results import Note, NoteKind, place
from emcbench.core.units import format_hz, format_range, format_seconds
from emcbench.search.doubts import Sighting
from emcbench.search.finals import SETTLE, Final, hz_of
from emcbench.search.geometry.base import Geometry
from emcbench.search.prescan.method import Method
from emcbench.search.spectrum import Spectrum, Yardstick

QUIET_DB = 6.0
RARER = 2.0  # than the declared cycle


def lost(seen: Sighting, yardstick: Yardstick) -> Note:
    """It leaves the test open if it could have broken the limit."""
    index, at = yardstick.grid.index(seen.frequency_hz), format_hz(seen.frequency_hz, 5)
    if seen.level + yardstick.allowance_db[index] > yardstick.lowest[index]:
        return Note(NoteKind.GAP, f"A peak at {at} in the prescan did not come again. {SETTLE}")
    return Note(NoteKind.WARNING, f"A peak at {at} was seen once, under the limit, and did not come again. {SETTLE}")


def of_a_search(
    geometry: Geometry, method: Method, prescan: Spectrum, yardstick: Yardstick, finals: Sequence[Final]
) -> Iterator[Note]:
    if "line" in geometry.where and not (prescan.highest() > yardstick.ambient.highest() + QUIET_DB).any():
        at = place({**geometry.where, **geometry.state})
        yield Note(
            NoteKind.WARNING, f"Nothing on {at} rises above the ambient. Check that the EUT ran and was connected."
        )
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
        missed.append("short, rare pulses that lie under higher broadband impulses")
    yield Note(NoteKind.REMARK, f"From {format_range(*method.span)} the search could have missed {'; '.join(missed)}.")
