"""Line up new data's channels with those that a model knows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io.read import has_default_names
from offbeat.phrases import counted
from offbeat.series import TimeSeries


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:8])) + (", ..." if len(names) > 8 else "")


def require_channels(present: Sequence[str], channels: Sequence[str], source: str) -> None:
    if missing := [name for name in channels if name not in present]:
        raise OffbeatError(
            f"{source} lacks the channel {_listed(missing)}, which the model learned. It has "
            f"{_listed(present)}. Rename the columns, or fit a model on those that it has."
        )


def match_channels(series: TimeSeries, channels: tuple[str, ...], named: bool) -> TimeSeries:
    """`series` with exactly `channels`: by name, or by order where either side has no names."""
    if series.channels == channels:
        return series
    source = series.name or "The data"
    if not named or has_default_names(series):
        if len(series.channels) != len(channels):
            raise OffbeatError(
                f"{source} has {counted(len(series.channels), 'channel')}, but the model "
                f"learned {len(channels)} ({_listed(channels)}). "
                "Give the same channels in the same order."
            )
        return replace(series, channels=channels) if named else series
    require_channels(series.channels, channels, source)
    notes = series.notes
    if extra := [name for name in series.channels if name not in channels]:
        notes += (f"Left out {_listed(extra)}, which the model does not know.",)
    values = series.values[:, [series.channels.index(name) for name in channels]]
    return replace(series, values=np.ascontiguousarray(values), channels=channels, notes=notes)
