"""A last check on every reading, for signs that the table was misunderstood."""

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io.options import EPOCH_UNITS
from offbeat.io.times import epochs
from offbeat.phrases import counted, listed, quoted
from offbeat.series import Floats, TimeSeries

_SAMPLE_ROWS = 2000
_WIDE_FROM_CHANNELS = 20
_SMALLEST = 1e-300


def refuse_tiny(series: TimeSeries) -> None:
    """Near the smallest floats, differences have no digits left and their inverses overflow."""
    start = abs(series.values[:_SAMPLE_ROWS])
    for channel in np.flatnonzero(((start > 0) & (start < _SMALLEST)).any(axis=0)):
        values = series.values[:, channel]
        if np.nanmax(abs(values)) < _SMALLEST and np.nanmax(values) > np.nanmin(values):
            raise OffbeatError(
                f"All values of {quoted(series.channels[channel])} are below {_SMALLEST:g}, which "
                "is too small to compute with. They may be the bytes of whole numbers. Scale them "
                "up, or choose other channels with --column."
            )


def doubts_about(series: TimeSeries) -> list[str]:
    """A warning for channels that look like a time, and for a table far wider than long."""
    notes = []
    rows, channels = series.values.shape
    if channels >= max(_WIDE_FROM_CHANNELS, 2 * rows):
        notes.append(
            f"Warning: it has {channels:,} channels but only {counted(rows, 'row')}. Each row is "
            "taken as one moment. If time runs across the columns, transpose the table."
        )
    alike: dict[str, list[str]] = {}
    for name, values in zip(series.channels, series.values[:_SAMPLE_ROWS].T, strict=True):
        leads = name == series.channels[0] and channels > 1 and series.times is None
        if kind := _resemblance(values) or ("a time axis" if leads and _is_ramp(values) else ""):
            alike.setdefault(kind, []).append(name)
    for kind, found in alike.items():
        looks = "looks" if len(found) == 1 else "look"
        notes.append(
            f"Warning: {listed(found)} {looks} like {kind}, and not like readings. Name the time "
            "with --time and --time-format, or choose the channels with --column."
        )
    return notes


def _resemblance(values: Floats) -> str:
    """What kind of time a channel's first values look like, or empty text."""
    values = values[np.isfinite(values)]
    if len(values) < 10 or values.min() < 0 or not np.ptp(values):
        return ""
    waits = np.diff(values)
    forward = np.mean(waits >= 0)
    if values.min() >= 175_000 and epochs.are_digit_dates(values, named=bool(forward > 0.9)):
        return "dates"
    if forward < 0.9 and np.mean(waits <= 0) < 0.98:
        return ""
    if values.min() >= 1900 and values.max() <= 2100 and waits.max() <= 1 and forward == 1:
        return "years"
    kind = epochs.number_format(values, "", "", named=False)
    if kind in (*EPOCH_UNITS, "excel"):
        return epochs.DESCRIPTIONS[kind]
    since_midnight = epochs.time_of_day(values)
    if since_midnight is None or forward == 1 or np.mean(waits > 0) < 0.01:
        return ""
    hours = since_midnight / np.timedelta64(1, "h")
    steps = np.diff(hours) % 24
    steps = steps[steps > 0]
    even = len(steps) and np.mean(np.isclose(steps, np.median(steps), rtol=0.05)) > 0.95
    wraps = even and np.all((np.diff(hours) % 24)[waits < 0] < 1.05 * np.median(steps))
    return "a clock" if wraps else ""


@np.errstate(over="ignore")
def _is_ramp(values: Floats) -> bool:
    waits = np.diff(values)
    return len(waits) >= 20 and waits[0] > 0 and bool(np.ptp(waits) < 0.02 * waits[0])
