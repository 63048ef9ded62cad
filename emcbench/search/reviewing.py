"""The two reviews of a search: what a person is shown, and what follows from the decisions."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field, replace

from emcbench.bench.review import Decision, Deed, Review, Stage
from emcbench.core.ports import Polarization
from emcbench.core.results import Finding, Note, NoteKind, Verdict, place
from emcbench.core.units import format_hz
from emcbench.limits.limit import Limit
from emcbench.search.candidate import Candidate
from emcbench.search.geometry.base import Geometry
from emcbench.search.listing import Final, hz_of
from emcbench.search.spectrum import GUARD_DB
from emcbench.search.steering import Excuses

SAME = 0.6  # of the bandwidth: candidates so close are lobes or detectors of one emission


@dataclass
class Wishes:
    """What is still to be measured after a review of the finals."""

    candidates: list[Candidate] = field(default_factory=list)
    polarizations: list[Polarization] = field(default_factory=list)
    come_back: bool = False


@dataclass(frozen=True)
class Reviews:
    """`peak_of` gives what the prescan read of a candidate, and `asked_for` the candidate at any frequency."""

    geometry: Geometry
    limit: Limit
    excuses: Excuses
    peak_of: Callable[[Candidate], Finding]
    asked_for: Callable[[float], Candidate]

    def of_candidates(self, candidates: Sequence[Candidate]) -> Generator[Finding | Note, None, list[Candidate]]:
        kept = list(candidates)
        for decision in self._decisions("candidates", lambda: self._listed(candidates)):
            hz = decision.frequency_hz
            own = [one for one in kept if self._same(one.frequency_hz, hz)]
            worst = max(filter(_could_fail, own), key=lambda one: one.excess_db, default=None)
            if decision.deed is Deed.DROP:
                kept = [one for one in kept if one not in own]
                yield self._note(NoteKind.DEVIATION, f"The candidate at {format_hz(hz, 5)} was dropped")
                if worst:
                    yield self.peak_of(worst).in_doubt(
                        f"The emission at {format_hz(hz, 5)} could break the limit, and was dropped in the review."
                    )
            elif decision.deed is Deed.MOVE:
                kept = [*(one for one in kept if worst or one not in own), self.asked_for(decision.to_hz)]
                moved = f"The candidate at {format_hz(hz, 5)} was moved to {format_hz(decision.to_hz, 7)}"
                both = " It could break the limit, so both were measured."
                yield self._note(NoteKind.REMARK, moved, both) if worst else self._note(NoteKind.DEVIATION, moved)
            else:
                kept += yield from self._at_any_time(decision)
        return kept

    def of_finals(self, finals: Sequence[Final], listed: Sequence[Final]) -> Generator[Note, None, Wishes]:
        wishes = Wishes()
        for decision in self._decisions("finals", lambda: [final.finding for final in listed]):
            if decision.deed is Deed.POINT_AGAIN:
                own = (f.candidate for f in finals if self._same(hz_of(f.finding), decision.frequency_hz))
                wishes.candidates += [replace(one, repeats=one, spare=False, exact=False) for one in dict.fromkeys(own)]
            elif decision.deed is Deed.POLARIZATION_AGAIN:
                wishes.polarizations.append(Polarization(decision.text))
                again = f"The {decision.text} polarisation was searched again"
                yield self._note(NoteKind.REMARK, again, " The higher reading of each emission counts.")
            elif decision.deed is Deed.COME_BACK:
                wishes.come_back = True
            else:
                wishes.candidates += yield from self._at_any_time(decision)
        return wishes

    def repeated(self, finals: Sequence[Final]) -> Note:
        """Of one candidate. The result lists only the higher reading, so the new one is given here."""
        readings = ", ".join(
            f"{f.detector.label if f.detector else ''} {f.value:.1f} {f.unit.symbol} at {format_hz(hz_of(f), 5)}"
            for f in (final.finding for final in finals)
        )
        return self._note(NoteKind.REMARK, "A final was measured again", f" It read {readings}. The higher one counts.")

    def _at_any_time(self, decision: Decision) -> Generator[Note, None, list[Candidate]]:
        if decision.deed is Deed.AMBIENT:
            yield from self.excuses.mark(decision.frequency_hz, decision.text)
            return []
        yield self._note(NoteKind.REMARK, f"A final at {format_hz(decision.frequency_hz, 7)} was added")
        return [self.asked_for(decision.frequency_hz)]

    def _decisions(self, stage: Stage, findings: Callable[[], Sequence[Finding]]) -> list[Decision]:
        geometry, limit = self.geometry, self.limit
        where, width_hz = {**geometry.where, **geometry.state}, limit.band.bandwidth_hz
        return geometry.channel.bench.review(
            lambda: Review(stage, where, findings(), limit.ranges, width_hz, geometry.polarizations)
        )

    def _listed(self, candidates: Sequence[Candidate]) -> list[Finding]:
        """One for each emission, by frequency."""
        listed: list[Candidate] = []
        for one in sorted(candidates, key=lambda one: -one.excess_db):
            listed += [one] * (not any(self._same(one.frequency_hz, other.frequency_hz) for other in listed))
        return [
            self.peak_of(one).in_doubt("It could break the limit.")
            if _could_fail(one)
            else replace(self.peak_of(one), verdict=Verdict.PASS)
            for one in sorted(listed, key=lambda one: one.frequency_hz)
        ]

    def _same(self, one_hz: float, other_hz: float) -> bool:
        return abs(one_hz - other_hz) < SAME * self.limit.band.bandwidth_hz

    def _note(self, kind: NoteKind, what: str, more: str = "") -> Note:
        return Note(kind, f"{what} in the review ({place({**self.geometry.where, **self.geometry.state})}).{more}")


def _could_fail(candidate: Candidate) -> bool:
    return candidate.excess_db > -GUARD_DB
