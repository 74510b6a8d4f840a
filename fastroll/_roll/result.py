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
from fastroll._core.froude import PER_TIME, TIME, dimensions
from fastroll._core.per_record import Counts, Flags, Numbers, NumbersOrNone, Truths
from fastroll._core.result import Result
from fastroll._core.types import Floats
from fastroll._roll.posterior.distribution import Posterior
from fastroll._spectra import Spectrum
from fastroll_kernels.roll.peak_estimate import MAX_GROUPS

_NOT_MEASURED = cast(Numbers, math.nan)


@functools.lru_cache(maxsize=8)
def _students_factors(level: float) -> Floats:
    """Return Student's t factors for a confidence level, indexed by the number of groups behind a standard error.

    The last entry is for a very large number of groups.
    """
    from scipy import special

    return np.asarray(special.stdtrit(np.append(np.arange(-1.0, MAX_GROUPS), 1e9), 0.5 + 0.5 * level))


@dataclass(frozen=True, repr=False, eq=False)
class RollEstimate(Result):
    """A ship's roll frequency. Each field is a scalar for one record, or has the batch's shape."""

    frequency: Numbers
    """Estimated roll frequency, Hz. It is NaN where there is no answer."""
    std: Numbers
    """Standard error of the frequency, Hz. It is NaN with fewer than two segments. For the posterior method it is
    half the width of the central 68% interval."""
    flags: Flags
    """Reasons to doubt the estimate: a `Flag` for one record, or an array of their integer values for a batch."""
    segment: Numbers
    """Length of a segment, s. For methods other than the peak, it is the mean length of the stretches between gaps."""
    segments: Counts
    """Number of segments, or of stretches between gaps, that were used."""
    band: tuple[Numbers, Numbers]
    """Lowest and highest frequency searched, Hz."""
    df: Numbers
    """Spacing of the bins searched, or of the posterior's grid at the estimate, Hz."""
    method: str
    """Name of the method that was used: "peak", "likelihood" or "posterior"."""
    spectrum: Spectrum | None = None
    """The averaged or the fitted spectrum, if `keep_spectrum` was set."""
    damping: NumbersOrNone = None
    """Fraction of critical damping at the natural period, including that of fins and tanks. None for the peak."""
    damping_std: NumbersOrNone = None
    """Standard error of the damping. The error is skewed, so prefer `damping_interval`."""
    probability: NumbersOrNone = None
    """Probability that the period is within 5% of the true period. Only the posterior method gives it."""
    posterior: Posterior | Any = None
    """Probability density of the period, which may have two modes. Only the posterior method gives it."""
    roll_mean: Numbers = _NOT_MEASURED
    """The mean angle as the sensor reads it, in degrees. NaN for the peak method, or if it is not an angle."""
    roll_rms: Numbers = _NOT_MEASURED
    """The rms angle about `roll_mean`, in degrees. Both fields assume degrees if the record states no unit."""
    _is_confined: bool = False  # whether the caller gave the range of periods
    # The standard deviations of the log damping below and above the estimate, if they differ.
    _damping_spread: tuple[Numbers, Numbers] | None = None

    _DERIVED = ("period", "ok")
    _SUMMARY = ("period", "frequency", "std", "probability", "damping", "method", "ok", "flags")
    _DIMENSIONS = dimensions(frequency=PER_TIME, std=PER_TIME, band=PER_TIME, df=PER_TIME, segment=TIME)

    @property
    def period(self) -> Numbers:
        """Estimated roll period, s."""
        return 1.0 / self.frequency

    @property
    def ok(self) -> Truths:
        """Whether no flag other than `GAPS` or `MENDED` is set."""
        return is_ok(self.flags)

    def interval(self, level: float = 0.95) -> tuple[Numbers, Numbers]:
        """Return the lowest and highest frequency, Hz, of a confidence interval.

        For the peak method, the interval accounts for the randomness of the record, but not for a sea that shifts the
        peak away from the natural frequency. For the posterior method it lies between two quantiles. It may therefore
        be asymmetric about the estimate, and it includes a second mode if that has enough probability.
        """
        level = checks.fraction("level", level)
        if self.posterior is not None:
            longest: Numbers = self.posterior.quantile(0.5 + 0.5 * level)
            shortest: Numbers = self.posterior.quantile(0.5 - 0.5 * level)
            return 1.0 / longest, 1.0 / shortest
        groups = np.minimum(self.segments, MAX_GROUPS) if self.method == "peak" else MAX_GROUPS + 1
        half_width = _students_factors(level)[groups] * self.std
        return np.maximum(self.frequency - half_width, 0.0), self.frequency + half_width

    def period_interval(self, level: float = 0.95) -> tuple[Numbers, Numbers]:
        """Return the shortest and longest period, s, of the confidence interval that `interval` gives."""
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

    def _reported(self) -> dict[str, Any]:
        """Return the fields with the 95% intervals, and without the spectrum."""
        fields = self.to_dict() | {"interval": self.interval(), "period_interval": self.period_interval()}
        fields["damping_interval"] = None if self.damping is None else self.damping_interval()
        del fields["spectrum"]
        return fields

    def _depends_on_unit(self) -> bool:
        """Return whether a spectrum was kept, which is the only field in the record's unit."""
        return self.spectrum is not None

    def _usual_unit(self) -> str:
        """Return the unit of an angle."""
        return "deg"

    def __repr__(self) -> str:
        if np.ndim(self.frequency):
            return f"RollEstimate(shape={self.frequency.shape}, ok={np.count_nonzero(self.ok)})"
        probability_text = "" if self.probability is None else f"probability={self.probability:.3f}, "
        return (
            f"RollEstimate(period={self.period:.4g} s, frequency={self.frequency:.4g} Hz, "
            f"std={self.std:.2g} Hz, {probability_text}{describe(self.flags)})"
        )
