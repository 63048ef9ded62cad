"""Who may speak to the console: only a page that has its token, at its own address."""

import secrets
from urllib.parse import parse_qs

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BYTES = 64 * 1024  # of one request
POLICY_VIOLATION = 1008

# Plotly styles its plots in line, and makes a picture to save from a blob.
_CONTENT_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'self'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _CONTENT_POLICY,
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """The printed address has the token in its query, and all that the page then asks for has it in its path.

    A cookie would not do: browsers send it to every other port of this computer too.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token.encode()
        endings = (f":{port}", "") if port == 80 else (f":{port}",)
        self._hosts = {name + ending for name in ("127.0.0.1", "localhost") for ending in endings}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if (refusal := self._refusal(scope)) is None:
            await self._app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": POLICY_VIOLATION})
        else:
            status, reason = refusal
            await JSONResponse({"error": reason}, status, {"Connection": "close"})(scope, receive, with_headers)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        hosts = headers.getlist("host")
        if len(hosts) != 1 or hosts[0].casefold() not in self._hosts:
            return 403, "The console answers only at its own address. Use the one that it printed."
        if any(origin.casefold() != f"http://{hosts[0].casefold()}" for origin in headers.getlist("origin")):
            return 403, "The console takes no request from another site. Use the address that it printed."
        if not self._has_token(scope):
            return 403, "The token is missing or wrong. Use the whole address that the console printed."
        if "transfer-encoding" in headers:
            return 411, "A request must state its length."
        if any(not text.isdecimal() or int(text) > MOST_BYTES for text in headers.getlist("content-length")):
            return 413, f"The request is larger than {MOST_BYTES // 1024} kB. Send less."
        return None

    def _has_token(self, scope: Scope) -> bool:
        in_query = parse_qs(scope["query_string"].decode("latin-1")).get("token", [])[:1]
        offered = [*scope["path"].split("/")[1:2], *in_query]
        return any(secrets.compare_digest(text.encode(errors="replace"), self._token) for text in offered)
