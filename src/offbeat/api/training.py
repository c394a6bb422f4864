"""From the caller's data to a fitted model."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from offbeat.api.matching import match_channels
from offbeat.api.model import Model
from offbeat.api.result import Result
from offbeat.batch.events import conclude
from offbeat.batch.scoring import score_runs
from offbeat.detectors.contract import Method, whole_setting
from offbeat.detectors.registry import resolve
from offbeat.ensemble.learning import Plan, runs_of
from offbeat.ensemble.policy import Policy
from offbeat.errors import OffbeatError
from offbeat.io.read import has_default_names, read
from offbeat.series import TimeSeries
from offbeat.timegrid.grid import Grid, to_grid


def detect_within(
    series: TimeSeries, train: Any, method: str | Method, seed: int, policy: Policy
) -> Result:
    """Judge `series` by its own first `train` rows, or by all of them."""
    grid = to_grid(series)
    stop = None
    if train is not None:
        if isinstance(train, bool) or not 0 < int(train) <= len(series):
            raise OffbeatError(
                f"The number of training rows must be from 1 to the {len(series):,} rows of the "
                f"data, not {train}."
            )
        stop = int(np.partition(grid.rows, int(train) - 1)[int(train) - 1]) + 1
    model, pieces = Model._learn(runs_of(grid, stop), _plan(series, grid, method, seed, policy))
    found = score_runs(runs_of(grid), model.scaling, model.ensemble, pieces)
    return Result(**vars(conclude(series, grid, found, model.ensemble, model.plan, model.notes)))


def fit_model(train: Any, method: str | Method, seed: int, policy: Policy) -> Model:
    first, *others = (read(part) for part in recordings_in(train))
    grid = to_grid(first)
    plan = _plan(first, grid, method, seed, policy)
    runs = runs_of(grid)
    for other in others:
        series = match_channels(other, plan.channels, plan.named)
        runs += runs_of(to_grid(series, plan.clock if series.times is not None else None))
    timed = plan.clock is not None and all(other.times is not None for other in others)
    if timed:
        runs.sort(key=lambda run: run.positions[-1])
    return Model._learn(runs, plan, on_one_clock=timed or not others)[0]


def recordings_in(train: Any) -> list[Any]:
    """A list of recordings, as against a list of numbers or of rows."""
    if isinstance(train, list | tuple) and len(train):
        head = train[0]
        row = isinstance(head, list | tuple) and len(head) < len(train)
        if isinstance(head, str | os.PathLike) or (hasattr(head, "__len__") and not row):
            return list(train)
    return [train]


def _plan(series: TimeSeries, grid: Grid, method: str | Method, seed: int, policy: Policy) -> Plan:
    policy.check()
    return Plan(
        resolve(method),
        policy,
        whole_setting("seed", seed, 0),
        series.channels,
        not has_default_names(series),
        dict(series.units),
        grid.clock,
        series.rate,
    )
