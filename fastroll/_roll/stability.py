"""Metacentric height from the roll period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, describe, flag_where, is_ok
from fastroll._core.physics import GRAVITY
from fastroll._core.result import Result
from fastroll._core.types import PerRecord
from fastroll._roll.result import RollEstimate

_PLAUSIBLE_C = (
    0.2,
    0.65,
)  # C is nearly the radius of gyration over the beam, which no ship has outside these


@dataclass(frozen=True, repr=False, eq=False)
class MetacentricHeight(Result):
    """An estimate of GM. It is no substitute for an inclining test or the approved loading computer."""

    gm: PerRecord
    """Metres."""
    low: PerRecord
    """The lower end of its interval, m; NaN if the period came without an error."""
    high: PerRecord
    """The upper end, m."""
    level: float
    """The interval's confidence."""
    flags: PerRecord
    """The period's reasons for doubt."""

    _DERIVED = ("ok",)

    @property
    def ok(self) -> PerRecord:
        """Whether the period is."""
        return is_ok(self.flags)

    def __float__(self) -> float:
        return float(self.gm)

    def __repr__(self) -> str:
        if np.ndim(self.gm):
            return f"MetacentricHeight(shape={self.gm.shape})"
        interval = (
            "" if math.isnan(self.low) else f", {self.level:.0%} from {self.low:.3g} to {self.high:.3g} m"
        )
        return f"MetacentricHeight(gm={self.gm:.3g} m{interval}, {describe(self.flags)})"


@dataclass(frozen=True)
class Particulars:
    """What is known of the ship, as the caller gave it; `metacentric_height` explains each."""

    gyradius: float | None = None
    beam: float | None = None
    draught: float | None = None
    length: float | None = None
    reference: Sequence[float] | None = None

    def __bool__(self) -> bool:
        return any(value is not None for value in vars(self).values())

    def gm_per_hz2(self) -> float:
        """GM over the roll frequency squared, by whichever one of the three ways is given."""
        by_code = any(value is not None for value in (self.beam, self.draught, self.length))
        if [self.gyradius is not None, by_code, self.reference is not None].count(True) != 1:
            raise FastrollError(
                "GM needs exactly one of: gyradius; beam, draught and length; or a reference period and GM"
            )
        if self.gyradius is not None:
            return (math.tau * checks.positive("gyradius", self.gyradius, "metres")) ** 2 / GRAVITY
        if self.reference is None:
            return self._by_the_code()
        if np.shape(self.reference) != (2,):
            raise FastrollError(f"reference must be (period in s, GM in m), not {self.reference!r}")
        period = checks.positive("the reference period", self.reference[0])
        return period**2 * checks.positive("the reference GM", self.reference[1])

    def _by_the_code(self) -> float:
        """T = 2·C·B / sqrt(GM)."""
        dimensions = {"beam": self.beam, "draught": self.draught, "length": self.length}
        missing = [name for name, value in dimensions.items() if value is None]
        if missing:
            raise FastrollError(f"GM by the IS Code also needs the {' and the '.join(missing)}")
        beam, draught, length = (checks.positive(name, value, "metres") for name, value in dimensions.items())
        coefficient = 0.373 + 0.023 * beam / draught - 0.043 * length / 100.0
        if not (_PLAUSIBLE_C[0] <= coefficient <= _PLAUSIBLE_C[1] and draught < beam < length):
            raise FastrollError(
                f"beam {beam:g}, draught {draught:g} and length {length:g} m are outside the IS Code's "
                "approximation; check them, or give a gyradius or a reference"
            )
        return (2.0 * coefficient * beam) ** 2


def metacentric_height(
    period: RollEstimate | ArrayLike,
    *,
    gyradius: float | None = None,
    beam: float | None = None,
    draught: float | None = None,
    length: float | None = None,
    reference: tuple[float, float] | None = None,
    period_std: ArrayLike | None = None,
    gyradius_error: float = 0.0,
    level: float = 0.95,
) -> MetacentricHeight:
    """Estimate GM from the natural roll period, in one of three ways.

    This is no substitute for an inclining test or the approved loading computer. GM goes as the inverse square
    of the period, so a period that reads 10% short overstates it by 23%.

    Parameters
    ----------
    period
        A result of `roll_frequency`, which brings its interval and flags; or seconds.
    gyradius
        The roll radius of gyration, m, with added mass.
    beam, draught, length
        Moulded breadth, mean draught and waterline length, m, for the IS Code's approximation.
    reference
        The period, s, and the GM, m, of a condition with the same radius of gyration, as at an inclining
        test. This is the best way.
    period_std
        The standard error, s, of a period that is given as a number.
    gyradius_error
        The relative standard error of the radius of gyration, however it is found. By default the interval
        allows for the period alone, though this error is often the larger.
    level
        The interval's confidence.

    Examples
    --------
    >>> import fastroll
    >>> fastroll.metacentric_height(21.5, beam=48.2, draught=14.5, length=350, period_std=0.3)
    MetacentricHeight(gm=1.8 m, 95% from 1.7 to 1.9 m, ok=True)
    """
    from scipy import special

    factor = Particulars(gyradius, beam, draught, length, reference).gm_per_hz2()
    normal = special.ndtri(0.5 + 0.5 * checks.fraction("level", level))
    if isinstance(period, RollEstimate):
        frequency, flags = period.frequency, period.flags
        reach = period.interval(level)[1] / frequency - 1.0
    else:
        seconds = checks.real_array("period", period)
        if (seconds <= 0.0).any() or np.isinf(seconds).any():
            raise FastrollError(f"period must be a positive number of seconds, not {period!r:.60}")
        frequency, flags = 1.0 / seconds, flag_where(np.isnan(seconds), Flag.NO_RESONANCE)
        flags = flags if seconds.ndim else Flag(int(flags))
        unknown = 0.0 if gyradius_error else math.nan
        reach = (
            normal
            * checks.per_record("period_std", unknown if period_std is None else period_std, seconds.shape)
            / seconds
        )
    reach = np.hypot(reach, normal * checks.not_negative("gyradius_error", gyradius_error))
    gm = factor * frequency**2
    return MetacentricHeight(
        gm, gm * np.maximum(1.0 - reach, 0.0) ** 2, gm * (1.0 + reach) ** 2, level, flags
    )
