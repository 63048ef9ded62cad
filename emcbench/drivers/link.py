"""The one link: every byte to and from an instrument passes through here."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext, redirect_stdout, suppress
from dataclasses import dataclass
from threading import RLock
from typing import TypeVar, cast

from pyvisa import ResourceManager
from pyvisa.errors import VisaIOError
from pyvisa.resources import MessageBasedResource

from emcbench.core.clock import Clock
from emcbench.core.errors import EmcbenchError, InstrumentError
from emcbench.core.visa import Backend, Transport, transport_of
from emcbench.drivers.prologix import Adapter, PrologixWire
from emcbench.drivers.transcript import HASH_MARK, Event, Message
from emcbench.drivers.wire import PADDING, Wire, wire_on

T = TypeVar("T")

TIMEOUT_S = 10.0
BRIEF_S = 2.0  # the time-out when there is no time to lose: at least this, or a fifth of the usual one
PATIENCE_S = 11.0  # with a silent instrument, while something moves or transmits
OPEN_TIMEOUT_S = 5.0
OPEN_ATTEMPTS = 3
REOPEN_PAUSE_S = 2.0
LEAST_BYTES_PER_S = 1e5  # of an upload
LARGEST_BLOCK_BYTES = 1 << 28
MOST_PADDING = 4096


class LinkError(InstrumentError):
    """The exchange broke, or cannot be trusted. Starting it again from a known state may help."""


@dataclass(frozen=True)
class Framing:
    """How a family of instruments ends its messages."""

    write_end: str = "\n"
    read_end: str = "\n"  # of a shell, its whole prompt
    ends_blocks: bool = True  # whether a terminator follows a binary block
    device_clear: bool = True  # some controllers freeze on it
    baud_rate: int = 9600  # on a serial port
    identity_query: str = "*IDN?"
    greets: bool = False  # whether an empty line may come before a reply
    pause_s: float = 0.0  # after each message, for a device that loses one that follows too soon
    echoes: bool = False  # whether each reply starts with its message and CR LF, as in a shell; then use no `write`


class Link:
    """The connection to one instrument. It writes every message into the run's transcript.

    After a time-out or another break, it opens the connection again before it sends the next message.
    """

    def __init__(
        self,
        name: str,
        address: str,
        manager: ResourceManager,
        clock: Clock,
        log: Callable[[Message], None],
        framing: Framing,
        *,
        timeout_s: float | None = None,
        adapter: Adapter | None = None,
        urgent: Callable[[], bool] = lambda: False,
    ) -> None:
        """While it is `urgent`, something moves or transmits, and a silent instrument is soon given up."""
        self.name, self.address, self.manager, self.clock = name, address, manager, clock
        self.identity = ""
        self.blind = False  # as a last resort, to stop an instrument that no longer says who it is
        self.faults: list[str] = []  # so far, whether or not they were overcome
        self.silent_since_s: float | None = None  # when the first message went out that has had no answer
        self.wait_s = 0.0  # how long the present reply may take, beyond the time-out
        self._log, self._framing, self._adapter, self._urgent = log, framing, adapter, urgent
        self._timeout_s = self._usual_s = timeout_s or TIMEOUT_S
        self._brief_s = min(self._timeout_s, max(BRIEF_S, self._timeout_s / 5))
        self._write_end, read_end = framing.write_end.encode(), framing.read_end.encode()
        self._read_end = read_end if read_end.strip(PADDING) else read_end[-1:]
        self._prompt = read_end if framing.echoes else b""
        self._first_reply = b""  # it shows how the instrument ends its replies
        self._wire: Wire | None = None
        self._dirty, self._hurried = True, False
        self._lock = RLock()

    def open(self) -> str:
        """Connect, and return the instrument's identity. The link counts as open only once that has come."""
        for attempts_left in reversed(range(OPEN_ATTEMPTS)):
            urgent = not self._hurried and self._urgent()
            try:
                self._connect(self._brief_s if urgent else self._timeout_s)
                break
            except LinkError as error:
                self.close()
                silent_s = 0.0 if self.silent_since_s is None else self.clock.now() - self.silent_since_s
                if self._hurried or (urgent and silent_s >= PATIENCE_S):
                    raise InstrumentError(str(error)) from None  # which no driver tries again
                if not attempts_left:
                    raise
                self.clock.sleep(REOPEN_PAUSE_S)
        return self.identity

    def close(self) -> None:
        """Close this connection. The resource manager stays open, since the other instruments share it."""
        wire, self._wire, self._dirty = self._wire, None, True
        if wire is not None:
            with suppress(Exception), self._quietly():  # a dead connection fails in many ways
                wire.close()

    def hurry(self, clock: Clock, log: Callable[[Message], None], *, briefly: bool) -> None:
        """Prepare for the last messages, which stop the instrument. From now on, a break is not repaired."""
        self.clock, self._log, self._hurried = clock, log, True
        self._timeout_s = self._brief_s if briefly else self._usual_s
        if self._wire is not None:
            with suppress(Exception):  # the next message finds out
                self._wire.allow(self._timeout_s)

    def write(self, message: str) -> None:
        """Send a message that has no reply."""
        self._exchange(message, None)

    def write_block(self, message: str, data: bytes) -> None:
        """Send the message, and then the data as an IEEE 488.2 block. The transcript keeps only the data's hash."""
        size = str(len(data))
        self._exchange(f"{message}#{len(size)}{size}", None, data, wait_s=len(data) / LEAST_BYTES_PER_S)

    def query(self, message: str, wait_s: float = 0.0) -> str:
        """Send a message and return the reply, without echo or prompt. `wait_s` is added to the time-out."""
        return self._exchange(message, self._text, wait_s=wait_s)

    def query_bytes(self, message: str, count: int, wait_s: float = 0.0) -> memoryview:
        """Send a message and return a binary reply of `count` bytes that has no header, without echo or prompt."""

        def counted(wire: Wire, _: str) -> memoryview:
            echo = f"{message}\r\n".encode("latin-1") * self._framing.echoes
            reply, tail = wire.counted(len(echo) + count), wire.line()
            self._log(Message(self.name, Event.RECEIVED, bytes(reply) + tail))
            if reply[: len(echo)] != echo:
                raise self._out_of_step(message, bytes(reply[:80]))
            if tail.removesuffix(self._read_end).strip(PADDING):
                raise self.error(f"The reply to {message} is longer than the {count} bytes that were expected.")
            return reply[len(echo) :]

        return self._exchange(message, counted, wait_s=wait_s)

    def query_block(self, message: str, expected_bytes: int) -> memoryview:
        """Send a message and return the data of the IEEE 488.2 block that answers it."""
        ends = self._framing.ends_blocks

        def block(wire: Wire, _: str) -> memoryview:
            header, size = self._block_header(wire, expected_bytes)
            first, stop = self._first_reply, len(header) + size
            end = (first[-1:] if first.endswith(b"\0") and b"\n" not in first else self._read_end) * ends
            padding = PADDING if b"\0" in first else b"\r\n"  # zeros could also be data beyond the stated length
            reply = wire.counted(size + len(end), header)
            data, tail = reply[len(header) : stop], bytes(reply[stop:])
            if tail != end and not tail.strip(padding):
                tail += wire.line()
                reply = memoryview(bytes(reply[:stop]) + tail)
            self._log(Message(self.name, Event.RECEIVED, reply))
            if tail.removesuffix(end).strip(padding):
                raise self.error(f"The block that answered {message} does not end where its header says.")
            return data

        return self._exchange(message, block)

    def error(self, problem: str) -> LinkError:
        """Make an error that names the instrument and its address, for the driver to raise."""
        self.faults.append(problem)
        return LinkError(f"{self.name} ({self.address}): {problem}")

    def _text(self, wire: Wire, message: str) -> str:
        reply = wire.line()
        if self._framing.greets and not reply.strip():
            reply += wire.line()
        if reply == b"\0":  # where a zero byte ends a reply, one alone is padding
            reply = next((line for _ in range(MOST_PADDING) if (line := wire.line()) != reply), reply)
        self._log(Message(self.name, Event.RECEIVED, reply))
        self._first_reply = self._first_reply or reply
        text = reply.removesuffix(self._prompt).decode("latin-1").replace("\0", "").strip()
        if not self._framing.echoes:
            return text
        echo, _, rest = text.partition("\n")
        if echo.strip() != message.strip():
            raise self._out_of_step(message, reply[:80])
        return rest.strip()

    def _out_of_step(self, message: str, reply: bytes) -> LinkError:
        return self.error(f"The reply to {message} does not start with its echo, but with {reply!r}. Check the cable.")

    def _block_header(self, wire: Wire, expected_bytes: int) -> tuple[bytes, int]:
        header, digits = bytes(wire.counted(2)), b""
        for _ in range(MOST_PADDING):
            if header[0] not in PADDING:
                break
            header = header[1:] + wire.counted(1)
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
            self._log(Message(self.name, Event.RECEIVED, header))
            raise self.error(f"A binary block was expected, but the reply starts with {header!r}.")
        return header, int(digits)

    def _exchange(
        self, message: str, read: Callable[[Wire, str], T] | None, data: bytes = b"", wait_s: float = 0.0
    ) -> T:
        if not message.isprintable():
            raise ValueError(f"A message must be one printable line: {message!r}")
        with self._lock:
            if self._dirty:
                self.open()
            wire, text, end = self._wire, message.encode("latin-1"), self._write_end
            assert wire is not None
            self._dirty = True  # stays so if anything, Ctrl-C included, ends the exchange early
            if (silent_since_s := self.silent_since_s) is None:
                self.silent_since_s, self.wait_s = self.clock.now(), wait_s
            noted = text + HASH_MARK + hashlib.sha256(data).hexdigest().encode() + b">" if data else text
            failure, reply = Event.UNSENT, None
            try:
                wire.write(text + data + end)
                failure = Event.UNANSWERED
                self._log(Message(self.name, Event.SENT, noted + end))
                if read:
                    if wait_s:
                        wire.allow(self._timeout_s + wait_s)
                    reply, silent_since_s = read(wire, message), None  # a write alone proves nothing
                    if wait_s:
                        wire.allow(self._timeout_s)
            except Exception as cause:
                if not self._is_a_break(cause):
                    raise
                raise self._broken(
                    failure,
                    cause,
                    f"No answer to {message[:200]}",
                    "Check that the instrument is on, that the address is right, and that no other program is using it",
                ) from None
            else:
                self._dirty, self.silent_since_s = False, silent_since_s
            finally:
                if self._dirty and self._adapter:  # a late reply would reach the next instrument on its bus
                    self.close()
            if self._framing.pause_s:
                self.clock.sleep(self._framing.pause_s)
            return reply  # type: ignore[return-value]

    @property
    def _is_virtual(self) -> bool:
        return isinstance(self.manager.visalib, Backend)

    def _quietly(self) -> AbstractContextManager[object]:
        """Standard output is for results, but PyVISA-py prints as it opens some instruments."""
        return nullcontext() if self._is_virtual else redirect_stdout(sys.stderr)

    def _is_a_break(self, cause: Exception) -> bool:
        """A library may raise anything, such as RuntimeError on HiSLIP. But a simulator's own bug is no break."""
        return isinstance(cause, VisaIOError | OSError) if self._is_virtual else not isinstance(cause, EmcbenchError)

    def _broken(self, event: Event, cause: Exception, what: str, remedy: str) -> InstrumentError:
        why = str(cause) or type(cause).__name__
        self._log(Message(self.name, event, why.encode(errors="replace")))
        error = self.error(f"{what} ({why}). {remedy}.")
        return InstrumentError(str(error)) if self._hurried else error

    def _connect(self, timeout_s: float) -> None:
        # A new connection drops a late reply. On a socket nothing else does, and clear() can hang there.
        self.close()
        if self.silent_since_s is None:
            self.silent_since_s, self.wait_s = self.clock.now(), 0.0
        try:
            with self._quietly():
                wire = self._opened(timeout_s)
        except Exception as cause:
            if not self._is_a_break(cause):
                raise
            raise self._broken(
                Event.UNOPENED, cause, "It cannot be opened", "Check the address and the cable"
            ) from None
        self._dirty = False
        if self.blind:
            return
        self._first_reply = b""
        identity = self.query(self._framing.identity_query)
        identity = "; ".join(identity.splitlines()) if self._prompt else identity
        if not (identity and identity.isascii() and identity.isprintable()):
            raise self.error(f"It gives the garbled identity {identity[:80]!r}. Check the cable and the address.")
        if self.identity and identity != self.identity:
            raise self.error(f'It was "{self.identity}" and now answers "{identity}". Check who else uses it.')
        self.identity = identity
        with suppress(Exception):  # the next message finds out
            wire.allow(self._timeout_s)

    def _opened(self, timeout_s: float) -> Wire:
        transport = transport_of(self.address)
        if self._adapter and not self._is_virtual:  # our backends stand in for the adapter too
            self._wire = PrologixWire(self._adapter, self.address, self._read_end)
        else:
            opened = self.manager.open_resource(self.address, open_timeout=int(min(OPEN_TIMEOUT_S, timeout_s) * 1000))
            with ExitStack() as unless_it_works:
                unless_it_works.callback(opened.close)
                resource = cast(MessageBasedResource, opened)
                self._wire = wire_on(resource, transport, self._read_end, self._framing.baud_rate)
                unless_it_works.pop_all()
        self._wire.allow(timeout_s)
        if self._framing.device_clear and transport not in (Transport.SOCKET, Transport.SERIAL):
            with suppress(Exception):  # not every library has it
                self._wire.clear()
        return self._wire


def once_more(exchange: Callable[[], T]) -> T:
    """For an exchange that does no harm if it is made twice."""
    try:
        return exchange()
    except LinkError:
        return exchange()
