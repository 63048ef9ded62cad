"""A test on an instrument that lacks something of CISPR 16-1-1 is marked so.

If what it takes instead never reads lower, it can pass a test against an upper limit, and no other. Some lacks show
only once the instrument is connected.
"""

from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from typing import Any

from emcbench.bench.definition import Use
from emcbench.bench.paths import SignalPath
from emcbench.bench.setup import Setup
from emcbench.core.results import Finding, Note, NoteKind, Verdict
from emcbench.drivers.roles import Receiver, StandIn
from emcbench.procedures.base import Outcome, Preparation, Procedure

NO_PRESELECTOR = StandIn("preselector", "no preselector")  # an overload is still flagged, so its readings are valid


def pre_compliance_notes(procedure: Procedure[Any], preparation: Preparation, setup: Setup) -> Iterator[Note]:
    for name, stand_ins in _stand_ins(preparation, setup).items():
        lacks = " and ".join(f"{one.taken} for the {one.lacking}" for one in stand_ins)
        if procedure.takes_bounds and not any(one.errs_low for one in stand_ins):
            yield Note(NoteKind.STAND_IN, f"Pre-compliance only: {name} takes {lacks}, which reads no lower.")
        else:
            yield Note(
                NoteKind.PRE_COMPLIANCE,
                f"Pre-compliance only: {name} takes {lacks}. For a pass, measure with a CISPR receiver.",
            )


def marked(outcomes: Iterable[Outcome], preparation: Preparation, setup: Setup) -> Generator[Outcome, None, None]:
    stand_ins = list(dict.fromkeys(one for own in _stand_ins(preparation, setup).values() for one in own))
    for path in _measuring(preparation):
        if isinstance(receiver := setup.drivers[name := path.entry.instrument], Receiver):
            yield from (Note(NoteKind.WARNING, f"{name} {caveat}") for caveat in receiver.caveats)
            if path.entry.preamplifier and not receiver.has_preamplifier:
                yield Note(
                    NoteKind.WARNING, f"{name} has no preamplifier to use, so the path {path.name} goes without."
                )
            if receiver.lacks_preselector and preparation.cispr_receiver:
                stand_ins += [NO_PRESELECTOR] * (NO_PRESELECTOR not in stand_ins)
                yield Note(
                    NoteKind.STAND_IN, f"Pre-compliance only: {name} has no preselector that can be switched on."
                )
    for outcome in outcomes:
        yield _marked(outcome, stand_ins) if isinstance(outcome, Finding) else outcome


def _marked(finding: Finding, stand_ins: Iterable[StandIn]) -> Finding:
    for one in [one for one in stand_ins if one.detector in (None, finding.detector)]:
        finding = replace(finding, detector=one.reads_as or finding.detector)
        if one.errs_high and finding.verdict is Verdict.FAIL:
            finding = finding.in_doubt(f"With {one.taken}, a reading over the limit proves nothing.")
        elif one.errs_low and finding.verdict is Verdict.PASS:
            finding = finding.in_doubt("This instrument can read too low, so a reading under the limit proves nothing.")
        else:
            finding = finding.remarked(f"Pre-compliance, with {one.taken}.")
    return finding


def _stand_ins(preparation: Preparation, setup: Setup) -> dict[str, tuple[StandIn, ...]]:
    if not preparation.cispr_receiver:
        return {}
    drivers = {path.entry.instrument: setup.drivers[path.entry.instrument] for path in _measuring(preparation)}
    return {n: d.abilities.stand_ins for n, d in drivers.items() if isinstance(d, Receiver) and d.abilities.stand_ins}


def _measuring(preparation: Preparation) -> list[SignalPath]:
    """An instrument that only listens to a modem gives no reading, so any will do."""
    return [path for path in preparation.paths if path.entry.use is not Use.LISTENING]
