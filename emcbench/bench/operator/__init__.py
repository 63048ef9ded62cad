"""The one operator: everything that a test needs done by hand is a typed request."""

from emcbench.bench.operator.base import Operator, Request
from emcbench.bench.operator.cabling import (
    AsFound,
    ConnectDcPort,
    ConnectGenerator,
    ConnectPath,
    DisconnectGenerator,
    SelectLine,
    Substitute,
)
from emcbench.bench.operator.eut import (
    ArtificialHand,
    ChangeWater,
    CheckSetUp,
    SetOperatingMode,
    SwitchEut,
    UseCombGenerator,
)
from emcbench.bench.operator.placing import (
    FitClamp,
    MoveClamp,
    PlaceAntenna,
    SetAzimuth,
    SetHeight,
    SetPolarization,
    SetUpSite,
    TurnTransmitAntenna,
)
from emcbench.bench.operator.plc import SetAttenuator, SetTraffic
from emcbench.bench.operator.signalling import ConnectUnits, MeasureSide, SetSupply
from emcbench.bench.operator.terminal import TerminalOperator

__all__ = [
    "ACTIONS",
    "KINDS",
    "ArtificialHand",
    "AsFound",
    "ChangeWater",
    "CheckSetUp",
    "ConnectDcPort",
    "ConnectGenerator",
    "ConnectPath",
    "ConnectUnits",
    "DisconnectGenerator",
    "FitClamp",
    "MeasureSide",
    "MoveClamp",
    "Operator",
    "PlaceAntenna",
    "Request",
    "SelectLine",
    "SetAttenuator",
    "SetAzimuth",
    "SetHeight",
    "SetOperatingMode",
    "SetPolarization",
    "SetSupply",
    "SetTraffic",
    "SetUpSite",
    "Substitute",
    "SwitchEut",
    "TerminalOperator",
    "TurnTransmitAntenna",
    "UseCombGenerator",
]

KINDS: list[type[Request]] = Request.__subclasses__()
# By name. Kinds that ask for the same thing under different standards share one.
ACTIONS = {
    name: [kind for kind in KINDS if kind.asked and kind.action == name]
    for name in sorted({kind.action for kind in KINDS if kind.asked})
}
