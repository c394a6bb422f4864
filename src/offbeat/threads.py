"""The threads that run kernels. Plain ones compile far sooner than Numba's parallel loops."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ContextDecorator, ExitStack
from contextvars import ContextVar, copy_context
from functools import cached_property
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


def thread_count() -> int:
    """OFFBEAT_THREADS, or else the cores that this process may use."""
    wanted = os.environ.get("OFFBEAT_THREADS", "")
    if wanted.isdecimal() and int(wanted) > 0:
        return int(wanted)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(
    work: Callable[[Item], Answer], items: Sequence[Item], worth_it: bool = True
) -> list[Answer]:
    """Map `work` over `items`. The caller takes the first, so that should be the longest.

    Calls within `work` share the same threads, so no more than `thread_count` ever run.
    Work that is too small to be `worth_it` stays with the caller.
    """
    if not worth_it or len(items) < 2 or thread_count() < 2:
        return [work(item) for item in items]
    if pool := _pool.get():
        return _shared(pool, work, items)
    pool = ThreadPoolExecutor(thread_count() - 1)
    token = _pool.set(pool)
    try:
        return _shared(pool, work, items)
    finally:
        _pool.reset(token)
        pool.shutdown(cancel_futures=True)


def _shared(
    pool: ThreadPoolExecutor, work: Callable[[Item], Answer], items: Sequence[Item]
) -> list[Answer]:
    """The caller takes back what no thread has begun, so it never waits on work that waits."""
    offered = [pool.submit(copy_context().run, work, item) for item in items[1:]]
    first = work(items[0])
    own = {task: work(item) for task, item in zip(offered, items[1:], strict=True) if task.cancel()}
    return [first, *(own[task] if task in own else task.result() for task in offered)]


class _OneBlasThread(ContextDecorator):
    """For work on small matrices. BLAS's threads gain nothing there, and go on spinning after it.

    The limit holds for the whole process, so it is lifted when the last thread leaves.
    """

    def __init__(self) -> None:
        self._lock, self._inside, self._limit = threading.Lock(), 0, ExitStack()

    @cached_property
    def _libraries(self) -> ThreadpoolController:
        return ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit.enter_context(self._libraries.limit(limits=1))
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.close()


one_blas_thread = _OneBlasThread()
