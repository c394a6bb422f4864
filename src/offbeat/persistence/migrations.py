"""Bring the JSON of an older file up to the present format, before it is decoded.

Each migration takes one object's tag and fields, innermost first, and returns the new ones.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

FORMAT_VERSION = 2

Fields: TypeAlias = dict[str, Any]
Migration: TypeAlias = Callable[[str, Fields], tuple[str, Fields]]

_RENAMED_IN_2 = {("model", "panel"): "ensemble", ("incident", "blame"): "attribution"}


def _to_version_2(tag: str, fields: Fields) -> tuple[str, Fields]:
    return tag, {_RENAMED_IN_2.get((tag, name), name): value for name, value in fields.items()}


_MIGRATIONS: dict[int, Migration] = {2: _to_version_2}


def migrated(content: Any, version: int) -> Any:
    """`content`, which was written in format `version`, in the present format."""
    for target in range(version + 1, FORMAT_VERSION + 1):
        content = _rewritten(content, _MIGRATIONS[target])
    return content


def _rewritten(value: Any, migration: Migration) -> Any:
    match value:
        case list():
            return [_rewritten(item, migration) for item in value]
        case {"type": tag, "fields": fields}:
            inner = {name: _rewritten(item, migration) for name, item in fields.items()}
            tag, fields = migration(tag, inner)
            return {"type": tag, "fields": fields}
        case dict():
            return {key: _rewritten(item, migration) for key, item in value.items()}
    return value
