"""The inner loop of a stream's window search, written with explicit vectors.

It holds its sums in registers, which Numba's own vectoriser does not.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from offbeat.evidence.live.state import REFERENCES
from offbeat.vectors import (
    add_product,
    arrays_among,
    flat_index,
    least_of,
    lower,
    register_width,
    repeated,
)

_VECTORS = 4
"""Taken at a time. REFERENCES must be a multiple of their lanes."""


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    library, query, ages = arrays_among(context, builder, signature, arguments)
    points, width = cgutils.unpack_tuple(builder, query.shape)[0], register_width(context)
    whole, floats = points.type, ir.VectorType(ir.FloatType(), width)
    far, young = floats([float("inf")] * width), repeated(builder, arguments[3], width)

    def vector(array: Any, start: Any, number: int) -> Any:
        at = builder.gep(array.data, [builder.add(start, whole(number * width))])
        return builder.load(builder.bitcast(at, floats.as_pointer()), align=4)

    sums = [cgutils.alloca_once(builder, floats) for _ in range(_VECTORS)]
    least = cgutils.alloca_once(builder, floats)
    builder.store(far, least)
    steps = whole(0), whole(REFERENCES), whole(_VECTORS * width)
    with cgutils.for_range_slice(builder, *steps) as (first, _):
        for number, total in enumerate(sums):
            age = vector(ages, first, number)
            old = builder.fcmp_ordered(">=", age, young)
            usable = builder.and_(old, builder.fcmp_ordered("<", age, far))
            builder.store(builder.select(usable, floats(None), far), total)
        with cgutils.for_range(builder, points) as point:
            value = repeated(builder, builder.load(builder.gep(query.data, [point.index])), width)
            start = flat_index(builder, point.index, whole(REFERENCES), first)
            for number, total in enumerate(sums):
                gap = builder.fsub(value, vector(library, start, number))
                add_product(builder, total, gap, gap)
        for total in sums:
            builder.store(lower(builder, builder.load(total), builder.load(least)), least)
    return least_of(builder, builder.load(least))


def _nearest_square(_: Any, library: Any, query: Any, ages: Any, age: Any) -> Any:
    """The least squared distance from `query` to a column of `library`, points x REFERENCES.

    A column counts if its entry in `ages` is finite, and `age` or more. With none, it is infinite.
    """
    given = library, query, ages
    arrays = all(isinstance(own, types.Array) and own.layout == "C" for own in given)
    if not arrays or {*(own.dtype for own in given), age} != {types.float32}:
        return None
    return types.float32(*given, age), _generate


nearest_square: Callable[..., float] = intrinsic(_nearest_square)
