"""What the operator confirms before each test. An item describes a state, since a resumed test asks again."""

_OUTLET = "If the EUT has a mains outlet, nothing is plugged into it (8)."
_COUPLING = (
    "The other modem is connected through a coupling system with 40 dB of loss or more, "
    "so that the EUT sends at full power ({})."
)

UNSYMMETRICAL = (_OUTLET, _COUPLING.format("9.1"), "The EUT's mains cable to the AMN is 0.8 m long (9.1).")
ASYMMETRIC = (
    _OUTLET,
    _COUPLING.format("9.4"),
    "The ISN is bonded directly to the ground plane (9.4).",
    "The ISN has 25 Ω in common mode, and a longitudinal conversion loss of 55 dB or more (Annex B).",
)
NOTCHING = (_OUTLET,)
POWER_CONTROL = (
    _OUTLET,
    "The other modem controls its power as the EUT does, so that its signal is not the one that is measured (6.1).",
)
