"""Events. Each change and its alert are written together, so neither exists without the other."""

import json
import math
import sqlite3
from typing import Any, Literal

from offbeat.monitor.times import SECOND, iso, local, now, read_time

_EventType = Literal["anomaly", "silence", "group", "series"]
_NOTICES = ("group", "series")
ALREADY_TOLD = "silence"
"""Suppresses the stream's own event for a gap that needs none, and keeps it out of every list."""
_SELECT = (
    "SELECT events.*, name, json_extract(setup, '$.timezone') AS timezone FROM events "
    "CROSS JOIN sources ON sources.id = events.source JOIN setups USING (source)"
)
_LISTED = f"suppressed IS NOT '{ALREADY_TOLD}'"
_OF_SOURCE = "events.source = (SELECT id FROM sources WHERE name = :source)"
_BLANK: dict[str, Any] = {
    "score": None,
    "channels": [],
    "observed": None,
    "expected": None,
    "outgrown": False,
}


def add_event(
    db: sqlite3.Connection, source: int, kind: _EventType, details: dict[str, Any]
) -> int:
    """Store an event without an alert. `details` has the fields of `Event.to_dict`."""
    moment = now()
    started = read_time(details["start"]) if details.get("start") else moment
    closed = moment if kind in _NOTICES else None
    added = db.execute(
        "INSERT INTO events (source, type, first, started, opened, closed, details) "
        "VALUES (?,?,?,?,?,?,?)",
        (source, kind, details["first"], started, moment, closed, _dump(details)),
    )
    return added.lastrowid or 0


def open_event(
    db: sqlite3.Connection, source: int, kind: _EventType, details: dict[str, Any]
) -> None:
    """Store an event and its alert. A notice is over as it opens."""
    announce(db, add_event(db, source, kind, details), "info" if kind in _NOTICES else "warning")


def announce(db: sqlite3.Connection, event: int, severity: str) -> None:
    """Send the event's first alert. The severity is fixed now, so its end goes the same way."""
    [(kind,)] = db.execute(
        "UPDATE events SET suppressed = NULL, resembles = NULL, acknowledged = NULL, "
        "severity = coalesce((SELECT json_extract(setup, '$.severity') FROM setups "
        "WHERE setups.source = events.source AND events.type IN ('anomaly', 'silence')), ?) "
        "WHERE id = ? RETURNING type",
        (severity, event),
    )
    _alert(db, event, "notice" if kind in _NOTICES else "opened")


def suppress(db: sqlite3.Connection, event: int, reason: str, resembles: int | None = None) -> None:
    """Keep an event that has sent no alert from sending any, and from asking for attention."""
    db.execute(
        "UPDATE events SET suppressed = ?, resembles = ?, acknowledged = coalesce(acknowledged, ?) "
        "WHERE id = ?",
        (reason, resembles, now(), event),
    )


def is_suppressed(db: sqlite3.Connection, event: int) -> bool:
    return bool(db.execute("SELECT suppressed FROM events WHERE id = ?", (event,)).fetchone()[0])


def revise_event(db: sqlite3.Connection, event: int, changes: dict[str, Any]) -> None:
    (details,) = db.execute("SELECT details FROM events WHERE id = ?", (event,)).fetchone()
    revised = _dump(json.loads(details) | changes)
    db.execute("UPDATE events SET details = ? WHERE id = ?", (revised, event))


def close_event(db: sqlite3.Connection, event: int, changes: dict[str, Any]) -> None:
    revise_event(db, event, changes)
    closing = "UPDATE events SET closed = ? WHERE id = ? RETURNING suppressed"
    [(suppressed,)] = db.execute(closing, (now(), event))
    if not suppressed:
        _alert(db, event, "closed")


