"""Waves as a moving ship meets them.

`heading` is the angle between the ship's course and the way that the waves travel: 0° in following seas,
90° in beam seas and 180° in head seas.
"""

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.physics import GRAVITY
from fastroll._core.types import Floats, PerRecord
from fastroll._spectra.result import Spectrum
from fastroll.seas._models import Sea, on_a_grid
from fastroll.seas._physics import wavenumber

_DIRECTIONS = 61
_CELLS = 4000


def _doppler(speed: float, heading: float) -> float:
    """The factor on f² in Reid's Doppler shift, s."""
    along = checks.not_negative("speed", speed) * np.cos(np.radians(checks.finite("heading", heading)))
    return float(2.0 * np.pi * along / GRAVITY)


def encounter_frequency(f: ArrayLike, speed: float, heading: float) -> PerRecord:
    """Hz, at `speed` in m/s and `heading` in degrees (180 is head seas).

    It is negative for the waves that the ship overtakes.
    """
    f = checks.real_array("f", f)
    return f - _doppler(speed, heading) * f**2


def _cumulative(sea: Spectrum, f: Floats) -> Floats:
    """The variance below each frequency."""
    grid, density = sea.f, sea.density
    below = np.append(0.0, np.cumsum(0.5 * (density[1:] + density[:-1]) * np.diff(grid)))
    f = np.clip(f, grid[0], grid[-1])
    left = np.searchsorted(grid, f, side="right") - 1
    return np.asarray(below[left] + 0.5 * (f - grid[left]) * (density[left] + np.interp(f, grid, density)))


def _met(sea: Spectrum, f: Floats, doppler: float) -> Floats:
    """The variance met in each cell of the grid, over the cell's width.

    In following seas up to three waves have one encounter frequency, and the density itself is infinite
    where two of them merge; the variance below an encounter frequency is always finite.
    """
    edges = np.concatenate([f[:1], 0.5 * (f[1:] + f[:-1]), f[-1:]])
    if doppler <= 1e-9:
        below = _cumulative(sea, 2.0 * edges / (1.0 + np.sqrt(1.0 - 4.0 * min(doppler, 0.0) * edges)))
    else:
        folded = np.minimum(edges, 0.25 / doppler)
        root = np.sqrt(np.maximum(1.0 - 4.0 * doppler * folded, 0.0))
        overtaken = (1.0 + np.sqrt(1.0 + 4.0 * doppler * edges)) / (2.0 * doppler)
        below = _cumulative(sea, 2.0 * folded / (1.0 + root))
        below += _cumulative(sea, overtaken) - _cumulative(sea, (1.0 + root) / (2.0 * doppler))
    return np.asarray(np.maximum(np.diff(below), 0.0) / np.diff(edges))


def cell_means(sea: Spectrum, f: Floats) -> Floats:
    """The sea's density on another grid, with its variance kept, however narrow its peaks."""
    return _met(sea, f, 0.0)


def _default_grid(sea: Spectrum, doppler: float) -> Floats:
    top = sea.f[-1] + abs(doppler) * sea.f[-1] ** 2
    return np.append(0.0, np.geomspace(0.01 * np.nan_to_num(sea.peak_frequency, nan=top), top, _CELLS))


def encounter_spectrum(
    sea: Sea | Spectrum, speed: float, heading: float, *, f: ArrayLike | None = None
) -> Spectrum:
    """A long-crested sea's spectrum against encounter frequency, with its variance kept.

    `speed` is in m/s, and `heading` in degrees: 0 is following seas and 180 head seas. Each value is the
    mean over its cell of the grid `f`, Hz, which by default holds the whole sea.
    """
    waves, doppler = on_a_grid(sea), _doppler(speed, heading)
    f = _default_grid(waves, doppler) if f is None else checks.frequencies("f", f)
    return Spectrum(f, _met(waves, f, doppler))


def slope_spectrum(
    sea: Sea | Spectrum,
    *,
    heading: float = 90.0,
    speed: float = 0.0,
    spreading: bool = True,
    f: ArrayLike | None = None,
) -> Spectrum:
    """The spectrum of the wave slope across the ship, in deg²/Hz, against encounter frequency.

    `heading` and `speed` are as for `encounter_spectrum`. With `spreading`, the waves' directions follow
    Reid's (8 / 3π) cos⁴ about the heading; without, the sea is long-crested.
    """
    waves, speed = on_a_grid(sea), checks.not_negative("speed", speed)
    spreading = checks.boolean("spreading", spreading)
    offsets = np.pi * ((np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS - 0.5) if spreading else np.zeros(1)
    headings = checks.finite("heading", heading) + np.degrees(offsets)
    shares = np.cos(offsets) ** 4 / np.sum(np.cos(offsets) ** 4) * np.sin(np.radians(headings)) ** 2
    if not speed:
        f = waves.f if f is None else checks.frequencies("f", f)
        return Spectrum(f, shares.sum() * np.degrees(wavenumber(f)) ** 2 * sea.at(f))
    slope = Spectrum(waves.f, np.degrees(wavenumber(waves.f)) ** 2 * waves.density)
    f = _default_grid(waves, _doppler(speed, 180.0)) if f is None else checks.frequencies("f", f)
    parts = (
        share * _met(slope, f, _doppler(speed, angle)) for share, angle in zip(shares, headings, strict=True)
    )
    return Spectrum(f, sum(parts, np.zeros(f.size)))
