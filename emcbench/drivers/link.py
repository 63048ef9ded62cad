"""The one link: every byte to and from an instrument passes through here."""

import hashlib
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from threading import RLock
from typing import cast

from pyvisa import ResourceManager, constants
from pyvisa.errors import VisaIOError
from pyvisa.resources import MessageBasedResource, SerialInstrument

from emcbench.core.clock import Clock
from emcbench.core.errors import InstrumentError

TIMEOUT_S = 10.0
OPEN_TIMEOUT_S = 5.0
OPEN_ATTEMPTS = 3
REOPEN_PAUSE_S = 2.0
CHUNK_BYTES = 1 << 20
LARGEST_BLOCK_BYTES = 1 << 28


class LinkError(InstrumentError):
    """The exchange broke, or cannot be trusted. Starting it again from a known state may help."""


@dataclass(frozen=True)
class Framing:
    """How a family of instruments ends its messages."""

    write_end: str = "\n"
    read_end: str = "\n"
    ends_blocks: bool = True  # whether a terminator follows a binary block
    device_clear: bool = True  # some controllers freeze on it
    baud_rate: int = 9600  # on a serial port
    identity_query: str = "*IDN?"
    greets: bool = False  # whether an empty line may come before a reply


@dataclass(frozen=True)
class Message:
    """One line of the transcript."""

    time_s: float
    instrument: str
    sent: bool
    content: bytes


class Link:
    """After any break the link is dirty, and is brought back in step before its next message."""

    def __init__(
        self,
        name: str,
        address: str,
        manager: ResourceManager,
        clock: Clock,
        log: Callable[[Message], None],
        framing: Framing,
    ) -> None:
        self.name, self.address, self.clock = name, address, clock
        self.identity = ""
        self._manager, self._log, self._framing = manager, log, framing
        self._resource: MessageBasedResource | None = None
        self._dirty = True
        self._lock = RLock()

    def open(self) -> str:
        """Connect and return the identity. A link counts as open only once that answers."""
        for attempts_left in reversed(range(OPEN_ATTEMPTS)):
            try:
                self._connect()
                break
            except LinkError:
                if not attempts_left:
                    self.close()
                    raise
                self.clock.sleep(REOPEN_PAUSE_S)
        return self.identity

    def close(self) -> None:
        """Close this resource only: the manager is shared with every other instrument."""
        resource, self._resource, self._dirty = self._resource, None, True
        if resource is not None:
            with suppress(Exception):  # a dead connection fails in many ways, none of which matters now
                resource.close()

    def write(self, message: str) -> None:
        with self._exchange(message):
            pass

    def write_block(self, message: str, data: bytes) -> None:
        """The message, and then the data as an IEEE 488.2 block. The transcript keeps only the data's hash."""
        size = str(len(data))
        with self._exchange(f"{message}#{len(size)}{size}", data):
            pass

    def query(self, message: str) -> str:
        with self._exchange(message) as resource:
            reply = resource.read_raw()
            if self._framing.greets and not reply.strip():
                reply += resource.read_raw()
            self._note(False, reply)
            return reply.decode("latin-1").strip()

    def query_block(self, message: str, expected_bytes: int) -> bytes:
        """The data of an IEEE 488.2 block, read by count: terminators may occur inside it."""
        with self._exchange(message) as resource:
            header, size = self._block_header(resource, expected_bytes)
            end = self._framing.read_end.encode() if self._framing.ends_blocks else b""
            resource.set_visa_attribute(constants.ResourceAttribute.termchar_enabled, constants.VI_FALSE)
            data = resource.read_bytes(size + len(end))
            resource.set_visa_attribute(constants.ResourceAttribute.termchar_enabled, constants.VI_TRUE)
            self._note(False, header + data)
            if data[size:] != end:
                raise self.error(f"The block that answered {message} does not end where its header says.")
            return data[:size]

    def error(self, problem: str) -> LinkError:
        return LinkError(f"{self.name} ({self.address}): {problem}")

    def _block_header(self, resource: MessageBasedResource, expected_bytes: int) -> tuple[bytes, int]:
        header = resource.read_bytes(2)
        digits = b""
        if header == b"#0":  # states no length
            return header, expected_bytes
        if header == b"#(":  # Rohde & Schwarz's form for large blocks
            while not header.endswith(b")") and len(header) < 16:
                header += resource.read_bytes(1)
            digits = header[2:-1]
        elif header[:1] == b"#" and header[1:].isdigit():
            digits = resource.read_bytes(int(header[1:]))
            header += digits
        if not digits.isdigit() or int(digits) > LARGEST_BLOCK_BYTES:
            raise self.error(f"A binary block was expected, but the reply starts with {header!r}.")
        return header, int(digits)

    @contextmanager
    def _exchange(self, message: str, data: bytes = b"") -> Iterator[MessageBasedResource]:
        if not message.isprintable():
            raise ValueError(f"A message must be one printable line: {message!r}")
        with self._lock:
            if self._dirty:
                self.open()
            assert self._resource is not None
            self._dirty = True  # stays so if anything, Ctrl-C included, ends the exchange early
            try:
                text, end = message.encode("latin-1"), self._framing.write_end.encode()
                self._note(
                    True, text + (f"<SHA-256 {hashlib.sha256(data).hexdigest()}>".encode() if data else b"") + end
                )
                self._resource.write_raw(text + data + end)
                yield self._resource
            except (VisaIOError, OSError) as cause:
                raise self.error(
                    f"No answer to {message} ({cause}). Check that the instrument is on, that the address is right, "
                    "and that no other program is using it."
                ) from None
            self._dirty = False

    def _connect(self) -> None:
        # A new connection drops a late reply. On a socket nothing else does, and clear() can hang there.
        self.close()
        try:
            resource = self._manager.open_resource(self.address, open_timeout=int(OPEN_TIMEOUT_S * 1000))
            self._resource = resource = cast(MessageBasedResource, resource)
            resource.timeout = TIMEOUT_S * 1000
            resource.chunk_size = CHUNK_BYTES
            resource.read_termination = self._framing.read_end
            if isinstance(resource, SerialInstrument):
                resource.baud_rate = self._framing.baud_rate
        except Exception as cause:  # PyVISA-py raises a plain Exception when a connection times out
            raise self.error(f"It cannot be opened ({cause}). Check the address and the cable.") from None
        if self.address.upper().endswith("::SOCKET"):
            _tune_socket(resource)
        elif self._framing.device_clear:
            with suppress(VisaIOError, NotImplementedError, OSError):
                resource.clear()
        self._dirty = False
        identity = self.query(self._framing.identity_query)
        if self.identity and identity != self.identity:
            self._dirty = True
            raise self.error(f'It was "{self.identity}" and now answers "{identity}". Check who else uses it.')
        self.identity = identity

    def _note(self, sent: bool, content: bytes) -> None:
        self._log(Message(self.clock.now(), self.name, sent, content))


def _tune_socket(resource: MessageBasedResource) -> None:
    """Keep an idle connection alive, and turn off Nagle's 40 ms wait between a write and a query."""
    for attribute in (constants.ResourceAttribute.tcpip_keepalive, constants.ResourceAttribute.tcpip_nodelay):
        with suppress(Exception):  # PyVISA-py refuses the second with an error class of its own
            resource.set_visa_attribute(attribute, constants.VI_TRUE)
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)
    if isinstance(raw := getattr(session, "interface", None), socket.socket):
        with suppress(OSError):
            raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
