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

from offbeat.vectors import (
    add_product,
    arrays_among,
    flat_index,
    least_of,
    register_width,
    repeated,
)

LANES = 64
TOGETHER = 4
"""Queries that share each load of the references."""


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    table, scales, squares, queries, bests, layers = arrays_among(
        context, builder, signature, arguments
    )
    depth, points, _ = cgutils.unpack_tuple(builder, table.shape)
    # With more than two vectors for each query, the sums would not fit in AVX2's registers.
    whole, width = depth.type, 2 * register_width(context)
    floats, ints, shorts = (
        ir.VectorType(kind, width) for kind in (ir.FloatType(), ir.IntType(32), ir.IntType(16))
    )

    def lanes_of(array: Any, row: Any, kind: Any = floats) -> Any:
        first = flat_index(builder, row, whole(LANES), builder.mul(group.index, whole(width)))
        return builder.bitcast(builder.gep(array.data, [first]), kind.as_pointer())

    # What is lowest so far stays out of the arrays. There it would take masked stores, at which
    # some processors are very slow.
    sums, lowest, places = (
        [cgutils.alloca_once(builder, kind) for _ in range(TOGETHER)]
        for kind in (floats, floats, ints)
    )
    with cgutils.for_range(builder, whole(LANES // width)) as group:
        for query, (best, where) in enumerate(zip(lowest, places, strict=True)):
            builder.store(builder.load(lanes_of(bests, whole(query)), align=4), best)
            builder.store(ints(None), where)
        with cgutils.for_range(builder, depth) as layer:
            for total in sums:
                builder.store(floats(None), total)
            with cgutils.for_range(builder, points) as point:
                codes = lanes_of(
                    table, flat_index(builder, layer.index, points, point.index), shorts
                )
                row = builder.sitofp(builder.load(codes, align=2), floats)
                for query, total in enumerate(sums):
                    at = builder.gep(
                        queries.data, [flat_index(builder, whole(query), points, point.index)]
                    )
                    add_product(builder, total, row, repeated(builder, builder.load(at), width))
            scale = builder.load(lanes_of(scales, layer.index), align=4)
            square = builder.load(lanes_of(squares, layer.index), align=4)
            number = repeated(builder, builder.trunc(layer.index, ir.IntType(32)), width)
            for total, best, where in zip(sums, lowest, places, strict=True):
                new = builder.fadd(builder.fmul(builder.load(total), scale), square)
                lower = builder.fcmp_ordered("<", new, builder.load(best))
                builder.store(builder.select(lower, new, builder.load(best)), best)
                builder.store(builder.select(lower, number, builder.load(where)), where)
        for query, (best, where) in enumerate(zip(lowest, places, strict=True)):
            builder.store(builder.load(best), lanes_of(bests, whole(query)), align=4)
            builder.store(builder.load(where), lanes_of(layers, whole(query), ints), align=4)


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


def _generate_lowest(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (bests,) = arrays_among(context, builder, signature, arguments)
    floats, whole = ir.VectorType(ir.FloatType(), LANES), ir.IntType(LANES)
    values = builder.load(builder.bitcast(bests.data, floats.as_pointer()), align=4)

    def lanes_that_are(relation: str, value: Any) -> Any:
        flags = builder.fcmp_ordered(relation, values, repeated(builder, value, LANES))
        return builder.bitcast(flags, whole)

    lowest = lanes_that_are("==", least_of(builder, values))
    lane = builder.cttz(lowest, cgutils.false_bit)
    left = builder.ctpop(lanes_that_are("<", arguments[1]))
    return context.make_tuple(builder, signature.return_type, (lane, left))


def _lowest_lane(_: Any, bests: Any, bar: Any) -> tuple[Any, Any] | None:
    """The first lane with the lowest of `bests`, which are no NaN, and the count below `bar`."""
    if (bests, bar) != (types.float32[::1], types.float32):
        return None
    return types.UniTuple(types.int64, 2)(bests, bar), _generate_lowest


lowest_lane: Callable[..., tuple[int, int]] = intrinsic(_lowest_lane)
