"""One job over many items, on local processes or on Dask, with the same results."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from offbeat.errors import OffbeatError, import_extra
from offbeat.progress import advance, listening
from offbeat.threads import thread_count

CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 60
_DIED = "Its worker process died, perhaps for want of memory."

_Job: TypeAlias = Callable[[Any], Any]


class Outcome(NamedTuple):
    item: Any
    value: Any
    error: str | None
    """Why the job failed on this item, if it did. `value` is then None."""


def map_files(
    job: _Job, paths: Sequence[str | os.PathLike[str]], scheduler: str | None = None
) -> Iterator[Outcome]:
    """Run `job` on each file's absolute path, since a worker may have another working folder."""
    absolute = [Path(path).absolute() for path in paths]
    with open_workers(scheduler) as workers:
        for path, outcome in zip(paths, workers.map(job, absolute, "Files"), strict=True):
            yield outcome._replace(item=path)


@contextmanager
def open_workers(scheduler: str | None = None) -> Iterator["Workers"]:
    """The workers of the Dask scheduler at `scheduler`, or else local processes."""
    with closing(_Processes() if scheduler is None else _Dask(scheduler)) as workers:
        yield workers


class Workers:
    """Runs jobs in this process. Subclasses run them elsewhere."""

    def map(self, job: _Job, items: Sequence[Any], task: str) -> Iterator[Outcome]:
        """Each item's outcome, in order. `job`, the items and the values must be picklable."""
        answers = self._run(partial(attempt, job), items) if items else ()
        for done, (item, answer) in enumerate(zip(items, answers, strict=True), 1):
            advance(task, done, len(items))
            yield Outcome(item, *answer)

    def _run(self, job: _Job, items: Sequence[Any]) -> Iterable[tuple[Any, str | None]]:
        return map(job, items)

    def close(self) -> None:
        """Stop whatever is still running."""


def attempt(job: _Job, item: Any) -> tuple[Any, str | None]:
    """The job's value and None, or None and why it failed."""
    try:
        with listening(None):
            return job(item), None
    except (OffbeatError, OSError) as error:
        return None, str(error)
    except Exception as error:  # One file's surprise must not cost the results of the others.
        return None, f"{type(error).__name__}: {error}"


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class _Processes(Workers):
    """Loky's processes need no `if __name__ == "__main__"` in the user's script."""

    _pool: Any = None

    def _run(self, job: _Job, items: Sequence[Any]) -> Iterator[tuple[Any, str | None]]:
        if thread_count() == 1 or (len(items) == 1 and self._pool is None):
            yield from super()._run(job, items)
            return
        from concurrent.futures import BrokenExecutor

        done, careful = 0, False
        while done < len(items):
            # A death breaks the whole pool and names no item, so the next one then runs alone.
            batch = items[done : done + 1] if careful else items[done:]
            try:
                futures = [self._started(len(items)).submit(job, item) for item in batch][::-1]
                while futures:
                    yield futures.pop().result()
                    done += 1
                careful = False
            except BrokenExecutor:
                self.close()
                if careful:
                    yield None, _DIED
                    done += 1
                careful = not careful

    def _started(self, items: int) -> Any:
        if self._pool is None:
            from joblib.externals.loky import ProcessPoolExecutor

            count = min(thread_count(), items)
            alone = dict.fromkeys(
                ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
            )
            self._pool = ProcessPoolExecutor(
                count,
                initializer=_follow,
                initargs=(os.getpid(),),
                env={**alone, "OFFBEAT_THREADS": str(thread_count() // count)},
            )
        return self._pool

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


class _Dask(Workers):
    """The scheduler runs a dead worker's jobs again on the others."""

    def __init__(self, address: str) -> None:
        self._dask = import_extra("distributed", "cluster", "--scheduler")
        self._address = address
        # Dask logs a traceback for trouble that is reported here in one line.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            if not address.strip():
                raise ValueError("the address is empty")
            self._client = self._dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise OffbeatError(
                f"Cannot reach a Dask scheduler at {address!r}: {error}. Start one with "
                "`dask scheduler`, and give its address, such as tcp://127.0.0.1:8786."
            ) from error

    def _run(self, job: _Job, items: Sequence[Any]) -> Iterator[tuple[Any, str | None]]:
        # Bound to the job, an item is safe from Dask's reading of tuples and lists as tasks.
        calls = [partial(job, item) for item in items]
        futures = self._client.map(_call, calls, pure=False)[::-1]
        while futures:
            yield self._answer(futures.pop())

    def _answer(self, future: Any) -> tuple[Any, str | None]:
        from concurrent.futures import CancelledError

        try:
            while True:
                try:
                    answer: tuple[Any, str | None] = future.result(timeout=1)
                    return answer
                except TimeoutError:
                    self._require_worker()
        except self._dask.KilledWorker:
            return None, _DIED
        except (CancelledError, OSError) as error:
            raise OffbeatError(
                f"Lost the Dask scheduler at {self._address}. Start it and run this again."
            ) from error
        except (ImportError, AttributeError, RuntimeError) as error:
            raise OffbeatError(
                f"Dask could not run the job: {error}. The scheduler and every worker need "
                "the same versions of Offbeat and Dask as this machine."
            ) from error

    def _require_worker(self) -> None:
        if self._client.status != "running":
            raise ConnectionError
        try:
            self._client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        except TimeoutError as error:
            raise OffbeatError(
                f"The Dask scheduler has had no worker for {WORKER_WAIT_SECONDS} seconds. "
                f"Start one with `dask worker {self._address}`, and run this again."
            ) from error

    def close(self) -> None:
        self._client.close()


def _call(bound: Callable[[], Any]) -> Any:
    return bound()
