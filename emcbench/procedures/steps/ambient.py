"""Whether a reading over the limit is the EUT's doing (CISPR 11 7.2)."""

from collections.abc import Iterator

from emcbench.core.results import Finding, Note, NoteKind
from emcbench.core.trace import Trace
from emcbench.core.units import amplitude, format_hz
from emcbench.limits.limit import Limit

CLEARANCE_DB = 6.0


def stands(finding: Finding, ambient: float, clearance_db: float = CLEARANCE_DB) -> bool:
    """The ambient is clear of the limit, or too weak to explain the excess even when it adds in phase."""
    if ambient <= finding.limit - clearance_db:
        return True
    return amplitude(finding.value) - amplitude(ambient) > amplitude(finding.limit)


def weighed(finding: Finding, ambient: float, clearance_db: float = CLEARANCE_DB) -> Finding:
    """A failing reading, beside the same reading with the EUT off."""
    assert finding.frequency_hz is not None
    off = f"{ambient:.1f} {finding.unit.symbol} with the EUT off"
    if stands(finding, ambient, clearance_db):
        return finding.remarked(f"It reads {off}.")
    return finding.in_doubt(
        f"At {format_hz(finding.frequency_hz, 5)} the ambient or the noise floor reads {off}, against a limit of "
        f"{finding.limit:.1f}. Lower it to {clearance_db:g} dB under the limit, and measure again."
    )


def site_warnings(ambient: Trace, limit: Limit, clearance_db: float = CLEARANCE_DB) -> Iterator[Note]:
    excess = ambient.level - limit.along(ambient.frequency_hz)
    if excess.max() > -clearance_db:
        yield Note(
            NoteKind.WARNING,
            f"With the EUT off, peaks come within {clearance_db:g} dB of the limit, most of all near "
            f"{format_hz(ambient.frequency_hz[excess.argmax()], 3)}. The EUT passes there only if the sum does.",
        )
