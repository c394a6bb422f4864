"""What readers ask of the store: the state of each source, and its samples."""

import json
import sqlite3
import struct
from collections.abc import Container
from typing import Any, NamedTuple

from offbeat.monitor.store.blocks import StoredSample
from offbeat.monitor.store.history import samples_from, samples_until
from offbeat.monitor.times import iso

STATUSES = ("anomaly", "silent", "error", "learning", "waiting", "ok")
"""The worst comes first."""
_SOURCES = """
    SELECT name, samples, method, {columns}
        (SELECT group_concat(type) FROM events INDEXED BY open_events
         WHERE source = sources.id AND closed IS NULL AND suppressed IS NULL) AS open,
        (SELECT count(*) FROM events INDEXED BY unseen_events
         WHERE source = sources.id AND acknowledged IS NULL) AS unseen
    FROM sources {tables} WHERE active {condition}
"""


class SourceRank(NamedTuple):
    """Sorts the worst first, and what nobody has seen yet is worse than what somebody has."""

    is_acknowledged: bool
    rank: int
    """The place of its status in STATUSES."""
    name: str
    unacknowledged: int


def ranked_sources(db: sqlite3.Connection, problems: Container[str]) -> list[SourceRank]:
    """The least that ranks every source. `problems` names those that cannot be fetched."""
    rows = db.execute(_SOURCES.format(columns="", tables="", condition=""))
    return sorted(_rank(row, problems) for row in rows)


def list_sources(
    db: sqlite3.Connection, problems: dict[str, str], names: list[str] | None = None
) -> list[dict[str, Any]]:
    """All sources or the named ones, worst first. `problems` has what is wrong, by name."""
    query = _SOURCES.format(
        columns="rows, scored, newest, cluster, channels, level, repeated, set_aside, notes, "
        "(SELECT observed FROM samples WHERE source = sources.id AND time = newest) AS observed,",
        tables="JOIN setups ON setups.source = sources.id",
        condition="" if names is None else "AND name IN (SELECT value FROM json_each(?))",
    )
    rows = db.execute(query, () if names is None else (json.dumps(names),))
    return [
        {
            "name": row["name"],
            "status": STATUSES[ranked.rank],
            "samples": row["samples"],
            "cluster": row["cluster"],
            "method": row["method"],
            "channels": json.loads(row["channels"]),
            "level": row["level"],
            "unacknowledged": row["unseen"],
            "backlog": row["rows"] - row["scored"],
            "late": row["samples"] - row["rows"],
            "repeated": row["repeated"],
            "set_aside": row["set_aside"],
            "latest": iso(row["newest"]) if row["newest"] >= 0 else None,
            "values": unpack(row["observed"]),
            "problem": problems.get(row["name"]),
            "notes": json.loads(row["notes"]),
        }
        for ranked, row in sorted((_rank(row, problems), row) for row in rows)
    ]


def _rank(row: sqlite3.Row, problems: Container[str]) -> SourceRank:
    name, unseen = row["name"], row["unseen"]
    return SourceRank(not unseen, STATUSES.index(_status(row, name in problems)), name, unseen)


def _status(row: sqlite3.Row, has_problem: bool) -> str:
    if open_types := row["open"]:
        return "silent" if "silence" in open_types else "anomaly"
    if has_problem:
        return "error"
    if row["method"] is None and row["samples"]:
        return "learning"
    return "ok" if row["samples"] else "waiting"


def trend(db: sqlite3.Connection, name: str, after: int, count: int) -> list[list[Any]]:
    """The time and first channel of the last `count` samples after the time `after`."""
    rows = db.execute(
        "SELECT time, substr(observed, 1, 8) FROM samples WHERE time > ? "
        "AND source = (SELECT id FROM sources WHERE name = ?) ORDER BY time DESC LIMIT ?",
        (after, name, count),
    )
    return [[time, *(unpack(first) or [])] for time, first in rows][::-1]


def recent_samples(
    db: sqlite3.Connection, source: int, channels: int, count: int, until: int
) -> list[StoredSample]:
    """The last `count` samples up to the time `until`, oldest first, late ones included."""
    rows = samples_until(db, source, until, count)
    # Samples from before a change of channels have another width.
    return [row for row in rows if len(row["observed"]) == 8 * channels]


def time_after(db: sqlite3.Connection, source: int, time: int, count: int) -> int:
    """The time of the `count`-th sample after `time`, or of the last if there are fewer."""
    later = samples_from(db, source, time + 1, count)
    return int(later[-1]["time"]) if later else time


def describe_sample(row: StoredSample) -> dict[str, Any]:
    band, width = unpack(row["band"]), len(row["observed"]) // 8
    return {
        "time": iso(row["time"]),
        "row": row["row"],
        "values": unpack(row["observed"]),
        "expected": unpack(row["expected"]),
        "lower": band and band[:width],
        "upper": band and band[width:],
        "score": row["score"],
        "threshold": row["threshold"],
        "muted": bool(row["muted"]),
    }


def unpack(blob: bytes | None) -> list[float | None] | None:
    if blob is None:
        return None
    return [value if value - value == 0 else None for (value,) in struct.iter_unpack("<d", blob)]
