"""Tests on a run of RUN characters at once. The result is a *mask*: an integer whose bit k is for character k.

As in `eight_doubles`, each operation is a Python function, and the emitter above it generates the same as LLVM
instructions. The caller must ensure that RUN characters exist.
"""

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from fastroll_kernels.support.llvm_bridge import Call, compiled_as

Bytes = NDArray[np.uint8]

RUN = 32  # characters
_BYTE = ir.IntType(8)
_WORD = ir.IntType(64)
_CHARACTERS = ir.VectorType(_BYTE, RUN)
_WORD_BYTES = 8


def _read(call: Call, kind: ir.Type, count: int) -> ir.Value:
    """Emit a load of `count` characters as the LLVM type `kind`, for a call with the arguments (text, start, ...)."""
    return call.builder.load(call.builder.bitcast(call.addresses(count)[0], kind.as_pointer()), align=1)


def _emit_between(call: Call) -> ir.Value:
    """Emit one subtraction and one unsigned comparison, whose results become the bits of an integer."""
    builder = call.builder
    low, high = (call.gather([builder.trunc(limit, _BYTE)] * RUN) for limit in call.arguments[2:])
    above = builder.sub(_read(call, _CHARACTERS, RUN), low)
    is_within = builder.icmp_unsigned("<=", above, builder.sub(high, low))
    return builder.zext(builder.bitcast(is_within, ir.IntType(RUN)), _WORD)


@compiled_as(_emit_between, lambda text, start, low, high: types.int64)
def between(text: Bytes, start: int, low: int, high: int) -> int:
    """Return the mask of the characters from `start` on whose codes are from `low` to `high` inclusive."""
    run = text[start : start + RUN]
    return int.from_bytes(np.packbits((run >= low) & (run <= high), bitorder="little").tobytes(), "little")


def _emit_lowest_bit(call: Call) -> ir.Value:
    """Emit a count of the trailing zero bits."""
    return call.builder.cttz(call.arguments[0], ir.IntType(1)(0))


@compiled_as(_emit_lowest_bit, lambda mask: types.int64)
def lowest_bit(mask: int) -> int:
    """Return the position of the lowest bit that is set. The mask must not be zero."""
    return int(mask & -mask).bit_length() - 1


def _emit_bit_length(call: Call) -> ir.Value:
    """Emit a count of the leading zero bits, and subtract it from the size of a word."""
    return call.builder.sub(_WORD(_WORD.width), call.builder.ctlz(call.arguments[0], ir.IntType(1)(0)))


@compiled_as(_emit_bit_length, lambda mask: types.int64)
def bit_length(mask: int) -> int:
    """Return one more than the position of the highest bit that is set, or 0 if none is."""
    return int(mask).bit_length()


@compiled_as(lambda call: _read(call, _WORD, _WORD_BYTES), lambda text, start: types.int64)
def eight_characters(text: Bytes, start: int) -> int:
    """Return the eight characters from `start` on as one signed integer, with the first in its lowest byte."""
    return int.from_bytes(text[start : start + _WORD_BYTES].tobytes(), "little", signed=True)


def _emit_copy(call: Call) -> ir.Value:
    """Emit one vector load and one vector store."""
    signature = call.signature.replace(args=call.signature.args[2:])
    target = Call(call.context, call.builder, signature, call.arguments[2:]).addresses(RUN)[0]
    pointer = call.builder.bitcast(target, _CHARACTERS.as_pointer())
    call.builder.store(_read(call, _CHARACTERS, RUN), pointer, align=1)
    return call.context.get_dummy_value()


@compiled_as(_emit_copy, lambda text, start, out, place: types.none)
def copy_run(text: Bytes, start: int, out: Bytes, place: int) -> None:
    """Copy RUN characters from `start` in `text` to `place` in `out`."""
    out[place : place + RUN] = text[start : start + RUN]
