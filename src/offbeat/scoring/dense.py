"""Rows through one layer, written with explicit vectors.

Unlike a BLAS product, it is cheap for one row, and rounds a row the same among any others.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from offbeat.vectors import add_product, arrays_among, flat_index, register_width, repeated

_ROWS, _OUTPUTS = 6, 32
"""Taken at a time. Two vectors of sums for each of these rows fill the registers that AVX2 has."""


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    matrix, inputs, out = arrays_among(context, builder, signature, arguments)
    outputs = cgutils.unpack_tuple(builder, matrix.shape)[1]
    count, depth = cgutils.unpack_tuple(builder, inputs.shape)
    whole = count.type

    def cell(array: Any, row: Any, columns: Any, column: Any) -> Any:
        return builder.gep(array.data, [flat_index(builder, row, columns, column)])

    def multiply(first: Any, stop: Any, height: int, width: int) -> None:
        floats = ir.VectorType(ir.FloatType(), width)
        sums = [cgutils.alloca_once(builder, floats) for _ in range(height)]

        def vector(array: Any, row: Any) -> Any:
            return builder.bitcast(cell(array, row, outputs, column), floats.as_pointer())

        with (
            cgutils.for_range_slice(builder, first, stop, whole(height)) as (top, _),
            cgutils.for_range_slice(builder, whole(0), outputs, whole(width)) as (column, _),
        ):
            rows = {builder.add(top, whole(below)): total for below, total in enumerate(sums)}
            for total in sums:
                builder.store(builder.load(vector(matrix, depth), align=4), total)
            with cgutils.for_range(builder, depth) as step:
                weights = builder.load(vector(matrix, step.index), align=4)
                for row, total in rows.items():
                    value = builder.load(cell(inputs, row, depth, step.index))
                    add_product(builder, total, weights, repeated(builder, value, width))
            for row, total in rows.items():
                builder.store(builder.load(total), vector(out, row), align=4)

    in_blocks = builder.sub(count, builder.urem(count, whole(_ROWS)))
    multiply(whole(0), in_blocks, _ROWS, 2 * register_width(context))
    multiply(in_blocks, count, 1, _OUTPUTS)


def _dense(_: Any, matrix: Any, inputs: Any, out: Any) -> tuple[Any, Any] | None:
    """out[:len(inputs)] = inputs @ matrix[:-1] + matrix[-1], for 32 x n outputs."""
    wanted = (types.float32[:, ::1],) * 3
    return (types.void(*wanted), _generate) if (matrix, inputs, out) == wanted else None


dense: Callable[..., None] = intrinsic(_dense)
