"""Columns as a file holds them, before anything is known about their meaning."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pyarrow as pa

from offbeat.errors import OffbeatError
from offbeat.io.names import is_named
from offbeat.io.text.cells import float_text
from offbeat.phrases import listed, quoted
from offbeat.series import Ints


@dataclass(eq=False)
class Column:
    name: str
    """Empty where the source gives none."""
    cells: Any
    """An Arrow array of text, numbers, booleans or timestamps."""
    unit: str = ""
    units: tuple[list[str], Ints] | None = None
    """Where cells state different units: those, and each row's index among them or -1."""

    @property
    def is_text(self) -> bool:
        return bool(
            pa.types.is_string(self.cells.type) or pa.types.is_large_string(self.cells.type)
        )

    @property
    def is_numeric(self) -> bool:
        kind = self.cells.type
        return any(
            test(kind) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean)
        )

    def cell(self, row: int) -> str:
        value = self.cells[int(row)].as_py()
        return "" if value is None else str(value).strip()

    def sample(self, size: int = 60) -> list[str]:
        """Some cells from all along the column that are not blank."""
        cells = self.cells.drop_null() if self.cells.null_count else self.cells
        step = len(cells) // size + 1
        found = (str(cells[row].as_py()).strip() for row in range(0, len(cells), step))
        return [cell for cell in found if cell]


@dataclass(eq=False)
class Table:
    columns: list[Column]
    place: Callable[[int], str] = lambda row: f"row {row}"
    """Where the user finds a row, such as "line 12"."""
    notes: list[str] = field(default_factory=list)
    name: str = ""
    separator: str = ""
    decimal: str | None = None
    """The decimal mark of the columns that are numbers already."""
    formatted: bool = False
    """Whether numbers between commas are quoted or grouped, so that a dot need not be decimal."""
    in_memory: bool = False
    """The caller holds these rows and expects a score for each, so none may be left out."""
    title: str = ""
    """What tells it from the other tables of its file."""
    preamble: list[list[str]] = field(default_factory=list)
    """The rows of settings and remarks above or beside it."""
    keys: list[Column] = field(default_factory=list)
    """The columns that name each row's series, where the format says so."""

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    def label(self, column: Column) -> str:
        """How a message names `column`."""
        if column.name:
            return quoted(column.name)
        return f"column {self.columns.index(column)}" if column in self.columns else "the time"

    def keep(self, rows: Ints) -> None:
        """Leave out all other rows."""
        place = self.place
        self.place = lambda row: place(int(rows[row]))
        for column in self.columns:
            column.cells = column.cells.take(rows)
            column.units = column.units and (column.units[0], column.units[1][rows])

    def part(self, columns: list[Column]) -> Table:
        """A table of copies of `columns`, which can change without changing this one."""
        return replace(self, columns=[replace(column) for column in columns], notes=[], keys=[])

    def pick(self, wanted: str | int, option: str) -> Column:
        """The column that an option names, by its name or its number from 0."""
        found = pick([column.name for column in self.columns], wanted, option, self.notes)
        return self.columns[found]

    def named(self, kind: re.Pattern[str]) -> list[Column]:
        return [column for column in self.columns if is_named(kind, column.name)]


def pick(names: Sequence[str], wanted: str | int, option: str, notes: list[str]) -> int:
    """The index of `wanted`, which is a name in any case or a number from 0."""
    if isinstance(wanted, str):
        for spell in (str, lambda name: name.strip().casefold()):
            found = [n for n, name in enumerate(names) if spell(name) == spell(wanted)]
            if found:
                return found[0]
    if re.fullmatch(r"-?[0-9]{1,9}", str(wanted)):
        number = int(wanted)
        if -len(names) <= number < len(names):
            return number % len(names)
        if number == len(names) and option == "column":  # As the thesis' own example counts.
            notes.append(f"Columns count from 0, so column {number} is taken as the last one.")
            return number - 1
    known = f"one of {listed(filter(None, names), 12)}, or " if any(names) else ""
    numbers = f"a number from 0 to {len(names) - 1}" if len(names) > 1 else "the number 0"
    several = " For several, repeat the flag." if option == "column" and "," in str(wanted) else ""
    raise OffbeatError(
        f"It has no {option if option in ('sheet', 'table') else 'column'} {quoted(wanted)}. "
        f"Give --{option} {known}{numbers}.{several}"
    )


def as_text(value: Any) -> str:
    """Any cell of a workbook, a JSON document or a frame, as text that reads back the same."""
    if isinstance(value, str):
        return value.encode(errors="replace").decode() if not value.isascii() else value
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_ | Integral):
        return str(value)
    if isinstance(value, Real | Decimal):
        return float_text(float(value))
    if isinstance(value, dt.timedelta) and dt.timedelta(0) <= value <= dt.timedelta(days=1):
        return "24:00:00" if value.days else str(dt.timedelta(0, value.seconds, value.microseconds))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def cells_of(values: Sequence[Any]) -> Any:
    """Python values as one Arrow array: numbers if all of them are, or else text."""
    kinds = set(map(type, values)) - {type(None)}
    try:
        if kinds <= {int}:
            return pa.array(values, pa.int64())
        if kinds <= {int, float}:
            return pa.array(np.array(values, np.float64), from_pandas=True)
    except OverflowError:
        pass
    return pa.array([as_text(value) or None for value in values], pa.string())
