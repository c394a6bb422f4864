"""Events. Each change and its alert are written together, so neither exists without the other."""

import json
import math
import sqlite3
from typing import Any, Literal

from offbeat.monitor.times import iso, now

_EventType = Literal["anomaly", "silence", "group"]
_SELECT = "SELECT events.*, name FROM events JOIN sources ON sources.id = source"
_BLANK: dict[str, Any] = {
    "score": None,
    "channels": [],
    "observed": None,
    "expected": None,
}


def open_event(
    db: sqlite3.Connection, source: int, kind: _EventType, details: dict[str, Any]
) -> None:
    """`details` has the fields of `Event.to_dict`. A change of group is over as it opens."""
    moment = now()
    is_notice = kind == "group"
    added = db.execute(
        "INSERT INTO events (source, type, first, opened, closed, details) VALUES (?,?,?,?,?,?)",
        (source, kind, details["first"], moment, moment if is_notice else None, _dump(details)),
    )
    _alert(db, added.lastrowid or 0, "notice" if is_notice else "opened")


def revise_event(db: sqlite3.Connection, event: int, changes: dict[str, Any]) -> None:
    (details,) = db.execute("SELECT details FROM events WHERE id = ?", (event,)).fetchone()
    revised = _dump(json.loads(details) | changes)
    db.execute("UPDATE events SET details = ? WHERE id = ?", (revised, event))


def close_event(db: sqlite3.Connection, event: int, changes: dict[str, Any]) -> None:
    revise_event(db, event, changes)
    db.execute("UPDATE events SET closed = ? WHERE id = ?", (now(), event))
    _alert(db, event, "closed")


def still_open(db: sqlite3.Connection, source: int, kind: _EventType) -> dict[int, int]:
    """The ids of a source's open events, by their first rows."""
    query = (
        "SELECT first, id FROM events INDEXED BY open_events "
        "WHERE source = ? AND type = ? AND closed IS NULL"
    )
    return dict(db.execute(query, (source, kind)).fetchall())


def acknowledge(db: sqlite3.Connection, event: int) -> dict[str, Any] | None:
    db.execute(
        "UPDATE events SET acknowledged = ? WHERE id = ? AND acknowledged IS NULL", (now(), event)
    )
    return _find_event(db, event)


def _find_event(db: sqlite3.Connection, event: int) -> dict[str, Any] | None:
    row = db.execute(f"{_SELECT} WHERE events.id = ?", (event,)).fetchone()
    return None if row is None else _describe(row)


def list_events(
    db: sqlite3.Connection, source: str | None = None, after: int | None = None, limit: int = 1000
) -> list[dict[str, Any]]:
    """Oldest first: the newest `limit` events, or the first `limit` whose id is above `after`."""
    rows = db.execute(
        f"{_SELECT} WHERE events.id > :after {'' if source is None else 'AND name = :source'} "
        f"ORDER BY events.id {'DESC' if after is None else 'ASC'} LIMIT :limit",
        {"after": after or 0, "source": source, "limit": limit},
    )
    return sorted(map(_describe, rows), key=lambda event: event["id"])


def _describe(row: sqlite3.Row) -> dict[str, Any]:
    return {
        "id": row["id"],
        "source": row["name"],
        "type": row["type"],
        "open": row["closed"] is None,
        "acknowledged": row["acknowledged"] is not None,
        **_BLANK,
        **json.loads(row["details"]),
    }


def _alert(db: sqlite3.Connection, event: int, change: str) -> None:
    moment = now()
    alert = {"alert": change, "key": f"{event}-{change}", "time": iso(moment)}
    alert |= _find_event(db, event) or {}
    db.execute("INSERT INTO outbox (created, alert) VALUES (?, ?)", (moment, json.dumps(alert)))


def _dump(details: dict[str, Any]) -> str:
    def finite(value: Any) -> Any:
        if isinstance(value, list):
            return [finite(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps({key: finite(value) for key, value in details.items()})
