"""Tables whose time runs across the columns, turned so that it runs down the rows."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from offbeat.errors import OffbeatError
from offbeat.io import limits, names
from offbeat.io.columns.footer import drop_footer
from offbeat.io.columns.numbers import floats, to_numbers
from offbeat.io.columns.prefixes import in_one_unit
from offbeat.io.options import Options
from offbeat.io.table import Column, Table
from offbeat.io.text.kinds import VALUES, Kind, kind_of
from offbeat.io.times import parts
from offbeat.io.times.column import find_time, written_kind
from offbeat.io.times.stamps import MONTH_OF, read_stamp
from offbeat.phrases import counted, listed

_CLOCK = re.compile(r"(?<![\d:])\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?")
_NUMBERED = re.compile(
    r"(|h|he|hr|hour|hour ending|hh|period|interval|int|p|sp|slot|kwh|stunde|d|day)"
    r"[ _-]?(\d{1,4})h?"
)
_YEAR = re.compile(r"[XYF]?((?:1[89]|20)\d\d)(?: \[.*\])?")
_STEPS_IN_A_DAY = {24: 24, 25: 24, 48: 48, 50: 48, 96: 96, 100: 96, 144: 144, 288: 288}
"""By the number of columns. Some tables have spare ones for the day of a clock change."""
_WAY_OUT = "To keep the rows as they are, give --time."


class _Slots(NamedTuple):
    """Columns that each lie some way into the span of their row."""

    columns: list[Column]
    offsets: np.ndarray
    span: str
    """NumPy's letter for what a row spans: a day, a month or a year."""


def unpivoted(table: Table, options: Options) -> Table:
    """`table` with a row for each time. It is the same table if its time runs down already."""
    if table.in_memory or options.time or len(table.columns) < 4 or not len(table):
        return table
    if dates := _date_names(table):
        return _transposed(table, dates, options)
    slots = _clock_slots(table) or _month_slots(table) or _numbered_slots(table)
    return (slots and _stacked(table, slots, options)) or table


def _date_names(table: Table) -> dict[Column, str]:
    dates = {}
    for column in table.columns:
        if year := _YEAR.fullmatch(column.name):
            dates[column] = f"{year[1]}-01-01"
        elif re.search(r"\d\d", name := column.name.removeprefix("X")):
            stamp = read_stamp(name)
            dates |= {column: name} if stamp and stamp.day.dated else {}
    if len(dates) < max(4, len(table.columns) / 2):
        return {}
    others = [column for column in table.columns if column not in dates]
    timed = any(written_kind(c) or names.is_named(names.TIME, c.name) for c in others)
    return {} if timed and len(table) > len(dates) else dates


def _transposed(table: Table, dates: dict[Column, str], options: Options) -> Table:
    """A row for each series, and a column for each date."""
    drop_footer(table)
    limits.check_size(len(dates), len(table))
    others = [column for column in table.columns if column not in dates]
    keys = [table.pick(name, "tag") for name in options.tag] or _naming_columns(others)
    values = _numbers(table, list(dates), options)
    titles = [" ".join(filter(None, (key.cell(n) for key in keys))) for n in range(len(table))]
    columns = [Column("time", pa.array(list(dates.values())))]
    for title, row in zip(names.distinct(titles), values, strict=True):
        columns.append(Column(title, pa.array(row, from_pandas=True)))
    if len(titles) > 2 and re.fullmatch(r"(grand )?totals?|sum|summe|gesamt", titles[-1].lower()):
        table.notes.append(f"Not channels: {listed([columns.pop().name])} (a total).")
    table.notes.append(f"Each column is a time, so each row became a channel. {_WAY_OUT}")
    _note_unused(table, [column for column in others if column not in keys])
    places = [table.columns.index(column) for column in dates]
    return replace(table, columns=columns, place=lambda row: f"the top of column {places[row]}")


def _naming_columns(columns: list[Column]) -> list[Column]:
    """The fewest columns that tell the rows apart, with words before numbers."""
    worded = [c for c in columns if any(kind_of(cell) is Kind.WORD for cell in c.sample())]
    numbered = [
        c
        for c in columns
        if c not in worded and not any("." in s.removesuffix(".0") for s in c.sample())
    ]
    for column in worded + numbered * (not worded):
        if not column.cells.null_count and len(pc.unique(column.cells)) == len(column.cells):
            return [column]
    return [
        column for column in worded or numbered if len(pc.unique(column.cells)) > 1
    ] or numbered[:1]


