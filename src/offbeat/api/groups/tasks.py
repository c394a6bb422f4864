"""One job for each group of a table, spread over processes or Dask."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

from offbeat.api.assumptions import log_notes
from offbeat.api.groups.splitting import GroupCells, Key
from offbeat.parallel import Outcome, Workers, attempt, open_workers
from offbeat.phrases import counted
from offbeat.series import TimeSeries
from offbeat.threads import thread_count

_ROWS_PER_MODEL = 5000
"""Fitting any model takes about as long as scoring so many rows."""
_ROWS_WORTH_PROCESSES = 400_000
"""Less work than this is done before other processes would have started."""
_ROWS_PER_BATCH = 250_000


class GroupTask(NamedTuple):
    key: Key
    job: Callable[..., Any]
    """It gets each of `parts`, once they are read, and gives something that has `notes`."""
    parts: Sequence[GroupCells | TimeSeries]
    name: str


def run_tasks(
    tasks: list[GroupTask], scheduler: str | None
) -> tuple[dict[Key, Any], dict[Key, str]]:
    """What each task gave, in their order, and why the others failed."""
    work = sum(map(_work, tasks))
    here = scheduler is None and (work < _ROWS_WORTH_PROCESSES or thread_count() == 1)
    size = min(_ROWS_PER_BATCH, work // (8 * thread_count()))
    done, failed, names = {}, {}, {task.key: task.name for task in tasks}
    with nullcontext(Workers()) if here else open_workers(scheduler) as workers:
        for key, value, error in _outcomes(workers, _batches(tasks, size)):
            if error is not None:
                failed[key] = error
                continue
            done[key] = value
            if not here:  # What a worker logs does not reach the caller's handlers.
                log_notes(value.notes, names[key])
    return {key: done[key] for key in names if key in done}, failed


def log_failures(failed: Mapping[Key, str], done: str) -> None:
    if failed:
        logging.getLogger("offbeat.groups").warning(
            f"%s could not be {done}, as `failed` lists. The first is %r: %s",
            counted(len(failed), "group"),
            *next(iter(failed.items())),
        )


def _work(task: GroupTask) -> int:
    sizes = (len(part.rows if isinstance(part, GroupCells) else part) for part in task.parts)
    return _ROWS_PER_MODEL + sum(sizes)


def _batches(tasks: list[GroupTask], size: int) -> list[list[GroupTask]]:
    """Several small groups travel together, since each message to a worker has its cost."""
    batches: list[list[GroupTask]] = []
    room = 0
    for task in tasks:
        if _work(task) > room:
            batches.append([])
            room = size
        batches[-1].append(task)
        room -= _work(task)
    return batches


def _outcomes(workers: Workers, batches: list[list[GroupTask]]) -> Iterator[Outcome]:
    """Each group's outcome. When a batch kills its worker, its groups are tried one by one."""
    again: list[list[GroupTask]] = []
    for batch, outcomes, error in workers.map(_run_batch, batches, "Groups"):
        if error is None:
            yield from outcomes
        elif len(batch) == 1:
            yield Outcome(batch[0].key, None, error)
        else:
            again += [[task] for task in batch]
    if again:
        yield from _outcomes(workers, again)


def _run_batch(batch: list[GroupTask]) -> list[Outcome]:
    return [Outcome(task.key, *attempt(_run_task, task)) for task in batch]


def _run_task(task: GroupTask) -> Any:
    return task.job(*(part.read() if isinstance(part, GroupCells) else part for part in task.parts))
