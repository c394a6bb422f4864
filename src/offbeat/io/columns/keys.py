"""The columns that tell the series of a long table apart."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from offbeat.io import names
from offbeat.io.columns.numbers import encoded, floats
from offbeat.io.options import Options
from offbeat.io.table import Column, Table
from offbeat.series import Floats, Ints
from offbeat.timegrid.clock import microseconds

if TYPE_CHECKING:
    import pandas as pd

_MOST_CANDIDATES = 6


def tags_of(columns: list[Column]) -> tuple[list[str], Ints]:
    """The different tags in these columns together, and each row's index among them."""
    texts = [pc.utf8_trim_whitespace(column.cells.cast(pa.string())) for column in columns]
    tags, codes = encoded(pc.binary_join_element_wise(*texts, " ", null_handling="replace"))
    return [
        tag.strip() if len(columns) == 1 else " ".join(tag.split()) for tag in tags
    ], codes.astype(np.int64)


def find_tags(
    table: Table, columns: list[Column], times: pd.DatetimeIndex | None, options: Options
) -> list[Column]:
    """Those of `columns` that say which channel a row belongs to. None in a wide table."""
    if [str(part).lower() for part in options.tag] == ["none"]:
        return []
    if options.tag:
        return [table.pick(name, "tag") for name in options.tag]
    if table.keys:
        return table.keys
    if len(columns) < 2:
        return []
    if times is None:
        return [column for column in columns if _takes_turns(column)][:1]
    instants = microseconds(times)
    if np.all(instants[1:] > instants[:-1]) and not any(column.is_text for column in columns):
        return []
    moments = np.unique(instants, return_inverse=True)[1]
    candidates = [column for column in columns if _may_be_tag(column)]
    candidates.sort(key=_unlikeliness)
    numeric = [column for column in columns if not column.is_text]
    # A column that only numbers the series names them worst, so it comes after all others.
    own = [c for c in candidates if not names.is_named(names.BOOKKEEPING, c.name)]
    groups = [[column] for column in own]
    for count in (2, 3, 4):
        groups += map(list, combinations(own[:_MOST_CANDIDATES], count))
    groups += [[column] for column in candidates if column not in own]
    usable = [group for group in groups if set(numeric) - set(group)]
    for group in usable:
        if _separates(moments, group):
            return group
    for group in usable:
        reading = next(column for column in numeric if column not in group)
        if len(group) == 1 and _alternates(moments, group[0], floats(reading.cells)):
            return group
    return []


def _is_named_as_key(column: Column) -> bool:
    named = any(names.is_named(kind, column.name) for kind in (names.TAG, names.IDENTIFIER))
    # "Var%" is a change in percent, whatever else "var" may stand for.
    return named and (column.is_text or "%" not in column.name + column.unit)


def _has_fractions(cells: list[str]) -> bool:
    return any(not cell.removesuffix(".0").lstrip("-").isdigit() for cell in cells)


def _unlikeliness(column: Column) -> tuple[bool, bool, bool]:
    return (
        not names.is_named(names.TAG, column.name),
        not column.is_text,
        not _is_named_as_key(column),
    )


def find_panel(columns: list[Column], options: Options) -> tuple[list[Column], Column] | None:
    """In a table without times: the keys, and the step number that each series counts anew."""
    if [str(part).lower() for part in (*options.tag, *options.time)].count("none"):
        return None
    for step in columns:
        if not step.is_numeric or not names.is_named(names.STEP_NUMBER, step.name):
            continue
        values = floats(step.cells)
        if np.any(values % 1 != 0) or not 3 <= len(np.unique(values)) <= len(values) / 1.5:
            continue
        moments = np.unique(values, return_inverse=True)[1]
        keys = [c for c in columns if c is not step and (c.is_text or _is_named_as_key(c))]
        keys = [column for column in keys if _may_be_tag(column)][:_MOST_CANDIDATES]
        for group in (list(found) for count in (1, 2) for found in combinations(keys, count)):
            if len(group) + 1 < len(columns) and _separates(moments, group):
                return group, step
    return None


def _takes_turns(column: Column) -> bool:
    """Without times, only tags that come in a fixed round tell which rows belong together."""
    if not column.is_text or not names.is_named(names.TAG, column.name):
        return False
    tags, codes = tags_of([column])
    rounds = np.arange(len(codes)) % len(tags)
    return 2 <= len(tags) <= len(codes) / 2 and np.array_equal(codes, rounds)


def _may_be_tag(column: Column) -> bool:
    if any(names.is_named(kind, column.name) for kind in (names.QUALITY, names.STATUS, names.UNIT)):
        return False
    if not column.is_text and len(sample := column.sample()) > 30 and not _is_named_as_key(column):
        varied = len(set(sample)) > len(sample) / 3  # Unlike depths of 0.5, 1 and 1.5.
        if varied and _has_fractions(sample):
            return False
    different = pc.count_distinct(column.cells).as_py()
    return bool(2 <= different <= len(column.cells) / 2)


def _separates(moments: Ints, group: list[Column]) -> bool:
    """Whether times repeat, but hardly ever under one tag."""
    tags, codes = tags_of(group)
    repeats = len(moments) - (moments.max() + 1)
    left = len(moments) - len(np.unique(moments * len(tags) + codes))
    if repeats < 0.1 * len(moments) or left > 0.1 * repeats:
        return False
    if all(column.is_text or _is_named_as_key(column) for column in group):
        return True
    if any(column.name and names.is_named(names.ROW_NUMBER, column.name) for column in group):
        return False
    # A reading can also differ within a timestamp. A key takes each of its values nearly every
    # time, or keeps one value for a whole block of rows.
    in_blocks = np.count_nonzero(np.diff(codes)) == len(tags) - 1 <= len(codes) / 10
    return bool(in_blocks or len(moments) >= 0.8 * len(tags) * (moments.max() + 1))


def _alternates(moments: Ints, column: Column, values: Floats) -> bool:
    """Whether tags with times of their own run side by side, unlike a state or a batch."""
    named = names.is_named(names.TAG, column.name) and _is_named_as_key(column)
    if not column.is_text and (not named or _has_fractions(column.sample())):
        return False
    tags, codes = tags_of([column])
    by_time = np.argsort(moments, kind="stable")
    changes = np.mean(np.diff(codes[by_time]) != 0)
    if named:
        return bool(changes * len(codes) >= 2 * len(tags))
    by_tag = by_time[np.argsort(codes[by_time], kind="stable")]
    mixed, apart = (np.nansum(abs(np.diff(values[order]))) for order in (by_time, by_tag))
    return bool(changes > 0.4 and apart < 0.5 * mixed)
