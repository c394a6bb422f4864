"""A configuration file, checked, with errors that name the key."""

import difflib
import os
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from offbeat.errors import OffbeatError
from offbeat.monitor.config import thesis
from offbeat.monitor.config.alerts import AlertmanagerEndpoint, AlertRoute, Alerts, Webhook
from offbeat.monitor.config.fields import is_loopback
from offbeat.monitor.config.mutes import Mute
from offbeat.monitor.config.secrets import expand, hide
from offbeat.monitor.config.settings import Settings
from offbeat.monitor.config.sources import SOURCE_TYPES, Register, Source

_TOKEN_VARIABLE = "OFFBEAT_TOKEN"
_TELLING_KEYS = {
    "query": "prometheus",
    "topic": "mqtt",
    "node": "opcua",
    "nodes": "opcua",
    "url": "http",
    "registers": "modbus",
    "host": "modbus",
    "signal": "simulated",
}
_INNER_TABLES: dict[str, type[BaseModel]] = {
    "webhook": Webhook,
    "alertmanager": AlertmanagerEndpoint,
    "route": AlertRoute,
    "mute": Mute,
    "alerts": Alerts,
    "registers": Register,
}
_Model = TypeVar("_Model", bound=BaseModel)


def load_settings(path: Path, **overrides: Any) -> tuple[Settings, list[str]]:
    """The settings in a TOML or JSON file, and notes on what was assumed."""
    notes: list[str] = []
    try:
        text = path.read_text(encoding="utf-8-sig")
        if text.lstrip().startswith("{") or path.suffix.lower() == ".json":
            document = thesis.translate(text, path.parent, notes)
        else:
            document = tomllib.loads(text)
        document.setdefault("state", f"{path.stem}-state")
        return check_settings(document, path.parent, **overrides), notes
    except OSError as error:
        raise OffbeatError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeError:
        raise OffbeatError(f"Cannot read {path}: save it as UTF-8 text.") from None
    except tomllib.TOMLDecodeError as error:
        raise OffbeatError(f"{path} is not valid TOML: {error}.") from None
    except OffbeatError as error:
        raise OffbeatError(hide(f"{path}: {error}")) from None


def check_settings(document: dict[str, Any], folder: Path, **overrides: Any) -> Settings:
    """Settings from a file's tables. Relative paths start at `folder`."""
    document = expand(document) | {k: value for k, value in overrides.items() if value is not None}
    if token := os.environ.get(_TOKEN_VARIABLE):
        document.setdefault("token", token)
    defaults = document.pop("defaults", {})
    if not isinstance(defaults, dict):
        raise OffbeatError("`defaults` must be a table: write [defaults].")
    known = {key for kind in SOURCE_TYPES.values() for key in kind.model_fields}
    for key in sorted(defaults.keys() - known):
        raise OffbeatError(f"`defaults.{key}`: {_unknown(key, known)}.")
    tables = [*_tables(document.pop("source", [])), *_tables(document.pop("sources", []))]
    sources = [
        _source(table, number, defaults, folder)
        for number, table in enumerate(tables or [{"name": "*"}], 1)
    ]
    names = set()
    for source in sources:
        if source.name in names:
            raise OffbeatError(f"Two sources have the `name` {source.name!r}. Rename one.")
        names.add(source.name)
    if "timezone" in defaults and isinstance(mutes := document.get("mute"), list | dict):
        zone = {"timezone": defaults["timezone"]}
        mutes = mutes if isinstance(mutes, list) else [mutes]
        document["mute"] = [zone | mute if isinstance(mute, dict) else mute for mute in mutes]
    settings = validate(Settings, document, folder).model_copy(update={"sources": tuple(sources)})
    if len(settings.fleets) > 1:
        raise OffbeatError("`fleet`: the sources share one set of groups, so name one folder.")
    if not settings.token and not is_loopback(settings.host):
        raise OffbeatError(
            f"`host` {settings.host} can be reached from other machines, so it needs a token. "
            f"Set the environment variable {_TOKEN_VARIABLE}."
        )
    return settings


def _tables(sources: Any) -> list[dict[str, Any]]:
    """The tables of [[source]], of a lone [source], or of [source.NAME]."""
    if isinstance(sources, dict) and all(isinstance(table, dict) for table in sources.values()):
        return [{"name": name} | table for name, table in sources.items()]
    tables = sources if isinstance(sources, list) else [sources]
    if not all(isinstance(table, dict) for table in tables):
        raise OffbeatError("`source` must hold tables: start each with [[source]].")
    return tables


def _source(table: dict[str, Any], number: int, defaults: dict[str, Any], folder: Path) -> Source:
    where = f"source {table.get('name', number)!r}: "
    implied = next((kind for key, kind in _TELLING_KEYS.items() if key in table), "push")
    if str(table.get("url")).startswith("opc."):
        implied = "opcua"
    if str(table.get("topic")).startswith("spBv1.0/") and "/STATE/" not in table["topic"]:
        implied = "sparkplug"
    kind = table.get("type", defaults.get("type", implied))
    if not isinstance(kind, str) or kind not in SOURCE_TYPES:
        raise OffbeatError(f"{where}`type`: choose one of {', '.join(SOURCE_TYPES)}.")
    model = SOURCE_TYPES[kind]
    inherited = {key: value for key, value in defaults.items() if key in model.model_fields}
    return validate(model, inherited | table | {"type": kind}, folder, where)


def validate(model: type[_Model], table: dict[str, Any], folder: Path, where: str = "") -> _Model:
    """`table` as a `model`, or an error that names each bad key."""
    try:
        return model.model_validate(table, context={"folder": folder})
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            path = problem["loc"]
            reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
            if problem["type"] == "extra_forbidden":
                owner = next((t for key, t in _INNER_TABLES.items() if key in path[:-1]), model)
                keys = {field.alias or key for key, field in owner.model_fields.items()}
                reason = _unknown(str(path[-1]), keys)
            elif problem["type"] == "missing":
                reason = "this key is required"
            key = ".".join(part for part in path if isinstance(part, str))
            problems.append(f"`{key}`: {reason}." if key else f"{reason}.")
        raise OffbeatError(where + " ".join(problems)) from None


def _unknown(key: str, known: set[str]) -> str:
    if close := difflib.get_close_matches(key, sorted(known), 1):
        return f"no such key; the nearest is `{close[0]}`"
    return f"no such key; choose among {', '.join(sorted(known))}"
