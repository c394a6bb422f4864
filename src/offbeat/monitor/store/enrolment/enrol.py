"""Adding, changing, retiring and deleting the stored sources."""

import json
import sqlite3
from typing import NamedTuple

from offbeat.monitor.config.setup import Setup
from offbeat.monitor.store import events
from offbeat.monitor.store.database import get_meta, set_meta
from offbeat.monitor.times import iso, now

DELETED = "\x01"
"""Starts the name of a deleted source. No real name has a control character."""


class StoredSource(NamedTuple):
    setup: Setup
    template: str | None
    is_active: bool
    channels: tuple[str, ...]


def stored_sources(db: sqlite3.Connection) -> dict[str, StoredSource]:
    rows = db.execute(
        "SELECT name, setup, template, active, channels FROM sources JOIN setups ON source = id"
    )
    return {
        name: StoredSource(
            Setup.model_validate_json(setup), template, bool(active), tuple(json.loads(channels))
        )
        for name, setup, template, active, channels in rows
    }


def enrol(
    db: sqlite3.Connection, name: str, setup: Setup, channels: tuple[str, ...] | None
) -> None:
    """Add a source, or start its modelling afresh. Its samples and events stay.

    With None for `channels` it keeps those it has, and with () its next sample names them.
    """
    is_new = db.execute("INSERT OR IGNORE INTO sources (name) VALUES (?)", (name,)).rowcount
    source, before = db.execute("SELECT id, channels FROM sources WHERE name=?", (name,)).fetchone()
    db.execute("DELETE FROM checkpoints WHERE source = ?", (source,))
    db.execute(
        "INSERT OR REPLACE INTO setups (source, setup) VALUES (?, ?)",
        (source, setup.model_dump_json()),
    )
    db.execute(
        "UPDATE sources SET active = 1, method = NULL, cluster = NULL, level = NULL WHERE id = ?",
        (source,),
    )
    if channels is not None and list(channels) != json.loads(before):
        # Samples that still wait have the old channels, which the new model cannot score.
        db.execute(
            "UPDATE sources SET channels = ?, scored = rows, scored_to = newest WHERE id = ?",
            (json.dumps(channels), source),
        )
    if not is_new:
        _close_anomalies(db, source)
        tell_scorer(db, source)


def resume(db: sqlite3.Connection, name: str, setup: Setup) -> None:
    """Keep a source's model, and take over the settings that do not touch it."""
    source = _id(db, name)
    db.execute("UPDATE setups SET setup = ? WHERE source = ?", (setup.model_dump_json(), source))
    tell_scorer(db, source)


def activate(db: sqlite3.Connection, name: str, template: str | None) -> None:
    db.execute("UPDATE sources SET active = 1, template = ? WHERE name = ?", (template, name))


def retire(db: sqlite3.Connection, name: str, reason: str) -> None:
    """Stop watching a source, and close what it left open. It resumes if it comes back."""
    source = _id(db, name)
    db.execute("UPDATE sources SET active = 0 WHERE id = ?", (source,))
    for event in events.still_open(db, source, "silence"):
        events.close_event(db, event, {"end": iso(now()), "summary": reason})
    _close_anomalies(db, source)
    tell_scorer(db, source)


def delete(db: sqlite3.Connection, name: str) -> None:
    """Free the name at once. The samples go later, a block at a time."""
    source = _id(db, name)
    retire(db, name, "The source was deleted.")
    for table in ("events", "checkpoints", "setups", "strays"):
        db.execute(f"DELETE FROM {table} WHERE source = ?", (source,))
    # The row stays, so that no other source gets its id.
    db.execute(
        "UPDATE sources SET name = ? || id, deleted = 1, channels = '[]', template = NULL "
        "WHERE id = ?",
        (DELETED, source),
    )


def _id(db: sqlite3.Connection, name: str) -> int:
    return int(db.execute("SELECT id FROM sources WHERE name = ?", (name,)).fetchone()[0])


def _close_anomalies(db: sqlite3.Connection, source: int) -> None:
    for event in events.still_open(db, source, "anomaly"):
        events.close_event(db, event, {})


def tell_scorer(db: sqlite3.Connection, source: int) -> None:
    generation = (get_meta(db, "generation") or 0) + 1
    set_meta(db, "generation", generation)
    db.execute("UPDATE sources SET generation = ? WHERE id = ?", (generation, source))
