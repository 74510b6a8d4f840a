"""Parse the most common text tables: plain decimals, and at most one column of ISO timestamps.

The parser gives exactly the same values as pyarrow, or refuses the whole block, which pyarrow then reads. Every block
ends with a newline, at which each loop here stops. Positions in the text are unsigned, so that Numba does not check
them for negative values.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastroll_kernels.simd.characters import Bytes
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Floats, Ints

SKIPPED = -1  # replaces the output row of a column that is not read
STAMP = -2  # replaces the output row of the timestamp column
REFUSED = -1  # replaces the number of rows if the block cannot be parsed here
SHORTEST_STAMP = len("2024-03-01T00:00:00")

Place = np.uint64
_ONE = np.uint64(1)
_TEN = np.uint64(10)
_NO_PLACE = np.uint64(0)  # marks a refused field, because no field ends at position 0
# A whole number and a power of ten that are both exact in float64 give a correctly rounded quotient (Clinger, 1990).
_LARGEST_EXACT = np.uint64(1 << 53)
_MAX_DIGITS = 18
_POWERS_OF_TEN = np.array([float(10**k) for k in range(23)])
# Nanoseconds per unit of the last digit of a fraction of a second, indexed by the number of digits.
_NANOSECONDS = 10 ** np.arange(9, -1, -1)
_MONTH_DAYS = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAYS_BEFORE = np.cumsum(_MONTH_DAYS)
# Between these years, every fourth year is a leap year.
_FIRST_YEAR = 1970
_LAST_YEAR = 2099


class Form(NamedTuple):
    """The layout of a table's lines."""

    columns: Ints  # for each column, its row in the output, or SKIPPED or STAMP
    delimiter: int
    point: int  # the decimal separator
    is_zoned: bool  # whether the timestamps end in Z or a UTC offset


@inline_kernel
def _digit(text: Bytes, i: Place) -> np.uint64:
    """Return the value of the digit at `i`. The result is above 9 for any other character."""
    return np.uint64(np.uint8(text[i] - np.uint8(ord("0"))))


@inline_kernel
def _digits(text: Bytes, i: Place, value: np.uint64) -> tuple[np.uint64, Place]:
    """Append the digits that start at `i` to `value`. Return the result and the position after the digits."""
    while _digit(text, i) < _TEN:
        value = _TEN * value + _digit(text, i)
        i = i + _ONE
    return value, i


@inline_kernel
def _two_digits(text: Bytes, start: Place, offset: int) -> int:
    """Return the two-digit number at `start + offset`. The result is above 99 unless both characters are digits."""
    tens = _digit(text, start + np.uint64(offset))
    units = _digit(text, start + np.uint64(offset + 1))
    return int(np.int64(_TEN * tens + units)) if tens < _TEN and units < _TEN else 9999


@inline_kernel
def _number(text: Bytes, start: Place, point: int) -> tuple[float, Place]:
    """Return the value of the field at `start` (NaN if it is empty or "nan"), and the position after it."""
    is_negative = text[start] == ord("-")
    first = start + np.uint64(is_negative)  # signs are unpredictable, so a branch would be slow
    whole, i = _digits(text, first, np.uint64(0))
    count = np.int64(i - first)
    power = np.int64(0)
    if count == 0:
        return math.nan, _after_blank(text, start)
    if text[i] == point:
        first = i + _ONE
        whole, i = _digits(text, first, whole)
        power = -np.int64(i - first)
    if count - power > _MAX_DIGITS or whole > _LARGEST_EXACT:
        return math.nan, _NO_PLACE
    size = float(np.int64(whole))
    if text[i] | 32 == ord("e"):
        exponent, i = _exponent(text, i + _ONE)
        power += exponent
        if abs(power) >= _POWERS_OF_TEN.size:
            return math.nan, _NO_PLACE
        if power > 0:
            size = size * _POWERS_OF_TEN[power]
            power = np.int64(0)
    return math.copysign(size / _POWERS_OF_TEN[np.uint64(-power)], 0.5 - is_negative), i


@kernel
def _after_blank(text: Bytes, start: Place) -> Place:
    """Return the position after "nan" or "NaN". Otherwise return `start`, where an empty field ends."""
    is_nan = text[start] | 32 == ord("n") and text[start + _ONE] == ord("a")
    return start + np.uint64(3) if is_nan and text[start + np.uint64(2)] == text[start] else start


@kernel
def _exponent(text: Bytes, start: Place) -> tuple[int, Place]:
    """Parse a signed exponent of up to three digits. Return it and the position after it, or 0 and _NO_PLACE."""
    first = start + np.uint64(text[start] == ord("-") or text[start] == ord("+"))
    size, i = _digits(text, first, np.uint64(0))
    if not first < i <= first + np.uint64(3):
        return 0, _NO_PLACE
    return (-1 if text[start] == ord("-") else 1) * int(np.int64(size)), i


