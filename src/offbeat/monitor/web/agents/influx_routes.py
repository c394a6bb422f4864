"""What Influx clients ask before they write."""

import re
from urllib.parse import parse_qs

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from offbeat.monitor.health import Health

INFLUX_VERSION = "1.8.10"
"""Of the InfluxDB that, like us, takes the writes of both versions."""
INFLUX_PATHS = ("/api/v2/write", "/write", "/query", "/ping", "/health")
_SETTING_UP = re.compile(r"\s*(create|show)\s+(databases?|retention\s+polic(y|ies))\b", re.I)


def influx_routes(health: Health) -> list[Route]:
    async def ping(request: Request) -> Response:
        if request.query_params.get("verbose") == "true":
            return JSONResponse({"version": INFLUX_VERSION})
        return Response(None, 204)

    async def check(request: Request) -> Response:
        answer: dict[str, object] = {
            "name": "offbeat",
            "status": "fail" if health.problem else "pass",
            "message": health.problem or "ready for writes",
            "checks": [],
            "version": INFLUX_VERSION,
        }
        return JSONResponse(answer, 503 if health.problem else 200)

    async def query(request: Request) -> Response:
        form = parse_qs(request.scope["body"].decode(errors="replace"))
        if not _SETTING_UP.match(request.query_params.get("q") or form.get("q", [""])[0]):
            raise HTTPException(400, "The monitor answers no InfluxQL. Read /api/sources instead.")
        return JSONResponse({"results": [{"statement_id": 0}]})

    return [
        Route("/ping", ping),
        Route("/health", check),
        Route("/query", query, methods=["GET", "POST"]),
    ]
