"""Which columns hold the time, and the times in them."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from offbeat.errors import OffbeatError
from offbeat.io import names
from offbeat.io.columns.numbers import to_numbers
from offbeat.io.options import DATE_ORDERS, Options
from offbeat.io.table import Column, Table
from offbeat.io.text.cells import is_missing
from offbeat.io.text.kinds import Kind, kind_of
from offbeat.io.text.preamble import stated_day, stated_rate
from offbeat.io.times import epochs, parts
from offbeat.io.times.numeric import Time, calendar_numbers, counted_time, hints_at_time
from offbeat.io.times.stamps import YEARLESS, read_stamp
from offbeat.phrases import quoted

if TYPE_CHECKING:
    import pandas as pd

_ZONE_IN_NAME = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:([-+])(\d\d?)(?::?(\d\d))?)?\W*$")


def find_time(table: Table, options: Options) -> Time:
    if [str(part).lower() for part in options.time] == ["none"]:
        return Time()
    if options.time:
        wanted = list(options.time)
        if len(wanted) == 1 and wanted[0] not in [column.name for column in table.columns]:
            wanted = [*str(wanted[0]).split("+")]
        return _chosen(table, [table.pick(name, "time") for name in wanted], options)
    written = [column for column in table.columns if written_kind(column)]
    if "%" in (options.time_format or "") and not written:
        return _chosen(table, (table.named(names.TIME) or table.columns)[:1], options)
    # The time of a maximum, or of the export, serves only where there is no other.
    likely = [column for column in written if not _is_side_time(column)]
    time = _search(table, likely, written, options)
    if not time and len(likely) < len(written):
        time = _search(table, written, written, options)
    for_a_start = options.time_format in DATE_ORDERS and stated_rate(table.preamble)
    if not time and options.time_format and not for_a_start:
        return _chosen(table, table.columns[:1], options)
    return _in_stated_zone(table, time) if time else Time()


def _is_side_time(column: Column) -> bool:
    fixed = written_kind(column) == "full" and len(set(column.sample())) == 1
    return fixed or names.is_named(names.TIME_OF_EXTREME, column.name)


def _search(
    table: Table, usable: list[Column], written: list[Column], options: Options
) -> Time | None:
    named = table.named(names.TIME)
    if usable and (main := _main_columns(table, usable, named)):
        time = _written(table, main, options)
        if parts.are_repeated_days(time.times):  # The date may stand beside a finer time.
            others = [c for c in table.columns if c not in written and hints_at_time(c)]
            finer = calendar_numbers(table.part(others), options)
            if finer and not parts.are_repeated_days(finer.times):
                return calendar_numbers(table, options, others)
        return time
    named = [column for column in named if column not in written or column in usable]
    if found := _short_dates(table, options) or _yearless_dates(table, [], options):
        return found
    for column in named:
        if column.is_text:
            to_numbers(table, [column], options)
        if column.is_text and column.name.lower() not in ("day", "t", "x_value"):
            _refuse_unreadable(table, column)
    if dated := parts.named_date(table):
        return Time(*parts.with_time_of_day(table, *dated, always=True))
    if len(table.columns) == 1:
        return calendar_numbers(table, options) if options.every or named else None
    if found := calendar_numbers(table, options):
        return found
    if dated := parts.unnamed_date(table):
        return Time(*dated)
    for column in named:
        if found := counted_time(table, column, options, named=True):
            return found
    return None


def _short_dates(table: Table, options: Options) -> Time | None:
    """The time in digits that do not begin with a full year, such as 240131 or 31012024."""
    for column in table.columns:
        if hints_at_time(column) and (spelled := _with_separators(column)):
            clocks = [other for other in table.columns if written_kind(other) == "clock"][:1]
            try:
                times = _read_columns(table, [spelled, *clocks], options)
            except OffbeatError:  # It fits several orders.
                usual = replace(options, time_format="year-first")
                times = _read_columns(table, [spelled, *clocks], usual)
                table.notes.append("Dates are read year-first; --time-format overrides that.")
            return Time(*parts.with_time_of_day(table, [column, *clocks], times))
    return None


def _yearless_dates(table: Table, clocks: list[Column], options: Options) -> Time | None:
    """The time in a column of days such as 01/31. Alone, only its name shows them to be dates."""
    for column in table.columns:
        beside = bool(clocks) and table.columns.index(clocks[0]) == table.columns.index(column) + 1
        cells = column.sample() if column.is_text and (beside or hints_at_time(column)) else []
        if cells and all(YEARLESS.fullmatch(cell) and read_stamp(f"{cell} 0:00") for cell in cells):
            midnight = Column("", pa.repeat("0:00", len(table)))
            times = _read_columns(table, [column, *(clocks or [midnight])], options)
            return Time(*parts.with_time_of_day(table, [column, *clocks], times))
    return None


def _with_separators(column: Column) -> Column | None:
    """Such digits as a written date, whose order is then found as for any other."""
    cells = [cell.removesuffix(".0") for cell in column.sample()]
    if not cells or not all(re.fullmatch(r"[0-9]{6,14}", cell) for cell in cells):
        return None
    length, numbers = max(map(len, cells)), np.array(cells, float)
    length += length % 2  # A leading zero may be lost.
    if epochs.are_digit_dates(numbers, named=True):
        return None
    dated = re.search("date|datum|yymmdd|ddmmyy", column.name.lower())
    # Without "date" in its name, it must make the jumps that no count of seconds makes.
    if not dated and (length == 6 or len(cells) < 10 or np.ptp(np.diff(numbers)) == 0):
        return None
    text = pc.utf8_lpad(pc.utf8_trim_whitespace(_as_text(column)), length, "0")
    for year in (4, 2):
        clock = (length - 4 - year) // 2
        if 0 <= clock <= 3:
            pattern = f"^(..)(..)({'.' * year}){'(..)' * clock}$"
            written = r"\1-\2-\3" + ("", r" \4:00", r" \4:\5", r" \4:\5:\6")[clock]
            spelled = Column(column.name, pc.replace_substring_regex(text, pattern, written))
            stamps = [read_stamp(cell) for cell in spelled.sample()]
            recent = year == 2 or all(cell[6:8] in ("19", "20") for cell in spelled.sample())
            if all(stamps) and recent:
                return spelled
    return None


def _in_stated_zone(table: Table, time: Time) -> Time:
    """Apply the offset in a name such as "Date Time, GMT+01:00"."""
    stated = (_ZONE_IN_NAME.search(column.name.lower()) for column in time.columns)
    found = next(filter(None, stated), None)
    if found and time.times is not None and time.times.tz is None and not table.in_memory:
        minutes = int(f"{found[1] or ''}1") * (60 * int(found[2] or 0) + int(found[3] or 0))
        if abs(minutes) <= 15 * 60:
            time.times = time.times.tz_localize(dt.timezone(dt.timedelta(minutes=minutes)))
    return time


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
    if all(re.fullmatch(r"\d+:\d", cell) for cell in cells) and not hints_at_time(column):
        return ""  # Ratios, such as 16:9.
    if sum(bool(stamp and stamp.day.dated) for stamp in stamps) < len(stamps) / 2:
        return "clock"
    return "full" if any(stamp and stamp.nanoseconds for stamp in stamps) else "date"


def _main_columns(table: Table, written: list[Column], named: list[Column]) -> list[Column]:
    """The column, or the date and the clock, that tells the rows apart best."""
    kinds = {column: written_kind(column) for column in written}

    def merit(column: Column) -> tuple[bool, ...]:
        varied, full = _is_varied(column), kinds[column] == "full"
        return (
            kinds[column] != "clock",
            varied,
            varied and column in named,
            varied and full,
            column in named,
        )

    main = max(written, key=merit)
    clocks = [column for column in written if kinds[column] == "clock"]
    if kinds[main] == "clock" and main not in named and not _runs_on(main):
        return []  # Durations, such as 0:42.
    if _is_varied(main):  # One row a day: a clock beside it is its time only if its name says so.
        clocks = [c for c in clocks if not c.name or hints_at_time(c) or _runs_on(c)]
    clocks.sort(key=lambda column: column not in named)
    columns = [main, clocks[0]] if kinds[main] == "date" and clocks else [main]
    after = table.columns[table.columns.index(columns[-1]) + 1 :][:1]
    halves = [
        c
        for c in after
        if c.is_text and c.sample() and set(map(str.upper, c.sample())) <= {"AM", "PM"}
    ]
    return columns + halves


def _is_varied(column: Column) -> bool:
    """Whether neighbouring rows differ in it, or it is a full time that moves on."""
    cells = column.sample()
    if written_kind(column) == "date":
        cells = Column("", column.cells.slice(0, 59)).sample()
    return len(set(cells)) > len(cells) / 2


def _runs_on(column: Column) -> bool:
    stamps = filter(None, (read_stamp(column.cell(n)) for n in range(min(50, len(column.cells)))))
    waits = np.diff([stamp.nanoseconds for stamp in stamps])
    return bool(min(np.sum(waits < 0), np.sum(waits > 0)) <= 0.15 * len(waits))


def _chosen(table: Table, columns: list[Column], options: Options) -> Time:
    first = columns[0]
    if len(columns) > 1 or written_kind(first) or "%" in (options.time_format or ""):
        return _written(table, columns, options)
    to_numbers(table, columns, options)
    found = None if first.is_text else counted_time(table, first, options, named=True, told=True)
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
    if written_kind(columns[0]) == "clock" and not any(map(written_kind, columns[1:])):
        if found := _short_dates(table, options) or _yearless_dates(table, columns, options):
            return found
        if dated := _date_for_clock(table):
            days = Column("", pa.array(dated[1]).cast(pa.date32(), safe=False))
            return Time([*dated[0], *columns], _read_columns(table, [days, *columns], options))
        times = _read_columns(table, columns, options)
        if (day := stated_day(table.preamble)) is not None:
            table.notes[:] = [note for note in table.notes if "have no date" not in note]
            table.notes.append(f"The times have no date, so they start on {day}, as stated above.")
            times += day - np.datetime64(0, "D")
    else:
        times = _read_columns(table, columns, options)
    return Time(*parts.with_time_of_day(table, columns, times))


def _read_columns(table: Table, columns: list[Column], options: Options) -> pd.DatetimeIndex:
    from offbeat.io.times.dates import read_dates

    main = columns[0]
    if len(columns) > 1:
        day = pc.replace_substring_regex(_as_text(main), r"[T ]00?:00(:00(\.0+)?)?\s*$", "")
        others = [pc.utf8_trim_whitespace(_as_text(column)) for column in columns[1:]]
        main = Column("", pc.binary_join_element_wise(day, *others, " "))
    if pa.types.is_timestamp(main.cells.type):
        plain = main.cells.cast(pa.timestamp(main.cells.type.unit)).to_numpy(False)
        return parts.as_index(plain.view(np.int64), main.cells.type.to_pandas_dtype())
    return read_dates(table, Column(main.name, _as_text(main)), options)


def _date_for_clock(table: Table) -> tuple[list[Column], pd.DatetimeIndex] | None:
    """Numbers that date a column of clock times: 20240131, or a year, a month and a day."""
    for column in table.columns:
        cells = column.sample(10)
        if cells and all(re.fullmatch(r"(19|20)\d{6}(\.0)?", cell) for cell in cells):
            days = parts.numbers_in(table, column)
            if days is not None:
                return [column], parts.as_index(epochs.from_numbers(days, "digits"))
    return parts.named_date(table) or parts.unnamed_date(table, clocked=True)
