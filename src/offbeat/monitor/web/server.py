"""The socket and the HTTP server."""

import signal
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import uvicorn
from starlette.types import ASGIApp

from offbeat.errors import OffbeatError
from offbeat.monitor.client import load_certificate
from offbeat.monitor.config.settings import Settings


class WebServer(uvicorn.Server):
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        config = uvicorn.Config(
            app,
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
        super().__init__(config)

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


def listen(settings: Settings) -> socket.socket:
    _allow_many_connections()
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


def check_certificate(settings: Settings, context: ssl.SSLContext | None = None) -> None:
    """Given a server's `context`, the certificate also replaces the one in it."""
    if settings.tls_certificate:
        context = context or ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        keys = "`tls_certificate` and `tls_key`"
        load_certificate(context, settings.tls_certificate, settings.tls_key, keys)


def own_address(settings: Settings, port: int, host: str | None = None) -> str:
    host = host or settings.host
    scheme = "https" if settings.tls_certificate else "http"
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}/"


def dashboard_address(settings: Settings, port: int) -> str:
    """Where the readers of an alert find the dashboard."""
    if settings.public_url:
        return settings.public_url.rstrip("/") + "/"
    is_everywhere = settings.host in ("0.0.0.0", "::")
    return own_address(settings, port, socket.gethostname() if is_everywhere else None)


def _allow_many_connections() -> None:
    """The usual soft limit, 1,024 open files, is less than a thousand senders need."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65_536)), hard))
