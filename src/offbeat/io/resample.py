"""Rows put on a step of the user's choice."""

from dataclasses import replace
from typing import Any

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.options import Step
from offbeat.phrases import counted
from offbeat.series import Floats, TimeSeries


def resampled(series: TimeSeries, step: Step, aggregate: str) -> TimeSeries:
    """A row for each step, stamped with its start. An empty step counts 0, or else is missing."""
    made = (_by_rows if series.times is None else _by_times)(series, step, aggregate)
    note = f"{counted(len(series), 'row')} became {len(made):,}: the {aggregate} of each {step}."
    empty = int(np.isnan(made.values).all(axis=1).sum())
    note += f" {counted(empty, 'step holds', 'steps hold')} no reading." if empty else ""
    units = {} if aggregate == "count" else series.units
    return replace(made, notes=(*series.notes, note), units=units)


def _by_times(series: TimeSeries, step: Step, aggregate: str) -> TimeSeries:
    import pandas as pd

    times = series.times
    assert times is not None
    steps = (times.max() - times.min()).total_seconds() / step.seconds
    if steps > limits.ROWS or steps * len(series.channels) > limits.VALUES:
        raise OffbeatError(
            f"From {times.min()} to {times.max()} there are {steps:,.0f} steps of {step}, which "
            "is past the limit. Give --every a longer step, or drop rows with a stray date."
        )
    # Days, weeks and months follow the local calendar, also across a clock change.
    rule = {"d": "D", "w": "W-MON", "mo": "MS"}.get(step.unit)
    rule = f"{step.size:.0f}{rule}" if rule else pd.Timedelta(round(step.seconds * 1e6), "us")
    times = times if times.unit == "ns" else times.as_unit("us")

    def grouped(values: Floats) -> Any:
        return pd.DataFrame(values, times, copy=False).resample(rule, closed="left", label="left")

    groups = grouped(series.values)
    frame = groups.sum(min_count=1) if aggregate == "sum" else getattr(groups, aggregate)()
    return replace(
        series,
        values=np.ascontiguousarray(frame.to_numpy(np.float64)),
        times=pd.DatetimeIndex(frame.index, freq=None),
        labels={name: grouped(m).max()[0].to_numpy(float) for name, m in series.labels.items()},
        rate=series.rate and 1 / step.seconds,
    )


def _by_rows(series: TimeSeries, step: Step, aggregate: str) -> TimeSeries:
    if not series.rate:
        raise OffbeatError(
            "--every needs times or a sample rate, and it has neither. Name the time column with "
            "--time, or keep every k-th row with --subsample."
        )
    size = series.rate * step.seconds
    if size < 0.999:
        raise OffbeatError(
            f"It has {series.rate:g} samples a second, so a step of {step} holds less than one. "
            "Give --every a longer step."
        )
    starts = np.ceil(np.arange(0, len(series) - 1 + 1e-6, max(size, 1)) - 1e-6).astype(np.int64)
    known = ~np.isnan(series.values)
    counts = np.add.reduceat(known, starts, dtype=np.float64)
    if aggregate == "count":
        values = counts
    elif aggregate in ("max", "min"):
        values = (np.fmax if aggregate == "max" else np.fmin).reduceat(series.values, starts)
    else:
        sums = np.add.reduceat(np.where(known, series.values, 0), starts)
        values = np.where(
            counts, sums / (np.maximum(counts, 1) if aggregate == "mean" else 1), np.nan
        )
    labels = {name: np.fmax.reduceat(marks, starts) for name, marks in series.labels.items()}
    return replace(series, values=values, labels=labels, rate=1 / step.seconds)
