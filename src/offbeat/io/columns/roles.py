"""What each column of a table is for: a channel, a label, or neither."""

import re

import numpy as np
import pyarrow as pa

from offbeat.errors import OffbeatError
from offbeat.io import names
from offbeat.io.columns.numbers import encoded, floats
from offbeat.io.options import Options
from offbeat.io.table import Column, Table, pick
from offbeat.io.text.cells import read_number
from offbeat.io.times import epochs
from offbeat.io.times.column import Time, written_kind
from offbeat.io.times.lookalikes import SAMPLE_ROWS, Calendar
from offbeat.io.units import DURATIONS
from offbeat.phrases import listed
from offbeat.series import Floats

_NORMAL = ("normal", "ok", "good", "benign", "nominal", "none", "n", "0", "")


def sort_out(
    table: Table,
    columns: list[Column],
    time: Time,
    options: Options,
    grades: list[Column],
    long: bool,
) -> tuple[list[Column], list[Column]]:
    """The channels and the labels among `columns`. A note names the rest."""
    labels = [] if long else [table.pick(name, "labels") for name in options.labels]
    if options.column and not long:
        channels = _asked_for(table, columns, time, options)
        marked = [column for column in columns if is_label(column) and column not in channels]
        return channels, list(dict.fromkeys(labels + marked))
    left_out: dict[str, list[Column]] = {}
    channels = []
    calendar = None if time.times is None else Calendar(time.times)
    for column in columns:
        if column in labels or is_label(column):
            left_out.setdefault("labels", []).append(column)
        elif column in grades:
            left_out.setdefault("quality codes", []).append(column)
        elif reason := _reason_to_leave_out(table, column, len(columns), long) or (
            len(columns) > 1 and _kind_of_detail(table, column, time, calendar)
        ):
            left_out.setdefault(reason, []).append(column)
        else:
            channels.append(column)
    reasons = [
        f"{_listed(table, shown)} ({reason})"
        for reason, found in left_out.items()
        if (shown := [column for column in found if column.name or reason != "empty"])
    ]
    if not channels:
        found = f" It has {'; '.join(reasons)}." if reasons else ""
        if time.times is not None:
            raise OffbeatError(
                f"It has times, but no column of readings.{found} If each row is an event, count "
                "them with --every 1m --aggregate count. If not, choose a column with --column."
            )
        unsplit = table.separator and len(table.columns) == 1
        advice = "Name the separator with --delimiter." if unsplit else "Choose one with --column."
        raise OffbeatError(f"It has no column of readings.{found} {advice}")
    if reasons:
        table.notes.append(f"Not channels: {'; '.join(reasons)}.")
    return channels, left_out.get("labels", [])


def _listed(table: Table, columns: list[Column]) -> str:
    labels = [table.label(column) for column in columns]
    more = f" and {len(labels) - 8:,} more" if len(labels) > 8 else ""
    return ", ".join(labels[:8]) + more


def _asked_for(table: Table, columns: list[Column], time: Time, options: Options) -> list[Column]:
    titles = [column.name for column in table.columns]
    if not any(titles):  # The names that a read without --column shows.
        defaults = dict(zip(columns, names.default_names(len(columns)), strict=True))
        titles = [defaults.get(column, "") for column in table.columns]
    found = [table.columns[pick(titles, name, "column", table.notes)] for name in options.column]
    for column in found:
        if column in time.columns or not column.is_numeric:
            timed = column in time.columns
            raise OffbeatError(
                f"{table.label(column)} holds {'the time' if timed else 'no numbers'}. Columns "
                f"count from 0, so give --column one of {listed(filter(None, titles), 12)}"
                f"{', or add --time none' if timed else ''}."
            )
    return list(dict.fromkeys(found))


def is_label(column: Column) -> bool:
    if names.is_named(names.LABEL, column.name):
        # "Anomaly" is also the climate scientist's word for a reading.
        climate = "anomal" in column.name.lower() and column.is_numeric
        return not (climate and np.nansum(floats(column.cells) % 1))
    if not names.is_named(names.LABEL_IF_BINARY, column.name) or not column.is_numeric:
        return False
    values = floats(column.cells)
    return bool(np.isin(values[~np.isnan(values)], (-1, 0, 1)).all())


def holds_remarks(column: Column) -> bool:
    """Whether it is a column for free notes: mostly blank or lists of codes, and no on or off."""
    if not names.is_named(names.REMARK, column.name):
        return False
    cells = column.sample()
    sparse = column.cells.null_count > 0.8 * len(column.cells)
    lists = any(re.fullmatch(r"\d+(,\d+){2,}", cell) for cell in cells)
    numbers = map(read_number, cells)
    return (sparse or lists) and not all(number and number.point in (0, 1) for number in numbers)


def _reason_to_leave_out(table: Table, column: Column, columns: int, long: bool) -> str:
    if columns > 1 and holds_remarks(column):
        return "remarks"
    if not column.is_numeric:
        return "times" if written_kind(column) else "text"
    if column.cells.null_count == len(column.cells) and not (table.in_memory and columns == 1):
        return "empty"
    start = floats(column.cells.slice(0, 100))
    fractional = np.any(start[np.isfinite(start)] % 1)
    if columns > 1 and column is table.columns[0] and _is_axis(column, start):
        return "an even axis"
    if columns == 1 or (fractional and not names.is_named(names.TIME, column.name)):
        return ""
    values = floats(column.cells)
    values = values[np.isfinite(values)]
    if not len(values):
        return "empty"
    if names.is_named(names.TIME, column.name) and len(column.name) > 1:
        dated = epochs.number_format(values, column.name, column.unit, named=True)
        if dated or (np.all(np.diff(values) >= 0) and values[-1] > values[0]):
            return "times"
    if np.any(values != np.rint(values)):
        return ""
    # In the output of vmstat and top, "id" is the idle share of the processor.
    idle = column.name == "id" and any(other.name == "sy" for other in table.columns)
    if names.is_named(names.IDENTIFIER, column.name) and not idle:
        return "identifiers"
    if long and names.is_named(names.STATUS, column.name):
        return "quality codes"
    if long and names.is_named(names.ROW_NUMBER, column.name) and column.name:
        return "row numbers"
    return "row numbers" if _numbers_rows(table, column, values) else ""


