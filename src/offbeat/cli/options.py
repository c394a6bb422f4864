"""The flags that several commands have in common."""

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from offbeat.detectors.registry import method_class
from offbeat.errors import OffbeatError
from offbeat.io.folders import find_files

if TYPE_CHECKING:
    from offbeat.api.groups.models import GroupModels
    from offbeat.api.model import Model
    from offbeat.detectors.contract import Method


LEARNED = {"threshold": "threshold", "inputs": "input", "holidays": "holidays"}
"""The options that shape a model, each with its flag."""


def valued(metavar: str, text: str, *flags: str) -> Any:
    """An option that takes a value. Without `flags`, its parameter names it."""
    return typer.Option(*flags, metavar=metavar, help=text)


def learning(flag: str, metavar: str, text: str) -> Any:
    """An option that the help lists under "Method"."""
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Method")


MethodName = Annotated[
    str | None, learning("--method", "NAME", "The method, auto by default. See offbeat methods.")
]
Settings = Annotated[
    list[str] | None, learning("--set", "NAME=VALUE", "A setting of the method. Repeatable.")
]
Seed = Annotated[int, learning("--seed", "N", "The same seed gives the same result. 0 by default.")]
Keys = Annotated[
    list[str] | None, valued("COLUMN", "A model for each value of this column. Repeatable.", "--by")
]
Scheduler = Annotated[str | None, valued("ADDRESS", "Spread files or groups over Dask.")]
ModelPath = Annotated[str | None, valued("FILE", "A model saved by offbeat fit.", "--model")]
FailOnEvent = Annotated[
    bool, typer.Option("--fail-on-event", help="Exit with status 1 if there is an event.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, one object a line.")]
# Scripts may pass --json to every command, also to those that print nothing else.
AlwaysJson = Annotated[bool, typer.Option("--json", hidden=True)]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None}


def names_in(lists: list[str] | None) -> list[str]:
    """Each name once, from a flag that takes NAME,... and may be repeated."""
    names = (name.strip() for text in lists or () for name in text.split(","))
    return list(dict.fromkeys(filter(None, names)))


def keys_in(by: list[str] | None) -> list[str]:
    if by and not names_in(by):
        raise OffbeatError("--by names no column. Give the one that tells the series apart.")
    return names_in(by)


def files_in(paths: list[str]) -> list[str]:
    """The files as they were given, unless a folder among them has to stand for its own."""
    if not any(Path(path).is_dir() for path in paths):
        return paths
    return [str(file) for file in find_files(paths)]


def build_method(name: str | None, settings: list[str] | None) -> "Method":
    """The method `name`, with each NAME=VALUE of `settings`."""
    from offbeat.persistence.codec import fits_field

    kind: Any = method_class(name or "auto")
    known = [field.name for field in dataclasses.fields(kind)]
    chosen = {}
    for setting in settings or ():
        key, equals, text = setting.partition("=")
        key = key.strip().replace("-", "_")
        if not equals or key not in known:
            offer = f"It has: {', '.join(known)}." if known else "It has none."
            raise OffbeatError(
                f"--set {setting} is not NAME=VALUE for a setting of {kind.name!r}. {offer}"
            )
        readings = [_value(text), text, tuple(_value(part) for part in text.split(","))]
        fitting = [value for value in readings if fits_field(kind, key, value)]
        if not fitting:
            default = getattr(kind(), key)
            like = "a number" if default is None else f"a value like {json.dumps(default)}"
            raise OffbeatError(f"The setting {key} cannot be {text!r}. Give {like}.")
        chosen[key] = fitting[0]
    method: Method = kind(**chosen)
    return method


def _value(text: str) -> Any:
    try:
        return json.loads({"none": "null"}.get(text.lower(), text.lower()))
    except ValueError:
        return text


def open_models(
    path: str, policy: dict[str, Any], training: dict[str, Any]
) -> "Model | GroupModels":
    """The model in a file, or one for each group, under the choices of `policy`."""
    from offbeat.api.functions import load
    from offbeat.api.groups.models import GroupModels, GroupStreams, groups_with_policy
    from offbeat.api.model import Model, with_policy

    if clash := [*training, *(flag for name, flag in LEARNED.items() if name in policy)]:
        raise OffbeatError(
            f"--{clash[0].replace('_', '-')} cannot go with --model, which has learned already. "
            "Leave one of them out."
        )
    if Path(path).is_dir() or Path(path).suffix == ".index":
        raise OffbeatError(f"--model takes one model's file, such as NAME.offbeat, not {path}.")
    loaded: Any = load(path)
    if isinstance(loaded, GroupStreams):
        models = {key: own.model for key, own in loaded.items() if own.model}
        loaded = GroupModels(loaded.by, models, {}) if models else None
    elif not isinstance(loaded, Model | GroupModels):
        loaded = loaded.model
    if isinstance(loaded, GroupModels):
        return groups_with_policy(loaded, **policy)
    if not isinstance(loaded, Model):
        raise OffbeatError(f"{path} is a stream that has no model yet. Make one with offbeat fit.")
    return with_policy(loaded, **policy)


def open_model(path: str, training: dict[str, Any]) -> "Model":
    from offbeat.api.model import Model

    if not isinstance(model := open_models(path, {}, training), Model):
        raise OffbeatError(f"{path} holds a model for each group. Fit one without --by.")
    return model
