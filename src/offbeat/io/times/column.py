"""Which columns hold the time, and the times in them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from offbeat.errors import OffbeatError
from offbeat.io import names
from offbeat.io.columns.numbers import floats, to_numbers
from offbeat.io.options import EPOCH_UNITS, Options
from offbeat.io.table import Column, Table
from offbeat.io.text.cells import is_missing
from offbeat.io.text.header import Kind, kind_of
from offbeat.io.times import epochs
from offbeat.io.times.stamps import read_stamp
from offbeat.phrases import quoted
from offbeat.series import Floats
from offbeat.timegrid.clock import DAY, SECOND, microseconds

if TYPE_CHECKING:
    import pandas as pd

_FIELDS = {
    "year": re.compile(r"year|yr|yyyy|jahr"),
    "month": re.compile(r"month|mon|mo|monat"),
    "day": re.compile(r"day|dy|dd"),
    "hour": re.compile(r"hour|hr|hh|stunde"),
    "minute": re.compile(r"minute|min"),
    "second": re.compile(r"second|sec|ss"),
}


@dataclass
class Time:
    columns: list[Column] = field(default_factory=list)
    times: pd.DatetimeIndex | None = None
    """NaT for a row without one. None also where the column counts evenly from the start."""
    rate: float | None = None


def find_time(table: Table, options: Options) -> Time:
    if [str(part).lower() for part in options.time] == ["none"]:
        return Time()
    if options.time:
        wanted = list(options.time)
        if len(wanted) == 1 and wanted[0] not in [column.name for column in table.columns]:
            wanted = [*str(wanted[0]).split("+")]
        return _chosen(table, [table.pick(name, "time") for name in wanted], options)
    patterned = "%" in (options.time_format or "")
    written = [column for column in table.columns if written_kind(column)]
    named = table.named(names.TIME)
    if patterned and not written:
        return _chosen(table, (named or table.columns)[:1], options)
    if written and (main := _main_columns(table, written, named)):
        return _written(table, main, options)
    for column in named:
        if column.is_text:
            to_numbers(table, [column], options)
        if column.is_text and column.name.lower() not in ("day", "t"):
            _refuse_unreadable(table, column)
    if found := _from_fields(table):
        return found
    for column in named or [column for column in table.columns[:2] if not column.name]:
        if len(table.columns) > 1 and (found := _counted(table, column, options, bool(named))):
            return found
    for column in table.columns[:1] + table.named(names.HINTS_AT_TIME):
        if len(table.columns) > 1 and _counts_since_1970(table, column, options):
            return _chosen(table, [column], options)
    if options.time_format:
        return _chosen(table, table.columns[:1], options)
    return Time()


def written_kind(column: Column) -> str:
    """For a column of written times: "full", "date" or "clock". Else empty text."""
    if pa.types.is_timestamp(column.cells.type):
        return "full" if any(" 00:00:00" not in cell for cell in column.sample()) else "date"
    if not column.is_text:
        return ""
    cells = [cell for cell in column.sample() if not is_missing(cell)]
    stamps = [read_stamp(cell) for cell in cells if kind_of(cell) is Kind.TIME]
    if len(stamps) <= 0.4 * len(cells):
        return ""
    if sum(bool(stamp and stamp.day.dated) for stamp in stamps) < len(stamps) / 2:
        return "clock"
    return "full" if any(stamp and stamp.nanoseconds for stamp in stamps) else "date"


def _main_columns(table: Table, written: list[Column], named: list[Column]) -> list[Column]:
    """The column, or the date and the clock, that tells the rows apart best."""
    kinds = {column: written_kind(column) for column in written}

    def merit(column: Column) -> tuple[bool, bool, bool]:
        varied = len(set(column.sample())) > len(column.sample()) / 2
        return kinds[column] != "clock", varied and kinds[column] == "full", column in named

    main = max(written, key=merit)
    clocks = [column for column in written if kinds[column] == "clock"]
    if kinds[main] == "clock" and main not in named and not _runs_on(main):
        return []  # Durations, such as 0:42.
    columns = [main, clocks[0]] if kinds[main] == "date" and clocks else [main]
    after = table.columns[table.columns.index(columns[-1]) + 1 :][:1]
    halves = [
        c
        for c in after
        if c.is_text and c.sample() and set(map(str.upper, c.sample())) <= {"AM", "PM"}
    ]
    return columns + halves


def _runs_on(column: Column) -> bool:
    stamps = filter(None, (read_stamp(column.cell(n)) for n in range(min(50, len(column.cells)))))
    waits = np.diff([stamp.nanoseconds for stamp in stamps])
    return bool(min(np.sum(waits < 0), np.sum(waits > 0)) <= 0.15 * len(waits))


def _chosen(table: Table, columns: list[Column], options: Options) -> Time:
    first = columns[0]
    if len(columns) > 1 or written_kind(first) or "%" in (options.time_format or ""):
        return _written(table, columns, options)
    to_numbers(table, columns, options)
    found = None if first.is_text else _counted(table, first, options, named=True, told=True)
    return found or _refuse_unreadable(table, first)


def _refuse_unreadable(table: Table, column: Column) -> Any:
    row = max(pc.index(pc.is_valid(column.cells), True).as_py(), 0)
    raise OffbeatError(
        f"{quoted(column.cell(row))} on {table.place(row)} is no time that Offbeat knows. Give its "
        "pattern, such as --time-format '%d.%m.%Y %H:%M', name another column with --time, or "
        "read the rows in their order with --time none."
    )


def _as_text(column: Column) -> Any:
    cells = column.cells
    if pa.types.is_floating(cells.type):
        return pa.array(
            [None if n is None else f"{n:.15g}" for n in cells.to_pylist()], pa.string()
        )
    return cells.cast(pa.string())


def _written(table: Table, columns: list[Column], options: Options) -> Time:
    from offbeat.io.times.dates import read_dates

    main = columns[0]
    if len(columns) > 1:
        day = pc.replace_substring_regex(_as_text(main), r"[T ]00?:00(:00(\.0+)?)?\s*$", "")
        others = [pc.utf8_trim_whitespace(_as_text(column)) for column in columns[1:]]
        main = Column("", pc.binary_join_element_wise(day, *others, " "))
    if pa.types.is_timestamp(main.cells.type):
        plain = main.cells.cast(pa.timestamp(main.cells.type.unit)).to_numpy(False)
        times = _index(plain.view(np.int64), main.cells.type.to_pandas_dtype())
    else:
        times = read_dates(table, Column(main.name, _as_text(main)), options)
    if len(columns) == 1 and written_kind(main) == "clock" and (day := _number_date(table)):
        return _written(table, [day, main], options)
    return _with_finer_parts(table, Time(columns, times), options)


def _number_date(table: Table) -> Column | None:
    """A column of dates such as 20240131, to go with a column of clock times."""
    for column in table.columns:
        cells = column.sample(10)
        if cells and all(re.fullmatch(r"(19|20)\d{6}(\.0)?", cell) for cell in cells):
            table.notes[:] = [note for note in table.notes if "have no date" not in note]
            return column
    return None


def _with_finer_parts(table: Table, time: Time, options: Options) -> Time:
    """Add a column of numbers to times that repeat: the hour, a clock such as 1330, or ms."""
    for kind, whole in ((_FIELDS["hour"], DAY), (names.TIME, DAY), (names.MILLISECONDS, SECOND)):
        for column in [column for column in table.named(kind) if column not in time.columns][:1]:
            assert time.times is not None
            coarse = np.mean(microseconds(time.times.tz_localize(None)) % whole == 0) > 0.9
            if not coarse or not (time.times.has_duplicates or column.name.lower() == "millitm"):
                continue
            to_numbers(table, [column], options)
            if column.is_numeric:
                shift = epochs.part_of(whole, np.nan_to_num(floats(column.cells)))
                if shift is not None:
                    time = Time([*time.columns, column], time.times + shift)
    return time


def _from_fields(table: Table) -> Time | None:
    """Times from columns named year, month, day and so on."""
    found: list[Column] = []
    for kind in _FIELDS.values():
        columns = table.named(kind)[:1]
        to_numbers(table, columns, Options())
        if not columns or columns[0].is_text:
            break
        found += columns
    if not found:
        return None
    parts = [floats(column.cells) for column in found]
    if not 1000 < np.median(np.nan_to_num(parts[0])) < 2300 or np.nansum(parts[0] % 1):
        return None
    if len(found) == 1 and len(np.unique(parts[0])) < 0.9 * len(table):
        return None
    ones = np.ones(len(table))
    year, month, day, hour, minute, second = (
        parts + [ones, ones, ones, 0 * ones, 0 * ones, 0 * ones][len(parts) :]
    )
    return Time(
        found, _index(epochs.from_fields(year, month, day, 3600 * hour + 60 * minute + second))
    )


def _index(times: np.ndarray, kind: Any = None) -> pd.DatetimeIndex:
    import pandas as pd

    return pd.DatetimeIndex(times, dtype=kind, copy=False)


def _counted(
    table: Table, column: Column, options: Options, named: bool, told: bool = False
) -> Time | None:
    """The time in a column of numbers, if it is one: since 1970, or since the start."""
    to_numbers(table, [column], options)
    if column.is_text or pa.types.is_boolean(column.cells.type):
        return None
    values = floats(column.cells)
    known = values[np.isfinite(values)]
    if not len(known):
        return None
    given = options.time_format if options.time_format in (*EPOCH_UNITS, "excel") else None
    kind = given or epochs.number_format(known, column.name, column.unit, named)
    sure = told or given or (kind and named and len(column.name) > 1)
    if not sure and not (_keeps_pace(known) and (named or kind)):
        return None
    if kind:
        exact = pa.types.is_integer(column.cells.type) and not column.cells.null_count
        numbers = column.cells.to_numpy(zero_copy_only=False) if exact else values
        times = _index(epochs.from_numbers(numbers, kind))
        table.notes.append(f"The times in {table.label(column)} are {epochs.DESCRIPTIONS[kind]}.")
        in_utc = kind in EPOCH_UNITS and options.timezone
        time = Time([column], times.tz_localize("UTC") if in_utc else times)
        return _with_finer_parts(table, time, options)
    return _elapsed(table, column, values)


def _counts_since_1970(table: Table, column: Column, options: Options) -> bool:
    """Whether a column of any name holds recent times. A counter's steps would vary."""
    if column.is_text and all(re.fullmatch(r"[0-9]{9,19}(\.[0-9]+)?", c) for c in column.sample(9)):
        to_numbers(table, [column], options)
    values = floats(column.cells.slice(0, 1000)) if column.is_numeric else np.empty(0)
    if len(values) < 5 or not np.isfinite(values).all() or not _keeps_pace(values):
        return False
    waits = np.diff(np.unique(values))
    steady = np.mean(waits == np.median(waits)) >= 0.8
    recent = epochs.number_format(values, "", "", named=False) in EPOCH_UNITS
    return bool(recent and (steady or names.is_named(names.HINTS_AT_TIME, column.name)))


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
    if step > 0 and np.all(abs(waits - step) < 0.4 * step):
        table.notes.append(f"{table.label(column)} counts the time evenly, and is no channel.")
        return Time([column], None, float(f"{1 / (step * unit):.6g}") if unit else None)
    table.notes.append(
        f"{table.label(column)} counts the time{'' if unit else ', taken as seconds,'} from the "
        "start, which is shown as 1970-01-01."
    )
    return Time([column], _index(epochs.from_seconds(values * (unit or 1))))
