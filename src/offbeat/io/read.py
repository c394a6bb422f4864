"""Anything that holds a series, as a TimeSeries."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io.contents import contents_of, errors_naming, trimmed
from offbeat.io.doubts import doubts_about, refuse_tiny
from offbeat.io.formats.arrays import as_values, load_npy
from offbeat.io.names import default_names, distinct
from offbeat.io.narrow import has_default_names, narrowed, with_rows
from offbeat.io.options import Options, checked_options
from offbeat.io.resample import resampled
from offbeat.io.source import InputBytes, from_stream, open_source
from offbeat.io.text.cells import read_number
from offbeat.phrases import counted
from offbeat.series import TimeSeries

__all__ = ["has_default_names", "read"]


def read(source: Any, **options: Any) -> TimeSeries:
    """Read a series as it was saved. Its `notes` say what was assumed, repaired or left out.

    `source` is a path, "-" for standard input, an open file, a TimeSeries, an array or list (rows,
    or rows x channels), or a pandas or Polars frame or column. As a rule it needs no `options`.
    Each overrides a guess; a column is given by its name or its number from 0:

    - `column`: the channel or channels to read. `labels`: columns to take as labels.
    - `time`: the time column, a date and a time column, or "none".
    - `time_format`: "day-first", "month-first", "year-first", "s", "ms", "us", "ns", "excel",
      "julian", or a `strptime` pattern. `timezone`: the local clock's, such as "Europe/Berlin".
    - `tag`: the column that names the channels of a long table, or "none".
    - `delimiter`, `decimal`, `encoding`, `header` (True or False).
    - `sheet`: a worksheet. `table`: one of several tables in a database, an archive or a text, or
      a group or an array in an HDF5, NetCDF, MATLAB or TDMS file.
    - `missing`: further values that mean "missing", such as -1. In a file, codes such as -9999
      far outside the readings are missing unless `keep_codes` is true, and so are readings that a
      quality column marks as bad unless `keep_bad` is true.
    - `every`: put the rows on a step, such as "1m" or "1h". `aggregate`: what stands for a step,
      which is its "mean", "sum", "max" or "min", or the "count" of its rows.
    - `head`, `tail`: lines to skip at each end. `subsample`: keep every k-th row.

    Example:
        >>> import io, offbeat
        >>> text = io.StringIO("time;flow\\n31.01.2024 10:00;1,5\\n31.01.2024 11:00;2,5\\n")
        >>> series = offbeat.read(text)
        >>> series.channels, series.values.tolist(), str(series.times[1])
        (('flow',), [[1.5], [2.5]], '2024-01-31 11:00:00')
    """
    chosen = checked_options(options)
    if not isinstance(source, str | os.PathLike):
        if hasattr(source, "read") and not hasattr(source, "shape"):
            return finished(_read_source(from_stream(source, "", chosen.table), chosen), chosen)
        return finished(_read_data(source, chosen), chosen, isinstance(source, TimeSeries))
    with errors_naming(os.fsdecode(source)) as path:
        return finished(_read_path(path, chosen), chosen)


def _read_path(path: str, options: Options) -> TimeSeries:
    if path != "-" and (header := _wfdb_header(path)):
        from offbeat.io.formats.recordings.wfdb_record import read_record

        return _narrowed_recording(read_record(header, options), options)
    return _read_source(open_source(path, options.table), options)


def _narrowed_recording(series: TimeSeries, options: Options) -> TimeSeries:
    """A recording's reader has chosen the channels already, since they settle its rate."""
    return narrowed(
        series, replace(options, column=series.channels if options.column else (), labels=())
    )


def _wfdb_header(path: str) -> Path | None:
    """The header of the record that `path` names: by its header, its signal file or no suffix."""
    given = Path(path)
    if given.suffix == ".hea":
        return given
    if given.suffix == ".dat" and given.with_suffix(".hea").is_file():
        return given.with_suffix(".hea")
    bare = Path(f"{path}.hea")
    return bare if not given.exists() and bare.is_file() else None


