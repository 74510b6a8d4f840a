"""The points on which a posterior lies, in hertz and seconds."""

import math
from typing import NamedTuple, Self

import numpy as np

from fastroll._core.types import Band, Floats
from fastroll_kernels.posterior.cells import LOWEST
from fastroll_kernels.posterior.inference import POINT_WIDTH, POINTS

TRAINED_PERIODS = (0.4, 55.0)  # seconds
MIN_CYCLES = 12.0  # in a record; few training records had fewer
_CENTRES = (0.6, 35.0)  # seconds. A band that is centred outside these is scaled, as a model's would be, to
_USUAL_PERIOD = 12.0


def time_scale(band: Band | None) -> float:
    """What the rate is multiplied by, so that a given band lies where the network knows ships."""
    if band is None:
        return 1.0
    centre = 1.0 / math.sqrt(band[0] * band[1]) if band[0] else 2.0 / band[1]
    return 1.0 if _CENTRES[0] <= centre <= _CENTRES[1] else centre / _USUAL_PERIOD


def hertz(places: Floats) -> Floats:
    """By the scaled clock."""
    return np.asarray(LOWEST * np.exp(POINT_WIDTH * places))


class Span(NamedTuple):
    """The points at which a ship may lie. Its own places count from `first`."""

    first: int
    stop: int
    scale: float

    @classmethod
    def of(cls, band: Band | None) -> Self:
        """Those of the caller's band, or else of the training."""
        scale = time_scale(band)
        edges = scale * np.array(band) if band else 1.0 / np.array(TRAINED_PERIODS[::-1])
        low, high = np.log(np.maximum(edges, LOWEST) / LOWEST) / POINT_WIDTH
        first = min(math.floor(low), POINTS - 2)
        return cls(first, min(max(math.ceil(high), first + 2), POINTS), scale)

    @classmethod
    def whole(cls, band: Band | None) -> Self:
        """Every point, by the clock of that band."""
        return cls(0, POINTS, time_scale(band))

    @property
    def points(self) -> int:
        return self.stop - self.first

    def frequency(self, places: Floats) -> Floats:
        """Hz."""
        return hertz(self.first + places) / self.scale

    def curve(self, chances: Floats) -> tuple[Floats, Floats]:
        """Rising periods, and the density per second at each. Points are the last axis."""
        period = 1.0 / self.frequency(np.arange(self.points)[::-1] + 0.5)
        return period, chances[..., ::-1] / (period * POINT_WIDTH)
