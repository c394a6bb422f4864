"""`detect`, `fit` and `load`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from offbeat.api.frames import snapshot
from offbeat.api.model import Model, Stream
from offbeat.api.result import Result
from offbeat.api.training import detect_within, fit_model
from offbeat.detectors.contract import Method
from offbeat.ensemble.policy import Policy
from offbeat.errors import OffbeatError
from offbeat.io.read import read
from offbeat.persistence.archive import load_file


def detect(
    data: Any,
    train: Any = None,
    method: str | Method = "auto",
    seed: int = 0,
    *,
    sensitivity: float = 1.0,
    direction: str = "both",
    threshold: str = "pot",
    min_change: float | str = 0.0,
    ignore: str | Sequence[str] = (),
) -> Result:
    """Find and explain the anomalies in `data`.

    `data` is a path, a TimeSeries, an array (rows, or rows x channels), or a pandas or Polars frame
    or column. `train` is mostly normal data in any of those forms, a list of them, or the number of
    leading rows of `data` that are mostly normal. Without it, the series is its own reference.

    A `sensitivity` above 1 reports more. `direction` is "both", "up" or "down". `threshold` is
    "pot" (peaks over threshold), "3-sigma" or "quantile".

    >>> import numpy as np
    >>> values = np.random.default_rng(0).normal(size=1000)
    >>> values[700] = 12
    >>> [(event.first, event.kind) for event in detect(values).events]
    [(700, 'spike')]
    """
    policy = Policy(sensitivity, direction, threshold, min_change, ignore)
    series = read(data)
    if train is not None and not isinstance(train, Integral):
        result = fit_model(train, method, seed, policy).detect(series)
        return replace(result, _frame=snapshot(data))
    return Result._of(detect_within(series, train, method, seed, policy), data)


def fit(
    train: Any,
    method: str | Method = "auto",
    seed: int = 0,
    *,
    sensitivity: float = 1.0,
    direction: str = "both",
    threshold: str = "pot",
    min_change: float | str = 0.0,
    ignore: str | Sequence[str] = (),
) -> Model:
    """Learn what is normal from one recording or a list of them. The options are `detect`'s."""
    return fit_model(
        train, method, seed, Policy(sensitivity, direction, threshold, min_change, ignore)
    )


def load(path: str | os.PathLike[str]) -> Model | Stream:
    """Open a saved model or stream. Loading runs no code from the file."""
    loaded = load_file(path)
    if not isinstance(loaded, Model | Stream):
        raise OffbeatError(f"{path} holds neither a model nor a stream. Make one with offbeat fit.")
    return loaded
