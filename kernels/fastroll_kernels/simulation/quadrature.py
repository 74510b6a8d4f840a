"""The tables with which `peak_probabilities` integrates, for a mean of m periodograms.

Such a mean, divided by its expectation, has a gamma distribution of shape m. Here t is the log of that ratio.
"""

import math

import numpy as np

from fastroll_kernels.simulation.peak_probabilities import TERMS, TOGETHER, Quadrature
from fastroll_kernels.support.jit import allocating_kernel, kernel

MIN_SEGMENTS = 0.1  # the range of m over which the accuracy has been tested
MAX_SEGMENTS = 1e6
_TAIL = 1e-13  # the probability that is left out at each end of the integral
_STEPS_PER_SCALE = 2.4  # the trapezoid rule's error falls as exp(-π² times this)
_RANGE = (-400.0, 10.0)  # of t; for any allowed m, it contains every quantile that is needed
_BISECTIONS = 32
_CONVERGED = 1e-16  # relative size of the last term of a series
_MIN_STIRLING = (
    30.0  # above this m, three terms of Stirling's series are more accurate than lgamma's difference
)
_PLACES = 0.5 * np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)  # Chebyshev nodes within a cell
_TO_POWERS = np.linalg.inv(np.vander(_PLACES, increasing=True))  # from values there to a polynomial


@kernel
def _log_pdf(m: float, t: float) -> float:
    """Return the log of the probability density of t."""
    if m < _MIN_STIRLING:
        at_zero = m * math.log(m) - m - math.lgamma(m)
    else:
        at_zero = (
            0.5 * math.log(m / math.tau) - 1.0 / (12.0 * m) + 1.0 / (360.0 * m**3) - 1.0 / (1260.0 * m**5)
        )
    return m * (t - math.expm1(t)) + at_zero


@kernel
def log_cdf(m: float, t: float) -> float:
    """Return the log of the probability of a value below t: the regularised incomplete gamma function of m·exp(t).

    Below the mode it is summed as a series (DLMF 8.7.1). Above, its complement is a continued fraction (DLMF 8.9.2).
    """
    x = m * math.exp(t)
    if x < m + 1.0:
        term = total = 1.0 / m
        n = m
        while term > _CONVERGED * total:
            n += 1.0
            term *= x / n
            total += term
        return _log_pdf(m, t) + math.log(total)
    # The fraction's convergents are summed as a series of their differences, by Steed's method.
    denominator = x + 1.0 - m
    ratio = change = fraction = 1.0 / denominator
    n = 0.0
    while abs(change) > _CONVERGED * fraction:
        n += 1.0
        denominator += 2.0
        numerator = n * (m - n)
        previous = ratio
        ratio = 1.0 / (denominator + numerator * ratio)
        change *= -numerator * ratio * previous
        fraction += change
    return math.log1p(-fraction * math.exp(_log_pdf(m, t)))


@kernel
def _quantile(m: float, log_probability: float) -> float:
    """Return the t at which `log_cdf` has this value."""
    low, high = _RANGE
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        if log_cdf(m, middle) < log_probability:
            low = middle
        else:
            high = middle
    return high


@allocating_kernel
def make_quadrature(m: float, bins: int) -> Quadrature:
    """Return the tables for means of `m` periodograms with up to `bins` bins.

    The step suits a flat spectrum, whose highest value has the narrowest distribution.
    """
    rare = 0.05 / bins
    scale = rare / math.exp(_log_pdf(m, _quantile(m, -rare)))
    step = min(scale, 0.4) / _STEPS_PER_SCALE
    top = _quantile(m, -_TAIL * rare)
    rows = math.ceil((top - _quantile(m, math.log(_TAIL))) / step) + 2
    rows += -rows % TOGETHER
    log_cdfs = np.zeros((TOGETHER + rows) * TERMS)
    hazards = np.zeros((TOGETHER + rows) * TERMS)
    for row in range(rows):
        first = (TOGETHER + row) * TERMS
        for node in range(TERMS):
            t = top + step * (_PLACES[node] - row)
            below = log_cdf(m, t)
            hazard = math.exp(_log_pdf(m, t) - below)
            for power in range(TERMS):
                log_cdfs[first + power] += _TO_POWERS[power, node] * below
                hazards[first + power] += _TO_POWERS[power, node] * hazard
    return Quadrature(step, log_cdfs, hazards)
