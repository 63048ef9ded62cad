"""What any PyVISA backend of ours needs, whatever stands behind it."""

from itertools import count
from typing import Any, Self

from pyvisa import rname
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.highlevel import VisaLibraryBase
from pyvisa.typing import VISARMSession, VISASession

_numbers = count(1)


class Backend(VisaLibraryBase):
    @classmethod
    def fresh(cls) -> Self:
        """PyVISA keeps one backend for each name."""
        return cls(f"emcbench {next(_numbers)}")

    def _init(self) -> None:
        self.attributes: dict[int, dict[Any, Any]] = {}

    def new_session(self) -> VISASession:
        self.attributes[number := next(_numbers)] = {
            ResourceAttribute.timeout_value: 2000,
            ResourceAttribute.termchar: ord("\n"),
            ResourceAttribute.termchar_enabled: False,
        }
        return VISASession(number)

    def up_to_terminator(self, session: VISASession, data: bytes | bytearray, count: int) -> int:
        """How many bytes that is; 0 if a read would not stop at one."""
        attributes = self.attributes[session]
        enabled = attributes[ResourceAttribute.termchar_enabled]
        return data.find(attributes[ResourceAttribute.termchar], 0, count) + 1 if enabled else 0

    def open_default_resource_manager(self) -> tuple[VISARMSession, StatusCode]:
        return VISARMSession(next(_numbers)), StatusCode.success

    def close(self, session: Any) -> StatusCode:
        self.attributes.pop(session, None)
        return StatusCode.success

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        if attribute not in self.attributes[session]:
            return None, self.handle_return_value(session, StatusCode.error_nonsupported_attribute)
        return self.attributes[session][attribute], StatusCode.success

    def set_attribute(self, session: VISASession, attribute: Any, attribute_state: Any) -> StatusCode:
        self.attributes[session][attribute] = attribute_state
        return StatusCode.success

    def disable_event(self, session: VISASession, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success

    def discard_events(self, session: VISASession, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success


def canonical(address: str) -> str:
    return rname.to_canonical_name(address)
