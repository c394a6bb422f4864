"""The keys outside the [[source]] tables."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from offbeat.monitor.config.alerts import Alerts
from offbeat.monitor.config.fields import ConfigTable, File, Limit, Secret, WebAddress, one_or_many
from offbeat.monitor.config.mutes import Mute
from offbeat.monitor.config.sources import Source


class Settings(ConfigTable):
    host: str = Field("127.0.0.1", min_length=1)
    port: Annotated[int, Field(ge=0, le=65535)] = 8765
    public_url: WebAddress | None = None
    token: Secret | None = Field(default=None, repr=False)
    tls_certificate: File | None = None
    tls_key: File | None = None
    state: File
    retention: Limit = 30 * 86400.0
    max_backlog: Annotated[int, Field(ge=2)] = 200_000
    max_sources: Annotated[int, Field(ge=1)] = 10_000
    alerts: Alerts = Alerts()
    mute: Annotated[tuple[Mute, ...], one_or_many] = ()
    sources: tuple[Source, ...] = ()

    @property
    def fleets(self) -> set[Path]:
        return {source.fleet for source in self.sources if source.fleet}

    @model_validator(mode="after")
    def _check_tls(self) -> Self:
        if self.tls_key and not self.tls_certificate:
            raise ValueError("`tls_key` needs `tls_certificate`")
        return self
