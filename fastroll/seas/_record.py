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
    """Gaussian wave elevation at one point, which never repeats.

    Parameters
    ----------
    sea
        One of `fastroll.seas`, or a `Spectrum` of wave elevation in m²/Hz.
    duration, fs
        Seconds, and the sample rate in Hz. Waves above the Nyquist frequency are left out.
    records
        How many independent records, along a leading axis. By default one, with no such axis.
    seed
        Record i depends only on this and on i. By default a fresh one.

    Returns
    -------
    numpy.ndarray
        Metres, positive up.

    Examples
    --------
    >>> from fastroll import seas
    >>> waves = seas.wave_record(seas.jonswap(3, 9), duration=1800, fs=2, records=100, seed=1)
    >>> print(waves.shape, (4 * waves.std()).round(1))
    (100, 3600) 3.0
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
