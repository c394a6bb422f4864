"""Operators' verdicts. "Not a fault" keeps the event's pattern, to know its repeats by."""

import json
import sqlite3
from typing import Any

from offbeat.monitor.store import events
from offbeat.monitor.store.blocks import StoredSample
from offbeat.monitor.store.history import samples_from
from offbeat.monitor.store.patterns import MARGIN, Departures, EventPattern
from offbeat.monitor.times import SECOND, now, read_time

_MOST_ROWS = 2_000
_SPARE_ROWS = 64


def judge(
    db: sqlite3.Connection, event: int, is_fault: bool | None, last: int | None = None
) -> dict[str, Any] | None:
    """Store a verdict, or withdraw it with None. Gives the event, if there is one.

    `last` is the event's last row as the operator saw it. The verdict covers no later one.
    """
    db.execute(
        "UPDATE events SET fault = ?, pattern = NULL, details = json_remove(details, '$.outgrown') "
        "WHERE id = ?",
        (is_fault, event),
    )
    if is_fault:  # The verdict that suppressed it has hidden a fault.
        db.execute(
            "UPDATE events SET fault = NULL, pattern = NULL "
            "WHERE NOT fault AND id = (SELECT resembles FROM events WHERE id = ?)",
            (event,),
        )
    _keep_pattern(db, event, last)
    if is_fault is not None:
        events.acknowledge(db, event)
    check_growth(db, event)
    return events.find_event(db, event)


def check_growth(db: sqlite3.Connection, event: int) -> None:
    """An event that grows beyond its own verdict asks for attention again."""
    query = "SELECT * FROM events WHERE id = ? AND type = 'anomaly' AND pattern != '{}'"
    if (row := db.execute(query, (event,)).fetchone()) is None:
        return
    details, judged = json.loads(row["details"]), EventPattern(**json.loads(row["pattern"]))
    if details.get("outgrown") or not (samples := first_samples(db, row, details)):
        return
    if not judged.covers(_pattern(details, samples), is_over=False):
        events.revise_event(db, event, {"outgrown": True})
        query = "UPDATE events SET acknowledged = NULL WHERE id = ? AND suppressed IS NULL"
        db.execute(query, (event,))


def _keep_pattern(db: sqlite3.Connection, event: int, last: int | None) -> None:
    """If the event is not a fault, store its pattern up to the row `last`, or as it stands."""
    row = db.execute("SELECT * FROM events WHERE id = ? AND NOT fault", (event,)).fetchone()
    if row is None:
        return
    details, pattern = json.loads(row["details"]), {}
    if last is not None:
        details["last"] = max(min(last, details["last"]), details["first"])
    if row["type"] == "silence":
        end = read_time(details["end"]) if details["end"] else now()
        pattern = {"seconds": (end - row["started"]) / SECOND}
    elif row["type"] == "anomaly" and (samples := first_samples(db, row, details)):
        pattern = _pattern(details, samples)._asdict()
    db.execute("UPDATE events SET pattern = ? WHERE id = ?", (json.dumps(pattern), event))


def judged_lookalike(db: sqlite3.Connection, event: sqlite3.Row, is_over: bool) -> int | None:
    """The id of an event of the same source that is not a fault, and whose pattern covers this."""
    details = json.loads(event["details"])
    # A limit is the user's own word, which only the configuration takes back.
    judged = {} if details["kind"] == "limit" else _patterns(db, event["source"], "anomaly")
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
) -> list[StoredSample]:
    count = min(details["last"] - details["first"] + 1, _MOST_ROWS)
    # Twice as many, since late samples may lie among them.
    rows = samples_from(db, event["source"], event["started"], 2 * count + _SPARE_ROWS)
    own = range(details["first"], details["last"] + 1)
    return [row for row in rows if row["row"] is not None and row["row"] in own][:count]


def _pattern(details: dict[str, Any], samples: list[StoredSample]) -> EventPattern:
    rows = details["last"] - details["first"] + 1
    return EventPattern.of(details["kind"], rows, Departures.of(samples))


def _patterns(db: sqlite3.Connection, source: int, kind: str) -> dict[int, dict[str, Any]]:
    rows = db.execute(
        "SELECT id, pattern FROM events INDEXED BY patterns "
        "WHERE source = ? AND pattern IS NOT NULL AND pattern != '{}' AND type = ?",
        (source, kind),
    )
    return {number: json.loads(pattern) for number, pattern in rows}
