"""Eight pairs of numbers held in registers, interleaved, in the precision of the array that they go with.

A pair is a segment's even and odd part, or the real and imaginary part of its transform. In float32 the
sixteen numbers take no longer to multiply than eight of float64.
"""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from fastroll_kernels.lanes import LANES, WIDTH, Lanes
from fastroll_kernels.types import Floats
from fastroll_kernels.vectors import Vector, compiled_as, is_packed, read, shuffle

SPAN = 2 * WIDTH  # numbers in a vector
Pairs: TypeAlias = NDArray[Any]


def _like(array: Any) -> Vector:
    return Vector(array.dtype, SPAN)


def _loaded(array: Any, start: Any) -> Vector | None:
    return _like(array) if is_packed(array) else None


@compiled_as(lambda context, builder, signature, _: ir.Constant(signature.return_type.llvm, None), _like)
def zero_pairs(array: Floats) -> Pairs:
    return np.zeros(SPAN, array.dtype)


@compiled_as(lambda *call: read(*call, SPAN), _loaded)  # type: ignore[call-arg]
def load_pairs(array: Floats, start: int) -> Pairs:
    return array[start + np.arange(SPAN)]


def _emit_repeat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pair = read(context, builder, signature, arguments, 2)
    return shuffle(builder, pair, pair, [0, 1] * WIDTH)


@compiled_as(_emit_repeat, _loaded)
def repeat_pair(array: Floats, start: int) -> Pairs:
    """The two numbers from `start` on, eight times over."""
    return array[start + np.arange(SPAN) % 2]


def _emit_pair_up(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    halves, dtype = arguments[:2], signature.return_type.dtype
    if dtype != types.float64:
        halves = [builder.fptrunc(half, Vector(dtype, WIDTH).llvm) for half in halves]
    return shuffle(builder, halves[0], halves[1], (i // 2 + i % 2 * WIDTH for i in range(SPAN)))


@compiled_as(_emit_pair_up, lambda firsts, seconds, array: _like(array))
def pair_up(firsts: Lanes, seconds: Lanes, array: Floats) -> Pairs:
    return np.column_stack([firsts, seconds]).ravel().astype(array.dtype)


def _emit_butterfly(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pairs, signs = arguments[0], ir.Constant(arguments[0].type, [1.0, -1.0] * WIDTH)
    exchanged = shuffle(builder, pairs, pairs, (i ^ 1 for i in range(SPAN)))
    return builder.fadd(builder.fmul(pairs, signs, flags=["contract"]), exchanged, flags=["contract"])


@compiled_as(_emit_butterfly, lambda pairs: pairs)
def butterfly(pairs: Pairs) -> Pairs:
    """Each pair's sum and difference."""
    return np.column_stack([pairs[::2] + pairs[1::2], pairs[::2] - pairs[1::2]]).ravel()


def _emit_totals(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    totals = builder.fadd(*(shuffle(builder, arguments[0], arguments[0], range(i, SPAN, 2)) for i in (0, 1)))
    return totals if signature.args[0].dtype == types.float64 else builder.fpext(totals, LANES.llvm)


@compiled_as(_emit_totals, lambda pairs: LANES)
def pair_totals(pairs: Pairs) -> Lanes:
    return np.asarray(pairs[::2] + pairs[1::2], np.float64)
