"""The probability that each of a spectrum's chi-squared bins is the highest (Reid's Eq. 59).

With u the log of the highest value and t = u - log(S_i), the probability is the integral over u of
hazard(t) · exp(Σ_j log_cdf(u - log S_j)), where hazard is the derivative of log_cdf. Both are the same
functions of t for every bin. So the bins are sorted into cells of log S as wide as the quadrature's step,
and within a cell both functions are polynomials: a bin costs one logarithm and two polynomials.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.simd.eight_doubles import WIDTH, Lanes, lane_sum, load, multiply_add, splat, store
from fastroll_kernels.simd.elementary import exp, log
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Floats, Ints, Samples

TERMS = WIDTH  # of each polynomial
TOGETHER = 4  # quadrature nodes that are summed together, so that they share each load
_NEGLIGIBLE = math.log(1e-14)  # the log of a probability that is negligible beside 1 in float64


class Quadrature(NamedTuple):
    """Polynomials in a bin's place within its cell, lowest power first, for t falling by `step` per row.

    The rows come in whole groups of TOGETHER, after one such group of zeros.
    """

    step: float
    log_cdf: Floats
    hazard: Floats


@kernel
def _sum_powers(depths: Floats, cells: Ints, moments: Floats) -> None:
    """Turn each depth into its place within its cell, and sum the powers of those places by cell."""
    for i in range(depths.size):
        cells[i] = min(int(depths[i] + 0.5), moments.size // TERMS - 1)
        depths[i] = min(depths[i] - cells[i], 0.5)
    moments[:] = 0.0
    for i in range(depths.size):
        power = 1.0
        cell = moments[np.uint64(cells[i] * TERMS) :]
        for r in range(TERMS):
            cell[r] += power
            power *= depths[i]


@inline_kernel
def _convolve(rows: Floats, table: Floats, first: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return Σ_j rows[j] · table[i - j], term by term, for TOGETHER values of i from `first` on."""
    a = b = c = d = splat(0.0)
    for j in range(first + TOGETHER):
        row = load(rows, j * TERMS)
        at = (TOGETHER + first - j) * TERMS
        a = multiply_add(row, load(table, at), a)
        b = multiply_add(row, load(table, at + TERMS), b)
        c = multiply_add(row, load(table, at + 2 * TERMS), c)
        d = multiply_add(row, load(table, at + 3 * TERMS), d)
    return a, b, c, d


@kernel
def _integrate(moments: Floats, rule: Quadrature, weights: Floats, polynomials: Floats) -> None:
    """Fill `polynomials` with each cell's probability of being the highest, as a polynomial in a bin's place.

    The integral runs down from the top node, until the probability that all bins are lower is negligible.
    """
    # Reuse the output array for the probability that all bins lie below each node. At first it holds the logarithm.
    below = polynomials
    nodes = 0
    while nodes < moments.size // TERMS - 1 and (nodes == 0 or below[nodes - 1] > _NEGLIGIBLE):
        for k, terms in enumerate(_convolve(moments, rule.log_cdf, nodes)):
            below[nodes + k] = lane_sum(terms)
        nodes += TOGETHER
    for i in range(nodes):
        below[i] = rule.step * exp(below[i])
    for i in range(nodes):  # from the bottom up, which makes the second sum a convolution too
        store(weights, i * TERMS, splat(below[nodes - 1 - i]))
    for i in range(0, nodes, TOGETHER):
        for k, terms in enumerate(_convolve(weights, rule.hazard, i)):
            store(polynomials, (nodes - 1 - i - k) * TERMS, terms)
    polynomials[nodes * TERMS :] = 0.0


@kernel
def fill_peak_probabilities(
    block: Samples, rule: Quadrature, by_bin: Floats, by_cell: Floats, out: Floats
) -> int:
    """Fill `out` with each bin's probability, for the true densities in `block` (spectra, bins), on any scale.

    Returns -1, or the first row that is not finite, is negative somewhere, or is all zero.

    `by_bin` is scratch with two rows of one number per bin. `by_cell` is scratch with three rows that hold the rule's
    cells and one more cell, for the bins whose probability is negligible.
    """
    depths = by_bin[0]
    cells = by_bin[1].view(np.int64)
    moments = by_cell[0]
    polynomials = by_cell[1]
    for row in range(block.shape[0]):
        density = block[row]
        probabilities = out[row]
        highest = 0
        usable = True
        for i in range(density.size):
            usable &= (density[i] >= 0.0) & (density[i] < math.inf)
            highest = max(highest, int(np.float64(density[i]).view(np.int64)))  # as integers, this vectorises
        if not usable or highest == 0:
            return row
        scale = np.int64(highest).view(np.float64)
        for i in range(density.size):
            depths[i] = log(max(density[i] / scale, 1e-300)) * (-1.0 / rule.step)
        _sum_powers(depths, cells, moments)
        _integrate(moments, rule, by_cell[2], polynomials)
        for i in range(density.size):
            value = 0.0
            cell = polynomials[np.uint64(cells[i] * TERMS) :]
            for r in range(TERMS - 1, -1, -1):
                value = value * depths[i] + cell[r]
            probabilities[i] = max(value, 0.0)
    return -1
