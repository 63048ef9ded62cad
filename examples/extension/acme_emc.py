"""A driver, its simulator and a procedure, added to emcbench from another package. The instrument is made up."""

from emcbench import InputError, drivers, procedures, simulators


class AcmeAttenuator(drivers.Attenuator):
    Options = drivers.Model  # it has no keys of its own
    step_db, most_db = 1.0, 90.0

    def attach(self, link):
        if not link.identity.startswith("ACME,"):
            raise InputError(f'It answers "{link.identity}", which is no ACME attenuator. Correct the address.')
        self.link = link

    def set(self, db):
        self.link.write(f"ATT {db:.0f}")
        if (found := self.link.query("ATT?")) != f"{db:.0f}":
            raise self.link.error(f"It was set to {db:g} dB but reads {found}.")

    def make_safe(self):
        """It is passive."""


class SimulatedAcme(simulators.Device):
    db = 0

    def connect(self, *, socket):
        return simulators.LineConnection(self.answer, b"\n")

    def answer(self, line):
        if line.startswith("ATT "):
            self.db = int(line[4:])
            self.attenuate(self.db)
        return {"*IDN?": "ACME,A90,simulated,1", "ATT?": str(self.db)}.get(line)


class ClockLeakKeys(procedures.Model):
    clock: procedures.Frequency
    most: procedures.Level


class ClockLeak(procedures.Procedure):
    """An in-house rule: how much of the EUT's clock may reach the mains."""

    name, title, Settings = "acme.clock", "The clock on the mains", ClockLeakKeys
    lines = procedures.Line.L, procedures.Line.N

    def prepare(self, setup):
        need = procedures.Need(
            user=self.name,
            port=procedures.Port.MAINS,
            unit=procedures.Unit.DBUV,
            span=(self.settings.clock, self.settings.clock),
            bandwidth_hz=9e3,
            detectors=[procedures.Detector.AVERAGE],
            dwell_s=1.0,
            lines=self.lines,
        )
        return procedures.Preparation([setup.path_for(need)], [procedures.Step("Clock", 4.0)])

    def run(self, bench):
        (path,) = self.prepare(bench.setup).paths
        bench.request(procedures.SwitchEut(on=True))
        bench.schedule.enter("Clock")
        for line in self.lines:
            channel = procedures.Channel(bench, path, 0.0, {"line": line}, line)
            level = channel.read(self.settings.clock, 9e3, 1.0, procedures.Detector.AVERAGE)
            most = self.settings.most.dbuv
            yield procedures.checked("clock", "ACME 7", level, most, path.unit, channel.where, "On average.")
