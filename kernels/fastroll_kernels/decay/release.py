"""Where a free decay starts, and roughly how long a cycle is."""

import math

import numpy as np

from fastroll_kernels.simd.eight_doubles import WIDTH, lane_max, lane_min, larger, load, smaller, splat
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats

_REVERSAL = 0.25  # of the last swing: less is noise. A ship at 0.4 of critical damping swings back this far
_TURNED = 0.6 * _REVERSAL  # of a swing: once it has come back this far, it is over
_SWINGS = 3  # that are timed: a whole cycle from the first one's middle to the last one's


@kernel
def _held_extremes(record: Floats) -> tuple[float, float]:
    """The lowest and highest levels that two samples in a row reach. So a lone spike does not count."""
    lows, highs, whole = splat(math.inf), splat(-math.inf), max(record.size - 1, 0) // WIDTH * WIDTH
    for i in range(0, whole, WIDTH):
        a, b = load(record, i), load(record, i + 1)
        gaps = (a + b) * splat(0.0)  # NaN, which is passed over, if either is a gap
        lows, highs = smaller(larger(a, b) + gaps, lows), larger(smaller(a, b) + gaps, highs)
    low, high = lane_min(lows), lane_max(highs)
    for i in range(whole, record.size - 1):
        if math.isfinite(record[i]) and math.isfinite(record[i + 1]):
            low, high = min(low, max(record[i], record[i + 1])), max(high, min(record[i], record[i + 1]))
    return low, high


@kernel
def _first_to_reach(record: Floats, level: float, sign: float) -> int:
    """The first of two samples in a row that are at or beyond `level`, upward for a `sign` of 1; -1 if none are."""
    for i in range(record.size - 1):
        a, b = record[i], record[np.uint64(i + 1)]
        if sign * a >= sign * level and sign * b >= sign * level and math.isfinite(a) and math.isfinite(b):
            return i
    return -1


@kernel
def find_release(record: Floats) -> tuple[int, float]:
    """The earlier of the record's two extremes, or -1; and the swing from it to the other, with its sign."""
    low, high = _held_extremes(record)
    top, bottom = _first_to_reach(record, high, 1.0), _first_to_reach(record, low, -1.0)
    if top < 0 or not high > low:
        return -1, 0.0
    return (top, low - high) if top < bottom else (bottom, high - low)


@kernel
def time_swings(record: Floats, first: int, swing: float) -> tuple[float, float]:
    """When the first swing from `first` passes its middle, and the samples in a cycle: NaN if it never turns.

    Every swing passes its middle at the same phase, where the record is steep and noise matters least.
    """
    sign, size, start, crossing, earliest, count = math.copysign(1.0, swing), abs(swing), first, 0.0, 0.0, 0
    while count < _SWINGS:
        origin = reached = sign * record[np.uint64(start)]
        turn, turned, needed = start, False, _REVERSAL * size
        for i in range(start + 1, record.size):
            value = sign * record[np.uint64(i)]
            if value > reached:
                reached, turn = value, i
            elif reached - origin > needed and reached - value > _TURNED * (reached - origin):
                turned = True
                break
        if not turned:
            break
        middle, i = 0.5 * (origin + reached), turn
        while i > start + 1 and sign * record[np.uint64(i - 1)] > middle:
            i -= 1
        after, before = sign * record[np.uint64(i)], sign * record[np.uint64(i - 1)]
        crossing = i - (after - middle) / (after - before)
        if count == 0:
            earliest = crossing
        sign, size, start, count = -sign, reached - origin, turn, count + 1
    return earliest, 2.0 * (crossing - earliest) / (count - 1) if count > 1 else math.nan
