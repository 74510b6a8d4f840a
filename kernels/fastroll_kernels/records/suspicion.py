"""Whether a record may have glitches. These tests are quick, and err towards suspicion: `glitches` decides.

A *kink* is x[i - 1] - 2·x[i] + x[i + 1]. Motion bends smoothly, so its kinks are small and alike.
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

# Over the kinks' mean size. Those of a Gaussian motion pass the first once in 500 million, and have an rms of 1.25.
_SHARPEST, _RAGGED = 7.5, 1.7
_PROBES, _MIN_RUN = 64, 8
_RUN_SHARE = 0.01  # of the record; a frozen stretch that is shorter hardly weighs
_WIDEST = 13.0  # the range over the rms; a day of Gaussian motion spans 9


@inline_kernel
def _is_rough(values: Samples) -> bool:
    """Whether the kinks of WIDTH + 2 samples or more, with no gaps, are unlike one another."""
    sharpest = sizes = squares = zero = splat(0.0)
    last, count = values.size - WIDTH - 2, 0
    for start in range(0, last + WIDTH, WIDTH):
        i = min(start, last)
        middle = load(values, i + 1)
        kinks = (load(values, i) - middle) + (load(values, i + 2) - middle)
        size = larger(kinks, zero - kinks)
        sharpest, sizes, squares = larger(size, sharpest), sizes + size, multiply_add(kinks, kinks, squares)
        count += WIDTH
    mean = lane_sum(sizes) / count
    return lane_max(sharpest) > _SHARPEST * mean or lane_sum(squares) > count * (_RAGGED * mean) ** 2


@kernel
def _freezes_or_drops(record: Samples) -> bool:
    """By probes: a long run of one value, or zeros."""
    zeros = 0
    for i in range(0, record.size, record.size // _PROBES + 1):
        zeros += record[np.uint64(i)] == 0.0
    return zeros > 0 or holds_still(record, max(int(_RUN_SHARE * record.size), _MIN_RUN))


@kernel
def screen_flags(record: Samples, stuck_run: int) -> int:
    """As `sensor_flags`, with SUSPECT for gaps or what may be glitches. One pass does both."""
    extent, is_suspect = no_extent(), False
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
    return extent_flags(record, extent, stuck_run) | (SUSPECT if is_suspect else 0)


@kernel
def fill_screen_flags(block: Samples, stuck_run: int, flags: Ints) -> None:
    for i in range(flags.size):
        flags[i] = screen_flags(block[i], stuck_run)


@kernel
def may_sway_a_peak(record: Samples, extent: Extent) -> bool:
    """Whether glitches may be large or many, by the extent and a few probes, with no pass of its own.

    A few that lie within the motion's own range are missed, and do not move a spectral peak.
    """
    sums = squares = sharpest = sizes = 0.0
    count, middle = 0, 0.5 * (extent.low + extent.high)
    for i in range(0, record.size - 2, record.size // _PROBES + 1):
        before, value, after = record[np.uint64(i)], record[np.uint64(i + 1)], record[np.uint64(i + 2)]
        if value == 0.0 or (before == value and value == after):
            return True
        kink = abs(before - 2.0 * value + after)
        sharpest, sizes, count = max(sharpest, kink), sizes + kink, count + 1
        sums, squares = sums + (value - middle), squares + (value - middle) ** 2
    rms = math.sqrt(max(squares / count - (sums / count) ** 2, 0.0))
    return extent.gaps or sharpest * count > _SHARPEST * sizes or extent.high - extent.low > _WIDEST * rms
