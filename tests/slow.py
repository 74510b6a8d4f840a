"""Slow, simple reference implementations of what the kernels compute."""

import numpy as np
from scipy import signal


def segments(x, length, step):
    """Yield the segments that have no gaps. After a gap, the next segment starts at the first finite sample."""
    start = 0
    while start + length <= len(x):
        bad = np.flatnonzero(~np.isfinite(x[start : start + length]))
        if bad.size:
            start += bad[-1] + 1
        else:
            yield np.asarray(x[start : start + length], np.float64)
            start += step


def averaged_spectrum(x, fs, segment, band, df, window="boxcar", normalize=True, spacing=None):
    """Return the frequencies in the band, and the mean of the segments' zero-padded periodograms there."""
    length = round(segment * fs)
    padded = round(fs / df)
    if window == "sin4":
        weights = np.sin(np.pi * np.arange(length) / length) ** 4
    else:
        weights = signal.get_window(window, length)
    parts = np.array(list(segments(x, length, round((spacing or segment) * fs))))
    f, power = signal.periodogram(parts, fs, weights, padded)
    if normalize:
        power /= power.sum(axis=1, keepdims=True) * f[1]
    bins = slice(round(band[0] / f[1]), round(band[1] / f[1]) + 1)
    return f[bins], power.mean(axis=0)[bins]


def peak_frequency(x, fs, **options):
    """Return the frequency at which the averaged spectrum is highest."""
    f, density = averaged_spectrum(x, fs, **options)
    return f[density.argmax()]


def correlation(x, y, lag):
    """Return the normalised cross-correlation of `x` and `y` at one lag, as a direct sum of products."""
    x = (x - x.mean()) / x.std()
    y = (y - y.mean()) / y.std()
    return sum(x[t] * y[t + lag] for t in range(len(x)) if 0 <= t + lag < len(x)) / len(x)
