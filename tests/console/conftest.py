from contextlib import closing
from dataclasses import dataclass

import pytest

from benchmarks.visitors import Client
from emcbench.console.command import console_in
from emcbench.console.console import Console
from emcbench.console.server import served
from emcbench.simulators.lab import VirtualLab

CONDUCTED = "cispr11.conducted group=1 class=B"
RADIATED = "cispr11.radiated group=1 class=B site=sac distance=10 m start=130 MHz stop=160 MHz"
NASTY = "<img src=x onerror=document.title=1>"
ENDED = ("done", "stopped", "failed")


def status(*wanted):
    return lambda state: state["job"] and state["job"]["status"] in wanted


@dataclass
class Serving:
    console: Console
    address: str
    visit: object  # gives another client


@pytest.fixture
def serve(desk, monkeypatch):
    """A console in the desk's folder."""
    monkeypatch.setenv("EMCBENCH_DEBUG", "1")

    def start(eut, bench=None, pace=0):
        console = console_in(desk.folder, bench, eut, pace)
        address = desk.enter_context(served(console))
        return Serving(console, address, lambda: desk.enter_context(closing(Client(address))))

    return start


@pytest.fixture
def labs(mocker):
    """Every virtual lab that has been made."""
    spy = mocker.spy(VirtualLab, "__init__")
    return lambda: [call.args[0] for call in spy.call_args_list]


def at_rest(lab):
    """For good: a motor that was still under orders would be elsewhere in an hour."""
    now_s = lab.clock.now()
    return all(motor.at(now_s) == motor.at(now_s + 3600) for motor in (lab.world.turntable, lab.world.mast))
