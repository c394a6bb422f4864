"""Times in a column of numbers: dates, Unix times, or the time since the start."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from offbeat.io import names
from offbeat.io.columns.numbers import floats, to_numbers
from offbeat.io.options import NUMBER_FORMATS, Options
from offbeat.io.table import Column, Table
from offbeat.io.text.preamble import stated_day
from offbeat.io.times import epochs, parts
from offbeat.series import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Time:
    columns: list[Column] = field(default_factory=list)
    times: pd.DatetimeIndex | None = None
    """NaT for a row without one. None also where the column counts evenly from the start."""
    rate: float | None = None
    elapsed: float = 0.0
    """With a rate: the seconds from the start to the first row."""


def hints_at_time(column: Column) -> bool:
    return any(names.is_named(kind, column.name) for kind in (names.TIME, names.HINTS_AT_TIME))


def calendar_numbers(
    table: Table, options: Options, columns: list[Column] | None = None
) -> Time | None:
    """The time in a column of numbers that are dates, such as 1715644800 or 2024051413."""
    columns = columns or table.columns
    named = [column for column in columns if names.is_named(names.TIME, column.name)]
    for column in named or [column for column in columns[:2] if not column.name]:
        if found := counted_time(table, column, options, bool(named), dated=True):
            return found
    for column in sorted(columns, key=lambda column: not hints_at_time(column)):
        if _holds_recent_times(table, column):
            return counted_time(table, column, options, named=True, told=True)
    return None


def counted_time(
    table: Table,
    column: Column,
    options: Options,
    named: bool,
    told: bool = False,
    dated: bool = False,
) -> Time | None:
    """The time in a column of numbers: a date, or unless `dated` a time since the start."""
    to_numbers(table, [column], options)
    if (
        column.is_text
        or pa.types.is_boolean(column.cells.type)
        or pa.types.is_temporal(column.cells.type)
    ):
        return None
    values = floats(column.cells)
    known = values[np.isfinite(values)]
    if not len(known):
        return None
    given = options.time_format if options.time_format in NUMBER_FORMATS else None
    kind = given or epochs.number_format(known, column.name, column.unit, named)
    if dated and not kind:
        return None
    sure = told or given or (kind and named and len(column.name) > 1)
    if not sure and not (_keeps_pace(known) and (named or kind)):
        return None
    if kind:
        exact = pa.types.is_integer(column.cells.type) and not column.cells.null_count
        numbers = column.cells.to_numpy(zero_copy_only=False) if exact else values
        times = parts.as_index(epochs.from_numbers(numbers, kind))
        table.notes.append(f"The times in {table.label(column)} are {epochs.DESCRIPTIONS[kind]}.")
        in_utc = kind in epochs.IN_UTC and options.timezone
        times = times.tz_localize("UTC") if in_utc else times
        return Time(*parts.with_time_of_day(table, [column], times))
    return _elapsed(table, column, values)


def _holds_recent_times(table: Table, column: Column) -> bool:
    """Whether a column of any name holds Unix times or dates. A counter's steps would vary."""
    hinted = hints_at_time(column)
    if not hinted and not re.fullmatch(
        r"[0-9]{6,19}(\.[0-9]+)?|1\.[0-9]+e\+1[5-8]", column.cell(0)
    ):
        return False
    values = parts.numbers_in(table, Column("", column.cells.slice(0, 1000)))
    if values is None or len(values := values[np.isfinite(values)]) < 5:
        return False
    kind = epochs.number_format(values, "", "", named=False)
    if epochs.are_digit_dates(values, hinted):
        return hinted or _keeps_pace(values)
    waits = np.diff(np.unique(values))
    if kind not in epochs.IN_UTC or not len(waits):
        return False
    steady = np.mean(np.isclose(waits, np.median(waits), rtol=1e-3 * (kind == "julian"))) >= 0.8
    return bool((steady and hinted) or ((steady or hinted) and _keeps_pace(values)))


def _keeps_pace(values: Floats) -> bool:
    """Whether numbers move on as a clock does, and not as a reading does."""
    waits = np.diff(values)
    moving = waits[waits != 0]
    if len(moving) and max(np.mean(moving > 0), np.mean(moving < 0)) >= 0.98:
        return True
    waits = np.diff(np.unique(values))
    even = len(waits) > 5 and np.mean(np.isclose(waits, np.median(waits), rtol=1e-3)) > 0.9
    return bool(even and len(waits) > 0.9 * len(values))


def _elapsed(table: Table, column: Column, values: Floats) -> Time:
    unit = epochs.elapsed_unit(column.name, column.unit)
    waits = np.diff(values)
    step = float(np.mean(waits)) if len(waits) else 0.0
    if (unit or 0) >= 3600 and (day := stated_day(table.preamble, start=True)) is not None:
        table.notes.append(f"{table.label(column)} counts the time from {day}, as stated above.")
        since_1970 = values * (unit or 1) + 86400 * day.astype(np.int64)
        return Time([column], parts.as_index(epochs.from_seconds(since_1970)))
    if step > 0 and np.all(abs(waits - step) < 0.4 * step):
        if not unit and step <= 0.02 and values[0] <= 0:  # As an oscilloscope writes it.
            table.notes.append(f"{table.label(column)} is taken to be in seconds.")
            unit = 1.0
        table.notes.append(f"{table.label(column)} counts the time evenly, and is no channel.")
        rate = float(f"{1 / (step * unit):.6g}") if unit else None
        return Time([column], None, rate, float(values[0]) * (unit or 0))
    table.notes.append(
        f"{table.label(column)} counts the time{'' if unit else ', taken as seconds,'} from the "
        "start, which is shown as 1970-01-01."
    )
    return Time([column], parts.as_index(epochs.from_seconds(values * (unit or 1))))
