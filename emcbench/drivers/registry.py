"""The drivers that a bench file can name."""

from typing import Any

from emcbench.core.plugins import Registry
from emcbench.drivers.roles import Driver

DRIVERS: Registry[type[Driver[Any]]] = Registry("driver", {"rs_esr": "emcbench.drivers.rs_esr:Esr"})
