"""Detect two peaks of such similar height that sampling error decides which one gives the peak period."""

import math

import numpy as np

from fastroll._spectra.result import Spectrum

_MIN_FREQUENCY_RATIO = 1.2  # two peaks are distinct if the ratio of their frequencies exceeds this


def rival_notes(density: Spectrum) -> list[str]:
    """Return a note if one estimated spectrum has a second peak that is about as high as the first.

    The second peak must be lower by less than the standard error of the ratio of the two.
    """
    values = np.nan_to_num(density.density)
    f = density.f
    is_peak = np.r_[False, (values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]), False]
    is_far = (f > _MIN_FREQUENCY_RATIO * density.peak_frequency) | (
        f < density.peak_frequency / _MIN_FREQUENCY_RATIO
    )
    rivals = np.where(is_peak & is_far, values, 0.0)
    if rivals.max() <= values.max() * math.exp(-math.sqrt(4.0 / density.dof)):
        return []
    period = 1.0 / f[rivals.argmax()]
    return [f"A second peak, at {period:.3g} s, is about as high: either could be the peak period"]
