"""The running monitor: its parts, started and stopped together."""

import asyncio
import signal
import socket
import ssl
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

import uvicorn

from offbeat.errors import OffbeatError
from offbeat.monitor.alerts.channels import channels_for
from offbeat.monitor.alerts.sender import AlertSender, register_all
from offbeat.monitor.config.fields import is_loopback
from offbeat.monitor.config.settings import Settings
from offbeat.monitor.health import Health
from offbeat.monitor.intake import Intake
from offbeat.monitor.log import log
from offbeat.monitor.silence import watch_for_silence
from offbeat.monitor.sources.feed import feed_for
from offbeat.monitor.store.access import Store
from offbeat.monitor.store.database import locked, migrate
from offbeat.monitor.supervisor import Supervisor
from offbeat.monitor.web.app import build_app


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Uvicorn would raise the signal again, and end the process before we have cleaned up."""
        numbers = (signal.SIGINT, signal.SIGTERM)
        before = [signal.signal(number, self.handle_exit) for number in numbers]
        try:
            yield
        finally:
            for number, handler in zip(numbers, before, strict=True):
                signal.signal(number, handler)


def serve(settings: Settings) -> None:
    """Run until SIGINT or SIGTERM."""
    _allow_many_connections()
    _check_certificate(settings)
    with locked(settings.state), closing(_listen(settings)) as listener:
        migrate(settings.state)
        asyncio.run(_run(settings, listener))


async def _run(settings: Settings, listener: socket.socket) -> None:
    # Name look-ups block a thread each, and must not wait for one another.
    threads = ThreadPoolExecutor(len(settings.sources) + 16)
    asyncio.get_running_loop().set_default_executor(threads)
    store = Store(settings.state)
    try:
        senders = [AlertSender(c, store, settings.alerts) for c in channels_for(settings.alerts)]
        await store.write(lambda db: register_all(db, senders))
        intake = Intake(settings, store)
        feeds = [feed for inlet in intake.inlets.values() if (feed := feed_for(inlet, intake))]
        supervisor = Supervisor(settings, store)
        health = Health(store, supervisor, senders)
        server = _Server(_web_settings(settings, intake, health))
        async with asyncio.TaskGroup() as group:
            parts = [supervisor.run(), health.run(), watch_for_silence(intake)]
            parts += [*(feed.run() for feed in feeds), *(sender.run() for sender in senders)]
            tasks = [group.create_task(part) for part in parts]
            _announce(settings, listener, len(intake.inlets))
            await server.serve([listener])
            for task in tasks:
                task.cancel()
    finally:
        await store.close()


def _web_settings(settings: Settings, intake: Intake, health: Health) -> uvicorn.Config:
    return uvicorn.Config(
        build_app(intake, health),
        interface="asgi3",
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=75,
        timeout_graceful_shutdown=5,
        ssl_certfile=settings.tls_certificate,
        ssl_keyfile=settings.tls_key,
    )


def _announce(settings: Settings, listener: socket.socket, sources: int) -> None:
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    scheme = "https" if settings.tls_certificate else "http"
    log.info("Sources: %d. State: %s", sources, settings.state)
    if scheme == "http" and not is_loopback(settings.host):
        log.warning("The token crosses the network in the clear. Set `tls_certificate`.")
    log.info("Dashboard: %s://%s:%d/", scheme, host, listener.getsockname()[1])


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except (OSError, TypeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise OffbeatError(
            f"Cannot listen on {settings.host}, port {settings.port}: {reason}. "
            "Choose another --port or `host`."
        ) from None
    # Connections inherit this. Without it, each reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _check_certificate(settings: Settings) -> None:
    if settings.tls_certificate:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(settings.tls_certificate, settings.tls_key, password="")
        except OSError as error:
            raise OffbeatError(
                f"Cannot use `tls_certificate` and `tls_key`: {error.strerror}. "
                "Give a matching pair of PEM files, with no password on the key."
            ) from None


def _allow_many_connections() -> None:
    """The usual soft limit, 1,024 open files, is less than a thousand senders need."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65_536)), hard))
