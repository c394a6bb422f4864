"""The database as the event loop uses it: writes share a commit, and threads do the waiting."""

import asyncio
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from offbeat.errors import OffbeatError
from offbeat.monitor.log import log
from offbeat.monitor.store.database import StoreError, connect, explained, undone_on_failure
from offbeat.monitor.store.space import DiskReserve

_T = TypeVar("_T")
_Job = Callable[[sqlite3.Connection], _T]
_GATHER_SECONDS = 0.02


class Store:
    def __init__(self, folder: Path, reserve: DiskReserve | None = None) -> None:
        self.problem: str | None = None
        """Why the latest commit failed, until one that changes something succeeds."""
        self.reserve = reserve
        self._writer, self._reader = connect(folder), connect(folder)
        self._write_thread, self._read_thread = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._waiting: list[tuple[_Job[Any], asyncio.Future[Any]]] = []
        self._committer: asyncio.Task[None] | None = None

    async def read(self, job: _Job[_T]) -> _T:
        with explained():
            return await asyncio.wrap_future(self._read_thread.submit(job, self._reader))

    async def write(self, job: _Job[_T]) -> _T:
        """The result of `job`, once it is on disk. A job that raises has changed nothing."""
        done: asyncio.Future[_T] = asyncio.get_running_loop().create_future()
        self._waiting.append((job, done))
        if self._committer is None or self._committer.done():
            self._committer = asyncio.create_task(self._commit_waiting())
        return await done

    async def close(self) -> None:
        if self._committer:
            await self._committer
        for thread, db in ((self._read_thread, self._reader), (self._write_thread, self._writer)):
            thread.shutdown()
            db.close()

    async def _commit_waiting(self) -> None:
        while self._waiting:
            group, self._waiting = self._waiting, []
            jobs = [job for job, _ in group]
            outcomes = await self._commit(jobs)
            for (_, done), outcome in zip(group, outcomes, strict=True):
                if done.cancelled():
                    continue
                if isinstance(outcome, Exception):
                    done.set_exception(outcome)
                else:
                    done.set_result(outcome)
            if len(group) + len(self._waiting) > 1:
                await asyncio.sleep(_GATHER_SECONDS)  # Under load, fewer and larger commits.

    async def _commit(self, jobs: list[_Job[Any]]) -> list[Any]:
        db, changes = self._writer, self._writer.total_changes
        try:
            # Only the waiting goes to a thread. A job there would have to win the interpreter
            # back from a busy loop after every statement, with the database locked meanwhile.
            with undone_on_failure(db):
                await self._wait_for("BEGIN IMMEDIATE")
                outcomes = [self._attempt(job) for job in jobs]
                await self._wait_for("COMMIT")
        except StoreError as error:
            if self.problem is None:
                log.error("%s", error)
            self.problem = str(error)
            return [StoreError(self.problem) for _ in jobs]
        except Exception as error:
            # One job's defect must not fail the others.
            return [error] if len(jobs) == 1 else [(await self._commit([j]))[0] for j in jobs]
        if self.problem and db.total_changes > changes:
            log.info("The database can be written again.")
            self.problem = None
        return outcomes

    async def _wait_for(self, statement: str) -> None:
        await asyncio.wrap_future(self._write_thread.submit(self._writer.execute, statement))

    def _attempt(self, job: _Job[Any]) -> Any:
        """A refusal leaves the transaction standing if it came before any change."""
        changes = self._writer.total_changes
        try:
            return job(self._writer)
        except OffbeatError as error:
            if self._writer.total_changes > changes:
                raise
            return error
