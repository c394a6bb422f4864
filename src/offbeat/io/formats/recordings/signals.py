"""Signals with sample rates of their own, as one series."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.names import distinct
from offbeat.io.options import Options
from offbeat.io.table import pick
from offbeat.phrases import listed
from offbeat.series import TimeSeries


@dataclass(frozen=True)
class RecordedSignal:
    name: str
    unit: str
    rate: float
    count: int
    load: Callable[[], np.ndarray]
    """It is called only once the size is known to be within the limits."""
    delay: float = 0.0
    """Seconds from the start of the recording to its first sample."""


def series_of_signals(signals: list[RecordedSignal], options: Options) -> TimeSeries:
    """Rows at the fastest rate. No sample is averaged, and none is made up."""
    titles = distinct([signal.name for signal in signals])
    notes: list[str] = []
    asked = [pick(titles, name, "column", notes) for name in options.column]
    marked = [pick(titles, name, "labels", notes) for name in options.labels]
    kept = list(dict.fromkeys(asked)) or [n for n in range(len(signals)) if n not in marked]
    if not any(signals[n].count for n in kept):
        raise OffbeatError("It holds no samples.")
    rate = max(signals[n].rate for n in kept)
    rows = max(round((signals[n].delay + signals[n].count / signals[n].rate) * rate) for n in kept)
    limits.check_size(rows, len(kept) + len(marked))
    values = np.full((rows, len(kept)), np.nan)
    labels = {titles[n]: np.full(rows, np.nan) for n in marked}
    for n, column in zip(kept + marked, [*values.T, *labels.values()], strict=True):
        samples, column = signals[n].load(), column[round(signals[n].delay * rate) :]
        if signals[n].rate == rate:
            column[: len(samples)] = samples[: len(column)]
        else:
            places = np.rint(np.arange(len(samples)) * (rate / signals[n].rate)).astype(np.int64)
            np.fmax.at(column, np.minimum(places, len(column) - 1), samples)
    if slower := [titles[n] for n in kept if signals[n].rate < rate]:
        notes.append(
            f"Its signals have several rates. The rows are at the fastest, {rate:g} a second, with "
            f"gaps between the samples of {listed(slower)}. --column reads one at its own rate."
        )
    units = {titles[n]: signals[n].unit for n in kept if signals[n].unit}
    channels = tuple(titles[n] for n in kept)
    return TimeSeries(values, None, channels, tuple(notes), "", rate, units, labels)
