"""One row through one layer, written with explicit vectors.

Unlike a BLAS product, it costs no more for one row than for each of many, and rounds the same.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from offbeat.detectors.nearest_window.simd import repeated

_WIDTH = 32
"""Outputs at a time."""
_FLOATS = ir.VectorType(ir.FloatType(), _WIDTH)


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    matrix, inputs, out = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args, arguments, strict=True)
    )
    rows, columns = cgutils.unpack_tuple(builder, matrix.shape)
    whole = rows.type

    def vector(array: Any, row: Any) -> Any:
        first = builder.add(builder.mul(row, columns), builder.mul(group.index, whole(_WIDTH)))
        return builder.bitcast(builder.gep(array.data, [first]), _FLOATS.as_pointer())

    # Even and odd inputs have a sum each, so that no addition waits for the one before.
    sums = [cgutils.alloca_once(builder, _FLOATS) for _ in range(2)]
    with cgutils.for_range(builder, builder.udiv(columns, whole(_WIDTH))) as group:
        builder.store(builder.load(vector(matrix, builder.sub(rows, whole(1))), align=4), sums[0])
        builder.store(_FLOATS(None), sums[1])
        with cgutils.for_range(builder, builder.udiv(rows, whole(2))) as pair:
            for odd, total in enumerate(sums):
                row = builder.add(builder.mul(pair.index, whole(2)), whole(odd))
                value = repeated(builder, builder.load(builder.gep(inputs.data, [row])), _WIDTH)
                product = builder.fmul(
                    builder.load(vector(matrix, row), align=4), value, flags=["contract"]
                )
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        builder.store(builder.fadd(*map(builder.load, sums)), vector(out, whole(0)), align=4)


def _dense(_: Any, matrix: Any, inputs: Any, out: Any) -> tuple[Any, Any] | None:
    """out = inputs @ matrix[:-1] + matrix[-1], for an even number of inputs and 32 x n outputs."""
    wanted = types.float32[:, ::1], types.float32[::1], types.float32[::1]
    return (types.void(*wanted), _generate) if (matrix, inputs, out) == wanted else None


dense: Callable[..., None] = intrinsic(_dense)
