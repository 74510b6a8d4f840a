"""Metacentric height from the roll period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, describe, flag_where, is_ok, warn_if_doubtful
from fastroll._core.froude import LENGTH, dimensions
from fastroll._core.per_record import Flags, Numbers, Truths
from fastroll._core.physics import GRAVITY
from fastroll._core.result import Result
from fastroll._roll.result import RollEstimate
from fastroll_kernels.support.types import Floats, Ints

# The IS Code's C is nearly the radius of gyration divided by the beam. No ship is outside this range.
_PLAUSIBLE_C = (0.2, 0.65)
# Relative standard error of the period by the IS Code's formula, as reported; see docs/roll.md.
_CODE_SCATTER = 0.08

# f in GM = (f·B / T)², from IMO Resolution A.749(18), Annex 3, for coasters and fishing boats up to 70 m. The
# loaded conditions are named after the percentage of the load that is liquid in tanks.
ROLLING_COEFFICIENTS = {
    "ballast": 0.88,
    "loaded-20": 0.78,
    "loaded-10": 0.75,
    "loaded-5": 0.73,
    "shrimper": 0.95,
    "deep-sea-fishing": 0.80,
    "live-well": 0.60,
}
_PLAUSIBLE_F = (0.4, 1.3)  # twice _PLAUSIBLE_C
_F_SCATTER = 0.025  # observed values lie within 0.05, which is taken as two standard errors

_GYRADIUS_PER_BEAM = 0.38  # used to estimate the beam if it is not given
_SHORTEST_PERIOD = 1.1  # seconds per square root of a monohull's beam in metres; GM is then half the beam
# A period that is shorter than the reference period by up to this ratio is always plausible. GM then doubles.
_MAX_SHORTENING = 1.4
_BM_PER_GYRADIUS = 0.7  # used to estimate the metacentric radius BM if the beam or the draught is not given
_MAX_EXCESS = 0.1  # the fraction of GM that may be due to the curvature of GZ without a flag
_MAX_ANGLE = 60.0  # degrees. A larger heel or rms indicates a sensor offset or another unit.
LARGE_HEEL = 5.0  # degrees; a steady heel from this size is reported


@dataclass(frozen=True, repr=False, eq=False)
class MetacentricHeight(Result):
    """An estimate of GM. It is no substitute for an inclining test or the approved loading computer."""

    gm: Numbers
    """Estimated metacentric height, m."""
    low: Numbers
    """Lower end of GM's confidence interval, m. It is NaN if no uncertainty is known."""
    high: Numbers
    """Upper end of GM's confidence interval, m."""
    level: float
    """Confidence level of the interval, such as 0.95."""
    flags: Flags
    """Reasons to doubt the result: the period's flags, and those that apply to GM only."""

    _DERIVED = ("ok",)
    _SUMMARY = ("gm", "low", "high", "level", "ok", "flags")
    _DIMENSIONS = dimensions(gm=LENGTH, low=LENGTH, high=LENGTH)

    @property
    def ok(self) -> Truths:
        """Whether no flag other than `GAPS` or `MENDED` is set."""
        return is_ok(self.flags)

    def __float__(self) -> float:
        return float(self.gm)

    def __repr__(self) -> str:
        if np.ndim(self.gm):
            return f"MetacentricHeight(shape={self.gm.shape})"
        interval = ""
        if not math.isnan(self.low):
            interval = f", {self.level:.0%} from {self.low:.3g} to {self.high:.3g} m"
        return f"MetacentricHeight(gm={self.gm:.3g} m{interval}, {describe(self.flags)})"


