"""Long tables, with one row for each time and tag, as channels."""

import math
import re
import shlex
from itertools import compress

import numpy as np
import pyarrow as pa

from offbeat.errors import OffbeatError
from offbeat.io import limits, names
from offbeat.io.columns.keys import tags_of
from offbeat.io.columns.numbers import floats
from offbeat.io.columns.prefixes import in_one_unit
from offbeat.io.options import Options
from offbeat.io.table import Column, Table
from offbeat.phrases import counted, listed
from offbeat.series import Bools, Ints

_OWN_ROWS = re.compile(r"\$\w+\$")
"""A tag under which an archive keeps notes of its own, such as "$RT_OFF$"."""


def widen(
    table: Table,
    tag: list[Column],
    readings: list[Column],
    labels: list[Column],
    instants: Ints,
    options: Options,
) -> tuple[list[Column], list[Column], Ints]:
    """A column for each tag and reading, and a row for each instant. No value is lost or merged.

    It gives the channels, the labels, and the first old row of each new one.
    """
    tags, codes = tags_of(tag)
    if len(tags) * len(readings) > limits.CHANNELS:
        raise OffbeatError(
            f"{table.label(tag[0])} has {len(tags):,} different tags, past the limit of "
            f"{limits.CHANNELS:,} channels. {_way_out(tag)}"
        )
    used = np.flatnonzero(_of_real_tags(table, tags, codes, readings))
    rows = np.full(len(codes), -1)
    rows[used], firsts = shared_rows(instants[used], codes[used], True)
    too_large = OffbeatError(
        f"A channel for each of its {len(tags):,} tags at {len(firsts):,} different times would "
        f"take too much memory. {_way_out(tag)}"
    )
    size = len(firsts), len(tags) * len(readings)
    shrinks = options.every or options.column
    sparse = not shrinks and limits.is_too_sparse(*size, len(used) * len(readings))
    if sparse or math.prod(size) > limits.VALUES:
        raise too_large
    try:
        columns = _spread(table, tags, codes, rows, readings)
    except MemoryError:
        raise too_large from None
    table.notes.append(
        f"It is a long table: {_spelled(table, tag)} "
        f"{'names' if len(tag) == 1 else 'name'} {counted(len(columns), 'channel')}, "
        f"and {len(codes):,} rows became {len(firsts):,}."
    )
    marked = []
    for label in labels:  # A time is marked if any of its rows is.
        marks = np.full(len(firsts), np.nan)
        np.fmax.at(marks, rows[used], floats(label.cells)[used])
        marked.append(Column(label.name, pa.array(marks)))
    return columns, marked, used[firsts]


def _spelled(table: Table, tag: list[Column]) -> str:
    more = f" and {len(tag) - 4:,} more" if len(tag) > 4 else ""
    return " and ".join(map(table.label, tag[:4])) + more


def _way_out(tag: list[Column]) -> str:
    keys = shlex.quote(",".join(column.name[:60] for column in tag[:4]) or "COLUMN")
    return f"Judge each series alone with `offbeat detect --by {keys}`, or see --tag."


def _of_real_tags(table: Table, tags: list[str], codes: Ints, readings: list[Column]) -> Bools:
    """The rows of the tags that hold readings. The others add no times."""
    filled = np.any([~np.isnan(floats(column.cells)) for column in readings], axis=0)
    real = np.bincount(codes[filled], minlength=len(tags)) > 0
    real &= [not _OWN_ROWS.fullmatch(tag) for tag in tags]
    if not real.any():
        raise OffbeatError(
            "None of its tags holds readings. Choose one with --column, or see --tag."
        )
    if not real.all():
        table.notes.append(f"Not channels: {listed(compress(tags, ~real))} (no readings).")
    return real[codes]


def shared_rows(instants: Ints, codes: Ints, in_file_order: bool) -> tuple[Ints, Ints]:
    """A new row for each old one, shared by those at one instant, and the first old row of each."""
    moments = np.unique(instants, return_inverse=True)[1]
    repeat = _earlier_copies(moments * (codes.max() + 1) + codes)
    _, firsts, rows = np.unique(
        moments * (repeat.max() + 1) + repeat, return_index=True, return_inverse=True
    )
    if in_file_order and repeat.any():  # That order tells the two passes of a repeated hour apart.
        order = np.argsort(firsts)
        firsts, rows = firsts[order], np.argsort(order)[rows]
    return rows, firsts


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
    columns, used = [], rows >= 0
    for reading in readings:
        wide = np.full((len(tags), rows.max() + 1), np.nan)
        wide[codes[used], rows[used]] = values[reading][used]
        for code, name in enumerate(tags):
            if np.isnan(wide[code]).all():
                continue
            unit = reading.unit
            if reading.units:
                own = codes == code
                wide[code, rows[own]], unit = in_one_unit(table, reading, own)
            unit = units[0].cell(starts[code]) if units and len(readings) == 1 else unit
            name = f"{name} {reading.name}".strip() if len(readings) > 1 else name
            columns.append(Column(name, pa.array(wide[code]), unit))
    return columns


def _earlier_copies(keys: Ints) -> Ints:
    """For each key, how often it has come before."""
    order = np.argsort(keys, kind="stable")
    places = np.arange(len(keys))
    fresh = np.r_[True, np.diff(keys[order]) != 0]
    copies = np.empty_like(places)
    copies[order] = places - np.maximum.accumulate(np.where(fresh, places, 0))
    return copies
