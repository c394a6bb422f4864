"""MATLAB files up to version 7."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.formats.scientific.variables import Variable, table_of_variables
from offbeat.io.formats.signatures import damage_reported
from offbeat.io.options import Options
from offbeat.io.source import InputBytes
from offbeat.io.table import Table

_HEADER_BYTES = 128
_COMPRESSED = 15


def read_matlab(source: InputBytes, options: Options) -> list[Table]:
    """Vectors and matrices, also those inside structs."""
    from scipy.io import loadmat, whosmat

    data = source.whole()
    with damage_reported("MATLAB"):
        limits.check_unpacked(_unpacked_size(data))
        for _, shape, _ in whosmat(io.BytesIO(data)):
            limits.check_values(int(np.prod(shape, dtype=float)))
        content = loadmat(io.BytesIO(data), simplify_cells=True)
        variables = list(_variables((), {k: v for k, v in content.items() if k[:2] != "__"}))
        if not variables and "__function_workspace__" in content:
            raise OffbeatError(
                "It holds a MATLAB object, such as a table or a timetable, which only MATLAB can "
                "read. Save plain vectors, or export it with writetimetable."
            )
        return table_of_variables(variables, options)


def _unpacked_size(data: bytes) -> int:
    """From the tag at the start of each variable, without unpacking the rest."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    place, total = _HEADER_BYTES, 0
    while place + tag.size <= len(data):
        kind, size = tag.unpack_from(data, place)
        place += tag.size
        if kind == _COMPRESSED:
            total += tag.unpack(
                zlib.decompressobj().decompress(data[place : place + 1024], tag.size)
            )[1]
        else:
            total += size
        place += size
    return total


def _variables(path: tuple[str, ...], node: Any) -> Iterator[Variable]:
    if isinstance(node, dict):
        for name, member in node.items():
            yield from _variables((*path, name), member)
    elif isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        if all(
            np.ndim(member) == 0 and not isinstance(member, dict) for member in node[0].values()
        ):
            yield from _variables(path, {k: np.array([item[k] for item in node]) for k in node[0]})
        else:
            yield from _variables(path, {str(n + 1): item for n, item in enumerate(node)})
    elif isinstance(node, np.ndarray | float | int):
        array = np.asarray(node)
        worded = array.dtype.kind in "OU" and all(isinstance(cell, str) for cell in array.flat)
        if array.dtype.kind in "biufc" or worded:
            yield Variable(path, array.shape, array.dtype, array.view)
