"""Theoretical errors of the peak method: the distribution of the highest bin, and the error for a sinusoid."""

import functools
import math
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.per_record import Numbers
from fastroll._core.result import Result
from fastroll._core.types import Band, Floats
from fastroll._engine import memory, threads
from fastroll._engine.records import Records
from fastroll._roll.ship import Ship, check_ship, roll_density
from fastroll._spectra import Spectrum
from fastroll.seas import Sea
from fastroll_kernels.simulation.peak_probabilities import (
    TERMS,
    TOGETHER,
    Quadrature,
    fill_peak_probabilities,
)
from fastroll_kernels.support.types import Samples

_SEGMENTS = (0.1, 1e6)  # the values of m for which SciPy's gamma functions are good enough
_TAIL = 1e-13  # the probability that is left out at each end of the integral
_STEPS_PER_SCALE = 2.4  # the trapezoid rule's error falls as exp(-π² times this)
_MAX_BINS = 10_000_000


@functools.lru_cache(maxsize=16)
def _quadrature(m: float, octaves_of_bins: int) -> Quadrature:
    """Return the quadrature tables for averages of `m` periodograms with up to 2**octaves_of_bins bins.

    The step suits a flat spectrum, whose highest value has the narrowest distribution.
    """
    from scipy import special

    def log_pdf(t: Floats) -> Floats:
        return np.asarray(m * (t - np.expm1(t)) + (m * math.log(m) - m - math.lgamma(m)))

    rare = 0.05 * 0.5**octaves_of_bins
    scale = rare / math.exp(log_pdf(np.log(special.gammainccinv(m, rare) / m)))
    step = min(scale, 0.4) / _STEPS_PER_SCALE
    top = math.log(special.gammainccinv(m, _TAIL * rare) / m)
    rows = math.ceil((top - math.log(special.gammaincinv(m, _TAIL) / m)) / step) + 2
    places = 0.5 * np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)
    t = top + step * (places - np.arange(rows + -rows % TOGETHER)[:, None])
    above = special.gammaincc(m, m * np.exp(t))
    log_cdf = np.where(
        above < 0.5, np.log1p(-np.minimum(above, 0.5)), np.log(special.gammainc(m, m * np.exp(t)))
    )
    to_powers = np.vander(places, increasing=True)
    tables = (
        np.pad(np.linalg.solve(to_powers, values.T).T.ravel(), (TOGETHER * TERMS, 0))
        for values in (log_cdf, np.exp(log_pdf(t) - log_cdf))
    )
    return Quadrature(step, *map(memory.copy, tables))


def _fault_of(density: Samples) -> str:
    """Return the words for what is wrong with a density that the kernel rejected."""
    if not np.isfinite(density).all():
        return "not finite"
    return "negative" if density.any() else "all zero"


def peak_probabilities(density: ArrayLike, m: float, *, workers: int | None = None) -> Floats:
    """Return the probability that each bin is the highest in an average of `m` periodograms (Reid's Eq. 59).

    It is valid for independent bins, which are 1 / segment apart. It is not valid for a zero-padded grid.

    Parameters
    ----------
    density
        The true spectrum, on any scale. Frequency is the last axis; leading axes are a batch.
    m
        Number of segments averaged, or half the degrees of freedom. It need not be an integer.
    workers
        Number of threads. By default, one per core that this process may use.

    Returns
    -------
    numpy.ndarray
        The probabilities, shaped like `density`, with an absolute error below 1e-9. They are not rescaled to sum to 1.

    Examples
    --------
    >>> import fastroll
    >>> fastroll.peak_probabilities([1.0, 3.0], m=1).round(9)
    array([0.25, 0.75])
    """
    if not _SEGMENTS[0] <= checks.positive("m", m) <= _SEGMENTS[1]:
        raise FastrollError(f"m must be from {_SEGMENTS[0]:g} to {_SEGMENTS[1]:g}, not {m!r}")
    spectra = Records("density", density, least=1)
    rule = _quadrature(float(m), (spectra.length - 1).bit_length())
    out = np.empty((spectra.count, spectra.length))

    def work(start: int, stop: int) -> None:
        block = spectra.block(start, stop)
        by_bin = np.empty((2, spectra.length))
        by_cell = memory.empty((3, rule.log_cdf.size - (TOGETHER - 1) * TERMS))
        row = fill_peak_probabilities(block, rule, by_bin, by_cell, out[start:stop])
        if row >= 0:
            fault = _fault_of(block[row])
            where = f" in spectrum {start + row}" if spectra.shape else ""
            raise FastrollError(
                f"density must be finite, not negative and not all zero, but is {fault}{where}"
            )

    block_size = threads.block_size(4 * spectra.length + rule.log_cdf.size)
    threads.run_blocks(work, spectra.count, block_size, workers)
    return out.reshape(*spectra.shape, -1)


