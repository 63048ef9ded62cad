"""The one link: every byte to and from an instrument passes through here."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from threading import RLock
from typing import TypeVar, cast

from pyvisa import ResourceManager
from pyvisa.errors import VisaIOError
from pyvisa.resources import MessageBasedResource, SerialInstrument

from emcbench.core.clock import Clock
from emcbench.core.errors import EmcbenchError, InstrumentError
from emcbench.drivers.transcript import HASH_MARK, Event, Message
from emcbench.drivers.wire import Wire, socket_wire

T = TypeVar("T")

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
    pause_s: float = 0.0  # after each message, for a device that loses one that follows too soon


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
        self.name, self.address, self.manager, self.clock = name, address, manager, clock
        self.identity = ""
        self.blind = False  # as a last resort, to stop an instrument that no longer says who it is
        self._log, self._framing = log, framing
        self._wire: Wire | None = None
        self._dirty = True
        self._lock = RLock()

    def open(self) -> str:
        """Connect and return the identity. A link counts as open only once that answers."""
        for attempts_left in reversed(range(OPEN_ATTEMPTS)):
            try:
                self._connect()
                break
            except LinkError:
                self.close()
                if not attempts_left:
                    raise
                self.clock.sleep(REOPEN_PAUSE_S)
        return self.identity

    def close(self) -> None:
        """Close this resource only: the manager is shared with every other instrument."""
        wire, self._wire, self._dirty = self._wire, None, True
        if wire is not None:
            with suppress(Exception):  # a dead connection fails in many ways, none of which matters now
                wire.resource.close()

    def write(self, message: str) -> None:
        self._exchange(message, lambda _: None)

    def write_block(self, message: str, data: bytes) -> None:
        """The message, and then the data as an IEEE 488.2 block. The transcript keeps only the data's hash."""
        size = str(len(data))
        self._exchange(f"{message}#{len(size)}{size}", lambda _: None, data)

    def query(self, message: str) -> str:
        return self._exchange(message, self._line)

    def query_block(self, message: str, expected_bytes: int) -> memoryview:
        """The data of an IEEE 488.2 block, read by count: terminators may occur inside it."""
        end = self._framing.read_end.encode() if self._framing.ends_blocks else b""

        def block(wire: Wire) -> memoryview:
            header, size = self._block_header(wire, expected_bytes)
            reply = self._received(wire.counted(size + len(end), header))
            if reply[len(header) + size :] != end:
                raise self.error(f"The block that answered {message} does not end where its header says.")
            return reply[len(header) : len(header) + size]

        return self._exchange(message, block)

    def error(self, problem: str) -> LinkError:
        return LinkError(f"{self.name} ({self.address}): {problem}")

    def _line(self, wire: Wire) -> str:
        reply = wire.line()
        if self._framing.greets and not reply.strip():
            reply += wire.line()
        self._log(Message(self.name, Event.RECEIVED, reply))
        return reply.decode("latin-1").replace("\0", "").strip()

    def _block_header(self, wire: Wire, expected_bytes: int) -> tuple[bytes, int]:
        header, digits = bytes(wire.counted(2)), b""
        if header == b"#0":  # states no length
            return header, expected_bytes
        if header == b"#(":  # Rohde & Schwarz's form for large blocks
            while not header.endswith(b")") and len(header) < 16:
                header += wire.counted(1)
            digits = header[2:-1]
        elif header[:1] == b"#" and header[1:].isdigit():
            digits = bytes(wire.counted(int(header[1:])))
            header += digits
        if not digits.isdigit() or int(digits) > LARGEST_BLOCK_BYTES:
            self._received(memoryview(header))
            raise self.error(f"A binary block was expected, but the reply starts with {header!r}.")
        return header, int(digits)

    def _received(self, reply: memoryview) -> memoryview:
        self._log(Message(self.name, Event.RECEIVED, reply))
        return reply

    def _exchange(self, message: str, read: Callable[[Wire], T], data: bytes = b"") -> T:
        if not message.isprintable():
            raise ValueError(f"A message must be one printable line: {message!r}")
        with self._lock:
            if self._dirty:
                self.open()
            assert self._wire is not None
            self._dirty = True  # stays so if anything, Ctrl-C included, ends the exchange early
            text, end = message.encode("latin-1"), self._framing.write_end.encode()
            noted = text + HASH_MARK + hashlib.sha256(data).hexdigest().encode() + b">" if data else text
            failure = Event.UNSENT
            try:
                self._wire.write(text + data + end)
                failure = Event.UNANSWERED
                self._log(Message(self.name, Event.SENT, noted + end))
                reply = read(self._wire)
            except (VisaIOError, OSError) as cause:
                self._log(Message(self.name, failure, str(cause).encode()))
                raise self.error(
                    f"No answer to {message[:200]} ({cause}). Check that the instrument is on, that the address is "
                    "right, and that no other program is using it."
                ) from None
            self._dirty = False
            if self._framing.pause_s:
                self.clock.sleep(self._framing.pause_s)
            return reply

    def _connect(self) -> None:
        # A new connection drops a late reply. On a socket nothing else does, and clear() can hang there.
        self.close()
        try:
            self._wire = self._opened()
        except EmcbenchError:
            raise
        except Exception as cause:  # PyVISA-py raises a plain Exception when a connection times out
            self._log(Message(self.name, Event.UNOPENED, str(cause).encode()))
            raise self.error(f"It cannot be opened ({cause}). Check the address and the cable.") from None
        self._dirty = False
        if self.blind:
            return
        identity = self.query(self._framing.identity_query)
        if not (identity and identity.isascii() and identity.isprintable()):
            raise self.error(f"It gives the garbled identity {identity[:80]!r}. Check the cable and the address.")
        if self.identity and identity != self.identity:
            raise self.error(f'It was "{self.identity}" and now answers "{identity}". Check who else uses it.')
        self.identity = identity

    def _opened(self) -> Wire:
        opened = self.manager.open_resource(self.address, open_timeout=int(OPEN_TIMEOUT_S * 1000))
        self._wire = Wire(resource := cast(MessageBasedResource, opened))  # so that it is closed if the rest fails
        resource.timeout = TIMEOUT_S * 1000
        resource.chunk_size = CHUNK_BYTES
        resource.read_termination = self._framing.read_end
        if isinstance(resource, SerialInstrument):
            resource.baud_rate = self._framing.baud_rate
        if self.address.upper().endswith("::SOCKET"):
            return socket_wire(resource, self._framing.read_end.encode())
        if self._framing.device_clear:
            with suppress(VisaIOError, NotImplementedError, OSError):
                resource.clear()
        return self._wire


def once_more(exchange: Callable[[], T]) -> T:
    """For an exchange that does no harm if it is made twice."""
    try:
        return exchange()
    except LinkError:
        return exchange()
