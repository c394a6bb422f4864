"""A Table as a TimeSeries."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from offbeat.errors import OffbeatError
from offbeat.io import limits, names
from offbeat.io.columns.codes import blank_codes
from offbeat.io.columns.footer import SUMMARY, drop_footer
from offbeat.io.columns.keys import find_panel, find_tags
from offbeat.io.columns.long_table import widen
from offbeat.io.columns.numbers import floats, mask, to_numbers
from offbeat.io.columns.prefixes import in_one_unit
from offbeat.io.columns.quality import blank_bad_readings, find_grades
from offbeat.io.columns.roles import holds_remarks, is_label, label_values, sort_out
from offbeat.io.columns.settings import apply_stated_names, take_side_settings
from offbeat.io.options import Options
from offbeat.io.table import Column, Table
from offbeat.io.text.cells import is_missing, read_number
from offbeat.io.text.preamble import stated_rate
from offbeat.io.times.column import Time, find_time, written_kind
from offbeat.io.times.start import stated_start, times_at_rate
from offbeat.io.units import unit_in
from offbeat.phrases import counted, quoted
from offbeat.series import Floats, TimeSeries


def to_series(table: Table, options: Options) -> TimeSeries:
    """Find the time, the channels and the labels among the columns of `table`."""
    if not table.in_memory:
        take_side_settings(table, options)
        drop_footer(table)
    if not len(table):
        raise OffbeatError(" ".join(["It holds no rows of data.", *table.notes]))
    limits.check_size(len(table), len(table.columns) - 2)
    time = find_time(table, options)
    _drop_timeless(table, time)
    time.times = _in_asked_zone(time.times, options)
    channels, labels = (_counts if options.counts_rows else _readings)(table, time, options)
    if not channels:
        raise OffbeatError(
            "None of its tags holds readings. Choose one with --column, or see --tag."
        )
    for column in channels:
        if column.units:
            numbers, column.unit = in_one_unit(table, column)
            column.cells = pa.array(numbers, from_pandas=True)
    if not table.in_memory:
        apply_stated_names(table, channels)
        if not options.keep_codes:
            filled = blank_codes(table, channels)
            channels = channels if options.column else filled
    if time.times is None and not time.rate and (rate := stated_rate(table.preamble)):
        time.rate = rate
        table.notes.append(f"Its settings state {rate:g} samples a second.")
    if time.times is None and time.rate and not options.time:
        start = stated_start(table.preamble, options.time_format, table.notes)
        time.times = times_at_rate(start, time.rate, len(channels[0].cells), time.elapsed)
        if time.times is not None:
            table.notes.append(f"The times count from {start}, as its settings state.")
            time.times = _in_asked_zone(time.times, options)
    titles = names.distinct([column.name for column in channels])
    units = [column.unit or unit_in(column.name) for column in channels]
    return TimeSeries(
        _side_by_side(channels),
        time.times,
        titles,
        tuple(dict.fromkeys(table.notes)),
        table.name,
        time.rate,
        {title: unit for title, unit in zip(titles, units, strict=True) if unit},
        {column.name or table.label(column): label_values(column) for column in labels},
    )


def _in_asked_zone(times: Any, options: Options) -> Any:
    if times is None or not options.timezone:
        return times
    from offbeat.io.times.zones import in_zone

    return in_zone(times, options.timezone)


def _counts(table: Table, time: Time, options: Options) -> tuple[list[Column], list[Column]]:
    """A 1 for each row, in a channel for each tag if tags were asked for."""
    ones = Column("count", pa.array(np.ones(len(table))))
    if time.times is None or not options.tag or not (tags := find_tags(table, [], None, options)):
        return [ones], []
    channels, _, firsts = widen(table, tags, [ones], [], time.times.asi8, options)
    time.times = time.times[firsts]
    return channels, []


def _readings(table: Table, time: Time, options: Options) -> tuple[list[Column], list[Column]]:
    """The channels and the labels. For a long table, `time` becomes that of the new rows."""
    others = [column for column in table.columns if column not in time.columns]
    if _joins_all_tags(table, others, options):
        options = replace(options, tag=("none",))
    tags = _tag_columns(table, others, time, options)
    instants = np.zeros(len(table), np.int64) if time.times is None else time.times.asi8
    if time.times is None and not table.in_memory and (panel := find_panel(others, options)):
        tags, instants = tags or panel[0], floats(panel[1].cells).astype(np.int64)
        others.remove(panel[1])
    others = [column for column in others if column not in tags]
    grades = find_grades(others)
    channels, labels = sort_out(table, others, time, options, grades, long=bool(tags))
    if not options.keep_bad:
        blank_bad_readings(table, [grade for grade in grades if grade not in channels], channels)
    if not tags:
        return channels, labels
    marked = [Column(column.name, pa.array(label_values(column))) for column in labels]
    channels, marked, firsts = widen(table, tags, channels, marked, instants, options)
    time.times = None if time.times is None else time.times[firsts]
    wide = Table(channels + marked, notes=table.notes)
    labels = [wide.pick(name, "labels") for name in options.labels]
    labels += [column for column in wide.columns if is_label(column) and column not in labels]
    asked = [wide.pick(name, "column") for name in options.column]
    return asked or [column for column in channels if column not in labels], labels


def _joins_all_tags(table: Table, columns: list[Column], options: Options) -> bool:
    """Whether a step is to join all rows of the columns asked for, as in a sum of sales."""
    if not (options.every and options.column) or options.tag or table.keys:
        return False
    titles = {column.name.strip().casefold() for column in columns}
    return all(str(name).strip().casefold() in titles for name in options.column)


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
    if len(lost) and not table.in_memory and not lacking.all():
        totals = np.array(
            [bool(SUMMARY.fullmatch(time.columns[0].cell(row))) for row in lost[:5000]]
        )
        if totals.any():
            rows = counted(int(totals.sum()), "row of totals was", "rows of totals were")
            table.notes.append(
                f"{rows} left out, from {table.place(int(lost[np.argmax(totals)]))}."
            )
            lost = np.delete(lost, np.flatnonzero(totals))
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
    wanted = [column for column in columns if not holds_remarks(column)]
    if options.column and options.tag in ((), ("none",)):
        # A fault in a column that is not asked for is none.
        try:
            asked = [table.pick(name, "column") for name in (*options.column, *options.labels)]
            wanted = [column for column in columns if column in asked]
            wanted += [
                c for c in columns if names.is_named(names.QUALITY, c.name) and c not in asked
            ]
        except OffbeatError:
            pass
    kinds = (names.LABEL, names.IDENTIFIER)
    worded = [c for c in wanted if any(names.is_named(kind, c.name) for kind in kinds)]
    to_numbers(table, [c for c in wanted if c not in worded and c not in table.keys], options)
    for column in worded:
        if column.is_text and all(map(_is_bare_number, column.sample(200))):
            to_numbers(table, [column], options)
    plain = [column for column in columns if not written_kind(column)]
    tags = find_tags(table, plain, time.times, options)
    for column in tags:  # A tag such as 007 keeps its spelling.
        column.cells = written.get(column, column.cells)
        lost = f"Taken as missing in {table.label(column)}:"
        table.notes[:] = [note for note in table.notes if not note.startswith(lost)]
    return tags


def _is_bare_number(cell: str) -> bool:
    number = read_number(cell)
    return is_missing(cell) or bool(number and not number.unit)
