"""A vector of eight float64 values held in registers. Each position in the vector is called a *lane*.

Each operation is defined by a NumPy function. The emitter above that function generates the equivalent LLVM
instructions. The operators `+ - * /`, `multiply_add`, `store` and `lane_sum` also accept the vectors of `eight_pairs`.
"""

import operator
from collections.abc import Callable
from typing import TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba import types

from fastroll_kernels.support.llvm_bridge import (
    INDEX,
    Call,
    Emitter,
    Vector,
    compiled_as,
    is_packed,
    overload_operator,
)
from fastroll_kernels.support.types import Floats, Samples

WIDTH = 8
Lanes: TypeAlias = Floats  # a vector of WIDTH values
Operand = TypeVar("Operand", Lanes, float)

LANES = Vector(types.float64, WIDTH)
_TINY = 1e-60  # negligible beside any real difference, but its inverse can still be summed and squared

overload_operator(operator.add, "fadd")
overload_operator(operator.sub, "fsub")
overload_operator(operator.mul, "fmul")
overload_operator(operator.truediv, "fdiv")


def _emit_load(call: Call) -> ir.Value:
    """Emit one vector load for a contiguous float array, or one load per lane for any other array."""
    kind = call.signature.args[0]
    if is_packed(kind):
        vector = call.read(WIDTH)
        return vector if kind.dtype == types.float64 else call.builder.fpext(vector, LANES.llvm)
    values = (call.builder.load(at, align=1) for at in call.addresses(WIDTH))
    return call.gather([call.to_float64(value, kind.dtype) for value in values])


@compiled_as(_emit_load, lambda array, start: LANES if array.ndim == 1 else None)
def load(array: Samples, start: int) -> Lanes:
    """Return `array[start : start + WIDTH]` as float64. The array may have any real dtype and any stride."""
    return array[start : start + WIDTH].astype(np.float64)


def _emit_store(call: Call) -> ir.Value:
    """Emit an unaligned store of a vector, which is first rounded if the array is float32."""
    array, _, kind = call.signature.args
    values = call.arguments[2]
    if array.dtype != kind.dtype:
        values = call.builder.fptrunc(values, Vector(array.dtype, kind.count).llvm)
    first = call.addresses(kind.count)[0]
    call.builder.store(values, call.builder.bitcast(first, values.type.as_pointer()), align=1)
    return call.context.get_dummy_value()


@compiled_as(
    _emit_store, lambda array, start, values: types.none if is_packed(array) and array.mutable else None
)
def store(array: Floats, start: int, values: Lanes) -> None:
    """Write a vector to a contiguous array of the same or a lower precision, from index `start` on."""
    array[start : start + values.size] = values


def _emit_splat(call: Call) -> ir.Value:
    """Emit the instructions that copy a scalar to every lane, as float64."""
    return call.gather([call.to_float64(call.arguments[0], call.signature.args[0])] * WIDTH)


@compiled_as(_emit_splat, lambda value: LANES)
def splat(value: float) -> Lanes:
    """Return a vector with the same value in every lane."""
    return np.array((value,) * WIDTH, np.float64)


@compiled_as(lambda call: call.builder.extract_element(*call.arguments), lambda values, i: types.float64)
def lane(values: Lanes, i: int) -> float:
    """Return the value in lane `i`."""
    return np.float64(values[i])


@compiled_as(lambda call: call.multiply_add(*call.arguments), lambda a, b, c: a if a == b == c else None)
def multiply_add(a: Operand, b: Operand, c: Operand) -> Operand:
    """Return a·b + c, for each lane or for three floats. The compiler does not reorder its terms."""
    return a * b + c


def _emit_reverse(call: Call) -> ir.Value:
    """Emit a shuffle that reverses the lanes."""
    return call.shuffle(call.arguments[0], call.arguments[0], reversed(range(WIDTH)))


@compiled_as(_emit_reverse, lambda values: LANES)
def reverse(values: Lanes) -> Lanes:
    """Return the lanes in reverse order."""
    return values[::-1]


def _emit_add_neighbours(call: Call) -> ir.Value:
    """Emit the sum of the even lanes and the odd lanes of two concatenated vectors."""
    first, second = call.arguments
    even, odd = (call.shuffle(first, second, range(start, 2 * WIDTH, 2)) for start in (0, 1))
    return call.builder.fadd(even, odd)


