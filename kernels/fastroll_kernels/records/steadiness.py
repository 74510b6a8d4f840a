"""Test whether a record keeps one level of motion, from the variances of its parts.

A probe that dies or leaves the water gives parts with almost no variance. A burst, such as the ringing of a buoy's
filter after a GPS glitch, gives a part with far more than the others. The parts of a narrow-band motion differ much by
chance, so a burst is judged against the scatter among them. Their cube roots are nearly normally distributed.
"""

import math

from fastroll_kernels.simd.eight_doubles import WIDTH, lane_sum, load, multiply_add, splat
from fastroll_kernels.support.flags import UNSTEADY
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Floats, Ints, Samples

PARTS = 32
_DEAD = 0.01  # fraction of the mean variance
_MIN_DEAD = 3  # consecutive parts; this is a tenth of the record, which lowers a significant height by 5%
_BURST = 5.0  # multiple of the median variance; one such part raises a significant height by 6%
_OUTLYING = 9.0  # median absolute deviations of the cube roots, which is six standard deviations


@inline_kernel
def _variance(values: Samples) -> float:
    """Return the variance of at least WIDTH values, ignoring the last few. It is NaN if they have a gap."""
    origin = splat(values[0])
    sums = squares = splat(0.0)
    count = values.size - values.size % WIDTH
    for i in range(0, count, WIDTH):
        deviations = load(values, i) - origin
        sums = sums + deviations
        squares = multiply_add(deviations, deviations, squares)
    return lane_sum(squares) / count - (lane_sum(sums) / count) ** 2


@kernel
def _median(values: Floats) -> float:
    """Sort a few values in place, and return the middle one."""
    for i in range(1, values.size):
        value = values[i]
        while i and values[i - 1] > value:
            values[i] = values[i - 1]
            i -= 1
        values[i] = value
    return float(values[values.size // 2])


@kernel
def _has_a_burst(variances: Floats) -> bool:
    """Return whether the largest of the variances stands out from the others. They are overwritten."""
    median = _median(variances)
    largest = variances[variances.size - 1]
    if not largest > _BURST * median:
        return False
    middle = median ** (1.0 / 3.0)
    for i in range(variances.size):
        variances[i] = abs(variances[i] ** (1.0 / 3.0) - middle)
    return bool(largest ** (1.0 / 3.0) - middle > _OUTLYING * _median(variances))


@kernel
def add_unsteady_flags(block: Samples, variances: Floats, flags: Ints) -> None:
    """Set UNSTEADY for each record that has a dead stretch or a burst. `variances` is scratch for PARTS values."""
    length = block.shape[1] // PARTS
    for row in range(block.shape[0] if length >= WIDTH else 0):
        count = 0
        total = largest = 0.0
        for part in range(PARTS):
            variance = _variance(block[row, part * length : (part + 1) * length])
            if math.isfinite(variance):
                variances[count] = max(variance, 0.0)
                total += variance
                largest = max(largest, variance)
                count += 1
        if count < PARTS // 2:
            continue
        run = longest = 0
        for part in range(count):
            run = run + 1 if variances[part] * count < _DEAD * total else 0
            longest = max(longest, run)
        may_have_a_burst = largest * count > 0.5 * _BURST * total
        if longest >= _MIN_DEAD or (may_have_a_burst and _has_a_burst(variances[:count])):
            flags[row] |= UNSTEADY
