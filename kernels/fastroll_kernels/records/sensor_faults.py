"""Faults of the sensor: gaps, clipping and a stuck value.

One pass finds a record's `Extent`, and can ride in a pass that reads the samples for another reason. Only the
few places that hold an extreme are then read again, to see whether samples pile up there.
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

# Clipping needs this many samples at one extreme, and this share of all. By judgement: fewer change no result.
_MIN_CLIPPED, _CLIPPED_SHARE = 5, 0.005
_PILE_UP = 3  # a rounded sinusoid has up to 2.4 times as many samples at its top level as at the next
_SAME_LEVEL = 1e-6  # relative: values this close differ only by float32's rounding
_CALM_LEVELS = 4.5  # steps of a sensor's resolution, within which a motion may rest on one level for a cycle
CHUNK = 512  # samples whose extremes are found together
_LAST = np.repeat([0.0, 1.0], WIDTH)  # lanes from n on pick the last n of a vector


class Extent(NamedTuple):
    """The lowest and highest finite sample seen, and for each a range that holds every sample equal to it."""

    low: float
    lows: tuple[int, int]
    high: float
    highs: tuple[int, int]
    gaps: bool


@inline_kernel
def survey(values: Samples, ahead: int) -> tuple[float, float, float]:
    """The sum, lowest and highest of WIDTH samples or more. The last two hold only if the sum is finite.

    Meanwhile half as many samples are fetched, from `ahead` on.
    """
    lows = highs = load(values, values.size - WIDTH)
    whole, sums = values.size // WIDTH, lows * load(_LAST, values.size % WIDTH)
    if whole % 2:
        a = load(values, 0)
        lows, highs, sums = smaller(a, lows), larger(a, highs), sums + a
    for i in range(whole % 2, whole, 2):
        prefetch(values, ahead + i * (WIDTH // 2))
        a, b = load(values, i * WIDTH), load(values, (i + 1) * WIDTH)
        lows, highs, sums = smaller(smaller(a, b), lows), larger(larger(a, b), highs), sums + (a + b)
    return lane_sum(sums), lane_min(lows), lane_max(highs)


@inline_kernel
def extremes(values: Samples) -> tuple[float, float, bool]:
    """The lowest and highest finite samples, and whether there are gaps."""
    if values.size >= WIDTH:
        total, low, high = survey(values, 0)
        if math.isfinite(total):
            return low, high, False
    low, high, gaps = math.inf, -math.inf, False
    for i in range(values.size):
        if math.isfinite(values[i]):
            low, high = min(low, float(values[i])), max(high, float(values[i]))
        else:
            gaps = True
    return low, high, gaps


@inline_kernel
def no_extent() -> Extent:
    """The extent of no samples, from which to start."""
    return Extent(math.inf, (0, 0), -math.inf, (0, 0), False)


@inline_kernel
def widen(extent: Extent, low: float, high: float, start: int, stop: int) -> Extent:
    """Take in `low` and `high`, the extremes of the later samples from `start` to `stop`."""
    first_low = start if low < extent.low else extent.lows[0]
    last_low = stop if low <= extent.low else extent.lows[1]
    first_high = start if high > extent.high else extent.highs[0]
    last_high = stop if high >= extent.high else extent.highs[1]
    lows, highs = (first_low, last_low), (first_high, last_high)
    return Extent(min(low, extent.low), lows, max(high, extent.high), highs, extent.gaps)


@kernel
def scan(record: Samples, start: int, stop: int, extent: Extent) -> Extent:
    """Take in later samples. Few chunks hold an extreme, and only those need be read again."""
    gaps = extent.gaps
    for first in range(start, stop, CHUNK):
        last = min(first + CHUNK, stop)
        for ahead in range(first + AHEAD, last + AHEAD, WIDTH):
            prefetch(record, ahead)
        low, high, broken = extremes(record[first:last])
        extent, gaps = widen(extent, low, high, first, last), gaps or broken
    return Extent(extent.low, extent.lows, extent.high, extent.highs, gaps)


@kernel
def _count(values: Samples, level: float) -> int:
    """How many of the values equal `level`."""
    count = 0
    for i in range(values.size):
        count += values[i] == level
    return count


@kernel
def _piles_up_at(record: Samples, limit: float, count: int) -> bool:
    """Whether the extreme is far more common than the level next to it, as rounding alone cannot make it."""
    if count < max(_MIN_CLIPPED, _CLIPPED_SHARE * record.size):
        return False
    nearest, rounding, neighbours = math.inf, _SAME_LEVEL * abs(limit), 0
    for i in range(record.size):
        if rounding < abs(record[i] - limit) < nearest:
            nearest = abs(record[i] - limit)
    for i in range(record.size):
        neighbours += abs(abs(record[i] - limit) - nearest) <= rounding
    return count > _PILE_UP * neighbours


@kernel
def smallest_step(record: Samples) -> float:
    """Return the smallest change from one sample to the next that is not zero: a sensor's resolution, at most."""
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
def holds_still(record: Samples, run: int) -> bool:
    """Return whether one value lasts `run` samples, while the motion around it is too large to be rounded away."""
    resolution = math.nan  # found only if it is needed
    last = -1
    # Any such run holds a probe and the sample after it.
    for probe in range(0, record.size - 1, max(run - 1, 1)):
        value = record[np.uint64(probe)]
        if probe > last and value == record[np.uint64(probe + 1)] and math.isfinite(value):
            first = last = probe
            while first > 0 and record[first - 1] == value:
                first -= 1
            while last + 1 < record.size and record[last + 1] == value:
                last += 1
            if last - first + 1 >= run:
                if math.isnan(resolution):
                    resolution = smallest_step(record)
                if not _is_calm_around(record, first, last, run, resolution):
                    return True
    return False


@kernel
def extent_flags(record: Samples, extent: Extent, stuck_run: int) -> int:
    """GAPS, STUCK and CLIPPED for a record whose whole extent is known. Stuck is one value for `stuck_run` samples."""
    low, lows, high, highs, gaps = extent
    flags = GAPS if gaps else 0
    if low == high or holds_still(record, stuck_run):
        return flags | STUCK
    at_low, at_high = _count(record[lows[0] : lows[1]], low), _count(record[highs[0] : highs[1]], high)
    if low < high and (_piles_up_at(record, low, at_low) or _piles_up_at(record, high, at_high)):
        flags |= CLIPPED
    return flags


@kernel
def sensor_flags(record: Samples, stuck_run: int) -> int:
    """As `extent_flags`, in a pass of its own."""
    return extent_flags(record, scan(record, 0, record.size, no_extent()), stuck_run)
