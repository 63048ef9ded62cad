"""What a scan will measure on a bench: through which path, over which range, and against which limit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any

from emcbench.bench.channel import whole_hertz
from emcbench.bench.paths import SignalPath
from emcbench.bench.setup import Need, Setup
from emcbench.core import ranges
from emcbench.core.errors import InputError
from emcbench.core.ports import POLARIZATIONS, Line, Port, Site
from emcbench.core.ranges import Range
from emcbench.core.trace import Detector
from emcbench.core.units import format_hz, format_range
from emcbench.drivers.roles import Receiver
from emcbench.limits.bands import BANDS, band_of
from emcbench.limits.limit import Limit
from emcbench.procedures.emission import LimitTest
from emcbench.procedures.scan.connected import FIELDS, connected, reach_of, receiving
from emcbench.procedures.scan.keys import ScanKeys
from emcbench.procedures.scan.wishes import Wish, limits_of, span_of, wishes_of
from emcbench.search.prescan.quick import Part, quick_enough

USUAL_START_HZ = 150e3  # with no limit: below it, the narrow filter makes a sweep slow
SLIVER = 10  # bandwidths: less than this of a band goes with its neighbour


@dataclass(frozen=True, kw_only=True)
class Layout:
    """`limits` are cut to the range. With no `lines`, the path is read as it stands."""

    path: SignalPath
    parts: Sequence[Part]
    limits: Sequence[Limit]
    lines: Sequence[Line]
    added_db: float
    site: Site | None
    distance_m: float | None
    warnings: Sequence[str]

    @property
    def span(self) -> Range:
        return self.parts[0].span[0], self.parts[-1].span[1]

    @property
    def each_line(self) -> Sequence[Line | None]:
        return self.lines or (None,)

    def part_at(self, frequency_hz: float) -> Part:
        return next((part for part in self.parts if frequency_hz <= part.span[1]), self.parts[-1])


def layout_of(keys: ScanKeys, test: LimitTest[Any], setup: Setup) -> Layout:
    wishes = wishes_of(test, setup, next(iter(receiving(setup).values())).entry.instrument)
    port = getattr(test.settings, "port", Port.ENCLOSURE) if keys.of or "port" in keys.keys else None
    path, served = connected(setup, keys, wishes, port)
    receiver, span = setup.receiver_of(path), _span(keys, served, reach_of(setup, path))
    lines = _lines(keys, served, path, receiver)
    alike = [limit.within(*span) for limit in limits_of(test) if limit.unit is path.unit]
    limits = [limit for limit in alike if limit.segments]
    need = Need(
        user="the scan",
        port=path.entry.port,
        unit=path.unit,
        span=span,
        bandwidth_hz=keys.bandwidth or receiver.abilities.bandwidths_hz[0],
        detectors=(Detector.PEAK,),
        dwell_s=0.0,
        lines=lines,
    )
    parts = _parts(span, limits, keys.bandwidth, receiver, path.entry.instrument)
    setup.fitting(replace(need, bandwidth_hz=parts[0].bandwidth_hz), [path])
    _require_position(keys, path, setup)
    site = Site.ABSORBERS if span[0] >= 1e9 else getattr(test.settings, "site", None)
    return Layout(
        path=path,
        parts=parts,
        limits=limits,
        lines=lines,
        added_db=max(map(_with_budget(test, path, setup).added_db, limits), default=0.0),
        site=site if path.entry.port in FIELDS else None,
        distance_m=served[0].distance_m if served else getattr(test.settings, "distance", None),
        warnings=[*_of_the_limit(keys, wishes, served, path, span), *_of_the_filters(parts, receiver)],
    )


def _span(keys: ScanKeys, served: Sequence[Wish], reach: Range) -> Range:
    """An end that is given stays, so that one beyond the bench's reach is refused. Others give way, with a warning."""
    usual_hz = USUAL_START_HZ if (keys.stop or reach[1]) > 2 * USUAL_START_HZ else 0.0
    low_hz, high_hz = span_of(served) if served else (usual_hz, reach[1])
    span = whole_hertz((keys.start or max(low_hz, reach[0]), keys.stop or min(high_hz, reach[1])))
    return span if span[0] < span[1] else (keys.start or low_hz, max(keys.stop or high_hz, 2 * (keys.start or 0)))


def _lines(keys: ScanKeys, served: Sequence[Wish], path: SignalPath, receiver: Receiver[Any]) -> Sequence[Line]:
    entry = path.entry
    if keys.lines is not None:
        if keys.lines and any(line.port is not entry.port for line in keys.lines) and not entry.lines:
            own = ", ".join(line for line in Line if line.port is entry.port)
            raise InputError(
                f"lines: The path {path.name} has {f'the lines {own}' if own else 'no lines'}. Correct this key."
            )
        if keys.lines or all(None in part.tables for part in path.transducers):
            return keys.lines
    if served and served[0].need.port is entry.port:
        return served[0].need.lines
    tabled = [line for part in path.transducers for line in part.tables if line and None not in part.tables]
    known = entry.lines or list(dict.fromkeys(tabled)) or receiver.abilities.networks.get(entry.network or "", ())
    return (Line.L, Line.N) if {Line.L1, Line.N} <= {line.terminal for line in known} else known[:2]


