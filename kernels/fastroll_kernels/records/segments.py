"""Cutting a record into gap-free segments, and weighting them for Welch's average."""

import math
from typing import NamedTuple

from fastroll_kernels.simd.eight_doubles import WIDTH, lane_sum, load, multiply_add, prefetch, splat, store
from fastroll_kernels.support.jit import inline_kernel, kernel, uncompiled_as
from fastroll_kernels.support.types import Floats, Samples

AHEAD = 3000  # prefetch distance in samples, chosen by benchmark
ROUNDING = 1e-13  # relative float64 rounding error that remains when the mean is removed from a constant
_GAP_SEARCH = 256  # number of samples summed at a time in the search for the next gap


class Cutting(NamedTuple):
    """How segments are taken from a record."""

    window: Floats  # has the length of a segment
    step: int  # samples from the start of one segment to the next
    normalize: bool  # give each segment the same total power


@uncompiled_as(lambda values: values.sum(dtype=float))
@inline_kernel
def total(values: Samples) -> float:
    """Return the sum in float64. It is not finite if there is a gap, so it also detects gaps at no extra cost."""
    first = second = splat(0.0)
    whole = values.size - values.size % (2 * WIDTH)
    for i in range(0, whole, 2 * WIDTH):
        first = first + load(values, i)
        second = second + load(values, i + WIDTH)
    if whole + WIDTH <= values.size:
        first = first + load(values, whole)
        whole = whole + WIDTH
    result = lane_sum(first + second)
    for i in range(whole, values.size):
        result += float(values[i])
    return result


@inline_kernel
def next_segment(record: Samples, start: int, length: int) -> tuple[int, float]:
    """Return the start and the mean of the first gap-free segment at or after `start`. The start is -1 if none is."""
    while start + length <= record.size:
        mean = total(record[start : start + length]) / length
        if math.isfinite(mean):
            return start, mean
        gap = start + length - 1
        while gap >= start and math.isfinite(record[gap]):
            gap -= 1
        start = gap + 1 if gap >= start else start + length  # if there is no gap, the sum overflowed
    return -1, 0.0


@kernel
def taper(record: Samples, start: int, mean: float, cutting: Cutting, out: Floats) -> float:
    """Write the centred, windowed segment at `start` to the start of `out`, and return its energy."""
    window = cutting.window
    segment = record[start:]
    whole = window.size - window.size % WIDTH
    squares = splat(0.0)
    for i in range(0, whole, WIDTH):
        prefetch(segment, i + cutting.step + AHEAD)
        values = (load(segment, i) - splat(mean)) * load(window, i)
        store(out, i, values)
        squares = multiply_add(values, values, squares)
    energy = lane_sum(squares)
    for i in range(whole, window.size):
        value = (segment[i] - mean) * window[i]
        out[i] = value
        energy += value * value
    return energy


@inline_kernel
def weight(energy: float, mean: float, cutting: Cutting) -> float:
    """Return the weight of a segment's power: 1, or 1 / energy to normalise it, or 0 to drop the segment."""
    if not math.isfinite(energy):
        return 0.0
    if not cutting.normalize:
        return 1.0
    flat = energy <= max(cutting.window.size * (ROUNDING * mean) ** 2, 1e-300)
    return 0.0 if flat else 1.0 / energy


@inline_kernel
def group_of(index: int, groups: int, run: int) -> int:
    """Return the group to which the usable segment number `index` of a record is added.

    The scatter between groups gives the standard errors. Each `run` of consecutive segments shares a group, which
    allows for their correlation. The first segments go one per group, in case the record is mostly gaps.
    """
    return index if index < groups else (index - groups) // run % groups


@kernel
def group_run(samples: int, cutting: Cutting, groups: int) -> int:
    """Return the number of consecutive segments per group that spreads a gap-free record evenly over the groups."""
    max_segments = (samples - cutting.window.size) // cutting.step + 1
    return max(1, (max_segments - 1) // groups)


@kernel
def count_usable(record: Samples, length: int) -> tuple[int, int]:
    """Return the number of samples in gap-free stretches of at least `length`, and the number of finite samples."""
    if math.isfinite(total(record)):
        return record.size, record.size
    usable = good = run = 0
    for i in range(record.size):
        if not math.isfinite(record[i]):
            run = 0
            continue
        good += 1
        run += 1
        if run == length:
            usable += length
        elif run > length:
            usable += 1
    return usable, good


@kernel
def next_stretch(record: Samples, start: int, least: int) -> tuple[int, int]:
    """Return the start and stop of the first gap-free stretch of at least `least` samples, from `start` on.

    The returned start is -1 if there is no such stretch.
    """
    first = next_segment(record, start, least)[0]
    stop = first + least
    if first < 0:
        return first, stop
    while stop + _GAP_SEARCH <= record.size and math.isfinite(total(record[stop : stop + _GAP_SEARCH])):
        stop += _GAP_SEARCH
    while stop < record.size and math.isfinite(record[stop]):
        stop += 1
    return first, stop
