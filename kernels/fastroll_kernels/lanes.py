"""Eight float64 values held in registers, for the few loops that LLVM will not vectorise by itself.

Arithmetic, `store` and `lane_sum` also serve the vectors of `pairs`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable
from numpy.typing import NDArray

from fastroll_kernels.types import Floats, Samples
from fastroll_kernels.vectors import Vector, addresses, compiled_as, gather, is_packed, read, shuffle

WIDTH = 8
Lanes: TypeAlias = NDArray[Any]

LANES = Vector(types.float64, WIDTH)
_TINY = 1e-60


def _emit_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    if is_packed(kind):
        vector = read(context, builder, signature, arguments, WIDTH)
        return vector if kind.dtype == types.float64 else builder.fpext(vector, LANES.llvm)
    values = (builder.load(at, align=1) for at in addresses(context, builder, signature, arguments, WIDTH))
    return gather(builder, [context.cast(builder, value, kind.dtype, types.float64) for value in values])


@compiled_as(_emit_load, lambda array, start: LANES if array.ndim == 1 else None)
def load(array: Samples, start: int) -> Lanes:
    return array[start + np.arange(WIDTH)].astype(np.float64)


def _emit_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    first = addresses(context, builder, signature, arguments, signature.args[2].count)[0]
    builder.store(arguments[2], builder.bitcast(first, arguments[2].type.as_pointer()), align=1)
    return context.get_dummy_value()


@compiled_as(_emit_store, lambda array, start, values: types.none if array == values.dtype[::1] else None)
def store(array: Floats, start: int, values: Lanes) -> None:
    array[start + np.arange(values.size)] = values


def _emit_splat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return gather(builder, [context.cast(builder, arguments[0], signature.args[0], types.float64)] * WIDTH)


@compiled_as(_emit_splat, lambda value: LANES)
def splat(value: float) -> Lanes:
    return np.full(WIDTH, value, dtype=np.float64)


@compiled_as(
    lambda context, builder, signature, both: builder.extract_element(*both), lambda values, i: types.float64
)
def lane(values: Lanes, i: int) -> float:
    return np.float64(values[i])


def _emit_multiply_add(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    a, b, c = arguments
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


@compiled_as(_emit_multiply_add, lambda a, b, c: a if a == b == c else None)
def multiply_add(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return np.asarray(a * b + c)


def _overload_operator(operation: Callable[..., Any], instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: a if isinstance(a, Vector) and a == b else None)
    lower_builtin(operation, Vector, Vector)(
        lambda context, builder, signature, pair: getattr(builder, instruction)(*pair)
    )


_overload_operator(operator.add, "fadd")
_overload_operator(operator.sub, "fsub")
_overload_operator(operator.mul, "fmul")
_overload_operator(operator.truediv, "fdiv")


def _emit_reverse(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return shuffle(builder, arguments[0], arguments[0], reversed(range(WIDTH)))


@compiled_as(_emit_reverse, lambda values: LANES)
def reverse(values: Lanes) -> Lanes:
    return values[::-1]


def _emit_add_neighbours(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fadd(
        *(shuffle(builder, arguments[0], arguments[1], range(i, 2 * WIDTH, 2)) for i in (0, 1))
    )


@compiled_as(_emit_add_neighbours, lambda first, second: LANES)
def add_neighbours(first: Lanes, second: Lanes) -> Lanes:
    """The sum of each two neighbouring numbers in two vectors laid end to end."""
    return np.asarray(np.concatenate([first, second]).reshape(WIDTH, 2).sum(axis=1))


def _emit_running_sums(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    values, zeros = arguments[0], ir.Constant(LANES.llvm, None)
    for size in (1, 2, 4):  # every second block of this size gains the total of the block before
        totals = (i // size * size - 1 if i & size else WIDTH for i in range(WIDTH))
        values = builder.fadd(values, shuffle(builder, values, zeros, totals))
    return values


@compiled_as(_emit_running_sums, lambda values: LANES)
def running_sums(values: Lanes) -> Lanes:
    return np.cumsum(values)


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


@compiled_as(lambda context, builder, signature, pair: _choice(">")(builder, *pair), lambda a, b: LANES)
def larger(a: Lanes, b: Lanes) -> Lanes:
    """The larger of each pair; `b` where `a` is NaN."""
    return np.where(a > b, a, b)


@compiled_as(lambda context, builder, signature, pair: _choice("<")(builder, *pair), lambda a, b: LANES)
def smaller(a: Lanes, b: Lanes) -> Lanes:
    """The smaller of each pair; `b` where `a` is NaN."""
    return np.where(a < b, a, b)


def _emit_nonzero(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    zero = builder.fcmp_ordered("==", arguments[0], ir.Constant(LANES.llvm, [0.0] * WIDTH))
    return builder.select(zero, ir.Constant(LANES.llvm, [_TINY] * WIDTH), arguments[0])


@compiled_as(_emit_nonzero, lambda values: LANES)
def nonzero(values: Lanes) -> Lanes:
    """Zeros replaced by a tiny number, for a divisor."""
    return np.where(values == 0.0, _TINY, values)


def _emit_reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = arguments[0]
        while half := values.type.count // 2:
            halves = (shuffle(builder, values, values, range(start, start + half)) for start in (0, half))
            values = combine(builder, *halves)
        result = builder.extract_element(values, ir.IntType(32)(0))
        return context.cast(builder, result, signature.args[0].dtype, types.float64)

    return emit


@compiled_as(_emit_reduction(_choice(">")), lambda values: types.float64)
def lane_max(values: Lanes) -> float:
    return float(values.max())


@compiled_as(_emit_reduction(_choice("<")), lambda values: types.float64)
def lane_min(values: Lanes) -> float:
    return float(values.min())


@compiled_as(_emit_reduction(lambda builder, a, b: builder.fadd(a, b)), lambda values: types.float64)
def lane_sum(values: Lanes) -> float:
    return np.float64(values.sum())  # which divides by zero as compiled code does


def _emit_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    element = cgutils.get_item_pointer(context, builder, signature.args[0], array, [arguments[1]])
    hint = builder.module.declare_intrinsic(
        "llvm.prefetch", [address], ir.FunctionType(ir.VoidType(), [address, flag, flag, flag])
    )
    builder.call(hint, [builder.bitcast(element, address), flag(0), flag(2), flag(1)])  # read, L2, data
    return context.get_dummy_value()


@compiled_as(_emit_prefetch, lambda array, i: types.none)
def prefetch(array: Samples, i: int) -> None:
    """Hint that an element will be read soon. Nothing is read, so the index may lie past the end."""
