"""Gravity, and how it shows in an accelerometer."""

import numpy as np

from fastroll_kernels.support.types import Bools, Floats

GRAVITY = 9.80665  # m/s²
_AT_REST = (0.8, 1.15)  # a vertical accelerometer's mean, in g: tilted by up to 35°, or scaled 15% too high


def shows_gravity(level: Floats | float, g: float = GRAVITY) -> Bools:
    """Whether a vertical accelerometer's mean is about +1 g, in a unit in which that is `g`."""
    return np.asarray((_AT_REST[0] * g < level) & (level < _AT_REST[1] * g))


def exceeds_gravity(level: Floats | float) -> Bools:
    """Whether a mean is more than any accelerometer on a ship would read in m/s²."""
    return np.asarray(np.abs(level) >= _AT_REST[1] * GRAVITY)
