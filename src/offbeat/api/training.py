"""From the caller's data to a fitted model."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np

from offbeat.api.matching import match_channels
from offbeat.api.model import Model
from offbeat.api.result import Result
from offbeat.batch.events import examine
from offbeat.batch.judging import judge
from offbeat.detectors.contract import Method, Recording, whole_setting
from offbeat.detectors.registry import resolve
from offbeat.ensemble.learning import Piece, Plan, grid_to_learn_on, joined, runs_of
from offbeat.ensemble.policy import Policy
from offbeat.errors import OffbeatError
from offbeat.io.read import has_default_names, read
from offbeat.series import TimeSeries
from offbeat.streaming.online_scorer import OnlineScorer
from offbeat.timegrid.grid import Grid, to_grid


def detect_within(
    series: TimeSeries, train: Any, method: str | Method, seed: int, policy: Policy
) -> Result:
    """Judge `series` by its own first `train` rows, or by all of them."""
    model, training, grid, trained = fit_within(series, train, method, seed, policy)
    return Result(**vars(examine(series, grid, runs_of(grid), model, training, trained)))


def fit_within(
    series: TimeSeries, train: Any, method: str | Method, seed: int, policy: Policy
) -> tuple[Model, list[Piece], Grid, int]:
    """Also gives the grid of the whole series, and how many of its rows were learned from."""
    grid = grid_to_learn_on(series)
    stop = None
    if train is not None:
        if isinstance(train, bool) or not 0 < int(train) <= len(series):
            raise OffbeatError(
                f"The number of training rows must be from 1 to the {len(series):,} rows of the "
                f"data, not {train}."
            )
        stop = int(np.partition(grid.rows, int(train) - 1)[int(train) - 1]) + 1
    model, training = Model._learn(runs_of(grid, stop), _plan(series, grid, method, seed, policy))
    return model, training, grid, stop or len(grid.values)


def fit_model(train: Any, method: str | Method, seed: int, policy: Policy) -> Model:
    first, *others = (read(part) for part in recordings_in(train))
    grid = grid_to_learn_on(first)
    plan = _plan(first, grid, method, seed, policy)
    runs = runs_of(grid)
    for other in others:
        series = match_channels(other, plan.channels, plan.named)
        runs += runs_of(to_grid(series, plan.clock if series.times is not None else None))
    timed = plan.clock is not None and all(other.times is not None for other in others)
    if timed:
        runs.sort(key=lambda run: run.positions[-1])
    model, training = Model._learn(runs, plan, on_one_clock=timed or not others)
    if model.ensemble.baseline and policy.rule != "pot":
        model = _with_plain_threshold(model, runs, training)
    return model


def _with_plain_threshold(model: Model, runs: list[Recording], training: list[Piece]) -> Model:
    """The baseline has its own threshold. Any other rule needs the scores of the training rows."""
    policy, breaks = model.plan.policy, np.cumsum([len(run.values) for run in runs])
    in_file = (
        judge(runs, breaks[:-1], model, training, int(breaks[-1])).threshold * policy.sensitivity
    )
    in_stream = policy.plain_level(OnlineScorer.after(model, None).score(*joined(runs)).scores)
    return replace(
        model, ensemble=replace(model.ensemble, threshold=in_file, plain_level=in_stream)
    )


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
