"""Fit a Weibull distribution to the highest crests of a record: P(crest > x) = exp(-(x / scale)^shape).

The fit is a straight line on Weibull paper, log x against log(-log P). Only the highest crests are used, because the
many small ones say little about the tail. Each is weighted by the inverse of its variance on that paper.
"""

from typing import NamedTuple

import numpy as np

from fastroll._core.flags import Flag, flag_where
from fastroll._core.types import Floats, Ints

_TAIL = 0.3  # the fraction of the crests that is fitted
_MIN_CRESTS = 100  # with fewer, the tail's shape is hardly known
_MIN_FITTED = 3
# A fit is poor if a crest lies this many standard deviations from the line, and is off by this fraction too.
_MAX_DEVIATION = 4.0
_MAX_MISFIT = 0.1


class WeibullFit(NamedTuple):
    """The fitted line, log x = intercept + slope·log(-log P), and its flags. Each has one value per record."""

    intercept: Floats
    slope: Floats
    flags: Ints

    def level(self, exceedance: Floats) -> Floats:
        """Return the level that this fraction of the crests exceeds. It is NaN for a fraction of 1 or more."""
        with np.errstate(all="ignore"):
            reduced = np.log(-np.log(np.where(exceedance < 1.0, exceedance, np.nan)))
            return np.asarray(np.exp(self.intercept + self.slope * reduced))


def fit_weibull(crests: Floats) -> WeibullFit:
    """Fit each record's crests, which lie along the last axis and are padded with NaN."""
    count = np.count_nonzero(~np.isnan(crests), axis=-1, keepdims=True)
    highest = -np.sort(-crests)[..., : int(_TAIL * crests.shape[-1]) + 1]
    with np.errstate(all="ignore"):
        exceedance = (np.arange(highest.shape[-1]) + 0.56) / (count + 0.12)  # Gringorten's plotting positions
        is_fitted = (exceedance <= _TAIL) & (highest > 0.0)
        weights = np.where(is_fitted, count * exceedance * np.log(exceedance) ** 2 / (1.0 - exceedance), 0.0)

        def mean(values: Floats) -> Floats:
            return np.asarray(
                np.sum(weights * values, -1, keepdims=True) / weights.sum(axis=-1, keepdims=True)
            )

        reduced = np.where(is_fitted, np.log(-np.log(exceedance)), 0.0)
        logs = np.where(is_fitted, np.log(highest), 0.0)
        centred = reduced - mean(reduced)
        slope = mean(centred * logs) / mean(centred**2)
        slope[is_fitted.sum(axis=-1) < _MIN_FITTED] = np.nan
        intercept = mean(logs) - slope * mean(reduced)
        misfits = abs(logs - intercept - slope * reduced)
        is_off = (misfits * np.sqrt(weights) > _MAX_DEVIATION * slope) & (misfits > _MAX_MISFIT)
    flags = flag_where(count[..., 0] < _MIN_CRESTS, Flag.FEW_CYCLES) | flag_where(
        is_off.any(axis=-1), Flag.POOR_FIT
    )
    return WeibullFit(intercept[..., 0], slope[..., 0], flags)
