"""The routes behind the dashboard. The page says what it has, and gets only what has changed."""

import asyncio
import json
import secrets
import sqlite3
import unicodedata
import zlib
from collections import Counter
from functools import cache, lru_cache
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from offbeat.monitor.config.fields import ConfigTable
from offbeat.monitor.config.load import validate
from offbeat.monitor.store import events, views
from offbeat.monitor.times import LATEST, SECOND, local, read_time
from offbeat.monitor.web.api import ApiRoutes
from offbeat.monitor.web.chart_patch import Chart, chart_patch
from offbeat.monitor.web.requests import LARGEST_ID, json_object, whole_number

_OWN_FILES = (
    "index.html",
    "dashboard.css",
    *(f"{name}.js" for name in ("dashboard", "page", "sources", "events", "chart", "mutes")),
)
_REPORT_FILES = ("plotly.js", "charts.js", "theme.css")
_MEDIA = {"html": "text/html", "js": "text/javascript", "css": "text/css"}
_TREND_POINTS = 60
_KEPT_CHARTS = 16
_CHANNELS_AT_ONCE = 12
_STROKED = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "æ": "ae", "œ": "oe"})
_Count = Annotated[int, Field(ge=0, le=2_000)]
_Time = Annotated[int, Field(ge=-1, le=LATEST)]


class _SourcesWanted(ConfigTable):
    filter: str = ""
    limit: _Count = 50
    chosen: str | None = None
    have: list[tuple[str, int, _Time]] = Field(default_factory=list)
    """For each source: its name, its version, and the time of its trend's last point."""


class _EventsWanted(ConfigTable):
    source: str | None = None
    until: str | None = None
    """A day, on the clock of `timezone_of`."""
    timezone_of: str = ""
    only_verdicts: bool = False
    linked: Annotated[int, Field(ge=0, le=LARGEST_ID)] | None = None
    """The event that an alert's link names. It comes first, however old it is."""
    limit: _Count = 30
    have: dict[int, int] = Field(default_factory=dict)
    """Revisions by id."""


