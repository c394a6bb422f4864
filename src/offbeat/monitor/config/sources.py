"""The keys of a [[source]] table."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from offbeat.monitor.config.fields import (
    ConfigTable,
    File,
    Headers,
    Limit,
    Name,
    Port,
    Seconds,
    Secret,
    WebAddress,
    Zone,
    one_or_many,
)
from offbeat.monitor.extract import Extractor

_Rows = Annotated[int, Field(ge=32, le=1_000_000)]


class Setup(ConfigTable):
    """How a source is modelled. It holds no secret, and is stored with the source."""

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

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if self.history and self.model:
            raise ValueError("give `history` or `model`, not both")
        if len(set(self.channels)) < len(self.channels):
            raise ValueError("`channels` names a channel twice")
        return self

    def training(self) -> dict[str, Any]:
        """The settings whose change calls for a new model."""
        return self.model_dump(exclude={"interval", "timezone", "window", "regroup"})


class Source(Setup):
    """A source that waits for samples to be pushed. The other types add a way to fetch them."""

    name: Name
    type: str = "push"
    silence: Limit | None = None

    @property
    def is_template(self) -> bool:
        return self.type == "push" and "*" in self.name

    def covers(self, name: str) -> bool:
        """Whether `name` fits this template, in which * stands for any text."""
        first, *middle, last = map(re.escape, self.name.split("*"))
        inner = "".join(f"(?>.*?{part})" for part in middle)
        return re.fullmatch(f"{first}{inner}.*{last}", name) is not None

    def own_channels(self) -> tuple[str, ...]:
        """The channels that the configuration names, if any."""
        return self.channels

    def setup(self) -> Setup:
        settings = {key: getattr(self, key) for key in Setup.model_fields}
        return Setup.model_validate(settings | {"channels": self.own_channels()})


class _Text(Source):
    """A source whose replies hold the samples somewhere in their text."""

    pattern: str | None = None
    path: str | dict[Name, str] | None = None
    time_path: str | None = None

    @model_validator(mode="after")
    def _check_extractor(self) -> Self:
        self.extractor()
        return self

    def extractor(self) -> Extractor:
        return Extractor(self.pattern, self.path, self.time_path, self.channels)

    def own_channels(self) -> tuple[str, ...]:
        return self.channels or (tuple(self.path) if isinstance(self.path, dict) else ())


class _Remote(ConfigTable):
    timeout: Seconds = 10.0
    username: str | None = None
    password: Secret | None = Field(default=None, repr=False)
    ca_file: File | None = None


class Endpoint(_Remote):
    url: WebAddress = Field(repr=False)
    headers: Headers = Field(default_factory=dict, repr=False)


class HttpSource(_Text, Endpoint):
    interval: Seconds = 10.0


class PrometheusSource(Source, Endpoint):
    query: str = Field(min_length=1)
    interval: Seconds = 60.0
    lookback: Seconds | None = None


class MqttSource(_Text, _Remote):
    host: str = Field(min_length=1)
    port: Port | None = None
    topic: str
    tls: bool = False

    @field_validator("topic")
    @classmethod
    def _check_topic(cls, topic: str) -> str:
        if not topic or not re.fullmatch(r"((\+|[^+#/\0]*)/)*(\+|#|[^+#/\0]*)", topic):
            raise ValueError("in a topic, + stands for one whole level, and # for the last")
        return topic


class Register(ConfigTable):
    address: Annotated[int, Field(ge=0, le=65535)]
    table: Literal["holding", "input", "coil", "discrete"] = "holding"
    data_type: Literal[
        "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"
    ] = "uint16"
    word_order: Literal["big", "little"] = "big"
    scale: Annotated[float, Field(allow_inf_nan=False)] = 1.0
    offset: Annotated[float, Field(allow_inf_nan=False)] = 0.0

    @property
    def words(self) -> int:
        return int(self.data_type[-2:]) // 16

    @model_validator(mode="after")
    def _check_end(self) -> Self:
        if self.address + self.words > 65536:
            raise ValueError(f"a {self.data_type} at this `address` would end past register 65535")
        return self


class ModbusSource(Source):
    host: str = Field(min_length=1)
    port: Port = 502
    unit: Annotated[int, Field(ge=0, le=255)] = 1
    registers: dict[Name, Register] = Field(min_length=1)
    interval: Seconds = 1.0
    timeout: Seconds = 3.0

    @model_validator(mode="before")
    @classmethod
    def _gather_single_register(cls, table: dict[str, Any]) -> dict[str, Any]:
        if "registers" in table or "address" not in table:
            return table
        register = {key: table[key] for key in Register.model_fields if key in table}
        rest = {key: value for key, value in table.items() if key not in register}
        return rest | {"registers": {"value": register}}

    def own_channels(self) -> tuple[str, ...]:
        return tuple(self.registers)


class SimulatedSource(Source):
    signal: Literal["wave", "cycle", "noise", "pump", "changing"] = "wave"
    interval: Seconds = 1.0
    faults: bool = True


SOURCE_TYPES: dict[str, type[Source]] = {
    "push": Source,
    "http": HttpSource,
    "mqtt": MqttSource,
    "modbus": ModbusSource,
    "prometheus": PrometheusSource,
    "simulated": SimulatedSource,
}