@dataclass(frozen=True)
class Particulars:
    """The ship's particulars, as the caller gave them. `metacentric_height` documents each one."""

    gyradius: float | None = None
    beam: float | None = None
    draught: float | None = None
    length: float | None = None
    reference: Sequence[float] | None = None
    rolling_coefficient: float | str | None = None
    sensor_heel: float | None = None

    def __bool__(self) -> bool:
        """Return whether anything is given from which GM could follow."""
        return any(value is not None for name, value in vars(self).items() if name != "sensor_heel")

    def check(self) -> None:
        """Raise an error if the given particulars are invalid or incomplete."""
        self.heel(0.0)
        if self:
            self.gm_per_hz2()

    def _gyradius(self) -> float:
        """Return the roll radius of gyration, m, that the particulars imply."""
        return math.sqrt(self.gm_per_hz2() * GRAVITY) / math.tau

    def shortest_period(self) -> float:
        """Return the shortest period, s, that a monohull of this size could have; or 0 if its size is not known."""
        if not self:
            return 0.0
        gyradius = self._gyradius()
        shortest = _SHORTEST_PERIOD * math.sqrt(self.beam or gyradius / _GYRADIUS_PER_BEAM)
        if self.reference is None:
            return shortest
        return min(shortest, self.reference[0] / _MAX_SHORTENING)

    def heel(self, roll_mean: ArrayLike) -> Any:
        """Return the ship's steady heel in degrees, from the sensor's mean. It is NaN if it is not known."""
        offset = 0.0 if self.sensor_heel is None else checks.finite("sensor_heel", self.sensor_heel)
        heel = np.asarray(roll_mean, float) - offset
        return np.where(abs(heel) < _MAX_ANGLE, heel, np.nan)[()]

    def excess_gm(self, roll_mean: ArrayLike, roll_rms: ArrayLike) -> Any:
        """Return how much the period overstates GM, in metres, if the ship is wall-sided. Angles are in degrees.

        The period measures the slope of GZ = sin φ·(GM + BM·tan²φ / 2) where the ship rolls, and not at upright.
        """
        if self.beam and self.draught:
            metacentric_radius = self.beam**2 / (12.0 * self.draught)
        else:
            metacentric_radius = _BM_PER_GYRADIUS * self._gyradius()
        rms = np.asarray(roll_rms, float)
        mean_square = np.where(rms < _MAX_ANGLE, np.nan_to_num(self.heel(roll_mean)) ** 2 + rms**2, 0.0)
        return 1.5 * metacentric_radius * mean_square * math.radians(1.0) ** 2

    def gm_per_hz2(self) -> float:
        """Return GM divided by the squared roll frequency, m/Hz², by whichever of the four formulas is specified."""
        by_coefficient = self.rolling_coefficient is not None
        by_code = (
            self.draught is not None
            or self.length is not None
            or (self.beam is not None and not by_coefficient)
        )
        if [self.gyradius is not None, by_code, by_coefficient, self.reference is not None].count(True) != 1:
            raise FastrollError(
                "GM needs exactly one of: gyradius; beam, draught and length; beam and rolling_coefficient; "
                "or a reference period and GM"
            )
        if by_coefficient:
            return (self._coefficient() * checks.positive("beam", self.beam, "metres")) ** 2
        if self.gyradius is not None:
            return (math.tau * checks.positive("gyradius", self.gyradius, "metres")) ** 2 / GRAVITY
        if self.reference is None:
            return self._by_the_code()
        if np.shape(self.reference) != (2,):
            raise FastrollError(f"reference must be (period in s, GM in m), not {self.reference!r}")
        period = checks.positive("the reference period", self.reference[0])
        return period**2 * checks.positive("the reference GM", self.reference[1])

    def in_words(self) -> str:
        """Describe the particulars with units, so that swapped numbers show. `gm_per_hz2` must have accepted them."""
        if self.reference is not None:
            period, gm = self.reference
            return f"a reference period of {period:.4g} s at a GM of {gm:.4g} m, taken as exact"
        if self.gyradius is not None:
            return f"a gyradius of {self.gyradius:.4g} m, taken as exact"
        if self.rolling_coefficient is not None:
            return f"a rolling coefficient of {self._coefficient():.3g} and a beam of {self.beam:.4g} m"
        return f"the IS Code, with beam {self.beam:.4g} m, draught {self.draught:.4g} m, length {self.length:.4g} m"

    def scatter(self) -> float:
        """Return the relative standard error of the radius of gyration that is due to the formula itself."""
        if self.rolling_coefficient is not None:
            return _F_SCATTER / self._coefficient()
        return 0.0 if self.beam is None else _CODE_SCATTER

    def _coefficient(self) -> float:
        """Return the validated rolling coefficient f, which was given as a number or as the name of a condition."""
        if isinstance(self.rolling_coefficient, str):
            condition = checks.one_of("rolling_coefficient", self.rolling_coefficient, ROLLING_COEFFICIENTS)
            return ROLLING_COEFFICIENTS[condition]
        coefficient = checks.positive("rolling_coefficient", self.rolling_coefficient)
        if not _PLAUSIBLE_F[0] <= coefficient <= _PLAUSIBLE_F[1]:
            raise FastrollError(
                f"rolling_coefficient={coefficient:g} is not from {_PLAUSIBLE_F[0]} to {_PLAUSIBLE_F[1]}; "
                "it is the f of GM = (f·B / T)², in metres"
            )
        return coefficient

    def _by_the_code(self) -> float:
        """Return GM divided by the squared roll frequency, by the IS Code's formula T = 2·C·B / sqrt(GM)."""
        dimensions = {"beam": self.beam, "draught": self.draught, "length": self.length}
        missing = [name for name, value in dimensions.items() if value is None]
        if missing:
            other_way = ""
            if missing == ["draught", "length"]:
                other_way = "; or give a rolling coefficient with the beam"
            raise FastrollError(f"GM by the IS Code also needs the {' and the '.join(missing)}{other_way}")
        beam, draught, length = (checks.positive(name, value, "metres") for name, value in dimensions.items())
        coefficient = 0.373 + 0.023 * beam / draught - 0.043 * length / 100.0
        if not (_PLAUSIBLE_C[0] <= coefficient <= _PLAUSIBLE_C[1] and draught < beam < length):
            raise FastrollError(
                f"beam {beam:g}, draught {draught:g} and length {length:g} m are outside the IS Code's "
                "approximation; check them, or give a gyradius or a reference"
            )
        return (2.0 * coefficient * beam) ** 2


