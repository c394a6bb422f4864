"""One table as many series: a group for each value of its key columns."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from offbeat.api.groups.table_files import open_table
from offbeat.errors import OffbeatError
from offbeat.io.formats.frames import table_of_frame
from offbeat.io.join import series_of
from offbeat.io.options import Options, checked_options
from offbeat.io.read import finished
from offbeat.io.table import Column, Table
from offbeat.series import Ints, TimeSeries

Key: TypeAlias = Any
"""The value of the key column, or a tuple of values if there are several."""

_NAME_COLUMNS = ("column", "labels", "time", "tag")


@dataclass(frozen=True)
class GroupCells:
    """One group's cells, small enough to send to another process and be read there."""

    name: str
    columns: list[Column]
    rows: Ints
    """Where each row stands in the whole table."""
    tags: list[int]
    """The columns that name channels, where the format says so."""
    about: dict[str, Any]
    options: Options

    def read(self) -> TimeSeries:
        def place(row: int) -> str:
            return f"row {self.rows[row]} of the table"

        columns = [replace(column) for column in self.columns]
        table = Table(columns, place, name=self.name, **self.about)
        table.keys = [columns[place] for place in self.tags]
        return finished(series_of([table], self.options), self.options)


class SplitTable:
    """The rows of each group, in the order in which the groups first appear."""

    def __init__(self, data: Any, by: Hashable | Sequence[Hashable], reading: dict[str, Any]):
        wanted = list(by) if isinstance(by, list | tuple) else [by]
        if not wanted:
            raise OffbeatError("`by` names no column. Give the one that tells the series apart.")
        options = checked_options(reading)
        table = self._table = _open(data, wanted, options)
        keys = list(dict.fromkeys(table.pick(str(name), "by") for name in wanted))
        if not len(table):
            raise OffbeatError("The table holds no rows of data.")
        self._columns = [column for column in table.columns if column not in keys]
        if not self._columns:
            raise OffbeatError("Every column is a key, which leaves no readings. Give fewer keys.")
        self._options = self._renumbered(options)
        self.name, self.notes, self.size = table.name, tuple(table.notes), len(table)
        self.by = tuple(key.name or table.label(key) for key in keys)
        self.rows = _rows_by_key([key.cells for key in keys])
        for column in self._columns:  # Taking rows from many chunks would join them each time.
            column.cells = _joined(column.cells)

    def cells(self, key: Key) -> GroupCells:
        rows, table = self.rows[key], self._table
        chosen = pa.array(rows)
        columns = [replace(column, cells=column.cells.take(chosen)) for column in self._columns]
        about = {
            name: getattr(table, name)
            for name in ("separator", "decimal", "formatted", "in_memory", "preamble")
        }
        tags = [place for place, column in enumerate(self._columns) if column in table.keys]
        return GroupCells(group_name(self.by, key), columns, rows, tags, about, self._options)

    def _renumbered(self, options: Options) -> Options:
        """The user counts columns in the whole table, and a group's table lacks the keys."""

        def renumbered(option: str, wanted: str | int) -> str | int:
            if not str(wanted).lstrip("-").isdecimal():
                return wanted
            column = self._table.pick(wanted, option)
            if column not in self._columns:
                raise OffbeatError(f"--{option} and --by name the same column. Give each its own.")
            return self._columns.index(column)

        changed: dict[str, Any] = {
            option: tuple(renumbered(option, wanted) for wanted in getattr(options, option))
            for option in _NAME_COLUMNS
        }
        return replace(options, **changed)


def key_parts(by: Sequence[str], key: Key) -> dict[str, Any]:
    """A group's value in each key column."""
    return dict(zip(by, key if len(by) > 1 else [key], strict=True))


def group_name(by: Sequence[str], key: Key) -> str:
    """Such as "web-1" or "north, shop 7"."""
    return ", ".join(
        f"no {name}" if value is None else value if isinstance(value, str) else f"{name} {value}"
        for name, value in key_parts(by, key).items()
    )


def _open(data: Any, wanted: list[Hashable], options: Options) -> Table:
    if isinstance(data, str | os.PathLike):
        return open_table(os.fsdecode(data), list(map(str, wanted)), options)
    if hasattr(data, "iloc") and data.index.nlevels == 1 and data.index.name in wanted:
        data = data if data.index.name in getattr(data, "columns", ()) else data.reset_index()
    table = table_of_frame(data)
    if table is None:
        raise OffbeatError(
            f"`by` needs a table with named columns, not {type(data).__name__}. "
            "Give a path, or a frame of pandas, Polars or Arrow."
        )
    return table


def _joined(cells: Any) -> Any:
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def _rows_by_key(keys: list[Any]) -> dict[Key, Ints]:
    """Rows with a blank key are a group too, whose key is None."""
    keys = [_joined(cells) for cells in keys]
    codes = np.zeros(len(keys[0]), np.int64)
    for place, cells in enumerate(keys):
        if pa.types.is_floating(cells.type):
            cells = pc.if_else(pc.is_nan(cells), None, pc.add(cells, 0.0))  # -0.0 is 0.0.
        keys[place] = cells
        encoded = cells.dictionary_encode(null_encoding="encode")
        combined = codes * len(encoded.dictionary) + encoded.indices.to_numpy()
        codes = pa.array(combined).dictionary_encode().indices.to_numpy().astype(np.int64)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    firsts = pa.array([rows[0] for rows in groups])
    values = [cells.take(firsts).to_pylist() for cells in keys]
    return dict(zip(zip(*values, strict=True) if len(keys) > 1 else values[0], groups, strict=True))
