"""Detection with a model for each group of a table, spread over processes or Dask."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple

from offbeat.api import frames
from offbeat.api.assumptions import log_notes
from offbeat.api.group_results import GroupResults
from offbeat.api.result import Result
from offbeat.api.silent_groups import with_silences
from offbeat.api.splitting import GroupCells, Key, SplitTable
from offbeat.ensemble.policy import Policy
from offbeat.errors import OffbeatError
from offbeat.kernel import thread_count
from offbeat.parallel import Outcome, Workers, attempt, open_workers

_ROWS_PER_MODEL = 5000
"""Fitting any model takes about as long as scoring so many rows."""
_ROWS_WORTH_PROCESSES = 400_000
"""Less work than this is done before other processes would have started."""
_ROWS_PER_BATCH = 250_000


class _Task(NamedTuple):
    key: Key
    data: GroupCells
    train: list[GroupCells] | None


def detect_groups(
    data: Any,
    by: Hashable | Sequence[Hashable],
    detect: Callable[..., Result],
    policy: Policy,
    train: Sequence[Any] = (),
    scheduler: str | None = None,
    reading: dict[str, Any] | None = None,
) -> GroupResults:
    """Call `detect` on each group, and give it as `train` the group's rows in those tables.

    `policy` is the one that `detect` follows. It also says which silences to report.
    """
    frame = frames.collected(data)
    table = SplitTable(frame, by, reading or {})
    log_notes(table.notes, table.name)
    normal = [SplitTable(frames.collected(each), by, reading or {}) for each in train]
    tasks = [
        _Task(
            key,
            table.cells(key),
            [n.cells(key) for n in normal if key in n.rows] if train else None,
        )
        for key in table.rows
    ]
    work = sum(map(_work, tasks))
    here = scheduler is None and (work < _ROWS_WORTH_PROCESSES or thread_count() == 1)
    size = min(_ROWS_PER_BATCH, work // (8 * thread_count()))
    results, failed = {}, {}
    with nullcontext(Workers()) if here else open_workers(scheduler) as workers:
        for key, result, error in _outcomes(workers, detect, _batches(tasks, size)):
            if error is not None:
                failed[key] = error
                continue
            results[key] = result
            if not here:  # What a worker logs does not reach the caller's handlers.
                log_notes(result.notes, result.series.name)
    return GroupResults(
        with_silences({key: results[key] for key in table.rows if key in results}, policy),
        failed,
        table,
        frames.snapshot(frame),
        lazy=frame is not data,
    )


def _work(task: _Task) -> int:
    return _ROWS_PER_MODEL + sum(len(cells.rows) for cells in (task.data, *(task.train or ())))


def _batches(tasks: list[_Task], size: int) -> list[list[_Task]]:
    """Several small groups travel together, since each message to a worker has its cost."""
    batches: list[list[_Task]] = []
    room = 0
    for task in tasks:
        if _work(task) > room:
            batches.append([])
            room = size
        batches[-1].append(task)
        room -= _work(task)
    return batches


def _outcomes(
    workers: Workers, detect: Callable[..., Result], batches: list[list[_Task]]
) -> Iterator[Outcome]:
    """Each group's outcome. When a batch kills its worker, its groups are tried one by one."""
    again: list[list[_Task]] = []
    for batch, outcomes, error in workers.map(partial(_detect_batch, detect), batches, "Groups"):
        if error is None:
            yield from outcomes
        elif len(batch) == 1:
            yield Outcome(batch[0].key, None, error)
        else:
            again += [[task] for task in batch]
    if again:
        yield from _outcomes(workers, detect, again)


def _detect_batch(detect: Callable[..., Result], batch: list[_Task]) -> list[Outcome]:
    return [Outcome(task.key, *attempt(partial(_detect_one, detect), task)) for task in batch]


def _detect_one(detect: Callable[..., Result], task: _Task) -> Result:
    if task.train is None:
        return detect(task.data.read())
    if not task.train:
        raise OffbeatError(
            "The training data has no rows of this group. Add some, or give no training data."
        )
    return detect(task.data.read(), train=[cells.read() for cells in task.train])
