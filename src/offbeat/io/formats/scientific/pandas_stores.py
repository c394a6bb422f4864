"""The frames that pandas keeps in an HDF5 file. Unlike pandas, this unpickles nothing."""

import datetime as dt
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from offbeat.io import limits
from offbeat.io.formats.frames import table_of_frame
from offbeat.io.formats.scientific.conventions import text_of
from offbeat.io.formats.scientific.pickles import outline
from offbeat.io.formats.scientific.variables import values_in
from offbeat.io.table import Table

_Named = list[tuple[Any, Any]]
"""Columns, or the levels of an index, each with its name."""


def tables_of_stores(stores: dict[str, Any], datasets: dict[str, Any]) -> list[Table]:
    """A table for each group of `stores`. `datasets` are all those in the file, by path."""
    tables, values, size = [], 0, 0
    for path, group in stores.items():
        own = {
            name.removeprefix(f"{path}/"): dataset
            for name, dataset in datasets.items()
            if name.startswith(f"{path}/") and "/_i_table/" not in name
        }
        for dataset in own.values():
            rows, *others = dataset.shape or (0,)
            width = math.prod(others) * values_in(dataset.dtype)
            values, size = values + rows * width, size + dataset.nbytes
            limits.check_size(rows, max(1, width - 2))
        limits.check_values(values)
        limits.check_unpacked(size)
        index, columns = (_of_table if "table" in own else _of_blocks)(group.attrs, own)
        frame = pd.DataFrame(dict(enumerate(cells for _, cells in columns)))
        frame.columns = [name for name, _ in columns]
        frame.index = pd.MultiIndex.from_arrays([c for _, c in index], names=[n for n, _ in index])
        table = table_of_frame(frame)
        assert table is not None
        table.title, table.in_memory = path, False
        tables.append(table)
    return tables


def _of_blocks(about: Any, own: dict[str, Any]) -> tuple[_Named, _Named]:
    """The fixed format: an index, and a block for the columns of each type."""
    if "values" in own:
        return _index(own, "index"), [(_attribute(about, "name") or "", _array(own["values"]))]
    columns: _Named = []
    for name in filter(re.compile(r"block\d+_values").fullmatch, own):
        titles = _titles(own, name.replace("values", "items"))
        block = _raw(own[name]).reshape(-1, len(titles))
        kind = text_of(own[name].attrs.get("value_type", ""))
        zone = _attribute(own[name].attrs, "tz")
        columns += zip(titles, (_typed(cells, kind, zone) for cells in block.T), strict=True)
    return _index(own, "axis1"), _in_order(columns, _titles(own, "axis0"))


def _index(own: dict[str, Any], key: str) -> _Named:
    if key in own:
        return [(_attribute(own[key].attrs, "name"), _array(own[key]))]
    levels: _Named = []
    while (level := own.get(f"{key}_level{len(levels)}")) is not None:
        cells = _picked(_array(level), own[f"{key}_label{len(levels)}"][()])
        levels.append((_attribute(level.attrs, "name"), cells))
    return levels


def _titles(own: dict[str, Any], key: str) -> list[Any]:
    levels = [list(cells) for _, cells in _index(own, key)]
    return levels[0] if len(levels) == 1 else list(zip(*levels, strict=True))


def _array(dataset: Any) -> Any:
    kind = text_of(dataset.attrs.get("kind", dataset.attrs.get("value_type", "")))
    return _typed(_raw(dataset).ravel(), kind, _attribute(dataset.attrs, "tz"))


def _raw(dataset: Any) -> np.ndarray:
    if text_of(dataset.attrs.get("PSEUDOATOM", "")) != "object":
        return np.asarray(dataset[()])
    items = outline(dataset[0].tobytes())[-1][-1]  # The state of an array ends in its items.
    limits.check_text(sum(len(item) for item in items if isinstance(item, str | bytes)), len(items))
    return np.array([None if isinstance(item, list) else item for item in items], object)


