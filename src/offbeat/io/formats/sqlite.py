"""A table of an SQLite database."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.options import Options
from offbeat.io.source import InputBytes
from offbeat.io.table import Column, Table, cells_of, pick
from offbeat.phrases import listed, quoted

# A view or a virtual table is a program, which need never end.
_TABLES = r"""SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0
              AND name NOT LIKE 'sqlite\_%' ESCAPE '\'"""
_BATCH_ROWS = 100_000


def read_database(source: InputBytes, options: Options) -> Table:
    """The table with the most rows, or the one that was asked for. Nothing is written."""
    try:
        with closing(_connect(source)) as database:
            database.text_factory = lambda text: text.decode(errors="replace")
            database.execute("PRAGMA trusted_schema = OFF")
            database.execute("BEGIN")  # A logger may be adding rows.
            return _read(database, options)
    except sqlite3.Error as error:
        busy = "locked" in str(error)
        raise OffbeatError(
            "The SQLite database is locked by another program. Try again, or read a copy."
            if busy
            else f"The SQLite database is cut off or damaged ({error}). Copy it again."
        ) from error


def _connect(source: InputBytes) -> sqlite3.Connection:
    size = os.path.getsize(source.path) if source.path else len(data := bytearray(source.whole()))
    if size % 512:  # It is made of whole pages, and SQLite would fill a part of one with zeros.
        raise sqlite3.DatabaseError("its last page is incomplete")
    if source.path:
        path = Path(source.path).resolve()
        # Opening a database in WAL mode would leave two new files beside it.
        idle = source.start(19)[18:] == b"\2" and not Path(f"{path}-wal").exists()
        return sqlite3.connect(f"{path.as_uri()}?{'immutable=1' if idle else 'mode=ro'}", uri=True)
    data[18:20] = b"\1\1"  # A database in memory cannot be in WAL mode.
    database = sqlite3.connect(":memory:")
    database.deserialize(data)
    return database


def _read(database: sqlite3.Connection, options: Options) -> Table:
    titles = [name for (name,) in database.execute(_TABLES)]
    if not titles:
        raise OffbeatError("The SQLite database has no tables.")
    spelled = ['"' + title.replace('"', '""') + '"' for title in titles]
    sizes = [database.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in spelled]
    notes: list[str] = []
    if options.table is not None:
        chosen = pick(titles, options.table, "table", notes)
    else:
        chosen = sizes.index(max(sizes))
        if others := [title for n, title in enumerate(titles) if n != chosen and sizes[n]]:
            notes.append(
                f"The table {quoted(titles[chosen])} was read, not {listed(others)}; see --table."
            )
    cursor = database.execute(f"SELECT * FROM {spelled[chosen]}")
    limits.check_size(sizes[chosen], max(1, len(cursor.description) - 2))
    cells: list[list[object]] = [[] for _ in cursor.description]
    while rows := cursor.fetchmany(_BATCH_ROWS):
        for column, part in zip(cells, zip(*rows, strict=True), strict=True):
            column.extend(part)
    columns = [
        Column(about[0], cells_of(own))
        for about, own in zip(cursor.description, cells, strict=True)
    ]
    return Table(columns, lambda row: f"row {row + 1:,}", notes)
