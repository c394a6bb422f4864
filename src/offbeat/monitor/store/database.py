"""The database file: its connections, its migration and the lock on its folder."""

import os
import sqlite3
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from offbeat.errors import OffbeatError
from offbeat.monitor.store.schema import MIGRATIONS, VERSION
from offbeat.monitor.store.space import reserve_size

FILE_NAME = "monitor.db"
_PAGE_BYTES = 4096
_APPLICATION = int.from_bytes(b"OFBT")


class StoreError(OffbeatError):
    """The database cannot be written just now. What it already holds is intact."""


class DiskFullError(StoreError):
    """The trouble ends once there is room."""


def connect(folder: Path, durable: bool = True) -> sqlite3.Connection:
    """A connection for one thread at a time. A durable commit also survives a power cut."""
    db = sqlite3.connect(
        folder / FILE_NAME, timeout=30, isolation_level=None, check_same_thread=False
    )
    db.row_factory = sqlite3.Row
    db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
    db.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")
    # The log can start over only once its pages are in the file, so they must fit in the reserve.
    db.execute(f"PRAGMA wal_autocheckpoint = {max(reserve_size(folder) // 4 // _PAGE_BYTES, 16)}")
    db.execute("PRAGMA cache_size = -16000")
    db.execute("PRAGMA secure_delete = FAST")  # Otherwise deleting takes as much room as it frees.
    return db


def migrate(folder: Path, up_to: int | None = None) -> None:
    """Create the database, or bring it up to this version, or to the version `up_to`."""
    path = folder / FILE_NAME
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
            for number, script in enumerate(MIGRATIONS[version:up_to], version + 1):
                db.executescript(
                    f"BEGIN; {script}; PRAGMA application_id = {_APPLICATION}; "
                    f"PRAGMA user_version = {number}; COMMIT;"
                )
    except sqlite3.DatabaseError as error:
        raise explain(error, path) from None


def explain(error: sqlite3.DatabaseError, path: object = "the database") -> StoreError:
    name = getattr(error, "sqlite_errorname", "")
    if name == "SQLITE_FULL" or name.startswith("SQLITE_IOERR"):
        return DiskFullError(
            f"Cannot write {path}: the disk is full or failing ({error}). Nothing that was stored "
            "is lost. Free some space, and the monitor goes on by itself."
        )
    if str(error).startswith("Could not decode"):
        return damaged(path, "a text cannot be read")
    if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
        return damaged(path, error)
    return StoreError(f"Cannot use {path}: {error}.")


@contextmanager
def explained(path: object = "the database") -> Iterator[None]:
    """Trouble with the file raises StoreError."""
    try:
        yield
    except sqlite3.ProgrammingError:
        raise
    except sqlite3.DatabaseError as error:
        raise explain(error, path) from None


def damaged(path: object, cause: object) -> StoreError:
    return StoreError(
        f"Cannot use {path}: it is damaged ({cause}). Restore a copy, or save what is left: stop "
        "the monitor, and run the same command once with --recover."
    )


@contextmanager
def snapshot(db: sqlite3.Connection) -> Iterator[None]:
    """The block's queries all see the store at one moment."""
    if db.in_transaction:
        yield
        return
    with undone_on_failure(db):
        db.execute("BEGIN")
        yield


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


def probe(db: sqlite3.Connection) -> None:
    """Write something of a fair size, to learn whether there is room."""
    set_meta(db, "probe", bytes(2**18))
    set_meta(db, "probe", "")


def get_meta(db: sqlite3.Connection, key: str) -> Any:
    row = db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
    return row and row[0]


def set_meta(db: sqlite3.Connection, key: str, value: str | bytes | int) -> None:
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