def _clock_slots(table: Table) -> _Slots | None:
    """Names such as "00:30", "12:30 AM" or "kWh 00:00-00:30"."""
    groups = defaultdict(list)
    for column in table.columns:
        if (found := _CLOCK.search(column.name)) and (stamp := read_stamp(found[0])):
            groups[_CLOCK.sub("", column.name)].append((column, stamp.nanoseconds // 10**9))
    found_slots = max(groups.values(), key=len, default=[])
    if len(found_slots) < max(3, 0.4 * len(table.columns)):
        return None
    if len(groups) > 1 and len(found_slots) < 24:
        return None
    if found_slots[1][1] > found_slots[2][1] and found_slots[0][1] > found_slots[1][1]:
        found_slots.reverse()
    columns, seconds = zip(*found_slots, strict=True)
    days = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -43200)  # The row may pass midnight.
    return _Slots(list(columns), (seconds + 86400 * days).astype("m8[s]"), "D")


def _month_slots(table: Table) -> _Slots | None:
    months = {c: MONTH_OF[n] for c in table.columns if (n := c.name.lower().strip(".")) in MONTH_OF}
    if list(months.values()) != list(range(1, 13)):
        return None
    return _Slots(list(months), np.arange(12).astype("m8[M]"), "Y")


def _numbered_slots(table: Table) -> _Slots | None:
    """Names such as H1 to H24, 1 to 48, 0000 to 2330 or 1 to 31, or no names at all."""
    if len(table.columns) < 25:
        return None
    groups = defaultdict(list)
    for column in table.columns:
        if found := _NUMBERED.fullmatch(column.name.lower()):
            groups[found[1]].append((column, int(found[2])))
    numbered = max(groups.values(), key=len, default=[]) or _unnamed_run(table)
    columns, numbers = [column for column, _ in numbered], np.array([n for _, n in numbered])
    if len(numbers) == 31 and np.array_equal(numbers, np.arange(1, 32)):
        return _Slots(columns, (numbers - 1).astype("m8[D]"), "M")
    if not (steps := _STEPS_IN_A_DAY.get(len(numbers))):
        return None
    if np.all(np.diff(numbers) == 1) and numbers[0] in (0, 1):
        # Hours are stamped as they are numbered, and shorter intervals with their start.
        seconds = (numbers - (steps > 24) * numbers[0]) * (86400 // steps)
    else:
        seconds = numbers // 100 * 3600 + numbers % 100 * 60
    even = np.all(np.diff(seconds) == 86400 // steps)
    return _Slots(columns, seconds.astype("m8[s]"), "D") if even else None


def _unnamed_run(table: Table) -> list[tuple[Column, int]]:
    """The unnamed numbers that follow a date, numbered from 0."""
    run: list[Column] = []
    dated = False
    for column in table.columns:
        cell = min(column.sample(5), key=lambda cell: kind_of(cell) not in VALUES, default="")
        if kind_of(cell) is Kind.TIME or re.fullmatch(r"(19|20)\d{6}(\.0)?", cell):
            if run:
                break
            dated = True
        elif dated and not column.name and kind_of(cell) is Kind.NUMBER:
            run.append(column)
        elif run:
            break
    return [(column, n) for n, column in enumerate(run)]


def _stacked(table: Table, slots: _Slots, options: Options) -> Table | None:
    """A row for each day, month or year, and a column for each step in it."""
    drop_footer(table)
    rest = table.part([column for column in table.columns if column not in slots.columns])
    if not rest.columns:
        return None
    if len(rest.columns) == 1:
        rest.columns[0].name = rest.columns[0].name if rest.named(parts.YEAR) else "date"
    dated = parts.named_date(rest, repeating=True) if slots.span == "Y" else None
    if dated is None:
        time = find_time(rest, options)
        if time.times is None:
            return None
        dated = time.columns, time.times
    used, starts = dated[0], dated[1].tz_localize(None).to_numpy().astype("M8[us]")
    spans = starts.astype(f"M8[{slots.span}]")
    if np.any((spans != starts) & ~np.isnat(starts)):
        return None
    times = spans[:, None] + slots.offsets
    values = _numbers(table, slots.columns, options)
    # February has no 30th, and a spare column for a clock change is mostly empty.
    kept = (times.astype(spans.dtype) == spans[:, None]) | ~np.isnan(values)
    rows = np.nonzero(kept)[0]
    repeated = len(np.unique(starts)) < len(starts)
    others = [column for column in rest.columns if column not in used]
    keys = [c for c in others if repeated and _may_name_rows(c)]
    columns = [
        Column("time", pa.array(times[kept].astype("M8[us]"), from_pandas=True)),
        *(Column(key.name, key.cells.take(rows)) for key in keys),
        Column("value", pa.array(values[kept], from_pandas=True), slots.columns[0].unit),
    ]
    span = {"D": "day", "M": "month", "Y": "year"}[slots.span]
    steps = counted(len(slots.columns), "column")
    table.notes += [*rest.notes, f"Each row is a {span}, and {steps} are its steps. {_WAY_OUT}"]
    _note_unused(table, [column for column in others if column not in keys])
    return replace(table, columns=columns, place=lambda row: table.place(int(rows[row])))


def _may_name_rows(column: Column) -> bool:
    named = any(names.is_named(kind, column.name) for kind in (names.TAG, names.IDENTIFIER))
    return named or any(kind_of(cell) is Kind.WORD for cell in column.sample())


def _numbers(table: Table, columns: list[Column], options: Options) -> np.ndarray:
    """Rows x columns. The text among them is read as one column, which settles its marks."""
    values = np.empty((len(table), len(columns)))
    texts = [n for n, column in enumerate(columns) if not column.is_numeric]
    for n, column in enumerate(columns):
        if column.is_numeric:
            values[:, n] = floats(column.cells)
    if texts:
        chunks: list[Any] = [pa.chunked_array(columns[n].cells).cast(pa.string()) for n in texts]
        joined = Column(
            "the readings",
            pa.chunked_array([c for each in chunks for c in each.chunks], pa.string()),
        )
        whole = replace(table, columns=[joined], place=lambda row: table.place(row % len(table)))
        to_numbers(whole, [joined], options)
        if joined.is_text:
            raise OffbeatError(f"Its columns are times, but they hold no numbers. {_WAY_OUT}")
        numbers, unit = in_one_unit(whole, joined)
        values[:, texts] = numbers.reshape(len(texts), -1).T
        columns[0].unit = columns[0].unit or unit
    return values


def _note_unused(table: Table, columns: list[Column]) -> None:
    if titles := [column.name for column in columns if column.name]:
        table.notes.append(f"Not channels: {listed(titles)} (details of each row).")
