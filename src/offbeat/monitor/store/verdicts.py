"""Operators' verdicts. "Not a fault" keeps the event's pattern, to know its repeats by."""

import json
import sqlite3
from typing import Any

from offbeat.monitor.alerts.patterns import MARGIN, Departures, EventPattern
from offbeat.monitor.store import events
from offbeat.monitor.times import SECOND, now, read_time

_MOST_ROWS = 2_000


def judge(db: sqlite3.Connection, event: int, is_fault: bool | None) -> dict[str, Any] | None:
    """Store a verdict, or withdraw it with None. Gives the event, if there is one."""
    db.execute("UPDATE events SET fault = ?, pattern = NULL WHERE id = ?", (is_fault, event))
    if is_fault:  # The verdict that suppressed it has hidden a fault.
        db.execute(
            "UPDATE events SET fault = NULL, pattern = NULL "
            "WHERE NOT fault AND id = (SELECT resembles FROM events WHERE id = ?)",
            (event,),
        )
    keep_pattern(db, event)
    return events.find_event(db, event) if is_fault is None else events.acknowledge(db, event)


def keep_pattern(db: sqlite3.Connection, event: int) -> None:
    """If the event is not a fault, store its pattern as it stands now."""
    row = db.execute("SELECT * FROM events WHERE id = ? AND NOT fault", (event,)).fetchone()
    if row is None:
        return
    details, pattern = json.loads(row["details"]), {}
    if row["type"] == "silence":
        end = read_time(details["end"]) if details["end"] else now()
        pattern = {"seconds": (end - row["started"]) / SECOND}
    elif row["type"] == "anomaly" and (samples := first_samples(db, row, details)):
        pattern = _pattern(details, samples)._asdict()
    db.execute("UPDATE events SET pattern = ? WHERE id = ?", (json.dumps(pattern), event))


def judged_lookalike(db: sqlite3.Connection, event: sqlite3.Row, is_over: bool) -> int | None:
    """The id of an event of the same source that is not a fault, and whose pattern covers this."""
    details = json.loads(event["details"])
    judged = _patterns(db, event["source"], "anomaly")
    if not judged or event["fault"] or not (samples := first_samples(db, event, details)):
        return None
    own = _pattern(details, samples)
    return next((n for n, one in judged.items() if EventPattern(**one).covers(own, is_over)), None)


def tolerated_silence(db: sqlite3.Connection, source: int) -> float:
    """The seconds of silence that verdicts have declared harmless."""
    lengths = (pattern["seconds"] for pattern in _patterns(db, source, "silence").values())
    return float(MARGIN * max(lengths, default=0.0))


def first_samples(
    db: sqlite3.Connection, event: sqlite3.Row, details: dict[str, Any]
) -> list[sqlite3.Row]:
    count = min(details["last"] - details["first"] + 1, _MOST_ROWS)
    rows = db.execute(
        "SELECT * FROM samples WHERE source = ? AND time >= ? AND row >= ? ORDER BY time LIMIT ?",
        (event["source"], event["started"], details["first"], count),
    )
    return [row for row in rows if row["row"] <= details["last"]]


def _pattern(details: dict[str, Any], samples: list[sqlite3.Row]) -> EventPattern:
    rows = details["last"] - details["first"] + 1
    return EventPattern.of(details["kind"], rows, Departures.of(samples))


def _patterns(db: sqlite3.Connection, source: int, kind: str) -> dict[int, dict[str, Any]]:
    rows = db.execute(
        "SELECT id, pattern FROM events INDEXED BY patterns "
        "WHERE source = ? AND pattern IS NOT NULL AND pattern != '{}' AND type = ?",
        (source, kind),
    )
    return {number: json.loads(pattern) for number, pattern in rows}
