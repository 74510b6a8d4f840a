"""The standard error of the frequency of a spectral peak. Frequencies are in cycles per sample.

The squared error is the larger of two estimates of the variance, plus two errors that averaging does not reduce:

    smooth    (standard error of the spectrum's slope at the peak / its curvature)², for a peak that only shifts
    ragged    the mean square distance to the points that could have been the highest, weighted by their probability
    bias      the shift that the window causes in a skewed peak
    rounding  the error of rounding to a bin: (bin spacing)² / 12

The error of the slope comes from the scatter between groups of segments, so it needs no assumption about the sea.
"""

import math

import numpy as np

from fastroll_kernels.roll.peak_search import OUTLINE_DENSITY, Search
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.simd.elementary import exp, log
from fastroll_kernels.spectra.interpolation import dot, value_at, weights_at
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Floats

# Tuned for coverage on simulated ships: damping 0.01 to 0.15, 3 to 22 cycles per segment, 6 to 240 segments.
_JUMP_RATE = 2.3  # drop in log probability per standard error that a point lies below the peak
_MAX_LOG_DROP = 10.0  # a point whose log probability drops by this much is ignored
_MAX_CORRELATED_LOG_DROP = 8.0  # that limit for a point that varies with the peak: four standard errors
_WINDOW_BIAS = 0.15  # bias as a fraction of (peak width)² / frequency
_MAX_BIAS = 0.1  # as a fraction of the resolution, 1 / segment length
_SAME_HEIGHT = 1.0 - 1e-5  # fraction of the peak's height that counts as equal to it, to allow for rounding


@kernel
def _scatter(groups: Floats, weights: Floats) -> float:
    """Return the standard error of a weighted sum of the total spectrum, from the scatter between the groups."""
    count = groups.shape[0]
    total = 0.0
    squares = 0.0
    for g in range(count):
        value = dot(groups[g], weights)
        total += value
        squares += value * value
    return math.sqrt(max(squares - total * total / count, 0.0) * count / (count - 1))


@inline_kernel
def _ragged_variance(
    frequency: float, height: float, slope_error: float, outline: Floats, search: Search, segments: int
) -> float:
    """Return the mean square distance from the peak to the points that could have been the highest.

    Each point is weighted by the smaller of two probabilities: one assumes that the point varies together with the
    peak, and the other assumes that it varies independently.
    """
    sharpness = _JUMP_RATE * math.sqrt(segments)
    mass = 0.0
    moment = 0.0
    first = 0
    last = outline.size - 1
    min_height = height * exp(-_MAX_LOG_DROP / sharpness)
    while first < last and outline[np.uint64(first)] < min_height:
        first += 1
    while last > first and outline[np.uint64(last)] < min_height:
        last -= 1
    near = outline[first : first + ((last - first) // WIDTH + 1) * WIDTH]  # whole vectors are faster
    for i in range(near.size):
        distance = abs(search.outline_start + (first + i) * search.outline_step - frequency)
        share = max(near[i] * (1.0 / height), 1e-100)
        correlated = (
            2.0 * (max(_SAME_HEIGHT - share, 0.0) / max(slope_error / height * distance, 1e-100)) ** 2
        )
        independent = -sharpness * log(share)
        probability = (
            exp(-max(correlated, independent))
            if correlated < _MAX_CORRELATED_LOG_DROP and independent < _MAX_LOG_DROP
            else 0.0
        )
        mass += probability
        moment += probability * distance**2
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
    """Return the standard error of the frequency of a peak, between records of the same sea.

    `groups` (groups, nodes) holds the spectra whose sum is `work[0]`. The other two rows of `work` are scratch space.
    """
    power = work[0]
    weights = work[1]
    below = work[2]
    reach = min(1.0 / (OUTLINE_DENSITY * search.length), 0.5 * (search.last - search.first) / search.padded)
    centre = min(max(frequency, search.first / search.padded + reach), search.last / search.padded - reach)
    middle = height if centre == frequency else value_at(centre, search.nodes, power)
    weights_at(centre + reach, search.nodes, weights)
    weights_at(centre - reach, search.nodes, below)
    curvature = (2.0 * middle - dot(power, weights) - dot(power, below)) / reach**2
    for j in range(weights.size):
        weights[j] = (weights[j] - below[j]) / (2.0 * reach)
    slope_error = _scatter(groups, weights)

    smooth = reach**2
    bias = 0.0
    if curvature > 0.0:
        smooth = min(slope_error / curvature, reach) ** 2
        bias = min(_WINDOW_BIAS * height / (curvature * frequency), _MAX_BIAS / search.length)
    ragged = _ragged_variance(frequency, height, slope_error, outline, search, segments)
    return math.sqrt(max(smooth, ragged) + bias**2 + 1.0 / (12.0 * search.padded**2))
