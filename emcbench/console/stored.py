"""Stored runs on the page: one opened, or several compared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from emcbench._jobs.comparing import comparison_of
from emcbench._jobs.reporting import report
from emcbench.console.curves import View
from emcbench.console.display import against
from emcbench.console.sheets import Sheet
from emcbench.core.plots import Style
from emcbench.reports.comparisons import describe_comparison
from emcbench.reports.document import Aside, Table
from emcbench.runs.folder import LOG, RECORD
from emcbench.runs.stored import read_run

TOLERANCE = "2 dB"


@dataclass(frozen=True)
class Opened:
    about: dict[str, Any]
    sheets: Sequence[Sheet]

    def shown(self) -> dict[str, Any]:
        return self.about | {"tests": [sheet.shown() for sheet in self.sheets]}


def opened(folders: Sequence[Path]) -> Opened:
    """It is read once, and not for each zoom, unless a record has changed."""
    files = [file for folder in folders for name in (RECORD, LOG) if (file := folder / name).exists()]
    return _opened(tuple(folders), tuple((file.stat().st_size, file.stat().st_mtime_ns) for file in files))


def report_of(folder: Path, file_format: str) -> bytes:
    """It does not go into the run's folder, where it could replace one that was written with more details."""
    with TemporaryDirectory(prefix="emcbench-") as scratch:
        return report(folder, format=file_format, out=Path(scratch, "report")).read_bytes()


@lru_cache(maxsize=2)
def _opened(folders: tuple[Path, ...], _: object) -> Opened:
    if len(folders) > 1:
        return _compared(folders)
    run = read_run(folders[0])
    about = {
        "title": run.facts["eut"].get("name", ""),
        "verdict": run.result.verdict,
        "simulated": run.result.simulated,
        "pre_compliance": run.result.pre_compliance,
        "lab_time_s": run.result.lab_time_s,
    }
    return Opened(about, [Sheet.of(test) for test in run.tests])


def _compared(folders: Sequence[Path]) -> Opened:
    comparison = comparison_of(folders[0], folders[1], TOLERANCE, None, folders[2:])
    sheet = Sheet("Comparison", status="")
    for number, plot in enumerate(comparison.overlays):
        view = View.of(plot)
        measured = [curve for curve in view.curves if curve.role == Style.MEASURED]
        sheet.views[str(number)] = replace(view, curves=[*view.curves, *against(measured, measured[0])])
    blocks = [block for section in describe_comparison(comparison).sections for block in section.blocks]
    changes = [_plain(block) for block in blocks if isinstance(block, Table | Aside)]
    about = {"title": f"{len(folders)} runs compared", "simulated": comparison.simulated, "changes": changes}
    return Opened(about, [sheet])


def _plain(block: Table | Aside) -> object:
    if isinstance(block, Aside):
        return block.text
    titles, numeric = [column.title for column in block.columns], [column.numeric for column in block.columns]
    return {"titles": titles, "numeric": numeric, "rows": block.rows}
