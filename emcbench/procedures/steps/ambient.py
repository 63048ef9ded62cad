"""Whether a reading over the limit is the EUT's doing (CISPR 11 7.2, 9.4.1 and Annex C)."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from emcbench.bench.channel import InvalidReadingError
from emcbench.bench.operator import SwitchEut
from emcbench.bench.session import Bench
from emcbench.core.results import Finding, Note, NoteKind, Verdict
from emcbench.core.trace import Array, Trace
from emcbench.core.units import amplitude, format_hz
from emcbench.limits.limit import Limit
from emcbench.procedures.steps.finals import STEADY_DB, WAVERS
from emcbench.search.peaks import scallop_db
from emcbench.search.timing import WATCH_S

CLEARANCE_DB = 6.0
ANNEX_C_POWER = 1.1
ALLOWED_RISE_DB = 3.0
FLOOR_POINTS = 200  # of a scan, over which the noise floor is taken

Again = Callable[[], Sequence[float]]  # repeats a reading with the same settings, once or more


def at_most(ambient: Trace, frequency_hz: float) -> float:
    """What the ambient scan allows at a frequency."""
    assert ambient.bandwidth_hz is not None
    return ambient.highest_near(frequency_hz, ambient.bandwidth_hz / 2) + scallop_db(ambient)


def is_signal(ambient: Trace, frequency_hz: float) -> bool:
    """Whether the ambient there is a transmitter, and not noise."""
    assert ambient.bandwidth_hz is not None
    around = ambient.between(frequency_hz - 50 * ambient.bandwidth_hz, frequency_hz + 50 * ambient.bandwidth_hz)
    return bool(ambient.highest_near(frequency_hz, ambient.bandwidth_hz / 2) > np.median(around.level) + CLEARANCE_DB)


def noise_floor(ambient: Trace) -> Array:
    """The level between the signals."""
    blocks = np.array_split(np.arange(len(ambient.level)), max(len(ambient.level) // FLOOR_POINTS, 1))
    centres, medians = [ambient.frequency_hz[b].mean() for b in blocks], [np.median(ambient.level[b]) for b in blocks]
    return np.interp(ambient.frequency_hz, centres, medians)


@dataclass(kw_only=True)
class AmbientCheck:
    """Failing readings that the ambient scan cannot clear are kept, and repeated with the EUT off at the end."""

    ruling: str
    clearance_db: float = CLEARANCE_DB
    rise_allowed: bool = False  # Table 16, note a
    _doubted: list[tuple[Finding, Again, bool]] = field(default_factory=list)

    def screen(self, finding: Finding, ambient: float, again: Again, broadcast: bool = False) -> Iterator[Finding]:
        """`broadcast` says that the ambient there is a transmitter, which Annex C may subtract."""
        if finding.verdict is not Verdict.FAIL or self.stands(finding, ambient):
            yield finding
        else:
            self._doubted.append((finding, again, broadcast))

    def stands(self, finding: Finding, ambient: float) -> bool:
        """The ambient is clear of the limit, or too weak to explain the excess even when it adds in phase."""
        if ambient <= finding.limit - self.clearance_db:
            return True
        if self.rise_allowed and ambient > finding.limit:
            return False
        return amplitude(finding.value) - amplitude(ambient) > amplitude(finding.limit)

    def settle(self, bench: Bench) -> Iterator[Finding | Note]:
        if self._doubted:
            yield Note(NoteKind.RULING, self.ruling)
            bench.request(SwitchEut(on=False))
            bench.schedule.enter("Finals with the EUT off", len(self._doubted) * WATCH_S)
        while self._doubted:
            finding, again, broadcast = self._doubted.pop(0)
            try:
                yield self._weighed(finding, again(), broadcast)
            except InvalidReadingError as invalid:
                yield finding.in_doubt(str(invalid))

    def site_warnings(self, ambient: Trace, limit: Limit) -> Iterator[Note]:
        excess = ambient.level - limit.along(ambient.frequency_hz)
        if excess.max() > -self.clearance_db:
            yield Note(
                NoteKind.WARNING,
                f"With the EUT off, peaks come within {self.clearance_db:g} dB of the limit, most of all near "
                f"{format_hz(ambient.frequency_hz[excess.argmax()], 3)}. The EUT passes there only if the sum does.",
            )

    def floor_gaps(
        self, ambient: Trace, limit: Limit, needed_db: Array | float = 0.0, remedy: str = ""
    ) -> Iterator[Note]:
        """A search is blind to what lies under the noise, so the floor must leave it room."""
        judged = np.isfinite(limit.along(ambient.frequency_hz))  # a rejection filter lifts the floor in its band
        needed = np.maximum(np.broadcast_to(needed_db, ambient.level.shape), self.clearance_db)[judged]
        ambient = ambient.part(judged)
        room = limit.along(ambient.frequency_hz, limit.detectors[0]) - noise_floor(ambient)
        if (short := needed - room).max() > 0:
            worst = short.argmax()
            yield Note(
                NoteKind.GAP,
                f"The noise floor is too near the limit: near {format_hz(ambient.frequency_hz[worst], 3)} it leaves "
                f"{room[worst]:.1f} dB where {needed[worst]:.1f} dB are needed. "
                f"Use a preamplifier or less loss{remedy}.",
            )

    def _weighed(self, finding: Finding, readings: Sequence[float], broadcast: bool) -> Finding:
        assert finding.frequency_hz is not None
        ambient = max(readings)
        off = f"{ambient:.1f} {finding.unit.symbol} with the EUT off"
        if self.rise_allowed and ambient > finding.limit:
            allowed = _rejudged(finding, finding.value, ambient + ALLOWED_RISE_DB)
            return allowed.remarked(f"It reads {off}, which the EUT may raise by {ALLOWED_RISE_DB:g} dB.")
        if self.stands(finding, ambient):
            return finding.remarked(f"It reads {off}.")
        steady = ambient - min(readings) <= STEADY_DB and not any(WAVERS in remark for remark in finding.remarks)
        own = max(amplitude(finding.value) ** ANNEX_C_POWER - amplitude(ambient) ** ANNEX_C_POWER, 0) ** (
            1 / ANNEX_C_POWER
        )
        if broadcast and steady and amplitude(ambient) <= 2 * own:
            remark = f"By Annex C, from {finding.value:.1f} with the EUT on and {off}."
            return _rejudged(finding, 20 * math.log10(own), finding.limit).remarked(remark)
        return finding.in_doubt(
            f"At {format_hz(finding.frequency_hz, 5)} the ambient or the noise floor reads {off}, against a limit of "
            f"{finding.limit:.1f}. Lower it to {self.clearance_db:g} dB under the limit, and measure again."
        )


def _rejudged(finding: Finding, value: float, limit: float) -> Finding:
    return replace(finding, value=value, limit=limit, margin=limit - value, verdict=Verdict.of_margin(limit - value))
