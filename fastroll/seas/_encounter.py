"""Waves as a moving ship encounters them.

`heading` is the angle between the ship's course and the direction in which the waves travel: 0° in following seas,
90° in beam seas and 180° in head seas.
"""

import math
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.flags import warn
from fastroll._core.per_record import Numbers
from fastroll._core.physics import GRAVITY
from fastroll._core.types import Floats
from fastroll._spectra.result import Spectrum
from fastroll.seas._models import Sea, as_spectrum
from fastroll.seas._physics import wavenumber

_DIRECTIONS = 61  # number of wave directions in a short-crested sea
_CELLS = 4000  # number of frequencies in the default grid

_MEMORY = 60.0  # peak periods, after which the autocorrelation of even a swell is negligible
# The tolerance on the relative error in a synthesized record's variance. A larger error means that a narrow peak falls
# between the record's frequencies, or on one of them.
_MAX_ERROR = 0.005


def _doppler(speed: float, heading: float) -> float:
    """Return the coefficient of f² in Reid's Doppler shift, s."""
    along = checks.not_negative("speed", speed) * np.cos(np.radians(checks.finite("heading", heading)))
    return float(2.0 * np.pi * along / GRAVITY)


def encounter_frequency(f: ArrayLike, speed: float, heading: float) -> Numbers:
    """Return the frequency at which a moving ship encounters deep-water waves.

    Parameters
    ----------
    f
        The waves' frequencies, Hz.
    speed, heading
        The ship's speed, m/s, and its heading to the waves, degrees: 0 is following, 90 beam and 180 head seas.

    Returns
    -------
    float or numpy.ndarray
        Encounter frequency, Hz. It is negative for the waves that the ship overtakes.

    Examples
    --------
    >>> from fastroll import seas
    >>> print(seas.encounter_frequency(0.1, speed=8, heading=180).round(3))
    0.151
    """
    f = checks.real_array("f", f)
    return cast(Numbers, f - _doppler(speed, heading) * f**2)


def cumulative_variance(sea: Spectrum, f: Floats) -> Floats:
    """Return the sea's variance below each of the frequencies `f`."""
    grid = sea.f
    density = sea.density
    below = np.append(0.0, np.cumsum(0.5 * (density[1:] + density[:-1]) * np.diff(grid)))
    f = np.clip(f, grid[0], grid[-1])
    left = np.searchsorted(grid, f, side="right") - 1
    return np.asarray(below[left] + 0.5 * (f - grid[left]) * (density[left] + np.interp(f, grid, density)))


def _encounter_density(sea: Spectrum, f: Floats, doppler: float) -> Floats:
    """Return the mean density in each cell of the grid `f` of encounter frequencies.

    In following seas, up to three wave frequencies have the same encounter frequency, and the density is infinite
    where two of them merge. The cumulative variance is always finite, so it is differenced instead.
    """
    edges = np.concatenate([f[:1], 0.5 * (f[1:] + f[:-1]), f[-1:]])
    if doppler <= 1e-9:
        below = cumulative_variance(sea, 2.0 * edges / (1.0 + np.sqrt(1.0 - 4.0 * min(doppler, 0.0) * edges)))
    else:
        folded = np.minimum(edges, 0.25 / doppler)
        root = np.sqrt(np.maximum(1.0 - 4.0 * doppler * folded, 0.0))
        overtaken = (1.0 + np.sqrt(1.0 + 4.0 * doppler * edges)) / (2.0 * doppler)
        below = cumulative_variance(sea, 2.0 * folded / (1.0 + root))
        below += cumulative_variance(sea, overtaken) - cumulative_variance(
            sea, (1.0 + root) / (2.0 * doppler)
        )
    return np.asarray(np.maximum(np.diff(below), 0.0) / np.diff(edges))


def cell_means(sea: Spectrum, f: Floats) -> Floats:
    """Return the sea's mean density in each cell of another grid, which preserves the variance of narrow peaks."""
    return _encounter_density(sea, f, 0.0)


def _default_grid(sea: Spectrum, doppler: float) -> Floats:
    """Return a geometric grid of encounter frequencies, preceded by 0 Hz, that covers the whole sea."""
    top = sea.f[-1] + abs(doppler) * sea.f[-1] ** 2
    return np.append(0.0, np.geomspace(0.01 * np.nan_to_num(sea.peak_frequency, nan=top), top, _CELLS))


