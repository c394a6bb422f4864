"""The mutes in force: those of the configuration, and those that were added while running."""

import json
import sqlite3
from bisect import bisect_right
from collections.abc import Callable
from itertools import accumulate
from pathlib import Path
from typing import Any

from offbeat.errors import OffbeatError
from offbeat.monitor.config.load import validate
from offbeat.monitor.config.mutes import Mute
from offbeat.monitor.store.access import Store
from offbeat.monitor.times import LATEST, SECOND, iso, now

_MOST_MUTES = 1_000
_KEPT_AFTER_END = 7 * 86400 * SECOND
"""Samples from a muted time may come long after it."""


class Mutes:
    def __init__(self, configured: tuple[Mute, ...], store: Store, db: sqlite3.Connection) -> None:
        self.store, self.configured = store, configured
        rows = db.execute("SELECT id, mute FROM mutes")
        self.added = {number: Mute.model_validate_json(mute) for number, mute in rows}
        self._by_source: dict[str, list[Mute]] = {}

    def configure(self, mutes: tuple[Mute, ...]) -> None:
        self.configured, self._by_source = mutes, {}

    def is_muted(self, name: str, moment: int) -> bool:
        return any(any(mute.periods(moment, moment)) for mute in self._of(name))

    def test_between(self, name: str, first: int, last: int) -> Callable[[int], bool] | None:
        """A quick `is_muted` for the times from `first` to `last`, or None if none is muted."""
        periods = sorted(period for mute in self._of(name) for period in mute.periods(first, last))
        if not periods:
            return None
        starts = [start for start, _ in periods]
        ends = [0, *accumulate((end for _, end in periods), max)]
        return lambda moment: moment < ends[bisect_right(starts, moment)]

    async def add(self, table: dict[str, Any]) -> dict[str, Any]:
        moment = now()
        mute = validate(Mute, {"from": iso(moment)} | table, Path())
        if sum(other.end > moment for other in self.added.values()) >= _MOST_MUTES:
            raise OffbeatError(f"There are {_MOST_MUTES:,} mutes. End some, or use patterns.")
        old = [number for number, one in self.added.items() if one.end < moment - _KEPT_AFTER_END]

        def insert(db: sqlite3.Connection) -> int:
            db.executemany("DELETE FROM mutes WHERE id = ?", [(number,) for number in old])
            added = db.execute("INSERT INTO mutes (mute) VALUES (?)", (json.dumps(_table(mute)),))
            return added.lastrowid or 0

        number = await self.store.write(insert)
        self.added = {n: other for n, other in self.added.items() if n not in old} | {number: mute}
        self._by_source = {}
        return _describe(number, mute, moment)

    async def remove(self, number: int) -> dict[str, Any] | None:
        if (mute := self.added.get(number)) is None:
            return None
        await self.store.write(lambda db: db.execute("DELETE FROM mutes WHERE id = ?", (number,)))
        self.added.pop(number, None)
        self._by_source = {}
        return _describe(number, mute, now()) | {"active": False}

    def describe(self) -> list[dict[str, Any]]:
        """Those that are not over. One from the configuration has no id."""
        moment = now()
        every = [*((None, mute) for mute in self.configured), *self.added.items()]
        return [_describe(number, mute, moment) for number, mute in every if mute.end > moment]

    def _of(self, name: str) -> list[Mute]:
        if (found := self._by_source.get(name)) is None:
            every = (*self.configured, *self.added.values())
            found = self._by_source[name] = [mute for mute in every if mute.covers(name)]
        return found


def _table(mute: Mute) -> dict[str, Any]:
    """The keys from which the same mute is made again."""
    return mute.model_dump(mode="json", by_alias=True) | {
        "source": mute.source[0] if len(mute.source) == 1 else mute.source,
        "from": None if mute.start is None else iso(mute.start),
        "until": None if mute.until is None else iso(mute.until),
    }


def _describe(number: int | None, mute: Mute, moment: int) -> dict[str, Any]:
    return {
        "id": number,
        **_table(mute),
        "until": iso(mute.end) if mute.end < LATEST else None,
        "active": any(mute.periods(moment, moment)),
    }
