"""What each column of a table is for, and the TimeSeries that they make."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from offbeat.errors import OffbeatError
from offbeat.io import limits, names
from offbeat.io.columns.footer import drop_footer
from offbeat.io.columns.long_table import find_tags, widen
from offbeat.io.columns.numbers import encoded, floats, mask, one_unit, to_numbers
from offbeat.io.options import Options
from offbeat.io.table import Column, Table, pick
from offbeat.io.text.cells import is_missing, read_number
from offbeat.io.times import epochs
from offbeat.io.times.column import Time, find_time, written_kind
from offbeat.phrases import counted, listed, quoted
from offbeat.series import Floats, TimeSeries

_NORMAL = ("normal", "ok", "good", "benign", "nominal", "none", "n", "0", "")


def to_series(table: Table, options: Options) -> TimeSeries:
    """Find the time, the channels and the labels among the columns of `table`."""
    if not table.in_memory:
        drop_footer(table)
    if not len(table):
        raise OffbeatError("It holds no rows of data.")
    limits.check_size(len(table), len(table.columns) - 2)
    time = find_time(table, options)
    _drop_timeless(table, time)
    times = time.times
    if times is not None and options.timezone:
        from offbeat.io.times.zones import in_zone

        times = in_zone(times, options.timezone)
    others = [column for column in table.columns if column not in time.columns]
    tags = _tag_columns(table, others, time, options)
    others = [column for column in others if column not in tags]
    if tags:
        channels, marked = _sort_out(table, others, time, options, long=True)
        marked = [Column(column.name, pa.array(_label_values(column))) for column in marked]
        channels, marked, times = widen(table, tags, channels, marked, times)
        wide = Table(channels + marked, notes=table.notes)
        labels = [wide.pick(name, "labels") for name in options.labels]
        labels += [column for column in wide.columns if _is_label(column) and column not in labels]
        channels = [wide.pick(name, "column") for name in options.column] or [
            column for column in channels if column not in labels
        ]
    else:
        channels, labels = _sort_out(table, others, time, options, long=False)
        _note_own_clocks(table, channels, time)
    if not channels:
        raise OffbeatError(
            "None of its tags holds readings. Choose one with --column, or see --tag."
        )
    titles = names.distinct([column.name for column in channels])
    units = [one_unit(table, column) or names.unit_in(column.name) for column in channels]
    marks = {column.name or table.label(column): _label_values(column) for column in labels}
    values = _side_by_side(channels)
    units_by_name = {title: unit for title, unit in zip(titles, units, strict=True) if unit}
    notes = tuple(dict.fromkeys(table.notes))
    return TimeSeries(values, times, titles, notes, table.name, time.rate, units_by_name, marks)


def _side_by_side(columns: list[Column]) -> Floats:
    """Rows x channels, filled in blocks that stay in the processor's cache."""
    values = np.empty((len(columns[0].cells), len(columns)))
    size = max(2**14, 2**18 // len(columns))
    for start in range(0, len(values), size):
        for index, column in enumerate(columns):
            values[start : start + size, index] = floats(column.cells.slice(start, size))
    return values


def _drop_timeless(table: Table, time: Time) -> None:
    """Leave out the rows without a time, if they are blank or few."""
    if time.times is None or not time.times.hasnans:
        return
    lacking = np.asarray(time.times.isna())
    filled = np.any([mask(column.cells.is_valid()) for column in table.columns], axis=0)
    lost = np.flatnonzero(lacking & (filled | table.in_memory))
    if len(lost):
        row = int(lost[0])
        cell = " ".join(column.cell(row) for column in time.columns).strip()
        what = f"has {quoted(cell)}, which is no time" if not is_missing(cell) else "has no time"
        inner = np.sum(lost < np.flatnonzero(~lacking).max(initial=-1))
        many = inner > max(2, 0.02 * len(table)) or len(lost) - inner > max(20, 0.02 * len(table))
        if table.in_memory or many or lacking.all():
            raise OffbeatError(
                f"{table.place(row).capitalize()} {what} ({counted(len(lost), 'such row')}). Mend "
                "or drop those rows, give the pattern with --time-format, or use --time none."
            )
        rows = counted(len(lost), "row without a time was", "rows without a time were")
        table.notes.append(f"{rows} left out: {table.place(row)} {what}.")
    table.keep(np.flatnonzero(~lacking))
    time.times = time.times[~lacking]


def _tag_columns(table: Table, columns: list[Column], time: Time, options: Options) -> list[Column]:
    """Read the numbers in `columns`, and find those that name the channels of a long table."""
    written = {column: column.cells for column in columns if column.is_text}
    wanted = columns
    if options.column and not options.tag:  # A fault in a column that is not asked for is none.
        try:
            asked = [table.pick(name, "column") for name in (*options.column, *options.labels)]
            wanted = [column for column in columns if column in asked]
        except OffbeatError:
            pass
    kinds = (names.LABEL, names.IDENTIFIER)
    worded = [c for c in wanted if any(names.is_named(kind, c.name) for kind in kinds)]
    to_numbers(table, [column for column in wanted if column not in worded], options)
    for column in worded:
        if column.is_text and all(map(_is_bare_number, column.sample(200))):
            to_numbers(table, [column], options)
    plain = [column for column in columns if not written_kind(column)]
    tags = find_tags(table, plain, time.times, options)
    for column in tags:  # A tag such as 007 keeps its spelling.
        column.cells = written.get(column, column.cells)
    return tags


def _is_bare_number(cell: str) -> bool:
    number = read_number(cell)
    return is_missing(cell) or bool(number and not number.unit)


def _sort_out(
    table: Table, columns: list[Column], time: Time, options: Options, long: bool
) -> tuple[list[Column], list[Column]]:
    """The channels and the labels among `columns`. A note names the rest."""
    labels = [] if long else [table.pick(name, "labels") for name in options.labels]
    if options.column and not long:
        channels = _asked_for(table, columns, time, options)
        marked = [column for column in columns if _is_label(column) and column not in channels]
        return channels, list(dict.fromkeys(labels + marked))
    left_out: dict[str, list[Column]] = {}
    channels = []
    for column in columns:
        if column in labels or _is_label(column):
            left_out.setdefault("labels", []).append(column)
        elif reason := _reason_to_leave_out(table, column, len(columns), long):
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
        raise OffbeatError(
            f"It has no column of readings.{found} Choose one with --column, or check --delimiter."
        )
    if reasons:
        table.notes.append(f"Not channels: {'; '.join(reasons)}.")
    return channels, left_out.get("labels", [])


def _note_own_clocks(table: Table, channels: list[Column], time: Time) -> None:
    """Some historians write a time beside each tag's value, and those times need not agree."""
    clocks, readings = table.columns[::2], table.columns[1::2]
    if len(clocks) != len(readings) or len(time.columns) != 1 or time.columns[0] not in clocks:
        return
    used = time.columns[0]
    for clock, reading in zip(clocks, readings, strict=True):
        if clock is used or reading not in channels or written_kind(clock) != "full":
            continue
        same = pc.equal(clock.cells.cast(pa.string()), used.cells.cast(pa.string()))
        if (row := pc.index(same, False).as_py()) >= 0:
            table.notes.append(
                f"{table.label(reading)} is read at the times of {table.label(used)}, but "
                f"{table.label(clock)} beside it differs (see {table.place(row)}). To read a "
                "channel at its own times, give --time and --column."
            )
            return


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


def _is_label(column: Column) -> bool:
    if names.is_named(names.LABEL, column.name):
        # "Anomaly" is also the climate scientist's word for a reading.
        climate = "anomal" in column.name.lower() and column.is_numeric
        return not (climate and np.nansum(floats(column.cells) % 1))
    if not names.is_named(names.LABEL_IF_BINARY, column.name) or not column.is_numeric:
        return False
    values = floats(column.cells)
    return bool(np.isin(values[~np.isnan(values)], (-1, 0, 1)).all())


def _reason_to_leave_out(table: Table, column: Column, columns: int, long: bool) -> str:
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
    if names.is_named(names.IDENTIFIER, column.name):
        return "identifiers"
    if long and names.is_named(names.QUALITY, column.name):
        return "quality codes"
    if long and names.is_named(names.ROW_NUMBER, column.name) and column.name:
        return "row numbers"
    return "row numbers" if _numbers_rows(table, column, values) else ""


def _is_axis(column: Column, start: Floats) -> bool:
    """Whether a first column without a telling name runs 0, 0.01, 0.02 and so on."""
    if (
        column.name.lower() not in ("", "x")
        or len(start) < 5
        or start[0] != 0
        or start[1] in (0, 1)
    ):
        return False
    waits = np.diff(floats(column.cells))
    return bool(np.all(abs(waits - start[1]) < 0.02 * start[1]))


def _numbers_rows(table: Table, column: Column, values: Floats) -> bool:
    if len(values) < 3:
        return not column.name and any(other.name for other in table.columns)
    first, headed = column is table.columns[0], any(other.name for other in table.columns)
    if not first and not names.is_named(names.ROW_NUMBER, column.name):
        return False
    by_one = np.mean(np.diff(values) == 1)
    if names.is_named(names.ROW_NUMBER, column.name) and headed:
        saved_index = first and (not column.name or column.name.startswith("Unnamed"))
        ordinal = (
            len(np.unique(values)) == len(values) and np.mean(np.diff(np.sort(values)) == 1) > 0.5
        )
        return bool(saved_index or by_one > 0.8 or ordinal or np.all(np.diff(values) > 0))
    return bool(first and by_one == 1 and values[0] in (0, 1))


def _label_values(column: Column) -> Floats:
    if column.is_numeric:
        return floats(column.cells).copy()
    words, codes = encoded(column.cells.cast(pa.string()))
    numbers = [read_number(word) for word in words]
    marks = [
        number.point if number else float(word.strip().lower().rstrip(".") not in _NORMAL)
        for word, number in zip(words, numbers, strict=True)
    ]
    return np.array(marks, float)[codes]
