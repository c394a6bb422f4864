"""Times that are spread over columns of numbers: year, month, day, hour and so on."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pyarrow.compute as pc

from offbeat.errors import OffbeatError
from offbeat.io import names
from offbeat.io.columns.numbers import encoded, floats, to_numbers
from offbeat.io.options import Options
from offbeat.io.table import Column, Table
from offbeat.io.times import epochs
from offbeat.io.times.stamps import MONTH_OF, NO_YEAR, ZONES
from offbeat.io.times.years import dated_by_table
from offbeat.series import Floats
from offbeat.timegrid.clock import DAY, HOUR, MINUTE, SECOND, microseconds

if TYPE_CHECKING:
    import pandas as pd

Dated: TypeAlias = "tuple[list[Column], pd.DatetimeIndex]"
"""The columns that were used, and the times that they make."""

YEAR = re.compile(r"year|yr|yy|yyyy|jahr|año|ano|anno|année|annee|jaar|rok|год|年")
MONTH = re.compile(r"month|mon|mo|mm|mnth|monat|mes|mês|mese|mois|maand|месяц|月")
DAY_OF_MONTH = re.compile(r"day( of month)?|dy|dd|da|tag|día|dia|giorno|jour|dag|день|日")
DAY_OF_YEAR = re.compile(r"do ?y|day ?(of)? ?year|year ?day|[jy] ?day|julian( day)?|jd|ddd|day")
HOUR_OF_DAY = re.compile(
    r"hour( (ending|beginning|of day))?|hr|hh|he|hh ?mm( ?ss)?|hr ?mn|hour ?min(ute)?|stunde|hora"
    r"|heure|ora|uur|час|時"
)
MINUTE_OF_HOUR = re.compile(r"minutes?|min|mm|mn|mi|minuto|минута|分")
SECOND_OF_MINUTE = re.compile(r"seconds?|sec|ss|sekunde|秒")
_SLOT = re.compile(r"((settlement|trading) )?(period|interval|slot)( (no|number|id))?|half ?hour")
_SAMPLE_ROWS = 2000


def numbers_in(table: Table, column: Column) -> Floats | None:
    """The numbers in `column`, or None if it holds something else. It stays as it is."""
    copy = replace(column)
    try:
        to_numbers(table.part([]), [copy], Options())
    except OffbeatError:
        return None
    return floats(copy.cells) if copy.is_numeric else None


def as_index(times: np.ndarray, kind: Any = None) -> pd.DatetimeIndex:
    import pandas as pd

    return pd.DatetimeIndex(times, dtype=kind, copy=False)


def _first_named(
    table: Table, kind: re.Pattern[str], most: float, used: list[Column]
) -> Floats | None:
    """The numbers of the first column with such a name, which is added to `used`."""
    for column in table.named(kind):
        values = None if column in used else numbers_in(table, column)
        if values is None and kind is MONTH and column.is_text:
            words, codes = encoded(column.cells)
            values = np.array([MONTH_OF.get(w.strip(" .").lower(), np.nan) for w in words])[codes]
        if values is not None and np.mean((values >= 0) & (values <= most)) > 0.5:
            if np.nanquantile(values[:: len(values) // _SAMPLE_ROWS + 1], 0.98) > most:
                continue
            used.append(column)
            return values
    return None


def named_date(table: Table, repeating: bool = False) -> Dated | None:
    """Dates from a column named year, with a month and a day, or with a day of the year.

    A year alone is the time only if it moves on from row to row, or if it may be `repeating`.
    """
    used: list[Column] = []
    year = _first_named(table, YEAR, 2300, used)
    if year is None or np.nansum(year % 1):
        return _named_month_and_day(table) if year is None else None
    ones = np.ones(len(table))
    month = _first_named(table, MONTH, 12, used)
    day = None if month is None else _first_named(table, DAY_OF_MONTH, 31, used)
    ordinal = _first_named(table, DAY_OF_YEAR, 367, used) if day is None else None
    if np.nanmax(year) < 100 and (day is not None or ordinal is not None):
        year = year + np.where(year < 45, 2000, 1900)
    if np.nanmedian(year) <= 1000:
        return None
    if ordinal is not None:
        return used, as_index(epochs.from_day_of_year(year, ordinal))
    if (
        month is None
        and (week := _first_named(table, re.compile("week|wk|kw"), 53, used)) is not None
    ):
        fourth = epochs.from_fields(year, ones, 4 * ones, 0 * ones)  # It lies in ISO week 1.
        days = 7 * (week - 1) - (fourth.astype("datetime64[D]").astype(np.int64) + 3) % 7
        return used, as_index(fourth + days.astype("timedelta64[D]"))
    if (
        month is None
        and (part := _first_named(table, re.compile("quarter|qtr"), 4, used)) is not None
    ):
        month = 3 * part - 2
    if month is None and not (repeating or _is_yearly(year)):
        return None
    month, day = (ones if part is None else part for part in (month, day))
    return used, as_index(epochs.from_fields(year, month, day, 0 * ones))


def _named_month_and_day(table: Table) -> Dated | None:
    """Dates from a month and a day without a year, if the days follow each other."""
    used: list[Column] = []
    month = _first_named(table, MONTH, 12, used)
    if month is None or (day := _first_named(table, DAY_OF_MONTH, 31, used)) is None:
        return None
    dates = epochs.from_fields(np.full(len(table), NO_YEAR), month, day, np.zeros(len(table)))
    if len(table) < 10 or not _runs_forward(dates, may_repeat=True):
        return None
    days = dated_by_table(table, dates.astype("M8[D]").astype(np.int64))
    return used, as_index(days.astype("M8[D]").astype("M8[us]"))


def _is_yearly(year: Floats) -> bool:
    """Whether each row has its own year, perhaps in several series one below the other."""
    return len(np.unique(year)) >= 0.9 * len(year) or bool(np.mean(abs(np.diff(year)) == 1) > 0.8)


def unnamed_date(table: Table, clocked: bool = False) -> Dated | None:
    """Times from leading columns of any name, if as parts of a date they make time run on.

    If the table is `clocked` by another column, only the day is sought.
    """
    leading = table.columns[:11]
    if len(table) < 10 or not any(re.fullmatch(r"(19|20)\d\d(\.0)?", c.cell(0)) for c in leading):
        return None
    starts = [numbers_in(table, Column("", c.cells.slice(0, _SAMPLE_ROWS))) for c in leading]
    dates, clocks = ("YJMD", "YMD", "YJ", "DMY", "MDY", "YM"), ("", "h", "hm", "hms", "c")
    for first, date, clock in product(
        range(4), dates[:-1] if clocked else dates, clocks[:1] if clocked else clocks
    ):
        layout, stop = date + clock, first + len(date + clock)
        found = [part for part in starts[first:stop] if part is not None]
        if len(found) < len(layout) or stop >= len(table.columns) or (clock and date == "YM"):
            continue
        if not _runs_forward(_from_layout(dict(zip(layout, found, strict=True))), clocked):
            continue
        after = starts[stop] if stop < len(starts) else None
        if clock == "h" and after is not None and np.ptp(after) == 0 and after[0] in range(60):
            layout, stop = layout + "m", stop + 1  # Hourly rows, all at one minute.
        columns = leading[first:stop]
        whole = [part for column in columns if (part := numbers_in(table, column)) is not None]
        if len(whole) == len(layout):
            table.notes.append(f"Columns {first} to {stop - 1} are read as the parts of a date.")
            return columns, as_index(_from_layout(dict(zip(layout, whole, strict=True))))
    return None


def _from_layout(part: dict[str, Floats]) -> np.ndarray:
    """Y, M, D, h, m and s are as usual, J is the day of the year, and c a clock such as 1330."""
    year, ones = part["Y"], np.ones(len(part["Y"]))
    hour, minute = (
        np.divmod(part["c"], 100) if "c" in part else (part.get("h", 0), part.get("m", 0))
    )
    second = part.get("s", 0)
    valid = (year >= 1900) & (year < 2100) & (hour <= 24) & (minute < 60) & (second < 61)
    for name, values in part.items():
        valid &= (values >= 0) & (
            (values % 1 == 0) | (name == "s") | (name == "h" and "m" not in part)
        )
    days = epochs.from_day_of_year(year, part["J"]) if "J" in part else None
    if "M" in part:
        by_month = epochs.from_fields(year, part["M"], part.get("D", ones), 0 * ones)
        valid &= days is None or days == by_month
        days = by_month
    micros = np.where(valid, hour * HOUR + minute * MINUTE + second * SECOND, 0)
    return np.where(
        valid, days + np.rint(micros).astype("timedelta64[us]"), np.datetime64("NaT", "us")
    )


def _runs_forward(times: np.ndarray, may_repeat: bool) -> bool:
    waits = np.diff(times).view(np.int64)
    forward = (waits == 0) | (waits == DAY) if may_repeat else waits > 0
    return not np.isnat(times).any() and bool(np.mean(forward) > 0.97)


def _are_whole(times: pd.DatetimeIndex, size: int) -> bool:
    some = times[:: len(times) // 997 + 1].dropna().append(times[:50].dropna())
    return bool(len(some) and np.mean(microseconds(some.tz_localize(None)) % size == 0) > 0.9)


def are_repeated_days(times: pd.DatetimeIndex | None) -> bool:
    return times is not None and _are_whole(times, DAY) and times.has_duplicates


def with_time_of_day(
    table: Table, columns: list[Column], times: pd.DatetimeIndex, always: bool = False
) -> Dated:
    """Add to times that repeat the hours, minutes, seconds and milliseconds beside them."""
    columns = list(columns)
    if _are_whole(times, DAY) and (always or times.has_duplicates):
        for column in _clock_candidates(table, columns):
            if (shift := _time_of_day(table, column)) is not None:
                columns, times = [*columns, column], times + shift
                break
    for kind, whole, size in (
        (MINUTE_OF_HOUR, HOUR, MINUTE),
        (SECOND_OF_MINUTE, MINUTE, SECOND),
        (names.MILLISECONDS, SECOND, 1000),
    ):
        for column in [column for column in table.named(kind) if column not in columns][:1]:
            # "min" is also a minimum, so it must follow the hour.
            follows = column in _next_to(table, columns) and not _are_whole(times, DAY)
            sure = (always and follows) or column.name.lower() == "millitm"
            if not (follows or len(column.name) > 3 or size == 1000) or not _are_whole(
                times, whole
            ):
                continue
            values = numbers_in(table, column) if sure or times.has_duplicates else None
            if values is None or (size == MINUTE and np.nansum(values % 1)):
                continue
            values = np.nan_to_num(values) * size
            if values.min() >= 0 and values.max() <= whole:
                columns, times = [*columns, column], times + np.rint(values).astype("m8[us]")
    return columns, times


def _next_to(table: Table, columns: list[Column]) -> list[Column]:
    places = [n for n, column in enumerate(table.columns) if column in columns]
    return table.columns[max(places, default=len(table.columns)) + 1 :][:1]


def _clock_candidates(table: Table, used: list[Column]) -> list[Column]:
    named = table.named(HOUR_OF_DAY) + table.named(names.TIME) + table.named(_SLOT)
    named += [
        column for column in table.columns if column.name.lower() in ZONES and column.name[1:]
    ]
    return [column for column in dict.fromkeys(named + _next_to(table, used)) if column not in used]


def _time_of_day(table: Table, column: Column) -> np.ndarray | None:
    """The time since midnight, from hours, a clock such as 1330, or the number of a half hour."""
    if column.is_text and re.fullmatch(r"\d\d? ?- ?\d\d?", column.cell(0)):  # Hours, as "07 - 08".
        column = Column("hour", pc.replace_substring_regex(column.cells, "-.*", ""))
    values = numbers_in(table, column)
    if values is None or np.isnan(values).all():
        return None
    known = np.nan_to_num(values)
    size = epochs.elapsed_unit(column.name, column.unit)
    if size in (1, 60) and known.min() >= 0 and 3600 < known.max() * size <= 86400:
        return np.rint(known * size * SECOND).astype("m8[us]")
    if names.is_named(_SLOT, column.name):
        # The day of a clock change has an hour more or less.
        count = next((n for n in (24, 48, 96, 288) if abs(known.max() - n) <= n / 24), None)
        if count and known.min() >= 0:
            return ((known - min(np.nanmin(values), 1)) * (DAY // count)).astype("m8[us]")
    shift = epochs.time_of_day(known)
    named = any(names.is_named(kind, column.name) for kind in (HOUR_OF_DAY, names.TIME))
    if shift is None or named or column.name.lower() in ZONES:
        return shift
    if any(names.is_named(kind, column.name) for kind in (names.TAG, names.IDENTIFIER)):
        return None
    # Under any other name, only even steps that go round the whole day make a clock.
    steps = np.unique(shift.view(np.int64) // SECOND * SECOND % DAY)
    waits = np.diff(np.r_[steps, steps[0] + DAY])
    moves = np.mean(np.diff(np.unique(known, return_inverse=True)[1]) > 1) < 0.2
    if len(steps) < 4 or np.ptp(waits) > 0.1 * waits.min() or not moves:
        return None
    table.notes.append(f"{table.label(column)} is read as the time of day.")
    return shift
