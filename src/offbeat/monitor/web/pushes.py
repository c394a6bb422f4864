"""The routes that take samples."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from offbeat.errors import OffbeatError
from offbeat.monitor.intake import Intake, OverloadError, UnknownSourceError
from offbeat.monitor.samples import TooLargeError, decode, read_samples
from offbeat.monitor.store.database import StoreError
from offbeat.monitor.web.agents.influx import read_influx
from offbeat.monitor.web.agents.points import AgentPoint, as_batches, by_source
from offbeat.monitor.web.agents.remote_write import read_remote_write

_SMALL_BODY = 16_384
_OWN_STATUS = OverloadError, StoreError, TooLargeError, UnknownSourceError


class PushRoutes:
    def __init__(self, intake: Intake) -> None:
        self.intake = intake
        self.routes = [
            Route("/api/sources/{name:path}/samples", self.push, methods=["POST"]),
            Route("/api/v2/write", self.influx, methods=["POST"]),
            Route("/write", self.influx, methods=["POST"]),
            Route("/api/v1/write", self.remote_write, methods=["POST"]),
            Route("/ping", self.ping),
        ]

    async def push(self, request: Request) -> Response:
        live = await self.intake.find(request.path_params["name"])
        body = bytes(request.scope["body"])

        def read() -> Any:
            return read_samples(decode(body, live.channels), live.channels, live.config.timezone)

        async with self._reading(read, len(body) < _SMALL_BODY) as batch:
            return JSONResponse((await self.intake.accept(live, batch))._asdict())

    async def influx(self, request: Request) -> Response:
        body, encoding = bytes(request.scope["body"]), request.headers.get("content-encoding", "")
        precision = request.query_params.get("precision", "")
        is_small = len(body) < _SMALL_BODY and encoding != "gzip"
        return await self._take(read_influx(body, encoding, precision), is_small)

    async def remote_write(self, request: Request) -> Response:
        if ".v2." in request.headers.get("content-type", ""):
            raise HTTPException(415, "Send remote write 1.0: prometheus.WriteRequest.")
        body = bytes(request.scope["body"])
        return await self._take(read_remote_write(body), len(body) < _SMALL_BODY // 8)

    async def ping(self, request: Request) -> Response:
        """Influx clients ask it before they write."""
        return Response(None, 204)

    async def _take(self, points: Iterable[AgentPoint], is_small: bool) -> Response:
        try:
            async with self._reading(lambda: by_source(points), is_small) as rows:
                await self.intake.accept_all(await as_batches(rows, self.intake))
        except _OWN_STATUS:
            raise
        except OffbeatError as error:  # Agents know 400 as the answer not to send again after.
            raise HTTPException(400, str(error)) from None
        return Response(None, 204)

    @asynccontextmanager
    async def _reading(self, read: Callable[[], Any], is_small: bool) -> AsyncIterator[Any]:
        if is_small:
            yield read()
        else:
            async with self.intake.large_batches:
                yield await asyncio.to_thread(read)
