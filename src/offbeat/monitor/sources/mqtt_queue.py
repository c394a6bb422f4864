"""Giving times to the messages that a broker queued while we were away, and that carry none.

A broker sends more of its queue only as we acknowledge, so the count is known only at the end.
Until then the messages wait in the store, where a kill cannot lose them.
"""

import sqlite3
from collections.abc import Iterable

from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.samples import Batch
from offbeat.monitor.store.access import Store
from offbeat.monitor.times import SECOND


class QueuedMessages:
    def __init__(self, store: Store, session: str) -> None:
        self.store, self.session = store, session

    async def add(self, messages: list[tuple[str, bytes]], since: int) -> None:
        rows = [(self.session, topic, since, payload) for topic, payload in messages]
        insert = "INSERT INTO queued_messages (session, topic, since, payload) VALUES (?,?,?,?)"
        await self.store.write(lambda db: db.executemany(insert, rows).rowcount)

    async def read(self) -> list[sqlite3.Row]:
        query = (
            "SELECT id, topic, since, payload FROM queued_messages WHERE session = ? ORDER BY id"
        )
        return await self.store.read(lambda db: db.execute(query, (self.session,)).fetchall())

    @staticmethod
    def remove(db: sqlite3.Connection, numbers: Iterable[int]) -> None:
        db.executemany("DELETE FROM queued_messages WHERE id = ?", [(n,) for n in numbers])


def spread(batch: Batch, live: LiveSource, since: int, until: int) -> Batch:
    """`batch` at the source's `interval` if that fills the gap, or else evenly over the absence."""
    count, interval = len(batch.samples), (live.config.interval or 0) * SECOND
    if count * interval <= until - live.newest < (count + 2) * interval:
        start, step = live.newest, interval
    else:
        start = max(min(since, until), live.newest)
        step = max((until - start) / (count + 0.5), 1)
    samples = [
        sample._replace(time=start + round(place * step))
        for place, sample in enumerate(batch.samples, 1)
    ]
    return Batch(batch.channels, samples, has_own_times=bool(interval))
