"""The measurement sequences of the standards. The names here are for procedures in other packages."""

from typing import TYPE_CHECKING

from emcbench.core.lazy import on_first_use

if TYPE_CHECKING:
    from emcbench.bench.channel import Channel
    from emcbench.bench.operator import SwitchEut
    from emcbench.bench.schedule import Step
    from emcbench.bench.setup import Need
    from emcbench.core.ports import Line, Port
    from emcbench.core.results import Note, NoteKind
    from emcbench.core.schema import Frequency, Level, Model
    from emcbench.core.trace import Detector
    from emcbench.core.units import Unit
    from emcbench.procedures.base import Preparation, Procedure, checked

__all__ = [
    "Channel",
    "Detector",
    "Frequency",
    "Level",
    "Line",
    "Model",
    "Need",
    "Note",
    "NoteKind",
    "Port",
    "Preparation",
    "Procedure",
    "Step",
    "SwitchEut",
    "Unit",
    "checked",
]
__getattr__ = on_first_use(
    __name__,
    {
        "bench.operator": "SwitchEut",
        "bench.schedule": "Step",
        "bench.setup": "Need",
        "core.ports": "Line Port",
        "core.results": "Note NoteKind",
        "core.schema": "Frequency Level Model",
        "core.trace": "Detector",
        "core.units": "Unit",
        "procedures.base": "Preparation Procedure checked",
        "bench.channel": "Channel",
    },
)
