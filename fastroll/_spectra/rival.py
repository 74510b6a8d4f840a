"""Two swells may be so nearly as high that chance decides which one gives the peak period."""

import math

import numpy as np

from fastroll._spectra.result import Spectrum

_APART = 1.2  # the ratio of frequencies from which two peaks are not one


def rival_notes(density: Spectrum) -> list[str]:
    """Of one estimated spectrum: a peak elsewhere that is lower by less than the standard error of their ratio."""
    values, f = np.nan_to_num(density.density), density.f
    is_peak = np.r_[False, (values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]), False]
    is_far = (f > _APART * density.peak_frequency) | (f < density.peak_frequency / _APART)
    rivals = np.where(is_peak & is_far, values, 0.0)
    if rivals.max() <= values.max() * math.exp(-math.sqrt(4.0 / density.dof)):
        return []
    return [
        f"A second peak, at {1.0 / f[rivals.argmax()]:.3g} s, is about as high: either could be the peak period"
    ]
