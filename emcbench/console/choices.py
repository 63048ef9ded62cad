"""What can be scanned: a line of words as `emcbench scan` takes them, and such lines to choose from."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePosixPath

from emcbench.bench.setup import Setup
from emcbench.console.folder import Folder
from emcbench.core.errors import InputError
from emcbench.procedures.scan.connected import receiving
from emcbench.procedures.scan.keys import ScanKeys
from emcbench.procedures.scan.quick import QuickScan
from emcbench.runs.plan import Plan

MOST_PLANS = 20
OF_A_RUN_ALONE = ("operating_modes", "finals", "ambients", "polarization", "cycle_time")
TESTS = (
    ("conducted", "conducted", ""),
    ("radiated at 3 m", "radiated", " site=sac distance=3m"),
    ("radiated at 10 m", "radiated", " site=sac distance=10m"),
)
STANDARDS = {
    f"{name} class {level}, {label}": f"{prefix}.{kind} {keys}class={level}{more}"
    + " small=true" * (prefix == "cispr11" and "3m" in more)  # no other equipment may be measured so close
    for name, prefix, keys in (("CISPR 11", "cispr11", "group=1 "), ("CISPR 32", "cispr32", ""), ("FCC", "fcc15", ""))
    for level in "BA"
    for label, kind, more in TESTS
}


def scan_of(words: str, folder: Folder) -> QuickScan:
    """A value may have spaces in it with no quotes, since it lasts until the next key."""
    first, *pairs = re.split(r"\s+(?=\w+\s*=)", f" {words.strip()}")
    keys = {key.strip().casefold(): value.strip().strip("\"'") for key, _, value in (p.partition("=") for p in pairs)}
    if len(keys) < len(pairs) or len(first.split()) > 1:
        raise InputError("Write the procedure, and then each key once, as in: cispr11.conducted group=1 class=B")
    for value in keys.values():
        folder.inside(value.replace("\\", "/"))  # it may name a file
    scan = QuickScan(ScanKeys.sorted_out(first.strip() or None, keys))
    scan.folder = folder.path
    scan.validate()
    return scan


def choices(folder: Folder, setup: Setup) -> list[dict[str, str]]:
    """Those that the bench can do: the tests of the folder's plans, the usual limits, and each path with no limit."""
    offered = [
        *(choice for name in folder.plans()[:MOST_PLANS] for choice in _of_plan(folder, name)),
        *(("Limits", label, words) for label, words in STANDARDS.items()),
        *(("No limit", f"Path {name}", f"path={name}") for name in receiving(setup)),
    ]
    possible = []
    for group, label, words in offered:
        with suppress(InputError):
            scan_of(words, folder).layout(setup)
            possible.append({"group": group, "label": label, "words": words})
    return possible


def _of_plan(folder: Folder, name: str) -> Iterator[tuple[str, str, str]]:
    with suppress(InputError):
        plan = Plan.read(folder.plan(name))
        for test in plan.tests:
            keys = test.settings.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude_none=True)
            if keys.get("limit"):
                keys["limit"] = PurePosixPath(name).parent / keys["limit"]
            pairs = [f"{key}={_written(value)}" for key, value in keys.items() if key not in OF_A_RUN_ALONE]
            yield f"{plan.eut.name} ({name})", test.title, " ".join([test.name, *pairs])


def _written(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else re.sub(r"^([\d.]+) (?=\w+$)", r"\1", str(value))
