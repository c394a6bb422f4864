"""The keys of a [[source]] table."""

import hashlib
import math
import re
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from offbeat.monitor.config.fields import (
    ConfigTable,
    Delay,
    File,
    Headers,
    Limit,
    Name,
    Patterns,
    Port,
    Seconds,
    Secret,
    WebAddress,
    as_name,
    matches,
)
from offbeat.monitor.config.secrets import remember
from offbeat.monitor.config.setup import ModellingKeys, Setup
from offbeat.monitor.extract import Extractor

_USUAL_EXPIRY = 7 * 86400.0


class Source(ModellingKeys):
    """A source that waits for samples to be pushed. The other types add a way to fetch them."""

    name: Name
    type: str = "push"
    silence: Limit | None = None
    expire: Limit | None = None

    @property
    def is_template(self) -> bool:
        """Whether it stands for many sources, which are added as their samples come."""
        return self.type in ("push", "prometheus") and "*" in self.name

    @property
    def expiry(self) -> float:
        """The seconds of silence after which one of a template's sources leaves the list."""
        if not self.is_template:
            return math.inf
        return self.expire or (math.inf if self.type == "push" else _USUAL_EXPIRY)

    def covers(self, name: str) -> bool:
        return matches(self.name, name)

    def name_for(self, parts: list[str], separator: str) -> str:
        """The name with one part for each *, or else with all the parts at the first."""
        first, *rest = self.name.split("*")
        if len(parts) != len(rest):
            parts = [separator.join(parts), *[""] * (len(rest) - 1)]
        return as_name(first + "".join(map(str.__add__, parts, rest)))

    def own_channels(self) -> tuple[str, ...]:
        """The channels that the configuration names, if any."""
        return self.channels

    def setup(self) -> Setup:
        settings = {key: getattr(self, key) for key in ModellingKeys.model_fields}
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


class _Login(ConfigTable):
    timeout: Seconds = 10.0
    username: str | None = None
    password: Secret | None = Field(default=None, repr=False)
    cert_file: File | None = None
    key_file: File | None = None

    @model_validator(mode="after")
    def _check_key(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("`key_file` needs `cert_file`")
        return self


class Remote(_Login):
    ca_file: File | None = None


class Endpoint(Remote):
    url: WebAddress = Field(repr=False)
    headers: Headers = Field(default_factory=dict, repr=False)


class HttpSource(_Text, Endpoint):
    interval: Seconds = 10.0


class PrometheusSource(Source, Endpoint):
    query: str = Field(min_length=1)
    interval: Seconds = 60.0
    lookback: Seconds | None = None
    delay: Delay = 15.0

    def setup(self) -> Setup:
        digest = hashlib.sha256("".join(self.query.split()).encode()).hexdigest()[:16]
        return super().setup().model_copy(update={"query_digest": digest})


class BrokerSource(Source, Remote):
    host: str = Field(min_length=1)
    port: Port | None = None
    topic: str
    tls: bool = False
    client_id: Name | None = None

    @field_validator("topic")
    @classmethod
    def _check_topic(cls, topic: str) -> str:
        if not topic or not re.fullmatch(r"((\+|[^+#/\0]*)/)*(\+|#|[^+#/\0]*)", topic):
            raise ValueError("in a topic, + stands for one whole level, and # for the last")
        return topic


class MqttSource(_Text, BrokerSource):
    @property
    def is_template(self) -> bool:
        return "*" in self.name and ("+" in self.topic or "#" in self.topic)


class SparkplugSource(BrokerSource):
    topic: str = "spBv1.0/#"
    metrics: Patterns = ("*",)
    rebirth: bool = False

    @property
    def is_template(self) -> bool:
        return True

    @model_validator(mode="after")
    def _check_scope(self) -> Self:
        if "*" not in self.name:
            raise ValueError('each metric is a source, so put a * in the `name`, as in "plant/*"')
        if not re.fullmatch(r"spBv1\.0/([^/]+/(\+/([^/]+/)?)?)?#", self.topic):
            raise ValueError(
                'births and deaths are needed too, so give a `topic` such as "spBv1.0/#", '
                '"spBv1.0/GROUP/#" or "spBv1.0/GROUP/+/NODE/#"'
            )
        if len(self.channels) > 1:
            raise ValueError("a metric has one channel, so leave out `channels`")
        return self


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
    max_gap: Annotated[int, Field(ge=0, le=120)] = 8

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


class OpcuaSource(Source, _Login):
    url: str = Field(repr=False)
    nodes: dict[Name, str] = Field(min_length=1)
    server_certificate: File | None = None
    security_policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = (
        "Basic256Sha256"
    )
    security_mode: Literal["Sign", "SignAndEncrypt"] = "SignAndEncrypt"
    timestamps: Literal["source", "server"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _gather_single_node(cls, table: dict[str, Any]) -> dict[str, Any]:
        if "nodes" in table or "node" not in table:
            return table
        rest = {key: value for key, value in table.items() if key != "node"}
        return rest | {"nodes": {"value": table["node"]}}

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme != "opc.tcp" or not parts.hostname or not parts.port:
            raise ValueError("give an address such as opc.tcp://host:4840")
        remember(parts.password or "")
        return url

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        if (
            len({file is None for file in (self.cert_file, self.key_file, self.server_certificate)})
            > 1
        ):
            raise ValueError("give all of `cert_file`, `key_file` and `server_certificate`")
        return self

    @model_validator(mode="after")
    def _check_timestamps(self) -> Self:
        if self.interval and self.timestamps == "source":
            raise ValueError("`interval` follows the server's clock, so leave out `timestamps`")
        return self

    def own_channels(self) -> tuple[str, ...]:
        return tuple(self.nodes)


class SimulatedSource(Source):
    signal: Literal["wave", "cycle", "noise", "pump", "changing"] = "wave"
    interval: Seconds = 1.0
    faults: bool = True


SOURCE_TYPES: dict[str, type[Source]] = {
    "push": Source,
    "http": HttpSource,
    "mqtt": MqttSource,
    "sparkplug": SparkplugSource,
    "modbus": ModbusSource,
    "opcua": OpcuaSource,
    "prometheus": PrometheusSource,
    "simulated": SimulatedSource,
}
