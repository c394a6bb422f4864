"""Starting the scoring processes as they are needed, up to one a core, and keeping them alive."""

import asyncio
import os
import sys
import time
from contextlib import suppress

from offbeat.monitor.config.settings import Settings
from offbeat.monitor.log import log
from offbeat.monitor.shard import shard_of_source
from offbeat.monitor.store.access import Store
from offbeat.monitor.store.database import StoreError

_LONGEST_PAUSE = 30.0
_CHECK_SECONDS = 1.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OFFBEAT_THREADS"), "1")


class Supervisor:
    """A child ends when its standard input closes, so it never outlives this process."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self.settings, self.store = settings, store
        affinity = getattr(os, "sched_getaffinity", None)
        self.processes = len(affinity(0)) if affinity else os.cpu_count() or 1
        self.problems: dict[int, str | None] = {}

    @property
    def problem(self) -> str | None:
        return next(filter(None, self.problems.values()), None)

    async def run(self) -> None:
        query = f"SELECT DISTINCT {shard_of_source(self.processes)} FROM sources WHERE active"
        needed = {0}
        async with asyncio.TaskGroup() as group:
            while True:
                with suppress(StoreError):
                    needed |= await self.store.read(lambda db: {n for (n,) in db.execute(query)})
                for number in needed - self.problems.keys():
                    self.problems[number] = None
                    group.create_task(self._keep_alive(number))
                await asyncio.sleep(_CHECK_SECONDS)

    async def _keep_alive(self, number: int) -> None:
        pause = 0.5
        while True:
            began = time.monotonic()
            try:
                problem = await self._run_once(number)
            except OSError as error:
                problem = f"Cannot start a scoring process: {error.strerror}."
            self.problems[number] = f"{problem} Starting it again."
            log.error("%s", self.problems[number])
            has_run_well = time.monotonic() - began > _LONGEST_PAUSE
            pause = 0.5 if has_run_well else min(2 * pause, _LONGEST_PAUSE)
            await asyncio.sleep(pause)

    async def _run_once(self, number: int) -> str:
        """Says why it ended."""
        settings, pipe = self.settings, asyncio.subprocess.PIPE
        # -P: a file in the working directory must not stand in for a module.
        command = [sys.executable, "-P", "-m", f"{__package__}.scoring", settings.state]
        command += [settings.retention, number, self.processes, *settings.fleets]
        child = await asyncio.create_subprocess_exec(
            *map(str, command), stdin=pipe, stdout=pipe, env=_ONE_THREAD | dict(os.environ)
        )
        assert child.stdout is not None
        trouble = ""
        try:
            # Each line is its current trouble. An empty one says that there is none.
            async for line in child.stdout:
                trouble = line.decode(errors="replace").strip()
                self.problems[number] = trouble or None
        except asyncio.CancelledError:
            with suppress(ProcessLookupError):
                child.kill()  # It has nothing to save: every result is committed as it is made.
            raise
        finally:
            await child.wait()
        return f"A scoring process ended with status {child.returncode}. {trouble}".strip()
