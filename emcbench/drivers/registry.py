"""The drivers that a bench file can name."""

from typing import Any

from emcbench.core.plugins import Registry
from emcbench.drivers.roles import Driver

DRIVERS: Registry[type[Driver[Any]]] = Registry(
    "driver",
    {
        "rs_esr": "emcbench.drivers.rs_esr:Esr",
        "rs_fsw": "emcbench.drivers.rs_spectrum:Analyzer",
        "rs_smb": "emcbench.drivers.rs_smb:Smb",
        "keysight_33500": "emcbench.drivers.keysight_33500:Keysight33500",
        "minicircuits_rcdat": "emcbench.drivers.mini_circuits:Rcdat",
        "ets_2090": "emcbench.drivers.ets_lindgren:Controller2090",
        "ets_emcenter": "emcbench.drivers.ets_lindgren:EmCenter",
    },
)
