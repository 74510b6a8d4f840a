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
from fastroll_kernels.simulation.quadrature import MAX_SEGMENTS, MIN_SEGMENTS, make_quadrature
from fastroll_kernels.support.types import Samples

_MAX_BINS = 10_000_000


@functools.lru_cache(maxsize=16)
def _quadrature(m: float, bins: int) -> Quadrature:
    """Return the quadrature tables for averages of `m` periodograms, aligned in memory."""
    step, log_cdf, hazard = make_quadrature(m, bins)
    return Quadrature(step, memory.copy(log_cdf), memory.copy(hazard))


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
    if not MIN_SEGMENTS <= checks.positive("m", m) <= MAX_SEGMENTS:
        raise FastrollError(f"m must be from {MIN_SEGMENTS:g} to {MAX_SEGMENTS:g}, not {m!r}")
    spectra = Records("density", density, least=1)
    rule = _quadrature(float(m), spectra.length)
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
    check_ship(ship)
    if band is None:
        band = (0.5 * ship.frequency, 2.0 * ship.frequency)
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
