"""Which tests of a signalling standard apply to a transmitter."""

from collections.abc import Mapping
from typing import ClassVar

from emcbench.core.errors import InputError
from emcbench.limits.signalling import EN, IEC, Rules, Transmitter
from emcbench.procedures.base import Applicability, Standard

BAND_C = {"spectral_distribution": "5.2", "band_in_use": "5.3", "access_timing": "5.4, 5.5"}


class Classification(Transmitter):
    clamp: bool = False
    """If `true`, the disturbance power is measured with the absorbing clamp in place of the field strength."""


class En50065(Standard):
    Settings = Classification
    standard: ClassVar[str] = EN

    def select(self, keys: Mapping[str, object]) -> list[Applicability]:
        eut = Classification.parse_own(keys)
        if eut.carrier is None:
            raise InputError('carrier: This key is missing. Add it, as in carrier = "132.5 kHz".')
        rules = Rules(self.standard, eut)
        in_band_c = "C" in rules.own_names
        access = f"It {'uses' if in_band_c else 'does not use'} band C, which has an access protocol"
        # The network for 3 to 9 kHz comes first, and the tone's tests together, so that the EUT is moved least.
        chosen = {
            "conducted": (True, "Outside its own bands it has limits from 3 kHz to 30 MHz (7)."),
            "output": (True, "Every transmitter has a limit for its output (6)."),
            **{name: (in_band_c, f"{access} ({clause}).") for name, clause in BAND_C.items() if self.standard == EN},
            **({"fixed_connector": (True, "flexible_cord is set (6.1.1).")} if eut.flexible_cord else {}),
            "radiated": (
                not eut.clamp,
                "clamp is set, so the disturbance power stands in (7)."
                if eut.clamp
                else "It has limits from 30 to 1000 MHz (7).",
            ),
            "disturbance_power": (
                eut.clamp,
                "clamp is set (7)." if eut.clamp else "It may be measured in place of the field: set clamp = true (7).",
            ),
        }
        return [Applicability(f"{self.standard}.{name}", *choice) for name, choice in chosen.items()]


class Iec6100038(En50065):
    standard = IEC
