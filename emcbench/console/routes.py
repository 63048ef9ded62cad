"""The console's addresses: the page and its files, the stream of its state, its orders, and reports."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import get_type_hints

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.websockets import WebSocket, WebSocketDisconnect

from emcbench.console.console import Console
from emcbench.console.deeds import DEEDS
from emcbench.console.job import TooLateError, fault_of
from emcbench.console.stored import report_of
from emcbench.core.errors import EmcbenchError, InputError

STATIC = Path(__file__).parent / "static"
LOOK_S = 0.03  # between two looks at the state
# Windows takes the type of a file from its registry, where that of a script is often wrong.
TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
# A report has its own script. In a sandbox it is a stranger to the console.
REPORT_POLICY = (
    "sandbox allow-scripts allow-modals allow-downloads; default-src 'none'; "
    "img-src data: blob:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
)


def application(console: Console, token: str) -> Starlette:
    files = {path.name: path for path in STATIC.iterdir() if path.suffix in TYPES} | {"plotly.js": _plotly()}

    async def page(_: Request) -> Response:
        return HTMLResponse((STATIC / "index.html").read_text(encoding="utf-8").replace("{token}", token))

    async def file(request: Request) -> Response:
        if (path := files.get(request.path_params["name"])) is None:
            return JSONResponse({"error": "The console has no such file."}, 404)
        lasting = {"Cache-Control": "private, max-age=86400, immutable"}  # the token changes with every start
        return FileResponse(path, media_type=TYPES[path.suffix], headers=lasting)

    async def stop(_: Request) -> Response:
        console.stop()
        return JSONResponse({})

    async def order(request: Request) -> Response:
        if (deed := DEEDS.get(name := request.path_params["name"])) is None:
            return JSONResponse({"error": "The console knows no such order."}, 404)
        _, kind, _ = get_type_hints(deed).values()
        reply = await run_in_threadpool(deed, console, kind.model_validate_json(await request.body()))
        if name != "view":
            console.changed()
        return Response(json.dumps(reply or {}), media_type="application/json")

    async def report(request: Request) -> Response:
        name, kind = request.query_params.get("run", ""), request.query_params.get("format", "html")
        content = await run_in_threadpool(lambda: report_of(console.stored_run(name), kind))
        media_type = "text/html" if kind == "html" else "application/octet-stream"
        return Response(content, media_type=media_type, headers={"Content-Security-Policy": REPORT_POLICY})

    async def state(socket: WebSocket) -> None:
        await socket.accept()
        with console.visited(socket.query_params.get("page", "")):
            telling = asyncio.create_task(_keep_told(socket, console))
            try:
                while (await socket.receive())["type"] != "websocket.disconnect":
                    console.stop()  # a page says nothing else this way
            finally:
                telling.cancel()

    inner = [
        WebSocketRoute("/state", state),
        Route("/report", _answering(report)),
        Route("/stop", stop, methods=["POST"]),
        Route("/static/{name}", file),
        Route("/{name}", _answering(order), methods=["POST"]),
    ]
    return Starlette(routes=[Route("/", page), Mount(f"/{token}", routes=inner)])


async def _keep_told(socket: WebSocket, console: Console) -> None:
    """A page that is slow gets the latest state, and nothing piles up for it."""
    told, revision = dict[str, str](), -1
    with suppress(WebSocketDisconnect):
        while True:
            if job := console.busy:
                job.look_for_danger()
            if revision != (revision := console.revision):
                parts = {name: json.dumps(part) for name, part in console.state().items()}
                if news := [f'"{name}":{text}' for name, text in parts.items() if told.get(name) != text]:
                    await socket.send_text(f"{{{','.join(news)}}}")
                told = parts
            await asyncio.sleep(LOOK_S)


def _answering(handle: Callable[[Request], Awaitable[Response]]) -> Callable[[Request], Awaitable[Response]]:
    async def answered(request: Request) -> Response:
        try:
            return await handle(request)
        except ValidationError as error:
            first = error.errors()[0]
            return JSONResponse({"error": f"{'.'.join(map(str, first['loc'])) or 'The order'}: {first['msg']}."}, 400)
        except EmcbenchError as error:
            return JSONResponse({"error": str(error)}, 409 if isinstance(error, TooLateError) else 400)
        except Exception as error:
            return JSONResponse({"error": str(fault_of(error))}, 500)

    return answered


def _plotly() -> Path:
    """Only its script is used, so the package is not imported."""
    spec = find_spec("plotly")
    if spec is None or not (path := Path(spec.origin or "").parent / "package_data" / "plotly.min.js").is_file():
        raise InputError("The console needs the package plotly. Install it with: pip install plotly")
    return path
