"""The virtual lab on loopback: each instrument on the transport of its address, and a port for clock and operator."""

import math
import selectors
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count, repeat
from typing import Self

from pydantic import TypeAdapter, ValidationError
from pyvisa.rname import GPIBInstr

from emcbench.bench.definition import SERVED_LAB
from emcbench.bench.operator import KINDS
from emcbench.core.clock import SystemClock
from emcbench.core.errors import InputError, RunError
from emcbench.core.visa import AdapterAddress, Transport, transport_of
from emcbench.simulators.instruments.device import Connection, Endpoint, transfer_s
from emcbench.simulators.lab import VirtualLab
from emcbench.simulators.transports.hislip import Hislip
from emcbench.simulators.transports.prologix import Prologix
from emcbench.simulators.transports.terminal import Terminal
from emcbench.simulators.transports.vxi_11 import Vxi11

HOST = "127.0.0.1"
POLL_S = 0.2  # so that Ctrl-C gets through on Windows
MOST_PENDING_BYTES = 1 << 28
HAS_TERMINALS = sys.platform != "win32"


class _Port:
    """What answers there is made anew for each lab."""

    def __init__(self, make: Callable[[VirtualLab], Endpoint], lab: VirtualLab) -> None:
        self.make, self.endpoint = make, make(lab)


@dataclass
class _Client:
    port: _Port
    connection: Connection
    unanswered: int = 0  # bytes since the last reply


class Server:
    """While a run holds the lab's own port, time passes as that run says. Else it passes as on the wall.

    Either way a command that waits for a sweep does not wait: the clock jumps to the sweep's end. Between runs,
    `renewed` is asked for a lab that takes the place of this one. While it raises an InputError, runs are refused.
    """

    def __init__(
        self, lab: VirtualLab, first_port: int = 0, renewed: Callable[[], VirtualLab | None] = lambda: None
    ) -> None:
        """With no first port, the system picks free ones."""
        self.lab, self._renewed, self.refusal = lab, renewed, ""
        # Unlike epoll, poll sees what was written to a terminal a moment ago.
        self._selector = selectors.PollSelector() if HAS_TERMINALS else selectors.SelectSelector()
        self._numbers = count(first_port) if first_port else repeat(0)
        self._ports: list[_Port] = []
        self._clients: dict[socket.socket | Terminal, _Client] = {}
        self._wall, self._wall_s, self._renewed_s, self.stopping = SystemClock(), 0.0, 0.0, False
        self.addresses: dict[str, str] = {}
        self.adapters: dict[str, str] = {}  # by the bench's own
        try:
            for name in lab.endpoints:
                self.addresses[name] = self._address_of(name)
            self.lab_address = f"TCPIP::{HOST}::{self._listen(lambda _: _Desk(self))}::SOCKET"
        except (OSError, OverflowError) as error:
            self.__exit__()
            raise InputError(f"The ports from {first_port} on cannot be used ({error}). Leave out --port.") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for key in list(self._selector.get_map().values()):
            assert isinstance(key.fileobj, socket.socket | Terminal)
            key.fileobj.close()
        self._selector.close()

    def serve(self) -> None:
        """Until `stopping` is set."""
        while not self.stopping:
            self._selector.select(POLL_S)
            before_s, self._wall_s = self._wall_s, self._wall.now()
            if not self._runs():
                self.lab.clock.sleep(self._wall_s - before_s)
                if self._wall_s - self._renewed_s >= POLL_S:
                    self._renew()
            # What a run has sent to an instrument takes effect before what it then asks of the clock.
            ready = [key for key, _ in self._selector.select(0)]
            ready = [key for key in ready if not isinstance(key.data.endpoint, _Desk)] or ready
            for key in [key for key in ready if key.fileobj in self._clients] or ready[:1]:
                peer = key.fileobj
                assert isinstance(peer, socket.socket | Terminal)
                if isinstance(peer, Terminal) or peer in self._clients:
                    self._attend(peer)
                else:
                    self._accept(peer, key.data)

    def _address_of(self, name: str) -> str:
        entry = self.lab.world.bench.keys.instruments[name]
        transport = transport_of(entry.address)
        if entry.adapter:
            if entry.adapter not in self.adapters:
                self.adapters[entry.adapter] = self._adapter(entry.adapter)
            return entry.address
        if transport is Transport.VXI_11:
            return f"TCPIP::{HOST},{self._listen(lambda lab: Vxi11(lab.endpoints[name], lab.clock))}::inst0::INSTR"
        if transport is Transport.HISLIP:
            return f"TCPIP::{HOST}::hislip0,{self._listen(lambda lab: Hislip(lab.endpoints[name]))}::INSTR"
        if transport is Transport.SERIAL and HAS_TERMINALS:
            baud_rate = getattr(self.lab.devices[name], "baud_rate", entry.baud_rate)
            return f"ASRL{self._terminal(lambda lab: lab.endpoints[name], baud_rate)}::INSTR"
        return f"TCPIP::{HOST}::{self._listen(lambda lab: lab.endpoints[name])}::SOCKET"

    def _adapter(self, adapter: str) -> str:
        if AdapterAddress.parse(adapter).port is None and HAS_TERMINALS:
            return f"PRLGX-ASRL::{self._terminal(partial(_prologix, adapter), None)}::INTFC"
        return f"PRLGX-TCPIP::{HOST}::{self._listen(partial(_prologix, adapter))}::INTFC"

    def _listen(self, make: Callable[[VirtualLab], Endpoint]) -> int:
        listener = socket.create_server((HOST, next(self._numbers)))
        listener.setblocking(False)
        self._ports.append(port := _Port(make, self.lab))
        self._selector.register(listener, selectors.EVENT_READ, port)
        return int(listener.getsockname()[1])

    def _terminal(self, make: Callable[[VirtualLab], Endpoint], baud_rate: int | None) -> str:
        self._ports.append(port := _Port(make, self.lab))
        self._join(terminal := Terminal(baud_rate), port)
        return terminal.path

    def _runs(self) -> list[socket.socket | Terminal]:
        return [peer for peer, client in self._clients.items() if isinstance(client.connection, _DeskConnection)]

    def _renew(self) -> None:
        """The instruments of the new lab have just been switched on, so their clients must connect again."""
        self._renewed_s, before = self._wall_s, self.refusal
        try:
            lab, self.refusal = self._renewed(), ""
        except InputError as error:
            lab, self.refusal = None, str(error)
        if self.refusal not in ("", before):
            print(f"{self.refusal}\nThe virtual lab refuses runs until that is mended.", file=sys.stderr, flush=True)
        if lab is not None:
            self.lab = lab
            for port in self._ports:
                port.endpoint = port.make(lab)
            for peer in list(self._clients):
                self._drop(peer)

    def _accept(self, listener: socket.socket, port: _Port) -> None:
        for run in filter(_has_hung_up, self._runs()):
            self._drop(run)
        if not self._runs():
            self._renew()
        with suppress(OSError):
            peer, _ = listener.accept()
            peer.setblocking(False)
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._join(peer, port)

    def _join(self, peer: socket.socket | Terminal, port: _Port) -> None:
        self._clients[peer] = _Client(port, port.endpoint.connect(socket=True))
        self._selector.register(peer, selectors.EVENT_READ | selectors.EVENT_WRITE, port)

    def _drop(self, peer: socket.socket | Terminal) -> None:
        """A serial line cannot be closed from the far end. It only loses what was under way."""
        self._selector.unregister(peer)
        port = self._clients.pop(peer).port
        if isinstance(peer, Terminal):
            self._join(peer, port)
        else:
            peer.close()

    def _attend(self, peer: socket.socket | Terminal) -> None:
        client = self._clients[peer]
        try:
            alive = self._exchange(peer, client)
        except OSError:
            alive = False
        except Exception as error:  # one client's message must not end the lab for the others
            print(f"The virtual lab has dropped a client over a fault of its own: {error!r}", file=sys.stderr)
            alive = False
        if alive:
            events = selectors.EVENT_WRITE if client.connection.output else selectors.EVENT_READ
            self._selector.modify(peer, events, client.port)
        else:
            self._drop(peer)

    def _exchange(self, peer: socket.socket | Terminal, client: _Client) -> bool:
        connection, clock = client.connection, self.lab.clock
        with suppress(BlockingIOError):
            if not connection.output:
                if not (data := peer.recv(1 << 18)) or client.unanswered > MOST_PENDING_BYTES:
                    return False
                client.unanswered += len(data)
                clock.sleep(0 if isinstance(connection, _DeskConnection) else transfer_s(len(data)))
                connection.receive(data)
                while (ready_s := connection.work()) is not None:
                    clock.sleep(ready_s + 1e-9 - clock.now())
            if connection.output:
                del connection.output[: (size := peer.send(connection.output))]
                client.unanswered = 0
                clock.sleep(0 if isinstance(connection, _DeskConnection) else transfer_s(size))
        return not connection.dropped


