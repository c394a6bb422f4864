"""All the routes behind their guard, and the status of each kind of error."""

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp

from offbeat.errors import OffbeatError
from offbeat.monitor.health import Health
from offbeat.monitor.intake import Intake, OverloadError, UnknownSourceError
from offbeat.monitor.samples import TooLargeError
from offbeat.monitor.store.database import StoreError
from offbeat.monitor.web.agents.influx_routes import influx_routes
from offbeat.monitor.web.api import ApiRoutes
from offbeat.monitor.web.dashboard import DashboardRoutes
from offbeat.monitor.web.guard import Guard, refusal
from offbeat.monitor.web.pushes import PushRoutes
from offbeat.monitor.web.sign_in import sign_in_routes

_STATUS: dict[type, int] = {
    UnknownSourceError: 404,
    TooLargeError: 413,
    OverloadError: 429,
    StoreError: 507,
}


def build_app(intake: Intake, health: Health) -> ASGIApp:
    api = ApiRoutes(intake, health)
    app = Starlette(
        routes=[
            *PushRoutes(intake).routes,
            *influx_routes(health),
            *api.routes,
            *DashboardRoutes(api).routes,
            *sign_in_routes(lambda: intake.settings.token),
        ],
        exception_handlers={OffbeatError: _refuse, HTTPException: _refuse},
    )
    return Guard(app, lambda: intake.settings.token)


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refusal(request.scope, error.status_code, error.detail)
    status = next((status for kind, status in _STATUS.items() if isinstance(error, kind)), 422)
    return refusal(request.scope, status, str(error))
