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
from offbeat.monitor.refusals import Refusal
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

    async def _take(self, points: Iterable[AgentPoint | Refusal], is_small: bool) -> Response:
        """An agent drops a whole batch after an error, so a bad point costs only itself."""
        refused: list[Refusal] = []
        try:
            async with self._reading(lambda: by_source(points, refused), is_small) as rows:
                batches = await as_batches(rows, self.intake, refused)
                receipt = await self.intake.accept_all(batches, refused=refused)
            self.intake.refusals.add(refused)
            if refused and not any(receipt):
                raise refused[0].error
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
