"""The whole posterior of a ship's natural period."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from fastroll._core import checks
from fastroll._core.per_record import Counts, Numbers, Truths
from fastroll._core.result import Result
from fastroll_kernels.support.types import Floats


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Result):
    """How likely each natural period is. It may have two humps, as when a swell could pass for the resonance."""

    period: Floats
    """Seconds, rising in steps of just under 1%."""
    density: Floats
    """Per second, with an area of 1; period is the last axis. NaN for a record with no spectrum."""
    used_pitch: Truths
    """Whether pitch had a say. It has none if it is missing, dead, noise or a copy of roll."""
    used_heave: Truths
    """Likewise."""
    decays: Counts
    """How many free decays it rests on, if the record is a rolling test; otherwise 0."""

    _AXIS, _CURVES = "period", ("density",)
    _SUMMARY = ("used_pitch", "used_heave", "decays")

    def quantile(self, q: float) -> Numbers:
        """The period, s, under which the ship's lies with the chance `q`."""
        q, step = checks.fraction("q", q), math.log(self.period[1] / self.period[0])
        chances = self.density * self.period
        chances /= chances.sum(axis=-1, keepdims=True)
        below = np.cumsum(chances, axis=-1)
        point = np.argmax(below >= q * below[..., -1:], axis=-1)[..., None]
        beyond = (np.take_along_axis(below, point, -1) - q) / np.take_along_axis(chances, point, -1)
        return cast(Numbers, (self.period[point] * np.exp(step * (0.5 - beyond)))[..., 0][()])

    def __repr__(self) -> str:
        return (
            f"Posterior(shape={self.density.shape}, period={self.period[0]:.3g} to {self.period[-1]:.3g} s)"
        )
