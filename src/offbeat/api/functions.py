"""`detect`, `fit`, `replay` and `load`."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, Unpack, cast, overload

from offbeat.api.assumptions import log_notes
from offbeat.api.choices import Direction, Limits, Rule
from offbeat.api.choices import ReportingOptions as ReportingOptions
from offbeat.api.frames import snapshot
from offbeat.api.loading import load_file
from offbeat.api.model import Model, Stream
from offbeat.api.replaying import Replay, replayed
from offbeat.api.result import Result
from offbeat.api.training import detect_within, fit_for, fit_model, recordings_in
from offbeat.detectors.contract import Method, whole_setting
from offbeat.detectors.registry import resolve
from offbeat.ensemble.policy import Policy
from offbeat.errors import OffbeatError
from offbeat.io.read import read
from offbeat.progress import listening

if TYPE_CHECKING:
    from offbeat.api.groups.models import GroupModels
    from offbeat.api.groups.results import GroupResults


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
    peers: bool = False,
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
    direction: Direction | Mapping[str, Direction] = "both",
    threshold: Rule = "pot",
    min_change: float | str | Mapping[str, float | str] = 0.0,
    ignore: str | Sequence[str] = (),
    inputs: str | Sequence[str] = (),
    holidays: str | Iterable[Any] | None = None,
    exclude: Iterable[tuple[Any, Any]] = (),
    limits: Limits | None = None,
    by: str | Sequence[str] | None = None,
    peers: bool = False,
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
        direction: "up" or "down" keeps only the events above or below the expected value. A dict
            gives it by channel.
        threshold: The rule that sets it: "pot" (peaks over threshold), "3-sigma" or "quantile".
        min_change: No event for a departure under this size: 5 in the data's units, or "10%". A
            dict gives it by channel.
        ignore: A kind of event to leave out, such as "missing data", or several.
        inputs: Channels that explain the others, such as the weather. They are never at fault.
        holidays: Days that may differ: a code such as "DE" or "DE-BY", or a list of dates.
        exclude: Periods that teach nothing and raise no event, as (start, end) in times or rows.
        limits: (lowest, highest) by channel. A value outside is always an event.
        by: The column, or the columns, that tell the series of a table apart. Each group gets a
            model of its own, from its own rows in `train` if that is a table.
        peers: With `by`, judge each group against what the others did at the same time.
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
    policy = Policy.of(
        sensitivity,
        direction,
        threshold,
        min_change,
        ignore,
        inputs,
        holidays,
        exclude,
        limits,
        peers,
    )
    if by is not None:
        with listening(_draw_bar) if progress else nullcontext():
            return _by_group(detect_series, data, by, scheduler, train, method, seed, policy)
    if scheduler is not None or peers:
        does = "`peers` compares" if peers else "`scheduler` spreads"
        raise OffbeatError(f"{does} the groups of a table. Give `by` with it.")
    if isinstance(train, Model):
        raise OffbeatError("`train` takes data, and this is a model. Call its own `detect`.")
    return detect_series(data, train, method, seed, policy)


def check_options(method: str | Method, seed: int, **options: Any) -> None:
    """Refuse a wrong argument of `detect` once, before it fails in each of many files or groups."""
    resolve(method)
    whole_setting("seed", seed, 0)
    Policy.of(**options)


def detect_series(data: Any, train: Any, method: str | Method, seed: int, policy: Policy) -> Result:
    series = read(data)
    if train is not None and not isinstance(train, Integral):
        model = train if isinstance(train, Model) else fit_for(train, method, seed, policy)
        return replace(model.detect(series), _frame=snapshot(data))
    return Result._of(detect_within(series, train, method, seed, policy), data, policy)


def _by_group(
    judge: Callable[..., Result],
    data: Any,
    by: str | Sequence[str],
    scheduler: str | None,
    train: Any,
    method: str | Method,
    seed: int,
    policy: Policy,
) -> GroupResults:
    from offbeat.api.groups.detection import detect_groups
    from offbeat.api.groups.tasks import log_failures

    check_options(method, seed)
    tables = [] if train is None or isinstance(train, Integral) else recordings_in(train)
    each = partial(judge, train=None if tables else train, method=method, seed=seed, policy=policy)
    results = detect_groups(data, by, each, policy, tables, scheduler)
    log_failures(results.failed, "judged")
    return results


def _draw_bar(task: str, done: float, total: float) -> None:
    """Plain text, which a notebook shows as well as a terminal does."""
    bar = "#" * int(30 * done / total)
    end = "\n" if done == total else ""
    print(f"\r{task} [{bar:30}] {done / total:4.0%}", end=end, file=sys.stderr, flush=True)


@overload
def fit(
    train: Any,
    method: str | Method = "auto",
    seed: int = 0,
    *,
    by: None = None,
    **options: Unpack[ReportingOptions],
) -> Model: ...


@overload
def fit(
    train: Any,
    method: str | Method = "auto",
    seed: int = 0,
    *,
    by: str | Sequence[str],
    **options: Unpack[ReportingOptions],
) -> GroupModels: ...


def fit(
    train: Any,
    method: str | Method = "auto",
    seed: int = 0,
    *,
    sensitivity: float = 1.0,
    direction: Direction | Mapping[str, Direction] = "both",
    threshold: Rule = "pot",
    min_change: float | str | Mapping[str, float | str] = 0.0,
    ignore: str | Sequence[str] = (),
    inputs: str | Sequence[str] = (),
    holidays: str | Iterable[Any] | None = None,
    exclude: Iterable[tuple[Any, Any]] = (),
    limits: Limits | None = None,
    by: str | Sequence[str] | None = None,
) -> Model | GroupModels:
    """Learn what is normal, to judge other data by it.

    Args:
        train: One mostly normal recording in any form that `detect` takes, or a list of them.
        method, seed, sensitivity, direction, threshold, min_change, ignore: As for `detect`.
        inputs, holidays, exclude, limits: As for `detect`. They are saved with the model.
        by: The key column of a table, or several. The result is then a model for each group.

    Example:
        >>> import numpy as np, offbeat
        >>> values = np.random.default_rng(0).normal(size=1500)
        >>> values[1200] = 12
        >>> model = offbeat.fit(values[:1000])
        >>> [event.first for event in model.detect(values[1000:]).events]
        [200]
    """
    policy = Policy.of(
        sensitivity, direction, threshold, min_change, ignore, inputs, holidays, exclude, limits
    )
    if by is not None:
        from offbeat.api.groups.models import fit_groups
        from offbeat.api.groups.tasks import log_failures

        check_options(method, seed)
        each = partial(fit_model, method=method, seed=seed, policy=policy)
        models = fit_groups(recordings_in(train), by, each)
        log_failures(models.failed, "learned")
        return models
    model = fit_model(train, method, seed, policy)
    log_notes(model.notes)
    return model


@overload
def replay(
    data: Any,
    train: Any = None,
    method: str | Method = "auto",
    seed: int = 0,
    *,
    by: None = None,
    **options: Unpack[ReportingOptions],
) -> Replay: ...


@overload
def replay(
    data: Any,
    train: Any = None,
    method: str | Method = "auto",
    seed: int = 0,
    *,
    by: str | Sequence[str],
    **options: Unpack[ReportingOptions],
) -> GroupResults: ...


def replay(
    data: Any,
    train: Any = None,
    method: str | Method = "auto",
    seed: int = 0,
    *,
    by: str | Sequence[str] | None = None,
    **options: Unpack[ReportingOptions],
) -> Replay | GroupResults:
    """What a stream would have said of `data`, had it come row by row.

    Args:
        data: History, in any form that `detect` takes.
        train: How many of its earliest rows the stream learns from first, 200 by default. It may
            also be other data, or a `Model`, which brings its own options.
        method, seed, by, options: As for `detect`.

    Returns:
        A `Replay`, which is a `Result` that also tells when each alarm would have come. Its rows
        are counted as in `data`. With `by`, a `GroupResults` of them.

    Example:
        >>> import numpy as np, offbeat
        >>> values = np.random.default_rng(0).normal(size=1500)
        >>> values[1200] = 12
        >>> [event.first for event in offbeat.replay(values, train=1000).events]
        [1200]
    """
    if isinstance(train, Model) and (options or by or (method, seed) != ("auto", 0)):
        raise OffbeatError("A model has learned already. Give it or options, not both.")
    if "peers" in options:
        raise OffbeatError("Peers are for files only, since a stream sees one group. Use `detect`.")
    policy = Policy.of(**options)
    if by is not None:
        return _by_group(replayed, data, by, None, train, method, seed, policy)
    return replayed(data, train, method, seed, policy)


if TYPE_CHECKING:

    class Loaded(Model, Stream):  # type: ignore[misc]
        """Only the file knows which it holds, so an editor offers the methods of both."""


def load(path: str | os.PathLike[str]) -> Loaded:
    """Open a saved `Model` or `Stream`, or those of groups. Loading runs no code from the file.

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
    from offbeat.api.groups.models import GroupModels, GroupStreams

    loaded: Any = load_file(path)
    if not isinstance(loaded, Model | Stream | GroupModels | GroupStreams):
        raise OffbeatError(f"{path} holds neither a model nor a stream. Make one with offbeat fit.")
    return cast("Loaded", loaded)
