"""The virtual lab: a bench file's instruments, simulated behind a PyVISA resource manager."""

from typing import Self

import numpy as np
from pyvisa import ResourceManager

from emcbench.bench.definition import BenchDefinition
from emcbench.core.clock import VirtualClock
from emcbench.core.errors import InputError, located
from emcbench.core.plugins import Registry
from emcbench.simulators.backend import VirtualVisa, canonical
from emcbench.simulators.eut import EutFile
from emcbench.simulators.instruments.device import Device
from emcbench.simulators.world import World

# By the name of the driver that each answers.
SIMULATORS: Registry[type[Device]] = Registry(
    "simulator",
    {
        "rs_esr": "emcbench.simulators.instruments.rs_esr:Esr",
        "rs_fsw": "emcbench.simulators.instruments.rs_spectrum:Analyzer",
        "rs_smb": "emcbench.simulators.instruments.generators:Smb",
        "keysight_33500": "emcbench.simulators.instruments.generators:Keysight33500",
        "minicircuits_rcdat": "emcbench.simulators.instruments.mini_circuits:Rcdat",
        "ets_2090": "emcbench.simulators.instruments.ets_lindgren:Controller2090",
        "ets_emcenter": "emcbench.simulators.instruments.ets_lindgren:EmCenter",
    },
)


class VirtualLab:
    """`world` is also its operator. The same seed gives the same run."""

    def __init__(self, bench: BenchDefinition, eut: EutFile, seed: int) -> None:
        self.clock = VirtualClock()
        self.world = World(eut.lab.applied_to(bench), eut, self.clock, np.random.default_rng([seed, 0]))
        self.devices: dict[str, Device] = {}
        by_address: dict[str, Device] = {}
        for number, (name, entry) in enumerate(bench.keys.instruments.items(), start=1):
            with located(f"{bench.file.path}: instruments.{name}"):
                if (address := canonical(entry.address)) in by_address:
                    raise InputError(f"{by_address[address].name} has the same address. Correct one of them.")
                device = SIMULATORS[entry.driver](name, self.world, np.random.default_rng([seed, number]))
            self.devices[name] = by_address[address] = device
        self.manager = ResourceManager(VirtualVisa.serving(by_address, self.clock))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.manager.close()
