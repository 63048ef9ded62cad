"""The procedures and standards that a plan can name."""

from typing import Any

from emcbench.core.plugins import Registry
from emcbench.procedures.base import Procedure, Standard

PROCEDURES: Registry[type[Procedure[Any]]] = Registry(
    "procedure",
    {
        "cispr11.conducted": "emcbench.procedures.cispr11.conducted:Conducted",
        "cispr11.radiated": "emcbench.procedures.cispr11.radiated:Radiated",
        "cispr11.magnetic": "emcbench.procedures.cispr11.radiated:Magnetic",
        "cispr11.microwave": "emcbench.procedures.cispr11.microwave:Microwave",
        "cispr11.in_situ": "emcbench.procedures.cispr11.in_situ:InSitu",
        "cispr11.frequency": "emcbench.procedures.cispr11.frequency:OperatingFrequency",
    },
)
STANDARDS: Registry[type[Standard]] = Registry("standard", {"cispr11": "emcbench.procedures.cispr11.selection:Cispr11"})
