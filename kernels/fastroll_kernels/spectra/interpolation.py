"""A segment's power at any frequency, from its values at Chebyshev nodes.

Power is a sum of cosines of 2πf times each lag, so it is a polynomial in u = sin²(πf), with f in cycles a
sample. Both routes sample it at Chebyshev points of the second kind in u: the low-rank route over the band, and
the transform route over all frequencies, as FFT bins are such points. So one barycentric formula serves both:

    P(u) = Σ w_j·P_j / (u - u_j)  over  Σ w_j / (u - u_j)

`nodes` has two rows, u_j and w_j, padded with weightless nodes to a multiple of WIDTH.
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
    """Fill `out` with a weight for each node, so that the power at `frequency` is their dot product with the nodes'."""
    u, total = math.sin(math.pi * frequency) ** 2, splat(0.0)
    for j in range(0, out.size, WIDTH):
        terms = load(nodes[1], j) / nonzero(splat(u) - load(nodes[0], j))
        store(out, j, terms)
        total = total + terms
    scale = splat(1.0 / lane_sum(total))
    for j in range(0, out.size, WIDTH):
        store(out, j, load(out, j) * scale)


@inline_kernel
def dot(a: Floats, b: Floats) -> float:
    """The dot product of two rows of whole vectors."""
    total = splat(0.0)
    for j in range(0, a.size, WIDTH):
        total = multiply_add(load(a, j), load(b, j), total)
    return lane_sum(total)


@kernel
def value_at(frequency: float, nodes: Floats, values: Floats) -> float:
    """The power at `frequency`, in cycles a sample, from its `values` at the nodes."""
    u, above, below = math.sin(math.pi * frequency) ** 2, splat(0.0), splat(0.0)
    for j in range(0, values.size, WIDTH):
        terms = load(nodes[1], j) / nonzero(splat(u) - load(nodes[0], j))
        above, below = multiply_add(terms, load(values, j), above), below + terms
    return lane_sum(above) / lane_sum(below)


@kernel
def fill_panels(first: float, step: float, nodes: Floats, weights: Floats, panels: Floats) -> None:
    """The matrix from the nodes to frequencies first, first + step, ..., laid out for `multiply_row`."""
    for i in range(panels.shape[0] * WIDTH):
        weights_at(first + i * step, nodes, weights)
        for j in range(weights.size):
            panels[i // WIDTH, j // 2 * SPAN + i % WIDTH * 2 + j % 2] = weights[j]


@allocating_kernel
def interpolate(
    values: Floats, nodes: Floats, first: float, step: float, panels: Floats, tile: Floats, out: Floats
) -> None:
    """Evaluate each row of node values on an even grid. `values` is padded to a multiple of ROWS rows.

    `panels` is scratch for a part of the matrix, and `tile` for ROWS rows of the product with it.
    """
    weights, columns = np.empty(nodes.shape[1]), panels.shape[0] * WIDTH
    for start in range(0, out.shape[1], columns):
        fill_panels(first + start * step, step, nodes, weights, panels)
        for top in range(0, out.shape[0], ROWS):
            multiply(values[top : top + ROWS], panels, tile)
            for row in range(min(ROWS, out.shape[0] - top)):
                target = out[top + row, start : start + columns]
                for i in range(target.size):
                    target[i] = tile[row, 2 * i] + tile[row, 2 * i + 1]
