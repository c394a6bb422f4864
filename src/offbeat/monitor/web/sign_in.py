"""The form that asks a person for the token, and the cookie that stands for it afterwards."""

import hmac
import time
import zlib
from collections.abc import Callable
from importlib.resources import files
from urllib.parse import parse_qs

from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.routing import Route

_SIGNED_IN_SECONDS = 30 * 86400


def sign_in_routes(current_token: Callable[[], str | None]) -> list[Route]:
    """The form posts to the page's own address, so that an alert's link survives it."""

    async def sign_in(request: Request) -> Response:
        form = parse_qs(request.scope["body"].decode(errors="replace"))
        given, token = form.get("token", [""])[0].strip(), current_token() or ""
        if token and not hmac.compare_digest(given.encode(), token.encode()):
            return sign_in_page("That is not the token. Try again.")
        response = RedirectResponse("./", 303)
        response.set_cookie(
            _cookie_name(request),
            _pass(token, str(round(time.time()) + _SIGNED_IN_SECONDS)),
            _SIGNED_IN_SECONDS,
            secure=request.headers.get("origin", "").startswith("https:"),
            httponly=True,
        )
        return response

    return [Route("/", sign_in, methods=["POST"])]


def sign_in_page(problem: str = "") -> Response:
    from offbeat.report.assets import asset

    page = (files(__package__) / "static" / "sign-in.html").read_text(encoding="utf-8")
    page = page.replace("/* theme */", asset("theme.css")).replace("<!-- problem -->", problem)
    # A challenge for a password would put the browser's own prompt over the form.
    return HTMLResponse(page, 401, {"WWW-Authenticate": "Bearer", "Cache-Control": "no-store"})


def is_signed_in(request: Request, token: str) -> bool:
    held = request.cookies.get(_cookie_name(request), "")
    expiry = held.partition(".")[0]
    is_genuine = hmac.compare_digest(held.encode(), _pass(token, expiry).encode())
    return is_genuine and int(expiry) > time.time()


def _pass(token: str, expiry: str) -> str:
    """It does not give the token away, and a new token ends it."""
    return f"{expiry}.{hmac.digest(token.encode(), f'sign-in {expiry}'.encode(), 'sha256').hex()}"


def _cookie_name(request: Request) -> str:
    """Browsers share cookies between the ports of a host, which may be different monitors."""
    return f"offbeat-{zlib.crc32(request.headers.get('host', '').encode()):x}"
