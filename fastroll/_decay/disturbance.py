"""How many of a release's first cycles were disturbed, as by the hand that let her go or by the waves that it made.

The model is taken as linear about the kernel's fit, so that it can be fitted again to what is left of the record.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll._core.types import Floats
from fastroll._decay.joint_fit import FRICTION, Problem
from fastroll_kernels.decay.equation_fit import B2, SHARED
from fastroll_kernels.decay.methods import FitSettings
from fastroll_kernels.support.types import Rows

_MAX_SKIPPED, _MIN_LEFT = 3, 4.0  # cycles
_DISTURBED = 0.5  # the rms residual without the first cycles, over that with them
_SETTLED = 1.3  # the same, for one cycle fewer
_SLIGHT = 3e-4  # of the first amplitude: an rms residual that is not worth a cycle
# In standard errors: a shift of b2 that shows a disturbance, one that shows what is left of it, and any other sign.
_SHIFTED, _STILL_SHIFTED, _SURE = 4.0, 1.5, 3.0
_MIN_SHIFT = 0.03  # of b2


class _Refit(NamedTuple):
    changes: Floats  # to the parameters
    variances: Floats  # of those, for residuals of unit variance
    residuals: Floats


def _refit(slopes: Floats, residuals: Floats, first: int) -> _Refit:
    scale = np.linalg.norm(slopes[first:], axis=0)
    scale[scale == 0.0] = 1.0  # a term that is left out
    inverse = np.linalg.pinv(slopes[first:] / scale) / scale[:, None]
    changes = inverse @ residuals[first:]
    return _Refit(changes, np.square(inverse).sum(axis=1), residuals[first:] - slopes[first:] @ changes)


def _by_the_residuals(left: list[float], slight: float) -> int:
    """Cycles that the model cannot follow, even with all its terms. `left` is the rms residual without each number."""
    for skipped in range(len(left) - 1):
        if left[skipped] < max(_SETTLED * left[skipped + 1], slight):
            return skipped if left[skipped] < _DISTURBED * left[0] else 0
    return len(left) - 2 if len(left) > 2 and left[-2] < _DISTURBED * left[0] else 0


def _by_the_shift(fits: list[_Refit], b2: float) -> int:
    """A smooth disturbance passes for damping, and leaves little residual; but b2 shifts as it is left out.

    That counts only if the rest is the model and white noise. In a tank, much else shifts b2 a little.
    """
    rest = fits[-1].residuals
    if rest[1:] @ rest[:-1] * math.sqrt(rest.size) > _SURE * (rest @ rest):
        return 0

    def shift(skipped: int) -> float:
        """The largest to any later fit, in standard errors. Each is a part of this one, so their variances subtract."""
        own = fits[skipped]
        return max(
            abs(float(own.changes[B2] - later.changes[B2]))
            / math.sqrt(rest.var() * abs(later.variances[B2] - own.variances[B2]) + 1e-300)
            for later in fits[skipped + 1 :]
        )

    if shift(0) < _SHIFTED or abs(fits[0].changes[B2] - fits[-1].changes[B2]) < _MIN_SHIFT * abs(b2):
        return 0
    return next(
        (skipped for skipped in range(1, len(fits) - 1) if shift(skipped) < _STILL_SHIFTED), len(fits) - 1
    )


def disturbed_cycles(run: Floats, fitted: Rows, cycle: float, settings: FitSettings) -> int:
    """`fitted` is the kernel's fit of the run, and `cycle` is in samples."""
    problem = Problem([run], fitted, settings.derivative)
    with np.errstate(all="ignore"):
        _, residuals, slopes = problem.at(problem.start, with_friction=True)
    cycle /= problem.factor
    most = min(int(residuals.size / cycle - _MIN_LEFT), _MAX_SKIPPED)
    if not (np.isfinite(slopes).all() and np.isfinite(residuals).all() and most > 0):
        return 0
    firsts = [round(skipped * cycle) for skipped in range(most + 2)]
    slight = _SLIGHT * fitted["first_amplitude"][0] * problem.omega**settings.derivative
    left = [float(_refit(slopes, residuals, first).residuals.std()) for first in firsts]
    if skipped := _by_the_residuals(left, slight):
        return skipped

    # Only the terms that the fit will have: those asked for, and friction if the rest shows it.
    slopes[:, :SHARED] *= settings.free[:SHARED]
    rest = _refit(slopes, residuals, firsts[most])
    if rest.changes[FRICTION] ** 2 < _SURE**2 * rest.variances[FRICTION] * rest.residuals.var():
        slopes[:, FRICTION] = 0.0
    fits = [_refit(slopes, residuals, first) for first in firsts[:-1]]
    return _by_the_shift(fits, problem.start[B2]) if fits[0].residuals.std() > slight else 0
