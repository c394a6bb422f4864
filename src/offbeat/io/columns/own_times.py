"""Tables in which each tag has a time column of its own, as historians export them."""

import re

import numpy as np

from offbeat.io import names
from offbeat.io.options import Options
from offbeat.io.table import Column, Table
from offbeat.io.text.kinds import Kind, kind_of
from offbeat.io.times.column import written_kind
from offbeat.io.times.parts import numbers_in

_NAMELESS = re.compile(r"(values?|val|y|pv|unnamed)?( \d+)?")
_TIME_WORDS = re.compile(
    r"\b(time ?stamp|date ?time|time|date|zeit|datum|ts|t|x|value|unnamed|\d+)\b"
)


def split_by_time(table: Table, options: Options) -> list[Table]:
    """A table for each time column with the readings after it, or else `table` alone."""
    columns = [column for column in table.columns if column.cells.null_count < len(column.cells)]
    if options.time or len(columns) < 4 or not any(_is_time(table, c) for c in columns[:2]):
        return [table]
    timed = [column for column in columns if _is_time(table, column)]
    tagged = columns[0] not in timed and _is_tag(columns[0])
    backward = columns[0] not in timed and columns[-1] in timed  # Each value before its time.
    groups: list[tuple[list[Column], list[Column]]] = []
    for column in reversed(columns) if backward else columns:
        if column in timed and (not groups or groups[-1][1]):
            groups.append(([], []))
        if groups:
            groups[-1][column not in timed].append(column)
        elif not tagged:
            return [table]
    groups = groups[::-1] if backward else groups
    if len(groups) < 2 or not _are_alike(groups):
        return [table]
    if table.in_memory:  # Its caller expects a score for each of these rows.
        if any(not times[0].cells.equals(groups[0][0][0].cells) for times, _ in groups):
            table.notes.append(
                "Its time columns differ, and one of them serves for all channels. To read a "
                "channel at its own times, give --time and --column."
            )
        return [table]
    tables = [_named(table.part(times + readings), len(times)) for times, readings in groups]
    for part, (times, _) in zip(tables, groups, strict=True):
        before = columns[columns.index(times[0]) - 1]
        reading = part.columns[len(times)]
        if tagged and _is_tag(before) and names.is_named(_NAMELESS, reading.name):
            reading.name = before.cell(0)
    tables[0].notes = [*table.notes, "Each channel is read at the times beside it."]
    return tables


def _is_tag(column: Column) -> bool:
    return len(set(column.sample())) == 1 and kind_of(column.cell(0)) is Kind.WORD


def _is_time(table: Table, column: Column) -> bool:
    if names.is_named(names.TIME_OF_EXTREME, column.name):
        return False
    if written_kind(column):
        return True
    if not any(names.is_named(kind, column.name) for kind in (names.TIME, names.HINTS_AT_TIME)):
        return False
    values = numbers_in(table, Column("", column.cells.slice(0, 200).drop_null()))
    return values is not None and len(values) > 2 and bool(np.all(np.diff(values) > 0))


def _are_alike(groups: list[tuple[list[Column], list[Column]]]) -> bool:
    """Whether the groups repeat one pattern, unlike the columns "time, flow, received, level"."""
    if not all(readings for _, readings in groups) or len({len(t) for t, _ in groups}) > 1:
        return False
    for times, readings in groups:
        own = set(_TIME_WORDS.sub("", names.words_of(times[0].name)).split())
        shared = own <= set(names.words_of(readings[0].name).split())
        if not shared and not names.is_named(_NAMELESS, readings[0].name):
            return len({names.words_of(t[0].name).rstrip(" 0123456789") for t, _ in groups}) == 1
    return True


def _named(table: Table, times: int) -> Table:
    """The tag's name may stand above its times, with none above its values."""
    time, reading = table.columns[0], table.columns[times]
    if names.is_named(_NAMELESS, reading.name) and not names.is_named(names.TIME, time.name):
        tag = re.sub(r"(?i)[\W_]*time ?(stamp)?$|^time ?(stamp)?[\W_]*", "", time.name)
        reading.name = tag if tag and not tag.isdigit() else reading.name
    if not written_kind(time):
        time.name = time.name if names.is_named(names.TIME, time.name) else "time"
    return table
