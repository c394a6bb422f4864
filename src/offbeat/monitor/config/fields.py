"""The kinds of value that a configuration holds."""

import ipaddress
import math
import re
import unicodedata
import zlib
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from offbeat.io.durations import seconds_in
from offbeat.monitor.config.secrets import remember

LONGEST_NAME = 200


class ConfigTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_name(name: str) -> str:
    if not name.strip() or len(name) > LONGEST_NAME:
        raise ValueError(f"a name has 1 to {LONGEST_NAME} characters")
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name):
        raise ValueError("a name holds no control characters")
    return name


def escaped(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(mark if mark.isprintable() else ascii(mark)[1:-1] for mark in text)


def as_name(text: str) -> str:
    """A topic or label made fit to be a name. Different texts stay different."""
    text = escaped(text)
    if len(text) > LONGEST_NAME:
        return f"{text[: LONGEST_NAME - 9]}~{zlib.crc32(text.encode()):08x}"
    return text if text.strip() else repr(text)


def matches(pattern: str, name: str) -> bool:
    """Whether the whole of `name` fits `pattern`, in which * stands for any text."""
    return _compiled(pattern).fullmatch(name) is not None if "*" in pattern else name == pattern


@lru_cache(1024)
def _compiled(pattern: str) -> re.Pattern[str]:
    first, *middle, last = map(re.escape, pattern.split("*"))
    return re.compile(first + "".join(f"(?>.*?{part})" for part in middle) + f".*{last}")


def _duration(value: Any) -> float:
    if value in ("never", "forever"):
        return math.inf
    seconds = seconds_in(value) if isinstance(value, str) else value
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not seconds > 0:
        raise ValueError('give seconds above 0, or a duration such as "15m", "1h30m" or "30d"')
    return seconds


def _duration_or_zero(value: Any) -> float:
    is_zero = (seconds_in(value) if isinstance(value, str) else value) == 0
    return 0.0 if is_zero else _duration(value)


def _beside_configuration(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "."), path.expanduser()).absolute()


def _web_address(url: str) -> str:
    parts = urlsplit(url)
    try:
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not url.isprintable():
        raise ValueError("give an address such as https://host:port/path")
    remember(parts.password or "")
    return url


def _headers(headers: dict[str, str]) -> dict[str, str]:
    for name, value in headers.items():
        if not re.fullmatch(r"[\w!#$%&'*+.^`|~-]+", name, re.ASCII):
            raise ValueError(f"{name!r} cannot be the name of a header")
        if not (value.isascii() and value.strip().isprintable()):
            raise ValueError(f"the header {name} must be one line of ASCII")
    return {name: value.strip() for name, value in headers.items()}


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('give a time zone such as "Europe/Berlin"') from None
    return name


one_or_many = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])

Limit = Annotated[float, BeforeValidator(_duration)]
"""Seconds, or infinity for "never" and "forever"."""
Seconds = Annotated[float, Field(ge=0.001, le=1e9), BeforeValidator(_duration)]
Delay = Annotated[float, Field(le=1e9), BeforeValidator(_duration_or_zero)]
Severity = Literal["info", "warning", "critical"]
"""In rising order."""
Name = Annotated[str, AfterValidator(check_name)]
Patterns = Annotated[tuple[Name, ...], one_or_many]
File = Annotated[Path, AfterValidator(_beside_configuration)]
WebAddress = Annotated[str, AfterValidator(_web_address)]
Headers = Annotated[dict[str, str], AfterValidator(_headers)]
Secret = Annotated[str, AfterValidator(remember)]
Zone = Annotated[str, AfterValidator(_zone)]
Port = Annotated[int, Field(ge=1, le=65535)]