class DashboardRoutes:
    def __init__(self, api: ApiRoutes) -> None:
        self.api, self.intake, self.store = api, api.intake, api.store
        self._sent_charts: dict[str, Chart] = {}
        self.routes = [
            Route("/dashboard/sources", self.sources, methods=["POST"]),
            Route("/dashboard/events", self.events, methods=["POST"]),
            Route("/dashboard/chart", self.chart),
            Route("/dashboard/{file}", _static),
            Route("/", _static),
        ]

    async def sources(self, request: Request) -> Response:
        wanted = validate(_SourcesWanted, json_object(request, "{}"), Path())
        problems, words = self.intake.problems(), _folded(wanted.filter).split()

        def rank(db: sqlite3.Connection) -> tuple[list[str], dict[str, Any]]:
            every = views.ranked_sources(db, problems)
            texts = ((one.name, f"{_folded(one.name)} {views.STATUSES[one.rank]}") for one in every)
            tally = {
                "statuses": Counter(views.STATUSES[one.rank] for one in every),
                "unacknowledged": sum(one.unacknowledged for one in every),
            }
            return [name for name, text in texts if all(word in text for word in words)], tally

        matching, tally = await self.store.read(rank)
        shown = matching[: wanted.limit]
        have = {name: (version, time) for name, version, time in wanted.have}
        changed = []
        for source in await self.api.describe_sources([*shown, wanted.chosen or ""]):
            source["version"] = zlib.crc32(json.dumps(source).encode())
            if source["version"] != have.get(source["name"], (None,))[0]:
                changed.append(source)

        def add_trends(db: sqlite3.Connection) -> None:
            for source in changed:
                after = have.get(source["name"], (0, -1))[1]
                source["trend"] = views.trend(db, source["name"], after, _TREND_POINTS)

        await self.store.read(add_trends)
        answer = {
            "shown": shown,
            "matching": len(matching),
            "changed": changed,
            "has_chosen": wanted.chosen in self.intake.sources,
            "shows_chosen": wanted.chosen in matching,
            "troubles": self._troubles(),
            "mutes": self.api.describe_mutes(),
        }
        return JSONResponse(tally | answer)

    async def events(self, request: Request) -> Response:
        wanted = validate(_EventsWanted, json_object(request, "{}"), Path())
        before = LATEST
        if wanted.until:
            zone = self.intake.zone_of(wanted.timezone_of)
            before = read_time(f"{wanted.until}T23:59:59", zone) + SECOND

        def read(db: sqlite3.Connection) -> dict[str, Any]:
            revisions = events.latest_revisions(
                db, wanted.source, before, wanted.limit, wanted.only_verdicts
            )
            if wanted.linked is not None:
                query = "SELECT id, revision FROM events WHERE id = ?"
                revisions = dict(db.execute(query, (wanted.linked,)).fetchall()) | revisions
            changed = [
                event | {"revision": revision}
                for number, revision in revisions.items()
                if wanted.have.get(number) != revision and (event := events.find_event(db, number))
            ]
            return {"shown": list(revisions), "changed": changed}

        return JSONResponse(await self.store.read(read))

    async def chart(self, request: Request) -> Response:
        asked = request.query_params
        source = await self.api.stored_source(asked.get("source", ""))
        limit = whole_number(request, "limit", 600, 20_000)
        rows = await self.api.read_samples(source, limit, asked.get("around"))
        if not rows:
            return JSONResponse(None)

        def read_events(db: sqlite3.Connection) -> list[dict[str, Any]]:
            numbers = events.latest_revisions(db, source["name"], rows[-1]["time"] + 1, 200)
            return [event for number in numbers if (event := events.find_event(db, number))][::-1]

        found, zone = await self.store.read(read_events), self.intake.zone_of(source["name"])

        channels, chosen = tuple(json.loads(source["channels"])), range(0)
        if "channel" in asked or len(channels) <= _CHANNELS_AT_ONCE:
            first = whole_number(request, "channel", 0, len(channels) - 1)
            chosen = range(len(channels))[first : first + _CHANNELS_AT_ONCE]
        before = self._sent_charts.pop(asked.get("have", ""), None)

        def draw() -> tuple[Chart, Response]:
            from offbeat.monitor.web.chart import source_chart

            chart = source_chart(channels, rows, found, zone, chosen)
            patch = before and chart_patch(before, chart)
            return chart, JSONResponse(about | ({"patch": patch} if patch else chart))

        key = secrets.token_hex(8)
        about = {"id": key, "is_past": rows[-1]["time"] < source["scored_to"]}
        if asked.get("around"):
            middle = read_time(asked["around"], zone)
            about["date"] = f"{local(middle, zone):%Y-%m-%dT%H:%M}"
            about["has_date"] = rows[0]["time"] - 60 * SECOND < middle <= rows[-1]["time"]
        self._sent_charts[key], response = await asyncio.to_thread(draw)
        for old in list(self._sent_charts)[:-_KEPT_CHARTS]:
            del self._sent_charts[old]
        return response

    def _troubles(self) -> list[str]:
        health = self.api.health
        own = health.problem, health.reload_problem, self.intake.refusals.summary()
        troubles = [problem for problem in own if problem]
        for sender in health.senders:
            if sender.problem:
                troubles.append(f"Alerts do not reach {sender.channel.label}: {sender.problem}")
            if sender.is_resting:
                troubles.append("It is tried again at the next alert. Correct its address.")
        for name, template in self.intake.templates.items():
            if template.problem:
                troubles.append(f"{name}: {template.problem}")
        return troubles


@lru_cache(2**15)
def _folded(text: str) -> str:
    """Without case and accents, however the letters were composed."""
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_STROKED)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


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
