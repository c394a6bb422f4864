"""Saving whatever can still be read of a damaged database."""

import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from offbeat.errors import OffbeatError
from offbeat.monitor.store.database import FILE_NAME, connect, locked, migrate, transaction
from offbeat.monitor.store.schema import VERSION
from offbeat.phrases import counted

_SINGLE_STEPS = 1_000
"""Past a bad page we try row by row at first, and then in growing strides."""
_LAST_ROW = 2**48
_MENDING = (
    # Samples whose source is lost keep its id, or else a new source would inherit them.
    """INSERT INTO sources (id, name, active)
    SELECT source, 'recovered-' || source, 0 FROM (
        SELECT source FROM samples UNION SELECT source FROM blocks UNION SELECT source FROM events
        UNION SELECT source FROM setups UNION SELECT source FROM checkpoints
    ) WHERE source NOT IN (SELECT id FROM sources)""",
    "INSERT OR IGNORE INTO setups (source, setup) SELECT id, '{}' FROM sources WHERE active",
    # Nothing waits for the scores of samples that are gone.
    """UPDATE sources SET scored = rows, scored_to = newest WHERE rows - scored != (
        SELECT count(row) FROM samples WHERE source = sources.id AND time > scored_to)""",
    # New alerts must come after those that the targets have had.
    "DELETE FROM sqlite_sequence WHERE name = 'outbox'",
    """INSERT INTO sqlite_sequence SELECT 'outbox', coalesce(max(id), 0)
    FROM (SELECT id FROM outbox UNION SELECT sent FROM deliveries)""",
)


def recover(folder: Path) -> str:
    """Put a sound database in the damaged one's place, which is kept. Says what was saved."""
    path = folder / FILE_NAME
    if not path.exists():
        raise OffbeatError(f"There is no {path}. Give the monitor's folder with --state.")
    if shutil.disk_usage(folder).free < path.stat().st_size:
        raise OffbeatError(f"A copy of {path} does not fit on its disk. Free some space first.")
    kept = folder / f"damaged-{time.strftime('%Y%m%d-%H%M%S')}.db"
    with locked(folder), TemporaryDirectory(dir=folder) as name:
        with closing(sqlite3.connect(path)) as old:
            version = _version_of(old, path)
            migrate(Path(name), version)
            with closing(connect(Path(name))) as new, transaction(new):
                _copy(old, new)
        migrate(Path(name))
        with closing(connect(Path(name))) as new, transaction(new):
            for statement in _MENDING:
                new.execute(statement)
            sources, samples, events = new.execute(
                "SELECT (SELECT count(*) FROM setups), (SELECT count(*) FROM samples) "
                "+ (SELECT coalesce(sum(count), 0) FROM blocks), (SELECT count(*) FROM events)"
            ).fetchone()
        for suffix in ("", "-wal", "-shm"):
            with suppress(FileNotFoundError):
                Path(f"{path}{suffix}").rename(f"{kept}{suffix}")
        (Path(name) / FILE_NAME).rename(path)
    saved = counted(sources, "source"), counted(samples, "sample"), counted(events, "event")
    return f"Saved {saved[0]}, {saved[1]} and {saved[2]}. The damaged file is now {kept}."


def _version_of(old: sqlite3.Connection, path: Path) -> int:
    try:
        old.execute("PRAGMA writable_schema = ON")  # SQLite then reads a file that was cut short.
        version: int = old.execute("PRAGMA user_version").fetchone()[0]
        old.execute("SELECT * FROM sources LIMIT 0")
    except sqlite3.DatabaseError as error:
        raise OffbeatError(
            f"Nothing can be saved of {path}, since its list of tables cannot be read ({error}). "
            "Restore a copy, or use another --state."
        ) from None
    if not 0 < version <= VERSION:
        raise OffbeatError(f"{path} has the schema version {version}. Upgrade Offbeat.")
    return version


def _copy(old: sqlite3.Connection, new: sqlite3.Connection) -> None:
    tables = "SELECT name FROM sqlite_master WHERE type = 'table' AND name != 'sqlite_sequence'"
    for (table,) in new.execute(tables).fetchall():
        marks = ",".join("?" * len(new.execute(f"SELECT * FROM {table}").description))
        conflict = "REPLACE" if table == "meta" else "IGNORE"
        new.executemany(f"INSERT OR {conflict} INTO {table} VALUES ({marks})", _rows(old, table))


def _rows(old: sqlite3.Connection, table: str) -> Iterator[list[Any]]:
    """Each row that can be read, going round the pages that cannot."""
    position = failures = 0
    while position < _LAST_ROW:
        # A scan that fails loses the row in hand, so after a failure one is asked for alone.
        is_scan = failures % 2 == 0
        query = f"SELECT rowid, * FROM {table} WHERE rowid {'>=' if is_scan else '='} ?"
        try:
            for number, *row in old.execute(query, (position,)):
                position, failures = max(number, position) + 1, 0
                yield row
            if is_scan:
                return
        except sqlite3.DatabaseError:
            pass
        if failures or is_scan:
            failures += 1
            if not is_scan:
                position += int(1.02 ** max(failures - _SINGLE_STEPS, 0))
