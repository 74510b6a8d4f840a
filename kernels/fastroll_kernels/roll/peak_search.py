"""A search for the highest bin of an averaged spectrum that does not compute every bin.

Frequencies are in cycles per sample. The *outline* is the spectrum on a coarse grid, with at least OUTLINE_DENSITY
points per resolution width (1 / segment length). Bins are evaluated only around the local maxima of the outline.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.records.sensor_faults import extremes
from fastroll_kernels.spectra.interpolation import value_at
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats

OUTLINE_DENSITY = 8
_OUTLINE_LOSS = 0.9  # the outline shows at least cos²(π/16) = 0.96 of the true height of a peak
_PROBES = 6  # intervals in each round of the search


class Search(NamedTuple):
    """The band that is searched, and the grids on which the spectrum is known."""

    nodes: Floats
    length: int  # samples per segment
    padded: int  # length after zero padding; bin k is at the frequency k / padded
    first: int
    last: int
    outline_start: float
    outline_step: float
    outline_size: int
    fs: float
    normalized: bool  # each segment's energy is 1
    single: bool  # the power was computed in float32


@kernel
def _highest_between(low: int, high: int, search: Search, power: Floats) -> tuple[int, float]:
    """Return the highest bin from `low` to `high`, and its height, by probing on successively finer grids.

    `power` is the spectrum at the nodes.
    """
    best = low
    height = -math.inf
    while True:
        stride = max(1, (high - low + _PROBES - 1) // _PROBES)
        for k in range(low, high + stride, stride):
            value = value_at(min(k, high) / search.padded, search.nodes, power)
            if value > height:
                best = min(k, high)
                height = value
        if stride == 1:
            return best, height
        low = max(low, best - stride + 1)
        high = min(high, best + stride - 1)


@kernel
def _highest_near(outline: Floats, i: int, first: int, search: Search, power: Floats) -> tuple[int, float]:
    """Return the highest bin within one step of outline point `i`, and its height. Bins before `first` are ignored."""
    centre = search.outline_start + i * search.outline_step
    low = min(max(math.floor((centre - search.outline_step) * search.padded), first), search.last)
    high = max(min(math.ceil((centre + search.outline_step) * search.padded), search.last), low)
    if 0 < i < outline.size - 1 and outline[i - 1] < outline[i] > outline[i + 1]:
        # The vertex of a parabola through the outline is nearly always at the highest bin, or next to it.
        shift = 0.5 * (outline[i + 1] - outline[i - 1]) / (2.0 * outline[i] - outline[i - 1] - outline[i + 1])
        k = round((centre + shift * search.outline_step) * search.padded)
        if low < k < high:
            before = value_at((k - 1) / search.padded, search.nodes, power)
            height = value_at(k / search.padded, search.nodes, power)
            after = value_at((k + 1) / search.padded, search.nodes, power)
            if before < height >= after:
                return k, height
            if after > before:
                low = k + 1
            else:
                high = k - 1
    return _highest_between(low, high, search, power)


@kernel
def highest_point(outline: Floats, start: int) -> int:
    """Return the index of the highest point of the outline from `start` on."""
    highest = extremes(outline[start:])[1]
    for i in range(start, outline.size):
        if outline[np.uint64(i)] == highest:
            return i
    return start


@kernel
def highest_bin(
    outline: Floats, start: int, top: int, first: int, search: Search, power: Floats
) -> tuple[int, float]:
    """Return the highest bin from `first` on, and its height.

    `start` is the outline point that corresponds to bin `first`, and `top` is the highest outline point from there on.
    """
    best, height = _highest_near(outline, top, first, search, power)
    for i in range(start, outline.size):
        if outline[np.uint64(i)] >= _OUTLINE_LOSS * height and i != top:
            is_local_max = outline[i] >= max(
                outline[max(i - 1, start)], outline[min(i + 1, outline.size - 1)]
            )
            if is_local_max:
                k, value = _highest_near(outline, i, first, search, power)
                if value > height:
                    best = k
                    height = value
    return best, height
