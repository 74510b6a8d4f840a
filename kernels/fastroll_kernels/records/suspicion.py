"""Quick tests of whether a record may have glitches. They prefer false alarms to misses; `glitches` then decides.

A *kink* is the second difference, x[i - 1] - 2·x[i] + x[i + 1]. Real motion is smooth, so its kinks are small and of
similar size.
"""

import math

import numpy as np

from fastroll_kernels.records.segments import AHEAD
from fastroll_kernels.records.sensor_faults import (
    CHUNK,
    Extent,
    extent_flags,
    extremes,
    holds_still,
    no_extent,
    widen,
)
from fastroll_kernels.simd.eight_doubles import (
    WIDTH,
    lane_max,
    lane_sum,
    larger,
    load,
    multiply_add,
    prefetch,
    splat,
)
from fastroll_kernels.support.flags import SUSPECT
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Ints, Samples

# Limits on the kinks, as multiples of their mean magnitude.
_SHARPEST = 7.5  # for the largest kink; Gaussian motion exceeds it once in 500 million samples
_RAGGED = 1.7  # for the rms of the kinks; Gaussian motion gives 1.25
_PROBES = 64  # number of places at which a record is sampled
_MIN_RUN = 8  # minimum length of a frozen stretch, in samples
_RUN_SHARE = 0.01  # fraction of the record; a shorter frozen stretch has little effect
_WIDEST = 13.0  # limit on range / rms; one day of Gaussian motion gives 9


@inline_kernel
def _is_rough(values: Samples) -> bool:
    """Return whether some kinks are much larger than the others. `values` needs WIDTH + 2 samples or more, no gaps."""
    sharpest = sizes = squares = zero = splat(0.0)
    last = values.size - WIDTH - 2
    count = 0
    for start in range(0, last + WIDTH, WIDTH):
        i = min(start, last)
        middle = load(values, i + 1)
        kinks = (load(values, i) - middle) + (load(values, i + 2) - middle)
        size = larger(kinks, zero - kinks)
        sharpest = larger(size, sharpest)
        sizes = sizes + size
        squares = multiply_add(kinks, kinks, squares)
        count += WIDTH
    mean = lane_sum(sizes) / count
    return lane_max(sharpest) > _SHARPEST * mean or lane_sum(squares) > count * (_RAGGED * mean) ** 2


@kernel
def _freezes_or_drops(record: Samples) -> bool:
    """Return whether a few probes find an exact zero, or a long run of one value."""
    zeros = 0
    for i in range(0, record.size, record.size // _PROBES + 1):
        zeros += record[np.uint64(i)] == 0.0
    # A run that rounding explains is suspect too, so that the screen judges whether the rounding is too coarse.
    return zeros > 0 or holds_still(record, max(int(_RUN_SHARE * record.size), _MIN_RUN), False)


@kernel
def screen_flags(record: Samples, stuck_run: int) -> int:
    """Return the sensor fault flags of a record, plus SUSPECT if it has gaps or may have glitches, in one pass."""
    extent = no_extent()
    is_suspect = False
    for first in range(0, record.size, CHUNK):
        last = min(first + CHUNK, record.size)
        for ahead in range(first + AHEAD, last + AHEAD, WIDTH):
            prefetch(record, ahead)
        low, high, has_gaps = extremes(record[first:last])
        extent = widen(extent, low, high, first, last)
        extent = Extent(extent.low, extent.lows, extent.high, extent.highs, extent.gaps or has_gaps)
        if not (is_suspect or has_gaps) and last > WIDTH + 1:
            is_suspect = _is_rough(record[max(min(first - 2, last - CHUNK // 4), 0) : last])
    is_suspect = is_suspect or extent.gaps or _freezes_or_drops(record)
    flags = extent_flags(record, extent, stuck_run)
    if is_suspect:
        flags |= SUSPECT
    return flags


@kernel
def fill_screen_flags(block: Samples, stuck_run: int, flags: Ints) -> None:
    """Fill `flags` with the result of `screen_flags` for each record of a block."""
    for i in range(flags.size):
        flags[i] = screen_flags(block[i], stuck_run)


@kernel
def may_shift_a_peak(record: Samples, extent: Extent) -> bool:
    """Return whether glitches may be large or numerous enough to shift a spectral peak.

    The test uses only the extent and a few probes, so it needs no pass over the record. It misses a few glitches that
    lie within the range of the motion, but those do not shift a peak.
    """
    sums = squares = sharpest = sizes = 0.0
    count = 0
    middle = 0.5 * (extent.low + extent.high)
    for i in range(0, record.size - 2, record.size // _PROBES + 1):
        before = record[np.uint64(i)]
        value = record[np.uint64(i + 1)]
        after = record[np.uint64(i + 2)]
        if value == 0.0 or (before == value and value == after):
            return True
        kink = abs(before - 2.0 * value + after)
        sharpest = max(sharpest, kink)
        sizes += kink
        count += 1
        sums += value - middle
        squares += (value - middle) ** 2
    rms = math.sqrt(max(squares / count - (sums / count) ** 2, 0.0))
    return extent.gaps or sharpest * count > _SHARPEST * sizes or extent.high - extent.low > _WIDEST * rms
