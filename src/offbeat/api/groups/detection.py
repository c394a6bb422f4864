"""Detection with a model for each group of a table."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

from offbeat.api import frames
from offbeat.api.assumptions import log_notes
from offbeat.api.groups.peers import with_peers, without_peers
from offbeat.api.groups.results import GroupResults
from offbeat.api.groups.silences import with_silences
from offbeat.api.groups.splitting import GroupCells, Key, SplitTable, group_name
from offbeat.api.groups.tasks import GroupTask, run_tasks
from offbeat.api.result import Result
from offbeat.ensemble.policy import Policy
from offbeat.errors import OffbeatError
from offbeat.parallel import attempt
from offbeat.series import TimeSeries


def detect_groups(
    data: Any,
    by: Hashable | Sequence[Hashable],
    detect: Callable[..., Result],
    policy: Policy,
    train: Sequence[Any] = (),
    scheduler: str | None = None,
    reading: dict[str, Any] | None = None,
    models: Mapping[Key, Any] | None = None,
) -> GroupResults:
    """Call `detect` on each group, and give it as `train` the group's rows in those tables.

    With `models`, `train` is the group's own. `policy` is the one that `detect` follows. It also
    says which silences to report, and whether groups are compared with their peers.
    """
    frame = frames.collected(data)
    table = SplitTable(frame, by, reading or {})
    log_notes(table.notes, table.name)
    normal = [SplitTable(frames.collected(each), by, reading or {}) for each in train]
    split: Sequence[Mapping[Key, GroupCells | TimeSeries]]
    split = cells = [{key: own.cells(key) for key in own.rows} for own in (table, *normal)]
    failed: dict[Key, str] = {}
    if policy.peers:  # Otherwise the workers read the groups.
        split = with_peers([_read(own, failed) for own in cells])
    tasks = []
    for key, own in split[0].items():
        parts = [own, *(other[key] for other in split[1:] if key in other)]
        if train and len(parts) == 1:
            failed[key] = (
                "The training data has no rows of this group. Add some, or give no training data."
            )
        elif models is not None and key not in models:
            failed[key] = "The model knows no such group. Fit it again, with rows of this one."
        else:
            job = detect if models is None else partial(detect, train=models[key])
            tasks.append(
                GroupTask(key, partial(_detect_one, job), parts, group_name(table.by, key))
            )
    results, errors = run_tasks(tasks, scheduler)
    if policy.peers:
        results = {key: without_peers(result) for key, result in results.items()}
    # A stream hears of a silence only when rows come again.
    replayed = any(result._scope.replayed for result in results.values())
    return GroupResults(
        results if replayed else with_silences(results, policy),
        failed | errors,
        table,
        frames.snapshot(frame),
        lazy=frame is not data,
    )


def _read(cells: Mapping[Key, GroupCells], failed: dict[Key, str]) -> dict[Key, TimeSeries]:
    """Those that cannot be read are added to `failed`."""
    read = {key: attempt(GroupCells.read, own) for key, own in cells.items()}
    failed |= {key: error for key, (_, error) in read.items() if error is not None}
    if read.keys() <= failed.keys():
        raise OffbeatError(next(iter(failed.values())))
    return {key: series for key, (series, _) in read.items() if key not in failed}


def _detect_one(detect: Callable[..., Result], data: TimeSeries, *train: TimeSeries) -> Result:
    return detect(data, train=list(train)) if train else detect(data)
