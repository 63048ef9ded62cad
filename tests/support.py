"""Plans, benches and virtual EUTs for tests, written in a few words."""

import json
import sqlite3
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import count

import emcbench
from benchmarks.benches import bench_with
from benchmarks.harness import bench_text, toml_table
from emcbench._jobs.running import as_lab
from emcbench.bench.definition import BenchDefinition
from emcbench.bench.setup import Setup
from emcbench.drivers.link import Link
from emcbench.runs.plan import Plan
from emcbench.runs.runner import check_plan, run_plan
from emcbench.simulators.eut import EutFile
from emcbench.simulators.lab import VirtualLab

CLASS_B = {"group": 1, "class": "B"}
ADDRESS = "TCPIP::127.0.0.1::5025::SOCKET"


def tone(frequency, level, **keys):
    return {"port": "mains", "kind": "tone", "frequency": frequency, "level": f"{level} dBuV", **keys}


def impulses(start, stop, rate, level, **keys):
    return noise(start, stop, level, kind="impulses", rate=rate, **keys)


def noise(start, stop, level, **keys):
    return {"port": "mains", "kind": "noise", "start": start, "stop": stop, "level": f"{level} dBuV", **keys}


def field(frequency, level, distance="10 m", **keys):
    return tone(frequency, 0, port="enclosure", distance=distance, **keys) | {"level": f"{level} dBuV/m"}


def magnetic(frequency, level, distance="3 m", **keys):
    return tone(frequency, 0, port="magnetic", distance=distance, **keys) | {"level": f"{level} dBuA/m"}


def found(result, detector=None, near_hz=None, verdict=None, within_hz=4500, **where):
    return [
        finding
        for finding in result.findings
        if detector in (None, finding.detector)
        and verdict in (None, finding.verdict)
        and (near_hz is None or abs(finding.frequency_hz - near_hz) <= within_hz)
        and where.items() <= finding.where.items()
    ]


def worst(result, **place):
    return min(found(result, **place), key=lambda finding: finding.margin)


def checks(result, check):
    return [finding for finding in result.findings if finding.check == check]


def failed(result):
    return {finding.check for finding in result.findings if finding.verdict == "fail"}


def reasons(result):
    return " ".join(reason for test in result.tests for reason in test.reasons)


def rows(folder, query):
    with closing(sqlite3.connect(folder / "run.sqlite")) as db:
        return db.execute(query).fetchall()


def acquisitions(result):
    """The settings of each, with its step, path and place."""
    stored = rows(result.folder, "SELECT step, discarded, path, place, settings FROM acquisitions")
    return [
        {"step": step, "discarded": discarded, "path": path, **json.loads(place), **json.loads(text)}
        for step, discarded, path, place, text in stored
    ]


