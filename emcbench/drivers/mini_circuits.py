"""Mini-Circuits RCDAT, on its Telnet port. It does not speak SCPI."""

import re

from pydantic import field_validator

from emcbench.core.errors import InputError
from emcbench.core.schema import Model
from emcbench.drivers.link import Framing, Link
from emcbench.drivers.roles import Attenuator


class RcdatOptions(Model):
    model: str

    @field_validator("model")
    @classmethod
    def _names_its_range(cls, model: str) -> str:
        if not re.fullmatch(r"RCDAT-\w+-\d+", model.strip().upper(), re.A):
            raise ValueError('Write it in full, like "RCDAT-6000-60": the last number is its range in dB.')
        return model.strip().upper()


class Rcdat(Attenuator[RcdatOptions]):
    Options = RcdatOptions
    step_db = 0.25

    @property
    def most_db(self) -> float:
        return float(self.options.model.rpartition("-")[2])

    @property
    def framing(self) -> Framing:
        return Framing(write_end="\r\n", device_clear=False, identity_query=":MN?", greets=True)

    def attach(self, link: Link) -> None:
        if link.identity.upper().removeprefix("MN=") != self.options.model:
            raise InputError(
                f'{link.address} answers "{link.identity}", which is no {self.options.model}. '
                "Correct the model or the address."
            )
        self._link = link

    def set(self, db: float) -> None:
        done, found = self._link.query(f":SETATT={db:.2f}"), self._link.query(":ATT?")
        if done != "1" or not re.fullmatch(r"\d+(\.\d*)?", found) or float(found) != db:
            raise self._link.error(f'It was set to {db:g} dB, and answers "{done}" and "{found}". Check its model.')

    def make_safe(self) -> None:
        """It is passive, and safe at any setting."""
