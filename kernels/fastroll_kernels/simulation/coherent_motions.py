"""Random Fourier coefficients of several coherent channels, such as a ship's roll, pitch and heave."""

import math

import numpy as np

from fastroll_kernels.simulation.random_normals import Word, fill_normal
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Complexes, Floats, Ints

_FIRST_STREAM = 2  # of random numbers; the two below it are for a single channel and for noise


@allocating_kernel
def add_cross_variances(edges: Floats, amplitudes: Complexes, out: Complexes) -> None:
    """Add the wave components of one direction to `out` (bins, channels, channels), below its diagonal and on it.

    Component j has the complex rms `amplitudes[:, j]`, and is met at frequencies from `edges[j]` to `edges[j + 1]`, in
    bins. Its variance is spread evenly over that range. At a negative frequency the ship overtakes the wave, which
    reverses the phases.
    """
    channels = amplitudes.shape[0]
    products = np.empty((channels, channels), np.complex128)
    for j in range(edges.size - 1):
        is_overtaken = edges[j] + edges[j + 1] < 0.0
        low = min(abs(edges[j]), abs(edges[j + 1])) + 0.5
        high = max(max(abs(edges[j]), abs(edges[j + 1])) + 0.5, low + 1e-6)
        for a in range(channels):
            for b in range(a + 1):
                product = amplitudes[a, j] * amplitudes[b, j].conjugate()
                products[a, b] = product.conjugate() if is_overtaken else product
        for k in range(int(low), min(math.ceil(high), out.shape[0])):
            share = (min(high, k + 1.0) - max(low, float(k))) / (high - low)
            for a in range(channels):
                for b in range(a + 1):
                    out[k, a, b] += share * products[a, b]


@kernel
def correlate(factors: Complexes, choices: Ints, transforms: Complexes) -> None:
    """Multiply column k of `transforms` (channels, bins) by the lower triangular `factors[choices[k]]`, in place."""
    for k in range(choices.size):
        factor = factors[choices[k]]
        for row in range(transforms.shape[0] - 1, -1, -1):
            value = 0.0j
            for column in range(row + 1):
                value += factor[row, column] * transforms[column, k]
            transforms[row, k] = value


@kernel
def fill_coherent_spectra(
    seed: Word, trial: int, factors: Complexes, bins: Ints, normals: Floats, out: Complexes
) -> None:
    """Fill `out` (channels, bins) with one trial's coefficients, whose covariance has the Cholesky `factors`.

    `bins` counts from 0 to the number of factors, and later bins are zero. Each channel has its own random stream, so
    the first channels do not depend on how many are made. `normals` is scratch.
    """
    for channel in range(out.shape[0]):
        fill_normal(seed, trial, _FIRST_STREAM + channel, normals)
        for k in range(bins.size):
            out[channel, k] = complex(normals[2 * k], normals[2 * k + 1])
        out[channel, bins.size :] = 0.0
    correlate(factors, bins, out)
