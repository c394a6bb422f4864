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
from offbeat.ensemble.fitted_model import learn_model, with_policy, with_usual_gaps
from offbeat.ensemble.learning import Piece, Plan, grid_to_learn_on, joined, runs_of
from offbeat.ensemble.policy import Policy
from offbeat.errors import OffbeatError
from offbeat.io.read import has_default_names, read
from offbeat.knowledge.exclusions import blanked, is_timed
from offbeat.phrases import counted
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
        rows = check_rows(train, series)
        stop = int(np.partition(grid.rows, rows - 1)[rows - 1]) + 1
    plan, whole = _plan(series, grid, method, seed, policy), runs_of(grid, stop)
    grid = blanked(grid, series, policy.exclude)
    model, training = _learn(runs_of(grid, stop), whole, plan)
    return model, training, grid, stop or len(grid.values)


def check_rows(train: Any, series: TimeSeries) -> int:
    if isinstance(train, bool) or not 0 < int(train) <= len(series):
        raise OffbeatError(
            f"The number of training rows must be from 1 to the {len(series):,} rows of the "
            f"data, not {train}."
        )
    return int(train)


def fit_for(train: Any, method: str | Method, seed: int, policy: Policy) -> Model:
    """A model for other data, whose rows the excluded periods of `policy` count."""
    timed = replace(policy, exclude=tuple(filter(is_timed, policy.exclude)))
    return with_policy(fit_model(train, method, seed, timed), exclude=policy.exclude)


def fit_model(train: Any, method: str | Method, seed: int, policy: Policy) -> Model:
    first, *others = (read(part) for part in recordings_in(train))
    grid = grid_to_learn_on(first)
    plan = _plan(first, grid, method, seed, policy)
    runs, whole = runs_of(blanked(grid, first, policy.exclude)), runs_of(grid)
    # Row numbers are those of the first recording, and mean nothing in any other data.
    lasting = tuple(filter(is_timed, policy.exclude))
    for other in others:
        series = match_channels(other, plan.channels, plan.named)
        grid = to_grid(series, plan.clock if series.times is not None else None)
        runs, whole = runs + runs_of(blanked(grid, series, lasting)), whole + runs_of(grid)
    timed = plan.clock is not None and all(other.times is not None for other in others)
    for own in (runs, whole) if timed else ():
        own.sort(key=lambda run: run.positions[-1])
    model, training = _learn(runs, whole, plan, on_one_clock=timed or not others)
    model = with_policy(model, exclude=lasting)
    if model.ensemble.baseline and policy.rule != "pot":
        model = _with_plain_threshold(model, runs, training)
    return model


def _learn(
    runs: list[Recording], whole: list[Recording], plan: Plan, on_one_clock: bool = True
) -> tuple[Model, list[Piece]]:
    """`whole` are the `runs` with their excluded rows, which are no gaps."""
    if not plan.policy.exclude:
        return learn_model(Model, runs, plan, on_one_clock)
    left, given = (np.isfinite(joined(own).values).any(axis=1).sum() for own in (runs, whole))
    if left < plan.method.fewest_rows <= given:
        raise OffbeatError(
            f"The excluded periods leave {counted(int(left), 'row')} to learn from, and at least "
            f"{plan.method.fewest_rows} are needed. Exclude less, or learn from more rows."
        )
    model, training = learn_model(Model, runs, plan, on_one_clock)
    if model.ensemble.baseline:
        model = with_usual_gaps(model, joined(whole) if on_one_clock else whole[-1])
    return model, training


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
    if policy.peers:
        policy = replace(policy, inputs=series.channels[len(series.channels) // 2 :])
    policy.check_names(series.channels)
    if series.times is None and any(map(is_timed, policy.exclude)):
        raise OffbeatError(
            "An excluded period is given in times, and the data has none. Name their column with "
            "--time, or give row numbers, as in 100..250."
        )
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
