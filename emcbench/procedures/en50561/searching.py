"""The emission search while a broadband modem sends user data, at whichever port or in the field."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from emcbench.bench.ambients import Ambient
from emcbench.bench.listening import Vouched
from emcbench.bench.paths import SignalPath
from emcbench.bench.proof import Listener
from emcbench.bench.session import Bench
from emcbench.bench.setup import Setup
from emcbench.core.results import Finding, Note, NoteKind
from emcbench.core.units import format_seconds
from emcbench.procedures.base import Outcome
from emcbench.procedures.en50561.traffic import SlowTrafficError, Traffic, filter_of
from emcbench.search.conditions import Condition
from emcbench.search.search import Search

CYCLE_RESERVE = 1.2  # real traffic is not quite regular


def listened_to(setup: Setup, searches: Sequence[Search], path: SignalPath | None) -> list[Search]:
    """With the traffic of each operating mode proved on this path. With none, the operator confirms it."""

    def listener_for(condition: Condition) -> Listener:
        cycle_s = searches[0].terms.cycle_s
        if not (path and filter_of(setup.receiver_of(path))):
            return Vouched(Traffic.state, Traffic.remedy, cycle_s)
        traffic = Traffic(path, condition.where, cycle_s, dwell_s=cycle_s)
        if path is not searches[0].path:  # so the EUT is put on that network while it is off anyway
            traffic.ambients = [Ambient(("connected", path.name), path, lambda _: None)]
        return traffic

    listeners = {one: listener_for(one) for search in searches for one in search.conditions if one.traffic}
    return [
        replace(search, conditions=[replace(one, listener=listeners.get(one)) for one in search.conditions])
        for search in searches
    ]


def traffic_of(search: Search) -> dict[str | None, Traffic]:
    """By operating mode."""
    return {c.operating_mode: c.listener for c in search.conditions if isinstance(c.listener, Traffic)}


def searched(bench: Bench, searches: Sequence[Search]) -> Iterator[Outcome]:
    """Traffic that turns out to be slower than the plan's cycle_time starts a search again, with longer dwells."""
    for search in searches:
        traffics = traffic_of(search)
        while True:
            cycle_s = max((traffic.dwell_s for traffic in traffics.values()), default=search.terms.cycle_s)
            try:
                for outcome in replace(search, terms=replace(search.terms, cycle_s=cycle_s)).run(bench):
                    yield _at_full_load(outcome, traffics) if isinstance(outcome, Finding) else outcome
                break
            except SlowTrafficError as slow:
                bench.proof.begin(None)
                cycle_s = float(f"{CYCLE_RESERVE * slow.cycle_s:.2g}")
                for traffic in traffics.values():
                    traffic.dwell_s = cycle_s
                yield Note(
                    NoteKind.REMARK,
                    "The traffic rests for longer than cycle_time, so the search started again with "
                    f"{format_seconds(cycle_s)}. Traffic without rests makes the test much quicker.",
                )


def _at_full_load(finding: Finding, traffics: dict[str | None, Traffic]) -> Finding:
    mode = finding.where.get("operating_mode")
    traffic = traffics.get(None if mode is None else str(mode))
    return traffic.at_full_load(finding) if traffic and finding.where.get("traffic") else finding
