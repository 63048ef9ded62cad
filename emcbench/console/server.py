"""The console's web server, on loopback and in a thread of its own, so that Ctrl-C stays with the command."""

import os
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager

import uvicorn

from emcbench.console.console import Console
from emcbench.console.guard import MOST_BYTES, Guard
from emcbench.console.routes import application
from emcbench.core.errors import InputError

LOOPBACK = "127.0.0.1"
PING_S = 2.0
SILENCE_S = 4.0  # a browser that answers no ping for so long has gone away


@contextmanager
def served(console: Console, port: int = 0) -> Iterator[str]:
    """It gives the address to open. At the end the job under way is stopped, and the bench made safe."""
    with closing(_listening(port)) as listener:
        token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(application(console, token), token, port),
            loop="asyncio",
            http="h11",
            ws="websockets-sansio",
            ws_max_size=MOST_BYTES,
            ws_ping_interval=PING_S,
            ws_ping_timeout=SILENCE_S,
            ws_per_message_deflate=False,
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="emcbench console", daemon=True)
        thread.start()
        try:
            yield f"http://{LOOPBACK}:{port}/?token={token}"
        finally:
            console.close()
            server.should_exit = True
            thread.join(5.0)


def _listening(port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"--port: There is no port {port}. Give a number from 1 to 65535.")
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"--port: Port {port} cannot be used ({reason}). Give another, or leave it out.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # its connections inherit that
    return listener
