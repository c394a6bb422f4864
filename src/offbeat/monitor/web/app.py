"""The routes."""

import asyncio
import json
import sqlite3
import zlib
from functools import cache
from importlib.resources import files
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from offbeat.errors import OffbeatError
from offbeat.monitor.health import Health
from offbeat.monitor.intake import Intake, OverloadError, UnknownSourceError
from offbeat.monitor.samples import TooLargeError, decode, read_samples
from offbeat.monitor.store import events, views
from offbeat.monitor.store.append import source_row
from offbeat.monitor.store.database import StoreError
from offbeat.monitor.times import read_time
from offbeat.monitor.web.guard import Guard, refusal
from offbeat.monitor.web.metrics import CONTENT_TYPE, exposition

_STATUS = {UnknownSourceError: 404, TooLargeError: 413, OverloadError: 429, StoreError: 507}
_OWN_FILES = ("index.html", "dashboard.js", "dashboard.css")
_REPORT_FILES = ("plotly.js", "charts.js", "theme.css")
_MEDIA = {"html": "text/html", "js": "text/javascript", "css": "text/css"}
_LARGEST_ID = 2**62
_SMALL_BODY = 16_384


class _Routes:
    def __init__(self, intake: Intake, health: Health) -> None:
        self.intake, self.store, self.health = intake, intake.store, health

    async def push(self, request: Request) -> Response:
        inlet = await self.intake.inlet(request.path_params["name"])
        body = bytes(request.scope["body"])

        def read() -> Any:
            return read_samples(decode(body), inlet.channels, inlet.source.timezone)

        if len(body) < _SMALL_BODY:
            receipt = await self.intake.accept(inlet, read())
        else:
            async with self.intake.large_batches:
                receipt = await self.intake.accept(inlet, await asyncio.to_thread(read))
        return JSONResponse(receipt._asdict())

    async def sources(self, request: Request) -> Response:
        return JSONResponse(await self._sources())

    async def samples(self, request: Request) -> Response:
        source = await self._source(request.path_params["name"])
        rows = await self._recent(request, source, 1_000, 100_000)
        return await asyncio.to_thread(
            lambda: JSONResponse([views.describe_sample(row) for row in rows])
        )

    async def chart(self, request: Request) -> Response:
        source = await self._source(request.query_params.get("source", ""))
        rows = await self._recent(request, source, 600, 20_000)
        found = await self.store.read(lambda db: events.list_events(db, source["name"], limit=200))
        zone = self.intake.inlets[source["name"]].source.timezone

        def draw() -> Response:
            from offbeat.monitor.web.chart import source_chart

            channels = tuple(json.loads(source["channels"]))
            return JSONResponse(source_chart(channels, rows, found, zone) if rows else None)

        return await asyncio.to_thread(draw)

    async def events(self, request: Request) -> Response:
        source = request.query_params.get("source")
        after = (
            _whole(request, "after", 0, _LARGEST_ID) if "after" in request.query_params else None
        )
        limit = _whole(request, "limit", 1_000, 100_000)
        found = await self.store.read(lambda db: events.list_events(db, source, after, limit))
        return JSONResponse(found)

    async def acknowledge(self, request: Request) -> Response:
        number = min(request.path_params["id"], _LARGEST_ID)
        if event := await self.store.write(lambda db: events.acknowledge(db, number)):
            return JSONResponse(event)
        raise HTTPException(404, "There is no event with this id.")

    async def metrics(self, request: Request) -> Response:
        text = await exposition(await self._sources(), self.store, self.health)
        return Response(text, media_type=CONTENT_TYPE)

    async def healthz(self, request: Request) -> Response:
        problem = self.health.problem
        warnings = [
            f"Alerts do not reach {c.channel.label}." for c in self.health.senders if c.problem
        ]
        answer = {
            "status": "failing" if problem else "ok",
            "problem": problem,
            "warnings": warnings,
        }
        return JSONResponse(answer, 503 if problem else 200)

    async def _sources(self) -> list[dict[str, Any]]:
        inlets = self.intake.inlets
        problems = {name: inlet.problem for name, inlet in inlets.items() if inlet.problem}
        sources = await self.store.read(lambda db: views.list_sources(db, problems))
        for source in sources:
            if inlet := inlets.get(source["name"]):
                source["method"] = source["method"] or inlet.source.method
                source["timezone"] = inlet.source.timezone
        return sources

    async def _source(self, name: str) -> sqlite3.Row:
        row = await self.store.read(lambda db: source_row(db, name))
        if row is None or name not in self.intake.inlets:
            raise UnknownSourceError(f"There is no source {name!r:.200}.")
        return row

    async def _recent(
        self, request: Request, source: sqlite3.Row, usual: int, most: int
    ) -> list[sqlite3.Row]:
        channels = len(json.loads(source["channels"]))
        limit = min(_whole(request, "limit", usual, most), 2_000_000 // max(channels, 1))
        given = request.query_params.get("around")
        around = read_time(given) if given else None

        def read(db: sqlite3.Connection) -> list[sqlite3.Row]:
            until = source["newest"]
            if around is not None:
                until = views.time_after(db, source["id"], around, limit // 2)
            return views.recent_samples(db, source["id"], channels, limit, until)

        return await self.store.read(read)


def build_app(intake: Intake, health: Health) -> ASGIApp:
    routes = _Routes(intake, health)
    app = Starlette(
        routes=[
            Route("/api/sources/{name:path}/samples", routes.push, methods=["POST"]),
            Route("/api/sources/{name:path}/samples", routes.samples),
            Route("/api/sources", routes.sources),
            Route("/api/events", routes.events),
            Route("/api/events/{id:int}/acknowledge", routes.acknowledge, methods=["POST"]),
            Route("/metrics", routes.metrics),
            Route("/healthz", routes.healthz),
            Route("/dashboard/chart", routes.chart),
            Route("/dashboard/{file}", _static),
            Route("/", _static),
        ],
        exception_handlers={OffbeatError: _refuse, HTTPException: _refuse},
    )
    return Guard(app, intake.settings.token)


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refusal(error.status_code, error.detail)
    return refusal(_STATUS.get(type(error), 422), str(error))  # type: ignore[arg-type]


def _whole(request: Request, key: str, usual: int, most: int) -> int:
    text = request.query_params.get(key, str(usual))
    if not (text.isascii() and text.isdigit() and len(text) < 20 and int(text) <= most):
        raise OffbeatError(f"`{key}` must be a whole number from 0 to {most}.")
    return int(text)


def _static(request: Request) -> Response:
    name = request.path_params.get("file", "index.html")
    if name not in _OWN_FILES + _REPORT_FILES:
        raise HTTPException(404)
    content, tag = _file(name)
    headers = {"ETag": tag, "Cache-Control": "no-cache"}
    if request.headers.get("if-none-match") == tag:
        return Response(None, 304, headers)
    return Response(content, 200, headers, _MEDIA[name.rpartition(".")[2]])


@cache
def _file(name: str) -> tuple[bytes, str]:
    from offbeat.report.assets import asset

    own = files(__package__) / "static" / name
    content = own.read_bytes() if name in _OWN_FILES else asset(name).encode()
    return content, f'"{zlib.crc32(content):x}"'
