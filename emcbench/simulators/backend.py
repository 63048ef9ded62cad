"""A PyVISA backend whose instruments are simulated."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from pyvisa import constants, rname
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.highlevel import VisaLibraryBase
from pyvisa.typing import VISARMSession, VISASession

from emcbench.core.clock import Clock
from emcbench.simulators.instruments.device import Connection, Device

MESSAGE_S = 0.5e-3  # one way, on a LAN
BYTES_PER_S = 10e6
_numbers = count(1)  # PyVISA keeps one backend for each name


@dataclass
class _Session:
    device: Device
    socket: bool
    connection: Connection
    attributes: dict[Any, Any] = field(
        default_factory=lambda: {
            ResourceAttribute.timeout_value: 2000,
            ResourceAttribute.termchar: ord("\n"),
            ResourceAttribute.termchar_enabled: False,
        }
    )


class VirtualVisa(VisaLibraryBase):
    """Reads behave as on the wire: a socket has no end-of-message mark, and a time-out takes its time."""

    _devices: dict[str, Device]
    _clock: Clock

    @classmethod
    def serving(cls, devices: Mapping[str, Device], clock: Clock) -> "VirtualVisa":
        """`devices` is by VISA address."""
        backend = cls(f"virtual lab {next(_numbers)}")
        backend._devices = {canonical(address): device for address, device in devices.items()}
        backend._clock = clock
        return backend

    def _init(self) -> None:
        self._sessions: dict[int, _Session] = {}

    def open_default_resource_manager(self) -> tuple[VISARMSession, StatusCode]:
        return VISARMSession(next(_numbers)), StatusCode.success

    def list_resources(self, session: VISARMSession, query: str = "?*::INSTR") -> tuple[str, ...]:
        return rname.filter(self._devices, query)

    def open(
        self,
        session: VISARMSession,
        resource_name: str,
        access_mode: constants.AccessModes = constants.AccessModes.no_lock,
        open_timeout: int = constants.VI_TMO_IMMEDIATE,
    ) -> tuple[VISASession, StatusCode]:
        number = VISASession(next(_numbers))
        if (device := self._devices.get(address := canonical(resource_name))) is None:
            return number, self.handle_return_value(None, StatusCode.error_resource_not_found)
        socket = address.endswith("::SOCKET")
        self._sessions[number] = _Session(device, socket, device.connect(socket=socket))
        return number, StatusCode.success

    def close(self, session: Any) -> StatusCode:
        self._sessions.pop(session, None)
        return StatusCode.success

    def write(self, session: VISASession, data: bytes) -> tuple[int, StatusCode]:
        self._clock.sleep(MESSAGE_S + len(data) / BYTES_PER_S)
        self._sessions[session].connection.receive(data)
        return len(data), StatusCode.success

    def read(self, session: VISASession, count: int) -> tuple[bytes, StatusCode]:
        state = self._sessions[session]
        output, deadline_s = (
            state.connection.output,
            self._clock.now() + state.attributes[ResourceAttribute.timeout_value] / 1e3,
        )
        while True:
            ready_s = state.connection.work()
            size, status = _readable(state, count)
            if size:
                data = bytes(output[:size])
                del output[:size]
                self._clock.sleep(MESSAGE_S + size / BYTES_PER_S)
                return data, status
            self._clock.sleep(min(deadline_s, deadline_s if ready_s is None else ready_s + 1e-9) - self._clock.now())
            if ready_s is None or ready_s > deadline_s:
                state.connection.nothing_to_read()
                output.clear()  # PyVISA drops what it had read of an unfinished reply
                return b"", self.handle_return_value(session, StatusCode.error_timeout)

    def clear(self, session: VISASession) -> StatusCode:
        state = self._sessions[session]
        if state.socket:  # nothing reaches the instrument, so a late reply still comes
            state.connection.output.clear()
        else:
            state.connection = state.device.connect(socket=False)
        return StatusCode.success

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        attributes = self._sessions[session].attributes
        if attribute not in attributes:
            return None, self.handle_return_value(session, StatusCode.error_nonsupported_attribute)
        return attributes[attribute], StatusCode.success

    def set_attribute(self, session: VISASession, attribute: Any, attribute_state: Any) -> StatusCode:
        self._sessions[session].attributes[attribute] = attribute_state
        return StatusCode.success

    def disable_event(self, session: VISASession, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success

    def discard_events(self, session: VISASession, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success


def canonical(address: str) -> str:
    return rname.to_canonical_name(address)


def _readable(state: _Session, count: int) -> tuple[int, StatusCode]:
    """How many bytes a read returns now, and why it stops there."""
    output, attributes = state.connection.output, state.attributes
    if (
        attributes[ResourceAttribute.termchar_enabled]
        and (end := output.find(attributes[ResourceAttribute.termchar], 0, count)) >= 0
    ):
        return end + 1, StatusCode.success_termination_character_read
    if not state.socket and len(output) <= count:
        return len(output), StatusCode.success
    return (count if len(output) >= count else 0), StatusCode.success_max_count_read
