"""Deep-water dispersion and Froude scaling."""

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.physics import GRAVITY
from fastroll._core.types import PerRecord

_FROUDE_POWERS = {
    "length": 1.0,
    "time": 0.5,
    "frequency": -0.5,
    "speed": 0.5,
    "acceleration": 0.0,
    "angle": 0.0,
    "mass": 3.0,
    "force": 3.0,
    "moment": 4.0,
    "inertia": 5.0,
}


def wavenumber(f: ArrayLike) -> PerRecord:
    """Radians a metre, of deep-water waves of frequency `f`, Hz."""
    return (2.0 * np.pi * checks.real_array("f", f)) ** 2 / GRAVITY


def wavelength(f: ArrayLike) -> PerRecord:
    """Metres, of deep-water waves of frequency `f`, Hz."""
    with np.errstate(divide="ignore"):
        return 2.0 * np.pi / wavenumber(f)


def froude_factor(quantity: str, scale: float) -> float:
    """What a model's value is multiplied by for a ship `scale` times as long, in water of the same density.

    `quantity` is length, time, frequency, speed, acceleration, angle, mass, force, moment or inertia.
    """
    return float(
        checks.positive("scale", scale) ** _FROUDE_POWERS[checks.one_of("quantity", quantity, _FROUDE_POWERS)]
    )
