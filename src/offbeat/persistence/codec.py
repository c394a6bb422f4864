"""Stored objects to JSON values and plain arrays, and back, with every field's type checked."""

import dataclasses
import hashlib
import math
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from offbeat.detectors.registry import entries, method_class
from offbeat.errors import OffbeatError
from offbeat.stored import STORED_TYPES, Stored, require


class MissingMethodError(OffbeatError):
    """The file is sound, but its method is not installed."""


def encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """A JSON value. Arrays go into `arrays`, named by their content so that each is kept once."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        content = f"{value.dtype.str}{value.shape}".encode() + value.tobytes()
        name = hashlib.sha256(content).hexdigest()[:20]
        arrays[name] = value
        return {"array": name}
    if isinstance(value, list):
        return [encode(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"tuple": [encode(item, arrays) for item in value]}
    if isinstance(value, dict):
        return {
            "dict": [[encode(key, arrays), encode(item, arrays)] for key, item in value.items()]
        }
    if isinstance(value, Stored) and "tag" in vars(type(value)):
        fields = (field.name for field in dataclasses.fields(typing.cast(Any, value)) if field.init)
        return {"type": value.tag, "fields": {f: encode(getattr(value, f), arrays) for f in fields}}
    raise OffbeatError(
        f"A {type(value).__name__} cannot be saved. A model file holds only numbers, text, arrays "
        "and dataclasses that derive from Stored with a tag of their own."
    )


def decode(value: Any, array: Callable[[str], np.ndarray]) -> Any:
    """The reverse of `encode`. `array` fetches an array by its name."""
    match value:
        case list():
            return [decode(item, array) for item in value]
        case {"float": text}:
            return float(text)
        case {"array": name}:
            return array(name)
        case {"tuple": items}:
            return tuple(decode(item, array) for item in items)
        case {"dict": pairs}:
            return {decode(key, array): decode(item, array) for key, item in pairs}
        case {"type": tag, "fields": fields}:
            kind = _stored_type(tag)
            decoded = {name: decode(item, array) for name, item in fields.items()}
            for name, item in decoded.items():
                require(fits_field(kind, name, item), f"value for {tag}'s {name}")
            built = kind(**decoded)
            built.check()
            return built.upgraded()
    require(not isinstance(value, dict), "entry")
    return value


def _stored_type(tag: str) -> type[Stored]:
    name = tag.partition(".")[0]
    if tag not in STORED_TYPES and any(entry.name == name for entry in entries()):
        try:
            method_class(name)
        except OffbeatError as error:
            raise MissingMethodError(str(error)) from error
    if tag not in STORED_TYPES:
        raise MissingMethodError(
            f"It holds a part called {tag!r}, which is in no model that this installation knows. "
            "If it is a model, install the package that adds its method, or a newer Offbeat."
        )
    return STORED_TYPES[tag]


@cache
def _annotations(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind)


def _fits(value: Any, annotation: Any) -> bool:
    annotation = getattr(annotation, "__value__", annotation)
    origin, arguments = typing.get_origin(annotation) or annotation, typing.get_args(annotation)
    origin = getattr(origin, "__value__", origin)
    origin = typing.get_origin(origin) or origin
    if origin in (typing.Union, types.UnionType):
        return any(_fits(value, option) for option in arguments)
    if origin is typing.Literal:
        return value in arguments
    if origin is float:
        return isinstance(value, int | float)
    if origin is Any or not isinstance(origin, type):
        return True
    if not issubclass(type(value), origin):
        return False
    if origin is np.ndarray and arguments:
        scalar = (typing.get_args(arguments[-1]) or arguments)[0]
        return scalar not in (np.float64, np.float32, np.int64, np.bool_) or value.dtype == scalar
    if origin in (dict, Mapping) and arguments:
        return all(_fits(item, arguments[1]) for item in value.values())
    if origin in (list, Sequence) or arguments[1:] == (...,):
        return not arguments or all(_fits(item, arguments[0]) for item in value)
    return True


def fits_field(kind: type, name: str, value: Any) -> bool:
    """Whether `value` is of the type that the field `name` of `kind` is declared to have."""
    return _fits(value, _annotations(kind)[name])
