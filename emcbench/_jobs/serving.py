"""The virtual lab on loopback, and the bench file that reaches it."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import tomli_w

from emcbench._jobs.paths import PathLike, write_file
from emcbench._jobs.running import bench_at, virtual_lab
from emcbench.bench.definition import BenchDefinition
from emcbench.bench.setup import Setup
from emcbench.core.errors import InputError
from emcbench.core.schema import lower_keys
from emcbench.core.visa import Transport, transport_of
from emcbench.formats.text import File
from emcbench.runs.details import Details
from emcbench.simulators.lab import VirtualLab
from emcbench.simulators.server import Server

HEADING = b"# Written by emcbench simulate. It holds only while that runs.\n"


@contextmanager
def listening(
    eut: PathLike, bench: PathLike | None, write_bench: PathLike, seed: int = 0, port: int = 0
) -> Iterator[Server]:
    """The bench is written once every port listens."""
    definition, target = bench_at(bench), Path(write_bench)
    Setup(definition)  # refuses what a run would
    if seed < 0:
        raise InputError("A seed is a whole number from 0 up. Correct --seed.")
    if target.is_file() and (content := File.read(target).content) and not content.startswith(HEADING):
        raise InputError(f"{target}: This exists already, and simulate did not write it. Name another file.")
    with closing(_Labs(definition, Path(eut), seed)) as labs, Server(labs.present, port, labs.renewed) as server:
        write_file(target, HEADING + tomli_w.dumps(_served(definition, server)).encode())
        yield server


class _Labs:
    """A lab for each state of the EUT file."""

    def __init__(self, bench: BenchDefinition, eut: Path, seed: int) -> None:
        self._bench, self._seed, self._eut = bench, seed, File.read(eut)
        self.present = virtual_lab(bench, self._eut, seed)

    def renewed(self) -> VirtualLab | None:
        """None if the present one stays. That takes other sources as it runs, so that its clients can watch."""
        if (eut := File.read(self._eut.path)).content == self._eut.content:
            return None
        lab = virtual_lab(self._bench, eut, self._seed)
        before, self._eut = _beside_the_sources(self._eut), eut
        if before == _beside_the_sources(eut) and "plc" not in before:  # that modem listens to the sources
            with lab:
                self.present.world.take_sources_of(lab.world)
            return None
        self.close()
        self.present = lab
        print("The virtual lab has started afresh with the edited EUT file.", file=sys.stderr, flush=True)
        return lab

    def close(self) -> None:
        self.present.manager.close()


def _beside_the_sources(eut: File) -> dict[str, Any]:
    return {key: value for key, value in lower_keys(eut.toml()).items() if key != "source"}


def _served(bench: BenchDefinition, server: Server) -> dict[str, Any]:
    keys: dict[str, Any] = lower_keys(bench.file.toml()) | {"visa": "@py", "virtual_lab": server.lab_address}
    for name, entry in keys["instruments"].items():
        own = keys["instruments"][name] = lower_keys(entry) | {"address": server.addresses[name]}
        if adapter := bench.keys.instruments[name].adapter:
            own["adapter"] = server.adapters[adapter]
        if bench.keys.instruments[name].baud_rate and transport_of(own["address"]) is not Transport.SERIAL:
            del own["baud_rate"]
    for name, entry in keys.get("transducers", {}).items():
        if bench.keys.transducers[name].file is None and not bench.keys.transducers[name].files:
            continue
        files = {line: str(table.file.path.resolve()) for line, table in bench.tables[name].items()}
        named = {"file": files[None]} if None in files else {"files": {str(k): path for k, path in files.items()}}
        keys["transducers"][name] = lower_keys(entry) | named
    if "actions" in keys:
        keys["actions"] = {
            name: {"command": action.command, "timeout": f"{action.timeout_s!r} s", "folder": str(action.folder)}
            for name, action in bench.actions.items()
        }
    if "report" in keys:
        details = Details.of(keys["report"], bench.file.path)
        report = keys["report"] = details.keys.model_dump(mode="json", exclude_unset=True)
        if details.logo:
            report["logo"] = str(details.logo.path.resolve())
        if details.template:
            report["template"] = str(details.template.path.resolve())
        for entry, file in zip(report.get("photographs", ()), details.photographs, strict=True):
            entry["file"] = str(file.path.resolve())
    return keys
