"""Whether an anomaly is worth an alert, and how severe it is."""

import json
import sqlite3
from typing import Any

from offbeat.monitor.store import events, verdicts
from offbeat.monitor.store.blocks import StoredSample
from offbeat.monitor.store.patterns import Departures
from offbeat.monitor.store.views import unpack

_CRITICAL_MULTIPLE = 5.0
"""A departure of this many half widths of the normal range is critical."""
_CLEAR_MULTIPLE = 2.0
_LINGERING_ROWS = 24
"""A score may stay high for this long after the values have returned."""
_LATEST_ROWS = 600


def triage(db: sqlite3.Connection, number: int, is_over: bool) -> None:
    """Announce an event that has sent no alert so far, or note why it still sends none."""
    event = db.execute("SELECT * FROM events WHERE id = ?", (number,)).fetchone()
    details = json.loads(event["details"])
    samples = _latest_samples(db, event, details)
    if details["kind"] == "missing data" and _is_excused(db, event, samples):
        events.suppress(db, number, events.ALREADY_TOLD)
    elif _is_muted(samples, details["kind"]):
        events.suppress(db, number, "muted")
    elif (lookalike := verdicts.judged_lookalike(db, event, is_over)) is not None:
        events.suppress(db, number, "not a fault", lookalike)
    else:
        is_critical = samples and Departures.of(samples).multiples().max() >= _CRITICAL_MULTIPLE
        events.announce(db, number, "critical" if is_critical else "warning")


def _latest_samples(
    db: sqlite3.Connection, event: sqlite3.Row, details: dict[str, Any]
) -> list[StoredSample]:
    count = min(details["last"] - details["first"] + 1, _LATEST_ROWS)
    rows = db.execute(
        "SELECT * FROM samples WHERE source = :source AND row <= :last "
        "AND time <= (SELECT scored_to FROM sources WHERE id = :source) "
        "ORDER BY time DESC LIMIT :count",
        {"source": event["source"], "last": details["last"], "count": count},
    )
    return rows.fetchall()[::-1]


def _is_muted(samples: list[StoredSample], kind: str) -> bool:
    """An event that touches a mute is muted, unless it plainly goes on after the mute."""
    muted = [position for position, sample in enumerate(samples) if sample["muted"]]
    after = samples[muted[-1] + 1 :] if muted else []
    if not after:
        return bool(muted)
    if kind == "missing data" or len(after) > _LINGERING_ROWS:
        return len(after) <= _LINGERING_ROWS
    return bool(Departures.of(after).multiples().max() < _CLEAR_MULTIPLE)


def _is_excused(db: sqlite3.Connection, event: sqlite3.Row, samples: list[StoredSample]) -> bool:
    """Whether the gap is no news: it was told as a silence, or was not the source's doing."""
    latest = samples[-_LINGERING_ROWS:]
    if not samples or (len(latest) == _LINGERING_ROWS and all(map(_is_usable, latest))):
        return False  # The source is back, and one of its channels is not.
    # The event's first row is where the gap became too long, and its start is where it began.
    earliest = db.execute(
        "SELECT row, excused, observed FROM samples "
        "WHERE source = ? AND time >= ? AND row IS NOT NULL ORDER BY time LIMIT 1",
        (event["source"], event["started"]),
    ).fetchone()
    if earliest is None:
        return False
    silence = db.execute(
        "SELECT 1 FROM events WHERE source = ? AND type = 'silence' AND first BETWEEN ? AND ?",
        (event["source"], earliest["row"], samples[-1]["row"] + 1),
    )
    follows_gap = earliest["row"] == event["first"] and _is_usable(earliest)
    return bool(silence.fetchone() or (follows_gap and earliest["excused"]))


def _is_usable(sample: StoredSample) -> bool:
    return any(value is not None for value in unpack(sample["observed"]) or ())
