"""The database file: its schema, its version and the lock on its folder."""

import os
import sqlite3
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from offbeat.errors import OffbeatError

_FILE_NAME = "monitor.db"
_APPLICATION = int.from_bytes(b"OFBT")

MIGRATIONS = (
    """
    CREATE TABLE meta (key TEXT PRIMARY KEY, value);
    INSERT INTO meta VALUES ('identity', lower(hex(randomblob(8))));

    CREATE TABLE sources (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE,
        active INTEGER NOT NULL DEFAULT 1,    -- 0 once it has left the configuration
        channels TEXT NOT NULL DEFAULT '[]',
        -- Kept by the intake.
        samples INTEGER NOT NULL DEFAULT 0,   -- all that were ever stored
        rows INTEGER NOT NULL DEFAULT 0,      -- those of them that came in time order
        repeated INTEGER NOT NULL DEFAULT 0,
        newest INTEGER NOT NULL DEFAULT -1,
        heard INTEGER,                        -- when a usable sample last arrived
        pause REAL NOT NULL DEFAULT 0,        -- the longest recent wait for one, in seconds
        backfill INTEGER NOT NULL DEFAULT 0,  -- rows of history that the device itself gave
        -- Kept by the scorer.
        scored INTEGER NOT NULL DEFAULT 0,
        scored_to INTEGER NOT NULL DEFAULT -1,
        level REAL,                           -- the latest score over its threshold
        method TEXT,                          -- NULL while it has no model
        cluster INTEGER
    );

    -- Apart from `sources`, whose pages are rewritten with every sample.
    CREATE TABLE setups (
        source INTEGER PRIMARY KEY REFERENCES sources,
        setup TEXT NOT NULL,
        notes TEXT NOT NULL DEFAULT '[]',
        grouping TEXT
    );

    CREATE TABLE checkpoints (
        source INTEGER PRIMARY KEY REFERENCES sources,
        saved INTEGER NOT NULL,
        origin INTEGER NOT NULL,              -- the row with which the stream began
        scored INTEGER NOT NULL,
        scored_to INTEGER NOT NULL,
        uses_times INTEGER NOT NULL,          -- 0 if the samples' step is not the model's
        stream BLOB NOT NULL
    );

    CREATE TABLE samples (
        id INTEGER PRIMARY KEY,
        source INTEGER NOT NULL REFERENCES sources,
        time INTEGER NOT NULL,
        timed INTEGER NOT NULL,               -- 0 if `time` is only the time of arrival
        row INTEGER,                          -- NULL for a late sample, which is not scored
        arrived INTEGER NOT NULL,
        observed BLOB NOT NULL,               -- a little-endian float64 for each channel
        expected BLOB,
        score REAL,
        threshold REAL,
        delay INTEGER,                        -- from arrival to score
        UNIQUE (source, time)
    );

    CREATE TABLE events (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        source INTEGER NOT NULL REFERENCES sources,
        type TEXT NOT NULL,
        first INTEGER NOT NULL,
        opened INTEGER NOT NULL,
        closed INTEGER,
        acknowledged INTEGER,
        details TEXT NOT NULL
    );
    CREATE INDEX events_by_source ON events (source, type, first);
    CREATE INDEX open_events ON events (source) WHERE closed IS NULL;
    CREATE INDEX unseen_events ON events (source) WHERE acknowledged IS NULL;

    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        created INTEGER NOT NULL,
        alert TEXT NOT NULL
    );

    CREATE TABLE deliveries (
        channel TEXT PRIMARY KEY,
        sent INTEGER NOT NULL,                -- the last alert that the channel took
        storm_to INTEGER NOT NULL DEFAULT 0   -- the end of a storm, so that a retry is the same
    );
    """,
)
"""Script n takes the schema from version n to n + 1. A released script never changes."""
VERSION = len(MIGRATIONS)


class StoreError(OffbeatError):
    """The database cannot be written just now. What it already holds is intact."""


def connect(folder: Path, durable: bool = True) -> sqlite3.Connection:
    """A connection for one thread at a time. A durable commit also survives a power cut."""
    db = sqlite3.connect(
        folder / _FILE_NAME, timeout=30, isolation_level=None, check_same_thread=False
    )
    db.row_factory = sqlite3.Row
    db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
    db.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")
    db.execute("PRAGMA wal_autocheckpoint = 4000")
    db.execute("PRAGMA cache_size = -16000")
    return db


def migrate(folder: Path) -> None:
    """Create the database, or bring it up to this version."""
    path = folder / _FILE_NAME
    try:
        with closing(connect(folder)) as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            (application,) = db.execute("PRAGMA application_id").fetchone()
            if application != _APPLICATION and db.execute("SELECT 1 FROM sqlite_master").fetchone():
                raise OffbeatError(f"{path} belongs to another program. Choose another --state.")
            if version > VERSION:
                raise OffbeatError(
                    f"{path} has schema version {version}, and this Offbeat reads up to "
                    f"{VERSION}. Upgrade Offbeat, or choose another --state."
                )
            db.execute("PRAGMA journal_mode = WAL")
            for number, script in enumerate(MIGRATIONS[version:], version + 1):
                db.executescript(
                    f"BEGIN; {script}; PRAGMA application_id = {_APPLICATION}; "
                    f"PRAGMA user_version = {number}; COMMIT;"
                )
    except sqlite3.DatabaseError as error:
        raise explain(error, path) from None


def explain(error: sqlite3.DatabaseError, path: object = "the database") -> StoreError:
    name = getattr(error, "sqlite_errorname", "")
    if name == "SQLITE_FULL" or name.startswith("SQLITE_IOERR"):
        return StoreError(
            f"Cannot write {path}: the disk is full or failing ({error}). Nothing that was stored "
            "is lost. Free some space, or shorten `retention`."
        )
    if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
        return StoreError(
            f"Cannot use {path}: it is damaged ({error}). Restore a copy, or use another --state."
        )
    return StoreError(f"Cannot use {path}: {error}.")


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    """All of the block's changes or none. Trouble with the file raises StoreError."""
    with undone_on_failure(db):
        db.execute("BEGIN IMMEDIATE")
        yield
        db.execute("COMMIT")


@contextmanager
def undone_on_failure(db: sqlite3.Connection) -> Iterator[None]:
    """Roll back whatever the block leaves uncommitted."""
    try:
        try:
            yield
        finally:
            if db.in_transaction:
                db.execute("ROLLBACK")
    except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
        raise
    except sqlite3.DatabaseError as error:
        raise explain(error) from None


def get_meta(db: sqlite3.Connection, key: str) -> Any:
    row = db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
    return row and row[0]


def set_meta(db: sqlite3.Connection, key: str, value: str | bytes) -> None:
    db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, value))


@contextmanager
def locked(folder: Path, name: str = "monitor", patience: float = 0.0) -> Iterator[None]:
    """Hold a lock in `folder`. The system frees it when the process ends, however it ends."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle = os.open(folder / f"{name}.lock", os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise OffbeatError(
            f"Cannot keep the state in {folder}: {error.strerror}. Choose another --state."
        ) from None
    try:
        deadline = time.monotonic() + patience
        while not _try_lock(handle):
            if time.monotonic() >= deadline:
                raise OffbeatError(
                    f"Another monitor is already using {folder}. Stop it, or use another --state."
                )
            time.sleep(0.05)
        yield
    finally:
        os.close(handle)


def _try_lock(handle: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
