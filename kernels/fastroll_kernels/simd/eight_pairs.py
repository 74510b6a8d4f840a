"""A vector of eight interleaved pairs of numbers held in registers, in the precision of the associated array.

A pair is the even and odd parts of a segment, or the real and imaginary parts of its transform. Multiplying sixteen
float32 numbers takes no longer than multiplying eight float64 numbers.
"""

from typing import TypeAlias

import numpy as np
from llvmlite import ir
from numba import types

from fastroll_kernels.simd.eight_doubles import LANES, WIDTH, Lanes
from fastroll_kernels.support.llvm_bridge import Call, Vector, compiled_as, is_packed
from fastroll_kernels.support.types import Floats

SPAN = 2 * WIDTH  # numbers in a vector
Pairs: TypeAlias = Floats  # a vector of SPAN values
_ALTERNATE = np.arange(SPAN) % 2


def _pairs_type(array: types.Array) -> Vector:
    """Return the Numba type of a vector of pairs with the dtype of `array`."""
    return Vector(array.dtype, SPAN)


def _loaded_type(array: types.Array, start: types.Integer) -> Vector | None:
    """Return the Numba type of the pairs loaded from `array`, or None if it is not a contiguous row of floats."""
    return _pairs_type(array) if is_packed(array) else None


@compiled_as(lambda call: ir.Constant(call.signature.return_type.llvm, None), _pairs_type)
def zero_pairs(array: Floats) -> Pairs:
    """Return a vector of zeros in the precision of `array`."""
    return np.zeros(SPAN, array.dtype)


@compiled_as(lambda call: call.read(SPAN), _loaded_type)
def load_pairs(array: Floats, start: int) -> Pairs:
    """Return `array[start : start + SPAN]` as a vector."""
    return array[start : start + SPAN].copy()


def _emit_repeat(call: Call) -> ir.Value:
    """Emit a load of one pair, and a shuffle that repeats it across a vector."""
    pair = call.read(2)
    return call.shuffle(pair, pair, [0, 1] * WIDTH)


@compiled_as(_emit_repeat, _loaded_type)
def repeat_pair(array: Floats, start: int) -> Pairs:
    """Return the pair `array[start : start + 2]`, repeated eight times."""
    return array[start : start + 2][_ALTERNATE]


def _emit_repeat_number(call: Call) -> ir.Value:
    """Emit a load of one number, and copy it to every lane."""
    return call.gather([call.builder.load(call.addresses(1)[0])] * SPAN)


@compiled_as(_emit_repeat_number, _loaded_type)
def repeat_number(array: Floats, i: int) -> Pairs:
    """Return a vector with `array[i]` in all sixteen lanes."""
    return np.full(SPAN, array[i], array.dtype)


def _emit_pair_up(call: Call) -> ir.Value:
    """Emit the instructions that convert two vectors to the result's precision and interleave them."""
    halves = call.arguments[:2]
    dtype = call.signature.return_type.dtype
    if dtype != types.float64:
        halves = [call.builder.fptrunc(half, Vector(dtype, WIDTH).llvm) for half in halves]
    return call.shuffle(halves[0], halves[1], (i // 2 + i % 2 * WIDTH for i in range(SPAN)))


@compiled_as(_emit_pair_up, lambda firsts, seconds, array: _pairs_type(array))
def pair_up(firsts: Lanes, seconds: Lanes, array: Floats) -> Pairs:
    """Return two vectors interleaved, in the precision of `array`."""
    return np.column_stack([firsts, seconds]).ravel().astype(array.dtype)


def _emit_butterfly(call: Call) -> ir.Value:
    """Emit the sum and the difference of each pair, as one shuffle and one multiply-add."""
    pairs = call.arguments[0]
    exchanged = call.shuffle(pairs, pairs, (i ^ 1 for i in range(SPAN)))
    return call.multiply_add(pairs, ir.Constant(pairs.type, [1.0, -1.0] * WIDTH), exchanged)


@compiled_as(_emit_butterfly, lambda pairs: pairs)
def butterfly(pairs: Pairs) -> Pairs:
    """Return the vector with each pair (a, b) replaced by (a + b, a - b)."""
    return np.column_stack([pairs[::2] + pairs[1::2], pairs[::2] - pairs[1::2]]).ravel()


def _emit_totals(call: Call) -> ir.Value:
    """Emit the sum of each pair, converted to float64."""
    pairs = call.arguments[0]
    firsts, seconds = (call.shuffle(pairs, pairs, range(start, SPAN, 2)) for start in (0, 1))
    totals = call.builder.fadd(firsts, seconds)
    if call.signature.args[0].dtype == types.float64:
        return totals
    return call.builder.fpext(totals, LANES.llvm)


@compiled_as(_emit_totals, lambda pairs: LANES)
def pair_totals(pairs: Pairs) -> Lanes:
    """Return the sum of each pair, in float64."""
    return np.asarray(pairs[::2] + pairs[1::2], np.float64)
