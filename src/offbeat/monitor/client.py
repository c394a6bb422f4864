"""Outgoing HTTP, for sources and webhooks: checked certificates, one deadline, a size limit."""

import asyncio
import ssl
import time
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import httpx

from offbeat.errors import OffbeatError
from offbeat.monitor.config.fields import is_loopback
from offbeat.monitor.config.secrets import host_of
from offbeat.monitor.config.sources import Endpoint, Remote
from offbeat.monitor.samples import MAX_BYTES
from offbeat.phrases import describe_span

_LONGEST_WAIT = 600.0


class RemoteError(OffbeatError):
    """The other side failed. `status` and `retry_after` are its own words, if it had any."""

    def __init__(self, message: str, status: int = 0, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.status, self.retry_after = status, retry_after


class TargetRefusalError(RemoteError):
    """The other side refuses our address or login, which trying again does not mend."""


class OversizeError(RemoteError):
    """The answer is too large, for us or for the other side."""


class Reply(NamedTuple):
    host: str
    status: int
    headers: httpx.Headers
    body: bytes

    def check(self) -> None:
        if 200 <= self.status < 300:
            return
        message = f"{self.host} answered {self.status} {httpx.codes.get_reason_phrase(self.status)}"
        if 300 <= self.status < 400:
            # Following it could hand our headers to another host.
            message += ". Redirects are not followed: give the final address"
        wait = retry_after_in(self.headers.get("retry-after", ""))
        raise RemoteError(f"{message.strip()}.", self.status, wait)


def retry_after_in(header: str) -> float:
    """The seconds that a Retry-After asks for, or 0."""
    with suppress(ValueError, OverflowError):
        wait = int(header) if header.isdigit() else parsedate_to_datetime(header).timestamp()
        return min(max(wait if header.isdigit() else wait - time.time(), 0), _LONGEST_WAIT)
    return 0.0


def tls_context(remote: Remote) -> ssl.SSLContext:
    """Checks the certificate and the host name, against `ca_file` or the system's authorities."""
    files = remote.ca_file, remote.cert_file, remote.key_file
    return _tls_context(*files, tuple(_modified(file) for file in files if file))


def _modified(file: Path) -> float:
    return file.stat().st_mtime if file.exists() else 0.0


@cache
def _tls_context(
    ca_file: Path | None, cert_file: Path | None, key_file: Path | None, _versions: tuple
) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise OffbeatError(f"`ca_file`: cannot use {ca_file}: {error.strerror}.") from None
    if cert_file:
        load_certificate(context, cert_file, key_file, "`cert_file` and `key_file`")
    return context


def load_certificate(
    context: ssl.SSLContext, certificate: Path, key: Path | None, keys: str
) -> None:
    try:
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise OffbeatError(
            f"Cannot use {keys}: {error.strerror}. "
            "Give a matching pair of PEM files, with no password on the key."
        ) from None


class Client:
    """Each endpoint has its own, so that a slow one holds no connection that another needs."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint, self.host = endpoint, host_of(endpoint.url)
        self._http = httpx.AsyncClient(
            auth=(endpoint.username, endpoint.password or "") if endpoint.username else None,
            headers={"User-Agent": "offbeat", "Accept-Encoding": "identity"},
            verify=tls_context(endpoint),
            timeout=None,
            trust_env=not is_loopback(urlsplit(endpoint.url).hostname or ""),
        )
        self._http.headers.update(endpoint.headers)

    async def request(
        self, method: str, url: str | httpx.URL, limit: int = MAX_BYTES, **content: Any
    ) -> Reply:
        try:
            async with (
                asyncio.timeout(self.endpoint.timeout),
                self._http.stream(method, url, **content) as response,
            ):
                body = bytearray()
                async for chunk in response.aiter_bytes():
                    body += chunk
                    if len(body) > limit:
                        raise OversizeError(f"{self.host} sent more than {limit // 2**20} MB.")
                return Reply(self.host, response.status_code, response.headers, bytes(body))
        except TimeoutError:
            waited = describe_span(self.endpoint.timeout)
            raise RemoteError(f"{self.host} did not answer within {waited}.") from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            raise RemoteError(f"Cannot reach {self.host}: {reason_for(error)}.") from None

    async def close(self) -> None:
        await self._http.aclose()


def reason_for(error: BaseException) -> str:
    """The deepest cause, which is the one that says what happened."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return (
                f"its certificate is not trusted ({cause.verify_message}). "
                "For a private authority, set `ca_file`"
            )
        if isinstance(cause, ssl.SSLError) and "CERTIFICATE_REQUIRED" in str(cause):
            return "it asks for a client certificate. Set `cert_file` and `key_file`"
        if isinstance(cause, ConnectionRefusedError):
            return "the connection was refused"
        cause = cause.__cause__ or cause.__context__
    return str(error).rstrip(".") or "the connection broke"
