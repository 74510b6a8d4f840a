"""Allow for a second mode near the natural frequency, such as pitch or sway that is coupled to the roll.

It beats with the decay, and the fit takes most of the beat for damping. What remains is small, so the errors that
follow from the residuals are far too small. The fit is therefore linearised, and repeated with a damped sinusoid added.
"""

import itertools

import numpy as np

from fastroll._core.types import Floats

# The candidates' frequencies and rates of decay, as multiples of those of the main mode.
_FREQUENCIES = np.concatenate([np.arange(0.75, 0.98, 0.01), np.arange(1.02, 1.3, 0.01)])
_DECAYS = np.array([0.25, 0.5, 1.0, 2.0])
_CORRELATED = 0.3  # residuals with a lower correlation between neighbours are noise
_EXPLAINED = 0.7  # the share of the correlated part of the residuals that a second mode must explain


def _shift(slopes: Floats, residuals: Floats, rows: slice, pole: complex) -> Floats:
    """Return the change in the parameters if one release, in `rows`, has a second mode. It is zero if it has none."""
    own = residuals[rows]
    correlated = own[1:] @ own[:-1]
    if not correlated > _CORRELATED * (own @ own):
        return np.zeros(slopes.shape[1])
    scale = np.linalg.norm(slopes, axis=0)
    by_point = np.linalg.pinv(slopes / scale)[:, rows] / scale[:, None]
    poles = (pole.real * _DECAYS[:, None] + 1j * pole.imag * _FREQUENCIES).ravel()
    swings = np.exp(np.arange(own.size)[:, None] * poles[:, None, None])
    modes = np.concatenate([swings.real, swings.imag], axis=-1)  # candidate, point, cosine or sine
    absorbed = by_point @ modes
    transposed = modes.transpose(0, 2, 1)
    normal = transposed @ modes - (transposed @ slopes[rows]) @ absorbed
    projections = transposed @ own
    sizes = (np.linalg.pinv(normal) @ projections[..., None])[..., 0]
    gains = np.sum(sizes * projections, axis=-1)
    best = int(gains.argmax())
    return np.asarray(absorbed[best] @ sizes[best] * (gains[best] > _EXPLAINED * correlated))


def covariance_from_second_modes(
    slopes: Floats, residuals: Floats, sizes: list[int], pole: complex
) -> Floats:
    """Return the covariance to add to a fit, so that its errors cover the bias that any second modes cause.

    `sizes` are the numbers of points in the releases. `pole` is the main mode's -decay + 1j * frequency, per point.
    """
    edges = itertools.pairwise([0, *itertools.accumulate(sizes)])
    shifts = np.array([_shift(slopes, residuals, slice(*own), pole) for own in edges])
    return np.asarray(shifts.T @ shifts)
