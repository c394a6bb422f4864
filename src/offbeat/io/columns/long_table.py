"""Long tables, with one row for each time and tag, as channels."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from offbeat.errors import OffbeatError
from offbeat.io import limits, names
from offbeat.io.columns.numbers import encoded, floats, one_unit
from offbeat.io.options import Options
from offbeat.io.table import Column, Table
from offbeat.phrases import counted, listed
from offbeat.series import Floats, Ints
from offbeat.timegrid.clock import microseconds

if TYPE_CHECKING:
    import pandas as pd


def _tags_of(columns: list[Column]) -> tuple[list[str], Ints]:
    """The different tags in these columns together, and each row's index among them."""
    texts = [pc.utf8_trim_whitespace(column.cells.cast(pa.string())) for column in columns]
    tags, codes = encoded(pc.binary_join_element_wise(*texts, " ", null_handling="replace"))
    return [tag.strip() for tag in tags], codes.astype(np.int64)


def find_tags(
    table: Table, columns: list[Column], times: pd.DatetimeIndex | None, options: Options
) -> list[Column]:
    """Those of `columns` that say which channel a row belongs to. None in a wide table."""
    if [str(part).lower() for part in options.tag] == ["none"]:
        return []
    if options.tag:
        return [table.pick(name, "tag") for name in options.tag]
    if len(columns) < 2:
        return []
    if times is None:
        return [column for column in columns if _takes_turns(column)][:1]
    instants = microseconds(times)
    if np.all(instants[1:] > instants[:-1]) and not any(column.is_text for column in columns):
        return []
    moments = np.unique(instants, return_inverse=True)[1]
    candidates = [column for column in columns if _may_be_tag(column)]
    candidates.sort(key=lambda c: (not names.is_named(names.TAG, c.name), not c.is_text))
    numeric = [column for column in columns if not column.is_text]
    groups = [[column] for column in candidates]
    texts = [column for column in candidates if column.is_text]
    groups += [texts[:count] for count in (2, 3) if len(texts) >= count]
    usable = [group for group in groups if set(numeric) - set(group)]
    for group in usable:
        if _separates(moments, group):
            return group
    for group in usable:
        reading = next(column for column in numeric if column not in group)
        if len(group) == 1 and _alternates(moments, group[0], floats(reading.cells)):
            return group
    return []


def _takes_turns(column: Column) -> bool:
    """Without times, only tags that come in a fixed round tell which rows belong together."""
    if not column.is_text or not names.is_named(names.TAG, column.name):
        return False
    tags, codes = _tags_of([column])
    rounds = np.arange(len(codes)) % len(tags)
    return 2 <= len(tags) <= len(codes) / 2 and np.array_equal(codes, rounds)


def _may_be_tag(column: Column) -> bool:
    if names.is_named(names.QUALITY, column.name) or names.is_named(names.UNIT, column.name):
        return False
    if not column.is_text and not all(float(cell) % 1 == 0 for cell in _numbers(column)):
        return False
    different = pc.count_distinct(column.cells).as_py()
    return bool(2 <= different <= len(column.cells) / 2)


def _numbers(column: Column) -> list[str]:
    return [cell if cell[-1].isdigit() else "0.5" for cell in column.sample()]


def _separates(moments: Ints, group: list[Column]) -> bool:
    """Whether times repeat, but hardly ever under one tag."""
    tags, codes = _tags_of(group)
    repeats = len(moments) - (moments.max() + 1)
    left = len(moments) - len(np.unique(moments * len(tags) + codes))
    if repeats < 0.1 * len(moments) or left > 0.1 * repeats:
        return False
    column = group[0]
    if column.is_text or any(
        names.is_named(kind, column.name) for kind in (names.TAG, names.IDENTIFIER)
    ):
        return True
    # A reading can also differ within a timestamp. A tag takes each of its values every time.
    counts_rows = column.name and names.is_named(names.ROW_NUMBER, column.name)
    return bool(len(moments) >= 0.8 * len(tags) * (moments.max() + 1)) and not counts_rows


