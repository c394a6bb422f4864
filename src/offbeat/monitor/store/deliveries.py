"""Each channel's place in the outbox, which outlives a restart and a corrected address."""

import hashlib
import re
import sqlite3
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol


class Addressed(Protocol):
    """What the store needs to know of a channel."""

    label: str
    address: str
    shared_address: str


class Delivery(NamedTuple):
    channel: str
    """A digest, since the store must hold no address."""
    sent: int
    storm_to: int
    place: str | None


def register(db: sqlite3.Connection, channels: Sequence[Addressed]) -> list[Delivery]:
    """Give each channel its place, and forget any other, so that the outbox does not wait for it.

    A channel with a new address takes over from one of its kind that has gone. Otherwise it
    starts with the next alert.
    """
    rows = db.execute("SELECT channel, sent, storm_to, place FROM deliveries ORDER BY sent")
    stored = [Delivery(*row) for row in rows]
    counts, keys = Counter[str](), []
    for channel in channels:
        keys.append(_digest(channel.address + "+" * counts[channel.address]))
        counts[channel.address] += 1
    # Schema version 1 had one row for all of an entry's targets.
    found = {
        key: old
        for key, channel in zip(keys, channels, strict=True)
        for wanted in (_digest(channel.shared_address), key)
        for old in stored
        if old.channel == wanted and (wanted == key or old.place is None)
    }
    gone = [old for old in stored if old not in found.values()]
    likenesses: tuple[Callable[[str | None, str], bool], ...] = (
        lambda place, label: place == label,
        lambda place, label: place is None or _kind(place) == _kind(label),
    )
    for is_like in likenesses:
        for key, channel in zip(keys, channels, strict=True):
            like = [old for old in gone if is_like(old.place, channel.label)]
            if like and key not in found:
                found[key] = like[0]
                gone.remove(like[0])
    (newest,) = db.execute("SELECT coalesce(max(id), 0) FROM outbox").fetchone()
    deliveries = [
        found.get(key, Delivery(key, newest, 0, None))._replace(channel=key, place=channel.label)
        for key, channel in zip(keys, channels, strict=True)
    ]
    db.execute("DELETE FROM deliveries")
    db.executemany("INSERT INTO deliveries VALUES (?,?,?,?)", deliveries)
    return deliveries


def _digest(address: str) -> str:
    return hashlib.sha256(address.encode()).hexdigest()[:16]


def _kind(label: str) -> str:
    return re.sub(r"^route \d+ ", "", label).split()[0]
