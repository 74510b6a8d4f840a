"""Degrees of freedom of spectral estimates."""

import functools

import numpy as np

from fastroll._core import checks
from fastroll._core.types import Floats, Ints, Window
from fastroll._engine import windows
from fastroll._engine.layout import Layout

_POINTS = 256  # samples of a window, enough to represent its shape


@functools.lru_cache(maxsize=24)
def _overlaps(layout: Layout, power: int) -> list[float]:
    """Return the inner products of `window**power` with itself, shifted by 0, 1, ... steps.

    The weights are first scaled so that their absolute values sum to 1.
    """
    weights = layout.cutting().window ** power
    weights = weights / abs(weights).sum()
    shifts = range(0, layout.length, layout.step)
    return [float((weights[shift:] * weights[: layout.length - shift]).sum()) for shift in shifts]


def _sum_over_pairs(terms: list[float], counts: Ints) -> Floats:
    """Sum a term over all ordered pairs of `counts` segments, and divide by `counts`.

    `terms[k]` is the term for two segments that are k steps apart.
    """
    total = np.full(counts.shape, terms[0])
    for apart, term in enumerate(terms[1:], start=1):
        total += 2.0 * term * np.maximum(1.0 - apart / np.maximum(counts, 1), 0.0)
    return total


def segment_dof(counts: Ints, layout: Layout) -> Floats:
    """Return the degrees of freedom of an average of `counts` windowed segments, allowing for overlap (Welch)."""
    overlaps = _overlaps(layout, 1)
    return np.asarray(
        2.0 * counts / _sum_over_pairs([(part / overlaps[0]) ** 2 for part in overlaps], counts)
    )


def segment_duration(counts: Ints, layout: Layout, fs: float) -> Floats:
    """Return the duration, s, of an unweighted record that gives the variance as precisely as the segments do."""
    return np.asarray(counts / _sum_over_pairs(_overlaps(layout, 2), counts) / fs)


def window_bandwidth(layout: Layout) -> float:
    """Return the statistical bandwidth of the layout's window, in units of 1 / segment. It is 2.1 for Hann.

    This is (∫K)² / ∫K², where K is the kernel by which the window smooths a spectrum.
    """
    return _window_bandwidth(layout.window)


@functools.lru_cache(maxsize=24)
def _window_bandwidth(window: Window) -> float:
    """Compute a window's statistical bandwidth from its autocorrelation, in units of 1 / segment."""
    weights = windows.weights(window, _POINTS)
    lags = np.correlate(weights, weights, "full")
    return float(_POINTS * lags.max() ** 2 / np.square(lags).sum())


def chi_squared_factors(dof: Floats | float, level: float) -> tuple[Floats, Floats]:
    """Return the factors that turn a chi-squared estimate into its lower and upper confidence bounds."""
    from scipy import special

    tail = 0.5 - 0.5 * checks.fraction("level", level)
    dof = np.minimum(dof, 1e30)
    return dof / special.chdtri(dof, tail), dof / special.chdtri(dof, 1.0 - tail)
