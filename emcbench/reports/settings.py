"""A test's settings in words."""

import re
from collections.abc import Mapping
from typing import Any

from emcbench.reports.wording import capitalised

# A key that is not here is shown with spaces for its underscores.
_NAMES = {
    "also_single_phase": "Also measured on a single phase",
    "ambients": "Ambient signals that are excused",
    "antenna_height": "Antenna height, where it is not scanned",
    "apd_limit": "Limit of the amplitude probability distribution",
    "azimuth_step": "Turntable step in the prescan",
    "bands": "Signalling bands",
    "boundary_distance": "Distance to the boundary",
    "carrier": "Carrier frequency",
    "closer_distance": "Closer distance, against ambients",
    "connection": "Connection to the mains",
    "cycle_time": "Cycle time of the EUT",
    "dc_ports": "DC ports",
    "dedicated_supply": "Has a supply of its own",
    "distance": "Measuring distance",
    "equipment": "Kind of equipment",
    "eut_height": "Height of the EUT",
    "finals": "Frequencies that always get a final",
    "handheld": "Held in the hand",
    "highest_frequency": "Highest internal frequency",
    "in_situ": "Measured at the place of use",
    "injection": "Injection of the signal",
    "injection_path": "Path of the test signal",
    "it_network": "Supply with an isolated neutral",
    "itu_region": "ITU region",
    "lines": "Lines measured",
    "link_time": "Time allowed to start transmitting",
    "listening_path": "Path on which the modem is heard",
    "mode": "State of the EUT",
    "neutral": "Has a neutral wire",
    "partner": "With a partner on the mains",
    "path": "Signal path",
    "polarization": "Polarisation",
    "prescan_heights": "Antenna heights in the prescan",
    "quantity": "Quantity measured",
    "remote": "Over 30 m from homes",
    "runs_unloaded": "Often runs without load",
    "site": "Test site",
    "small": "Small equipment",
    "stable": "Very stable emissions",
    "start": "Measured from",
    "stop": "Measured up to",
    "supply_dependent": "Repeated at 0.9 and 1.1 times the rated voltage",
    "synchronised": "Several units transmit at once",
    "tabletop": "Stands on a table",
    "traffic": "With data traffic",
    "u_cispr": "U_CISPR",
    "u_lab": "The lab's expanded uncertainty",
    "valid_days": "Days of validity",
    "water_time": "Time between changes of the water",
}
_CHOICES = {
    "site": {
        "sac": "semi-anechoic chamber (SAC)",
        "oats": "open-area test site (OATS)",
        "far": "fully anechoic room (FAR)",
    },
    "edition": {"2016": "with the amendment of 2016", "2019": "with the amendments of 2016 and 2019"},
    "equipment": {
        "edm": "electro-discharge machine",
        "hf_surgical": "HF surgical equipment",
        "xray": "diagnostic X-ray equipment",
        "rf_lighting": "RF lighting",
        "uv_irradiator": "UV irradiator",
    },
    "connection": {
        "three_phase_neutral": "three phases and neutral",
        "three_phase_no_neutral": "three phases without neutral",
        "three_phase_one": "three phases, sending on one",
    },
    "weighting": {"log_average": "logarithmic average", "apd": "amplitude probability distribution (APD)"},
    "port": {"dc": "DC", "telecom": "telecommunication"},
    "injection": {},
    "limit_detector": {"quasi_peak": "quasi-peak"},
}
_GO_WITHOUT_SAYING = {"equipment": "general", "mode": "active"}


def settings_pairs(settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Flags that are off, and empty lists, are left out."""
    return [
        (_NAMES.get(key) or capitalised(key.replace("_", " ")), _in_words(key, value))
        for key, value in settings.items()
        if (value is not False or key == "neutral")
        and value not in ([], "", {}, _GO_WITHOUT_SAYING.get(key))
        and (key != "neutral" or "phases" in settings)
        and (key != "lines" or settings.get("port") != "telecom")
    ]


def _in_words(key: str, value: object) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case list():
            return ("\n" if isinstance(value[0] if value else None, dict) else ", ").join(
                _in_words(key, part) for part in value
            )
        case dict():
            return ", ".join(f"{name.replace('_', ' ')} {_in_words(name, part)}" for name, part in value.items())
    if key in _CHOICES:
        return _CHOICES[key].get(str(value), str(value).replace("_", " "))
    return re.sub(r"^(-?[\d.]+) deg$", r"\1°", str(value))
