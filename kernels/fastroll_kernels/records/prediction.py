"""Extrapolation of a record past its end by linear prediction."""

import math

import numpy as np

from fastroll_kernels.simd.cholesky import factor, inner, solve
from fastroll_kernels.support.jit import allocating_kernel
from fastroll_kernels.support.types import Floats

_RIDGE = 1e-9  # regularisation, without which the equations for a pure sinusoid are singular
_MAX_GROWTH = 4.0  # limit relative to the largest fitted sample; only an unstable predictor reaches it


@allocating_kernel
def predict(history: Floats, order: int, lag: int, out: Floats) -> None:
    """Fill `out` with the continuation of `history`. Each sample is predicted from `order` earlier ones, `lag` apart.

    The predictor is fitted by least squares, so the prediction can grow as well as decay. A time-reversed decay grows.
    """
    rows = history.size - order * lag
    matrix = np.zeros((order, order))
    root = np.empty((order, order))
    right = np.zeros(order)
    weights = np.zeros(order)
    for a in range(order):
        earlier = history[(order - 1 - a) * lag :][:rows]
        right[a] = inner(earlier, history[order * lag :])
        for b in range(a + 1):
            matrix[a, b] = inner(earlier, history[(order - 1 - b) * lag :])
    if rows > 0 and factor(matrix, order, _RIDGE, root):
        solve(root, order, right, weights)
    largest = 0.0
    terms = order if rows > 0 else 0
    for value in history:
        largest = max(largest, abs(value))
    for i in range(out.size):
        value = 0.0
        for a in range(terms):
            back = i - (a + 1) * lag
            value += weights[a] * (out[back] if back >= 0 else history[history.size + back])
        out[i] = math.copysign(min(abs(value), _MAX_GROWTH * largest), value)
