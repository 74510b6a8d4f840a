"""Detection of an accelerometer's unit and direction from the gravity in its readings.

The result does not depend on what the file or the user states. All code that needs this test uses this module.
"""

from typing import NamedTuple

import numpy as np

from fastroll._core.physics import GRAVITY
from fastroll_kernels.support.types import Bools, Floats

SIZES = {"g": GRAVITY, "m/s²": 1.0, "ft/s²": 0.3048, "cm/s²": 0.01, "mg": GRAVITY / 1000.0}  # in m/s²
_AT_REST = (0.8, 1.15)  # a vertical accelerometer's mean, in g: tilted by up to 35°, or scaled 15% too high
_MAX_PROBES = 2000  # samples per record that are examined


class Gravity(NamedTuple):
    """The gravity found in accelerometer readings. Each field has one value per record."""

    level: Floats  # the median reading
    # The size of the unit in which `level` is 1 g, in m/s². NaN if no unit fits, or if the motion hides gravity.
    size: Floats


def shows_gravity(level: Floats | float) -> Bools:
    """Return whether a vertical accelerometer's mean, m/s², is about +1 g."""
    return np.asarray((_AT_REST[0] * GRAVITY < level) & (level < _AT_REST[1] * GRAVITY))


def exceeds_gravity(level: Floats | float) -> Bools:
    """Return whether a mean, m/s², is larger in magnitude than any accelerometer on a ship would read."""
    return np.asarray(np.abs(level) >= _AT_REST[1] * GRAVITY)


def gravity_in(readings: Floats) -> Gravity:
    """Find gravity in the readings of a vertical accelerometer. Time is the last axis.

    Quartiles are used, because dropouts hardly affect them.
    """
    stride = readings.shape[-1] // _MAX_PROBES + 1
    probes = np.sort(readings[..., ::stride], axis=-1)  # NaN sorts last
    known = np.count_nonzero(~np.isnan(probes), axis=-1, keepdims=True)
    ranks = (np.maximum(known - 1, 0) * np.array([0.25, 0.5, 0.75]) + 0.5).astype(int)
    low, level, high = np.moveaxis(np.take_along_axis(probes, ranks, -1), -1, 0)
    sizes = np.array(list(SIZES.values()))
    mismatch = np.nan_to_num(abs(abs(level)[..., None] * sizes - GRAVITY))
    size = sizes[mismatch.argmin(axis=-1)]
    with np.errstate(invalid="ignore"):
        is_gravity = shows_gravity(abs(level) * size) & (abs(level) > high - low)
        return Gravity(level, np.where(is_gravity, size, np.nan))


def unit_of(size: float) -> str | None:
    """Return the name of the acceleration unit with this size in m/s², or None if there is none."""
    return next((unit for unit, its_size in SIZES.items() if its_size == size), None)
