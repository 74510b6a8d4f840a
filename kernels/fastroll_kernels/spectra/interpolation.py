"""Interpolation of a segment's power to any frequency, from its values at Chebyshev nodes.

Power is a sum of cosines of 2πf times each lag, so it is a polynomial in u = sin²(πf), with f in cycles per sample.
Both routes sample it at Chebyshev points of the second kind in u. The low-rank route does so over the band. The
transform route does so over all frequencies, because FFT bins are such points. One barycentric formula therefore
serves both:

    P(u) = (Σ w_j·P_j / (u - u_j)) / (Σ w_j / (u - u_j))

`nodes` has two rows, u_j and w_j. It is padded to a multiple of WIDTH with nodes of zero weight.
"""

import math

import numpy as np

from fastroll_kernels.simd.eight_doubles import WIDTH, lane_sum, load, multiply_add, nonzero, splat, store
from fastroll_kernels.simd.eight_pairs import SPAN
from fastroll_kernels.simd.matrix_products import ROWS, multiply
from fastroll_kernels.support.jit import allocating_kernel, inline_kernel, kernel
from fastroll_kernels.support.types import Floats


@kernel
def weights_at(frequency: float, nodes: Floats, out: Floats) -> None:
    """Fill `out` with the weights whose dot product with the power at the nodes gives the power at `frequency`."""
    u = math.sin(math.pi * frequency) ** 2
    total = splat(0.0)
    for j in range(0, out.size, WIDTH):
        terms = load(nodes[1], j) / nonzero(splat(u) - load(nodes[0], j))
        store(out, j, terms)
        total = total + terms
    scale = splat(1.0 / lane_sum(total))
    for j in range(0, out.size, WIDTH):
        store(out, j, load(out, j) * scale)


@inline_kernel
def dot(a: Floats, b: Floats) -> float:
    """Return the dot product of two arrays whose length is a multiple of WIDTH."""
    total = splat(0.0)
    for j in range(0, a.size, WIDTH):
        total = multiply_add(load(a, j), load(b, j), total)
    return lane_sum(total)


@kernel
def value_at(frequency: float, nodes: Floats, values: Floats) -> float:
    """Return the power at `frequency`, in cycles per sample, from its `values` at the nodes."""
    u = math.sin(math.pi * frequency) ** 2
    numerator = splat(0.0)
    denominator = splat(0.0)
    for j in range(0, values.size, WIDTH):
        terms = load(nodes[1], j) / nonzero(splat(u) - load(nodes[0], j))
        numerator = multiply_add(terms, load(values, j), numerator)
        denominator = denominator + terms
    return lane_sum(numerator) / lane_sum(denominator)


@kernel
def fill_panels(first: float, step: float, nodes: Floats, weights: Floats, panels: Floats) -> None:
    """Fill `panels` with the matrix that interpolates from the nodes to the frequencies first, first + step, ...

    The layout is the one that `multiply_row` expects. `weights` is scratch space.
    """
    for i in range(panels.shape[0] * WIDTH):
        weights_at(first + i * step, nodes, weights)
        for j in range(weights.size):
            panels[i // WIDTH, j // 2 * SPAN + i % WIDTH * 2 + j % 2] = weights[j]


@allocating_kernel
def interpolate(
    values: Floats, nodes: Floats, first: float, step: float, panels: Floats, tile: Floats, out: Floats
) -> None:
    """Interpolate each row of node values to an even frequency grid. `values` is padded to a multiple of ROWS rows.

    `panels` is scratch space for a part of the interpolation matrix, and `tile` for ROWS rows of the product.
    """
    weights = np.empty(nodes.shape[1])
    columns = panels.shape[0] * WIDTH
    for start in range(0, out.shape[1], columns):
        fill_panels(first + start * step, step, nodes, weights, panels)
        for top in range(0, out.shape[0], ROWS):
            multiply(values[top : top + ROWS], panels, tile)
            for row in range(min(ROWS, out.shape[0] - top)):
                target = out[top + row, start : start + columns]
                for i in range(target.size):
                    target[i] = tile[row, 2 * i] + tile[row, 2 * i + 1]
