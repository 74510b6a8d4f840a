"""Detection of the start of a free decay, and of its approximate period."""

import math

import numpy as np

from fastroll_kernels.simd.eight_doubles import WIDTH, lane_max, lane_min, larger, load, smaller, splat
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats

# A swing under this fraction of the previous one is noise. A ship at 0.4 of critical damping swings back this far.
_REVERSAL = 0.25
_TURNED = 0.6 * _REVERSAL  # a swing has ended once the record has returned by this fraction of it
_SWINGS = 3  # swings that are timed; the middles of the first and last are one cycle apart


@kernel
def _held_extremes(record: Floats) -> tuple[float, float]:
    """Return the lowest and highest levels that two consecutive samples reach, so that a single spike is ignored."""
    lows = splat(math.inf)
    highs = splat(-math.inf)
    whole = max(record.size - 1, 0) // WIDTH * WIDTH
    for i in range(0, whole, WIDTH):
        a = load(record, i)
        b = load(record, i + 1)
        gaps = (a + b) * splat(0.0)  # NaN if either sample is a gap, so that the pair is ignored
        lows = smaller(larger(a, b) + gaps, lows)
        highs = larger(smaller(a, b) + gaps, highs)
    low = lane_min(lows)
    high = lane_max(highs)
    for i in range(whole, record.size - 1):
        if math.isfinite(record[i]) and math.isfinite(record[i + 1]):
            low = min(low, max(record[i], record[i + 1]))
            high = max(high, min(record[i], record[i + 1]))
    return low, high


@kernel
def _first_to_reach(record: Floats, level: float, sign: float) -> int:
    """Return the index of the first of two consecutive samples at or beyond `level`, or -1 if there are none.

    `sign` is 1 to search above the level, and -1 to search below it.
    """
    for i in range(record.size - 1):
        a = record[i]
        b = record[np.uint64(i + 1)]
        if sign * a >= sign * level and sign * b >= sign * level and math.isfinite(a) and math.isfinite(b):
            return i
    return -1


@kernel
def find_release(record: Floats) -> tuple[int, float]:
    """Return the index of the earlier of the record's two extremes, and the signed swing from it to the other.

    The index is -1 if the record does not vary.
    """
    low, high = _held_extremes(record)
    top = _first_to_reach(record, high, 1.0)
    bottom = _first_to_reach(record, low, -1.0)
    if top < 0 or not high > low:
        return -1, 0.0
    return (top, low - high) if top < bottom else (bottom, high - low)


@kernel
def time_swings(record: Floats, first: int, swing: float) -> tuple[float, float]:
    """Return the time at which the first swing after `first` crosses its midpoint, and the period, both in samples.

    The period is NaN if fewer than two swings are complete. Every swing crosses its midpoint at the same phase, where
    the record is steep and noise has the least effect.
    """
    sign = math.copysign(1.0, swing)
    size = abs(swing)
    start = first
    crossing = 0.0
    earliest = 0.0
    count = 0
    while count < _SWINGS:
        origin = reached = sign * record[np.uint64(start)]
        turn = start
        needed = _REVERSAL * size
        for i in range(start + 1, record.size):
            value = sign * record[np.uint64(i)]
            reached = value if value > reached else reached
            if reached - value > _TURNED * (reached - origin) and reached - origin > needed:
                turn = i
                break
        if turn == start:
            break
        while sign * record[np.uint64(turn)] != reached:  # faster than keeping the index in the loop above
            turn -= 1
        middle = 0.5 * (origin + reached)
        i = turn
        while i > start + 1 and sign * record[np.uint64(i - 1)] > middle:
            i -= 1
        after = sign * record[np.uint64(i)]
        before = sign * record[np.uint64(i - 1)]
        crossing = i - (after - middle) / (after - before)
        if count == 0:
            earliest = crossing
        sign = -sign
        size = reached - origin
        start = turn
        count = count + 1
    period = 2.0 * (crossing - earliest) / (count - 1) if count > 1 else math.nan
    return earliest, period
