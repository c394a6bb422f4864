"""The routes through which programs read the monitor and act on it."""

import asyncio
import json
import sqlite3
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from offbeat.errors import OffbeatError
from offbeat.monitor.alerts.channels import send_trial
from offbeat.monitor.config.fields import matches
from offbeat.monitor.health import Health
from offbeat.monitor.intake import Intake, UnknownSourceError
from offbeat.monitor.log import log
from offbeat.monitor.store import events, verdicts, views
from offbeat.monitor.store.append import source_row
from offbeat.monitor.store.blocks import StoredSample
from offbeat.monitor.store.strays import list_strays
from offbeat.monitor.times import now, read_time
from offbeat.monitor.web.metrics import CONTENT_TYPE, exposition
from offbeat.monitor.web.requests import LARGEST_ID, json_object, path_id, whole_number
from offbeat.phrases import listed

_MOST_VALUES = 2_000_000


class ApiRoutes:
    def __init__(self, intake: Intake, health: Health) -> None:
        self.intake, self.store, self.health = intake, intake.store, health
        self.routes = [
            Route("/api/sources/{name:path}/samples", self.samples),
            Route("/api/sources/{name:path}/set-aside", self.set_aside),
            Route("/api/sources/{name:path}", self.delete_source, methods=["DELETE"]),
            Route("/api/sources", self.sources),
            Route("/api/events", self.events),
            Route("/api/events/{id:int}/acknowledge", self.acknowledge, methods=["POST"]),
            Route("/api/events/{id:int}/verdict", self.verdict, methods=["POST"]),
            Route("/api/mutes", self.mutes),
            Route("/api/mutes", self.add_mute, methods=["POST"]),
            Route("/api/mutes/{id:int}", self.end_mute, methods=["DELETE"]),
            Route("/api/alerts/test", self.send_test, methods=["POST"]),
            Route("/metrics", self.metrics),
            Route("/healthz", self.healthz),
        ]

    async def sources(self, request: Request) -> Response:
        return JSONResponse(await self.describe_sources())

    async def delete_source(self, request: Request) -> Response:
        name = request.path_params["name"]
        if (live := self.intake.sources.get(name)) and live.template is None:
            raise HTTPException(
                409, "The configuration names this source. Remove it there, reload, then delete it."
            )
        await self.intake.delete(name)
        return JSONResponse({"deleted": name})

    async def samples(self, request: Request) -> Response:
        source = await self.stored_source(request.path_params["name"])
        limit = whole_number(request, "limit", 1_000, 100_000)
        rows = await self.read_samples(source, limit, request.query_params.get("around"))
        return await asyncio.to_thread(
            lambda: JSONResponse([views.describe_sample(row) for row in rows])
        )

    async def set_aside(self, request: Request) -> Response:
        source = await self.stored_source(request.path_params["name"])
        limit = whole_number(request, "limit", 1_000, 100_000)
        return JSONResponse(await self.store.read(lambda db: list_strays(db, source["id"], limit)))

    async def events(self, request: Request) -> Response:
        source, after = request.query_params.get("source"), None
        if "after" in request.query_params:
            after = whole_number(request, "after", 0, LARGEST_ID)
        limit = whole_number(request, "limit", 1_000, 100_000)
        found = await self.store.read(lambda db: events.list_events(db, source, after, limit))
        return JSONResponse(found)

    async def acknowledge(self, request: Request) -> Response:
        number = path_id(request)
        return _found(await self.store.write(lambda db: events.acknowledge(db, number)), "event")

    async def verdict(self, request: Request) -> Response:
        number, example = path_id(request), '{"fault": false}'
        verdict = json_object(request, example)
        fault, last = verdict.get("fault", "absent"), verdict.get("last")
        if not isinstance(fault, bool | None):
            raise OffbeatError(f"`fault` must be true or false, or null to undo, as in {example}.")
        if last is not None and type(last) is not int:
            raise OffbeatError("`last` must be a whole number: the event's `last` as you saw it.")
        judged = await self.store.write(lambda db: verdicts.judge(db, number, fault, last))
        return _found(judged, "event")

    async def mutes(self, request: Request) -> Response:
        return JSONResponse(self.describe_mutes())

    async def add_mute(self, request: Request) -> Response:
        table = json_object(request, '{"source": "pump-*", "for": "1h"}')
        zone = {"timezone": self.intake.zone_of(str(table.get("source")))}
        added = self._with_warning(await self.intake.mutes.add(zone | table))
        if added["warning"]:
            log.warning("Mute %d: %s", added["id"], added["warning"])
        return JSONResponse(added)

    async def end_mute(self, request: Request) -> Response:
        return _found(await self.intake.mutes.remove(path_id(request)), "mute")

    async def send_test(self, request: Request) -> Response:
        senders = self.health.senders
        dashboard = senders[0].dashboard if senders else ""
        problems = await send_trial([sender.channel for sender in senders], dashboard)
        return JSONResponse([{"channel": label, "problem": one} for label, one in problems.items()])

    async def metrics(self, request: Request) -> Response:
        text = await exposition(
            await self.describe_sources(), self.store, self.health, self.intake.refusals.total
        )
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

    async def describe_sources(self, names: list[str] | None = None) -> list[dict[str, Any]]:
        problems, moment = self.intake.problems(), now()
        sources = await self.store.read(lambda db: views.list_sources(db, problems, names))
        for source in sources:
            if live := self.intake.sources.get(source["name"]):
                source["method"] = source["method"] or live.config.method
                source["timezone"] = live.config.timezone
                source["muted"] = self.intake.mutes.is_muted(live.name, moment)
                source["template"] = live.template and live.template.name
                source["notes"] += live.warnings + (live.template.warnings if live.template else [])
        return sources

    def describe_mutes(self) -> list[dict[str, Any]]:
        return [self._with_warning(mute) for mute in self.intake.mutes.describe()]

    def _with_warning(self, mute: dict[str, Any]) -> dict[str, Any]:
        """A pattern that fits nothing is kept, since its source may be yet to come."""
        names, given = self.intake.sources, mute["source"]
        unmatched = [
            pattern
            for pattern in ([given] if isinstance(given, str) else given)
            if pattern not in names
            and not ("*" in pattern and any(matches(pattern, name) for name in names))
        ]
        warning = f"No source fits {listed(unmatched)}, so that mutes nothing for now."
        return mute | {"warning": warning if unmatched else None}

    async def stored_source(self, name: str) -> sqlite3.Row:
        row = await self.store.read(lambda db: source_row(db, name))
        if row is None or name not in self.intake.sources:
            raise UnknownSourceError(f"There is no source {name!r:.200}.")
        return row

    async def read_samples(
        self, source: sqlite3.Row, limit: int, around: str | None
    ) -> list[StoredSample]:
        """The latest, or those around a time. One with no offset is on the source's clock."""
        channels = len(json.loads(source["channels"]))
        limit = min(limit, _MOST_VALUES // max(channels, 1))
        middle = read_time(around, self.intake.zone_of(source["name"])) if around else None

        def read(db: sqlite3.Connection) -> list[StoredSample]:
            until = source["newest"]
            if middle is not None:
                until = views.time_after(db, source["id"], middle, limit // 2)
            return views.recent_samples(db, source["id"], channels, limit, until)

        return await self.store.read(read)


def _found(thing: dict[str, Any] | None, noun: str) -> Response:
    if thing is None:
        raise HTTPException(404, f"There is no {noun} with this id.")
    return JSONResponse(thing)
