"""The standard error of the peak's frequency. Frequencies are in cycles a sample.

Its square is the larger of two estimates of the scatter, plus two errors that do not average away:

    smooth    (the error of the spectrum's slope at the peak / its curvature)², for a peak that only slides
    ragged    the mean square distance of the points that could have been the highest, each by its chance
    bias      the window's pull on a skewed peak
    rounding  to a bin: its spacing squared, over 12

The slope's error comes from the scatter between groups of segments, so nothing is assumed of the sea.
"""

import math

import numpy as np

from fastroll_kernels.roll.peak_search import OUTLINE_DENSITY, Search
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.simd.elementary import exp, log
from fastroll_kernels.spectra.interpolation import dot, value_at, weights_at
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Floats

# Fitted for coverage on simulated ships: damping 0.01 to 0.15, 3 to 22 cycles a segment, 6 to 240 segments.
_JUMP_RATE = 2.3  # fall in log chance for each standard error that a point lies under the peak
_NO_CHANCE = 10.0  # that fall, for a point that is not counted
_NO_CHANCE_TOGETHER = 8.0  # the same, for a point that rises and falls with the peak: four standard errors
_WINDOW_BIAS = 0.15  # of the peak's squared width over its frequency
_MAX_BIAS = 0.1  # of the resolution, 1 / segment
_LEVEL = 1.0 - 1e-5  # of the peak: a point on it may fall this short by rounding


@kernel
def _scatter(groups: Floats, weights: Floats) -> float:
    """The standard error of a linear function of the summed spectrum, from the groups' scatter."""
    count, total, squares = groups.shape[0], 0.0, 0.0
    for g in range(count):
        value = dot(groups[g], weights)
        total += value
        squares += value * value
    return math.sqrt(max(squares - total * total / count, 0.0) * count / (count - 1))


@inline_kernel
def _ragged(
    frequency: float, height: float, slope_error: float, outline: Floats, search: Search, segments: int
) -> float:
    """Each point's chance is the lesser of two: if it rises and falls with the peak, and if apart from it."""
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
        chance = exp(-max(together, apart)) if together < _NO_CHANCE_TOGETHER and apart < _NO_CHANCE else 0.0
        mass += chance
        moment += chance * distance**2
    return moment / max(mass, 1.0)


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
    """How far a peak of this frequency and height would move in another record of the same sea.

    `groups` (groups, nodes) holds the spectra whose sum is `work[0]`; the other two rows of `work` are scratch.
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

    smooth, bias = reach**2, 0.0
    if curvature > 0.0:
        smooth = min(slope_error / curvature, reach) ** 2
        bias = min(_WINDOW_BIAS * height / (curvature * frequency), _MAX_BIAS / search.length)
    ragged = _ragged(frequency, height, slope_error, outline, search, segments)
    return math.sqrt(max(smooth, ragged) + bias**2 + 1.0 / (12.0 * search.padded**2))
