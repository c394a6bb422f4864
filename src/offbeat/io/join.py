"""The tables of one file as one series."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io import limits, names
from offbeat.io.columns.across import unpivoted
from offbeat.io.columns.assembly import to_series
from offbeat.io.columns.long_table import shared_rows
from offbeat.io.columns.own_times import split_by_time
from offbeat.io.narrow import with_channels, with_rows
from offbeat.io.options import Options
from offbeat.io.table import Table
from offbeat.io.times.epochs import from_seconds
from offbeat.phrases import listed
from offbeat.series import TimeSeries
from offbeat.timegrid.clock import microseconds


def series_of(tables: list[Table], options: Options) -> TimeSeries:
    """The largest table, along with those that cover its times or continue it."""
    if len(tables) == 1:
        return _of_table(tables[0], options)
    whole = replace(options, column=(), labels=())
    largest = max(tables, key=len)
    main = _of_table(largest, whole)
    read = {table: main if table is largest else _companion(table, main, whole) for table in tables}
    used = {table.title: series for table, series in read.items() if series is not None}
    joined = _joined(list(used.values()), list(used), continues=True)
    notes = [f"The tables {listed(used)} are joined by their times."] * (len(used) > 1)
    if left := [table.title for table, series in read.items() if series is None]:
        notes.append(f"The table {listed(used)} was read, not {listed(left)}; see --table.")
    return _chosen(replace(joined, notes=(*joined.notes, *notes)), options)


def _of_table(table: Table, options: Options) -> TimeSeries:
    turned = unpivoted(table, options)
    if turned is not table:
        named = [column.name for column in turned.columns]
        return to_series(
            turned, replace(options, tag=[t for t in options.tag if t in (*named, "none")])
        )
    parts = split_by_time(table, options)
    if len(parts) == 1:
        return to_series(table, options)
    each = [to_series(part, replace(options, column=(), labels=())) for part in parts]
    return _chosen(_joined(each, [""] * len(each), continues=False), options)


def _companion(table: Table, main: TimeSeries, options: Options) -> TimeSeries | None:
    """The series in `table`, if it belongs with `main`."""
    if main.times is None:
        return None
    try:
        series = _of_table(table, options)
    except OffbeatError:
        return None
    if series.times is None or (series.times.tz is None) != (main.times.tz is None):
        return None
    ours, theirs = (np.unique(microseconds(times)) for times in (main.times, series.times))
    if min(len(ours), len(theirs)) < 3:
        return None
    alike = 0.1 <= np.median(np.diff(theirs)) / np.median(np.diff(ours)) <= 10
    overlap = min(ours[-1], theirs[-1]) - max(ours[0], theirs[0])
    continues = overlap < 0 and set(main.channels) & set(series.channels)
    return series if alike and (continues or overlap >= np.ptp(ours) / 2) else None


def _chosen(series: TimeSeries, options: Options) -> TimeSeries:
    """The channels that were asked for, at their own times."""
    series = with_channels(series, options)
    filled = np.flatnonzero(~np.isnan(series.values).all(axis=1))
    return with_rows(series, filled) if options.column and len(filled) else series


def _joined(each: list[TimeSeries], titles: list[str], continues: bool) -> TimeSeries:
    """A row for each time. With `continues`, a name that comes back later is the same channel."""
    first, notes = each[0], tuple(dict.fromkeys(note for series in each for note in series.notes))
    if len(each) == 1:
        return first
    rows, times = _common_rows(each)
    count = max(int(own.max()) for own in rows) + 1
    limits.check_size(count, sum(len(series.channels) for series in each))
    places: list[tuple[str, str, str]] = []
    columns: list[np.ndarray] = []
    labels: dict[str, np.ndarray] = {}
    for series, own, title in zip(each, rows, titles, strict=True):
        for name, values in zip(series.channels, series.values.T, strict=True):
            same = (n for n, place in enumerate(places) if continues and place[0] == name)
            free = next(
                (n for n in same if np.isnan(columns[n][own.min() : own.max() + 1]).all()), None
            )
            if free is None:
                places.append((name, title, series.units.get(name, "")))
                columns.append(np.full(count, np.nan))
            columns[-1 if free is None else free][own] = values
        for name, marks in series.labels.items():
            np.fmax.at(labels.setdefault(name, np.full(count, np.nan)), own, marks)
    uses = Counter(name for name, _, _ in places)
    channels = names.distinct(
        [f"{title} {name}".strip() if uses[name] > 1 else name for name, title, _ in places]
    )
    units = {name: unit for name, (_, _, unit) in zip(channels, places, strict=True) if unit}
    rate = first.rate if times is None else None
    return TimeSeries(
        np.column_stack(columns), times, channels, notes, first.name, rate, units, labels
    )


def _common_rows(each: list[TimeSeries]) -> tuple[list[np.ndarray], Any]:
    """Where each series' rows lie among all, and the times of all."""
    import pandas as pd

    if all(series.times is None for series in each) and len({s.rate for s in each}) == 1:
        return [np.arange(len(series)) for series in each], None
    times = [_times_of(series) for series in each]
    if len({own.tz is None for own in times}) > 1:
        raise OffbeatError(
            "Some of its time columns have an offset from UTC, and some have none. Give "
            "--timezone, or read one channel with --time and --column."
        )
    times = [
        own.as_unit("us").tz_convert(times[0].tz) if own.tz else own.as_unit("us") for own in times
    ]
    sizes = [len(own) for own in times]
    all_times = pd.DatetimeIndex(times[0].append(times[1:]))
    rows, firsts = shared_rows(all_times.asi8, np.repeat(np.arange(len(each)), sizes), False)
    return np.split(rows, np.cumsum(sizes)[:-1]), all_times[firsts]


def _times_of(series: TimeSeries) -> Any:
    import pandas as pd

    if series.times is not None:
        return series.times
    return pd.DatetimeIndex(from_seconds(np.arange(len(series)) / (series.rate or 1)))