def _of_table(about: Any, own: dict[str, Any]) -> tuple[_Named, _Named]:
    """The table format: records with a field for the index, and one for each block or column."""
    details = {key: _pairs(value) for key, value in _pairs(_attribute(about, "info")).items()}
    records, described = own["table"][()], own["table"].attrs

    def fields(name: str) -> Iterator[Any]:
        kind = text_of(described.get(f"{name}_dtype", described.get(f"{name}_kind", "")))
        categories = own.get(f"meta/{name}/meta/table")
        for cells in records[name].reshape(len(records), -1).T:
            if categories is not None:
                yield _picked(_typed(categories["values"], "", None), cells)
            else:
                yield _typed(cells, kind, details.get(name, {}).get("tz"))

    columns: _Named = []
    for name in records.dtype.names[1:]:
        columns += zip(_names(_attribute(described, f"{name}_kind")), fields(name), strict=True)
    columns = _in_order(columns, _names(_attribute(about, "non_index_axes")[0][1]))
    if isinstance(levels := _attribute(about, "levels"), list):  # A MultiIndex lies in columns.
        levels = _names(levels)
        return [c for c in columns if c[0] in levels], [c for c in columns if c[0] not in levels]
    name = _names([details.get("index", {}).get("index_name")])[0]
    return [(name, next(fields("index")))], columns


def _names(found: list[Any]) -> list[Any]:
    """A name of several levels is a list of them."""
    return [
        tuple(part for part in name if not isinstance(part, list))
        if isinstance(name, list)
        else name
        for name in found
    ]


def _in_order(columns: _Named, titles: list[Any]) -> _Named:
    places = {title: place for place, title in enumerate(titles)}
    return sorted(columns, key=lambda column: places.get(column[0], len(places)))


def _picked(values: Any, codes: np.ndarray) -> Any:
    """The value for each code, and none for -1."""
    if values.dtype.kind == "O":
        longest = max((len(str(value)) for value in values), default=0)
        limits.check_text(longest * len(codes), len(codes))
    return pd.Series(values).reindex(codes).array


def _typed(cells: np.ndarray, kind: str, zone: Any) -> Any:
    if cells.dtype.kind == "S":
        texts = [cell.decode(errors="replace") for cell in cells.tolist()]
        return np.array([None if text == "nan" else text for text in texts], object)
    if kind == "date":
        return (cells - dt.date(1970, 1, 1).toordinal()).astype("M8[D]").astype("M8[us]")
    if not (found := re.match(r"(datetime64|timedelta64)(?:\[([mun]?s))?", kind)):
        return cells
    times = pd.Index(cells.astype(np.int64).view(f"{found[1]}[{found[2] or 'ns'}]"))
    return (times if zone is None else times.tz_localize("UTC").tz_convert(_zone(zone))).array


def _zone(stated: Any) -> Any:
    """A zone's name, or the outline of its pickle. The times themselves are in UTC."""
    match stated:
        case ["datetime timezone", [[_, [int(days), int(seconds), *_]], *_]]:
            return dt.timezone(dt.timedelta(days, seconds))
        case ["pytz FixedOffset", [int(minutes)], *_]:
            return dt.timezone(dt.timedelta(minutes=minutes))
        case str(name) | [_, [str(name), *_], *_]:
            with suppress(KeyError, ValueError, OSError):
                return ZoneInfo(name.rpartition("zoneinfo/")[2].removeprefix("dateutil/"))
    return dt.UTC


def _attribute(attributes: Any, key: str) -> Any:
    """PyTables keeps text as it is, and pickles other objects."""
    value = attributes.get(key)
    if isinstance(value, bytes) and value.endswith(b"."):
        with suppress(ValueError, LookupError, AttributeError):  # A name may end in a dot too.
            return outline(bytes(value))
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _pairs(flat: Any) -> dict[str, Any]:
    pairs = zip(flat[::2], flat[1::2], strict=True) if isinstance(flat, list) else ()
    return {key: value for key, value in pairs if isinstance(key, str)}
