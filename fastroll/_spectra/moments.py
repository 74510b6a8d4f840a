"""What follows from a spectrum's moments, whether it is measured or a formula."""

import math
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.per_record import Numbers
from fastroll._core.types import Floats


class Moments:
    def moment(self, n: float, *, up_to: float = math.inf) -> Numbers:
        """The integral of fⁿ times the density, with f in Hz, as far as the frequency `up_to`.

        Multiply by (2π)ⁿ for the moment over rad/s.
        """
        raise NotImplementedError

    def at(self, f: ArrayLike) -> Floats:
        """The density, per Hz, at any frequencies."""
        raise NotImplementedError

    @property
    def peak_frequency(self) -> Numbers:
        """Hz, at the highest density."""
        raise NotImplementedError

    @property
    def peak_period(self) -> Numbers:
        """Seconds."""
        return cast(Numbers, _ratio(1.0, self.peak_frequency))

    @property
    def variance(self) -> Numbers:
        """The area, m0."""
        return self.moment(0)

    @property
    def significant_height(self) -> Numbers:
        """Four times the rms."""
        return 4.0 * self.variance**0.5

    @property
    def mean_period(self) -> Numbers:
        """m0 / m1, s."""
        return cast(Numbers, _ratio(self.variance, self.moment(1)))

    @property
    def zero_crossing_period(self) -> Numbers:
        """sqrt(m0 / m2), s."""
        return cast(Numbers, _ratio(self.variance, self.moment(2)) ** 0.5)

    @property
    def bandwidth(self) -> Numbers:
        """sqrt(1 - m2² / (m0 m4)): 0 for a single frequency, and 1 for a broad spectrum."""
        m2 = self.moment(2)
        return cast(
            Numbers, np.sqrt(np.maximum(1.0 - _ratio(m2, self.variance) * _ratio(m2, self.moment(4)), 0.0))
        )

    def amplitude(self, highest: float = 1.0) -> Numbers:
        """Longuet-Higgins' mean amplitude of the highest share of the waves: 1 for all, 1/3, 1/10, ...

        It assumes a narrow spectrum. A height is twice an amplitude.
        """
        if not 0.0 < checks.finite("highest", highest) <= 1.0:
            raise FastrollError(f"highest must be a share of the waves, such as 1/3, not {highest!r}")
        least = math.sqrt(-math.log(highest))
        return (least + math.sqrt(math.pi) * math.erfc(least) / (2.0 * highest)) * (
            2.0 * self.variance
        ) ** 0.5

    def _wave_period(self) -> Numbers:
        """The zero-crossing period of the motion itself."""
        return self.zero_crossing_period

    def extreme(self, duration: float, risk: float | None = None) -> Numbers:
        """The largest amplitude to expect, from the mean, on one side.

        It assumes a Gaussian motion whose spectrum holds throughout, and crests that reach so high independently. A
        lightly damped roll comes in groups and is damped more as it grows, so its true extreme is lower. The crests of
        steep waves are higher.

        Parameters
        ----------
        duration
            Seconds; a sea state is usually taken to last three hours.
        risk
            The chance that the amplitude is exceeded in that time. By default it gives the most probable largest,
            which is exceeded with a chance of 63%.

        Returns
        -------
        float or numpy.ndarray
            In the motion's unit; NaN if the duration holds too few waves for that risk.

        Examples
        --------
        >>> import fastroll
        >>> sea = fastroll.seas.jonswap(4.0, 10.0)
        >>> print(round(sea.extreme(3 * 3600), 2), round(sea.extreme(3 * 3600, risk=0.01), 2))
        3.8 4.87
        """
        waves = _ratio(checks.positive("duration", duration, "seconds"), self._wave_period())
        exceedances = 1.0 if risk is None else -math.log1p(-checks.fraction("risk", risk))
        with np.errstate(all="ignore"):
            return cast(
                Numbers,
                np.where(
                    self.variance == 0.0, 0.0, np.sqrt(2.0 * self.variance * np.log(waves / exceedances))
                )[()],
            )

    def exceedance_rate(self, level: ArrayLike) -> Numbers:
        """How often the motion rises through a level, by Rice's formula, which holds for any Gaussian motion.

        Parameters
        ----------
        level
            From the mean, in the motion's unit: the freeboard, for the relative motion at the bow. A limit on roll
            is passed on either side, so double the rate for that.

        Returns
        -------
        float or numpy.ndarray
            Times a second.

        Examples
        --------
        >>> import fastroll
        >>> print(round(3600 * fastroll.seas.jonswap(4.0, 10.0).exceedance_rate(3.0), 1))
        5.1
        """
        squares = checks.sizes("level", level) ** 2
        if np.ndim(self.variance) and squares.ndim:
            checks.per_record("level", level, np.shape(self.variance))
        rate = _ratio(np.exp(-_ratio(squares, 2.0 * self.variance)), self._wave_period())
        return cast(Numbers, np.where(self.variance == 0.0, 0.0, rate)[()])


def _ratio(a: Floats | float, b: Floats | float) -> Any:
    with np.errstate(all="ignore"):
        return np.divide(a, b)
