"""A model, or a stream, for each group of a table, all in one file."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from offbeat.api import frames
from offbeat.api.groups.detection import detect_groups
from offbeat.api.groups.results import GroupResults
from offbeat.api.groups.splitting import Key, SplitTable, group_name
from offbeat.api.groups.tasks import GroupTask, log_failures, run_tasks
from offbeat.api.model import Model, Stream, change_policy
from offbeat.api.result import Result
from offbeat.ensemble.fitted_model import with_policy
from offbeat.ensemble.learning import Plan
from offbeat.errors import OffbeatError
from offbeat.persistence.archive import save
from offbeat.phrases import counted
from offbeat.series import TimeSeries
from offbeat.stored import Stored, require
from offbeat.streaming.update import Update

_LEARNING_ROWS = 200


def _storable(key: Key) -> Key:
    if isinstance(key, tuple):
        return tuple(map(_storable, key))
    return key if isinstance(key, str | int | float | None) else str(key)


def _spelled(key: Key) -> tuple[str, ...]:
    """The same for a key from a frame and from text, where 7 comes as "7"."""
    parts = key if isinstance(key, tuple) else (key,)
    whole = (int(part) if isinstance(part, float) and part.is_integer() else part for part in parts)
    return tuple("" if part is None else str(part) for part in whole)


@dataclass(frozen=True, eq=False, repr=False)
class GroupModels(Stored, Mapping[Key, Model], tag="group-models"):
    """A mapping from each group's key to its `Model`, as `fit(frame, by=...)` returns it.

    Attributes:
        by: The names of the key columns.
        failed: Why no model could be learned of a group, by its key.

    Example:
        >>> import numpy as np, pandas as pd, offbeat
        >>> frame = pd.DataFrame({"host": ["a", "b"] * 500})
        >>> frame["load"] = np.random.default_rng(0).normal(size=1000)
        >>> models = offbeat.fit(frame, by="host")
        >>> list(models), models["b"].rows
        (['a', 'b'], 500)
    """

    by: tuple[str, ...]
    models: dict[Key, Model]
    failed: dict[Key, str]

    def check(self) -> None:
        require(self.by and self.models, "set of groups")

    @cached_property
    def _by_spelling(self) -> dict[tuple[str, ...], Model]:
        return {_spelled(key): model for key, model in self.models.items()}

    def __getitem__(self, key: Key) -> Model:
        if found := self.models.get(key) or self._by_spelling.get(_spelled(key)):
            return found
        raise KeyError(key)

    def __iter__(self) -> Iterator[Key]:
        return iter(self.models)

    def __len__(self) -> int:
        return len(self.models)

    @property
    def plan(self) -> Plan:
        """The method and the options, which all groups share."""
        return next(iter(self.models.values())).plan

    def detect(self, data: Any) -> GroupResults:
        """Judge each group of a table by its own model. One that has none is listed as `failed`.

        Example:
            >>> import numpy as np, pandas as pd, offbeat
            >>> frame = pd.DataFrame({"host": ["a", "b"] * 500})
            >>> frame["load"] = np.random.default_rng(0).normal(size=1000)
            >>> new = pd.DataFrame({"host": ["a", "a", "c"], "load": [0.3, 14.5, 0.1]})
            >>> results = offbeat.fit(frame, by="host").detect(new)
            >>> results["a"].events[0].first, list(results.failed)
            (1, ['c'])
        """
        results = detect_groups(data, self.by, _detect_with, self.plan.policy, models=self)
        log_failures(results.failed, "judged")
        return results

    def stream(self) -> GroupStreams:
        """A stream for each group, which continues where its training rows ended.

        Example:
            >>> import numpy as np, pandas as pd, offbeat
            >>> frame = pd.DataFrame({"host": ["a", "b"] * 500})
            >>> frame["load"] = np.random.default_rng(0).normal(size=1000)
            >>> list(offbeat.fit(frame, by="host").stream())
            ['a', 'b']
        """
        streams = {key: model.stream() for key, model in self.models.items()}
        return GroupStreams(self.by, replace(self.plan, clock=None), _LEARNING_ROWS, streams)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all models to one file at `path`, atomically. `offbeat.load` reads it."""
        save(self, path)

    def __repr__(self) -> str:
        return f"<GroupModels: {self.plan.method.name}, {counted(len(self), 'group')}>"


