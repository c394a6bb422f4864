"""Forgetting what is older than `retention`, a little at a time."""

import math
import sqlite3
import time

from offbeat.monitor.shard import Shard
from offbeat.monitor.times import SECOND, now

_BLOCK = 5_000
_PACKED_AT_ONCE = 200
_OLDEST_CHECKPOINT = 3600.0
_LONGEST_PAUSE = 30.0


class RetentionSweeper:
    """A sweep begins by renewing old checkpoints, and then deletes one block at each call."""

    def __init__(self, db: sqlite3.Connection, retention: float) -> None:
        self.db, self.retention = db, retention
        self.is_under_way = False
        self._swept_to, self._next_sweep = 0, time.monotonic()

    def stale_checkpoints(self, shard: Shard) -> list[int]:
        """If a sweep is due, begin it, and give some sources whose checkpoints hold it back."""
        if time.monotonic() < self._next_sweep:
            return []
        self.is_under_way = True
        self._next_sweep = time.monotonic() + min(self.retention / 4, _LONGEST_PAUSE)
        rows = self.db.execute(
            f"SELECT id FROM sources JOIN checkpoints ON source = id WHERE {shard.condition()} "
            "AND saved < ? AND sources.scored > checkpoints.scored ORDER BY saved LIMIT 20",
            (now() - min(self.retention / 2, _OLDEST_CHECKPOINT) * SECOND,),
        )
        return [source for (source,) in rows]

    def forget_block(self) -> None:
        if forget_deleted(self.db):
            return
        before = -1 if math.isinf(self.retention) else round(now() - self.retention * SECOND)
        if forget_packed(self.db, before):
            return
        self._swept_to = forget_samples(self.db, before, self._swept_to) or 0
        if not self._swept_to:
            forget_events(self.db, before)
            self.db.execute("DELETE FROM strays WHERE arrived < ?", (before,))
            self.is_under_way = False


def forget_samples(db: sqlite3.Connection, before: int, after_id: int = 0) -> int | None:
    """Delete one block of samples that arrived before `before`, unless a restart would need them.

    Returns the id from which to go on, or None when the old samples have all been visited.
    """
    block = db.execute(
        "SELECT max(id), max(arrived), count(*) FROM "
        "(SELECT id, arrived FROM samples WHERE id > ? ORDER BY id LIMIT ?)",
        (after_id, _BLOCK),
    )
    last, latest, count = block.fetchone()
    db.execute(
        "DELETE FROM samples WHERE id > ? AND id <= ? AND arrived < ? AND (row IS NULL "
        "OR row < (SELECT min(checkpoints.scored, sources.scored) FROM checkpoints JOIN sources "
        "ON sources.id = checkpoints.source WHERE checkpoints.source = samples.source) "
        "OR row < (SELECT scored FROM sources WHERE sources.id = samples.source AND NOT active))",
        (after_id, last, before),
    )
    return int(last) if count == _BLOCK and latest < before else None


def forget_packed(db: sqlite3.Connection, before: int) -> bool:
    """Delete some compressed blocks whose samples all arrived before `before`, if there are any."""
    return _forget_packed(db, "arrived < ?", before)


def _forget_packed(db: sqlite3.Connection, condition: str, value: int) -> bool:
    chosen = f"SELECT id FROM blocks WHERE {condition} LIMIT {_PACKED_AT_ONCE}"
    return db.execute(f"DELETE FROM blocks WHERE id IN ({chosen})", (value,)).rowcount > 0


def forget_deleted(db: sqlite3.Connection) -> bool:
    """Delete one block of a deleted source's samples. False if no such source has any left."""
    if not (found := db.execute("SELECT id FROM sources WHERE deleted LIMIT 1").fetchone()):
        return False
    if _forget_packed(db, "source = ?", found[0]):
        return True
    block = "SELECT id FROM samples WHERE source = ? LIMIT ?"
    if (
        db.execute(f"DELETE FROM samples WHERE id IN ({block})", (found[0], _BLOCK)).rowcount
        < _BLOCK
    ):
        db.execute("UPDATE sources SET deleted = 0 WHERE id = ?", (found[0],))
    return True


def forget_events(db: sqlite3.Connection, before: int) -> None:
    """Delete events that closed before `before`, and alerts that every channel has taken.

    An event that was judged not to be a fault stays, so that the verdict holds and can be undone.
    """
    db.execute("DELETE FROM events WHERE closed < ? AND pattern IS NULL", (before,))
    db.execute("DELETE FROM outbox WHERE id <= (SELECT min(sent) FROM deliveries)")
