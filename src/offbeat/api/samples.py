"""Whatever a caller hands to `Stream.update`, as numbers and times."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from offbeat.api.matching import match_channels, require_channels
from offbeat.ensemble.learning import Plan
from offbeat.errors import OffbeatError
from offbeat.io.live.values import epoch_unit, to_number, to_time
from offbeat.io.read import read
from offbeat.phrases import counted
from offbeat.series import Floats, TimeSeries

if TYPE_CHECKING:
    import pandas as pd

_NAMELESS = np.ndarray, float, int, list


def parse_samples(values: Any, times: Any, plan: Plan) -> tuple[Floats, Sequence[Any] | None, int]:
    """Rows x channels, a time (or None) for each row, and how many rows held a non-number."""
    if not isinstance(values, _NAMELESS):
        values, own_times = _by_name(values, plan)
        times = own_times if times is None else times
    invalid = 0
    try:
        readings = np.array(values, float, order="C")
    except (TypeError, ValueError, OverflowError):
        cells = _shaped(np.array(values, object), len(plan.channels))
        numbers = np.array([[to_number(cell) for cell in row] for row in cells], object)
        invalid = sum(None in row for row in numbers.tolist())
        readings = numbers.astype(float)
    readings = _shaped(readings, len(plan.channels))
    return readings, None if times is None else _timestamps(times, len(readings)), invalid


def _by_name(values: Any, plan: Plan) -> tuple[Any, Any]:
    """Take the model's channels from anything that names its own."""
    index = getattr(values, "index", None)
    if isinstance(values, Mapping):
        if not plan.named:
            return np.array(list(values.values()), object).T, None
        return np.array([values.get(name) for name in plan.channels], object).T, None
    if hasattr(values, "columns"):
        names = {str(name): name for name in values.columns}
        timed = hasattr(index, "tz")
        stamps = [n for n in values.columns if str(values[n].dtype).lower().startswith("date")]
        needs_no_reading = timed or stamps or plan.clock is None or len(names) == len(plan.channels)
        if plan.named and set(plan.channels) <= set(names) and needs_no_reading:
            columns = [values[names[name]].to_numpy() for name in plan.channels]
            stamp = list(values[stamps[0]]) if stamps else None
            return np.array(columns).T, index if timed else stamp
        own: Any = index if timed else list(values[stamps[0]]) if stamps else ()
        if any(time is None or time != time for time in own):
            # The reader refuses a row with no time, which a stream only counts.
            if plan.named:
                require_channels(tuple(names), plan.channels, "The table")
            rest = [values[name].to_numpy() for name in values.columns if name not in stamps]
            return np.array(rest).T, own
        values = read(values)
    if isinstance(values, TimeSeries):
        series = match_channels(read(values), plan.channels, plan.named)
        return series.values, series.times
    if hasattr(index, "tz"):
        return values.to_numpy(), index
    if hasattr(index, "inferred_type") and index.inferred_type == "string" and plan.named:  # type: ignore[union-attr]
        require_channels(tuple(values.index), plan.channels, "The row")
        return [values[name] for name in plan.channels], _if_time(values.name)
    return values, None


def _if_time(name: Any) -> Any:
    return name if hasattr(name, "isoformat") else None


def _shaped(values: np.ndarray, channels: int) -> np.ndarray:
    if values.ndim == 2 and values.shape[1] == channels:
        return values
    if values.ndim < 2 and (channels == 1 or values.size in (0, channels)):
        return values.reshape(-1, channels)
    raise OffbeatError(
        f"The stream has {counted(channels, 'channel')}, but these values have the shape "
        f"{values.shape}. Give one row of {counted(channels, 'value')}, or rows x {channels}."
    )


def _timestamps(times: Any, rows: int) -> Sequence[Any]:
    import pandas as pd

    if isinstance(times, str) or not hasattr(times, "__len__"):
        times = [times]
    if len(times) != rows:
        raise OffbeatError(f"There are {rows} rows but {len(times)} times. Give one for each row.")
    if getattr(getattr(times, "dtype", None), "kind", "") == "M":
        times = pd.DatetimeIndex(times)
        if not times.hasnans:
            return times
    return [time if isinstance(time, pd.Timestamp) else _timestamp(time) for time in times]


def _timestamp(time: Any) -> pd.Timestamp | None:
    """A number counts from 1970, in the unit that its size suggests."""
    import pandas as pd

    if pd.isna(time) is True:
        return None
    try:
        if isinstance(time, int | float | np.number):
            return pd.Timestamp(time, unit=epoch_unit(float(time)))
        return pd.Timestamp(time)
    except (TypeError, ValueError, OverflowError):
        found = to_time(time)  # Such as a Unix time in text.
        return None if found is None else pd.Timestamp(found).tz_localize(None)
