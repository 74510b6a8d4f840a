"""The highest bin of an averaged spectrum and its standard error, without computing every bin.

Frequencies are in cycles a sample. The outline is the spectrum on a coarse grid, OUTLINE_DENSITY points or
more to the resolution 1 / segment; only round its summits are the bins themselves evaluated.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.chebyshev import dot, value_at, weights_at
from fastroll_kernels.elementary import exp, log
from fastroll_kernels.jit import kernel
from fastroll_kernels.lanes import WIDTH
from fastroll_kernels.sensor import extremes
from fastroll_kernels.types import Floats

OUTLINE_DENSITY = 8
_OUTLINE_LOSS = 0.9  # a summit shows in the outline at cos²(π/16) = 0.96 of its height or more
_PROBES = 6  # intervals in each round of the search

# Fitted for coverage on simulated ships: damping 0.01 to 0.15, 3 to 22 cycles a segment, 6 to 240 segments.
_JUMP_RATE = 2.3  # fall in log chance for each standard error that a point lies under the peak
_NO_CHANCE = 10.0  # that fall, for a point that is not counted
_LEVEL = 1.0 - 1e-5  # of the peak: a point on it may fall this short by rounding
_WINDOW_BIAS = 0.15  # of the peak's squared width over its frequency


class Search(NamedTuple):
    """The band that is searched, and the grids on which the spectrum is known."""

    nodes: Floats
    length: int  # of a segment
    padded: int  # bin k is at k / padded
    first: int
    last: int
    outline_start: float
    outline_step: float
    outline_size: int
    fs: float
    normalized: bool  # each segment's energy is 1
    single: bool  # the power was found in float32


@kernel
def _highest_between(low: int, high: int, search: Search, power: Floats) -> tuple[int, float]:
    best, height = low, -math.inf
    while True:
        stride = max(1, (high - low + _PROBES - 1) // _PROBES)
        for k in range(low, high + stride, stride):
            value = value_at(min(k, high) / search.padded, search.nodes, power)
            if value > height:
                best, height = min(k, high), value
        if stride == 1:
            return best, height
        low, high = max(low, best - stride + 1), min(high, best + stride - 1)


@kernel
def _highest_near(outline: Floats, i: int, first: int, search: Search, power: Floats) -> tuple[int, float]:
    centre = search.outline_start + i * search.outline_step
    low = min(max(math.floor((centre - search.outline_step) * search.padded), first), search.last)
    high = max(min(math.ceil((centre + search.outline_step) * search.padded), search.last), low)
    if 0 < i < outline.size - 1 and outline[i - 1] < outline[i] > outline[i + 1]:
        # A parabola through the outline nearly always lands on the highest bin, or beside it.
        shift = 0.5 * (outline[i + 1] - outline[i - 1]) / (2.0 * outline[i] - outline[i - 1] - outline[i + 1])
        k = round((centre + shift * search.outline_step) * search.padded)
        if low < k < high:
            before, height = (
                value_at((k - 1) / search.padded, search.nodes, power),
                value_at(k / search.padded, search.nodes, power),
            )
            after = value_at((k + 1) / search.padded, search.nodes, power)
            if before < height >= after:
                return k, height
            low, high = (k + 1, high) if after > before else (low, k - 1)
    return _highest_between(low, high, search, power)


@kernel
def highest_point(outline: Floats, start: int) -> int:
    highest = extremes(outline[start:])[1]
    for i in range(start, outline.size):
        if outline[np.uint64(i)] == highest:
            return i
    return start


@kernel
def highest_bin(
    outline: Floats, start: int, top: int, first: int, search: Search, power: Floats
) -> tuple[int, float]:
    """The highest bin from `first` on, and its height. In the outline, `start` is that place and `top` its highest."""
    best, height = _highest_near(outline, top, first, search, power)
    for i in range(start, outline.size):
        if outline[np.uint64(i)] >= _OUTLINE_LOSS * height and i != top:
            summit = outline[i] >= max(outline[max(i - 1, start)], outline[min(i + 1, outline.size - 1)])
            if summit:
                k, value = _highest_near(outline, i, first, search, power)
                if value > height:
                    best, height = k, value
    return best, height


@kernel
def _scatter(groups: Floats, weights: Floats) -> float:
    """The standard error of a linear function of the summed spectrum, from the groups' scatter."""
    count, total, squares = groups.shape[0], 0.0, 0.0
    for g in range(count):
        value = dot(groups[g], weights)
        total += value
        squares += value * value
    return math.sqrt(max(squares - total * total / count, 0.0) * count / (count - 1))


@kernel
def standard_error(
    frequency: float,
    height: float,
    outline: Floats,
    search: Search,
    groups: Floats,
    segments: int,
    work: Floats,
) -> float:
    """How far the peak would move in another record of the same sea.

    `groups` holds the spectra whose sum is `work[0]`; the other two rows of `work` are scratch.
    """
    power, weights, below = work[0], work[1], work[2]
    reach = min(1.0 / (OUTLINE_DENSITY * search.length), 0.5 * (search.last - search.first) / search.padded)
    centre = min(max(frequency, search.first / search.padded + reach), search.last / search.padded - reach)
    middle = height if centre == frequency else value_at(centre, search.nodes, power)
    weights_at(centre + reach, search.nodes, weights)
    weights_at(centre - reach, search.nodes, below)
    curvature = (2.0 * middle - dot(power, weights) - dot(power, below)) / reach**2
    for j in range(weights.size):
        weights[j] = (weights[j] - below[j]) / (2.0 * reach)
    slope_error = _scatter(groups, weights)

    # A smooth peak moves by the error of the slope over the curvature.
    smooth = min(slope_error / curvature, reach) ** 2 if curvature > 0.0 else reach**2

    # A flat or ragged one can move further: weigh each point by its chance of having been the highest,
    # whether it rises and falls with the peak or apart from it.
    sharpness, mass, moment = _JUMP_RATE * math.sqrt(segments), 0.0, 0.0
    first, last, least = 0, outline.size - 1, height * exp(-_NO_CHANCE / sharpness)
    while first < last and outline[np.uint64(first)] < least:
        first += 1
    while last > first and outline[np.uint64(last)] < least:
        last -= 1
    near = outline[first : first + ((last - first) // WIDTH + 1) * WIDTH]  # whole vectors are quicker
    for i in range(near.size):
        distance = abs(search.outline_start + (first + i) * search.outline_step - frequency)
        share = max(near[i] * (1.0 / height), 1e-100)
        together = 2.0 * (max(_LEVEL - share, 0.0) / max(slope_error / height * distance, 1e-100)) ** 2
        apart = -sharpness * log(share)
        chance = exp(-max(together, apart)) if together < 8.0 and apart < _NO_CHANCE else 0.0
        mass += chance
        moment += chance * distance**2

    # Neither the window's pull on a skewed peak nor the rounding to a bin averages away.
    bias = _WINDOW_BIAS * height / (curvature * frequency) if curvature > 0.0 else 0.0
    bias = min(bias, 0.1 / search.length)
    return math.sqrt(max(smooth, moment / max(mass, 1.0)) + bias**2 + 1.0 / (12.0 * search.padded**2))
