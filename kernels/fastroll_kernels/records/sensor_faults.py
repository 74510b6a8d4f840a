"""Detection of sensor faults: gaps, clipping and a stuck value.

One pass finds a record's `Extent`, and can be combined with a pass that reads the samples for another purpose. Only
the few ranges that contain an extreme value are then read again, to see whether samples accumulate at that value.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.records.segments import AHEAD
from fastroll_kernels.simd.eight_doubles import (
    WIDTH,
    lane_max,
    lane_min,
    lane_sum,
    larger,
    load,
    prefetch,
    smaller,
)
from fastroll_kernels.support.flags import CLIPPED, GAPS, STUCK
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Samples

# Clipping must reach both of these limits. They were set by judgement: less clipping changes no result.
_MIN_CLIPPED = 5  # number of samples at one extreme
_CLIPPED_SHARE = 0.005  # fraction of all samples at that extreme
_PILE_UP = 3  # a rounded sinusoid has up to 2.4 times as many samples at its top level as at the next
_SAME_LEVEL = 1e-6  # relative tolerance; values this close differ only by float32 rounding
# A motion within this many steps of the sensor's resolution may stay on one level for a whole cycle.
_CALM_LEVELS = 4.5
CHUNK = 512  # samples whose extremes are found together
_TAIL_MASK = np.repeat([0.0, 1.0], WIDTH)  # a vector loaded at index n selects the last n lanes


class Extent(NamedTuple):
    """The lowest and highest finite samples so far, and for each an index range that contains all its occurrences."""

    low: float
    lows: tuple[int, int]
    high: float
    highs: tuple[int, int]
    gaps: bool


@inline_kernel
def survey(values: Samples, ahead: int) -> tuple[float, float, float]:
    """Return the sum, minimum and maximum of WIDTH samples or more. The extremes are valid only if the sum is finite.

    The loop also prefetches half as many samples, from index `ahead` on.
    """
    lows = highs = load(values, values.size - WIDTH)
    whole = values.size // WIDTH
    sums = lows * load(_TAIL_MASK, values.size % WIDTH)
    if whole % 2:
        a = load(values, 0)
        lows = smaller(a, lows)
        highs = larger(a, highs)
        sums = sums + a
    for i in range(whole % 2, whole, 2):
        prefetch(values, ahead + i * (WIDTH // 2))
        a = load(values, i * WIDTH)
        b = load(values, (i + 1) * WIDTH)
        lows = smaller(smaller(a, b), lows)
        highs = larger(larger(a, b), highs)
        sums = sums + (a + b)
    return lane_sum(sums), lane_min(lows), lane_max(highs)


@inline_kernel
def extremes(values: Samples) -> tuple[float, float, bool]:
    """Return the lowest and highest finite samples, and whether there are gaps."""
    if values.size >= WIDTH:
        total, low, high = survey(values, 0)
        if math.isfinite(total):
            return low, high, False
    low = math.inf
    high = -math.inf
    gaps = False
    for i in range(values.size):
        if math.isfinite(values[i]):
            low = min(low, float(values[i]))
            high = max(high, float(values[i]))
        else:
            gaps = True
    return low, high, gaps


@inline_kernel
def no_extent() -> Extent:
    """Return the extent of zero samples, which is the starting value for a scan."""
    return Extent(math.inf, (0, 0), -math.inf, (0, 0), False)


@inline_kernel
def widen(extent: Extent, low: float, high: float, start: int, stop: int) -> Extent:
    """Return the extent updated with `low` and `high`, the extremes of the later samples from `start` to `stop`."""
    first_low = start if low < extent.low else extent.lows[0]
    last_low = stop if low <= extent.low else extent.lows[1]
    first_high = start if high > extent.high else extent.highs[0]
    last_high = stop if high >= extent.high else extent.highs[1]
    lows = (first_low, last_low)
    highs = (first_high, last_high)
    return Extent(min(low, extent.low), lows, max(high, extent.high), highs, extent.gaps)


@kernel
def scan(record: Samples, start: int, stop: int, extent: Extent) -> Extent:
    """Return the extent updated with the later samples from `start` to `stop`.

    The samples are read in chunks. Few chunks contain an extreme value, and only those need to be read again.
    """
    gaps = extent.gaps
    for first in range(start, stop, CHUNK):
        last = min(first + CHUNK, stop)
        for ahead in range(first + AHEAD, last + AHEAD, WIDTH):
            prefetch(record, ahead)
        low, high, has_gaps = extremes(record[first:last])
        extent = widen(extent, low, high, first, last)
        gaps = gaps or has_gaps
    return Extent(extent.low, extent.lows, extent.high, extent.highs, gaps)


@kernel
def _count(values: Samples, level: float) -> int:
    """Return the number of values that equal `level`."""
    count = 0
    for i in range(values.size):
        count += values[i] == level
    return count


@kernel
def _piles_up_at(record: Samples, limit: float, count: int) -> bool:
    """Return whether the extreme value `limit`, seen `count` times, is more common than rounding can explain.

    It is compared with the nearest other level in the record.
    """
    if count < max(_MIN_CLIPPED, _CLIPPED_SHARE * record.size):
        return False
    nearest = math.inf
    rounding = _SAME_LEVEL * abs(limit)
    neighbours = 0
    for i in range(record.size):
        if rounding < abs(record[i] - limit) < nearest:
            nearest = abs(record[i] - limit)
    for i in range(record.size):
        neighbours += abs(abs(record[i] - limit) - nearest) <= rounding
    return count > _PILE_UP * neighbours


@kernel
def smallest_step(record: Samples) -> float:
    """Return the smallest nonzero change between consecutive samples: an upper bound on the sensor's resolution."""
    smallest = math.inf
    for i in range(record.size - 1):
        step = abs(float(record[i + 1]) - record[i])
        if _SAME_LEVEL * abs(record[i]) < step < smallest:
            smallest = step
    return smallest