def still_open(
    db: sqlite3.Connection, source: int, kind: _EventType
) -> dict[int, tuple[int, str, str]]:
    """The first row, the kind and the first channel of each of a source's open events, by id."""
    query = (
        "SELECT id, first, json_extract(details, '$.kind'), json_extract(details, '$.channels[0]') "
        "FROM events INDEXED BY open_events WHERE source = ? AND type = ? AND closed IS NULL"
    )
    return {row[0]: (row[1], row[2], row[3]) for row in db.execute(query, (source, kind))}


def acknowledge(db: sqlite3.Connection, event: int) -> dict[str, Any] | None:
    db.execute(
        "UPDATE events SET acknowledged = ? WHERE id = ? AND acknowledged IS NULL", (now(), event)
    )
    return find_event(db, event)


def find_event(db: sqlite3.Connection, event: int) -> dict[str, Any] | None:
    row = db.execute(f"{_SELECT} WHERE events.id = ?", (event,)).fetchone()
    return None if row is None else _describe(row)


def list_events(
    db: sqlite3.Connection, source: str | None = None, after: int | None = None, limit: int = 1000
) -> list[dict[str, Any]]:
    """Oldest first: the newest `limit` events, or the first `limit` whose id is above `after`."""
    rows = db.execute(
        f"{_SELECT} WHERE events.id > :after AND {_LISTED} AND {_OF_SOURCE if source else 1} "
        f"ORDER BY events.id {'DESC' if after is None else 'ASC'} LIMIT :limit",
        {"after": after or 0, "source": source, "limit": limit},
    )
    return sorted(map(_describe, rows), key=lambda event: event["id"])


def latest_revisions(
    db: sqlite3.Connection, source: str | None, before: int, limit: int, only_verdicts: bool = False
) -> dict[int, int]:
    """The revision of each event that began before the time `before`, by id and latest first."""
    rows = db.execute(
        f"SELECT id, revision FROM events WHERE started < :before AND {_LISTED} "
        f"AND {_OF_SOURCE if source else 1} AND {'pattern IS NOT NULL' if only_verdicts else 1} "
        "ORDER BY started DESC, id DESC LIMIT :limit",
        {"source": source, "before": before, "limit": limit},
    )
    return dict(rows.fetchall())


def open_alerts(db: sqlite3.Connection) -> list[dict[str, Any]]:
    """An alert for each open event that has had one, as the event stands now."""
    ids = "SELECT id FROM events INDEXED BY open_events WHERE closed IS NULL AND suppressed IS NULL"
    return [_as_alert(row, "opened") for row in db.execute(f"{_SELECT} WHERE events.id IN ({ids})")]


def _describe(row: sqlite3.Row) -> dict[str, Any]:
    return {
        "id": row["id"],
        "source": row["name"],
        "type": row["type"],
        "open": row["closed"] is None,
        "acknowledged": row["acknowledged"] is not None,
        "severity": row["severity"],
        "suppressed": row["suppressed"],
        "fault": None if row["fault"] is None else bool(row["fault"]),
        "timezone": row["timezone"],
        **_BLANK,
        **json.loads(row["details"]),
    }


def _as_alert(row: sqlite3.Row, change: str) -> dict[str, Any]:
    event, moment = _describe(row), now()
    end = read_time(event["end"]) if event.get("end") else moment
    return {
        "alert": change,
        "key": f"{row['id']}-{change}",
        "time": iso(moment),
        **event,
        "opened": iso(row["opened"]),
        "local_start": local(row["started"], row["timezone"]).isoformat(),
        "duration": max(end - row["started"], 0) / SECOND,
    }


def _alert(db: sqlite3.Connection, event: int, change: str) -> None:
    alert = _as_alert(db.execute(f"{_SELECT} WHERE events.id = ?", (event,)).fetchone(), change)
    db.execute("INSERT INTO outbox (created, alert) VALUES (?, ?)", (now(), json.dumps(alert)))


def _dump(details: dict[str, Any]) -> str:
    def finite(value: Any) -> Any:
        if isinstance(value, list):
            return [finite(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps({key: finite(value) for key, value in details.items()})
