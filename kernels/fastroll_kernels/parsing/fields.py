"""Read words and numbers from a line of bytes. No function reads at or beyond `end`."""

import math

import numpy as np

from fastroll_kernels.simd.characters import Bytes
from fastroll_kernels.support.jit import inline_kernel, kernel, uncompiled_as

_MAX_DIGITS = 18  # decimal digits that always fit in an int64
_POWERS_OF_TEN = 10.0 ** np.arange(_MAX_DIGITS + 1)


def code(letters: str) -> int:
    """Pack up to seven capital letters into the integer that `word` returns for them."""
    return int.from_bytes(letters.encode()[:7])


@uncompiled_as(np.ndarray.item)
@inline_kernel
def byte(text: Bytes, i: int) -> int:
    """Return the character code at index `i`."""
    return int(np.int64(text[np.uint64(i)]))


@inline_kernel
def is_digit(character: int) -> bool:
    """Return whether the character is a digit, 0 to 9."""
    return ord("0") <= character <= ord("9")


@inline_kernel
def is_letter(character: int) -> bool:
    """Return whether the character is a letter, A to Z, in either case."""
    return ord("a") <= character | 32 <= ord("z")


@inline_kernel
def word(text: Bytes, start: int, end: int) -> int:
    """Pack up to seven characters into one integer, with letters converted to capitals."""
    packed = 0
    for i in range(start, min(end, start + 7)):
        character = byte(text, i)
        packed = packed << 8 | (character & ~32 if is_letter(character) else character)
    return packed


@kernel
def decimal(text: Bytes, start: int, end: int) -> float:
    """Parse the decimal from `start` to `end`. Return NaN for an empty field, and infinity if it is not a number."""
    while start < end and byte(text, start) == ord(" "):
        start += 1
    if start >= end:
        return math.nan
    sign = -1.0 if byte(text, start) == ord("-") else 1.0
    if byte(text, start) == ord("-") or byte(text, start) == ord("+"):
        start += 1
    digits = 0
    count = 0
    point = -1
    for i in range(start, end):
        character = byte(text, i)
        if is_digit(character) and count < _MAX_DIGITS:
            digits = 10 * digits + character - ord("0")
            count += 1
        elif character == ord(".") and point < 0:
            point = count
        elif not (is_digit(character) and point >= 0):
            return math.inf
    if not count:
        return math.inf
    decimals = count - point if point >= 0 else 0
    return float(sign * digits / _POWERS_OF_TEN[decimals])


@inline_kernel
def hexadecimal(text: Bytes, start: int, end: int) -> int:
    """Return the value of the two hexadecimal digits at `start`, or -1 if they are missing or invalid."""
    value = 0 if start + 2 <= end else -1
    for i in range(start, min(start + 2, end)):
        character = byte(text, i)
        if value >= 0 and is_digit(character):
            value = 16 * value + character - ord("0")
        elif value >= 0 and ord("a") <= character | 32 <= ord("f"):
            value = 16 * value + (character | 32) - ord("a") + 10
        else:
            value = -1
    return value
