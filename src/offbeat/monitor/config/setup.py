"""The keys that say how a source is modelled, whatever its type."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from offbeat.errors import OffbeatError
from offbeat.monitor.config.fields import (
    ConfigTable,
    File,
    Name,
    Seconds,
    Severity,
    Zone,
    one_or_many,
)

_Rows = Annotated[int, Field(ge=32, le=1_000_000)]
_FILTERS = {"min_change", "ignore"}


class ModellingKeys(ConfigTable):
    history: Annotated[tuple[File, ...], one_or_many] = ()
    reading: dict[str, Any] = Field(default_factory=dict)
    model: File | None = None
    fleet: File | None = None
    learn: _Rows | None = None
    method: str = "auto"
    sensitivity: Annotated[float, Field(ge=0.01, le=100)] = 1.0
    direction: Literal["both", "up", "down"] = "both"
    channels: Annotated[tuple[Name, ...], one_or_many] = ()
    interval: Seconds | None = None
    timezone: Zone = "UTC"
    window: _Rows | None = None
    regroup: bool = True
    min_change: float | str | None = None
    ignore: Annotated[tuple[str, ...], one_or_many] = ()
    severity: Severity | None = None

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if self.history and self.model:
            raise ValueError("give `history` or `model`, not both")
        if len(set(self.channels)) < len(self.channels):
            raise ValueError("`channels` names a channel twice")
        if self.min_change is not None or self.ignore:
            from offbeat.ensemble.policy import Policy

            try:
                Policy(**self.filters()).check()
            except OffbeatError as error:
                raise ValueError(str(error).rstrip(".")) from None
        return self

    def filters(self) -> dict[str, Any]:
        """Those of `min_change` and `ignore` that are set."""
        return self.model_dump(mode="json", include=_FILTERS, exclude_defaults=True)


class Setup(ModellingKeys):
    """How a source is modelled. It holds no secret, and is stored with the source."""

    query_digest: str | None = None

    def needs_new_model(self, before: "Setup") -> bool:
        harmless = {"interval", "timezone", "window", "regroup", "severity", "query_digest"}
        ours, theirs = (setup.model_dump(exclude=harmless | _FILTERS) for setup in (self, before))
        return ours != theirs or self.has_new_query(before)

    def has_new_query(self, before: "Setup") -> bool:
        """Schema version 1 kept no digest, and its sources go on with their models."""
        digests = {self.query_digest, before.query_digest}
        return len(digests) == 2 and None not in digests