def _detect_with(data: TimeSeries, train: Model) -> Result:
    return train.detect(data)


def fit_groups(
    tables: Sequence[Any],
    by: Hashable | Sequence[Hashable],
    fit: Callable[[list[TimeSeries]], Model],
    scheduler: str | None = None,
    reading: dict[str, Any] | None = None,
) -> GroupModels:
    """Call `fit` on each group's rows in all `tables`."""
    split = [SplitTable(frames.collected(each), by, reading or {}) for each in tables]
    tasks = [
        GroupTask(
            _storable(key),
            partial(_fit_one, fit),
            [table.cells(key) for table in split if key in table.rows],
            group_name(split[0].by, key),
        )
        for key in dict.fromkeys(key for table in split for key in table.rows)
    ]
    models, failed = run_tasks(tasks, scheduler)
    if not models:
        raise OffbeatError(f"No group could be learned. {tasks[0].name}: {failed[tasks[0].key]}")
    return GroupModels(split[0].by, models, failed)


def _fit_one(fit: Callable[[list[TimeSeries]], Model], *recordings: TimeSeries) -> Model:
    return fit(list(recordings))


@dataclass(eq=False, repr=False)
class GroupStreams(Stored, Mapping[Key, Stream], tag="group-streams"):
    """A mapping from each key to its `Stream`. A new key gets one that starts to learn.

    Attributes:
        by: The names of the key columns.
        rows: How many samples a new key learns its first model from.

    Example:
        >>> import numpy as np, pandas as pd, offbeat
        >>> frame = pd.DataFrame({"host": ["a", "b"] * 500})
        >>> frame["load"] = np.random.default_rng(0).normal(size=1000)
        >>> streams = offbeat.fit(frame, by="host").stream()
        >>> updates = streams.update(pd.DataFrame({"host": ["a", "c"], "load": [14.5, 0.1]}))
        >>> updates["a"].alarms.tolist(), streams["c"].model is None
        ([True], True)
    """

    by: tuple[str, ...]
    plan: Plan
    rows: int
    streams: dict[Key, Stream] = field(default_factory=dict)

    def check(self) -> None:
        require(self.by and self.rows > 0, "set of groups")

    @cached_property
    def _keys(self) -> dict[tuple[str, ...], Key]:
        return {_spelled(key): key for key in self.streams}

    def __getitem__(self, key: Key) -> Stream:
        return self.streams[self._keys.get(_spelled(key), key)]

    def __iter__(self) -> Iterator[Key]:
        return iter(self.streams)

    def __len__(self) -> int:
        return len(self.streams)

    def of(self, key: Key) -> Stream:
        """The stream of one key, which is begun if the key is new."""
        if _spelled(key) not in self._keys:
            self._keys[_spelled(key)] = _storable(key)
            self.streams[_storable(key)] = Stream._without_model(self.plan, self.rows)
        return self[key]

    def update(self, table: Any, *, learn: bool = True) -> dict[Key, Update]:
        """Give each key's rows of a frame to its stream. `learn` is as for `Stream.update`."""
        frame = frames.collected(table)
        split = SplitTable(frame, self.by, {})
        if frames.library_of(frame) not in ("pandas", "polars"):
            parts = {key: split.cells(key).read() for key in split.rows}
        else:  # The reader would refuse a group whose few new rows are blank.
            frame = frames.without_columns(frame, self.by)
            parts = {key: frames.take(frame, rows) for key, rows in split.rows.items()}
        return {key: self.of(key).update(part, learn=learn) for key, part in parts.items()}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all streams to one file at `path`, atomically. `offbeat.load` reads it."""
        save(self, path)

    def __repr__(self) -> str:
        return f"<GroupStreams: {self.plan.method.name}, {counted(len(self), 'group')}>"


def groups_with_policy(groups: GroupModels, **choices: Any) -> GroupModels:
    """The same models with other choices about what to report."""
    models = {key: with_policy(model, **choices) for key, model in groups.models.items()}
    return replace(groups, models=models)


def change_group_policy(groups: GroupStreams, **choices: Any) -> None:
    """Go on with other choices about what to report."""
    groups.plan = groups.plan.with_policy(**choices)
    for stream in groups.streams.values():
        change_policy(stream, **choices)
