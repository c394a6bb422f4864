"""NumPy arrays, lists of numbers and .npy files."""

import math
from typing import Any

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.source import InputBytes
from offbeat.series import Floats


def as_values(data: Any) -> Floats | None:
    """`data` as rows x channels, uncopied if it can be, or None if it holds more than numbers."""
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "biuf":
        data = np.ma.filled(data.astype(float), np.nan)
    try:
        array = np.asarray(data)
    except ValueError:
        raise OffbeatError(
            "The rows have different lengths. Give each a value for each channel."
        ) from None
    if array.dtype.kind == "c":
        raise OffbeatError("It holds complex numbers. Give their magnitude, or their two parts.")
    if array.ndim not in (1, 2):
        raise OffbeatError(
            f"A series is rows, or rows x channels, but this {type(data).__name__} has "
            f"{array.ndim} dimensions. Give a path, an array or a frame."
        )
    if not array.size:
        raise OffbeatError("It holds no rows of data.")
    if array.dtype.kind not in "biuf":
        return None
    array = array.reshape(len(array), -1)
    limits.check_size(*array.shape)
    return np.ascontiguousarray(array, np.float64)


def load_npy(source: InputBytes) -> np.ndarray:
    """The array in a .npy file. Nothing in it is run, and its size is checked first."""
    from tokenize import TokenError

    from numpy.lib import format as npy

    with source.open() as file:
        try:
            old = npy.read_magic(file) == (1, 0)
            shape, fortran, kind = (
                npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            )(file)
        except (ValueError, SyntaxError, TokenError) as error:
            raise OffbeatError("The .npy file is cut off or damaged. Save it again.") from error
        if kind.hasobject:
            raise OffbeatError(
                "It holds pickled Python objects, which could run code. Save it as numbers, "
                "with numpy.save(path, array.astype(float))."
            )
        limits.check_size(math.prod(shape[:1]), math.prod(shape[1:]))
        size = math.prod(shape) * kind.itemsize
        limits.check_unpacked(size)
        data = file.read(max(size, 0))
    if len(data) != size or not kind.itemsize or min(shape, default=0) < 0:
        raise OffbeatError("The .npy file is cut off or damaged. Save it again.")
    return np.frombuffer(data, kind).reshape(shape, order="F" if fortran else "C").copy()
