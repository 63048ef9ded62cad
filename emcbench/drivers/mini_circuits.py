"""Mini-Circuits RCDAT, on its Telnet port. It does not speak SCPI."""

import re

from pydantic import field_validator

from emcbench.core.schema import Model
from emcbench.drivers.identity import wrong_model
from emcbench.drivers.link import Framing, Link, once_more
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
    _db: float | None = None

    @property
    def most_db(self) -> float:
        return float(self.options.model.rpartition("-")[2])

    @property
    def framing(self) -> Framing:
        return Framing(write_end="\r\n", device_clear=False, identity_query=":MN?", greets=True)

    def attach(self, link: Link) -> None:
        if link.identity.upper().removeprefix("MN=") != self.options.model:
            raise wrong_model(link, self.options.model)
        self._link, self._db = link, None

    def set(self, db: float) -> None:
        def sent() -> None:
            if (done := self._link.query(f":SETATT={db:.2f}")) != "1":
                raise self._link.error(f"It was set to {db:g} dB, and answers {done!r}. Check its model.")

        once_more(sent)
        self._db = db
        self.confirm()

    def confirm(self) -> None:
        """After a loss of power it is at its start-up value."""

        def read() -> None:
            if not re.fullmatch(r"\d+(\.\d*)?", found := self._link.query(":ATT?")) or float(found) != self._db:
                raise self._link.error(f"It was set to {self._db:g} dB, and now answers {found!r}. Check its supply.")

        if self._db is not None:
            once_more(read)

    def make_safe(self) -> None:
        """It is passive, and safe at any setting."""