def _kind_of_detail(table: Table, column: Column, time: Time, calendar: Calendar | None) -> str:
    """Why a column of numbers describes its rows, and is no reading. Or empty text."""
    start = floats(column.cells.slice(0, SAMPLE_ROWS))
    if calendar and _repeats_the_time(table, column, start, calendar):
        return "times"
    if calendar and not table.in_memory and _states_the_step(column, start, calendar):
        return "the step of the rows"
    if names.is_named(names.BOOKKEEPING, column.name) and _is_bookkeeping(table, column, start):
        return "bookkeeping"
    if np.ptp(start) != 0 or len(table) < 10 or table.in_memory:
        return ""
    place = table.columns.index(column)
    timed = [table.columns.index(other) for other in time.columns]
    leads = timed and place < min(timed) and max(timed) < len(table.columns) - 1
    if (leads or names.is_named(names.FIXED_DETAIL, column.name)) and np.ptp(
        floats(column.cells)
    ) == 0:
        return "the same in every row"
    return ""


def _repeats_the_time(table: Table, column: Column, start: Floats, calendar: Calendar) -> bool:
    if not start.min() >= 0:
        return False
    unnamed_clock = not column.name and len(np.unique(start)) >= 12
    if calendar.named_part("time" if unnamed_clock else column.name, start):
        return True
    hinted = any(names.is_named(kind, column.name) for kind in (names.TIME, names.HINTS_AT_TIME))
    if (hinted or not column.name) and start.min() >= 1e6 and epochs.are_digit_dates(start, hinted):
        return True
    # An uptime also follows the time, but it is a reading: its restart is an event.
    if (hinted or not column.name) and start.min() > 1900 and calendar.is_linear(start):
        return not re.search("up ?time|run ?time|operat|cpu", names.words_of(column.name))
    part = calendar.equal_part(start)
    if part and column.name:
        table.notes.append(
            f"Warning: {table.label(column)} equals the {part} of each row. If it is no reading, "
            "choose the channels with --column."
        )
    return bool(part and not column.name)


def _states_the_step(column: Column, start: Floats, calendar: Calendar) -> bool:
    """Whether it holds such as "60min" beside hourly rows. The step may change a few times."""
    named, size = names.is_named(names.STEP_LENGTH, column.name), DURATIONS.get(column.unit)
    if not (named or size) or len(steps := np.unique(start)) > 3:
        return False
    seconds = np.outer(steps, [size] if size else [1e-3, 1, 60, 3600])
    return bool((named or len(steps) == 1) and np.isclose(seconds, calendar.step()).any())


def _is_bookkeeping(table: Table, column: Column, start: Floats) -> bool:
    words = names.words_of(column.name)
    if words in ("table", "result"):  # InfluxDB numbers its series so.
        return any(other.name.startswith("_") for other in table.columns)
    if words.startswith("n"):  # The nanoseconds of a time in whole seconds.
        return bool(
            np.all((start % 1 == 0) & (start < 1e9)) and (start.max() > 5e8 or not start.any())
        )
    return True


def _is_axis(column: Column, start: Floats) -> bool:
    """Whether a first column without a telling name runs 0, 0.01, 0.02 and so on."""
    if column.name.lower() not in ("", "x") or len(start) < 5 or not start[0] <= 0:
        return False
    waits = np.diff(floats(column.cells))
    step = float(np.mean(waits))
    return step > 0 and step != 1 and bool(np.all(abs(waits - step) < 0.02 * step))


def _numbers_rows(table: Table, column: Column, values: Floats) -> bool:
    if len(values) < 3:
        return not column.name and any(other.name for other in table.columns)
    first = column is next(c for c in table.columns if c.cells.null_count < len(c.cells))
    headed = any(other.name for other in table.columns)
    if not first and not names.is_named(names.ROW_NUMBER, column.name):
        named = "count" in column.name.lower()
        counts = (named or values[0] in (0, 1)) and len(values) >= 100 and not table.in_memory
        return bool(
            counts and values[-1] - values[0] == len(values) - 1 and np.all(np.diff(values) == 1)
        )
    by_one = np.mean(np.diff(values) == 1)
    if names.is_named(names.ROW_NUMBER, column.name) and headed:
        saved_index = first and (not column.name or column.name.startswith("Unnamed"))
        ordinal = (
            len(np.unique(values)) == len(values) and np.mean(np.diff(np.sort(values)) == 1) > 0.5
        )
        return bool(saved_index or by_one > 0.8 or ordinal or np.all(np.diff(values) > 0))
    return bool(first and by_one == 1 and values[0] in (0, 1))


def label_values(column: Column) -> Floats:
    if column.is_numeric:
        return floats(column.cells).copy()
    words, codes = encoded(column.cells.cast(pa.string()))
    numbers = [read_number(word) for word in words]
    marks = [
        number.point if number else float(word.strip().lower().rstrip(".") not in _NORMAL)
        for word, number in zip(words, numbers, strict=True)
    ]
    return np.array(marks, float)[codes]
