"""The distribution of the highest bin."""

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
_TAIL = 1e-13  # chance left out at each end
_STEPS_A_SCALE = 2.4  # the trapezoid rule's error falls as exp(-π² times this)
_MAX_BINS = 10_000_000


@functools.lru_cache(maxsize=16)
def _quadrature(m: float, octaves_of_bins: int) -> Quadrature:
    """The step suits a flat spectrum, whose highest value is the most sharply defined."""
    from scipy import special

    def log_pdf(t: Floats) -> Floats:
        return np.asarray(m * (t - np.expm1(t)) + (m * math.log(m) - m - math.lgamma(m)))

    rare = 0.05 * 0.5**octaves_of_bins
    scale = rare / math.exp(log_pdf(np.log(special.gammainccinv(m, rare) / m)))
    step = min(scale, 0.4) / _STEPS_A_SCALE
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
    if not np.isfinite(density).all():
        return "not finite"
    return "negative" if density.any() else "all zero"


def peak_probabilities(density: ArrayLike, m: float, *, workers: int | None = None) -> Floats:
    """The chance that each bin is the highest in an average of `m` periodograms (Reid's Eq. 59).

    It holds for independent bins, which are 1 / segment apart: not for a padded grid.

    Parameters
    ----------
    density
        The true spectrum, on any scale. Frequency is the last axis; leading axes are a batch.
    m
        Segments averaged, or half the degrees of freedom. It need not be whole.
    workers
        Threads. By default, the cores that this process may use.

    Returns
    -------
    numpy.ndarray
        Shaped like `density`, with an absolute error under 1e-9. It is not rescaled to sum to 1.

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
        scratch = np.empty((2, spectra.length)), memory.empty((3, rule.log_cdf.size - (TOGETHER - 1) * TERMS))
        row = fill_peak_probabilities(block, rule, *scratch, out[start:stop])
        if row >= 0:
            fault = _fault_of(block[row])
            where = f" in spectrum {start + row}" if spectra.shape else ""
            raise FastrollError(
                f"density must be finite, not negative and not all zero, but is {fault}{where}"
            )

    threads.run_blocks(
        work, spectra.count, threads.block_size(4 * spectra.length + rule.log_cdf.size), workers
    )
    return out.reshape(*spectra.shape, -1)


@dataclass(frozen=True, repr=False, eq=False)
class Distribution(Result):
    """The distribution of the highest bin's frequency."""

    f: Floats
    """Each bin's frequency, Hz."""
    probabilities: Floats
    """Each bin's chance of being the highest."""

    _DERIVED, _AXIS, _CURVES = ("mean", "std"), "f", ("probabilities",)
    _SUMMARY = ("mean", "std")

    @property
    def mean(self) -> float:
        """Hz."""
        return float(self.probabilities @ self.f)

    @property
    def std(self) -> float:
        """Hz."""
        return math.sqrt(self.probabilities @ (self.f - self.mean) ** 2)

    def quantile(self, q: ArrayLike) -> Numbers:
        """The lowest frequency, Hz, at or under which the share `q` of the estimates lie."""
        below = np.searchsorted(np.cumsum(self.probabilities), checks.shares("q", q) - 1e-9)
        return cast(Numbers, self.f[np.minimum(below, self.f.size - 1)])

    def __repr__(self) -> str:
        return f"Distribution(mean={self.mean:.4g} Hz, std={self.std:.2g} Hz)"


def peak_distribution(
    ship: Ship, sea: Sea | Spectrum | None = None, *, segment: float, m: float, band: Band | None = None
) -> Distribution:
    """Reid's distribution of the peak's frequency, without padding.

    It takes the bins, 1 / `segment` apart, to be independent and unbiased, which holds only if a segment is much
    longer than the roll's memory, 1 / (damping · 2π · frequency). Otherwise use `monte_carlo`.

    Parameters
    ----------
    ship, sea
        A `Ship`; and a sea, a `Spectrum`, or None for white forcing.
    segment, m
        Seconds in a segment, and the number of segments.
    band
        The lowest and highest frequency, Hz. By default from half the ship's to twice it.

    Returns
    -------
    Distribution
        Each bin's frequency in Hz, and its chance of being the highest.

    Examples
    --------
    >>> from fastroll import Ship, study
    >>> study.peak_distribution(Ship(0.0731, 0.032), segment=5000, m=8)
    Distribution(mean=0.07302 Hz, std=0.0007 Hz)
    """
    segment = checks.positive("segment", segment, "seconds")
    low, high = checks.band(
        (0.5 * check_ship(ship).frequency, 2.0 * ship.frequency) if band is None else band
    )
    if not 2.0 <= (high - low) * segment <= _MAX_BINS:
        raise FastrollError(
            f"the band holds {(high - low) * segment:.3g} bins 1 / segment apart; it needs 2 to {_MAX_BINS}"
        )
    f = np.arange(round(low * segment), round(high * segment) + 1) / segment
    return Distribution(f, peak_probabilities(roll_density(ship, sea, f), m))


def sinusoid_error(cycles: ArrayLike, phase: ArrayLike = 0.0, *, remove_mean: bool = True) -> Numbers:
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
    return cast(Numbers, (peak / cycles - 1.0)[..., 0][()])