@compiled_as(_emit_add_neighbours, lambda first, second: LANES)
def add_neighbours(first: Lanes, second: Lanes) -> Lanes:
    """Concatenate two vectors, and return the sum of each adjacent pair of values."""
    return np.asarray(np.concatenate([first, second]).reshape(WIDTH, 2).sum(axis=1))


def _emit_running_sums(call: Call) -> ir.Value:
    """Emit a cumulative sum of the lanes, as three shuffles and additions."""
    values = call.arguments[0]
    zeros = ir.Constant(LANES.llvm, None)
    for size in (1, 2, 4):  # add the previous block's total to every second block of this size
        totals = (i // size * size - 1 if i & size else WIDTH for i in range(WIDTH))
        values = call.builder.fadd(values, call.shuffle(values, zeros, totals))
    return values


@compiled_as(_emit_running_sums, lambda values: LANES)
def running_sums(values: Lanes) -> Lanes:
    """Return the cumulative sum of the lanes."""
    return np.cumsum(values)


def _select_larger(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """Emit `a if a > b else b` for each lane."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _select_smaller(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """Emit `a if a < b else b` for each lane."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@compiled_as(lambda call: _select_larger(call.builder, *call.arguments), lambda a, b: a if a == b else None)
def larger(a: Lanes, b: Lanes) -> Lanes:
    """Return the larger of `a` and `b` in each lane, or `b` where `a` is NaN."""
    return np.where(a > b, a, b)


@compiled_as(lambda call: _select_smaller(call.builder, *call.arguments), lambda a, b: a if a == b else None)
def smaller(a: Lanes, b: Lanes) -> Lanes:
    """Return the smaller of `a` and `b` in each lane, or `b` where `a` is NaN."""
    return np.where(a < b, a, b)


def _emit_nonzero(call: Call) -> ir.Value:
    """Emit the instructions that replace each zero lane by _TINY."""
    zero = call.builder.fcmp_ordered("==", call.arguments[0], ir.Constant(LANES.llvm, [0.0] * WIDTH))
    return call.builder.select(zero, ir.Constant(LANES.llvm, [_TINY] * WIDTH), call.arguments[0])


@compiled_as(_emit_nonzero, lambda values: LANES)
def nonzero(values: Lanes) -> Lanes:
    """Return the vector with its zeros replaced by a tiny number, so that it can be used as a divisor."""
    return np.where(values == 0.0, _TINY, values)


def _emit_reduction(combine: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]) -> Emitter:
    """Return an emitter that repeatedly combines the two halves of a vector until one lane is left."""

    def emit(call: Call) -> ir.Value:
        values = call.arguments[0]
        while values.type.count > 1:
            half = values.type.count // 2
            low, high = (call.shuffle(values, values, range(start, start + half)) for start in (0, half))
            values = combine(call.builder, low, high)
        return call.to_float64(call.builder.extract_element(values, INDEX(0)), call.signature.args[0].dtype)

    return emit


@compiled_as(_emit_reduction(_select_larger), lambda values: types.float64)
def lane_max(values: Lanes) -> float:
    """Return the largest value in a vector."""
    return float(values.max())


@compiled_as(_emit_reduction(_select_smaller), lambda values: types.float64)
def lane_min(values: Lanes) -> float:
    """Return the smallest value in a vector."""
    return float(values.min())


@compiled_as(_emit_reduction(ir.IRBuilder.fadd), lambda values: types.float64)
def lane_sum(values: Lanes) -> float:
    """Return the sum of the values in a vector."""
    return np.float64(values.sum())  # a NumPy scalar handles division by zero as compiled code does


def _emit_prefetch(call: Call) -> ir.Value:
    """Emit a call to `llvm.prefetch` for one array element, without a bounds check."""
    address = ir.IntType(8).as_pointer()
    element = call.builder.bitcast(call.addresses(1, checked=False)[0], address)
    hint = call.builder.module.declare_intrinsic(
        "llvm.prefetch", [address], ir.FunctionType(ir.VoidType(), [address, INDEX, INDEX, INDEX])
    )
    # The three constants mean: for reading, into the L2 cache, and data rather than instructions.
    call.builder.call(hint, [element, INDEX(0), INDEX(2), INDEX(1)])
    return call.context.get_dummy_value()


@compiled_as(_emit_prefetch, lambda array, i: types.none)
def prefetch(array: Samples, i: int) -> None:
    """Hint that an element will be read soon. Nothing is read, so the index may lie past the end."""
