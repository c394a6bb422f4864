"""A source that stops sending is an event. Its next usable sample closes it."""

import asyncio
import sqlite3
from contextlib import suppress

from offbeat.monitor.config.sources import Source
from offbeat.monitor.intake import Intake
from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.log import log
from offbeat.monitor.store import events
from offbeat.monitor.store.append import PATIENCE, source_row
from offbeat.monitor.store.database import StoreError
from offbeat.monitor.store.verdicts import tolerated_silence
from offbeat.monitor.times import SECOND, iso, now
from offbeat.phrases import describe_span

_CHECK_SECONDS = 1.0
_SOURCES = """
    SELECT id, name, heard, pause, samples, repeated,
        id IN (SELECT source FROM events WHERE closed IS NULL AND type = 'silence') AS is_silent
    FROM sources WHERE active AND coalesce(heard, 0) < ?
"""
_USUAL_LEAST = 10.0
# A source that sends only missing values may have an event from its stream already.
_ALREADY_TOLD = """
    SELECT 1 FROM events INDEXED BY open_events
    WHERE source = :id AND closed IS NULL AND suppressed IS NULL
        AND json_extract(details, '$.kind') = 'missing data'
        AND (SELECT arrived FROM samples WHERE source = :id AND time = :newest) > :heard
"""


def allowed_silence(source: Source, row: sqlite3.Row) -> float:
    """Seconds, from the configuration or from the usual pauses in the source's stored `row`."""
    if source.silence is not None:
        return source.silence
    # Senders may batch, and a polled device that repeats its sample has a slower pace of its own.
    if source.type in ("push", "mqtt") or (row["repeated"] and source.type != "opcua"):
        pause = row["pause"]
        usual = max(source.interval or 0.0, pause)
        if source.interval is None and (not pause or row["samples"] < 10):
            return max(PATIENCE * usual, 3600.0)
        return max(PATIENCE * usual, 30.0)
    return max(PATIENCE * (source.interval or 0.0), _USUAL_LEAST)


async def watch_for_silence(intake: Intake) -> None:
    started = now()
    while True:
        await asyncio.sleep(_CHECK_SECONDS)
        with suppress(StoreError):  # The store reports it, and the next round tries again.
            await check_silence(intake, started, now())


async def check_silence(intake: Intake, started: int, moment: int) -> None:
    """Time during which the source was muted or turned away, or we were down, does not count."""
    limits = (min(one.silence or _USUAL_LEAST, one.expiry) for one in intake.settings.sources)
    recently = moment - min(*limits, _USUAL_LEAST) * SECOND
    silent, expired = [], []
    for row in await intake.store.read(lambda db: db.execute(_SOURCES, (recently,)).fetchall()):
        if (live := intake.sources.get(row["name"])) is None:
            continue
        if intake.mutes.is_muted(live.name, moment) or live.config.is_excused(moment):
            live.excused_at = moment
        allowed = allowed_silence(live.config, row)
        waited = (moment - max(row["heard"] or 0, started, live.last_excused)) / SECOND
        is_gone = moment - (row["heard"] or moment) > live.config.expiry * SECOND
        is_reachable = not (live.template and live.template.problem)
        if is_gone and is_reachable and (row["is_silent"] or waited > live.config.expiry):
            expired.append(live)
        elif waited > allowed and not row["is_silent"]:
            silent.append((live, row["heard"], waited))

    def open_events(db: sqlite3.Connection) -> None:
        for live, heard, waited in silent:
            row = source_row(db, live.name)
            if row is None or not row["active"] or row["heard"] != heard or row["silence"]:
                continue
            is_told = db.execute(_ALREADY_TOLD, dict(row)).fetchone()
            if not is_told and waited > tolerated_silence(db, row["id"]):
                _open(db, live, row, heard or started, moment)

    if silent:
        await intake.store.write(open_events)
    await asyncio.gather(*(_expire(intake, live) for live in expired))


def _open(
    db: sqlite3.Connection, live: LiveSource, row: sqlite3.Row, since: int, moment: int
) -> None:
    summary = f"No usable sample for {describe_span((moment - since) / SECOND)}."
    details = {
        "first": row["rows"],
        "last": row["rows"],
        "start": iso(since),
        "end": None,
        "kind": "silence",
        "summary": f"{summary} {live.trouble or ''}".strip(),
    }
    events.open_event(db, row["id"], "silence", details)


async def _expire(intake: Intake, live: LiveSource) -> None:
    reason = f"It has sent nothing for {describe_span(live.config.expiry)}, and leaves the list."
    await intake.retire(live, reason)
    log.info("%s: %s", live.name, reason)
