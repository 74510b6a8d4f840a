"""Detection of disturbed cycles at the start of a release.

Typical causes are the hand that released the ship model, and the waves that the release made. The equation of motion
is linearised about the kernel's fit, so that it can be refitted to the record without its first cycles.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll._core.types import Floats
from fastroll._decay.joint_fit import FRICTION, Problem
from fastroll_kernels.decay.equation_fit import B2, SHARED
from fastroll_kernels.decay.methods import FitSettings
from fastroll_kernels.support.types import Rows

_MAX_SKIPPED = 3  # cycles
_MIN_REMAINING = 4.0  # cycles that must remain after those skipped
_DISTURBED = 0.5  # skipping must reduce the rms residual to this fraction
_SETTLED = 1.3  # skipping stops when one more cycle would reduce the rms residual by less than this factor
# An rms residual under this fraction of the first amplitude does not justify skipping a cycle.
_NEGLIGIBLE = 3e-4
_SHIFTED = 4.0  # standard errors: a shift of b2 that indicates a disturbance
_STILL_SHIFTED = 1.5  # standard errors: a shift of b2 that indicates that some disturbance remains
_SIGNIFICANCE = 3.0  # standard errors: the significance threshold for friction and for correlated residuals
_MIN_SHIFT = 0.03  # as a fraction of b2


class _Refit(NamedTuple):
    """The result of a linearised fit to part of a release."""

    changes: Floats  # corrections to the parameters
    variances: Floats  # variances of the corrections, for residuals of unit variance
    residuals: Floats


def _refit(slopes: Floats, residuals: Floats, first: int) -> _Refit:
    """Solve the linearised least-squares problem for the points from `first` on. `slopes` is the Jacobian."""
    scale = np.linalg.norm(slopes[first:], axis=0)
    scale[scale == 0.0] = 1.0  # the column of an excluded term is zero
    inverse = np.linalg.pinv(slopes[first:] / scale) / scale[:, None]
    changes = inverse @ residuals[first:]
    return _Refit(changes, np.square(inverse).sum(axis=1), residuals[first:] - slopes[first:] @ changes)


def _count_by_residuals(rms: list[float], negligible: float) -> int:
    """Return the number of initial cycles that the model cannot fit, even with all its terms.

    `rms[n]` is the rms residual with n cycles skipped. A residual under `negligible` is accepted.
    """
    for skipped in range(len(rms) - 1):
        if rms[skipped] < max(_SETTLED * rms[skipped + 1], negligible):
            return skipped if rms[skipped] < _DISTURBED * rms[0] else 0
    if len(rms) > 2 and rms[-2] < _DISTURBED * rms[0]:
        return len(rms) - 2
    return 0


def _count_by_shift(fits: list[_Refit], b2: float) -> int:
    """Return the number of initial cycles that bias b2. `fits[n]` is the fit with n cycles skipped.

    A smooth disturbance resembles damping and leaves little residual, but b2 shifts when it is excluded. The shift
    counts only if the remaining residual is white noise, because many other effects in a tank shift b2 slightly.
    """
    rest = fits[-1].residuals
    if rest[1:] @ rest[:-1] * math.sqrt(rest.size) > _SIGNIFICANCE * (rest @ rest):
        return 0

    def shift(skipped: int) -> float:
        """Return the largest shift of b2 between one fit and any later fit, in standard errors.

        Each later fit uses a subset of the points, so the variance of the shift is the difference of the variances.
        """
        own = fits[skipped]
        return max(
            abs(float(own.changes[B2] - later.changes[B2]))
            / math.sqrt(rest.var() * abs(later.variances[B2] - own.variances[B2]) + 1e-300)
            for later in fits[skipped + 1 :]
        )

    if shift(0) < _SHIFTED or abs(fits[0].changes[B2] - fits[-1].changes[B2]) < _MIN_SHIFT * abs(b2):
        return 0
    for skipped in range(1, len(fits) - 1):
        if shift(skipped) < _STILL_SHIFTED:
            return skipped
    return len(fits) - 1


def disturbed_cycles(run: Floats, fitted: Rows, cycle: float, settings: FitSettings) -> int:
    """Return the number of disturbed cycles at the start of a release.

    `fitted` is the kernel's fit of `run`, and `cycle` is the period in samples.
    """
    problem = Problem([run], fitted, settings.derivative)
    with np.errstate(all="ignore"):
        _, residuals, slopes = problem.at(problem.start, with_friction=True)
    cycle /= problem.factor
    max_skipped = min(int(residuals.size / cycle - _MIN_REMAINING), _MAX_SKIPPED)
    if not (np.isfinite(slopes).all() and np.isfinite(residuals).all() and max_skipped > 0):
        return 0
    firsts = [round(skipped * cycle) for skipped in range(max_skipped + 2)]
    negligible = _NEGLIGIBLE * fitted["first_amplitude"][0] * problem.omega**settings.derivative
    rms = [float(_refit(slopes, residuals, first).residuals.std()) for first in firsts]
    if skipped := _count_by_residuals(rms, negligible):
        return skipped

    # Keep only the terms of the final fit: those requested, and friction if the later cycles show it.
    slopes[:, :SHARED] *= settings.free[:SHARED]
    rest = _refit(slopes, residuals, firsts[max_skipped])
    if rest.changes[FRICTION] ** 2 < _SIGNIFICANCE**2 * rest.variances[FRICTION] * rest.residuals.var():
        slopes[:, FRICTION] = 0.0
    fits = [_refit(slopes, residuals, first) for first in firsts[:-1]]
    return _count_by_shift(fits, problem.start[B2]) if fits[0].residuals.std() > negligible else 0
