"""A record of a sea."""

import math

from fastroll._core import checks
from fastroll._core.flags import warn
from fastroll._core.types import Floats
from fastroll._spectra.result import Spectrum
from fastroll.seas._encounter import cell_means
from fastroll.seas._models import Sea, on_a_grid

_MEMORY = 60.0  # peak periods, after which even a swell has forgotten itself
# In the variance. More means a peak that falls between the record's frequencies, or on one.
_MOST_ERROR = 0.005


def wave_record(
    sea: Sea | Spectrum, *, duration: float, fs: float, records: int | None = None, seed: int | None = None
) -> Floats:
    """Gaussian wave elevation, m, at one point: `duration` seconds at `fs` Hz, which never repeats.

    Waves above the Nyquist frequency are left out. `records` adds a leading axis of independent records.
    """
    from fastroll._engine import synthesis

    grid, (samples, fs) = on_a_grid(sea), synthesis.check_span(duration, fs)
    memory = _MEMORY * fs * grid.peak_period if grid.density.any() else 0.0
    maker = synthesis.GaussianRecords(sea.at, samples, fs, memory)
    if not math.isclose(maker.variance, grid.moment(0, up_to=0.5 * fs), rel_tol=_MOST_ERROR):
        maker = synthesis.GaussianRecords(lambda f: cell_means(grid, f), samples, fs, memory)
    if maker.variance < 0.9 * sea.variance:
        warn(
            f"at fs={fs:g} Hz the record holds only {maker.variance / sea.variance:.0%} of the sea's variance"
        )
    return synthesis.generate(maker.fill, samples, records, checks.seed(seed), None)
