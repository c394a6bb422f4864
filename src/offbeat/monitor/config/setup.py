"""The keys that say how a source is modelled, whatever its type."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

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
_Direction = Literal["both", "up", "down"]
FILTERS = {"min_change": 0.0, "ignore": (), "exclude": (), "limits": {}}
"""The keys that can change under a running model, each with the value that lifts it."""
_OPTIONS = {"sensitivity", "direction", "inputs", "holidays", *FILTERS}


def _checked(step: Callable[[], Any]) -> Any:
    try:
        return step()
    except OffbeatError as error:
        raise ValueError(str(error).rstrip(".")) from None


def _as_in_detect(value: Any, info: ValidationInfo) -> Any:
    """In any form that `detect` takes. A file of holidays lies beside the configuration."""
    if not value:
        return FILTERS.get(str(info.field_name), ())
    from offbeat.ensemble.policy import Policy
    from offbeat.knowledge.holidays import code_or_file

    key, folder = str(info.field_name), Path((info.context or {}).get("folder", "."))
    if key == "holidays" and isinstance(value, str):
        return _checked(lambda: code_or_file(value, folder))
    return _checked(lambda: getattr(Policy(**{key: value}), key))


_tidied = BeforeValidator(_as_in_detect)


class ModellingKeys(ConfigTable):
    history: Annotated[tuple[File, ...], one_or_many] = ()
    reading: dict[str, Any] = Field(default_factory=dict)
    model: File | None = None
    fleet: File | None = None
    learn: _Rows | None = None
    method: str = "auto"
    sensitivity: Annotated[float, Field(ge=0.01, le=100)] = 1.0
    direction: _Direction | dict[str, _Direction] = "both"
    channels: Annotated[tuple[Name, ...], one_or_many] = ()
    interval: Seconds | None = None
    timezone: Zone = "UTC"
    window: _Rows | None = None
    regroup: bool = True
    min_change: float | str | dict[str, float | str] | None = None
    ignore: Annotated[tuple[str, ...], one_or_many] = ()
    inputs: Annotated[tuple[Name, ...], one_or_many] = ()
    holidays: Annotated[str | tuple[str, ...], _tidied] = ()
    exclude: Annotated[tuple[tuple[int | str, int | str], ...], _tidied] = ()
    limits: Annotated[dict[str, tuple[float | None, float | None]], _tidied] = Field(
        default_factory=dict
    )
    severity: Severity | None = None

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if self.history and self.model:
            raise ValueError("give `history` or `model`, not both")
        if len(set(self.channels)) < len(self.channels):
            raise ValueError("`channels` names a channel twice")
        if self.model and (self.inputs or self.holidays):
            raise ValueError(
                "`model` has learned already, so give `inputs` and `holidays` to `fit`"
            )
        if any(isinstance(start, int) for start, _ in self.exclude):
            raise ValueError('`exclude` takes times, such as "2026-03-01..2026-03-05"')
        if self.min_change is not None or self.ignore:
            from offbeat.ensemble.policy import Policy

            _checked(lambda: Policy.of(**self.filters()))
        return self

    def filters(self) -> dict[str, Any]:
        """Those of `FILTERS` that are set."""
        return self.model_dump(mode="json", include=set(FILTERS), exclude_defaults=True)

    def options(self, names: Mapping[str, str] | None = None) -> dict[str, Any]:
        """The arguments of `fit` that are set.

        `names` gives the model's name for each of the source's channels. What is said of any other
        channel is left out, since the sources of one template may differ in theirs.
        """
        options = self.model_dump(include=_OPTIONS, exclude_defaults=True)
        if names is None:
            return options
        known = {"*": "*", **names}
        for key, value in options.items():
            if isinstance(value, dict):
                options[key] = {known[name]: own for name, own in value.items() if name in known}
        inputs = [names[name] for name in self.inputs if name in names]
        return options | ({"inputs": inputs * (len(inputs) < len(names))} if self.inputs else {})

    def is_excused(self, moment: int) -> bool:
        """Whether no sample need come at this time, in microseconds."""
        if not (self.exclude or self.holidays):
            return False
        import pandas as pd

        from offbeat.ensemble.policy import Policy
        from offbeat.timegrid.clock import Clock

        time = pd.Timestamp(moment, unit="us", tz=self.timezone)
        policy = Policy(holidays=self.holidays, exclude=self.exclude)
        return policy.share_excused(time, time, Clock(1.0)) > 0


class Setup(ModellingKeys):
    """How a source is modelled. It holds no secret, and is stored with the source."""

    query_digest: str | None = None

    def needs_new_model(self, before: "Setup") -> bool:
        harmless = {"interval", "timezone", "window", "regroup", "severity", "query_digest"}
        ours, theirs = (
            setup.model_dump(exclude=harmless | set(FILTERS)) for setup in (self, before)
        )
        return ours != theirs or self.has_new_query(before)

    def has_new_query(self, before: "Setup") -> bool:
        """Schema version 1 kept no digest, and its sources go on with their models."""
        digests = {self.query_digest, before.query_digest}
        return len(digests) == 2 and None not in digests
