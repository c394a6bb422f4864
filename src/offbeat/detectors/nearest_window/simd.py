"""The inner loop of the window search, written with explicit vectors.

It holds a block of sums in registers, which Numba's own vectoriser does not. LLVM maps the vectors
to whatever the processor has. Unlike a BLAS product, it rounds the same for any number of queries.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 64
TOGETHER = 4
"""Queries that share each load of the references."""
_WIDTH = 16
"""Lanes at a time. With more, the sums would not fit in AVX2's registers."""
_FLOATS, _INTS, _SHORTS = (
    ir.VectorType(kind, _WIDTH) for kind in (ir.FloatType(), ir.IntType(32), ir.IntType(16))
)


def repeated(builder: Any, value: Any, width: int = _WIDTH) -> Any:
    """A vector with `value` in every place."""
    blank = ir.VectorType(value.type, width)(ir.Undefined)
    first = builder.insert_element(blank, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), width)(None))


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    table, scales, squares, queries, bests, layers = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args, arguments, strict=True)
    )
    depth, points, _ = cgutils.unpack_tuple(builder, table.shape)
    whole = depth.type

    def place(row: Any, length: Any, column: Any) -> Any:
        return builder.add(builder.mul(row, length), column)

    def lanes_of(array: Any, row: Any, kind: Any = _FLOATS) -> Any:
        first = place(row, whole(LANES), builder.mul(group.index, whole(_WIDTH)))
        return builder.bitcast(builder.gep(array.data, [first]), kind.as_pointer())

    sums = [cgutils.alloca_once(builder, _FLOATS) for _ in range(TOGETHER)]
    with (
        cgutils.for_range(builder, depth) as layer,
        cgutils.for_range(builder, whole(LANES // _WIDTH)) as group,
    ):
        for total in sums:
            builder.store(_FLOATS(None), total)
        with cgutils.for_range(builder, points) as point:
            codes = lanes_of(table, place(layer.index, points, point.index), _SHORTS)
            row = builder.sitofp(builder.load(codes, align=2), _FLOATS)
            for query, total in enumerate(sums):
                at = builder.gep(queries.data, [place(whole(query), points, point.index)])
                product = builder.fmul(row, repeated(builder, builder.load(at)), flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        scale = builder.load(lanes_of(scales, layer.index), align=4)
        square = builder.load(lanes_of(squares, layer.index), align=4)
        number = repeated(builder, builder.trunc(layer.index, ir.IntType(32)))
        for query, total in enumerate(sums):
            best, where = lanes_of(bests, whole(query)), lanes_of(layers, whole(query), _INTS)
            new = builder.fadd(builder.fmul(builder.load(total), scale), square)
            old = builder.load(best, align=4)
            lower = builder.fcmp_ordered("<", new, old)
            builder.store(builder.select(lower, new, old), best, align=4)
            builder.store(builder.select(lower, number, builder.load(where, align=4)), where, 4)


def _lowest_in_lanes(
    _: Any, table: Any, scales: Any, squares: Any, queries: Any, bests: Any, layers: Any
) -> tuple[Any, Any] | None:
    """For the first TOGETHER queries and each lane, lower `bests` and note the layer that did it.

    A layer's candidate is `queries[query] @ table[layer, :, lane]`, times its entry in `scales`,
    plus that in `squares`.
    """
    rows = types.float32[:, ::1]
    wanted = types.int16[:, :, ::1], rows, rows, rows, rows, types.int32[:, ::1]
    if (table, scales, squares, queries, bests, layers) != wanted:
        return None
    return types.void(*wanted), _generate


lowest_in_lanes: Callable[..., None] = intrinsic(_lowest_in_lanes)
