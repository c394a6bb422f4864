"""What the loops that are written in LLVM's vectors share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_CACHE_LINE = 64


def register_width(context: Any) -> int:
    """The single floats in a vector of the target. LLVM maps 8 well to any narrower one."""
    return 16 if "+avx512f" in context.codegen().magic_tuple()[2] else 8


def arrays_among(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Those of an intrinsic's arguments that are arrays, each with its `data` and `shape`."""
    return [
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args, arguments, strict=True)
        if isinstance(kind, types.Array)
    ]


def flat_index(builder: Any, row: Any, length: Any, column: Any) -> Any:
    """In a table whose rows have this `length`."""
    return builder.add(builder.mul(row, length), column)


def repeated(builder: Any, value: Any, width: int) -> Any:
    """A vector with `value` in every place."""
    blank = ir.VectorType(value.type, width)(ir.Undefined)
    first = builder.insert_element(blank, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), width)(None))


def add_product(builder: Any, total: Any, left: Any, right: Any) -> None:
    """*total += left * right, in one instruction where the processor has it."""
    product = builder.fmul(left, right, flags=["contract"])
    builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)


def lower(builder: Any, new: Any, old: Any) -> Any:
    """In each place, `new` if it is less than `old`."""
    return builder.select(builder.fcmp_ordered("<", new, old), new, old)


def least_of(builder: Any, vector: Any) -> Any:
    """Of a vector that holds no NaN, and whose length is a power of two."""
    while half := vector.type.count // 2:
        halves = (
            builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), half)([*lanes]))
            for lanes in (range(half), range(half, 2 * half))
        )
        vector = lower(builder, *halves)
    return builder.extract_element(vector, ir.IntType(32)(0))


def _generate_room(context: Any, builder: Any, signature: Any, shape: Any) -> Any:
    room, size = builder.alloca(ir.FloatType(), builder.mul(*shape)), shape[1].type(4)
    room.align, strides = _CACHE_LINE, (builder.mul(shape[1], size), size)
    array = context.make_array(signature.return_type)(context, builder)
    context.populate_array(
        array, data=room, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return array._getvalue()


def _on_stack(_: Any, rows: Any, columns: Any) -> tuple[Any, Any]:
    """A table of single floats that lasts until the kernel returns. Never ask for one in a loop."""
    return types.float32[:, ::1](types.int64, types.int64), _generate_room


on_stack: Callable[..., np.ndarray] = intrinsic(_on_stack)


def aligned(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, so that no vector of it straddles two."""
    room = np.empty(array.nbytes + _CACHE_LINE, np.uint8)
    copy = np.ndarray(array.shape, array.dtype, room, -room.ctypes.data % _CACHE_LINE)
    copy[...] = array
    return copy


def _generate_greater(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    double = ir.DoubleType()
    kind = ir.FunctionType(double, [double, double])
    function = builder.module.declare_intrinsic("llvm.maxnum", [double], kind)
    return builder.call(function, arguments, fastmath=["fast"])


def _greater(_: Any, first: Any, second: Any) -> tuple[Any, Any]:
    """`max` of two numbers that are no NaN. Unlike Numba's own, a loop over it vectorises."""
    return types.float64(types.float64, types.float64), _generate_greater


greater: Callable[..., float] = intrinsic(_greater)
