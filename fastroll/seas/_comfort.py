"""How strong a vertical motion feels (Wilson)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.types import PerRecord
from fastroll._spectra import Spectrum, spectrum
from fastroll.seas._models import Sea

_LEAST_BINS = 2.5  # under which the window has smeared the mean and the drift
_FELT = 0.05  # of the peak acceleration density; dividing anything weaker by ω⁴ only magnifies noise


def subjective_motion(
    motion: Sea | Spectrum | ArrayLike,
    fs: float | None = None,
    *,
    truncate: float | None = 6,
    cutoff: float | None = None,
    acceleration: bool = False,
) -> PerRecord:
    """The subjective magnitude of a vertical motion, by Wilson's formula in the moments m4 and m6.

    Parameters
    ----------
    motion
        A sea, which a cork follows; a `Spectrum` of displacement in metres; or records of acceleration in
        m/s², which need `fs`.
    fs
        The records' sample rate, Hz.
    truncate
        Leave out frequencies above this multiple of the displacement spectrum's peak; Wilson advises 6.
        None keeps them all, which is an error for a sea, whose moments then diverge.
    cutoff
        Leave out frequencies above this many Hz, in place of `truncate`.
    acceleration
        The `Spectrum` is of acceleration in m/s².

    Examples
    --------
    >>> import fastroll
    >>> print(round(fastroll.subjective_motion(fastroll.seas.ittc(3.0)), 2))
    5.14
    """
    acceleration = checks.boolean("acceleration", acceleration)
    if not isinstance(motion, Sea | Spectrum):
        motion, acceleration = spectrum(motion, fs), True
    elif fs is not None or (acceleration and isinstance(motion, Sea)):
        raise FastrollError("fs is only for a record, and a sea is never a spectrum of acceleration")

    if cutoff is not None:
        limit = checks.positive("cutoff", cutoff, "Hz")
    elif truncate is None or truncate == math.inf:
        limit = math.inf
    else:
        peak = (
            _displacement_peak(motion)
            if acceleration and isinstance(motion, Spectrum)
            else motion.peak_frequency
        )
        limit = checks.positive("truncate", truncate) * np.nan_to_num(peak, nan=math.inf)
    orders = (0, 2) if acceleration else (4, 6)  # an acceleration's density is ω⁴ times the displacement's
    m4, m6 = (math.tau**n * motion.moment(n, up_to=limit) for n in orders)
    with np.errstate(all="ignore"):
        weight = 3.087 + 1.392 * np.log(np.sqrt(np.divide(m6, m4)) / math.tau) ** 2
    return np.where(m4 == 0.0, 0.0, m4**0.715 * weight)[()]


def _displacement_peak(acceleration: Spectrum) -> PerRecord:
    f, density = acceleration.f, acceleration.density
    strong = density >= _FELT * np.fmax.reduce(density, axis=-1, keepdims=True)
    felt = strong & (f > _LEAST_BINS / (acceleration.segment or math.inf))
    return Spectrum(f, np.where(felt, density, 0.0) / np.maximum(f, 1e-30) ** 4).peak_frequency
