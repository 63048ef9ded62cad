"""The procedures that a plan can name."""

from typing import Any

from emcbench.core.plugins import Registry
from emcbench.procedures.base import Procedure

PROCEDURES: Registry[type[Procedure[Any]]] = Registry(
    "procedure", {"cispr11.conducted": "emcbench.procedures.cispr11.conducted:Conducted"}
)
