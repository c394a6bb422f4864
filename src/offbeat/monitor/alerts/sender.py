"""Carrying the stored outbox to one channel, in order, until each alert is taken."""

import asyncio
import json
import re
import sqlite3
import time
from collections import deque
from contextlib import suppress

from offbeat.errors import OffbeatError
from offbeat.monitor.alerts.channel import Channel
from offbeat.monitor.alerts.messages import Alert, storm, with_link
from offbeat.monitor.client import RemoteError, TargetRefusalError
from offbeat.monitor.config.alerts import Alerts
from offbeat.monitor.config.secrets import hide
from offbeat.monitor.log import log
from offbeat.monitor.store.access import Store
from offbeat.monitor.store.database import StoreError
from offbeat.monitor.store.deliveries import Delivery
from offbeat.monitor.store.events import open_alerts
from offbeat.monitor.times import SECOND, now

FIRST_RETRY_SECONDS = 1.0
_LONGEST_RETRY_SECONDS = 60.0
_LARGEST_STORM = 500
REMINDER_SECONDS = 30.0
_STORM_GATHERS = 15
"""While a storm lasts, its messages come this many `gather` times apart."""
_ABOUT_THE_MESSAGE = (400, 413, 422)
_TRIES_FOR_A_REFUSED_MESSAGE = 5


class AlertSender:
    def __init__(
        self, channel: Channel, delivery: Delivery, store: Store, settings: Alerts, dashboard: str
    ) -> None:
        self.channel, self.store, self.settings = channel, store, settings
        self.dashboard = dashboard
        self.key, self.sent, self.storm_to, _ = delivery
        self.failures = 0
        self.problem: str | None = None
        self.is_resting = False
        """Whether it has stopped trying until the next alert."""
        self.urgent: deque[Alert] = deque(maxlen=2)
        """Messages about the monitor itself, which cannot count on the store."""
        self._quiet_until = self._remind_at = 0.0
        self._is_saved = True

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
            await self._send(self._linked(self.urgent.popleft()))
        if not self._is_saved:
            await self._save()
        query = "SELECT id, created, alert FROM outbox WHERE id > ? ORDER BY id LIMIT ?"
        rows = await self.store.read(
            lambda db: db.execute(query, (self.sent, _LARGEST_STORM)).fetchall()
        )
        if not rows:
            await self._remind()
            return
        is_retry = self.storm_to > self.sent
        if is_retry:
            rows = [row for row in rows if row["id"] <= self.storm_to] or rows
        elif self._is_gathering(rows):
            return
        every = {row["id"]: json.loads(row["alert"]) for row in rows}
        alerts = {
            n: self._linked(alert) for n, alert in every.items() if self.channel.route.takes(alert)
        }
        sources = {alert["source"] for alert in alerts.values()}
        is_storm = len(sources) >= (1 if is_retry else self.settings.storm)
        if is_storm and not self.channel.tracks_incidents:
            self.storm_to = max(every)
            await self._save()
            alerts = {self.storm_to: self._linked(storm(list(alerts.values())))}
            self._quiet_until = time.monotonic() + _STORM_GATHERS * self.settings.gather
        for number, alert in alerts.items():
            await self._send(alert)
            self.sent = number
            await self._save()
        if self.sent != max(every):  # The last ones were for other routes.
            self.sent = max(every)
            await self._save()

    async def _remind(self) -> None:
        if not self.channel.tracks_incidents or time.monotonic() < self._remind_at:
            return
        self._remind_at = time.monotonic() + REMINDER_SECONDS
        alerts = filter(self.channel.route.takes, await self.store.read(open_alerts))
        try:
            await self.channel.remind(list(map(self._linked, alerts)))
        except OffbeatError as error:
            self._report(error)
        else:
            self._report(None)

    def _linked(self, alert: Alert) -> Alert:
        return with_link(alert, self.dashboard)

    def _is_gathering(self, rows: list[sqlite3.Row]) -> bool:
        age = (now() - rows[0]["created"]) / SECOND
        is_early = 0 <= age < self.settings.gather or time.monotonic() < self._quiet_until
        return is_early and len(rows) < _LARGEST_STORM

    async def _send(self, alert: Alert) -> None:
        wait, refusals, lockouts = FIRST_RETRY_SECONDS, 0, 0
        while True:
            try:
                await self.channel.send(alert)
            except Exception as error:
                self._report(error)
                remote = error if isinstance(error, RemoteError) else RemoteError("")
                refusals += remote.status in _ABOUT_THE_MESSAGE
                if refusals == _TRIES_FOR_A_REFUSED_MESSAGE:
                    # It would block every alert behind it for good.
                    log.error("Gave up on alert %s for %s.", alert["key"], self.channel.label)
                    return
                await asyncio.sleep(max(wait, remote.retry_after))
                wait = min(2 * wait, _LONGEST_RETRY_SECONDS)
                lockouts = lockouts + 1 if isinstance(error, TargetRefusalError) else 0
                if lockouts == _TRIES_FOR_A_REFUSED_MESSAGE:
                    log.error("%s keeps refusing. Correct its address.", self.channel.label)
                if lockouts >= _TRIES_FOR_A_REFUSED_MESSAGE:
                    await self._next_alert()
            else:
                self._report(None)
                return

    async def _next_alert(self) -> None:
        """Wait for a new alert. Those that wait are kept for when the address is corrected."""
        query = "SELECT max(id) FROM outbox"

        async def newest() -> int | None:
            return await self.store.read(lambda db: db.execute(query).fetchone()[0])

        before, self.is_resting = await newest(), True
        try:
            while await newest() == before:
                await asyncio.sleep(FIRST_RETRY_SECONDS)
        finally:
            self.is_resting = False

    def _report(self, error: Exception | None) -> None:
        problem = None
        if error:
            self.failures += 1
            problem = hide(str(error)) if isinstance(error, OffbeatError) else type(error).__name__
        # Some causes differ at each try, in a port or an object's address.
        if problem and _without_numbers(problem) != _without_numbers(self.problem or ""):
            log.warning("Alerts to %s wait: %s", self.channel.label, problem)
        elif self.problem and not problem:
            log.info("Alerts reach %s again.", self.channel.label)
        self.problem = problem

    async def _save(self) -> None:
        """On a full disk, our place is kept in memory until it can be stored."""
        update = "UPDATE deliveries SET sent = ?, storm_to = ? WHERE channel = ?"
        place = self.sent, self.storm_to, self.key
        self._is_saved = False
        with suppress(StoreError):
            await self.store.write(lambda db: db.execute(update, place).rowcount)
            self._is_saved = True


def _without_numbers(text: str) -> str:
    return re.sub(r"0x\w+|\d{4,}", "", text)
