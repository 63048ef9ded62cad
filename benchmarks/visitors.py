"""Visitors to a console: a real browser, and a client that speaks to it as its page does."""

import json
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from websockets.sync.client import connect

if TYPE_CHECKING:
    from playwright.sync_api import Browser

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome", "msedge"))), None)
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PATIENCE_S = 60


class RefusedError(Exception):
    pass


@contextmanager
def chromium(*flags: str) -> Iterator["Browser"]:
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as driver,
        closing(driver.chromium.launch(executable_path=BROWSER, args=[*FLAGS, *flags])) as browser,
    ):
        yield browser


class Client:
    """It counts as an open page until it is closed."""

    def __init__(self, address: str) -> None:
        parts = urlsplit(address)
        self.host, self.token, self.page = parts.netloc, parts.query.removeprefix("token="), uuid.uuid4().hex
        self.state: dict[str, Any] = {}
        stream = f"ws://{self.host}/{self.token}/state?page={self.page}"
        self._socket = connect(stream, proxy=None, max_queue=None).__enter__()

    def request(
        self, method: str, path: str, body: bytes | None = None, headers: Mapping[str, str] | None = None
    ) -> tuple[int, bytes, Mapping[str, str]]:
        with closing(HTTPConnection(self.host, timeout=PATIENCE_S)) as connection:
            connection.request(method, path, body, dict(headers or {}))
            response = connection.getresponse()
            return response.status, response.read(), {name.lower(): text for name, text in response.getheaders()}

    def order(self, what: str, /, **details: object) -> Any:
        details = {"page": self.page, **details} if what in ("scan", "steer") else details
        status, content, _ = self.request("POST", f"/{self.token}/{what}", json.dumps(details).encode())
        if status != 200:
            raise RefusedError(json.loads(content)["error"])
        return json.loads(content)

    def until(self, ready: Callable[[dict[str, Any]], object]) -> dict[str, Any]:
        """The first state from now on in which it is so."""
        while True:
            try:
                self.state |= json.loads(self._socket.recv(0))
            except TimeoutError:
                if self.state and ready(self.state):
                    return self.state
                self.state |= json.loads(self._socket.recv(PATIENCE_S))

    def close(self) -> None:
        self._socket.close()
