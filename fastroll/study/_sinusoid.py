"""The error of the peak for a truncated sinusoid (Reid's Appendix A)."""

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats, PerRecord


def sinusoid_error(cycles: ArrayLike, phase: ArrayLike = 0.0, *, remove_mean: bool = True) -> PerRecord:
    """How far off the spectrum's peak is, for one segment of cos(2π t / period + phase).

    The error comes from the peak's mirror image at the negative frequency, and from the mean.

    Parameters
    ----------
    cycles, phase
        The segment's length in periods, and the phase at its start in degrees. They broadcast.
    remove_mean
        Take the segment's mean off first.

    Returns
    -------
    float or numpy.ndarray
        A fraction of the true frequency.

    Examples
    --------
    >>> from fastroll import study
    >>> print(abs(study.sinusoid_error(7.0, [0, 45, 90])).max() < 0.01)
    True
    """
    cycles, phase = (
        v[..., None]
        for v in np.broadcast_arrays(checks.real_array("cycles", cycles), checks.real_array("phase", phase))
    )
    if not ((cycles > 0.0) & np.isfinite(cycles + phase)).all():
        raise FastrollError("cycles must be positive, and cycles and phase finite")
    remove_mean = checks.boolean("remove_mean", remove_mean)
    at_centre = np.exp(1j * (np.radians(phase) + np.pi * cycles))

    def transform(x: Floats) -> Floats:  # x is in cycles a segment
        return np.asarray(at_centre * np.sinc(x - cycles) + at_centre.conj() * np.sinc(x + cycles))

    peak, reach, mean = cycles, 1.5, transform(0.0 * cycles) if remove_mean else 0.0
    for _ in range(8):
        x = np.maximum(peak + np.linspace(-reach, reach, 41), 0.0)
        power = abs(transform(x) - mean * np.sinc(x))
        peak, reach = np.take_along_axis(x, power.argmax(axis=-1)[..., None], axis=-1), reach / 20.0
    return (peak / cycles - 1.0)[..., 0][()]
