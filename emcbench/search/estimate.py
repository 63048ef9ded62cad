"""How long a search should take, before anything is known of the EUT."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from emcbench.bench.schedule import Step
from emcbench.core.trace import Detector
from emcbench.drivers.roles import Receiver, Scan, Spot
from emcbench.search.conditions import Condition
from emcbench.search.geometry.base import Geometry
from emcbench.search.grid import SUB_RANGE
from emcbench.search.looks import pace_of
from emcbench.search.meter import SLOW_S
from emcbench.search.peaks import RECORDED
from emcbench.search.prescan import method_for
from emcbench.search.prescan.method import Method
from emcbench.search.prescan.swept import LONGEST_PASS_S, slow
from emcbench.search.terms import Terms
from emcbench.search.weighing import REFERENCE_S, SMOOTHED_S

AMBIENT, PRESCAN, WEIGHTED, FINALS = "Ambient", "Prescan", "Weighted scan", "Finals"
CONNECTING_S = 80.0  # the path, and switching the EUT
IN_DOUBT = 0.2  # of the band, for an ordinary EUT
TUNING_S = 2.0


def steps_of(
    receiver: Receiver[Any], geometries: Sequence[Geometry], conditions: Sequence[Condition], terms: Terms
) -> list[Step]:
    limit, steps = terms.tuned, []
    method = method_for(receiver, limit.span, limit.band.bandwidth_hz, terms.timing, moving=geometries[0].brief_looks)
    # Where nothing moves and only bounds are known, more emissions get a final than are recorded.
    finals = RECORDED + 2 if geometries[0].moves or method.sees_all_at_once else 4 * RECORDED
    for geometry in geometries:
        ambient_s = len(geometry.vantage_points()) * method.seconds_for(method.look(ambient=True))
        connecting_s = CONNECTING_S * (geometry is geometries[0])
        steps.append(Step(terms.step(AMBIENT, geometry.name), connecting_s + geometry.arrival_s + ambient_s))
    for condition in conditions:
        steps += condition.steps()
        for geometry in geometries:
            where, vigil_s = {**geometry.name, **condition.where}, method.seconds_for([method.vigil()])
            prescan_s = geometry.tour_s(pace_of(method)) + len(geometry.vantage_points()) * vigil_s
            steps += [
                Step(terms.step(PRESCAN, where), geometry.arrival_s + prescan_s, _longer_prescan(geometry)),
                Step(
                    terms.step(WEIGHTED, where),
                    _weighing_s(geometry, method, terms),
                    _longer_weighing(geometry, method),
                ),
                Step(terms.step(FINALS, where), finals * final_s(geometry, method, terms), _longer_finals(method)),
            ]
    return steps


def final_s(geometry: Geometry, method: Method, terms: Terms) -> float:
    """Of one candidate, with its maximum."""
    each_s = (_spot_s(method, detector) for detector in terms.tuned.detectors)
    return (
        geometry.maximising_s() + TUNING_S * terms.timing.final_s + sum(1.5 * s if s < SLOW_S else 1.0 for s in each_s)
    )


def _spot_s(method: Method, detector: Detector) -> float:
    return method.receiver.seconds_for(Spot(method.span[0], method.bandwidth_hz, method.timing.final_s, detector))


def _weighing_s(geometry: Geometry, method: Method, terms: Terms) -> float:
    can, (start_hz, stop_hz), width_hz = method.receiver.abilities, method.span, method.bandwidth_hz
    if geometry.brief_looks:  # about every other EUT needs a second tour, for a part of the band
        return geometry.tour_s(pace_of(method)) / 3
    part_hz = start_hz, start_hz + max(IN_DOUBT * (stop_hz - start_hz), width_hz)
    if can.time_domain or not can.most_samples:
        dwell_s = max(method.dwell_s, terms.timing.final_s)
        return method.receiver.seconds_for(Scan(*part_hz, width_hz / 4, width_hz, dwell_s, terms.tuned.detectors))
    sweep = replace(slow(method.hold(part_hz, 0.0), terms.timing.glance_s), also=(Detector.AVERAGE,))
    passes = method.receiver.seconds_for(sweep) / sweep.least_sweep_s  # some analyzers sweep once for each detector
    references = math.log(stop_hz / start_hz, SUB_RANGE) * len(terms.tuned.detectors)
    return passes * (min(sweep.least_sweep_s, LONGEST_PASS_S) + SMOOTHED_S[False] + references * REFERENCE_S)


def _longer_prescan(geometry: Geometry) -> str:
    again = "If the EUT overloads the receiver or compresses an amplifier, the ambient scan is repeated."
    return again if geometry.moves else ""


def _longer_weighing(geometry: Geometry, method: Method) -> str:
    if geometry.moves:
        return "A broadband, pulsed or rare emission near the limit is looked at again from every position."
    can = method.receiver.abilities
    return (
        "" if can.time_domain else "Broadband peaks over the limit add to the time, by how much of the band they cover."
    )


def _longer_finals(method: Method) -> str:
    many = "Each emission near the limit needs a final, and each failure is repeated with the EUT off and on."
    if Detector.QUASI_PEAK in method.receiver.abilities.detectors and _spot_s(method, Detector.QUASI_PEAK) > SLOW_S:
        minutes = _spot_s(method, Detector.QUASI_PEAK) / 60
        return f"{many} One that could break the quasi-peak limit takes {minutes:.0f} min on this instrument."
    return many