class Desk(ExitStack):
    """A folder to work in."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self._runs = folder, count(1)

    def write(self, name, text):
        path = self.folder / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    def plan(self, eut=CLASS_B, tests=({},)):
        tables = (toml_table("[[test]]", {"procedure": "cispr11.conducted", **test}) for test in tests)
        return self.write("plan.toml", toml_table("[eut]", eut) + "".join(tables))

    def eut(self, *sources, modem=None, plc=None, faults=()):
        tables = [toml_table("[[source]]", source) for source in sources]
        tables += [toml_table("[[lab.fault]]", fault) for fault in faults]
        tables += [
            toml_table(name, keys) for name, keys in (("[signalling]", modem), ("[plc]", plc)) if keys is not None
        ]
        return self.write("eut.toml", "".join(tables))

    def bench(self, *changes, stepped=False):
        """The shipped bench, with pairs of old and new text."""
        text = bench_text(stepped=stepped)
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        return self.write("bench.toml", text)

    def bench_of(self, **instruments):
        return self.write("bench.toml", bench_with(instruments))

    def bare_bench(self, address=ADDRESS, time_domain=True):
        """The receiver straight on the port."""
        self.write("wire.csv", "Frequency (Hz),Loss (dB)\n1,0\n20e9,0\n")
        receiver = {"driver": "rs_esr", "model": "ESR26", "address": address, "time_domain": time_domain}
        path = {"port": "mains", "instrument": "receiver", "transducers": ["wire"], "network": "ENV216"}
        wire = {"role": "loss", "file": "wire.csv"}
        tables = {"[instruments.receiver]": receiver, "[transducers.wire]": wire, "[paths.mains]": path}
        return self.write("bare.toml", "".join(toml_table(*table) for table in tables.items()))

    def run(self, *sources, eut=CLASS_B, test=None, tests=None, bench=None, stepped=False, seed=1, **modems):
        plan = self.plan(eut, tests or [test or {}])
        bench = bench or self.bench(stepped=stepped)
        return emcbench.run(plan, bench=bench, simulate=self.eut(*sources, **modems), seed=seed, out=self.new_folder())

    def signal(self, test, *sources, carrier="132.5 kHz", keys=None, bench=None, stepped=False, **modem):
        """One signalling test of a modem. `keys` are the plan's."""
        procedure, eut = test if "." in test else f"en50065.{test}", {"carrier": carrier, **(keys or {})}
        modem = {"carrier": carrier, "level": "118 dBuV", **modem}
        return self.run(*sources, eut=eut, test={"procedure": procedure}, bench=bench, stepped=stepped, modem=modem)

    def broadband(self, test, *sources, keys=None, bench=None, stepped=False, **plc):
        """One test of EN 50561-1."""
        return self.run(
            *sources, eut=keys or {}, test={"procedure": f"en50561.{test}"}, bench=bench, stepped=stepped, plc=plc
        )

    def lab(self, *sources, bench=None, seed=1, modem=None, plc=None, worn=None):
        definition = BenchDefinition.read(bench or self.bare_bench())
        return self.enter_context(
            VirtualLab(
                definition,
                EutFile.parse({"source": sources, "signalling": modem, "plc": plc, "lab": {"worn": worn or {}}}),
                seed,
            )
        )

    def run_in(self, virtual, plan, bench, operator=None, out=None):
        """Where the test tampers with the lab, or the lab differs from the bench file."""
        checked = check_plan(Plan.read(plan), Setup(BenchDefinition.read(bench)))
        lab = replace(as_lab(virtual), operator=operator or virtual.world)
        return run_plan(checked, lab, out or self.new_folder(), facts={"seed": 1}, files=[])

    def new_folder(self):
        return self.folder / f"run{next(self._runs)}"


class Witness:
    """An operator who notes what is asked, and may give up at some request."""

    def __init__(self, lab, interrupt_at=None):
        self.lab, self.asked, self._interrupt_at = lab, [], interrupt_at

    def serve(self, request):
        if request == self._interrupt_at:
            raise KeyboardInterrupt
        self.asked.append(request)
        return self.lab.world.serve(request)


class Rig:
    """One instrument of a bench, with its driver attached, and what it has been sent since."""

    def __init__(self, desk, name, keys, *sources, believed=None, attach=True):
        self.lab = desk.lab(*sources, bench=desk.write("actual.toml", bench_with({name: keys})))
        setup = Setup(BenchDefinition.read(desk.write("believed.toml", bench_with({name: believed or keys}))))
        self.device, self.driver, self.messages = self.lab.devices[name], setup.drivers[name], []
        self.address = self.lab.world.bench.keys.instruments[name].address
        self.link = Link(
            name, self.address, self.lab.manager, self.lab.clock, self.messages.append, self.driver.framing
        )
        self.link.open()
        if attach:
            self.driver.attach(self.link)
            self.messages.clear()

    def sent(self, queries=False):
        """Each command, and with `queries` the first of each query."""
        parts = [part.lstrip(":") for m in self.messages if m.sent for part in m.content.decode().strip().split(";")]
        return [part for n, part in enumerate(parts) if "?" not in part or (queries and part not in parts[:n])]


def client(lab, address=ADDRESS):
    """Plain PyVISA, as anyone would use it."""
    return lab.manager.open_resource(address, read_termination="\n", write_termination="\n", timeout=1e6)
