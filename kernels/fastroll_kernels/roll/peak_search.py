"""The highest bin of an averaged spectrum, without computing every bin.

Frequencies are in cycles a sample. The outline is the spectrum on a coarse grid, OUTLINE_DENSITY points or
more to the resolution 1 / segment; only round its summits are the bins themselves evaluated.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.records.sensor_faults import extremes
from fastroll_kernels.spectra.interpolation import value_at
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats

OUTLINE_DENSITY = 8
_OUTLINE_LOSS = 0.9  # a summit shows in the outline at cos²(π/16) = 0.96 of its height or more
_PROBES = 6  # intervals in each round of the search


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
    """The highest of the bins from `low` to `high`, and its height, by ever finer probes. `power` is at the nodes."""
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
    """The highest bin, from `first` on, within one step of point `i` of the outline; and its height."""
    centre = search.outline_start + i * search.outline_step
    low = min(max(math.floor((centre - search.outline_step) * search.padded), first), search.last)
    high = max(min(math.ceil((centre + search.outline_step) * search.padded), search.last), low)
    if 0 < i < outline.size - 1 and outline[i - 1] < outline[i] > outline[i + 1]:
        # A parabola through the outline nearly always lands on the highest bin, or beside it.
        shift = 0.5 * (outline[i + 1] - outline[i - 1]) / (2.0 * outline[i] - outline[i - 1] - outline[i + 1])
        k = round((centre + shift * search.outline_step) * search.padded)
        if low < k < high:
            before = value_at((k - 1) / search.padded, search.nodes, power)
            height = value_at(k / search.padded, search.nodes, power)
            after = value_at((k + 1) / search.padded, search.nodes, power)
            if before < height >= after:
                return k, height
            low, high = (k + 1, high) if after > before else (low, k - 1)
    return _highest_between(low, high, search, power)


@kernel
def highest_point(outline: Floats, start: int) -> int:
    """The index of the outline's highest point from `start` on."""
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
