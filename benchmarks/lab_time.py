"""The lab time of ordinary EUTs on each receiver, beside what `emcbench check` foretells."""

import argparse
import os
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import emcbench
from benchmarks.benches import RECEIVERS, bench_of
from benchmarks.euts import CLOCK, CONTROLLER, HUMP, MODEM, MOTOR, SUPPLY, Eut, ten_emissions
from benchmarks.harness import written

SEED = 1
TIME_DOMAIN, STEPPED, DESK = "ESR", "ESR, stepped", ("DSA800", "SSA3000X")
CYCLE_TIMES = (None, "20 ms")
CEILINGS_MIN = {"cispr11.conducted": (40, 90), "cispr11.radiated": (120, 240)}  # the second for a desk analyzer
MODEM_CEILING_MIN = 480
ESTIMATE_FACTOR, TIME_DOMAIN_FACTOR = 2, 1.2
TEN = ten_emissions(0)
# Each EUT, and the seconds that the earlier search took on the time-domain receiver, for each of the cycle times.
EARLIER_S = [
    (SUPPLY, (277, 274)),
    (MOTOR, (184, 183)),
    (CLOCK, (1282, 1078)),
    (CONTROLLER, (1046, 959)),
    (HUMP, (1343, 1222)),
    (TEN, (907, 824)),
]


@dataclass(frozen=True)
class Job:
    eut: Eut
    cycle_time: str | None
    receiver: str
    ceiling_s: float

    @property
    def row(self) -> tuple[str, str]:
        return self.eut.name, self.cycle_time or "default"


@dataclass(frozen=True)
class Timing:
    cell: str
    misses: Sequence[str]


def jobs() -> Iterator[Job]:
    for eut, earlier_s in EARLIER_S:
        for cycle_time, seconds in zip(CYCLE_TIMES, earlier_s, strict=True):
            for receiver in RECEIVERS:
                ceiling_s = 60 * CEILINGS_MIN[eut.procedure or ""][receiver in DESK]
                yield Job(
                    eut, cycle_time, receiver, TIME_DOMAIN_FACTOR * seconds if receiver == TIME_DOMAIN else ceiling_s
                )
    yield Job(MODEM, None, STEPPED, 60 * MODEM_CEILING_MIN)


def timed(job: Job) -> Timing:
    """A run that is quick but has the wrong verdict misses the target too."""
    eut = job.eut
    with written(eut.plan_text(job.cycle_time), eut.eut_text(), bench_of(job.receiver)) as (plan, simulate, bench):
        try:
            estimate_s = emcbench.check(plan, bench=bench)["lab_time_s"]
            result = emcbench.run(plan, simulate=simulate, bench=bench, seed=SEED, out=plan.with_name("run"))
        except Exception as error:
            return Timing("error", [repr(error)])
    lab_s, misses = result.lab_time_s, []
    if lab_s > job.ceiling_s:
        misses.append(f"{lab_s / 60:.1f} min, against a ceiling of {job.ceiling_s / 60:.1f}")
    if max(lab_s / estimate_s, estimate_s / lab_s) > ESTIMATE_FACTOR:
        misses.append(f"it took {lab_s / estimate_s:.2f} times the estimate")
    if result.verdict != eut.verdict:
        reasons = [reason for test in result.tests for reason in test.reasons]
        misses.append(" ".join([f"{result.verdict} in place of {eut.verdict}.", *reasons[:1]]))
    return Timing(f"{lab_s / 60:.1f} ({estimate_s / 60:.1f})", misses)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--receiver", choices=list(RECEIVERS))
    parser.add_argument("--eut", default="", metavar="WORD", help="only the EUTs with this in their name")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), metavar="N", help="how many processes")
    options = parser.parse_args()
    chosen = [j for j in jobs() if options.receiver in (None, j.receiver) and options.eut.lower() in j.eut.name.lower()]
    if not chosen:
        parser.error("No EUT with that name is run on that receiver.")
    receivers = [options.receiver] if options.receiver else list(RECEIVERS)
    print("Minutes of lab time, and in brackets the estimate of `emcbench check`.\n")
    print(f"| EUT | `cycle_time` | {' | '.join(receivers)} |\n|{'---|' * (len(receivers) + 2)}", flush=True)
    misses, cells = [], dict[str, str]()
    with ProcessPoolExecutor(options.jobs) as pool:
        for job, timing, following in zip(chosen, pool.map(timed, chosen), [*chosen[1:], None], strict=True):
            cells[job.receiver] = timing.cell
            misses += [f"Missed: {', '.join(job.row)}, on {job.receiver}: {miss}" for miss in timing.misses]
            if following is None or following.row != job.row:
                print(f"| {' | '.join([*job.row, *(cells.pop(name, '') for name in receivers)])} |", flush=True)
    print("", *misses, sep="\n")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
