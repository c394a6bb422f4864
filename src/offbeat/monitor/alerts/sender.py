"""Carrying the stored outbox to one channel, in order, until each alert is taken."""

import asyncio
import json
import sqlite3
import time
from collections import deque
from contextlib import suppress

from offbeat.errors import OffbeatError
from offbeat.monitor.alerts.channels import Channel
from offbeat.monitor.alerts.messages import Alert, storm
from offbeat.monitor.client import RemoteError
from offbeat.monitor.config.settings import Alerts
from offbeat.monitor.log import log
from offbeat.monitor.store.access import Store
from offbeat.monitor.store.database import StoreError
from offbeat.monitor.times import SECOND, now

FIRST_RETRY_SECONDS = 1.0
_LONGEST_RETRY_SECONDS = 60.0
_LARGEST_STORM = 500
_STORM_GATHERS = 15
"""While a storm lasts, its messages come this many `gather` times apart."""
_ABOUT_THE_MESSAGE = (400, 413, 422)
_TRIES_FOR_A_REFUSED_MESSAGE = 5


class AlertSender:
    def __init__(self, channel: Channel, store: Store, settings: Alerts) -> None:
        self.channel, self.store, self.settings = channel, store, settings
        self.sent = self.storm_to = self.failures = 0
        self.problem: str | None = None
        self.urgent: deque[Alert] = deque(maxlen=2)
        """Messages about the monitor itself, which cannot count on the store."""
        self._quiet_until = 0.0
        self._is_saved = True

    def register(self, db: sqlite3.Connection) -> None:
        """A channel that is new starts with the next alert."""
        db.execute(
            "INSERT OR IGNORE INTO deliveries (channel, sent) "
            "SELECT ?, coalesce(max(id), 0) FROM outbox",
            (self.channel.key,),
        )
        query = "SELECT sent, storm_to FROM deliveries WHERE channel = ?"
        self.sent, self.storm_to = db.execute(query, (self.channel.key,)).fetchone()

    async def run(self) -> None:
        try:
            while True:
                with suppress(StoreError):
                    await self.deliver_due()
                await asyncio.sleep(min(self.settings.gather / 4, 0.25))
        finally:
            await self.channel.close()

    async def deliver_due(self) -> None:
        while self.urgent:
            await self._send(self.urgent.popleft())
        if not self._is_saved:
            await self._save()
        query = "SELECT id, created, alert FROM outbox WHERE id > ? ORDER BY id LIMIT ?"
        rows = await self.store.read(
            lambda db: db.execute(query, (self.sent, _LARGEST_STORM)).fetchall()
        )
        is_retry = self.storm_to > self.sent
        alerts = {
            row["id"]: json.loads(row["alert"])
            for row in rows
            if not is_retry or row["id"] <= self.storm_to
        }
        if not alerts or (not is_retry and self._is_gathering(rows)):
            return
        if is_retry or len({alert["source"] for alert in alerts.values()}) >= self.settings.storm:
            self.storm_to = max(alerts)
            await self._save()
            alerts = {self.storm_to: storm(list(alerts.values()))}
            self._quiet_until = time.monotonic() + _STORM_GATHERS * self.settings.gather
        for number, alert in alerts.items():
            await self._send(alert)
            self.sent = number
            await self._save()

    def _is_gathering(self, rows: list[sqlite3.Row]) -> bool:
        age = (now() - rows[0]["created"]) / SECOND
        is_early = 0 <= age < self.settings.gather or time.monotonic() < self._quiet_until
        return is_early and len(rows) < _LARGEST_STORM

    async def _send(self, alert: Alert) -> None:
        wait, refusals = FIRST_RETRY_SECONDS, 0
        while True:
            try:
                await self.channel.send(alert)
            except Exception as error:
                self.failures += 1
                problem = str(error) if isinstance(error, OffbeatError) else type(error).__name__
                if problem != self.problem:
                    log.warning("Alerts to %s wait: %s", self.channel.label, problem)
                self.problem = problem
                remote = error if isinstance(error, RemoteError) else RemoteError(problem)
                refusals += remote.status in _ABOUT_THE_MESSAGE
                if refusals == _TRIES_FOR_A_REFUSED_MESSAGE:
                    # It would block every alert behind it for good.
                    log.error("Gave up on alert %s for %s.", alert["key"], self.channel.label)
                    return
                await asyncio.sleep(max(wait, remote.retry_after))
                wait = min(2 * wait, _LONGEST_RETRY_SECONDS)
            else:
                if self.problem:
                    log.info("Alerts reach %s again.", self.channel.label)
                self.problem = None
                return

    async def _save(self) -> None:
        """On a full disk, our place is kept in memory until it can be stored."""
        update = "UPDATE deliveries SET sent = ?, storm_to = ? WHERE channel = ?"
        place = self.sent, self.storm_to, self.channel.key
        self._is_saved = False
        with suppress(StoreError):
            await self.store.write(lambda db: db.execute(update, place).rowcount)
            self._is_saved = True


def register_all(db: sqlite3.Connection, senders: list[AlertSender]) -> None:
    """Forget any channel but these, so that the outbox does not wait for it."""
    for sender in senders:
        sender.register(db)
    keys = json.dumps([sender.channel.key for sender in senders])
    db.execute(
        "DELETE FROM deliveries WHERE channel NOT IN (SELECT value FROM json_each(?))", (keys,)
    )