def gm_interval(
    gm: Floats, below: Floats, above: Floats, excess: Floats, scatter: float, level: float
) -> tuple[Any, Any]:
    """Return the lower and upper ends of GM's confidence interval.

    The frequency's interval extends `below` and `above` the estimate. These and the formula's `scatter` are relative.
    `excess` only lowers the lower end, because the excess is smaller for a hull that is not wall-sided.
    """
    from scipy import special

    formula_error = special.ndtri(0.5 + 0.5 * level) * scatter
    low = gm * np.maximum(1.0 - np.hypot(below, formula_error), 0.0) ** 2 - excess
    high = gm * (1.0 + np.hypot(above, formula_error)) ** 2
    return low, high


def large_angle_flags(gm: Floats, excess: Floats) -> Ints:
    """Return LARGE_ANGLE where the overstatement `excess` is too large a fraction of GM."""
    return flag_where(excess > _MAX_EXCESS * gm, Flag.LARGE_ANGLE)


def metacentric_height(
    period: RollEstimate | ArrayLike,
    *,
    gyradius: float | None = None,
    beam: float | None = None,
    draught: float | None = None,
    length: float | None = None,
    reference: tuple[float, float] | None = None,
    rolling_coefficient: float | str | None = None,
    sensor_heel: float | None = None,
    period_std: ArrayLike | None = None,
    gyradius_error: float | None = None,
    level: float = 0.95,
) -> MetacentricHeight:
    """Estimate GM from the natural roll period, in one of four ways.

    This is no substitute for an inclining test or the approved loading computer. GM is proportional to the inverse
    square of the period, so a period that is 10% too short overstates GM by 23%.

    A list or a large roll also makes the period overstate GM. If `period` is a `RollEstimate`, the interval accounts
    for this, and the result is flagged LARGE_ANGLE where the effect is over 10%. A period that is too short for a
    monohull of this size is flagged IMPLAUSIBLE, unless it was estimated with `periods`.

    Parameters
    ----------
    period
        A result of `natural_period` or `roll_frequency`, whose interval and flags are used; or a period in seconds.
    gyradius
        The roll radius of gyration, m, with added mass.
    beam, draught, length
        Moulded breadth, mean draught and waterline length, m, for the IS Code's approximation.
    reference
        The period, s, and the GM, m, of a condition with the same radius of gyration, as at an inclining
        test. This is the best way.
    rolling_coefficient
        With `beam`, the IMO's f in GM = (f·B / T)², for a rolling test of a ship up to 70 m. A number, or one of
        "ballast", "loaded-20", "loaded-10", "loaded-5", "shrimper", "deep-sea-fishing" and "live-well".
    sensor_heel
        What the sensor reads when the ship is upright, in degrees, if it is not mounted level.
    period_std
        The standard error, s, of a period that is given as a number.
    gyradius_error
        The relative standard error of the radius of gyration, however it is found. By default it is the formula's
        own scatter: 8% from dimensions, about 3% from a rolling coefficient, and none from a gyradius or a reference.
    level
        The confidence level of the interval.

    Returns
    -------
    MetacentricHeight
        GM in metres, with its interval.

    Examples
    --------
    >>> import fastroll
    >>> fastroll.metacentric_height(21.5, beam=48.2, draught=14.5, length=350, period_std=0.3)
    MetacentricHeight(gm=1.8 m, 95% from 1.27 to 2.41 m, ok=True)
    >>> fastroll.metacentric_height(6.5, beam=6.0, rolling_coefficient="deep-sea-fishing")
    MetacentricHeight(gm=0.545 m, 95% from 0.481 to 0.614 m, ok=True)
    """
    from scipy import special

    ship = Particulars(gyradius, beam, draught, length, reference, rolling_coefficient, sensor_heel)
    factor = ship.gm_per_hz2()
    level = checks.fraction("level", level)
    scatter = ship.scatter()
    if gyradius_error is not None:
        scatter = checks.not_negative("gyradius_error", gyradius_error)
    ship.check()
    frequency: Any
    flags: Any
    excess: Any
    if isinstance(period, RollEstimate):
        frequency = period.frequency
        flags = period.flags
        low, high = period.interval(level)
        below = 1.0 - low / frequency
        above = high / frequency - 1.0
        excess = ship.excess_gm(period.roll_mean, period.roll_rms)
        shortest = 0.0 if period._is_confined else ship.shortest_period()  # noqa: SLF001
    else:
        excess = 0.0
        shortest = ship.shortest_period()
        seconds = checks.real_array("period", period)
        if (seconds <= 0.0).any() or np.isinf(seconds).any():
            raise FastrollError(f"period must be a positive number of seconds, not {period!r:.60}")
        frequency = 1.0 / seconds
        flags = flag_where(np.isnan(seconds), Flag.NO_RESONANCE)
        default_std = 0.0 if scatter else math.nan
        error = checks.per_record(
            "period_std", default_std if period_std is None else period_std, seconds.shape
        )
        if (error < 0.0).any():
            raise FastrollError(f"period_std cannot be negative, not {period_std!r:.60}")
        below = above = special.ndtri(0.5 + 0.5 * level) * error / seconds
    gm = factor * frequency**2
    doubts = flag_where(frequency * shortest > 1.0, Flag.IMPLAUSIBLE) | large_angle_flags(gm, excess)
    if doubts.ndim:
        warn_if_doubtful(doubts)
        flags = doubts | flags
    else:
        warn_if_doubtful(int(doubts))
        flags = Flag(int(doubts) | int(flags))
    return MetacentricHeight(gm, *gm_interval(gm, below, above, excess, scatter, level), level, flags)
