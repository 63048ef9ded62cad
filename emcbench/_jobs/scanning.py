"""A quick scan, with no plan file."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tomli_w

from emcbench._jobs.paths import PathLike
from emcbench._jobs.running import Show, bench_at, require_a_lab, run_checked
from emcbench.bench.definition import PathEntry
from emcbench.bench.setup import Setup
from emcbench.core.plots import Plot
from emcbench.core.ports import Port
from emcbench.core.results import Result
from emcbench.core.schema import lower_keys
from emcbench.drivers.roles import Receiver
from emcbench.formats.text import File
from emcbench.procedures.scan.peaks import Peak
from emcbench.procedures.scan.quick import UNNAMED, QuickScan
from emcbench.runs.plan import Plan
from emcbench.runs.runner import check_plan


@dataclass(frozen=True)
class ScanResult(Result):
    """`views` has the plot and the peaks of each line. `complete` is false if an overload kept one from being read."""

    views: tuple[tuple[Plot, list[Peak]], ...] = field(default=(), compare=False, repr=False)
    complete: bool = True

    @property
    def peaks(self) -> list[Peak]:
        return [peak for _, own in self.views for peak in own]

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"peaks": [peak.to_json() for peak in self.peaks]}


def scan(
    procedure: str | None = None,
    keys: Mapping[str, object] | None = None,
    *,
    bench: PathLike | None = None,
    simulate: PathLike | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    progress: Show | None = None,
) -> ScanResult:
    """Take a quick peak scan of the bench as it stands, and store it as a run in `out`, or under runs/.

    `procedure` and its `keys` choose the limit and the range, as in `scan("cispr11.conducted", {"group": 1, "class":
    "B"}, bench="bench.toml")`. With no procedure there is no limit. The verdict is always inconclusive, and the
    result's `peaks` are the highest peaks, each with its `frequency_hz`, `level`, `margin` and `where`.
    """
    require_a_lab(bench, simulate=simulate, seed=seed)
    own = lower_keys(keys or {})
    name, setup = str(own.pop("name", UNNAMED)), setup_for_scans(bench)
    quick = QuickScan.of(procedure, own)
    layout = quick.layout(setup)  # so that an error names no plan file, since the user has none
    settings = quick.settings.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    text = tomli_w.dumps({"eut": {"name": name}, "test": [{"procedure": quick.name, **settings}]})
    checked = check_plan(Plan.of(File(Path("scan.toml"), text.encode(errors="replace"))), setup, allow_overdue=True)
    result = run_checked(checked, simulate=simulate, seed=seed, out=out, progress=progress)
    done = checked.tests[0].procedure
    assert isinstance(done, QuickScan)
    return ScanResult(**vars(result), views=tuple(done.seen), complete=len(done.seen) == len(layout.each_line))


def setup_for_scans(bench: PathLike | None) -> Setup:
    """A bench that lists only its instruments is taken to have a bare cable on each receiver."""
    setup = Setup(definition := bench_at(bench))
    if setup.paths:
        return setup
    names = [name for name, driver in setup.drivers.items() if isinstance(driver, Receiver)]
    paths = {name: PathEntry(port=Port.PROBE, instrument=name, transducers=()) for name in names}
    return Setup(replace(definition, keys=definition.keys.model_copy(update={"paths": paths})))
