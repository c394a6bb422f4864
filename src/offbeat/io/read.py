"""Anything that holds a series, as a TimeSeries."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io.formats.arrays import as_values, load_npy
from offbeat.io.names import default_names, distinct
from offbeat.io.options import Options, checked_options
from offbeat.io.source import InputBytes, from_stream, open_source
from offbeat.io.text.cells import read_number
from offbeat.phrases import counted
from offbeat.series import TimeSeries

if TYPE_CHECKING:
    from offbeat.io.table import Table


def read(source: Any, **options: Any) -> TimeSeries:
    """Read a series as it was saved. Its `notes` say what was assumed, repaired or left out.

    `source` is a path, "-" for standard input, an open file, a TimeSeries, an array or list (rows,
    or rows x channels), or a pandas or Polars frame or column. No option is needed as a rule.
    Each overrides a guess; a column is given by its name or its number from 0:

    - `column`: the channel or channels to read. `labels`: columns to take as labels.
    - `time`: the time column, a date and a time column, or "none".
    - `time_format`: "day-first", "month-first", "year-first", "s", "ms", "us", "ns", "excel", or
      a `strptime` pattern. `timezone`: the zone of the local clock, such as "Europe/Berlin".
    - `tag`: the column that names the channels of a long table, or "none".
    - `delimiter`, `decimal`, `encoding`, `header` (True or False), `sheet`.
    - `missing`: further values that mean "missing", such as -9999.
    - `head`, `tail`: lines to skip at each end. `subsample`: keep every k-th row.
    """
    chosen = checked_options(options)
    if not isinstance(source, str | os.PathLike):
        if hasattr(source, "read") and not hasattr(source, "shape"):
            return _finished(_read_source(from_stream(source, ""), chosen), chosen)
        return _finished(_read_data(source, chosen), chosen)
    path = os.fsdecode(source)
    shown = "standard input" if path == "-" else path
    try:
        return _finished(_read_path(os.path.expanduser(path), chosen), chosen)
    except OffbeatError as error:
        raise OffbeatError(f"Cannot read {shown}. {error}") from error.__cause__
    except FileNotFoundError:
        raise OffbeatError(f"Cannot read {shown}. There is no such file.") from None
    except OSError as error:
        raise OffbeatError(f"Cannot read {shown}. {error.strerror or error}.") from error


def has_default_names(series: TimeSeries) -> bool:
    """Whether the source named no channel, so that channels are matched by their order."""
    return series.channels == default_names(len(series.channels))


def _read_path(path: str, options: Options) -> TimeSeries:
    from offbeat.io.formats.wfdb_record import header_of, read_record

    if "\0" in path or not path:
        raise FileNotFoundError
    if path != "-" and (header := header_of(path)):
        return _narrowed(read_record(header), options)
    return _read_source(open_source(path), options)


def _read_source(source: InputBytes, options: Options) -> TimeSeries:
    """A file's first bytes tell its format, so its name does not matter."""
    from offbeat.io.formats.capture import is_capture, read_capture

    start = source.start(4096)
    if not start:
        raise OffbeatError("It is empty. There is nothing to read.")
    if start.startswith(b"\x93NUMPY"):
        return replace(_read_data(load_npy(source), options), name=source.name)
    if is_capture(start):
        return _narrowed(read_capture(source), options)
    from offbeat.io.columns.roles import to_series

    table = _table(source, start, options)
    table.name = source.name
    return to_series(table, options)


def _table(source: InputBytes, start: bytes, options: Options) -> Table:
    if start.startswith(b"PAR1") and not start[4:5].isalnum():
        from offbeat.io.formats.frames import read_parquet

        return _trimmed(read_parquet(source), options)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from offbeat.io.formats.workbook import read_workbook

        return read_workbook(source, options)
    from offbeat.io.formats.documents import is_json, read_json
    from offbeat.io.text.delimited import read_text
    from offbeat.io.text.first_pass import open_text

    text = open_text(source, options)
    if is_json(start.decode(text.encoding, "ignore")):
        return _trimmed(read_json(text, options), options)
    return read_text(text, options)


def _read_data(data: Any, options: Options) -> TimeSeries:
    if isinstance(data, TimeSeries):
        return _narrowed(_checked(data), options)
    plain = isinstance(data, np.ndarray | list | tuple | range)
    if plain and not options.time and (values := as_values(data)) is not None:
        return _narrowed(TimeSeries(values, None, default_names(values.shape[1])), options)
    from offbeat.io.columns.numbers import floats
    from offbeat.io.columns.roles import to_series
    from offbeat.io.formats.documents import table_of_records
    from offbeat.io.formats.frames import table_of_frame

    table = table_of_frame(data)
    if table is None:
        if not plain and (values := as_values(data)) is not None:  # Such as a tensor.
            return _read_data(values, options)
        rows = [list(row) if isinstance(row, tuple | np.ndarray) else row for row in data]
        table = replace(table_of_records(enumerate(rows), "row"), in_memory=True)
    unnamed = all(column.is_numeric and not column.name for column in table.columns)
    if unnamed and len(table) and not options.time:  # It is an array in a frame's clothing.
        return _read_data(np.column_stack([floats(c.cells) for c in table.columns]), options)
    return to_series(_trimmed(table, options), options)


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


def _kept_rows(count: int, options: Options) -> slice:
    if options.head + options.tail >= count > 0:
        raise OffbeatError(f"--head and --tail leave none of its {counted(count, 'row')}.")
    return slice(options.head, count - options.tail)


def _trimmed(table: Table, options: Options) -> Table:
    if len(table) and (options.head or options.tail):
        table.keep(np.arange(len(table))[_kept_rows(len(table), options)])
    return table


def _narrowed(series: TimeSeries, options: Options) -> TimeSeries:
    """The options that apply to a source that is no table."""
    if options.head or options.tail:
        series = _with_rows(series, _kept_rows(len(series), options))
    if series.times is not None and options.time == ("none",):
        series = replace(series, times=None)
    if series.times is not None and options.timezone:
        from offbeat.io.times.zones import in_zone

        series = replace(series, times=in_zone(series.times, options.timezone))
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


def _with_rows(series: TimeSeries, rows: slice) -> TimeSeries:
    return replace(
        series,
        values=np.ascontiguousarray(series.values[rows]),
        times=None if series.times is None else series.times[rows],
        labels={name: marks[rows] for name, marks in series.labels.items()},
        rate=series.rate and series.rate / (rows.step or 1),
    )


def _finished(series: TimeSeries, options: Options) -> TimeSeries:
    if options.subsample > 1:
        series = _with_rows(series, slice(None, None, options.subsample))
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
