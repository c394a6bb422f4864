"""Frames of pandas, Polars and Arrow, and Parquet and Feather files, as Tables."""

from typing import Any

import numpy as np
import pyarrow as pa

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.options import EPOCH_UNITS
from offbeat.io.table import Column, Table, as_text, cells_of
from offbeat.phrases import quoted

_EARLIEST, _LATEST = -62_135_510_400, 253_402_214_400
"""Seconds from 1970 to the years 1 and 9999, less a day for any zone."""


def table_of_frame(frame: Any) -> Table | None:
    """The columns of a frame or of a single column, or None if `frame` is neither."""
    library = type(frame).__module__.partition(".")[0]
    if hasattr(frame, "iloc") or library == "pandas":
        columns = _pandas_columns(frame)
    elif library == "polars":
        frame = frame.collect() if hasattr(frame, "collect") else frame
        parts = frame.get_columns() if hasattr(frame, "get_columns") else [frame]
        columns = [Column(part.name, _usable(part.to_arrow())) for part in parts]
    elif isinstance(frame, pa.Table | pa.RecordBatch):
        columns = list(map(Column, frame.column_names, map(_usable, frame.columns)))
    elif isinstance(frame, np.ndarray) and frame.dtype.names:
        columns = [Column(name, cells_of_array(frame[name])) for name in frame.dtype.names]
    elif isinstance(frame, dict):
        columns = [Column(as_text(name), cells_of_array(cells)) for name, cells in frame.items()]
        if len({len(column.cells) for column in columns}) > 1:
            raise OffbeatError(
                "The columns have different lengths. Give each a value for each row."
            )
    else:
        return None
    return Table(columns, in_memory=True)


def _pandas_columns(frame: Any) -> list[Column]:
    import pandas as pd

    frame = pd.Series(frame) if isinstance(frame, pd.Index) or not hasattr(frame, "iloc") else frame
    if frame.ndim == 1:
        frame = frame.to_frame("" if frame.name is None else frame.name)
    limits.check_size(len(frame), frame.shape[1] - 2)
    numbered = list(frame.columns) == list(range(frame.shape[1]))
    columns = []
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        counts = index.dtype.kind in "iuf" and not (index.name and _may_be_time(index.name))
        if not counts or (frame.index.nlevels > 1 and index.name):
            columns.append(Column(as_text(index.name), _of_pandas(pd.Series(index))))
    for name, cells in frame.items():
        parts = name if isinstance(name, tuple) else ("" if numbered else name,)
        columns.append(Column(" ".join(map(str, parts)).strip(), _of_pandas(cells)))
    for column in columns:
        if pa.types.is_duration(column.cells.type):
            seconds = column.cells.cast(pa.duration("ns")).cast(pa.int64()).to_numpy(False) / 1e9
            timed = column is columns[0] and isinstance(frame.index, pd.TimedeltaIndex)
            column.name, column.unit = "time" if timed else column.name, "s"
            column.cells = pa.array(seconds)
    return columns


def _may_be_time(name: object) -> bool:
    from offbeat.io.names import TIME, is_named

    return is_named(TIME, str(name)) or str(name).lower() == "year"


def _of_pandas(cells: Any) -> Any:
    import pandas as pd

    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.to_timestamp()
    if cells.dtype.kind == "c":
        raise OffbeatError("It holds complex numbers. Give their magnitude, or their two parts.")
    if cells.dtype == object:
        return cells_of(cells.where(cells.notna(), None).tolist())
    try:
        made = pa.array(cells, from_pandas=True)
    except (pa.ArrowException, TypeError):
        return cells_of(cells.astype(object).where(cells.notna(), None).tolist())
    return made if pa.types.is_duration(made.type) else _usable(made)


def cells_of_array(cells: Any) -> Any:
    if not hasattr(cells, "__len__") or isinstance(cells, str):
        raise OffbeatError("Each column must be a list or an array, with a value for each row.")
    if hasattr(cells, "tz"):
        return _usable(pa.array(cells))
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biufM" and cells.ndim == 1:
        native = "datetime64[us]" if cells.dtype.kind == "M" else cells.dtype.newbyteorder("=")
        return _usable(pa.array(cells.astype(native), from_pandas=True))
    return cells_of(list(cells))


def _usable(cells: Any) -> Any:
    """`cells` as one of the types that a Column holds."""
    kind, types = cells.type, pa.types
    if types.is_timestamp(kind):
        check_times(cells)
    if types.is_dictionary(kind):
        decoded = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        return _usable(decoded.dictionary_decode())
    if types.is_date(kind):
        check_times(cells.cast(pa.timestamp("ms")))
        return cells.cast(pa.timestamp("us"))
    if types.is_decimal(kind) or types.is_null(kind) or types.is_float16(kind):
        return cells.cast(pa.float64())
    if types.is_duration(kind):
        return pa.array(
            cells.cast(pa.duration("ns")).cast("int64").to_numpy(zero_copy_only=False) / 1e9
        )
    if types.is_large_string(kind) or types.is_string_view(kind) or types.is_time(kind):
        return cells.cast(pa.string())
    kept = (
        types.is_integer,
        types.is_floating,
        types.is_boolean,
        types.is_timestamp,
        types.is_string,
    )
    return cells if any(test(kind) for test in kept) else cells_of(cells.to_pylist())


def check_times(cells: Any) -> None:
    import pyarrow.compute as pc

    ends = pc.min_max(cells.cast(pa.int64())).as_py().values()
    seconds = [end * EPOCH_UNITS[cells.type.unit] // 10**9 for end in ends if end is not None]
    if not all(_EARLIEST <= second <= _LATEST for second in seconds):
        raise OffbeatError(
            "It has a time outside the years 1 to 9999, perhaps from a count in another unit. "
            "Mend or drop those rows, or save the times in their true unit."
        )
    try:
        pa.scalar(0, cells.type).as_py()
    except (pa.ArrowException, KeyError, ValueError, OSError):
        raise OffbeatError(
            f"Its times are in the unknown zone {quoted(cells.type.tz)}. Save them in UTC, or in "
            "a zone such as Europe/Berlin."
        ) from None
