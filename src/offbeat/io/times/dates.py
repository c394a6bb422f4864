"""A column of written dates as times. The order of day and month is decided from all of it."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from offbeat.errors import OffbeatError
from offbeat.io.columns.numbers import encoded, mask
from offbeat.io.names import HINTS_AT_TIME, is_named
from offbeat.io.options import DATE_ORDERS, Options
from offbeat.io.table import Column, Table
from offbeat.io.text.cells import read_number
from offbeat.io.text.preamble import stated_day
from offbeat.io.times.epochs import SERIAL_1970
from offbeat.io.times.stamps import (
    CLOCK,
    NO_YEAR,
    ORDERS,
    Day,
    interval_mark,
    read_clock,
    read_day,
    read_stamp,
)
from offbeat.io.times.years import dated_by_table, last_such_day
from offbeat.io.times.zones import with_offsets
from offbeat.phrases import quoted
from offbeat.series import Bools, Ints

_NAT = np.iinfo(np.int64).min
_DAY = 86400 * 10**9
_ORDER_NAMES = {order: name for name, order in DATE_ORDERS.items()}


@dataclass
class _Parts:
    """Each row as one of a few different days, and a time of day."""

    days: list[Day | None]
    codes: np.ndarray
    nanoseconds: Ints
    """Negative where the time of day is unreadable."""

    def each(self, values: list[Any], kind: type = np.int64) -> Any:
        return np.array(values, kind)[self.codes]

    def day_numbers(self, order: str) -> Ints:
        numbers = self.each([day.days.get(order, _NAT) if day else _NAT for day in self.days])
        return np.where(self.nanoseconds < 0, _NAT, numbers)


def read_dates(table: Table, column: Column, options: Options) -> pd.DatetimeIndex:
    """The times in a text column, with NaT for each cell that holds none."""
    if options.time_format and "%" in options.time_format:
        return _by_pattern(column, options.time_format, table.notes)
    column = _interval_starts(column, table.notes)
    if (times := _iso(column)) is not None:
        return times
    parts = _split(pc.utf8_trim_whitespace(column.cells))
    if any(day and day.dated for day in parts.days):
        parts.days = [day if day and day.dated else None for day in parts.days]
        yearless = parts.each([bool(day and day.yearless) for day in parts.days], bool)
        lacking = bool(yearless.mean() > 0.5)  # A few such cells among full dates are damaged.
        parts.days = [day if day and day.yearless == lacking else None for day in parts.days]
        order = DATE_ORDERS.get(options.time_format or "")
        if lacking:
            days = _days_with_years(table, column, parts, order)
        else:
            days = parts.day_numbers(order or _order(table, column, parts))
    else:
        days = _counted_days(parts)
        table.notes.append("The times have no date, so they are shown from 1970-01-01.")
    local = _index(days, parts.nanoseconds)
    zoned = parts.each([bool(day and day.offset is not None) for day in parts.days], bool)
    if not zoned.any():
        return local
    if (bare := ~zoned & (days != _NAT)).any():
        row, other = int(np.argmax(bare)), int(np.argmax(zoned))
        raise OffbeatError(
            f"{quoted(column.cell(row))} on {table.place(row)} has no offset from UTC, but "
            f"{quoted(column.cell(other))} on {table.place(other)} has one. Write all times one "
            "way, or read the rows in their order with --time none."
        )
    minutes = parts.each([(day.offset or 0) if day else 0 for day in parts.days])
    return with_offsets(local, minutes, table.notes)


def _days_with_years(table: Table, column: Column, parts: _Parts, order: str | None) -> Ints:
    """A date above the table may also tell the day from the month."""
    stated = stated_day(table.preamble)
    anchor = None if stated is None else int(stated.astype(np.int64))
    first = next(day.days for day in parts.days if day)
    agreed = [o for o, day in first.items() if anchor and last_such_day(day, anchor) == anchor]
    order = order or (agreed[0] if len(agreed) == 1 else _order(table, column, parts))
    days = parts.day_numbers("mdy" if order == "ymd" else order)
    if (known := days != _NAT).any():
        days[known] = dated_by_table(table, days[known])
    return days


def _interval_starts(column: Column, notes: list[str]) -> Column:
    """The start of each cell, if they are intervals such as "10:00 - 10:15"."""
    cells = column.sample(30)
    marks = [mark for cell in cells if (mark := interval_mark(cell))]
    # In "10:00-10:15" the end looks like an offset from UTC, but an offset takes few values.
    ends = {
        cell[-5:]
        for cell in map(column.cell, range(min(len(column.cells), 8)))
        if re.search(r":\d\d-\d?\d:\d\d$", cell)
    }
    if len(marks) > len(cells) / 2:
        pattern = re.escape(marks[0]).replace("\\ ", " ") + ".*"
    elif len(ends) > 2:
        pattern = r"-\d?\d:\d\d\s*$"
    else:
        return column
    notes.append("Each time is an interval, and its start is used.")
    return Column(column.name, pc.replace_substring_regex(column.cells, pattern, ""))


def _iso(column: Column) -> pd.DatetimeIndex | None:
    """The fast way, for ISO 8601 at one offset throughout."""
    first = column.cell(0)
    found = re.fullmatch(r"\d{4}-\d\d-\d\d(?:[T ][\d:]+(\.\d+)?(Z|[-+]\d\d:?\d\d)?)?", first)
    if not found or (found[2] and not pc.all(pc.ends_with(column.cells, found[2])).as_py()):
        return None
    try:
        unit = "ns" if len(found[1] or "") > 7 else "us"
        instants = column.cells.cast(pa.timestamp(unit, "UTC" if found[2] else None))
    except pa.ArrowInvalid:
        return None
    times = pd.DatetimeIndex(instants.to_numpy(zero_copy_only=False))
    return times.tz_localize("UTC").tz_convert(pd.Timestamp(first).tz) if found[2] else times


def _by_pattern(column: Column, pattern: str, notes: list[str]) -> pd.DatetimeIndex:
    cells = pc.utf8_trim_whitespace(column.cells).to_pandas()
    try:
        times = pd.to_datetime(cells, format=pattern, errors="coerce", utc="%z" in pattern.lower())
    except (ValueError, re.error) as error:
        raise OffbeatError(f"--time-format {quoted(pattern)} is no pattern: {error}.") from error
    if "%z" not in pattern:
        return pd.DatetimeIndex(times)
    bare = cells.str.replace(r"(Z|[-+]\d\d:?\d\d)$", "", regex=True).str.strip()
    local = pd.to_datetime(bare, format=pattern.replace("%z", "").strip(), errors="coerce")
    if not local.isna().equals(times.isna()):
        return pd.DatetimeIndex(times)
    minutes = (local - times.dt.tz_localize(None)).dt.total_seconds().fillna(0) // 60
    return with_offsets(pd.DatetimeIndex(local), minutes.to_numpy(np.int64), notes)


def _split(cells: Any) -> _Parts:
    """Dates and times of day repeat, so each different one is read once."""
    pieces = _cut_at_fixed_places(cells)
    if pieces is None:
        found = pc.extract_regex(cells, CLOCK)
        pieces = [pc.struct_field(found, name) for name in ("before", "clock", "fraction", "after")]
    before, clock, fraction, after = pieces
    unsplit = np.flatnonzero(mask(pc.is_null(clock)))
    around, codes = encoded(pc.binary_join_element_wise(before, after, pa.scalar("\0", after.type)))
    days = [read_day(*text.split("\0", 1), clocked=True) if text else None for text in around]
    clocks, clock_codes = encoded(clock)
    dated = any(day and day.dated for day in days)
    has_fraction = fraction is not None and bool(pc.any(pc.not_equal(fraction, "")).as_py())
    readings = (read_clock(text, dated, has_fraction) for text in clocks)
    seconds = np.array([-1 if second is None else second for second in readings])[clock_codes]
    parts = _Parts(days, codes.astype(np.int64), seconds.astype(np.int64))
    if any(day and day.half for day in days):
        half = parts.each([" ap".index(day.half or " ") if day else 0 for day in days])
        twelve = np.where(
            (seconds < 13 * 3600) | (half == 2), seconds % 43200 + 43200 * (half - 1), -1
        )
        parts.nanoseconds = np.where((half > 0) & (seconds >= 0), twelve, seconds)
    parts.nanoseconds *= 10**9
    if fraction is not None:
        padded = pc.utf8_rpad(fraction.fill_null(""), 9, "0").cast(pa.int64())
        parts.nanoseconds += padded.to_numpy(zero_copy_only=False)
    if len(unsplit):
        texts, codes = encoded(cells.take(unsplit))
        stamps = [read_stamp(text) for text in texts]
        parts.codes[unsplit] = len(days) + codes
        parts.days += [stamp.day if stamp else None for stamp in stamps]
        since_midnight = [stamp.nanoseconds if stamp else -1 for stamp in stamps]
        parts.nanoseconds[unsplit] = np.array(since_midnight)[codes]
    return parts


def _cut_at_fixed_places(cells: Any) -> list[Any] | None:
    """The pieces of `CLOCK`, where all cells have the shape of the first. Far faster."""
    first = cells[0].as_py() or ""
    found = re.match(CLOCK, first)
    if not found or not first.isascii():
        return None
    signs = ("[0-9]" if sign.isdigit() else "[A-Za-z]" if sign.isalpha() else "[-+]" if sign in "-+"
             else re.escape(sign).replace("\\ ", " ") for sign in first)  # fmt: skip
    if (
        cells.null_count
        or not pc.all(pc.match_substring_regex(cells, f"^{''.join(signs)}$")).as_py()
    ):
        return None
    raw = cells.cast(pa.binary())
    spans = [found.span(name) for name in ("before", "clock", "fraction", "after")]
    return [
        pc.binary_slice(raw, *span).cast(pa.string()) if span[0] >= 0 else None for span in spans
    ]


def _index(days: Ints, nanoseconds: Ints) -> pd.DatetimeIndex:
    known = days != _NAT
    fine = np.any(nanoseconds % 1000) and abs(days[known]).max(initial=0) < 106_000
    scale = 1 if fine else 1000
    counts = np.where(known, days * (_DAY // scale) + nanoseconds // scale, _NAT)
    return pd.DatetimeIndex(counts.view("datetime64[ns]" if fine else "datetime64[us]"))


def _counted_days(parts: _Parts) -> Ints:
    """Days for times that have none: a new one starts whenever the clock passes midnight."""
    days = parts.day_numbers("ymd")
    known = days != _NAT
    waits = np.diff(parts.nanoseconds[known], prepend=parts.nanoseconds[known][:1])
    passed = np.cumsum((waits < -_DAY // 4).astype(np.int64) - (waits > 3 * _DAY // 4))
    days[known] = passed - passed.min(initial=0)
    return days


def _order(table: Table, column: Column, parts: _Parts) -> str:
    """The order of day, month and year that makes every cell a date and the series regular."""
    days = [day.days for day in parts.days if day]
    if all(len(day) == 3 and len(set(day.values())) == 1 for day in days):
        return "ymd"
    numbers = {order: parts.day_numbers(order) for order in ORDERS}
    valid = {order: found != _NAT for order, found in numbers.items()}
    most = max(flags.sum() for flags in valid.values())
    orders = [order for order in ORDERS if valid[order].sum() == most]
    _refuse_mixed(table, column, valid, orders[0])
    if len(orders) > 1:
        cover = {order: _coverage(numbers[order][valid[order]]) for order in orders}
        orders = [order for order in orders if cover[order] >= 0.6 * max(cover.values())]
    row = int(np.argmax(valid[orders[0]] & (numbers[orders[0]] != numbers[orders[-1]])))
    example = column.cell(row)
    if len(orders) > 1 and not re.match(r"\d\d-\d\d-\d\d\b", example):
        orders = [order for order in orders if order != "ymd"]  # Rare with such a short year.
    if all(np.array_equal(numbers[order], numbers[orders[0]]) for order in orders):
        table.notes.append(f"Dates are read {_ORDER_NAMES[orders[0]]}.")
        return orders[0]
    row = int(np.argmax(valid[orders[0]] & (numbers[orders[0]] != numbers[orders[-1]])))
    readings = {order: int(numbers[order][row]) for order in orders}
    if settled := _order_by_other_column(table, row, readings):
        return settled
    one_day = len({tuple(day.values()) for day in days}) == 1
    where = f"{quoted(column.cell(row))} on {table.place(row)}"
    separator = table.separator if one_day else ""
    return customary_order(readings, column.cell(row), where, separator, table.name, table.notes)


def _order_by_other_column(table: Table, row: int, readings: dict[str, int]) -> str | None:
    """The order that agrees with a Unix time or a serial date in the same row, in any scale."""
    for column in table.columns:
        hinted = is_named(HINTS_AT_TIME, column.name)
        cells = (column.cell(n) for n in range(row, min(row + 3, len(column.cells))))
        if not hinted or not (number := next(filter(None, map(read_number, cells)), None)):
            continue
        value = number.point or number.comma or 0
        days = [value / 1000**k / 86400 for k in range(4)]
        days += [value / 1000**k - SERIAL_1970 for k in range(3)]
        agree = [o for o, day in readings.items() if any(-1 < d - day < 2 for d in days)]
        if len(agree) == 1:
            table.notes.append(
                f"Dates are read {_ORDER_NAMES[agree[0]]}, as in {table.label(column)}."
            )
            return agree[0]
    return None


def _refuse_mixed(table: Table, column: Column, valid: dict[str, Bools], order: str) -> None:
    other = "mdy" if order == "dmy" else "dmy"
    against, only = valid[other] & ~valid[order], valid[order] & ~valid[other]
    if against.any():
        row, proof = int(np.argmax(against)), int(np.argmax(only))
        raise OffbeatError(
            f"The dates are in two orders: {quoted(column.cell(proof))} on {table.place(proof)} is "
            f"{_ORDER_NAMES[order]}, but {quoted(column.cell(row))} on {table.place(row)} is "
            f"{_ORDER_NAMES[other]}. Write them one way, or choose one with --time-format."
        )


def _coverage(days: Ints) -> float:
    """How much of their span these days fill at their usual step. A wrong order leaves holes."""
    different, counts = np.unique(days, return_counts=True)
    if len(different) < 2:
        return 1.0
    gaps = np.diff(different)
    step = 1 if np.median(counts) > 4 else np.quantile(gaps, 0.5, method="lower")
    return float(min(1, step * len(gaps) / gaps.sum()))


def customary_order(
    readings: dict[str, int], text: str, where: str, separator: str, name: str, notes: list[str]
) -> str:
    """The order of a date that fits several, if something else tells it. If not, an error."""
    dates = {order: date(1970, 1, 1) + timedelta(day) for order, day in readings.items()}
    in_name = [order for order, day in dates.items() if re.search(f"{day:%Y.?%m.?%d}", name)]
    if len(in_name) == 1:
        order, reason = in_name[0], "as in the file's name"
    elif "dmy" in dates and re.search(r"\d\.\d+\.\d", text.partition(":")[0]):
        order, reason = "dmy", "as is usual with dots"
    elif "dmy" in dates and separator == ";":
        order, reason = "dmy", "as is usual with semicolons"
    else:
        spelled = (f"{day.day} {day:%B} {day.year}" for day in dates.values())
        meanings = " or ".join(dict.fromkeys(s.removesuffix(f" {NO_YEAR}") for s in spelled))
        flags = " or ".join(f"--time-format {_ORDER_NAMES[order]}" for order in dates)
        raise OffbeatError(f"The date {where} is ambiguous: it may be {meanings}. Use {flags}.")
    notes.append(f"Dates are read {_ORDER_NAMES[order]}, {reason}; --time-format overrides that.")
    return order
