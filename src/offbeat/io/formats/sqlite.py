"""A table of an SQLite database."""

import math
import os
import re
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
_BATCH_CELLS, _FEW_CELLS = 300_000, 1_000_000
_COMPUTED = 2
"""How SQLite marks a generated column that is not stored."""
_LONGEST_TEXT, _LONGEST_COMPUTED = 256, 4096
_ANY_WIDTH = re.compile(r"(printf|format)\W*?\((?!\s*'([^'*\d]|\d{1,3}(?!\d))*+'\s*,)", re.I)
"""SQLite fills the whole width of such a format before it checks the length."""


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
    counts = (database.execute(f"SELECT count(*) FROM {_spelled(title)}") for title in titles)
    sizes = [count.fetchone()[0] for count in counts]
    size = math.prod(database.execute(f"PRAGMA page_{n}").fetchone()[0] for n in ("count", "size"))
    notes: list[str] = []
    if options.table is not None:
        chosen = pick(titles, options.table, "table", notes)
    else:
        chosen = sizes.index(max(sizes))
        if others := [title for n, title in enumerate(titles) if n != chosen and sizes[n]]:
            notes.append(
                f"The table {quoted(titles[chosen])} was read, not {listed(others)}; see --table."
            )
    about = database.execute("SELECT name, hidden FROM pragma_table_xinfo(?)", [titles[chosen]])
    computed = {name: hidden == _COMPUTED for name, hidden in about}
    limits.check_size(sizes[chosen], max(1, len(computed) - 2))
    columns = None
    made = database.execute("SELECT sql FROM sqlite_master WHERE name = ?", [titles[chosen]])
    slow = any(computed.values()) and _ANY_WIDTH.search(made.fetchone()[0])
    if not slow and sizes[chosen] * sum(computed.values()) <= max(size, _FEW_CELLS):
        columns = _columns(database, titles[chosen], list(computed), any(computed.values()))
    if columns is None:
        formulas = listed(name for name in computed if computed[name])
        notes.append(f"Not read: {formulas} (generated columns, which would swell too much).")
        stored = [name for name in computed if not computed[name]]
        columns = _columns(database, titles[chosen], stored, False)
    return Table(columns or [], lambda row: f"row {row + 1:,}", notes)


def _columns(
    database: sqlite3.Connection, table: str, names: list[str], computed: bool
) -> list[Column] | None:
    """None if a `computed` cell is too long. A formula or a default takes no room in the file."""
    cut = "iif(typeof({0}) IN ('text', 'blob'), substr({0}, 1, {1}), {0})"
    wanted = ", ".join(cut.format(_spelled(name), _LONGEST_TEXT) for name in names)
    cells: list[list[object]] = [[] for _ in names]
    longest = database.getlimit(sqlite3.SQLITE_LIMIT_LENGTH)
    try:
        if computed:
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LONGEST_COMPUTED)
        cursor = database.execute(f"SELECT {wanted} FROM {_spelled(table)}")
        while rows := cursor.fetchmany(_BATCH_CELLS // len(names) + 1):
            for column, part in zip(cells, zip(*rows, strict=True), strict=True):
                column.extend(part)
    except sqlite3.DataError:
        if computed:
            return None
        raise
    finally:
        database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, longest)
    return list(map(Column, names, map(cells_of, cells)))


def _spelled(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
