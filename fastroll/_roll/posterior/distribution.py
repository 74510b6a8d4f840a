"""The whole posterior of a ship's natural period."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from fastroll._core import checks
from fastroll._core.froude import PER_TIME, TIME, dimensions
from fastroll._core.per_record import Counts, Numbers, Truths
from fastroll._core.result import Result
from fastroll_kernels.support.types import Floats


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Result):
    """The probability density of the natural period. It may have two modes, as when a swell resembles a resonance."""

    period: Floats
    """The periods, in seconds, rising in steps of just under 1%."""
    density: Floats
    """Probability per second, with period as the last axis. It is NaN for a record that has no spectrum."""
    used_pitch: Truths
    """Whether pitch was used. It is not if it is missing, constant, only noise, or a copy of roll."""
    used_heave: Truths
    """Whether heave was used, by the same rules as for pitch."""
    decays: Counts
    """The number of free decays that were fitted, if the record is a rolling test; otherwise 0."""

    _AXIS = "period"
    _CURVES = ("density",)
    _SUMMARY = ("used_pitch", "used_heave", "decays")
    _DIMENSIONS = dimensions(period=TIME, density=PER_TIME)

    def quantile(self, q: float) -> Numbers:
        """Return the period, in seconds, that the true one is under with the probability `q`."""
        q = checks.fraction("q", q)
        step = math.log(self.period[1] / self.period[0])
        probabilities = self.density * self.period
        probabilities /= probabilities.sum(axis=-1, keepdims=True)
        below = np.cumsum(probabilities, axis=-1)
        point = np.argmax(below >= q * below[..., -1:], axis=-1)[..., None]
        beyond = (np.take_along_axis(below, point, -1) - q) / np.take_along_axis(probabilities, point, -1)
        return cast(Numbers, (self.period[point] * np.exp(step * (0.5 - beyond)))[..., 0][()])

    def __repr__(self) -> str:
        return (
            f"Posterior(shape={self.density.shape}, period={self.period[0]:.3g} to {self.period[-1]:.3g} s)"
        )
