"""Whether the monitor itself works, and telling people when that changes."""

import asyncio
import sqlite3
from contextlib import suppress

from offbeat.monitor.alerts.messages import trouble
from offbeat.monitor.alerts.sender import AlertSender
from offbeat.monitor.store.access import Store
from offbeat.monitor.store.database import StoreError, set_meta
from offbeat.monitor.supervisor import Supervisor

_CHECK_SECONDS = 1.0
_CHECKS_TO_RECOVER = 10


class Health:
    def __init__(self, store: Store, supervisor: Supervisor, senders: list[AlertSender]) -> None:
        self.store, self.supervisor, self.senders = store, supervisor, senders
        self.reload_problem: str | None = None
        self._is_reported = False
        self._good_checks = 0

    @property
    def problem(self) -> str | None:
        return self.store.problem or self.supervisor.problem

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            await self.check()

    async def check(self) -> None:
        """One alert when trouble starts, and one when it has been over for a while."""
        problem = self.problem
        self._good_checks = 0 if problem else self._good_checks + 1
        if problem and not self._is_reported:
            self._tell(problem)
        elif self._is_reported and self._good_checks >= _CHECKS_TO_RECOVER:
            self._tell("The monitor works again.")
        if self.store.problem:
            with suppress(StoreError):
                await self.store.write(_probe)

    def _tell(self, summary: str) -> None:
        self._is_reported = not self._is_reported
        for sender in self.senders:
            sender.urgent.append(trouble(summary, is_over=not self._is_reported))


def _probe(db: sqlite3.Connection) -> None:
    """Write something of a fair size, to learn whether there is room again."""
    set_meta(db, "probe", bytes(2**18))
    set_meta(db, "probe", "")
