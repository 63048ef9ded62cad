"""Which path a scan takes to be connected. Nobody is asked, so a choice that is open is an error."""

import math
from collections.abc import Sequence
from dataclasses import replace

from emcbench.bench.definition import Use
from emcbench.bench.paths import SignalPath
from emcbench.bench.setup import Need, Setup
from emcbench.core.errors import InputError, suggest
from emcbench.core.ports import Port
from emcbench.core.ranges import Range
from emcbench.procedures.scan.keys import ScanKeys
from emcbench.procedures.scan.wishes import Wish, span_of

FIELDS = (Port.ENCLOSURE, Port.MAGNETIC)


def receiving(setup: Setup) -> dict[str, SignalPath]:
    if not (paths := {name: path for name, path in setup.paths.items() if path.entry.use is not Use.INJECTION}):
        with setup.at("paths"):
            raise InputError("No path leads to a receiver or an analyzer. Add one.")
    return paths


def reach_of(setup: Setup, path: SignalPath) -> Range:
    """What its tables and its instrument cover, also if it has to fall back."""
    spans = [
        span for own in setup.with_fallback(path) for span in (own.range_hz, setup.receiver_of(own).abilities.range_hz)
    ]
    return float(max(start for start, _ in spans)), float(min(stop for _, stop in spans))


def connected(setup: Setup, keys: ScanKeys, wishes: Sequence[Wish], port: Port | None) -> tuple[SignalPath, list[Wish]]:
    """The path that covers the most, and the wishes that it serves, cut or stretched to `start` and `stop`.

    `port` narrows the choice where there are no wishes.
    """
    paths, wishes = receiving(setup), _between(wishes, keys.start, keys.stop)
    if keys.path is not None or len(paths) == 1:
        if (name := keys.path or next(iter(paths))) not in paths:
            with setup.at("paths"):
                raise InputError(f'There is no path "{name}" to a receiver. {suggest(name, paths)}')
        return paths[name], [wish for wish in wishes if wish.need.unit is paths[name].unit] or wishes
    if not wishes:
        return _with_no_limit(setup, keys, port), []
    served: dict[str, list[Wish]] = {}
    for wish in wishes:
        for path in _fit_for(setup, wish.need):
            served.setdefault(path.name, []).append(wish)
    if not served:
        setup.candidates(wishes[0].need)  # it says which path is missing
    shares = {name: _share(reach_of(setup, paths[name]), span_of(own)) for name, own in served.items()}
    best = [paths[name] for name in shares if shares[name] == max(shares.values())]
    path = best[0] if best[0].entry.port in FIELDS else _the_one(best)  # of equal antennas a run takes the first too
    return path, served[path.name]


def _between(wishes: Sequence[Wish], start_hz: float | None, stop_hz: float | None) -> list[Wish]:
    if not wishes:
        return []
    low_hz, high_hz = span_of(wishes)
    if (start_hz or low_hz) >= (stop_hz or high_hz):  # only one is given, beyond the limit's other end
        key = "stop" if stop_hz is None else "start"
        raise InputError(f"{key}: The range lies outside the limit, so both its ends are needed. Add this key.")
    cut = []
    for wish in wishes:
        first_hz, last_hz = wish.need.span
        first_hz = start_hz if start_hz and (first_hz == low_hz or first_hz < start_hz) else first_hz
        last_hz = stop_hz if stop_hz and (last_hz == high_hz or last_hz > stop_hz) else last_hz
        if first_hz < last_hz:
            cut.append(replace(wish, need=replace(wish.need, span=(first_hz, last_hz))))
    gap = replace(wishes[0], need=replace(wishes[0].need, span=(start_hz or low_hz, stop_hz or high_hz)))
    return cut or [gap]


def _fit_for(setup: Setup, need: Need) -> list[SignalPath]:
    try:
        paths = setup.candidates(need)
    except InputError:
        return []
    near = [path for path in paths if _share(reach_of(setup, path), need.span) > 0] or paths
    return [path for path in near if path.entry.use is need.use] or near


def _with_no_limit(setup: Setup, keys: ScanKeys, port: Port | None) -> SignalPath:
    paths = list(receiving(setup).values())
    fallbacks = {path.entry.fallback for path in paths}
    paths = [path for path in paths if path.name not in fallbacks and path.entry.use is None] or paths
    paths = [path for path in paths if path.entry.port is (port or Port.PROBE)] or paths

    def covers(path: SignalPath) -> bool:
        low_hz, high_hz = reach_of(setup, path)
        return all(low_hz <= hz <= high_hz for hz in (keys.start, keys.stop) if hz)

    return _the_one(list(filter(covers, paths)) or paths)


def _the_one(paths: Sequence[SignalPath]) -> SignalPath:
    if len(paths) > 1:
        names = ", ".join(path.name for path in paths)
        raise InputError(f"path: Say which path is connected, as in path={paths[0].name}. It may be one of: {names}.")
    return paths[0]


def _share(reach: Range, span: Range) -> float:
    return math.log(min(reach[1], span[1]) / max(reach[0], span[0]))
