"""The link over loopback, against a bare socket, plain PyVISA-py and RsInstrument.

pip install ".[benchmarks]"
python -m benchmarks.sockets
"""

import multiprocessing
import socket
import statistics
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pyvisa

from emcbench.core.clock import SystemClock
from emcbench.drivers.link import Framing, Link
from emcbench.drivers.scpi import Scpi

POINTS = 1_000_001
ROUNDS = 15
TARGETS = {"trace": 3, "write and query": 5}
Client = dict[str, Callable[[], object]]


def serve(listener: socket.socket) -> None:
    """It answers from memory, so that the clients alone are measured."""
    data = np.random.default_rng(0).normal(30, 6, POINTS).astype("<f4").tobytes()
    replies = {b"*IDN?": b"Rohde&Schwarz,FSW-26,0,6.20\n", b"TRAC? TRACE1": b"#7%d" % len(data) + data + b"\n"}

    def answer(peer: socket.socket) -> None:
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError), peer, peer.makefile("rb") as lines:
            for line in map(bytes.strip, lines):
                if b"?" in line:
                    peer.sendall(replies.get(line) or (b"1\n" if b"OPC" in line else b"0\n"))

    while True:
        threading.Thread(target=answer, args=(listener.accept()[0],), daemon=True).start()


def bare(port: int) -> Client:
    raw = socket.create_connection(("127.0.0.1", port))
    raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def trace() -> object:
        raw.sendall(b"TRAC? TRACE1\n")
        data = left = np.empty(9 + 4 * POINTS + 1, np.uint8).data
        while left:
            left = left[raw.recv_into(left) :]
        return np.frombuffer(data[9:-1], "<f4")

    def pair() -> object:
        raw.sendall(b"FREQ:CENT 1e6\n")
        raw.sendall(b"FREQ:CENT?\n")
        return raw.recv(100)

    return {"trace": trace, "write and query": pair}


def ours(port: int) -> Client:
    """With its checks of the levels, and with a transcript."""
    kept: deque[object] = deque(maxlen=4)
    link = Link("fsw", _address(port), pyvisa.ResourceManager("@py"), SystemClock(), kept.append, Framing())
    scpi = Scpi(link)
    link.open()
    return _client(link, lambda: scpi.floats("TRAC? TRACE1", POINTS))


def plain_pyvisa(port: int) -> Client:
    box: Any = pyvisa.ResourceManager("@py").open_resource(
        _address(port), read_termination="\n", write_termination="\n"
    )
    box.timeout = 60_000
    return _client(box, lambda: box.query_binary_values("TRAC? TRACE1", container=np.array))


def rs_instrument(port: int) -> Client:
    from RsInstrument import RsInstrument

    box = RsInstrument(_address(port), id_query=False, options="SelectVisa='socket', QueryInstrumentStatus=False")
    return _client(box, lambda: box.query_bin_or_ascii_float_list("TRAC? TRACE1"))


def _client(box: Any, trace: Callable[[], object]) -> Client:
    return {"trace": trace, "write and query": lambda: (box.write("FREQ:CENT 1e6"), box.query("FREQ:CENT?"))}


def _address(port: int) -> str:
    return f"TCPIP::127.0.0.1::{port}::SOCKET"


def _seconds(job: Callable[[], object]) -> float:
    """The mean over 50 ms, or of one call if that is longer."""
    started, calls = time.perf_counter(), 0
    while not calls or time.perf_counter() - started < 0.05:
        job()
        calls += 1
    return (time.perf_counter() - started) / calls


def main() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        multiprocessing.Process(target=serve, args=(listener,), daemon=True).start()
        makers = {"bare socket": bare, "emcbench": ours, "PyVISA-py": plain_pyvisa, "RsInstrument": rs_instrument}
        clients = {name: make(listener.getsockname()[1]) for name, make in makers.items()}
        assert all(len(np.asarray(client["trace"]())) == POINTS for client in clients.values())
        missed = False
        for job, target in TARGETS.items():
            rounds = [{name: _seconds(client[job]) for name, client in clients.items()} for _ in range(ROUNDS)]
            medians = {name: statistics.median(one[name] for one in rounds) for name in clients}
            ratios = {name: seconds / medians["bare socket"] for name, seconds in medians.items()}
            print(f"{job}, at most {target} times the bare socket's {1e3 * medians['bare socket']:.3g} ms:")
            print("".join(f"  {name} {ratio:.1f}\n" for name, ratio in list(ratios.items())[1:]), end="")
            missed |= ratios["emcbench"] > target
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
