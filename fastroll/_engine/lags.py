"""Correlate whole records, using one long FFT."""

from collections.abc import Callable

import numpy as np

from fastroll._core.types import Complexes, Floats
from fastroll._engine import fft, transform_route
from fastroll_kernels.support.types import Samples

COST = 16  # the cost per sample of a long transform, relative to reading one sample


def _centred(block: Samples) -> tuple[Floats, Floats, Floats]:
    """Standardise records to zero mean and unit variance, with zeros in the gaps.

    Also return a mask that is 1.0 where a sample is present, and each record's rms about its mean.
    """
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
    """Return the analytic signal of the correlation coefficient at lags `first` to `last`.

    Also return the factor that converts it to covariance. If `gain` is given, it is a function of frequency in cycles
    per sample, and the correlation is filtered by it.
    """
    samples = x.shape[1]
    lags = np.arange(first, last + 1)
    size = fft.fast_length(2 * samples)

    def cross_power(a: Floats, b: Floats) -> Complexes:
        za = transform_route.forward(a, size)
        return np.asarray(za.conj() * (za if a is b else transform_route.forward(b, size)))

    a, present_a, rms_a = _centred(x)
    b, present_b, rms_b = (a, present_a, rms_a) if y is x else _centred(y)
    power = cross_power(a, b)
    if gain:
        power *= gain(np.arange(size // 2 + 1) / size)
    sums = transform_route.analytic(power, size, size)[:, lags] / samples
    if not (present_a.all() and present_b.all()):
        pairs = np.rint(transform_route.to_lags(cross_power(present_a, present_b), size, lags))
        sums *= (samples - abs(lags)) / np.where(pairs > 0, pairs, np.nan)
    return sums, rms_a * rms_b
