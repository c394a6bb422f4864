"""Bring the JSON of an older file up to the present format, before it is decoded.

Each migration takes one object's tag and fields, innermost first, and returns the new ones.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

FORMAT_VERSION = 3

Fields: TypeAlias = dict[str, Any]
Migration: TypeAlias = Callable[[str, Fields], tuple[str, Fields]]

_TAGS_IN_2 = {
    "panel": "ensemble",
    "member": "calibrated-scorer",
    "tape": "row-buffer",
    "intake": "sample-aligner",
    "beatgan.beats": "nearest-beat.scorer",
    "beatgan.cutter": "nearest-beat.cutter",
}
_FIELDS_IN_2 = {("model", "panel"): "ensemble", ("stream", "watch"): "engine"}
_BUILT_IN_ENSEMBLES = ("auto", "select", "select.choice")


def _to_version_2(tag: str, fields: Fields) -> tuple[str, Fields]:
    """Version 2 gave `auto` a baseline, and streams a new engine. See `api/upgrades.py`."""
    if tag == "watch":
        return "stream-engine.version-1", _first_engine(fields)
    if tag == "model" and fields["plan"]["fields"]["method"]["type"] in _BUILT_IN_ENSEMBLES:
        scorers = [m["fields"]["scorer"] for m in fields["panel"]["fields"]["members"]["tuple"]]
        if len(scorers) > 1:
            columns = (
                s["fields"]["columns"] for s in scorers if s["type"] == "nearest-window.scorer"
            )
            kept = {name: value for name, value in fields.items() if name != "panel"}
            return "model.version-1", kept | {"columns": next(columns, None)}
    renamed = {_FIELDS_IN_2.get((tag, name), name): value for name, value in fields.items()}
    return _TAGS_IN_2.get(tag, tag), renamed


def _first_engine(fields: Fields) -> Fields:
    event = None
    if fields["incident"]:
        old = fields["incident"]["fields"]
        dropped = ("votes", "since_record", "settled")
        pairs = [
            ["attribution" if k == "blame" else k, v] for k, v in old.items() if k not in dropped
        ]
        event = {"dict": pairs}
    return {
        "model": fields["runner"]["fields"]["model"],
        "tail": fields["gate"]["fields"]["tail"],
        "history": fields["memory"]["fields"]["tape"],
        "recent": fields["recent"],
        "open": event,
    }


_KEPT_IN_3 = {
    "parameters": "change_penalty least_shift least_flatline least_gap patience rows_to_close "
    "refit_growth refit_laps",
    "baseline.noise": "weights sigma growth range",
}
_DROPPED_IN_3 = {
    "baseline.model": ("cycle", "joint"),
    "baseline.series": ("known_levels", "transit"),
    "baseline.scale": ("range",),
}


def _to_version_3(tag: str, fields: Fields) -> tuple[str, Fields]:
    """The trained scorer took the place of the baseline's limits, and of the members beside it.

    A stream is left without a scorer, and makes one from its history as it loads.
    """
    if tag == "ensemble" and fields.get("baseline"):
        return tag, fields | {"members": {"tuple": []}}
    if tag == "online-scorer":
        kept = {name: value for name, value in fields.items() if name != "baseline"}
        return tag, kept | {"states": []} if fields.get("baseline") else kept
    wanted = _KEPT_IN_3[tag].split() if tag in _KEPT_IN_3 else fields
    dropped = _DROPPED_IN_3.get(tag, ())
    return tag, {k: value for k, value in fields.items() if k in wanted and k not in dropped}


_MIGRATIONS: dict[int, Migration] = {2: _to_version_2, 3: _to_version_3}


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
