"""Cholesky solution of small symmetric positive definite systems. Only the lower triangle is used."""

import math

import numpy as np

from fastroll_kernels.support.jit import inline_kernel, kernel, uncompiled_as
from fastroll_kernels.support.types import Floats

_SINGULAR = 1e-15  # a pivot below this fraction of its diagonal element is only rounding error


@uncompiled_as(lambda a, b: np.dot(a, b[: a.size]))
@inline_kernel
def inner(a: Floats, b: Floats) -> float:
    """Return the dot product of `a` with the first `a.size` elements of `b`."""
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def factor(matrix: Floats, size: int, damping: float, out: Floats) -> bool:
    """Write the Cholesky factor of the leading `size` by `size` block to `out`. Return False if it does not exist.

    The diagonal is multiplied by 1 + `damping` before the factorisation.
    """
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j] * (1.0 + damping if i == j else 1.0)
            for k in range(j):
                rest -= out[i, k] * out[j, k]
            if i > j:
                out[i, j] = rest / out[j, j]
            elif rest > _SINGULAR * matrix[i, i] and rest < math.inf:
                out[i, i] = math.sqrt(rest)
            else:
                return False
    return True


@kernel
def solve(root: Floats, size: int, right: Floats, out: Floats) -> float:
    """Solve L·Lᵀ·out = right, where L is the `root` from `factor`. Returns the dot product of `out` and `right`."""
    product = 0.0
    for i in range(size):
        rest = right[i]
        for k in range(i):
            rest -= root[i, k] * out[k]
        out[i] = rest / root[i, i]
        product += out[i] * out[i]
    for i in range(size - 1, -1, -1):
        rest = out[i]
        for k in range(i + 1, size):
            rest -= root[k, i] * out[k]
        out[i] = rest / root[i, i]
    return product


@kernel
def inverse_column(root: Floats, size: int, column: int, out: Floats) -> None:
    """Write one column of the inverse of L·Lᵀ to `out`, where L is `root`.

    For the information matrix of a fit, that column holds the covariances of one parameter.
    """
    for i in range(size):
        out[i] = 1.0 if i == column else 0.0
    solve(root, size, out, out)