def _has_hung_up(peer: socket.socket | Terminal) -> bool:
    try:
        return isinstance(peer, socket.socket) and not peer.recv(1, socket.MSG_PEEK)
    except OSError as error:
        return not isinstance(error, BlockingIOError)


def _prologix(adapter: str, lab: VirtualLab) -> Prologix:
    bus = {}
    for name, entry in lab.world.bench.keys.instruments.items():
        if entry.adapter == adapter:
            parsed = GPIBInstr.from_string(entry.address)
            secondary = "" if parsed.secondary_address is None else f" {int(parsed.secondary_address) | 0x60}"
            bus[f"{int(parsed.primary_address)}{secondary}"] = lab.endpoints[name]
    return Prologix(bus, lab.clock)


class _Desk:
    def __init__(self, server: Server) -> None:
        self._server = server

    def connect(self, *, socket: bool) -> Connection:
        return _DeskConnection(self._server.lab, self._server.refusal)


class _DeskConnection(Connection):
    """It answers *IDN?, TIME?, WAIT with seconds, and DO with the name of a request and its fields in JSON."""

    def __init__(self, lab: VirtualLab, refusal: str) -> None:
        super().__init__()
        self._lab, self._refusal, self._input = lab, refusal, b""

    def receive(self, data: bytes) -> None:
        *lines, self._input = (self._input + data).split(b"\n")
        for line in lines:
            try:
                reply = self._answer(*line.decode("latin-1").strip().partition(" ")[::2])
            except (ValueError, KeyError, ValidationError, RunError) as error:
                reply = f"ERROR The virtual lab cannot do this: {line[:80]!r} ({type(error).__name__})."
            self.output += reply.encode("latin-1", "replace") + b"\n"

    def work(self) -> None:
        """Every line is answered at once."""

    def _answer(self, word: str, rest: str) -> str:
        if word == "*IDN?":
            self._lab.world.cool_down()  # a run begins
            return SERVED_LAB
        if self._refusal:
            return f"ERROR The virtual lab cannot use its EUT file as it is now. {' '.join(self._refusal.split())}"
        if word == "WAIT" and math.isfinite(seconds := float(rest)):
            self._lab.clock.sleep(seconds)
        elif word == "DO":
            name, _, fields = rest.partition(" ")
            kind = {kind.__name__: kind for kind in KINDS}[name]
            if answer := self._lab.world.serve(TypeAdapter(kind).validate_json(fields)):
                return answer
        elif word != "TIME?":
            raise ValueError(word)
        return repr(self._lab.clock.now())
