"""Degrees of freedom of spectral estimates."""

import functools

import numpy as np

from fastroll._core import checks
from fastroll._core.types import Floats, Ints, Window
from fastroll._engine import windows
from fastroll._engine.layout import Layout

_POINTS = 256  # of a window, which show its shape well enough


@functools.lru_cache(maxsize=24)
def _overlaps(layout: Layout, power: int) -> list[float]:
    """Products of a power of the window with itself, shifted by 0, 1, ... steps; its absolute sum is 1."""
    weights = layout.cutting().window ** power
    weights = weights / abs(weights).sum()
    shifts = range(0, layout.length, layout.step)
    return [float((weights[shift:] * weights[: layout.length - shift]).sum()) for shift in shifts]


def _over_pairs(terms: list[float], counts: Ints) -> Floats:
    """For one of `counts` segments, the mean sum of a term for each, which depends on how far apart they are."""
    total = np.full(counts.shape, terms[0])
    for apart, term in enumerate(terms[1:], start=1):
        total += 2.0 * term * np.maximum(1.0 - apart / np.maximum(counts, 1), 0.0)
    return total


def segment_dof(counts: Ints, layout: Layout) -> Floats:
    """Of an average of `counts` windowed segments, which overlap makes less than independent (Welch)."""
    overlaps = _overlaps(layout, 1)
    return np.asarray(2.0 * counts / _over_pairs([(part / overlaps[0]) ** 2 for part in overlaps], counts))


def segment_duration(counts: Ints, layout: Layout, fs: float) -> Floats:
    """Seconds of unweighted record that would give the variance as surely as the segments do."""
    return np.asarray(counts / _over_pairs(_overlaps(layout, 2), counts) / fs)


def window_bandwidth(layout: Layout) -> float:
    """(∫K)² / ∫K² of the kernel K by which segments blur a spectrum, in units of 1 / segment: 2.1 for Hann's."""
    return _window_bandwidth(layout.window)


@functools.lru_cache(maxsize=24)
def _window_bandwidth(window: Window) -> float:
    weights = windows.weights(window, _POINTS)
    lags = np.correlate(weights, weights, "full")
    return float(_POINTS * lags.max() ** 2 / np.square(lags).sum())


def chi_squared_factors(dof: Floats | float, level: float) -> tuple[Floats, Floats]:
    """What an estimate is multiplied by for its lower and upper confidence bound."""
    from scipy import special

    tail = 0.5 - 0.5 * checks.fraction("level", level)
    dof = np.minimum(dof, 1e30)
    return dof / special.chdtri(dof, tail), dof / special.chdtri(dof, 1.0 - tail)
