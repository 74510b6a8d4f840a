"""Eight pairs of numbers held in registers, interleaved, in the precision of the array that they go with.

A pair is a segment's even and odd part, or the real and imaginary part of its transform. In float32 the
sixteen numbers take no longer to multiply than eight of float64.
"""

from typing import TypeAlias

import numpy as np
from llvmlite import ir
from numba import types

from fastroll_kernels.simd.eight_doubles import LANES, WIDTH, Lanes
from fastroll_kernels.support.llvm_bridge import Call, Vector, compiled_as, is_packed
from fastroll_kernels.support.types import Floats

SPAN = 2 * WIDTH  # numbers in a vector
Pairs: TypeAlias = Floats  # SPAN of them
_ALTERNATE = np.arange(SPAN) % 2


def _like(array: types.Array) -> Vector:
    return Vector(array.dtype, SPAN)


def _loaded(array: types.Array, start: types.Integer) -> Vector | None:
    return _like(array) if is_packed(array) else None


@compiled_as(lambda call: ir.Constant(call.signature.return_type.llvm, None), _like)
def zero_pairs(array: Floats) -> Pairs:
    """Zeros in the precision of `array`."""
    return np.zeros(SPAN, array.dtype)


@compiled_as(lambda call: call.read(SPAN), _loaded)
def load_pairs(array: Floats, start: int) -> Pairs:
    """`array[start : start + SPAN]`."""
    return array[start : start + SPAN].copy()


def _emit_repeat(call: Call) -> ir.Value:
    pair = call.read(2)
    return call.shuffle(pair, pair, [0, 1] * WIDTH)


@compiled_as(_emit_repeat, _loaded)
def repeat_pair(array: Floats, start: int) -> Pairs:
    """The two numbers from `start` on, eight times over."""
    return array[start : start + 2][_ALTERNATE]


def _emit_repeat_number(call: Call) -> ir.Value:
    return call.gather([call.builder.load(call.addresses(1)[0])] * SPAN)


@compiled_as(_emit_repeat_number, _loaded)
def repeat_number(array: Floats, i: int) -> Pairs:
    """`array[i]` in all sixteen places."""
    return np.full(SPAN, array[i], array.dtype)


def _emit_pair_up(call: Call) -> ir.Value:
    halves, dtype = call.arguments[:2], call.signature.return_type.dtype
    if dtype != types.float64:
        halves = [call.builder.fptrunc(half, Vector(dtype, WIDTH).llvm) for half in halves]
    return call.shuffle(halves[0], halves[1], (i // 2 + i % 2 * WIDTH for i in range(SPAN)))


@compiled_as(_emit_pair_up, lambda firsts, seconds, array: _like(array))
def pair_up(firsts: Lanes, seconds: Lanes, array: Floats) -> Pairs:
    """Two vectors interleaved, in the precision of `array`."""
    return np.column_stack([firsts, seconds]).ravel().astype(array.dtype)


def _emit_butterfly(call: Call) -> ir.Value:
    pairs = call.arguments[0]
    exchanged = call.shuffle(pairs, pairs, (i ^ 1 for i in range(SPAN)))
    return call.multiply_add(pairs, ir.Constant(pairs.type, [1.0, -1.0] * WIDTH), exchanged)


@compiled_as(_emit_butterfly, lambda pairs: pairs)
def butterfly(pairs: Pairs) -> Pairs:
    """Each pair's sum and difference."""
    return np.column_stack([pairs[::2] + pairs[1::2], pairs[::2] - pairs[1::2]]).ravel()


def _emit_totals(call: Call) -> ir.Value:
    pairs = call.arguments[0]
    firsts, seconds = (call.shuffle(pairs, pairs, range(start, SPAN, 2)) for start in (0, 1))
    totals = call.builder.fadd(firsts, seconds)
    return totals if call.signature.args[0].dtype == types.float64 else call.builder.fpext(totals, LANES.llvm)


@compiled_as(_emit_totals, lambda pairs: LANES)
def pair_totals(pairs: Pairs) -> Lanes:
    """Each pair's sum, in float64."""
    return np.asarray(pairs[::2] + pairs[1::2], np.float64)
