"""Whether the monitor itself works, and telling people when that changes."""

import asyncio
from contextlib import suppress

from offbeat.monitor.alerts.messages import trouble
from offbeat.monitor.alerts.sender import AlertSender
from offbeat.monitor.log import log
from offbeat.monitor.store.access import Store
from offbeat.monitor.store.database import StoreError, probe
from offbeat.monitor.store.space import NO_ROOM
from offbeat.monitor.supervisor import Supervisor

_CHECK_SECONDS = 1.0
_CHECKS_TO_RECOVER = 10


class Health:
    def __init__(self, store: Store, supervisor: Supervisor, senders: list[AlertSender]) -> None:
        self.store, self.supervisor, self.senders = store, supervisor, senders
        self.reload_problem: str | None = None
        self._has_room = True
        self._is_reported = False
        self._good_checks = 0

    @property
    def problem(self) -> str | None:
        no_room = None if self._has_room else NO_ROOM
        return no_room or self.store.problem or self.supervisor.problem

    async def run(self) -> None:
        while True:
            await self.check()
            await asyncio.sleep(_CHECK_SECONDS)

    async def check(self) -> None:
        """One alert when trouble starts, and one when it has been over for a while."""
        await self._check_room()
        problem = self.problem
        self._good_checks = 0 if problem else self._good_checks + 1
        if problem and not self._is_reported:
            self._tell(problem)
        elif self._is_reported and self._good_checks >= _CHECKS_TO_RECOVER:
            self._tell("The monitor works again.")
        if self.store.problem:
            with suppress(StoreError):
                await self.store.write(probe)

    async def _check_room(self) -> None:
        if (reserve := self.store.reserve) is None:
            return
        with suppress(StoreError, OSError):
            await asyncio.to_thread(reserve.adjust)
            has_room = await self.store.read(reserve.admits_samples)
            if has_room != self._has_room:
                log.warning("The disk has room for samples again." if has_room else NO_ROOM)
            self._has_room = has_room

    def _tell(self, summary: str) -> None:
        self._is_reported = not self._is_reported
        for sender in self.senders:
            sender.urgent.append(trouble(summary, is_over=not self._is_reported))
