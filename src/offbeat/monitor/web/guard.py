"""Who may ask: the token, the page's origin, and how much at once."""

import asyncio
import base64
import binascii
import hmac
from collections.abc import Callable
from urllib.parse import urlsplit

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from offbeat.monitor.config.fields import is_loopback
from offbeat.monitor.samples import MAX_AGENT_BYTES, MAX_BYTES
from offbeat.monitor.web.agents.influx_routes import INFLUX_PATHS, INFLUX_VERSION
from offbeat.monitor.web.sign_in import is_signed_in, sign_in_page

_MAX_REQUESTS = 2_000
_MAX_HELD_BYTES = 4 * MAX_AGENT_BYTES
_MAX_FORM_BYTES = 2**14
BODY_SECONDS = 30.0
_POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    b"img-src 'self' data: blob:; connect-src 'self'; frame-ancestors 'none'; "
    b"base-uri 'none'; form-action 'self'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
]
_INFLUX_HEADERS = [(b"x-influxdb-version", INFLUX_VERSION.encode()), (b"x-influxdb-build", b"OSS")]
_OPEN_PATHS = ("/healthz", "/health")
_BUSY = "The monitor has too many requests in hand. Send this one again shortly."
_REMOTE_WRITE = "/api/v1/write"
_COMPRESSION = {"/api/v2/write": "gzip", "/write": "gzip", _REMOTE_WRITE: "snappy"}
"""What the routes for agents unpack."""


def refusal(scope: Scope, status: int, message: str) -> Response:
    if status == 429 and scope["path"] in (_REMOTE_WRITE, "/write"):
        status = 503  # Prometheus and Telegraf's version 1 output drop a batch after a 429.
    asked = Request(scope).headers
    if status == 401 and scope["path"] == "/" and "text/html" in asked.get("accept", ""):
        return sign_in_page()
    # The dashboard has its own form, over which a browser would put its prompt for a password.
    challenge = "Bearer" if "x-dashboard" in asked else 'Basic realm="Offbeat", charset="UTF-8"'
    headers = {
        401: {"WWW-Authenticate": challenge},
        408: {"Connection": "close"},
        429: {"Retry-After": "1"},
        503: {"Retry-After": "1"},
        507: {"Retry-After": "10"},
    }
    text = message.encode(errors="backslashreplace").decode()
    # Influx clients show `message`.
    keys = ("error", "message") if scope["path"] in _COMPRESSION else ("error",)
    return JSONResponse(dict.fromkeys(keys, text), status, headers.get(status))


class Guard:
    """Checks each request before the routes see it, and hands on its body as scope["body"]."""

    def __init__(self, app: ASGIApp, current_token: Callable[[], str | None]) -> None:
        self.app, self.current_token = app, current_token
        self._requests = self._held_bytes = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
                if scope["path"] in INFLUX_PATHS:
                    message["headers"] += _INFLUX_HEADERS
            await send(message)

        body = scope["body"] = bytearray()
        self._requests += 1
        try:
            try:
                self._check(Request(scope))
                await self._read(scope["path"], body, receive)
            except HTTPException as error:
                response = refusal(scope, error.status_code, error.detail)
                await response(scope, receive, send_with_headers)
            else:
                await self.app(scope, receive, send_with_headers)
        finally:
            self._requests -= 1
            self._held_bytes -= len(body)

    def _check(self, request: Request) -> None:
        headers, path = dict(request.headers), request.scope["path"]
        host, token = headers.get("host", "localhost"), self.current_token()
        # A hostile name can be made to point at loopback, and is then "the same origin".
        if not token and not is_loopback(_host_name(host)):
            raise HTTPException(403, "Without a token, the monitor answers only as localhost.")
        origin = headers.get("origin")
        is_foreign = headers.get("sec-fetch-site", "none") not in ("same-origin", "none") or (
            origin is not None and origin.partition("://")[2].lower() != host.lower()
        )
        follows_link = request.method == "GET" and headers.get("sec-fetch-dest") == "document"
        if is_foreign and not (follows_link and path == "/"):
            raise HTTPException(403, "Pages from another origin may not use the monitor.")
        is_open = path in _OPEN_PATHS or (request.method, path) == ("POST", "/")
        if token and not is_open:
            given = _credential(headers.get("authorization", ""))
            if path in ("/write", "/query", "/ping") and not given:  # As for InfluxDB 1.
                given = request.query_params.get("p", "").encode()
            if not hmac.compare_digest(given, token.encode()) and not is_signed_in(request, token):
                raise HTTPException(401, "Send the token: Authorization: Bearer TOKEN.")
        if self._requests > _MAX_REQUESTS:
            raise HTTPException(429, _BUSY)
        known = _COMPRESSION.get(path)
        if headers.get("content-encoding", "identity") not in ("identity", known):
            raise HTTPException(415, f"Send the body with {known or 'no'} compression.")
        _check_size(path, int(headers.get("content-length", 0)))

    async def _read(self, path: str, body: bytearray, receive: Receive) -> None:
        try:
            async with asyncio.timeout(BODY_SECONDS):
                while True:
                    message = await receive()
                    if message["type"] == "http.disconnect":
                        raise HTTPException(400, "The body was cut short.")
                    body += message.get("body", b"")
                    self._held_bytes += len(message.get("body", b""))
                    _check_size(path, len(body))
                    if body and self._held_bytes > _MAX_HELD_BYTES:
                        raise HTTPException(429, _BUSY)
                    if not message.get("more_body"):
                        return
        except TimeoutError:
            raise HTTPException(408, "The body took too long to arrive.") from None


def _check_size(path: str, size: int) -> None:
    most = MAX_AGENT_BYTES if path in _COMPRESSION else MAX_BYTES
    if path == "/":  # Anyone may post the sign-in form.
        most = _MAX_FORM_BYTES
    if size > most:
        raise HTTPException(413, f"A body holds at most {most / 2**20:.2g} MB. Send several.")


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _credential(authorization: str) -> bytes:
    """A bearer token, or the password that a browser asked its user for."""
    scheme, _, value = authorization.partition(" ")
    credential = value.strip().encode("latin-1")
    if scheme.lower() != "basic":
        return credential if scheme.lower() in ("bearer", "token") else b""
    try:
        return base64.b64decode(credential).partition(b":")[2]
    except binascii.Error:
        return b""