def _parts(
    span: Range, limits: Sequence[Limit], chosen_hz: float | None, receiver: Receiver[Any], name: str
) -> list[Part]:
    filters_hz = sorted(receiver.abilities.bandwidths_hz)
    if chosen_hz is not None and chosen_hz not in filters_hz:
        raise InputError(f"bandwidth: {name} has no such filter. Use one of: {', '.join(map(format_hz, filters_hz))}.")

    def wanted_hz(piece: Range) -> float:
        own = (limit.band for limit in limits if limit.span[0] <= sum(piece) / 2 <= limit.span[1])
        return chosen_hz or next(own, band_of(*piece)).bandwidth_hz

    edges = [span[0]]
    for hz in sorted({*(band.stop_hz for band in BANDS), *(round(end) for limit in limits for end in limit.span)}):
        if edges[-1] + SLIVER * wanted_hz((edges[-1], hz)) < hz < span[1] - SLIVER * wanted_hz((hz, span[1])):
            edges.append(hz)
    parts = []
    for hz, run in groupby(pairwise([*edges, span[1]]), key=wanted_hz):
        pieces = list(run)
        parts.append(Part((pieces[0][0], pieces[-1][1]), next((f for f in filters_hz if f >= hz), filters_hz[-1]), hz))
    if span[1] - span[0] < 2 * parts[0].bandwidth_hz:
        raise InputError(
            f"start, stop: {format_range(*span)} is too little to scan with a filter of "
            f"{format_hz(parts[0].bandwidth_hz)}. Widen the range, or choose a narrower filter with bandwidth."
        )
    return parts if chosen_hz else quick_enough(receiver, parts)


def _require_position(keys: ScanKeys, path: SignalPath, setup: Setup) -> None:
    given = [key for key in ("azimuth", "height", "polarization") if getattr(keys, key) is not None]
    if given and path.entry.port not in FIELDS:
        raise InputError(f"{given[0]}: The path {path.name} has no antenna. Remove this key.")
    if keys.polarization and (keys.polarization in POLARIZATIONS) != (path.entry.port is Port.ENCLOSURE):
        ways = "horizontal or vertical" if path.entry.port is Port.ENCLOSURE else "coaxial or coplanar"
        raise InputError(f"polarization: The antenna of the path {path.name} stands {ways}. Use one of them.")
    table, mast, _ = setup.travel_of(path)
    if table and keys.azimuth is not None and (keys.azimuth - table.lowest) % 360 > table.highest - table.lowest:
        raise InputError(f"azimuth: The table turns from {table.lowest:g}° to {table.highest:g}°. Keep within that.")
    if mast and keys.height and not (lowest_m := mast.lowest_for(keys.polarization)) <= keys.height <= mast.highest:
        raise InputError(f"height: The mast moves from {lowest_m:g} m to {mast.highest:g} m. Keep within that.")


def _with_budget(test: LimitTest[Any], path: SignalPath, setup: Setup) -> LimitTest[Any]:
    """So that the levels are those that a run would give."""
    if path.entry.budget is None or getattr(test.settings, "u_lab", 0.0) is not None:
        return test
    u_lab = round(setup.definition.keys.budgets[path.entry.budget].expanded_db, 2)
    return type(test)(test.settings.model_copy(update={"u_lab": u_lab}))


def _of_the_limit(
    keys: ScanKeys, wishes: Sequence[Wish], served: Sequence[Wish], path: SignalPath, span: Range
) -> Iterator[str]:
    if not wishes:
        return
    if (need := served[0].need).unit is not path.unit:
        yield f"No limit is shown: it is in {need.unit.symbol}, and the path {path.name} gives {path.unit.symbol}."
        return
    if need.port is not path.entry.port:
        yield f"The limit is only a guide here: it is for the {need.port} port, and the path {path.name} is not."
    asked = ranges.clipped(ranges.merged(wish.need.span for wish in wishes), keys.start or 0.0, keys.stop or 1e12)
    for start_hz, stop_hz in ranges.without(asked, [(span[0] - 1, span[1] + 1)]):
        yield (
            f"{format_range(round(start_hz, -1), round(stop_hz, -1))} is not scanned, since the path {path.name} "
            "does not serve for it. Connect one that does, and scan again with start and stop."
        )


def _of_the_filters(parts: Sequence[Part], receiver: Receiver[Any]) -> Iterator[str]:
    for one in receiver.abilities.stand_ins:
        if one.detector in (None, Detector.PEAK):
            yield f"The instrument takes {one.taken} for the {one.lacking}, so its levels may differ from a receiver's."
    for part in parts:
        if part.bandwidth_hz != part.wanted_hz:
            slow = part.wanted_hz in receiver.abilities.bandwidths_hz
            yield (
                f"From {format_range(*part.span)} the filter is {format_hz(part.bandwidth_hz)} wide, since one of "
                f"{format_hz(part.wanted_hz)} {'would be too slow' if slow else 'is lacking'}. Noise and pulses read "
                f"{'higher' if part.bandwidth_hz > part.wanted_hz else 'lower'} in it."
                + " To avoid that, narrow the range or set bandwidth."
                * slow
            )
