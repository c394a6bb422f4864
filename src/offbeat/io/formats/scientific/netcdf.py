"""NetCDF files, classic and version 4."""

import io
import math
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product
from typing import IO, Any

import numpy as np

from offbeat.errors import import_extra
from offbeat.io import limits, names
from offbeat.io.formats.scientific.conventions import text_of
from offbeat.io.formats.scientific.variables import Variable, table_of_variables
from offbeat.io.formats.signatures import damage_reported
from offbeat.io.options import Options
from offbeat.io.source import InputBytes
from offbeat.io.table import Table

_DEFAULT_FILLS = {
    **dict.fromkeys(("f4", "f8"), 9.969209968386869e36),
    "i2": -32767,
    "i4": -(2**31) + 1,
    "i8": -(2**63) + 2,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
}
"""What a value that was never written holds. Bytes have none, since all their values are in use."""


def read_classic(source: InputBytes, options: Options) -> list[Table]:
    from scipy.io import netcdf_file

    with damage_reported("NetCDF"), netcdf_file(io.BytesIO(source.whole()), mmap=False) as file:
        attributes = {name: each._attributes for name, each in file.variables.items()}
        found = list(_variables((), file.variables, attributes))
        return table_of_variables(found, options, file._attributes)


def read_version_4(file: IO[bytes], options: Options) -> list[Table]:
    h5netcdf = import_extra("h5netcdf", "formats", "Reading a NetCDF-4 file")
    with damage_reported("NetCDF"), h5netcdf.File(file, "r", phony_dims="sort") as root:
        return table_of_variables(list(_in_group((), root)), options, dict(root.attrs))


def _in_group(path: tuple[str, ...], group: Any) -> Iterator[Variable]:
    attributes = {name: dict(each.attrs) for name, each in group.variables.items()}
    yield from _variables(path, group.variables, attributes)
    for name, inner in group.groups.items():
        yield from _in_group((*path, name), inner)


def _variables(
    path: tuple[str, ...], variables: Mapping[str, Any], attributes: dict[str, dict[str, Any]]
) -> Iterator[Variable]:
    """The variables that run along the dimension of time, or all if no dimension is that."""
    units = {name: text_of(own.get("units", "")) for name, own in attributes.items()}
    along = {
        each.dimensions[0]
        for name, each in variables.items()
        if len(each.shape) == 1 and each.shape[0] > 1
        if " since " in units[name] or names.is_named(names.TIME, name)
    }
    bounds = {text_of(own.get("bounds", "")) for own in attributes.values()}
    for name, each in variables.items():
        kind = np.dtype(each.dtype if hasattr(each, "dtype") else each.data.dtype)
        axis = next((n for n, dimension in enumerate(each.dimensions) if dimension in along), None)
        if name in bounds or kind == "S1" or (along and axis is None and each.shape):
            continue
        titles = () if axis is None else _titles(name, each, axis, variables)
        load = partial(_values, each)
        own = {"_FillValue": _DEFAULT_FILLS.get(kind.str[1:], []), **attributes[name]}
        yield Variable((*path, name), each.shape, kind, load, units[name], own, axis, titles)


def _values(variable: Any) -> np.ndarray:
    return np.asarray(
        variable[...] if variable.shape or hasattr(variable, "dtype") else variable.data
    )


def _titles(name: str, variable: Any, axis: int, variables: Mapping[str, Any]) -> list[str]:
    """A name for each station, depth or other place at which the variable has a series."""
    others = [
        pair
        for n, pair in enumerate(zip(variable.dimensions, variable.shape, strict=True))
        if n != axis
    ]
    if math.prod(size for _, size in others) > limits.CHANNELS:
        return []  # It is refused if it is to be read.
    places = [_places(variables.get(dimension), size) for dimension, size in others if size > 1]
    return [" ".join((name, *place)) for place in product(*places)]


def _places(coordinate: Any, size: int) -> list[str]:
    if coordinate is None or coordinate.shape[:1] != (size,):
        return [str(n + 1) for n in range(size)]
    cells = _values(coordinate).reshape(size, -1)
    if cells.dtype.kind in "iuf":
        return [f"{row[0]:.7g}" for row in cells]
    return ["".join(map(text_of, row)).strip() for row in cells]
