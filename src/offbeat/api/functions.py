"""`detect`, `fit` and `load`."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, cast, overload

from offbeat.api.assumptions import log_notes
from offbeat.api.choices import Direction, Rule
from offbeat.api.frames import snapshot
from offbeat.api.model import Model, Stream
from offbeat.api.result import Result
from offbeat.api.training import detect_within, fit_model, recordings_in
from offbeat.detectors.contract import Method, whole_setting
from offbeat.detectors.registry import resolve
from offbeat.ensemble.policy import Policy
from offbeat.errors import OffbeatError
from offbeat.io.read import read
from offbeat.persistence.archive import load_file
from offbeat.phrases import counted
from offbeat.progress import listening

if TYPE_CHECKING:
    from offbeat.api.group_results import GroupResults


class ReportingOptions(TypedDict, total=False):
    """The arguments of `detect` that say which events to report."""

    sensitivity: float
    direction: Direction
    threshold: Rule
    min_change: float | str
    ignore: str | Sequence[str]


@overload
def detect(
    data: Any,
    train: Any = None,
    method: str | Method = "auto",
    seed: int = 0,
    *,
    by: None = None,
    **options: Unpack[ReportingOptions],
) -> Result: ...


@overload
def detect(
    data: Any,
    train: Any = None,
    method: str | Method = "auto",
    seed: int = 0,
    *,
    by: str | Sequence[str],
    scheduler: str | None = None,
    progress: bool = False,
    **options: Unpack[ReportingOptions],
) -> GroupResults: ...


def detect(
    data: Any,
    train: Any = None,
    method: str | Method = "auto",
    seed: int = 0,
    *,
    sensitivity: float = 1.0,
    direction: Direction = "both",
    threshold: Rule = "pot",
    min_change: float | str = 0.0,
    ignore: str | Sequence[str] = (),
    by: str | Sequence[str] | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Result | GroupResults:
    """Find and explain the anomalies in `data`.

    Args:
        data: A path, a `TimeSeries`, an array (rows, or rows x channels), or a frame or column of
            pandas or Polars.
        train: Mostly normal data in any of those forms, a list of them, or the number of earliest
            rows of `data` that are mostly normal. Without it, the series is its own reference.
        method: The name of a method, or an object from `offbeat.detectors`.
        seed: The same seed gives the same result.
        sensitivity: Above 1 reports more, and below 1 less.
        direction: "up" or "down" keeps only the events above or below the expected value.
        threshold: The rule that sets it: "pot" (peaks over threshold), "3-sigma" or "quantile".
        min_change: No event for a departure under this size: 5 in the data's units, or "10%".
        ignore: A kind of event to leave out, such as "missing data", or several.
        by: The column, or the columns, that tell the series of a table apart. Each group gets a
            model of its own, from its own rows in `train` if that is a table.
        scheduler: With `by`, the address of a Dask scheduler to spread the groups over.
        progress: With `by`, show a progress bar on standard error.

    Returns:
        A `Result`. With `by`, a `GroupResults` that maps each group's key to its `Result`.

    Example:
        >>> import numpy as np, offbeat
        >>> values = np.random.default_rng(0).normal(size=1000)
        >>> values[700] = 12
        >>> [(event.first, event.kind) for event in offbeat.detect(values).events]
        [(700, 'spike')]
    """
    policy = Policy(sensitivity, direction, threshold, min_change, ignore)
    if by is not None:
        policy.check()
        check_options(method, seed)
        with listening(_draw_bar) if progress else nullcontext():
            return _detect_by(data, by, scheduler, train, method, seed, policy)
    if scheduler is not None:
        raise OffbeatError("`scheduler` spreads the groups of a table. Give `by` with it.")
    return _detect(data, train, method, seed, policy)


def check_options(method: str | Method, seed: int, **options: Any) -> None:
    """Refuse a wrong argument of `detect` once, before it fails in each of many files or groups."""
    resolve(method)
    whole_setting("seed", seed, 0)
    Policy(**{"rule" if name == "threshold" else name: options[name] for name in options}).check()


def _detect(data: Any, train: Any, method: str | Method, seed: int, policy: Policy) -> Result:
    series = read(data)
    if train is not None and not isinstance(train, Integral):
        result = fit_model(train, method, seed, policy).detect(series)
        return replace(result, _frame=snapshot(data))
    return Result._of(detect_within(series, train, method, seed, policy), data, policy)


def _detect_by(
    data: Any,
    by: str | Sequence[str],
    scheduler: str | None,
    train: Any,
    method: str | Method,
    seed: int,
    policy: Policy,
) -> GroupResults:
    from offbeat.api.grouped import detect_groups

    tables = [] if train is None or isinstance(train, Integral) else recordings_in(train)
    each = partial(
        _detect, train=None if tables else train, method=method, seed=seed, policy=policy
    )
    results = detect_groups(data, by, each, policy, tables, scheduler)
    if results.failed:
        logging.getLogger("offbeat.groups").warning(
            "%s could not be judged, as `failed` lists. The first is %r: %s",
            counted(len(results.failed), "group"),
            *next(iter(results.failed.items())),
        )
    return results


def _draw_bar(task: str, done: float, total: float) -> None:
    """Plain text, which a notebook shows as well as a terminal does."""
    bar = "#" * int(30 * done / total)
    end = "\n" if done == total else ""
    print(f"\r{task} [{bar:30}] {done / total:4.0%}", end=end, file=sys.stderr, flush=True)


def fit(
    train: Any,
    method: str | Method = "auto",
    seed: int = 0,
    *,
    sensitivity: float = 1.0,
    direction: Direction = "both",
    threshold: Rule = "pot",
    min_change: float | str = 0.0,
    ignore: str | Sequence[str] = (),
) -> Model:
    """Learn what is normal, to judge other data by it.

    Args:
        train: One mostly normal recording in any form that `detect` takes, or a list of them.
        method, seed, sensitivity, direction, threshold, min_change, ignore: As for `detect`.

    Example:
        >>> import numpy as np, offbeat
        >>> values = np.random.default_rng(0).normal(size=1500)
        >>> values[1200] = 12
        >>> model = offbeat.fit(values[:1000])
        >>> [event.first for event in model.detect(values[1000:]).events]
        [200]
    """
    policy = Policy(sensitivity, direction, threshold, min_change, ignore)
    model = fit_model(train, method, seed, policy)
    log_notes(model.notes)
    return model


if TYPE_CHECKING:

    class Loaded(Model, Stream):  # type: ignore[misc]
        """Only the file knows which it holds, so an editor offers the methods of both."""


def load(path: str | os.PathLike[str]) -> Loaded:
    """Open a saved `Model` or `Stream`. Loading runs no code from the file.

    Args:
        path: A file that `save`, `offbeat fit` or `offbeat stream --state` wrote.

    Example:
        >>> import numpy as np, offbeat
        >>> values = np.random.default_rng(0).normal(size=1500)
        >>> values[1200] = 12
        >>> offbeat.fit(values[:1000]).save("noise.offbeat")
        >>> len(offbeat.load("noise.offbeat").detect(values[1000:]).events)
        1
    """
    loaded: Any = load_file(path)
    if not isinstance(loaded, Model | Stream):
        raise OffbeatError(f"{path} holds neither a model nor a stream. Make one with offbeat fit.")
    return cast("Loaded", loaded)
