"""Lagged products of whole records, by one long transform."""

from collections.abc import Callable

import numpy as np

from fastroll._core.types import Complexes, Floats
from fastroll._engine import fft, transform_route
from fastroll_kernels.support.types import Samples

COST = 16  # of a long transform, in samples read


def _centred(block: Samples) -> tuple[Floats, Floats, Floats]:
    """Records at zero mean and unit variance, with zeros in the gaps; ones for the samples; and the rms."""
    present = np.isfinite(block)
    counts = np.maximum(present.sum(axis=1, keepdims=True), 1)
    values = np.where(present, block, 0.0).astype(np.float64)
    with np.errstate(all="ignore"):
        mean = values.sum(axis=1, keepdims=True) / counts
        values = (values - mean) * present
        spread = np.sqrt(np.square(values).sum(axis=1, keepdims=True) / counts)
        values /= np.where(spread > 1e-13 * abs(mean), spread, np.nan)
    return values, present.astype(np.float64), spread


def correlation(
    x: Samples, y: Samples, first: int, last: int, gain: Callable[[Floats], Floats] | None = None
) -> tuple[Complexes, Floats]:
    """The analytic signal of the correlation coefficient at lags first to last, and its scale to covariance.

    `gain(cycles a sample)` filters it.
    """
    samples, lags = x.shape[1], np.arange(first, last + 1)
    size = fft.fast_length(2 * samples)

    def cross_power(a: Floats, b: Floats) -> Complexes:
        za = transform_route.forward(a, size)
        return np.asarray(za.conj() * (za if a is b else transform_route.forward(b, size)))

    a, in_a, rms_a = _centred(x)
    b, in_b, rms_b = (a, in_a, rms_a) if y is x else _centred(y)
    power = cross_power(a, b)
    if gain:
        power *= gain(np.arange(size // 2 + 1) / size)
    sums = transform_route.analytic(power, size, size)[:, lags] / samples
    if not (in_a.all() and in_b.all()):
        pairs = np.rint(transform_route.to_lags(cross_power(in_a, in_b), size, lags))
        sums *= (samples - abs(lags)) / np.where(pairs > 0, pairs, np.nan)
    return sums, rms_a * rms_b