@kernel
def _is_calm_around(record: Samples, first: int, last: int, reach: int, resolution: float) -> bool:
    """Return whether the motion within `reach` of a run of one value is so small that rounding explains the run."""
    around = record[max(first - reach, 0) : last + reach + 1]
    low, high, _ = extremes(around)
    is_most_of_record = 2 * (last - first + 1) > record.size
    return (
        not is_most_of_record and max(high - record[first], record[first] - low) < _CALM_LEVELS * resolution
    )


@kernel
def holds_still(record: Samples, run: int, excuse_calm: bool) -> bool:
    """Return whether one value lasts `run` samples.

    With `excuse_calm`, a run does not count if the motion around it is small enough to be rounded away.
    """
    resolution = math.nan  # computed only if it is needed
    last = -1
    # Any run of this length contains a probe and the sample after it.
    for probe in range(0, record.size - 1, max(run - 1, 1)):
        value = record[np.uint64(probe)]
        if probe > last and value == record[np.uint64(probe + 1)] and math.isfinite(value):
            first = last = probe
            while first > 0 and record[first - 1] == value:
                first -= 1
            while last + 1 < record.size and record[last + 1] == value:
                last += 1
            if last - first + 1 >= run:
                if not excuse_calm:
                    return True
                if math.isnan(resolution):
                    resolution = smallest_step(record)
                if not _is_calm_around(record, first, last, run, resolution):
                    return True
    return False


@kernel
def extent_flags(record: Samples, extent: Extent, stuck_run: int) -> int:
    """Return the GAPS, STUCK and CLIPPED flags of a record whose complete extent is known.

    The sensor is stuck if one value lasts for `stuck_run` samples.
    """
    low, lows, high, highs, gaps = extent
    flags = GAPS if gaps else 0
    if low == high or holds_still(record, stuck_run, True):
        return flags | STUCK
    at_low = _count(record[lows[0] : lows[1]], low)
    at_high = _count(record[highs[0] : highs[1]], high)
    if low < high and (_piles_up_at(record, low, at_low) or _piles_up_at(record, high, at_high)):
        flags |= CLIPPED
    return flags


@kernel
def sensor_flags(record: Samples, stuck_run: int) -> int:
    """Scan a record, and return its GAPS, STUCK and CLIPPED flags. STUCK means one value for `stuck_run` samples."""
    return extent_flags(record, scan(record, 0, record.size, no_extent()), stuck_run)
