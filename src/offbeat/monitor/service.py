"""The running monitor: its parts, started, reloaded and stopped together."""

import asyncio
import signal
import socket
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Any

from offbeat.errors import OffbeatError
from offbeat.monitor.alerts.channel import Channel
from offbeat.monitor.alerts.channels import channels_for
from offbeat.monitor.alerts.sender import AlertSender
from offbeat.monitor.config.fields import is_loopback
from offbeat.monitor.config.settings import Settings
from offbeat.monitor.health import Health
from offbeat.monitor.intake import Intake
from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.log import log
from offbeat.monitor.silence import watch_for_silence
from offbeat.monitor.sources.feed import feed_for
from offbeat.monitor.startup import open_store
from offbeat.monitor.store.access import Store
from offbeat.monitor.store.database import StoreError, locked, set_meta
from offbeat.monitor.store.deliveries import register
from offbeat.monitor.store.enrolment.enrol import stored_sources
from offbeat.monitor.store.enrolment.plan import EnrolmentPlan
from offbeat.monitor.store.space import DiskReserve
from offbeat.monitor.supervisor import Supervisor
from offbeat.monitor.times import now
from offbeat.monitor.web import server
from offbeat.monitor.web.app import build_app

_NEED_A_RESTART = ("host", "port", "state")
_MOST_THREADS = 1_024


def serve(load: Callable[[], Settings]) -> None:
    """Run until SIGINT or SIGTERM. `load` reads the configuration, now and at each SIGHUP."""
    settings = load()
    server.check_certificate(settings)
    with locked(settings.state), closing(server.listen(settings)) as listener:
        try:
            asyncio.run(_run(settings, load, listener))
        except ExceptionGroup as failures:
            if all(isinstance(error, OffbeatError) for error in failures.exceptions):
                raise failures.exceptions[0] from None
            raise


async def _run(settings: Settings, load: Callable[[], Settings], listener: socket.socket) -> None:
    loop, asked_to_reload = asyncio.get_running_loop(), asyncio.Event()
    # Name look-ups block a thread each, and must not wait for one another.
    loop.set_default_executor(ThreadPoolExecutor(_MOST_THREADS))
    if hasattr(signal, "SIGHUP"):
        loop.add_signal_handler(signal.SIGHUP, asked_to_reload.set)
    reserve = DiskReserve(settings.state)
    if not await open_store(settings, reserve, listener):
        return
    store = Store(settings.state, reserve)
    try:
        service = _Service(settings, store, listener.getsockname()[1])
        channels = channels_for(settings.alerts)
        await service.check_feeds(service.intake.configured())
        async with service.group:
            await service.start(channels)
            service.run_part("reloading", service.reload_when(asked_to_reload, load))
            _announce(settings, service.port, len(service.intake.sources))
            await service.web.serve([listener])
            await service.stop(lambda _: True)
        with suppress(StoreError):
            await store.write(lambda db: set_meta(db, "running_at", now()))
    finally:
        await store.close()


class _Service:
    def __init__(self, settings: Settings, store: Store, port: int) -> None:
        self.store, self.port = store, port
        self.intake = Intake(settings, store)
        self.health = Health(store, Supervisor(settings, store), [])
        self.web = server.WebServer(build_app(self.intake, self.health), settings)
        self.group = asyncio.TaskGroup()
        self._tasks: dict[object, asyncio.Task[None]] = {}

    def run_part(self, part: object, work: Coroutine[Any, Any, None]) -> None:
        self._tasks[part] = self.group.create_task(work)

    async def stop(self, is_meant: Callable[[object], bool]) -> None:
        tasks = [self._tasks.pop(part) for part in list(self._tasks) if is_meant(part)]
        # A library may swallow a cancellation, so it is repeated.
        while running := [task for task in tasks if task.cancel()]:
            await asyncio.wait(running, timeout=2.0)

    async def start(self, channels: list[Channel]) -> None:
        await self._start_senders(channels)
        self.run_part("scoring", self.health.supervisor.run())
        self.run_part("health", self.health.run())
        self.run_part("silence", watch_for_silence(self.intake))
        self._start_feeds()

    async def check_feeds(self, sources: list[LiveSource]) -> None:
        for live in sources:
            if feed := feed_for(live, self.intake):
                await feed.close()

    async def reload_when(self, asked: asyncio.Event, load: Callable[[], Settings]) -> None:
        while await asked.wait():
            asked.clear()
            try:
                await self._reload(await asyncio.to_thread(load))
            except OffbeatError as error:
                self.health.reload_problem = f"Not reloaded, so the old settings stay. {error}"
                log.error("%s", self.health.reload_problem)
            except Exception:
                log.exception("Reloading failed.")
            else:
                self.health.reload_problem = None
                log.info("Reloaded. Sources: %d.", len(self.intake.sources))

    async def _reload(self, settings: Settings) -> None:
        """All that can be wrong with `settings` is found before anything changes."""
        before = self.intake.settings
        for key in _NEED_A_RESTART:
            if getattr(settings, key) != getattr(before, key):
                raise OffbeatError(f"A change of `{key}` needs a restart.")
        if bool(settings.tls_certificate) != bool(before.tls_certificate):
            raise OffbeatError("Turning `tls_certificate` on or off needs a restart.")
        server.check_certificate(settings)
        plan = await asyncio.to_thread(
            EnrolmentPlan, settings, await self.store.read(stored_sources)
        )
        await self.check_feeds(
            [LiveSource(s.name, s, plan.channels[s.name]) for s in settings.sources]
        )
        channels = channels_for(settings.alerts)

        try:
            wanted = {source.name: source for source in settings.sources}
            await self.stop(
                lambda part: isinstance(part, LiveSource) and wanted.get(part.name) != part.config
            )
            await self.intake.reconfigure(plan)
        finally:
            self._start_feeds()
        server.check_certificate(settings, self.web.config.ssl)
        if (settings.retention, settings.fleets) != (before.retention, before.fleets):
            await self.stop(lambda part: part == "scoring")
            self.health.supervisor = Supervisor(settings, self.store)
            self.run_part("scoring", self.health.supervisor.run())
        if (settings.alerts, settings.public_url) != (before.alerts, before.public_url):
            await self._start_senders(channels)

    def _start_feeds(self) -> None:
        for live in self.intake.configured():
            if live not in self._tasks and (feed := feed_for(live, self.intake)):
                self.run_part(live, feed.run())

    async def _start_senders(self, channels: list[Channel]) -> None:
        await self.stop(lambda part: isinstance(part, AlertSender))
        settings = self.intake.settings
        dashboard = server.dashboard_address(settings, self.port)
        try:
            deliveries = await self.store.write(lambda db: register(db, channels))
            self.health.senders = [
                AlertSender(channel, delivery, self.store, settings.alerts, dashboard)
                for channel, delivery in zip(channels, deliveries, strict=True)
            ]
        finally:  # On a full disk, the old channels go on.
            for sender in self.health.senders:
                self.run_part(sender, sender.run())


def _announce(settings: Settings, port: int, sources: int) -> None:
    log.info("Sources: %d. State: %s", sources, settings.state)
    if not settings.tls_certificate and not is_loopback(settings.host):
        log.warning("The token crosses the network in the clear. Set `tls_certificate`.")
    log.info("Dashboard: %s", server.own_address(settings, port))
