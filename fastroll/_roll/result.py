"""The result of `roll_frequency`."""

import functools
import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, cast

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import describe, is_ok
from fastroll._core.per_record import Counts, Flags, Numbers, NumbersOrNone, Truths
from fastroll._core.result import Result
from fastroll._core.types import Floats
from fastroll._roll.posterior.distribution import Posterior
from fastroll._spectra import Spectrum
from fastroll_kernels.roll.peak_estimate import MAX_GROUPS

_NOT_MEASURED = cast(Numbers, math.nan)


@functools.lru_cache(maxsize=8)
def _students_factors(level: float) -> Floats:
    """By the number of groups whose scatter gave the standard error; the last is for very many."""
    from scipy import special

    return np.asarray(special.stdtrit(np.append(np.arange(-1.0, MAX_GROUPS), 1e9), 0.5 + 0.5 * level))


@dataclass(frozen=True, repr=False, eq=False)
class RollEstimate(Result):
    """A ship's roll frequency. Each field is a scalar for one record, or has the batch's shape."""

    frequency: Numbers
    """Hz; NaN where there is no answer."""
    std: Numbers
    """Standard error of the frequency, Hz; NaN with fewer than two segments. Of a posterior, half its middle 68%."""
    flags: Flags
    """Reasons for doubt: a `Flag`, or for a batch their integer values."""
    segment: Numbers
    """Length of a segment, s; for the other methods than the peak, the mean length of the stretches between gaps."""
    segments: Counts
    """How many segments, or stretches, were used."""
    band: tuple[Numbers, Numbers]
    """Lowest and highest frequency searched, Hz."""
    df: Numbers
    """Spacing of the bins searched, or of the posterior's points at the answer, Hz."""
    method: str
    """The estimator."""
    spectrum: Spectrum | None = None
    """The averaged or the fitted spectrum, if `keep_spectrum` was set."""
    damping: NumbersOrNone = None
    """Fraction of critical damping at the natural period, including that of fins and tanks. None for the peak."""
    damping_std: NumbersOrNone = None
    """Standard error of the damping. The error is skewed, so prefer `damping_interval`."""
    probability: NumbersOrNone = None
    """That the period is within 5% of the truth. Only the posterior has it."""
    posterior: Posterior | Any = None
    """The density of the period, which may have two humps. Likewise."""
    roll_mean: Numbers = _NOT_MEASURED
    """The mean angle as the sensor reads it, in degrees. NaN for the peak, and if the record is no angle."""
    roll_rms: Numbers = _NOT_MEASURED
    """The rms angle about that mean, in degrees. Both take a record with no stated unit to be in degrees."""
    _is_confined: bool = False  # whether the caller gave the range of periods
    # The standard deviations of the log damping below and above the estimate, if they differ.
    _damping_spread: tuple[Numbers, Numbers] | None = None

    _DERIVED = ("period", "ok")
    _SUMMARY = ("period", "frequency", "std", "probability", "damping", "method", "ok", "flags")

    @property
    def period(self) -> Numbers:
        """Seconds."""
        return 1.0 / self.frequency

    @property
    def ok(self) -> Truths:
        """Whether nothing worse than gaps was flagged."""
        return is_ok(self.flags)

    def interval(self, level: float = 0.95) -> tuple[Numbers, Numbers]:
        """Lowest and highest frequency, Hz, of a confidence interval.

        For the peak method it allows for the randomness of the record, but not for a sea that pulls the
        peak off the ship's own frequency. For the posterior it lies between two quantiles, so it need not be
        even about the answer, and it spans a second hump that has enough of the chance.
        """
        level = checks.fraction("level", level)
        if self.posterior is not None:
            longest: Numbers = self.posterior.quantile(0.5 + 0.5 * level)
            shortest: Numbers = self.posterior.quantile(0.5 - 0.5 * level)
            return 1.0 / longest, 1.0 / shortest
        groups = np.minimum(self.segments, MAX_GROUPS) if self.method == "peak" else MAX_GROUPS + 1
        reach = _students_factors(level)[groups] * self.std
        return np.maximum(self.frequency - reach, 0.0), self.frequency + reach

    def period_interval(self, level: float = 0.95) -> tuple[Numbers, Numbers]:
        """Shortest and longest period, s, of the same interval."""
        low, high = self.interval(level)
        with np.errstate(divide="ignore"):
            return 1.0 / high, 1.0 / low

    def damping_interval(self, level: float = 0.95) -> tuple[Numbers, Numbers]:
        """Return the lowest and highest damping of a confidence interval, as fractions of critical.

        The posterior's interval allows for a sea that peaks at resonance, which makes the damping look low.
        The likelihood's interval assumes that its best model of the sea is right. The peak method gives no damping.
        """
        level = checks.fraction("level", level)
        if self.damping is None or self.damping_std is None:
            raise FastrollError("the peak method does not estimate damping; use natural_period")
        with np.errstate(all="ignore"):
            relative = np.divide(self.damping_std, self.damping)
            below, above = self._damping_spread or (relative, relative)
            z = NormalDist().inv_cdf(0.5 + 0.5 * level)
            return self.damping * np.exp(-z * below), self.damping * np.exp(z * above)

    def __repr__(self) -> str:
        if np.ndim(self.frequency):
            return f"RollEstimate(shape={self.frequency.shape}, ok={np.count_nonzero(self.ok)})"
        sure = "" if self.probability is None else f"probability={self.probability:.3f}, "
        return (
            f"RollEstimate(period={self.period:.4g} s, frequency={self.frequency:.4g} Hz, "
            f"std={self.std:.2g} Hz, {sure}{describe(self.flags)})"
        )