def _read_source(source: InputBytes, options: Options) -> TimeSeries:
    from offbeat.io.formats.capture import is_capture, read_capture

    start = source.start(4096)
    if start.startswith(b"\x93NUMPY"):
        series = _read_data(load_npy(source), options)
    elif is_capture(start):
        series = narrowed(read_capture(source), options)
    elif isinstance(found := contents_of(source, options), TimeSeries):
        series = _narrowed_recording(found, options)
    else:
        from offbeat.io.join import series_of

        series = series_of(found, options)
    return replace(series, name=source.name, notes=(*source.notes, *series.notes))


def _read_data(data: Any, options: Options) -> TimeSeries:
    if isinstance(data, TimeSeries):
        return narrowed(_checked(data), options)
    plain = isinstance(data, np.ndarray | list | tuple | range)
    if plain and not options.time and (values := as_values(data)) is not None:
        return narrowed(TimeSeries(values, None, default_names(values.shape[1])), options)
    from offbeat.io.columns.numbers import floats
    from offbeat.io.formats.frames import table_of_frame
    from offbeat.io.formats.records import table_of_records
    from offbeat.io.join import series_of

    table = table_of_frame(data)
    if table is None:
        if not plain and (values := as_values(data)) is not None:  # Such as a tensor.
            return _read_data(values, options)
        rows = [list(row) if isinstance(row, tuple | np.ndarray) else row for row in data]
        table = replace(table_of_records(enumerate(rows), "row"), in_memory=True)
    unnamed = all(column.is_numeric and not column.name for column in table.columns)
    if unnamed and len(table) and not options.time:  # It is an array in a frame's clothing.
        return _read_data(np.column_stack([floats(c.cells) for c in table.columns]), options)
    return series_of([trimmed(table, options)], options)


def _checked(series: TimeSeries) -> TimeSeries:
    """A series that the user made, in the shape that the rest of Offbeat counts on."""
    values = as_values(series.values)
    if values is None:
        raise OffbeatError("The values of a TimeSeries must be numbers.")
    channels = distinct(list(map(str, series.channels)) or [""] * values.shape[1])
    times = series.times
    if times is not None and not hasattr(times, "tz"):
        import pandas as pd

        times = pd.DatetimeIndex(times)
    if len(channels) != values.shape[1] or (times is not None and len(times) != len(values)):
        raise OffbeatError("A TimeSeries needs a time for each row and a name for each channel.")
    same = values.shape == np.shape(series.values) and np.may_share_memory(values, series.values)
    if same and channels == series.channels and times is series.times:
        return series
    return replace(series, values=values, channels=channels, times=times)


def finished(series: TimeSeries, options: Options, checked: bool = False) -> TimeSeries:
    """The last steps of every reading. A `checked` series has had its warnings."""
    series = _without_unusable(series, options)
    refuse_tiny(series)
    if not checked and not options.column and (doubts := doubts_about(series)):
        series = replace(series, notes=(*series.notes, *doubts))
    if options.every:
        series = resampled(series, options.every, options.aggregate or "mean")
    if options.subsample > 1:
        series = with_rows(series, slice(None, None, options.subsample))
    return series


def _without_unusable(series: TimeSeries, options: Options) -> TimeSeries:
    unusable = np.isinf(series.values)
    notes = series.notes
    if count := int(np.count_nonzero(unusable)):
        notes += (
            f"{counted(count, 'infinite value is', 'infinite values are')} taken as missing.",
        )
    if options.missing:
        numbers = filter(None, (read_number(str(word)) for word in options.missing))
        codes = [number.comma if number.point is None else number.point for number in numbers]
        unusable |= np.isin(series.values, np.array(codes, float))
    if not unusable.any():
        return series
    return replace(series, values=np.where(unusable, np.nan, series.values), notes=notes)