@kernel
def _minute(text: Bytes, start: Place) -> int:
    """Convert a timestamp's start, such as "2024-03-01T12:34", to seconds since 1970. Return -1 if it is invalid."""
    year = 100 * _two_digits(text, start, 0) + _two_digits(text, start, 2)
    month = _two_digits(text, start, 5)
    day = _two_digits(text, start, 8)
    hour = _two_digits(text, start, 11)
    minute = _two_digits(text, start, 14)
    marks = text[start + np.uint64(4)], text[start + np.uint64(7)], text[start + np.uint64(13)]
    between = text[start + np.uint64(10)]
    is_leap = year % 4 == 0
    if (
        marks[0] != ord("-")
        or marks[1] != ord("-")
        or marks[2] != ord(":")
        or between not in (ord("T"), ord(" "))
    ):
        return -1
    if not (_FIRST_YEAR <= year <= _LAST_YEAR and 1 <= month <= 12 and hour < 24 and minute < 60):
        return -1
    if not 1 <= day <= _MONTH_DAYS[month] + (is_leap and month == 2):
        return -1
    days = (
        365 * (year - 1970) + (year - 1969) // 4 + _DAYS_BEFORE[month - 1] + (is_leap and month > 2) + day - 1
    )
    return int(86400 * days + 3600 * hour + 60 * minute)


@inline_kernel
def _within_minute(text: Bytes, start: Place, is_zoned: bool) -> tuple[int, Place]:
    """Return the nanoseconds from a timestamp's written minute to its time in UTC, and the position after it."""
    seconds = _two_digits(text, start, 17)
    i = start + np.uint64(SHORTEST_STAMP)
    fraction = 0
    if text[start + np.uint64(16)] != ord(":") or seconds > 59:
        return 0, _NO_PLACE
    if text[i] == ord("."):
        first = i + _ONE
        digits, i = _digits(text, first, np.uint64(0))
        if not first < i <= first + np.uint64(9):
            return 0, _NO_PLACE
        fraction = np.int64(digits) * _NANOSECONDS[i - first]
    if is_zoned and text[i] == ord("Z"):
        i += _ONE
    elif is_zoned:
        ahead, i = _offset(text, i)
        seconds -= ahead
    return seconds * _NANOSECONDS[0] + fraction, i


@inline_kernel
def _offset(text: Bytes, start: Place) -> tuple[int, Place]:
    """Convert a UTC offset such as "+01:00" to seconds. Also return the position after it."""
    end = start + np.uint64(6)
    if end >= np.uint64(text.size) or text[start + np.uint64(3)] != ord(":"):
        return 0, _NO_PLACE
    hours = _two_digits(text, start, 1)
    minutes = _two_digits(text, start, 4)
    if text[start] not in (ord("+"), ord("-")) or hours > 23 or minutes > 59:
        return 0, _NO_PLACE
    return (-60 if text[start] == ord("-") else 60) * (60 * hours + minutes), end


@inline_kernel
def _skip(text: Bytes, i: Place, delimiter: int) -> Place:
    """Return the position of the field's end, or of an earlier quote or control character, where it cannot end."""
    i += np.uint64(text[i] == ord("-"))  # as in `_number`
    while text[i] != delimiter and text[i] >= ord(" ") and text[i] != ord('"'):
        i += _ONE
    return i


@kernel
def parse_table(text: Bytes, words: NDArray[np.uint64], form: Form, numbers: Floats, stamps: Ints) -> int:
    """Fill `numbers` (columns, rows), and `stamps` in nanoseconds since 1970. Return the row count, or REFUSED.

    `words[i]` is the eight bytes that start at `text[i]`. Two words hold a timestamp up to its minute, which is
    converted only when they differ from those of the previous line.
    """
    i = np.uint64(0)
    end = np.uint64(text.size)
    row = np.uint64(0)
    last_column = form.columns.size - 1
    date = np.uint64(0)
    time = np.uint64(0)
    minute = -1
    while i < end:
        is_data = _digit(text, i) < _TEN or text[i] == ord("-")  # no comment, no heading and no empty row
        if not is_data or row == np.uint64(stamps.size):
            return REFUSED
        for column in range(form.columns.size):
            target = form.columns[np.uint64(column)]
            if target == STAMP:
                if i + np.uint64(SHORTEST_STAMP) >= end:
                    return REFUSED
                if words[i] != date or words[i + np.uint64(8)] != time:
                    date = words[i]
                    time = words[i + np.uint64(8)]
                    minute = _minute(text, i)
                if minute < 0:
                    return REFUSED
                since, i = _within_minute(text, i, form.is_zoned)
                stamps[row] = minute * _NANOSECONDS[0] + since
            elif target == SKIPPED:
                i = _skip(text, i, form.delimiter)
            else:
                numbers[np.uint64(target), row], i = _number(text, i, form.point)
            # After a refused field, `i` points at the block's first character, which is not a delimiter or a newline.
            if column < last_column:
                if text[i] != form.delimiter:
                    return REFUSED
            elif text[i] != ord("\n"):
                if text[i] != ord("\r") or text[i + _ONE] != ord("\n"):
                    return REFUSED
                i += _ONE
            i += _ONE
        row += _ONE
    return int(np.int64(row))
