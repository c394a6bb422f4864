"""The keys under [alerts]."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from offbeat.monitor.config.fields import (
    ConfigTable,
    Delay,
    Patterns,
    Seconds,
    Secret,
    Severity,
    matches,
    one_or_many,
)
from offbeat.monitor.config.sources import Endpoint

_RANKS = {"info": 0, "warning": 1, "critical": 2}
_as_table = BeforeValidator(lambda value: {"url": value} if isinstance(value, str) else value)


class Webhook(Endpoint):
    format: Literal["json", "slack", "teams", "discord"] | None = None


class AlertmanagerEndpoint(Endpoint):
    min_duration: Delay | None = None
    """Without it, what the Alertmanager's own routes need."""


class _Targets(ConfigTable):
    webhook: Annotated[tuple[Annotated[Webhook, _as_table], ...], one_or_many] = ()
    alertmanager: Annotated[
        tuple[Annotated[AlertmanagerEndpoint, _as_table], ...], one_or_many
    ] = ()
    apprise: Annotated[tuple[Secret, ...], one_or_many] = Field(default=(), repr=False)


class AlertRoute(_Targets):
    """Targets that get only the alerts of some sources, from some severity up."""

    source: Patterns = ("*",)
    severity: Severity = "info"

    def takes(self, alert: dict[str, Any]) -> bool:
        """An alert about the monitor itself concerns every source."""
        if "source" not in alert:
            return True
        is_severe = _RANKS[alert.get("severity", "warning")] >= _RANKS[self.severity]
        return is_severe and any(matches(pattern, alert["source"]) for pattern in self.source)


class Alerts(_Targets):
    route: Annotated[tuple[AlertRoute, ...], one_or_many] = ()
    gather: Seconds = 2.0
    storm: Annotated[int, Field(ge=2)] = 5

    @model_validator(mode="after")
    def _check_routes(self) -> Self:
        for number, route in enumerate(self.route, 1):
            if not (route.webhook or route.alertmanager or route.apprise):
                raise ValueError(f"route {number} needs a `webhook`, `alertmanager` or `apprise`")
        return self

    def routes(self) -> list[AlertRoute]:
        """First comes the one that takes everything, to the targets outside any route."""
        targets = {key: getattr(self, key) for key in _Targets.model_fields}
        return [AlertRoute(**targets), *self.route]
