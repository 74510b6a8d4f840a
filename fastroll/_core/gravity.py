"""What gravity shows of an accelerometer, whatever its file or its user says. All that needs to know asks here."""

from typing import NamedTuple

import numpy as np

from fastroll._core.physics import GRAVITY
from fastroll_kernels.support.types import Bools, Floats

SIZES = {"g": GRAVITY, "m/s²": 1.0, "ft/s²": 0.3048, "cm/s²": 0.01, "mg": GRAVITY / 1000.0}  # in m/s²
_AT_REST = (0.8, 1.15)  # a vertical accelerometer's mean, in g: tilted by up to 35°, or scaled 15% too high
_PROBES = 2000  # samples


class Gravity(NamedTuple):
    """A value for each record."""

    level: Floats  # the usual reading
    size: (
        Floats  # of the unit in which that is 1 g, in m/s²; NaN if there is none, or it is lost in the motion
    )


def shows_gravity(level: Floats | float) -> Bools:
    """Whether a vertical accelerometer's mean, m/s², is about +1 g."""
    return np.asarray((_AT_REST[0] * GRAVITY < level) & (level < _AT_REST[1] * GRAVITY))


def exceeds_gravity(level: Floats | float) -> Bools:
    """Whether a mean is more than any accelerometer on a ship would read in m/s²."""
    return np.asarray(np.abs(level) >= _AT_REST[1] * GRAVITY)


def gravity_in(readings: Floats) -> Gravity:
    """Of a vertical axis, with time last. It goes by quartiles, which dropouts do not move."""
    probes = np.sort(readings[..., :: readings.shape[-1] // _PROBES + 1], axis=-1)  # gaps go last
    known = np.count_nonzero(~np.isnan(probes), axis=-1, keepdims=True)
    ranks = (np.maximum(known - 1, 0) * np.array([0.25, 0.5, 0.75]) + 0.5).astype(int)
    low, level, high = np.moveaxis(np.take_along_axis(probes, ranks, -1), -1, 0)
    sizes = np.array(list(SIZES.values()))
    size = sizes[np.nan_to_num(abs(abs(level)[..., None] * sizes - GRAVITY)).argmin(axis=-1)]
    with np.errstate(invalid="ignore"):
        return Gravity(
            level, np.where(shows_gravity(abs(level) * size) & (abs(level) > high - low), size, np.nan)
        )


def unit_of(size: float) -> str | None:
    return next((unit for unit, its_size in SIZES.items() if its_size == size), None)
