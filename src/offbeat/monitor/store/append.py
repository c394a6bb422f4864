"""Adding samples: each is stored once, and numbered if it comes in time order."""

import json
import math
import sqlite3
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from offbeat.monitor.samples import Batch, Sample
from offbeat.monitor.store import events
from offbeat.monitor.store.history import packed_times
from offbeat.monitor.store.strays import SAMPLES_TO_RETURN, return_to
from offbeat.monitor.times import SECOND, iso
from offbeat.phrases import describe_span

PATIENCE = 5
"""A source is silent after this many of its usual pauses."""
_FURTHEST_LEAP = 86400 * SECOND
_FURTHEST_START = 5 * 365 * _FURTHEST_LEAP


class Receipt(NamedTuple):
    accepted: int
    """Stored, the late ones included."""
    late: int
    repeated: int


class Arrival(NamedTuple):
    """The circumstances in which a batch came."""

    time: int
    interval: float | None = None
    is_muted: Callable[[int], bool] | None = None
    """Given a sample's time."""
    excused_at: int = 0
    """The last time at which the source's silence was not its own doing."""
    allowed_gap: float = 0.0
    """The seconds between samples that the configuration accepts."""


class Appended(NamedTuple):
    receipt: Receipt
    newest: int
    set_aside: int
    """Earlier samples that these have shown to be from a wrong clock."""


def first_far_time(samples: list[Sample], newest: int, arrived: int) -> int | None:
    """The time from which on `samples` leap too far into the future to be true, if they do."""
    for time in sorted(sample.time for sample in samples if sample.time is not None):
        if time > max(arrived, newest) + (_FURTHEST_LEAP if newest >= 0 else _FURTHEST_START):
            return time
        newest = max(newest, time)
    return None


def append(db: sqlite3.Connection, source: sqlite3.Row, batch: Batch, arrival: Arrival) -> Appended:
    """Store `batch` under `source`, its current row."""
    pack = struct.Struct(f"<{len(batch.channels)}d").pack
    arrived, interval, is_muted, excused_at, allowed_gap = arrival
    is_excused = source["silence"] is not None or excused_at > (source["heard"] or 0)
    newest, rows = source["newest"], source["rows"]
    in_order, behind, is_usable = [], [], False
    samples = batch.samples
    if len(samples) > 1 and all(sample.time is not None for sample in samples):
        samples = sorted(samples, key=lambda sample: sample.time or 0)
    # At a stated pace, a lone sample's arrival is as good as a time of its own.
    is_lone = len(samples) == 1 and samples[0].time is None
    if interval and is_lone and arrived - newest > interval * SECOND / 2:
        samples = [samples[0]._replace(time=arrived)]
    for given, values in samples:
        time = max(arrived, newest + 1) if given is None else given
        muted = is_muted is not None and is_muted(time)
        if time <= newest:
            behind.append((source["id"], time, True, None, arrived, pack(*values), muted, False))
            continue
        is_timed = given is not None and batch.has_own_times
        excused = (is_excused and not is_usable) or time - newest <= allowed_gap * SECOND
        in_order.append(
            (source["id"], time, is_timed, rows, arrived, pack(*values), muted, excused)
        )
        is_usable = is_usable or not all(map(math.isnan, values))
        newest, rows = time, rows + 1

    insert = (
        "INSERT OR IGNORE INTO samples "
        "(source, time, timed, row, arrived, observed, muted, excused) VALUES (?,?,?,?,?,?,?,?)"
    )
    db.executemany(insert, in_order)
    packed = packed_times(db, source["id"], (one[1] for one in behind)) if behind else ()
    news = [one for one in behind if one[1] not in packed and not _is_stored(db, one)]
    late = db.executemany(insert, news).rowcount if news else 0
    receipt = Receipt(len(in_order) + late, late, len(behind) - late)
    streak = source["behind"] + len(news) if news or not in_order else 0
    heard, pause = source["heard"], source["pause"]
    if is_usable:
        waited = 0.0 if heard is None else max(arrived - heard, 0) / SECOND
        heard, pause = arrived, _usual_pause(pause, waited)
        if source["silence"] is not None:
            summary = f"Sending again after {describe_span(waited)}." if waited else "Sending now."
            events.close_event(db, source["silence"], {"end": iso(arrived), "summary": summary})
    db.execute(
        "UPDATE sources SET samples = samples + ?, repeated = repeated + ?, rows = ?, newest = ?, "
        "heard = ?, pause = ?, behind = ? WHERE id = ?",
        (receipt.accepted, receipt.repeated, rows, newest, heard, pause, streak, source["id"]),
    )
    if batch.is_history:
        db.execute("UPDATE sources SET backfill = rows WHERE id = ?", (source["id"],))
    if source["channels"] == "[]":
        channels = json.dumps(batch.channels)
        db.execute("UPDATE sources SET channels = ? WHERE id = ?", (channels, source["id"]))
    if news and streak >= SAMPLES_TO_RETURN:
        time = max(one[1] for one in news)
        current = db.execute("SELECT * FROM sources WHERE id = ?", (source["id"],)).fetchone()
        if set_aside := return_to(db, current, time, arrived):
            return Appended(receipt._replace(late=0), time, set_aside)
    return Appended(receipt, newest, 0)


def _is_stored(db: sqlite3.Connection, sample: tuple[Any, ...]) -> bool:
    """With the same values. Another value for a stored time may be the true clock's."""
    query = "SELECT 1 FROM samples WHERE source = ? AND time = ? AND observed = ?"
    return db.execute(query, (sample[0], sample[1], sample[5])).fetchone() is not None


def source_row(db: sqlite3.Connection, name: str) -> sqlite3.Row | None:
    """A source, and the id of its open silence if it has one."""
    row: sqlite3.Row | None = db.execute(
        "SELECT *, (SELECT id FROM events INDEXED BY open_events WHERE source = sources.id "
        "AND closed IS NULL AND type = 'silence') AS silence FROM sources WHERE name = ?",
        (name,),
    ).fetchone()
    return row


def _usual_pause(pause: float, waited: float) -> float:
    """The longest recent wait. It fades with time, not with count, so a burst does not erase it."""
    if not pause:
        return waited
    # One outage must not pass for the source's habit.
    credible = min(waited, max(PATIENCE * pause, 60.0))
    return max(credible, pause * 0.5 ** (waited / (20 * pause)))
