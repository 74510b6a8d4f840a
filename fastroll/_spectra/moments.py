"""Statistics that follow from the moments of a spectrum, whether it is measured or given by a formula."""

import math
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.per_record import Numbers
from fastroll._core.types import Floats


class Moments:
    """A base class that derives heights, periods and extremes from spectral moments."""

    def moment(self, n: float, *, up_to: float = math.inf) -> Numbers:
        """Return the integral of fⁿ times the density, with f in Hz, up to the frequency `up_to`.

        Multiply by (2π)ⁿ for the moment in terms of rad/s.
        """
        raise NotImplementedError

    def at(self, f: ArrayLike) -> Floats:
        """Return the density, per Hz, at the frequencies `f`, Hz."""
        raise NotImplementedError

    @property
    def peak_frequency(self) -> Numbers:
        """The frequency of the highest density, Hz."""
        raise NotImplementedError

    @property
    def peak_period(self) -> Numbers:
        """The period of the highest density, s."""
        return cast(Numbers, _ratio(1.0, self.peak_frequency))

    @property
    def variance(self) -> Numbers:
        """The variance m0, which is the area under the spectrum."""
        return self.moment(0)

    @property
    def significant_height(self) -> Numbers:
        """The significant height, which is four times the rms."""
        return 4.0 * self.variance**0.5

    @property
    def mean_period(self) -> Numbers:
        """The mean period m0 / m1, s."""
        return cast(Numbers, _ratio(self.variance, self.moment(1)))

    @property
    def zero_crossing_period(self) -> Numbers:
        """The mean zero-crossing period sqrt(m0 / m2), s."""
        return cast(Numbers, _ratio(self.variance, self.moment(2)) ** 0.5)

    @property
    def bandwidth(self) -> Numbers:
        """The spectral width sqrt(1 - m2² / (m0 m4)). It is 0 for a single frequency, and 1 for a broad spectrum."""
        m2 = self.moment(2)
        narrowness = _ratio(m2, self.variance) * _ratio(m2, self.moment(4))
        return cast(Numbers, np.sqrt(np.maximum(1.0 - narrowness, 0.0)))

    def amplitude(self, highest: float = 1.0) -> Numbers:
        """Return the mean amplitude of the highest waves, by Longuet-Higgins' formula.

        `highest` is the fraction of the waves to average: 1 for all, 1/3, 1/10 and so on. The formula assumes a narrow
        spectrum. A height is twice an amplitude.
        """
        if not 0.0 < checks.finite("highest", highest) <= 1.0:
            raise FastrollError(f"highest must be a fraction of the waves, such as 1/3, not {highest!r}")
        threshold = math.sqrt(-math.log(highest))
        factor = threshold + math.sqrt(math.pi) * math.erfc(threshold) / (2.0 * highest)
        return factor * (2.0 * self.variance) ** 0.5

    def _wave_period(self) -> Numbers:
        """Return the zero-crossing period of the motion, s. A subclass may exclude sensor noise from it."""
        return self.zero_crossing_period

    def extreme(self, duration: float, risk: float | None = None) -> Numbers:
        """Return the largest amplitude to expect in a given time, measured from the mean on one side.

        This assumes a stationary Gaussian motion whose highest crests are independent. Lightly damped roll comes in
        groups, and its damping grows with amplitude, so its true extreme is lower. The crests of steep waves are
        higher than this estimate.

        Parameters
        ----------
        duration
            Exposure time, s. A sea state is usually assumed to last three hours.
        risk
            The probability that the amplitude is exceeded in that time. By default the most probable maximum is
            returned, which is exceeded with a probability of 63%.

        Returns
        -------
        float or numpy.ndarray
            The amplitude, in the motion's unit. It is NaN if the duration holds too few waves for that risk.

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
            amplitude = np.sqrt(2.0 * self.variance * np.log(waves / exceedances))
            return cast(Numbers, np.where(self.variance == 0.0, 0.0, amplitude)[()])

    def exceedance_rate(self, level: ArrayLike) -> Numbers:
        """Return the mean rate of up-crossings of a level, by Rice's formula, which holds for any Gaussian motion.

        Parameters
        ----------
        level
            Level above the mean, in the motion's unit, such as the freeboard for the relative motion at the bow.
            A limit on roll can be exceeded on either side, so double the rate in that case.

        Returns
        -------
        float or numpy.ndarray
            Number of up-crossings per second.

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
    """Return a / b, without a warning for division by zero."""
    with np.errstate(all="ignore"):
        return np.divide(a, b)