@dataclass(frozen=True, repr=False, eq=False)
class Distribution(Result):
    """The distribution of the highest bin's frequency."""

    f: Floats
    """Each bin's frequency, Hz."""
    probabilities: Floats
    """Each bin's probability of being the highest."""

    _DERIVED = ("mean", "std")
    _AXIS = "f"
    _CURVES = ("probabilities",)
    _SUMMARY = ("mean", "std")

    @property
    def mean(self) -> float:
        """Mean frequency of the highest bin, Hz."""
        return float(self.probabilities @ self.f)

    @property
    def std(self) -> float:
        """Standard deviation of the highest bin's frequency, Hz."""
        return math.sqrt(self.probabilities @ (self.f - self.mean) ** 2)

    def quantile(self, q: ArrayLike) -> Numbers:
        """Return the lowest frequency, Hz, at or below which the fraction `q` of the estimates lie."""
        below = np.searchsorted(np.cumsum(self.probabilities), checks.shares("q", q) - 1e-9)
        return cast(Numbers, self.f[np.minimum(below, self.f.size - 1)])

    def __repr__(self) -> str:
        return f"Distribution(mean={self.mean:.4g} Hz, std={self.std:.2g} Hz)"


def peak_distribution(
    ship: Ship, sea: Sea | Spectrum | None = None, *, segment: float, m: float, band: Band | None = None
) -> Distribution:
    """Return Reid's theoretical distribution of the peak's frequency, without zero padding.

    It assumes that the bins, 1 / `segment` apart, are independent and unbiased. This is true only if a segment is much
    longer than the roll's correlation time, 1 / (damping · 2π · frequency). Otherwise use `monte_carlo`.

    Parameters
    ----------
    ship, sea
        A `Ship`; and a sea, a `Spectrum`, or None for white forcing.
    segment, m
        The length of a segment in seconds, and the number of segments.
    band
        The lowest and highest frequency, Hz. By default from half to twice the ship's natural frequency.

    Returns
    -------
    Distribution
        Each bin's frequency in Hz, and its probability of being the highest.

    Examples
    --------
    >>> from fastroll import Ship, study
    >>> study.peak_distribution(Ship(0.0731, 0.032), segment=5000, m=8)
    Distribution(mean=0.07302 Hz, std=0.0007 Hz)
    """
    segment = checks.positive("segment", segment, "seconds")
    if band is None:
        band = (0.5 * check_ship(ship).frequency, 2.0 * ship.frequency)
    low, high = checks.band(band)
    if not 2.0 <= (high - low) * segment <= _MAX_BINS:
        raise FastrollError(
            f"the band holds {(high - low) * segment:.3g} bins 1 / segment apart; it needs 2 to {_MAX_BINS}"
        )
    f = np.arange(round(low * segment), round(high * segment) + 1) / segment
    return Distribution(f, peak_probabilities(roll_density(ship, sea, f), m))


def sinusoid_error(cycles: ArrayLike, phase: ArrayLike = 0.0, *, remove_mean: bool = True) -> Numbers:
    """Return the relative error of the spectral peak's frequency for one segment of cos(2π t / period + phase).

    The error comes from the peak's mirror image at the negative frequency, and from the mean.

    Parameters
    ----------
    cycles, phase
        The segment's length in periods, and the phase at its start in degrees. They broadcast.
    remove_mean
        Subtract the segment's mean first.

    Returns
    -------
    float or numpy.ndarray
        The error, as a fraction of the true frequency.

    Examples
    --------
    >>> from fastroll import study
    >>> print(abs(study.sinusoid_error(7.0, [0, 45, 90])).max() < 0.01)
    True
    """
    cycles, phase = np.broadcast_arrays(
        checks.real_array("cycles", cycles), checks.real_array("phase", phase)
    )
    cycles = cycles[..., None]
    phase = phase[..., None]
    if not ((cycles > 0.0) & np.isfinite(cycles + phase)).all():
        raise FastrollError("cycles must be positive, and cycles and phase finite")
    remove_mean = checks.boolean("remove_mean", remove_mean)
    at_centre = np.exp(1j * (np.radians(phase) + np.pi * cycles))

    def transform(x: Floats) -> Floats:  # x is in cycles per segment
        return np.asarray(at_centre * np.sinc(x - cycles) + at_centre.conj() * np.sinc(x + cycles))

    peak = cycles
    half_width = 1.5
    mean = transform(0.0 * cycles) if remove_mean else 0.0
    for _ in range(8):
        x = np.maximum(peak + np.linspace(-half_width, half_width, 41), 0.0)
        power = abs(transform(x) - mean * np.sinc(x))
        peak = np.take_along_axis(x, power.argmax(axis=-1)[..., None], axis=-1)
        half_width = half_width / 20.0
    return cast(Numbers, (peak / cycles - 1.0)[..., 0][()])
