"""Standard errors of a fit whose residuals may ring at the natural frequency.

Waves that are left in the tank keep pushing the model, and her response looks much like a change in the decay itself.
So the fit absorbs most of it, and the plain residual understates the error many times. Here the residual is taken as
white noise plus her response to random knocks. Their sizes are estimated from what the fit could not absorb (by
restricted likelihood), and are then carried through the fit.
"""

import math

import numpy as np

from fastroll._core.types import Floats

_MOST_KNOCKS = 60  # in all the runs; they are half a cycle apart unless that makes more
_RATIOS = np.append(0.0, np.geomspace(1e-4, 1e8, 61))  # that are tried, of a knock's variance to the noise's
_LEAST_EVIDENCE = 4.0  # twice the gain in log likelihood, for there to be knocks at all
_STUDENT = 1.5  # t with n degrees of freedom is about 1 + this / n times the normal quantile


def knock_responses(sizes: list[int], omega: float, damping: float) -> Floats:
    """A column for each knock, and a row for each point of the runs, end to end. Time is in points."""
    spacing = max(math.pi / omega, sum(sizes) / _MOST_KNOCKS)
    columns, first = [], 0
    for size in sizes:
        since = np.arange(size) - np.arange(0.5 * spacing, size, spacing)[:, None]
        swings = np.where(since > 0.0, np.exp((1j * omega - damping) * since.clip(0.0)), 0.0)
        own = np.zeros((2 * len(swings), sum(sizes)))
        own[:, first : first + size] = np.vstack([swings.real, swings.imag])
        columns.append(own)
        first += size
    return np.vstack(columns).T


def covariance(slopes: Floats, residuals: Floats, knocks: Floats) -> Floats:
    """Of the parameters that least squares gave. `slopes` has the model's derivative by each as a column."""
    scale = np.linalg.norm(slopes, axis=0)
    by_point = np.linalg.pinv(slopes / scale) / scale[:, None]  # how each parameter follows each point
    by_knock = by_point @ knocks
    residuals, unabsorbed = residuals - slopes @ (by_point @ residuals), knocks - slopes @ by_knock
    gains, directions = np.linalg.eigh(unabsorbed.T @ unabsorbed)
    seen = gains > 1e-9 * gains[-1]
    gains = gains[seen]
    powers = (residuals @ unabsorbed @ directions[:, seen]) ** 2 / gains

    # Only the band round the natural frequency matters, where filtered noise is stronger than it is on the whole.
    shapes = 1.0 + _RATIOS[:, None] * gains
    noises = np.maximum((powers / shapes).mean(axis=1), 1e-300)
    fitness = -np.log(shapes).sum(axis=1) - gains.size * np.log(noises)
    best = int(fitness.argmax()) if fitness.max() - fitness[0] > _LEAST_EVIDENCE else 0

    # Few knocks stand out of the noise, so their size is itself unsure: widen as Student's t does at 95%.
    standing_out = max(
        float(np.sum(1.0 - 1.0 / shapes[best]) ** 2) / max(np.sum((1.0 - 1.0 / shapes[best]) ** 2), 1e-300),
        2.0,
    )
    ratio = _RATIOS[best] * (1.0 + _STUDENT / standing_out) ** 2
    return np.asarray(noises[best] * (by_point @ by_point.T + ratio * by_knock @ by_knock.T))
