"""Deep-water dispersion and Froude scaling."""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.per_record import Numbers
from fastroll._core.physics import GRAVITY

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


def wavenumber(f: ArrayLike) -> Numbers:
    """Return the wavenumber of deep-water waves.

    Parameters
    ----------
    f
        The waves' frequencies, Hz.

    Returns
    -------
    float or numpy.ndarray
        Wavenumber, rad/m.

    Examples
    --------
    >>> from fastroll import seas
    >>> print(seas.wavenumber(0.1).round(4))
    0.0403
    """
    return cast(Numbers, (2.0 * np.pi * checks.real_array("f", f)) ** 2 / GRAVITY)


def wavelength(f: ArrayLike) -> Numbers:
    """Return the wavelength of deep-water waves.

    Parameters
    ----------
    f
        The waves' frequencies, Hz.

    Returns
    -------
    float or numpy.ndarray
        Wavelength, m.

    Examples
    --------
    >>> from fastroll import seas
    >>> print(seas.wavelength(0.1).round())
    156.0
    """
    with np.errstate(divide="ignore"):
        return 2.0 * np.pi / wavenumber(f)


def froude_factor(quantity: str, scale: float) -> float:
    """Return the Froude factor that converts a model's value to full scale, in water of the same density.

    Parameters
    ----------
    quantity
        "length", "time", "frequency", "speed", "acceleration", "angle", "mass", "force", "moment" or "inertia".
    scale
        The ship's length divided by the model's.

    Returns
    -------
    float
        The factor to multiply the model's value by. It is a power of `scale`.

    Examples
    --------
    >>> from fastroll import seas
    >>> seas.froude_factor("time", 49)
    7.0
    """
    ratio = checks.positive("scale", scale)
    power = _FROUDE_POWERS[checks.one_of("quantity", quantity, _FROUDE_POWERS)]
    return float(ratio**power)
