"""Some of the rows or channels of a series."""

from dataclasses import replace

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io.names import default_names
from offbeat.io.options import Options
from offbeat.phrases import counted
from offbeat.series import Ints, TimeSeries


def has_default_names(series: TimeSeries) -> bool:
    """Whether the source named no channel, so that channels are matched by their order."""
    return series.channels == default_names(len(series.channels))


def kept_rows(count: int, options: Options) -> slice:
    if options.head + options.tail >= count > 0:
        raise OffbeatError(f"--head and --tail leave none of its {counted(count, 'row')}.")
    return slice(options.head, count - options.tail)


def narrowed(series: TimeSeries, options: Options) -> TimeSeries:
    """The options that apply to a source that is no table."""
    if options.head or options.tail:
        series = with_rows(series, kept_rows(len(series), options))
    if series.times is not None and options.time == ("none",):
        series = replace(series, times=None)
    if series.times is not None and options.timezone:
        from offbeat.io.times.zones import in_zone

        series = replace(series, times=in_zone(series.times, options.timezone))
    if options.counts_rows:
        return replace(series, values=np.ones((len(series), 1)), channels=("count",))
    return with_channels(series, options)


def with_channels(series: TimeSeries, options: Options) -> TimeSeries:
    labels = [name for name in options.labels if name not in series.labels]
    if not options.column and not labels:
        return series
    from offbeat.io.table import pick

    notes = list(series.notes)
    marked = [pick(series.channels, name, "labels", notes) for name in labels]
    kept = [pick(series.channels, name, "column", notes) for name in options.column]
    kept = list(dict.fromkeys(kept)) or [n for n in range(len(series.channels)) if n not in marked]
    if not kept:
        raise OffbeatError("It has labels, but no column of readings.")
    channels = tuple(series.channels[n] for n in kept)
    return replace(
        series,
        values=np.ascontiguousarray(series.values[:, kept]),
        channels=default_names(len(kept)) if has_default_names(series) else channels,
        notes=tuple(notes),
        units={name: unit for name, unit in series.units.items() if name in channels},
        labels={**series.labels, **{series.channels[n]: series.values[:, n] for n in marked}},
    )


def with_rows(series: TimeSeries, rows: slice | Ints) -> TimeSeries:
    return replace(
        series,
        values=np.ascontiguousarray(series.values[rows]),
        times=None if series.times is None else series.times[rows],
        labels={name: marks[rows] for name, marks in series.labels.items()},
        rate=series.rate and series.rate / (getattr(rows, "step", 1) or 1),
    )
