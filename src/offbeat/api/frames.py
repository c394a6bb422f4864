"""The caller's own frame of pandas, Polars or Arrow: keeping it, and adding columns to it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io.read import read
from offbeat.series import Floats, Ints, TimeSeries
from offbeat.timegrid.clock import microseconds

if TYPE_CHECKING:
    import pandas as pd


def library_of(data: Any) -> str | None:
    """The library of a frame or of one of its columns. None for any other data."""
    if hasattr(data, "iloc"):
        return "pandas"
    library = type(data).__module__.partition(".")[0]
    is_table = library == "polars" or (library == "pyarrow" and hasattr(data, "column_names"))
    return library if is_table else None


def snapshot(data: Any) -> Any:
    """A frame that stays as it is when the caller sorts or extends theirs. No value is copied."""
    library = library_of(data)
    if library == "pandas":
        return data.copy(deep=False)
    if library == "polars":
        return data.clone()
    return data if library else None


def collected(frame: Any) -> Any:
    """A lazy frame of Polars with its rows worked out, and any other frame as it is."""
    return frame.collect() if library_of(frame) == "polars" and hasattr(frame, "collect") else frame


def take(frame: Any, rows: Ints) -> Any:
    return frame[rows] if library_of(frame) == "polars" else frame.take(rows)


def column_names(frame: Any) -> set[str]:
    """Empty for a single column."""
    arrow = library_of(frame) == "pyarrow"
    return set(map(str, frame.column_names if arrow else getattr(frame, "columns", ())))


def columns_of(frame: Any) -> dict[Any, np.ndarray]:
    """By their titles. A single column has None for one."""
    if library_of(frame) == "pyarrow":
        return {name: np.asarray(frame[name]) for name in frame.column_names}
    if not hasattr(frame, "columns"):
        return {None: frame.to_numpy()}
    return {name: frame[name].to_numpy() for name in frame.columns}


def without_columns(frame: Any, names: Collection[str]) -> Any:
    """Of a frame of pandas or Polars."""
    return frame[[name for name in frame.columns if str(name) not in names]]


def with_cells(frame: Any, cells: Mapping[Any, Floats]) -> Any:
    """A new frame of the same library, with those `cells` put in that are not NaN.

    A column of whole numbers stays one.
    """
    library = library_of(frame)
    frame = frame.copy() if library == "pandas" else frame
    for title, new in cells.items():
        column, rows = frame if title is None else frame[title], np.flatnonzero(np.isfinite(new))
        values = np.rint(new[rows]) if "int" in str(_type_of(column)).lower() else new[rows]
        if library == "pandas":
            column = column.copy()
            column.iloc[rows] = type(column)(values).astype(column.dtype).array
            if title is None:
                return column
            frame[title] = column
        elif library == "polars":
            import polars as pl

            column = column.clone().scatter(rows, pl.Series(values).cast(column.dtype))
            frame = column if title is None else frame.with_columns(column)
        else:
            import pyarrow as pa
            import pyarrow.compute as pc

            put = pa.array(values).cast(column.type)
            column = pc.replace_with_mask(column.combine_chunks(), np.isfinite(new), put)
            frame = frame.set_column(frame.column_names.index(title), title, column)
    return frame


def _type_of(column: Any) -> Any:
    return column.dtype if hasattr(column, "dtype") else column.type


def free_name(name: str, taken: Collection[Any]) -> str:
    """`name`, with a prefix if one of the caller's columns has it."""
    while name in taken:
        name = f"offbeat_{name}"
    return name


def with_columns(frame: Any, columns: Mapping[str, np.ndarray]) -> Any:
    """A new frame of the same library. The columns go by position, whatever the index is."""
    library = library_of(frame)
    if library == "pyarrow":
        import pyarrow as pa

        for name, cells in columns.items():
            frame = frame.append_column(free_name(name, frame.column_names), pa.array(cells))
        return frame
    if library == "polars":
        import polars as pl

        frame = frame.to_frame() if isinstance(frame, pl.Series) else frame
        taken = frame.columns
        return frame.with_columns(
            pl.Series(free_name(name, taken), cells) for name, cells in columns.items()
        )
    if frame.ndim == 1:
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    return frame.assign(**{free_name(name, frame): cells for name, cells in columns.items()})


def has_same_rows(names: set[str], count: int, series: TimeSeries) -> bool:
    """A quick sign that a frame was read row for row: its columns became the channels."""
    return count == len(series) and (not names or names.issuperset(series.channels))


def series_rows(frame: Any, series: TimeSeries) -> Ints:
    """For each row of `frame`, the row of `series` that it went into.

    They differ for a long table, whose rows of one time became one row with several channels.
    """
    if has_same_rows(column_names(frame), len(frame), series):
        return np.arange(len(series))
    if series.times is None:
        count = len(frame)
        turns = -(-count // len(series))
        return np.arange(count) // turns
    times = read(frame, tag="none").times
    if times is None or times.equals(series.times):
        return np.arange(len(series))
    known = microseconds(series.times)
    order = np.argsort(known, kind="stable")
    return order[np.maximum(np.searchsorted(known[order], microseconds(times), "right") - 1, 0)]


def own_index(frame: Any, series: TimeSeries) -> pd.Index | None:
    """The index of a pandas frame, unless the time came from a column or rows were joined."""
    import pandas as pd

    if library_of(frame) != "pandas" or len(frame) != len(series):
        return None
    if series.times is None:
        return frame.index
    if isinstance(frame.index, pd.RangeIndex) and not frame.index.name:
        return None
    try:
        times = read(pd.Series(0.5, frame.index, name="value"), tag="none").times
    except OffbeatError:
        return None
    return frame.index if times is not None and times.equals(series.times) else None