def encounter_spectrum(
    sea: Sea | Spectrum, speed: float, heading: float, *, f: ArrayLike | None = None
) -> Spectrum:
    """Convert a long-crested sea's spectrum to encounter frequency, preserving its variance.

    Parameters
    ----------
    sea
        A sea from `fastroll.seas`, or a `Spectrum` of wave elevation in m²/Hz.
    speed, heading
        The ship's speed, m/s, and its heading to the waves, degrees: 0 is following, 90 beam and 180 head seas.
    f
        The encounter frequencies, Hz. The default grid covers the whole sea.

    Returns
    -------
    Spectrum
        The density in m²/Hz. Each value is the mean over its cell of the grid.

    Examples
    --------
    >>> from fastroll import seas
    >>> encountered = seas.encounter_spectrum(seas.jonswap(3, 10), speed=8, heading=180)
    >>> print(round(encountered.significant_height, 1), round(encountered.peak_period, 1))
    3.0 6.6
    """
    waves = as_spectrum(sea)
    doppler = _doppler(speed, heading)
    f = _default_grid(waves, doppler) if f is None else checks.frequencies("f", f)
    return Spectrum(f, _encounter_density(waves, f, doppler))


def slope_spectrum(
    sea: Sea | Spectrum,
    *,
    heading: float = 90.0,
    speed: float = 0.0,
    spreading: bool = True,
    f: ArrayLike | None = None,
) -> Spectrum:
    """Return the spectrum of the transverse wave slope, against encounter frequency.

    Parameters
    ----------
    sea
        A sea from `fastroll.seas`, or a `Spectrum` of wave elevation in m²/Hz.
    heading, speed
        The ship's heading to the waves, degrees, where 90 is beam seas; and its speed, m/s.
    spreading
        If true, the wave directions are spread about the heading by Reid's (8 / 3π) cos⁴ law. If false, the sea is
        long-crested.
    f
        The encounter frequencies, Hz. The default grid covers the whole sea.

    Returns
    -------
    Spectrum
        The density in deg²/Hz.

    Examples
    --------
    >>> from fastroll import seas
    >>> print(round(seas.slope_spectrum(seas.swell(2.0, 12.0)).peak_period))
    12
    """
    waves = as_spectrum(sea)
    speed = checks.not_negative("speed", speed)
    spreading = checks.boolean("spreading", spreading)
    offsets: Floats = np.zeros(1)
    if spreading:
        offsets = np.pi * ((np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS - 0.5)
    headings = checks.finite("heading", heading) + np.degrees(offsets)
    shares = np.cos(offsets) ** 4 / np.sum(np.cos(offsets) ** 4) * np.sin(np.radians(headings)) ** 2
    if not speed:
        f = waves.f if f is None else checks.frequencies("f", f)
        return Spectrum(f, shares.sum() * np.degrees(wavenumber(f)) ** 2 * sea.at(f))
    slope = Spectrum(waves.f, np.degrees(wavenumber(waves.f)) ** 2 * waves.density)
    f = _default_grid(waves, _doppler(speed, 180.0)) if f is None else checks.frequencies("f", f)
    parts = (
        share * _encounter_density(slope, f, _doppler(speed, angle))
        for share, angle in zip(shares, headings, strict=True)
    )
    return Spectrum(f, sum(parts, np.zeros(f.size)))


def wave_record(
    sea: Sea | Spectrum, *, duration: float, fs: float, records: int | None = None, seed: int | None = None
) -> Floats:
    """Simulate a Gaussian record of the wave elevation at one point. The record does not repeat itself.

    Parameters
    ----------
    sea
        A sea from `fastroll.seas`, or a `Spectrum` of wave elevation in m²/Hz.
    duration, fs
        Duration, s, and sample rate, Hz. Waves above the Nyquist frequency are omitted.
    records
        Number of independent records, along a leading axis. By default there is one record and no such axis.
    seed
        Random seed. Record i depends only on the seed and on i. By default each call uses a new seed.

    Returns
    -------
    numpy.ndarray
        Wave elevation, m, positive up.

    Examples
    --------
    >>> from fastroll import seas
    >>> waves = seas.wave_record(seas.jonswap(3, 9), duration=1800, fs=2, records=100, seed=1)
    >>> print(waves.shape, (4 * waves.std()).round(1))
    (100, 3600) 3.0
    """
    from fastroll._engine import synthesis

    grid = as_spectrum(sea)
    (samples, fs) = synthesis.check_span(duration, fs)
    memory = _MEMORY * fs * grid.peak_period if grid.density.any() else 0.0
    generator = synthesis.GaussianRecords(sea.at, samples, fs, memory)
    if not math.isclose(generator.variance, grid.moment(0, up_to=0.5 * fs), rel_tol=_MAX_ERROR):
        generator = synthesis.GaussianRecords(lambda f: cell_means(grid, f), samples, fs, memory)
    if generator.variance < 0.9 * sea.variance:
        warn(
            f"at fs={fs:g} Hz the record holds only {generator.variance / sea.variance:.0%} of the sea's variance"
        )
    return synthesis.generate(generator.fill, samples, records, checks.seed(seed), None)
