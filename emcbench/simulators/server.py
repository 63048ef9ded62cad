"""The virtual lab on loopback TCP: a port for each instrument, and one for its clock and operator."""

import math
import selectors
import socket
import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from pydantic import TypeAdapter, ValidationError

from emcbench.bench.definition import SERVED_LAB
from emcbench.core.clock import SystemClock
from emcbench.core.errors import InputError, RunError
from emcbench.simulators.instruments.device import Connection, Endpoint, transfer_s
from emcbench.simulators.lab import VirtualLab
from emcbench.simulators.world import OPERATOR_S

HOST = "127.0.0.1"
POLL_S = 0.2  # so that Ctrl-C gets through on Windows
MOST_PENDING_BYTES = 1 << 28


@dataclass
class _Client:
    connection: Connection
    unanswered: int = 0  # bytes since the last reply


class Server:
    """While a run holds the lab's own port, time passes as that run says. Else it passes as on the wall.

    Either way a command that waits for a sweep does not wait: the clock jumps to the sweep's end.
    """

    def __init__(self, lab: VirtualLab, first_port: int = 0) -> None:
        """With no first port, the system picks free ones."""
        self._lab, self._selector, self._wall = lab, selectors.DefaultSelector(), SystemClock()
        self._clients: dict[socket.socket, _Client] = {}
        self._wall_s, self.stopping = 0.0, False
        try:
            self.addresses = {
                name: self._listen(endpoint, first_port and first_port + number)
                for number, (name, endpoint) in enumerate(lab.endpoints.items())
            }
            self.lab_address = self._listen(_Desk(lab), first_port and first_port + len(self.addresses))
        except (OSError, OverflowError) as error:
            self.__exit__()
            raise InputError(f"The ports from {first_port} on cannot be used ({error}). Leave out --port.") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for key in list(self._selector.get_map().values()):
            assert isinstance(key.fileobj, socket.socket)
            key.fileobj.close()
        self._selector.close()

    def serve(self) -> None:
        """Until `stopping` is set."""
        while not self.stopping:
            self._selector.select(POLL_S)
            before_s, self._wall_s = self._wall_s, self._wall.now()
            if not any(isinstance(client.connection, _DeskConnection) for client in self._clients.values()):
                self._lab.clock.sleep(self._wall_s - before_s)
            # What a run has sent to an instrument takes effect before what it then asks of the clock.
            ready = [key for key, _ in self._selector.select(0)]
            instruments = [key for key in ready if not isinstance(key.data, _Desk)]
            for key in instruments or ready:
                assert isinstance(key.fileobj, socket.socket)
                if key.fileobj in self._clients:
                    self._attend(key.fileobj)
                else:
                    self._accept(key.fileobj, key.data)

    def _listen(self, endpoint: Endpoint, port: int) -> str:
        listener = socket.create_server((HOST, port))
        listener.setblocking(False)
        self._selector.register(listener, selectors.EVENT_READ, endpoint)
        return f"TCPIP::{HOST}::{listener.getsockname()[1]}::SOCKET"

    def _accept(self, listener: socket.socket, endpoint: Endpoint) -> None:
        with suppress(OSError):
            peer, _ = listener.accept()
            peer.setblocking(False)
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients[peer] = _Client(endpoint.connect(socket=True))
            self._selector.register(peer, selectors.EVENT_READ | selectors.EVENT_WRITE, endpoint)

    def _attend(self, peer: socket.socket) -> None:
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
            self._selector.modify(peer, events, self._selector.get_key(peer).data)
        else:
            self._selector.unregister(peer)
            del self._clients[peer]
            peer.close()

    def _exchange(self, peer: socket.socket, client: _Client) -> bool:
        connection, clock = client.connection, self._lab.clock
        with suppress(BlockingIOError):
            if not connection.output:
                if not (data := peer.recv(1 << 22)) or client.unanswered > MOST_PENDING_BYTES:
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


class _Desk:
    def __init__(self, lab: VirtualLab) -> None:
        self._lab = lab

    def connect(self, *, socket: bool) -> Connection:
        return _DeskConnection(self._lab)


class _DeskConnection(Connection):
    """It answers *IDN?, TIME?, WAIT with seconds, and DO with the name of a request and its fields in JSON."""

    def __init__(self, lab: VirtualLab) -> None:
        super().__init__()
        self._lab, self._input = lab, b""

    def receive(self, data: bytes) -> None:
        *lines, self._input = (self._input + data).split(b"\n")
        for line in lines:
            try:
                reply = self._answer(*line.decode("latin-1").strip().partition(" ")[::2])
            except (ValueError, KeyError, ValidationError, RunError) as error:
                reply = f"ERROR The virtual lab cannot do this: {line[:80]!r} ({type(error).__name__})."
            self.output += reply.encode() + b"\n"

    def work(self) -> None:
        """Every line is answered at once."""

    def _answer(self, word: str, rest: str) -> str:
        if word == "*IDN?":
            self._lab.world.cool_down()  # a run begins
            return SERVED_LAB
        if word == "WAIT" and math.isfinite(seconds := float(rest)):
            self._lab.clock.sleep(seconds)
        elif word == "DO":
            name, _, fields = rest.partition(" ")
            kind = {kind.__name__: kind for kind in OPERATOR_S}[name]
            self._lab.world.serve(TypeAdapter(kind).validate_json(fields))
        elif word != "TIME?":
            raise ValueError(word)
        return repr(self._lab.clock.now())
