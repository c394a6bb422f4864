"""Cutting windows out of rows, filling their holes, and holding a verdict until the next."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from offbeat.detectors.contract import State
from offbeat.kernel import kernel
from offbeat.quantiles import column_quantile
from offbeat.series import Floats, Ints


def sliding(values: Floats, rows: int) -> Floats:
    """A view of every run of `rows` rows: windows x rows x channels."""
    return sliding_window_view(values, rows, axis=0).transpose(0, 2, 1)


def windows_at(values: Floats, firsts: Ints, rows: int) -> Floats:
    """The `rows` rows from each of `firsts` on: windows x rows x channels, NaN beyond `values`."""
    places = firsts[:, None] + np.arange(rows)
    windows = values.take(places, axis=0, mode="clip")
    windows[(places < 0) | (places >= len(values))] = np.nan
    return windows


def median_present(values: Floats, axis: int) -> Floats:
    """The median of the values present, or 0 where there is none."""
    moved = np.moveaxis(values, axis, 0)
    return column_quantile(moved.reshape(len(moved), -1), 0.5, 0.0).reshape(moved.shape[1:])


def held(verdicts: Floats, ready: Ints, rows: int, state: State) -> Floats:
    """For each row of a chunk, the last of `verdicts` that was `ready` by that row.

    `state["latest"]` stands until the first is ready, and then takes the newest.
    """
    verdicts = np.concatenate((state["latest"][None], verdicts))
    state["latest"] = verdicts[-1].copy()
    return verdicts[np.searchsorted(ready, np.arange(rows), "right")]


def bridged(windows: Floats) -> Floats:
    """A copy of windows x rows x channels with straight lines across gaps.

    The ends are level, and a channel with no value is 0.
    """
    filled = np.array(windows, np.float64, order="C")
    if np.isnan(filled).any():
        _bridge(filled)
    return filled


@kernel
def _bridge(windows: Floats) -> None:
    rows = windows.shape[1]
    for window in range(len(windows)):
        for channel in range(windows.shape[2]):
            last, held = -1, 0.0
            for row in range(rows):
                value = windows[window, row, channel]
                if value == value:
                    slope = (value - held) / (row - last) if last >= 0 else 0.0
                    for gap in range(last + 1, row):
                        windows[window, gap, channel] = value - slope * (row - gap)
                    last, held = row, value
            for gap in range(last + 1, rows):
                windows[window, gap, channel] = held
