"""Setting aside the samples of a clock that was ahead, so that the true ones are not late."""

import sqlite3
from typing import Any

from offbeat.monitor.store.enrolment.enrol import tell_scorer
from offbeat.monitor.store.views import unpack
from offbeat.monitor.times import SECOND, iso

SAMPLES_TO_RETURN = 3
"""Late samples in a row, after which the newest stored time is doubted."""
_CLOCKS_AGREE = 60 * SECOND
_FEW_STRAYS = 8
_LEAP_STEPS = 8


def return_to(db: sqlite3.Connection, source: sqlite3.Row, time: int, arrived: int) -> int:
    """If the samples after `time` came from a wrong clock, set them aside. Gives their number.

    The late samples that follow the last true one then wait for their scores.
    """
    if not _was_ahead(db, source, time, arrived):
        return 0
    place = {"id": source["id"], "time": time}
    later = "FROM samples WHERE source = :id AND time > :time"
    (first_row,) = db.execute(f"SELECT min(row) {later}", place).fetchone()
    if first_row is None:
        return 0
    db.execute(f"INSERT INTO strays SELECT NULL, source, time, arrived, observed {later}", place)
    count = db.execute(f"DELETE {later}", place).rowcount
    (last_true,) = db.execute(
        "SELECT max(coalesce((SELECT time FROM samples WHERE source = :id AND row IS NOT NULL "
        "ORDER BY time DESC LIMIT 1), -1), "
        "coalesce((SELECT max(last) FROM blocks WHERE source = :id), -1))",
        place,
    ).fetchone()
    in_order = db.execute(
        "SELECT id FROM samples WHERE source = ? AND time > ? "
        "AND length(observed) = 8 * json_array_length(?) ORDER BY time",
        (source["id"], last_true, source["channels"]),
    ).fetchall()
    db.executemany(
        "UPDATE samples SET row = ?, excused = 1 WHERE id = ?",
        [(row, sample["id"]) for row, sample in enumerate(in_order, first_row)],
    )
    db.execute(
        "UPDATE sources SET samples = samples - :count, set_aside = set_aside + :count, "
        "rows = :row + :added, newest = :time, behind = 0, scored = min(scored, :row), "
        "scored_to = min(scored_to, :last), backfill = min(backfill, :row) WHERE id = :id",
        place | {"count": count, "row": first_row, "added": len(in_order), "last": last_true},
    )
    tell_scorer(db, source["id"])
    return count


def list_strays(db: sqlite3.Connection, source: int, count: int) -> list[dict[str, Any]]:
    rows = db.execute(
        "SELECT * FROM strays WHERE source = ? ORDER BY id DESC LIMIT ?", (source, count)
    )
    return [
        {
            "time": iso(row["time"]),
            "arrived": iso(row["arrived"]),
            "values": unpack(row["observed"]),
        }
        for row in rows
    ][::-1]


def _was_ahead(db: sqlite3.Connection, source: sqlite3.Row, time: int, arrived: int) -> bool:
    lead = source["newest"] - arrived
    if lead > _CLOCKS_AGREE and abs(time - arrived) < lead / 2:
        return True
    # In a replay of the past our own clock says little, so the strays must be few and far off.
    later = db.execute(
        "SELECT time, arrived FROM samples WHERE source = ? AND time > ? AND row IS NOT NULL "
        "ORDER BY time LIMIT ?",
        (source["id"], time, _FEW_STRAYS + 1),
    ).fetchall()
    query = "SELECT time FROM samples WHERE source = ? AND time <= ? ORDER BY time DESC LIMIT ?"
    earlier = db.execute(query, (source["id"], time, SAMPLES_TO_RETURN)).fetchall()
    if not 0 < len(later) <= _FEW_STRAYS or len(earlier) < SAMPLES_TO_RETURN:
        return False
    step = (time - earlier[-1]["time"]) / (SAMPLES_TO_RETURN - 1)
    leap = later[0]["time"] - time
    # Samples that were stamped about when they came are live ones, and the late ones their past.
    are_live = abs(later[0]["time"] - later[0]["arrived"]) < min(leap / 2, 3600 * SECOND)
    return bool(leap > _LEAP_STEPS * step and not are_live)
