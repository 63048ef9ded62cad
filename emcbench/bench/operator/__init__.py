"""The one operator: everything that a test needs done by hand is a typed request."""

from emcbench.bench.operator.base import Operator, Request
from emcbench.bench.operator.cabling import (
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
    "KINDS",
    "ArtificialHand",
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

KINDS: dict[str, type[Request]] = {kind.action: kind for kind in Request.__subclasses__()}