def _alternates(moments: Ints, column: Column, values: Floats) -> bool:
    """Whether tags with times of their own run side by side, unlike a state or a batch."""
    named = names.is_named(names.TAG, column.name)
    if not column.is_text and not named:
        return False
    tags, codes = _tags_of([column])
    by_time = np.argsort(moments, kind="stable")
    changes = np.mean(np.diff(codes[by_time]) != 0)
    if named:
        return bool(changes * len(codes) >= 2 * len(tags))
    by_tag = by_time[np.argsort(codes[by_time], kind="stable")]
    mixed, apart = (np.nansum(abs(np.diff(values[order]))) for order in (by_time, by_tag))
    return bool(changes > 0.4 and apart < 0.5 * mixed)


def widen(
    table: Table,
    tag: list[Column],
    readings: list[Column],
    labels: list[Column],
    times: pd.DatetimeIndex | None,
) -> tuple[list[Column], list[Column], pd.DatetimeIndex | None]:
    """A column for each tag and reading, and a row for each time. No value is lost or merged."""
    tags, codes = _tags_of(tag)
    if len(tags) * len(readings) > limits.CHANNELS:
        raise OffbeatError(
            f"{table.label(tag[0])} has {len(tags):,} different tags, past the limit of "
            f"{limits.CHANNELS:,} channels. Split the file, or name another column with --tag."
        )
    instants = np.zeros(len(codes), np.int64) if times is None else times.asi8
    moments = np.unique(instants, return_inverse=True)[1]
    repeat = _earlier_copies(moments * len(tags) + codes)
    _, firsts, rows = np.unique(
        moments * (repeat.max() + 1) + repeat, return_index=True, return_inverse=True
    )
    if repeat.any():  # The file's order tells the two passes of a repeated hour apart.
        order = np.argsort(firsts)
        firsts, rows = firsts[order], np.argsort(order)[rows]
    limits.check_size(len(firsts), len(tags) * len(readings))
    columns = _spread(table, tags, codes, rows, readings)
    table.notes.append(
        f"It is a long table: {table.label(tag[0])} names {counted(len(columns), 'channel')}, "
        f"and {len(codes):,} rows became {len(firsts):,}."
    )
    marked = []
    for label in labels:  # A time is marked if any of its rows is.
        marks = np.full(len(firsts), np.nan)
        np.fmax.at(marks, rows, floats(label.cells))
        marked.append(Column(label.name, pa.array(marks)))
    return columns, marked, None if times is None else times[firsts]


def _spread(
    table: Table, tags: list[str], codes: Ints, rows: Ints, readings: list[Column]
) -> list[Column]:
    units = [column for column in table.named(names.UNIT) if column.is_text]
    starts = np.unique(codes, return_index=True)[1]
    values = {column: floats(column.cells) for column in readings}
    fixed = [c for c in readings if np.array_equal(values[c], values[c][starts][codes])]
    if 0 < len(fixed) < len(readings):
        table.notes.append(
            f"Not channels: {listed(c.name for c in fixed)} (the same for each tag)."
        )
        readings = [column for column in readings if column not in fixed]
    columns, empty = [], []
    for reading in readings:
        wide = np.full((len(tags), rows.max() + 1), np.nan)
        wide[codes, rows] = values[reading]
        for code, name in enumerate(tags):
            name = f"{name} {reading.name}".strip() if len(readings) > 1 else name
            unit = one_unit(table, reading, reading.units is None or codes == code)
            unit = units[0].cell(starts[code]) if units and len(readings) == 1 else unit
            if np.isnan(wide[code]).all():
                empty.append(name)
            else:
                columns.append(Column(name, pa.array(wide[code]), unit))
    if empty:
        table.notes.append(f"Not channels: {listed(empty)} (no numbers).")
    return columns


def _earlier_copies(keys: Ints) -> Ints:
    """For each key, how often it has come before."""
    order = np.argsort(keys, kind="stable")
    places = np.arange(len(keys))
    fresh = np.r_[True, np.diff(keys[order]) != 0]
    copies = np.empty_like(places)
    copies[order] = places - np.maximum.accumulate(np.where(fresh, places, 0))
    return copies
