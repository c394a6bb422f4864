"""A file's rows through one layer, written with explicit vectors that run along the rows.

Unlike a BLAS product, it starts no threads of its own, which would fight ours for the cores.
"""

from collections.abc import Callable
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from offbeat.kernel import borrowing_kernel
from offbeat.series import Singles
from offbeat.vectors import add_product, arrays_among, flat_index, register_width, repeated

_OUTPUTS, _VECTORS = 4, 3
"""Taken at a time. Their sums and their inputs fill the registers that AVX2 has."""
BLOCK = 16 * _VECTORS
"""Rows come in multiples of this."""


def packed(matrix: Singles) -> Singles:
    """From inputs x outputs, with the bias last, to the order in which the weights are read."""
    return matrix.reshape(len(matrix), -1, _OUTPUTS).transpose(1, 0, 2).copy()


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    weights, inputs, sums, active = arrays_among(context, builder, signature, arguments)
    away, source, target, rows = arguments[4:]
    groups, depth, _ = cgutils.unpack_tuple(builder, weights.shape)
    height = cgutils.unpack_tuple(builder, inputs.shape)[0]
    whole, width = rows.type, register_width(context)
    floats = ir.VectorType(ir.FloatType(), width)

    def vector(array: Any, feature: Any, first: Any, number: int) -> Any:
        length = cgutils.unpack_tuple(builder, array.shape)[1]
        column = builder.add(builder.add(first, row), whole(number * width))
        at = flat_index(builder, feature, length, column)
        return builder.bitcast(builder.gep(array.data, [at]), floats.as_pointer())

    def weight(step: Any, output: int) -> Any:
        line = flat_index(builder, group.index, depth, step)
        at = flat_index(builder, line, whole(_OUTPUTS), whole(output))
        return repeated(builder, builder.load(builder.gep(weights.data, [at])), width)

    cells = product(range(_OUTPUTS), range(_VECTORS))
    totals = {cell: cgutils.alloca_once(builder, floats) for cell in cells}
    bias, zeros = builder.sub(depth, whole(1)), floats(None)
    with (
        cgutils.for_range_slice(builder, whole(0), rows, whole(_VECTORS * width)) as (row, _),
        cgutils.for_range(builder, groups) as group,
    ):
        for (output, _), total in totals.items():
            builder.store(weight(bias, output), total)
        with (
            cgutils.for_range(builder, builder.udiv(bias, height)) as tap,
            cgutils.for_range(builder, height) as feature,
        ):
            first = flat_index(builder, tap.index, away, source)
            step = flat_index(builder, tap.index, height, feature.index)
            values = [
                builder.load(vector(inputs, feature.index, first, number), align=4)
                for number in range(_VECTORS)
            ]
            for (output, number), total in totals.items():
                add_product(builder, total, weight(step, output), values[number])
        for (output, number), total in totals.items():
            state = flat_index(builder, group.index, whole(_OUTPUTS), whole(output))
            kept = vector(sums, state, target, number)
            new = builder.fadd(builder.load(kept, align=4), builder.load(total))
            builder.store(new, kept, align=4)
            rectified = builder.select(builder.fcmp_ordered(">", new, zeros), new, zeros)
            builder.store(rectified, vector(active, state, target, number), align=4)


def _typed(
    _: Any,
    weights: Any,
    inputs: Any,
    sums: Any,
    active: Any,
    away: Any,
    source: Any,
    target: Any,
    rows: Any,
) -> tuple[Any, Any] | None:
    given = weights, inputs, sums, active, away, source, target, rows
    wanted = types.float32[:, :, ::1], *(types.float32[:, ::1],) * 3, *(types.int64,) * 4
    return (types.void(*wanted), _generate) if given == wanted else None


_convolve: Callable[..., None] = intrinsic(_typed)


@borrowing_kernel
def convolve(
    weights: Singles,
    inputs: Singles,
    sums: Singles,
    active: Singles,
    away: int,
    source: int,
    target: int,
    rows: int,
) -> None:
    """Add a layer's outputs to `sums`, and write the positive part of those to `active`.

    The arrays are features x rows, and no bound is checked. `rows` rows are made from `target` on.
    Each reads a row from `source` on, and as many more as the `packed` weights take, `away` apart.
    """
    _convolve(weights, inputs, sums, active, away, source, target, rows)
