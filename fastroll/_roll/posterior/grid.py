"""The points on which a posterior lies, in hertz and seconds."""

import math
from typing import NamedTuple, Self

import numpy as np

from fastroll._core.types import Band, Floats
from fastroll_kernels.posterior.cells import LOWEST
from fastroll_kernels.posterior.inference import POINT_WIDTH, POINTS

TRAINED_PERIODS = (0.4, 55.0)  # seconds
MIN_CYCLES = 12.0  # in a record; few training records had fewer
# Seconds. If a band is centred outside _CENTRES, time is scaled to put its centre at _USUAL_PERIOD.
_CENTRES = (0.6, 35.0)
_USUAL_PERIOD = 12.0


def time_scale(band: Band | None) -> float:
    """Return the factor on the sample rate that moves a band to periods on which the network was trained."""
    if band is None:
        return 1.0
    centre = 1.0 / math.sqrt(band[0] * band[1]) if band[0] else 2.0 / band[1]
    return 1.0 if _CENTRES[0] <= centre <= _CENTRES[1] else centre / _USUAL_PERIOD


def hertz(places: Floats) -> Floats:
    """Convert positions on the grid to frequencies, in Hz of the scaled clock."""
    return np.asarray(LOWEST * np.exp(POINT_WIDTH * places))


class Span(NamedTuple):
    """The range of grid points at which the ship's period may lie. Its own positions count from `first`."""

    first: int
    stop: int
    scale: float

    @classmethod
    def of(cls, band: Band | None) -> Self:
        """Return the points of the caller's band, or those of the trained periods if there is none."""
        scale = time_scale(band)
        edges = scale * np.array(band) if band else 1.0 / np.array(TRAINED_PERIODS[::-1])
        low, high = np.log(np.maximum(edges, LOWEST) / LOWEST) / POINT_WIDTH
        first = min(math.floor(low), POINTS - 2)
        return cls(first, min(max(math.ceil(high), first + 2), POINTS), scale)

    @classmethod
    def whole(cls, band: Band | None) -> Self:
        """Return every point of the grid, with the time scale of the given band."""
        return cls(0, POINTS, time_scale(band))

    @property
    def points(self) -> int:
        """The number of points."""
        return self.stop - self.first

    def frequency(self, places: Floats) -> Floats:
        """Convert positions in this range to frequencies in Hz."""
        return hertz(self.first + places) / self.scale

    def curve(self, probabilities: Floats) -> tuple[Floats, Floats]:
        """Convert probabilities by point (the last axis) to rising periods and a density per second."""
        period = 1.0 / self.frequency(np.arange(self.points)[::-1] + 0.5)
        return period, probabilities[..., ::-1] / (period * POINT_WIDTH)
