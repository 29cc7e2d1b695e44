"""The live page's web server, on 127.0.0.1 only. It holds the newest sweep and no other."""

import asyncio
import json
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, partial
from importlib.resources import files
from itertools import count
from pathlib import Path
from typing import Any

import skrf
from aiohttp import web
from aiohttp.typedefs import Handler

from scm_lab.errors import InputError, ScmLabError
from scm_lab.files import write_network
from scm_lab.procedures.live.frames import frame
from scm_lab.procedures.live.view import View

LEAST_LIFE_S = 1.0
"""A sweep is live for this long, or for `_LATE` times as long as it took, whichever is more."""

_LATE = 2.5
_PAGES = {
    "/": ("live.html", "text/html"),
    "/live.css": ("live.css", "text/css"),
    "/live.js": ("live.js", "text/javascript"),
    "/charts.js": ("charts.js", "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class _Newest:
    number: int = 0
    network: skrf.Network | None = None
    frame: Callable[[], str] = lambda: "null"
    live_until: float = 0.0
    problem: str | None = None


class LivePage:
    """What the page shows. The measuring thread writes it whole, and the server's reads it."""

    def __init__(self, port: int, folder: Path) -> None:
        self.url = f"http://127.0.0.1:{port}/"
        self._hosts = {f"127.0.0.1:{port}", f"localhost:{port}"}
        self._folder, self._newest = folder, _Newest()
        # The page may outlive this process, and must not take the next one's sweeps for its own.
        self._numbers = count(time.time_ns() // 1_000_000)

    def show(self, view: View) -> None:
        """Publish a view. One without a sweep leaves the last on the page, marked as stale."""
        if view.network is None:
            self._newest = replace(self._newest, live_until=0.0, problem=view.verdict.reason)
            return
        live_until = time.monotonic() + max(LEAST_LIFE_S, _LATE * view.took_s)
        drawn = cache(partial(frame, view))  # Made only if somebody looks.
        self._newest = _Newest(next(self._numbers), view.network, drawn, live_until)

    def application(self) -> web.Application:
        """Return the routes."""
        app = web.Application(middlewares=[self._guard])
        app.add_routes([web.get(path, _page) for path in _PAGES])
        app.add_routes([web.get("/state", self._state), web.post("/save", self._save)])
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Refuse other sites' pages, which a browser lets reach this address too."""
        host = request.headers.get("Host")
        if host not in self._hosts or request.headers.get("Origin") not in (None, f"http://{host}"):
            raise web.HTTPForbidden(text=f"open {self.url}")
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    async def _state(self, request: web.Request) -> web.Response:
        newest = self._newest
        drawn = "null" if request.query.get("have") == str(newest.number) else newest.frame()
        state: dict[str, Any] = {"number": newest.number, "problem": newest.problem}
        state["live_for_s"] = max(0.0, newest.live_until - time.monotonic())
        return web.json_response(text=f'{{"frame": {drawn}, {json.dumps(state)[1:]}')

    async def _save(self, request: web.Request) -> web.Response:
        newest = self._newest
        if newest.network is None or time.monotonic() >= newest.live_until:
            return web.json_response({"error": "there is no live sweep to save"}, status=409)
        stem, ending = f"live-{datetime.now():%Y%m%d-%H%M%S}", f".s{newest.network.nports}p"
        paths = (self._folder / f"{stem}{f'-{k}' * (k > 1)}{ending}" for k in count(1))
        try:
            path = write_network(newest.network, next(p for p in paths if not p.exists()))
        except ScmLabError as error:
            return web.json_response({"error": str(error)}, status=500)
        return web.json_response({"file": str(path.absolute())})


async def _page(request: web.Request) -> web.Response:
    name, kind = _PAGES[request.path]
    return web.Response(
        text=files(__package__).joinpath(name).read_text("utf-8"), content_type=kind
    )


@contextmanager
def serving(port: int, folder: Path) -> Iterator[LivePage]:
    """Serve the page from a thread of its own. Port 0 takes a free one; sweeps go to `folder`."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot serve on port {port} ({error}); choose another --port") from None
    page = LivePage(listener.getsockname()[1], folder)
    runner = web.AppRunner(page.application(), access_log=None, shutdown_timeout=1)
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="live page", daemon=True)
    thread.start()
    try:
        asyncio.run_coroutine_threadsafe(runner.setup(), loop).result()
        asyncio.run_coroutine_threadsafe(web.SockSite(runner, listener).start(), loop).result()
        yield page
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
        listener.close()
