"""A source's samples by time, whether they are still rows or already in blocks."""

import sqlite3
from collections.abc import Iterable
from operator import itemgetter

from offbeat.monitor.store.blocks import StoredSample, block_times, unpack_block
from offbeat.monitor.store.database import snapshot


def samples_until(db: sqlite3.Connection, source: int, time: int, count: int) -> list[StoredSample]:
    """The last `count` samples up to `time`, oldest first."""
    rows = "SELECT * FROM samples WHERE source = ? AND time <= ? ORDER BY time DESC LIMIT ?"
    blocks = "SELECT id, last FROM blocks WHERE source = ? AND first <= ? ORDER BY last DESC"
    return _nearest(db, rows, blocks, source, time, count, -1)[::-1]


def samples_from(db: sqlite3.Connection, source: int, time: int, count: int) -> list[StoredSample]:
    """The first `count` samples from `time` on."""
    rows = "SELECT * FROM samples WHERE source = ? AND time >= ? ORDER BY time LIMIT ?"
    blocks = "SELECT id, first FROM blocks WHERE source = ? AND last >= ? ORDER BY first"
    return _nearest(db, rows, blocks, source, time, count, 1)


def packed_times(db: sqlite3.Connection, source: int, times: Iterable[int]) -> set[int]:
    """Those of `times` for which a block holds a sample."""
    wanted, found = set(times), set()
    query = "SELECT id, first, last FROM blocks WHERE source = ? AND last >= ? AND first <= ?"
    for number, first, last in db.execute(query, (source, min(wanted), max(wanted))).fetchall():
        if any(first <= time <= last for time in wanted):
            found |= wanted.intersection(block_times(_content(db, number)))
    return found


def _nearest(
    db: sqlite3.Connection, rows: str, blocks: str, source: int, time: int, count: int, way: int
) -> list[StoredSample]:
    """Going from `time` forwards (1) or backwards (-1), nearest first."""
    if not count:
        return []
    with snapshot(db):  # Samples may move into a block between the two queries.
        found: list[StoredSample] = db.execute(rows, (source, time, count)).fetchall()
        for number, edge in db.execute(blocks, (source, time)).fetchall():
            if len(found) == count and way * edge > way * found[-1]["time"]:
                break
            held = unpack_block(_content(db, number))
            found += [sample for sample in held if way * sample["time"] >= way * time]
            found.sort(key=itemgetter("time"), reverse=way < 0)
            del found[count:]
    return found


def _content(db: sqlite3.Connection, block: int) -> bytes:
    return bytes(db.execute("SELECT content FROM blocks WHERE id = ?", (block,)).fetchone()[0])
