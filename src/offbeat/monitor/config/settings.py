"""The keys outside the [[source]] tables."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from offbeat.monitor.config.fields import ConfigTable, File, Limit, Seconds, Secret, one_or_many
from offbeat.monitor.config.sources import Endpoint, Source


def _as_endpoint(value: Any) -> Any:
    return {"url": value} if isinstance(value, str) else value


class Alerts(ConfigTable):
    webhook: Annotated[
        tuple[Annotated[Endpoint, BeforeValidator(_as_endpoint)], ...], one_or_many
    ] = ()
    apprise: Annotated[tuple[Secret, ...], one_or_many] = Field(default=(), repr=False)
    gather: Seconds = 2.0
    storm: Annotated[int, Field(ge=2)] = 5


class Settings(ConfigTable):
    host: str = Field("127.0.0.1", min_length=1)
    port: Annotated[int, Field(ge=0, le=65535)] = 8765
    token: Secret | None = Field(default=None, repr=False)
    tls_certificate: File | None = None
    tls_key: File | None = None
    state: File
    retention: Limit = 30 * 86400.0
    max_backlog: Annotated[int, Field(ge=2)] = 200_000
    max_sources: Annotated[int, Field(ge=1)] = 2_000
    alerts: Alerts = Alerts()
    sources: tuple[Source, ...] = ()

    @property
    def fleets(self) -> set[Path]:
        return {source.fleet for source in self.sources if source.fleet}

    @model_validator(mode="after")
    def _check_tls(self) -> Self:
        if self.tls_key and not self.tls_certificate:
            raise ValueError("`tls_key` needs `tls_certificate`")
        return self
