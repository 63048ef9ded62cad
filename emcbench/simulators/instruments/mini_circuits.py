"""Mini-Circuits RCDAT, on its Telnet port."""

import re

from emcbench.simulators.instruments.device import Connection, Device, LineConnection

STEP_DB = 0.25


class Rcdat(Device):
    """It answers every line: a command with 1 if done, 2 if it had to clamp the value, and else 0."""

    def connect(self, *, socket: bool) -> Connection:
        connection = LineConnection(self._answer, b"\r\n")
        connection.output += b"\n"  # its greeting
        return connection

    def preset(self) -> bool:
        self._answer("SETATT=1000")  # it starts at its most
        return True

    def _answer(self, line: str) -> str:
        model, line = str(self.options.get("model", "")).strip().upper(), line.removeprefix(":")
        if line == "MN?":
            return f"MN={model}"
        if line == "ATT?":
            return f"{self.world.transmitters.attenuation_db:.2f}"
        if not (wanted := re.fullmatch(r"SETATT=(\d+(?:\.\d*)?)", line)):
            return "0"
        most_db = float(model.rpartition("-")[2])
        self.attenuate(min(round(float(wanted[1]) / STEP_DB) * STEP_DB, most_db))
        return "1" if float(wanted[1]) <= most_db else "2"
