"""Storing a source's findings together with its place, so that none is lost or made twice."""

import json
import math
import sqlite3
import time
from typing import Any, NamedTuple

from offbeat.events.event import Event, identity_of
from offbeat.monitor.scoring.tracker import ScoredSlice, Tracker
from offbeat.monitor.scoring.triage import triage
from offbeat.monitor.store import events
from offbeat.monitor.store.verdicts import check_growth
from offbeat.monitor.times import iso

_REVISE_SECONDS = 5.0
"""Explaining an open event again costs more than scoring a sample."""


class PendingRecord(NamedTuple):
    """All that one source adds to a commit, worked out before the database is locked."""

    tracker: Tracker
    findings: ScoredSlice
    checkpoint: tuple[Any, ...] | None
    touches_events: bool
    open_events: list[Event]


def prepare(tracker: Tracker) -> PendingRecord:
    findings = tracker.findings
    touches_events = (
        bool(findings.opened or findings.closed) or time.monotonic() > tracker.revise_at
    )
    open_events: list[Event] = []
    if touches_events:
        open_events, tracker.revised = tracker.stream.open_events, tracker.scored
        tracker.revise_at = time.monotonic() + _REVISE_SECONDS if open_events else math.inf
    checkpoint = tracker.checkpoint() if findings.needs_checkpoint else None
    tracker.findings = ScoredSlice()
    return PendingRecord(tracker, findings, checkpoint, touches_events, open_events)


def record(db: sqlite3.Connection, entries: list[PendingRecord], moment: int) -> None:
    db.executemany(
        "UPDATE samples SET score = ?, threshold = ?, expected = ?, band = ?, "
        f"delay = {moment} - ? WHERE id = ?",
        [score for entry in entries for score in entry.findings.scores],
    )
    db.executemany(
        "UPDATE sources SET scored = ?, scored_to = ?, level = ?, method = ?, cluster = ? "
        "WHERE id = ?",
        [
            (t.scored, t.scored_to, t.level, _method(t), t.cluster, t.id)
            for t in (entry.tracker for entry in entries)
        ],
    )
    for entry in entries:
        tracker = entry.tracker
        if entry.touches_events:
            _record_events(db, entry)
        for move in entry.findings.moves:
            events.open_event(db, tracker.id, "group", move)
        if entry.checkpoint:
            db.execute("REPLACE INTO checkpoints VALUES (?,?,?,?,?,?,?,?)", entry.checkpoint)
        if entry.findings.is_setup_changed:
            db.execute(
                "UPDATE setups SET notes = ?, grouping = ? WHERE source = ?",
                (json.dumps(tracker.notes), json.dumps(tracker.grouping), tracker.id),
            )


def _method(tracker: Tracker) -> str | None:
    return tracker.stream.model.method.name if tracker.stream.model else None


def _record_events(db: sqlite3.Connection, entry: PendingRecord) -> None:
    tracker, findings = entry.tracker, entry.findings
    endings, going_on = (
        {_identity(tracker, event): event for event in own}
        for own in (findings.closed, entry.open_events)
    )

    def settle() -> None:
        """Whatever the store has open and the stream has not is over, whatever the reason."""
        for number, stored in events.still_open(db, tracker.id, "anomaly").items():
            identity = identity_of(*stored)
            is_over = identity not in going_on
            if latest := (endings if is_over else going_on).get(identity):
                events.revise_event(db, number, _details(db, tracker, latest))
                check_growth(db, number)
                if events.is_suppressed(db, number):
                    triage(db, number, is_over)
            if is_over:
                events.close_event(db, number, {})

    settle()
    for event in findings.opened:
        number = events.add_event(db, tracker.id, "anomaly", _details(db, tracker, event))
        triage(db, number, is_over=False)
        settle()


def _identity(tracker: Tracker, event: Event) -> tuple[int, str]:
    """In the source's own rows and channels."""
    channel = tracker.channels[tracker.stream.plan.channels.index(event.channels[0])]
    return identity_of(event.first + tracker.origin, event.kind, channel)


def _details(db: sqlite3.Connection, tracker: Tracker, event: Event) -> dict[str, Any]:
    """The event in the source's own rows and channels, with times even if the stream had none."""
    details = event.to_dict()
    for key in ("first", "last", "peak"):
        details[key] += tracker.origin
    names = dict(zip(tracker.stream.plan.channels, tracker.channels, strict=True))
    details["channels"] = [names[channel] for channel in event.channels]
    for key, row in (("start", "first"), ("end", "last")):
        if details[key] is None:
            found = db.execute(
                "SELECT time FROM samples WHERE source = ? AND time <= ? AND row <= ? "
                "ORDER BY time DESC LIMIT 1",
                (tracker.id, tracker.scored_to, details[row]),
            ).fetchone()
            if found:
                details[key] = iso(found[0])
            else:  # The sample is past `retention`, and the stored event has its time already.
                del details[key]
    return details
