"""Standard sea spectra, defined by formulas."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.per_record import Numbers
from fastroll._core.physics import GRAVITY
from fastroll._core.types import Floats
from fastroll._spectra.moments import Moments
from fastroll._spectra.result import Spectrum

_PEAK_WIDTHS = (0.07, 0.09)  # JONSWAP's relative peak widths, below and above the peak
_PEAK_REACH = 8.0  # the peak enhancement is integrated over this many widths on each side


def _upper_gamma(a: float, x: float) -> float:
    """Return the upper incomplete gamma function, for any real `a`."""
    from scipy import special

    if abs(a) < 1e-9:
        return float(special.exp1(x))
    if a > 0.0:
        return float(special.gamma(a) * special.gammaincc(a, x))
    return float((_upper_gamma(a + 1.0, x) - x**a * math.exp(-x)) / a)


class System(NamedTuple):
    """One wave system, with the density level · x^-tail · exp(-(tail / rise) · x^-rise) · gamma^r.

    Here x = f / peak, and r is JONSWAP's Gaussian exponent.
    """

    level: float  # m²/Hz
    peak: float  # Hz
    tail: float
    rise: float
    gamma: float = 1.0

    @classmethod
    def over_omega(cls, a: float, b: float, tail: float = 5.0, rise: float = 4.0) -> "System":
        """Build a system from the form used in the literature, a · ω^-tail · exp(-b · ω^-rise) per rad/s."""
        omega = (b * rise / tail) ** (1.0 / rise)
        return cls(math.tau * a * omega**-tail, omega / math.tau, tail, rise)

    def _shape(self, x: Floats) -> Floats:
        """Return the density at x = f / peak, without the level and the peak enhancement."""
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(-self.tail * (np.log(x) + x**-self.rise / self.rise)))

    def _enhancement(self, x: Floats) -> Floats:
        """Return JONSWAP's peak enhancement factor at x = f / peak."""
        width = np.where(x < 1.0, *_PEAK_WIDTHS)
        exponent = np.exp(-0.5 * (np.minimum(x - 1.0, 9.0) / width) ** 2)
        return np.asarray(self.gamma**exponent)

    def at(self, f: Floats) -> Floats:
        """Return the density, m²/Hz, at the frequencies `f`, Hz."""
        x = np.maximum(f / self.peak, 1e-3)
        return self.level * self._shape(x) * (1.0 if self.gamma == 1.0 else self._enhancement(x))

    def moment(self, n: float, up_to: float) -> float:
        """Return the moment of order `n`, up to the frequency `up_to`, Hz.

        It has a closed form, which is Wilson's for the usual tail. Only JONSWAP's peak enhancement needs quadrature.
        """
        if n >= self.tail - 1.0 and up_to == math.inf:
            raise FastrollError(
                f"moment {n:g} of this sea diverges, as its spectrum falls only as f^-{self.tail:g}; truncate it"
            )
        end = max(up_to / self.peak, 1e-3)
        b = self.tail / self.rise
        a = (self.tail - n - 1.0) / self.rise
        lower_limit = math.exp(min(math.log(b) - self.rise * math.log(end), 7.0))
        area = b**-a / self.rise * _upper_gamma(a, lower_limit)
        if self.gamma != 1.0:
            nodes, weights = np.polynomial.legendre.leggauss(48)
            edges = np.minimum(
                [1.0 - _PEAK_REACH * _PEAK_WIDTHS[0], 1.0, 1.0 + _PEAK_REACH * _PEAK_WIDTHS[1]], end
            )
            halves = 0.5 * np.diff(edges)[:, None]
            x = edges[:-1, None] + halves * (nodes + 1.0)
            area += float(np.sum(halves * weights * x**n * self._shape(x) * (self._enhancement(x) - 1.0)))
        return float(self.level * self.peak ** (n + 1.0) * area)


@dataclass(frozen=True, repr=False)
class Sea(Moments):
    """A spectrum of wave elevation, in m²/Hz, given by a formula. Seas can be added with `+`.

    It has the same moments, heights and periods as a `Spectrum`. Create one with a function such as `jonswap`.
    """

    _systems: tuple[System, ...]
    _name: str

    def at(self, f: ArrayLike) -> Floats:
        """Return the density, m²/Hz, at the frequencies `f`, Hz."""
        f = checks.real_array("f", f)
        return sum((system.at(f) for system in self._systems[1:]), self._systems[0].at(f))

    def moment(self, n: float, *, up_to: float = math.inf) -> Numbers:
        """Return the integral of fⁿ times the density, with f in Hz, up to the frequency `up_to`.

        Multiply by (2π)ⁿ for the moment in terms of rad/s.
        """
        limit = up_to if up_to == math.inf else checks.not_negative("up_to", up_to)
        return cast(Numbers, sum(system.moment(checks.finite("n", n), limit) for system in self._systems))

    @property
    def peak_frequency(self) -> Numbers:
        """The frequency of the highest density, Hz."""
        peaks = [system.peak for system in self._systems]
        f = np.append(peaks, np.geomspace(min(peaks), max(peaks), 4000))
        return cast(Numbers, float(f[self.at(f).argmax()]))

    def spectrum(self, f: ArrayLike | None = None) -> Spectrum:
        """Return the sea as a `Spectrum` at the frequencies `f`, Hz.

        The default is a fine grid that covers all but 1e-5 of the variance.
        """
        if f is None:
            peaks = [system.peak for system in self._systems]
            f = np.geomspace(0.2 * min(peaks), 20.0 * max(peaks), 4000)
        else:
            f = checks.frequencies("f", f)
        return Spectrum(f, self.at(f))

    def scaled(self, scale: float) -> "Sea":
        """Return the Froude-scaled sea, with lengths multiplied by `scale`: 1/50 turns full scale into model scale."""
        scale = checks.positive("scale", scale)
        systems = (s._replace(level=s.level * scale**2.5, peak=s.peak * scale**-0.5) for s in self._systems)
        return Sea(tuple(systems), f"({self._name}).scaled({scale:g})")

    def __add__(self, other: "Sea") -> "Sea":
        if not isinstance(other, Sea):
            return NotImplemented
        return Sea(self._systems + other._systems, f"{self._name} + {other._name}")

    def __radd__(self, other: object) -> "Sea":
        return self if other == 0 else NotImplemented  # for sum()

    def __repr__(self) -> str:
        return self._name


def _with_height(height: float, shape: System, name: str) -> Sea:
    """Return a sea of the given spectral shape, scaled to the significant height `height`, m."""
    variance = (checks.positive("height", height, "metres") / 4.0) ** 2
    return Sea((shape._replace(level=variance / shape.moment(0, math.inf)),), name)


PeriodKind = Literal["tp", "tz", "t1"]
_PERIODS = {"tp": "peak_period", "tz": "zero_crossing_period", "t1": "mean_period"}


def _own_period(shape: System, own: PeriodKind, period: float, given: PeriodKind) -> float:
    """Convert a period of the kind `given` to the kind `own`, which a formula uses.

    `shape` is the formula's wave system for a period of 1 s.
    """
    seconds = checks.positive("period", period, "seconds")
    checks.one_of("period_is", given, _PERIODS)
    if given == own:
        return seconds
    ratio = float(getattr(Sea((shape,), ""), _PERIODS[given]))
    return seconds / ratio


def pierson_moskowitz(wind_speed: float) -> Sea:
    """Return the Pierson-Moskowitz spectrum of a fully developed sea.

    Parameters
    ----------
    wind_speed
        Wind speed at 19.5 m above the water, m/s.

    Returns
    -------
    Sea
        The wave spectrum, with its density in m²/Hz.

    Examples
    --------
    >>> from fastroll import seas
    >>> print(round(seas.pierson_moskowitz(15.0).significant_height, 1))
    4.8
    """
    speed = checks.positive("wind_speed", wind_speed, "m/s")
    return Sea(
        (System.over_omega(0.0081 * GRAVITY**2, 0.74 * (GRAVITY / speed) ** 4),),
        f"pierson_moskowitz({speed:g})",
    )


def ittc(height: float) -> Sea:
    """Return the ITTC one-parameter spectrum.

    Parameters
    ----------
    height
        Significant height, m.

    Returns
    -------
    Sea
        The wave spectrum, with its density in m²/Hz.

    Examples
    --------
    >>> from fastroll import seas
    >>> print(round(seas.ittc(4.0).peak_period, 1))
    10.0
    """
    height = checks.positive("height", height, "metres")
    return Sea((System.over_omega(0.7795, 3.11 / height**2),), f"ittc({height:g})")


def issc(height: float, period: float, *, period_is: PeriodKind = "t1") -> Sea:
    """Return the ISSC two-parameter spectrum, also called the Bretschneider spectrum.

    Parameters
    ----------
    height
        Significant height, m.
    period
        Wave period, s.
    period_is
        Which period is given: the peak period ("tp"), the zero-crossing period ("tz"), or the mean period ("t1").

    Returns
    -------
    Sea
        The wave spectrum, with its density in m²/Hz.

    Examples
    --------
    >>> from fastroll import seas
    >>> print(round(seas.issc(3.0, 7.0, period_is="tz").peak_period, 2))
    9.85
    """
    height = checks.positive("height", height, "metres")

    def shape(seconds: float) -> System:
        return System.over_omega(173.0 * height**2 / seconds**4, 691.0 / seconds**4)

    seconds = _own_period(shape(1.0), "t1", period, period_is)
    return Sea((shape(seconds),), f"issc({height:g}, {seconds:g})")


def neumann(wind_speed: float) -> Sea:
    """Return the Neumann spectrum of a fully developed sea.

    Parameters
    ----------
    wind_speed
        Wind speed, m/s.

    Returns
    -------
    Sea
        The wave spectrum, with its density in m²/Hz.

    Examples
    --------
    >>> from fastroll import seas
    >>> print(round(seas.neumann(10.0).significant_height, 1))
    2.2
    """
    speed = checks.positive("wind_speed", wind_speed, "m/s")
    return Sea(
        (System.over_omega(3.05 * math.pi / 4.0, 2.0 * (GRAVITY / speed) ** 2, 6.0, 2.0),),
        f"neumann({speed:g})",
    )


def jonswap(height: float, period: float, *, gamma: float = 3.3, period_is: PeriodKind = "tp") -> Sea:
    """Return the JONSWAP spectrum.

    Parameters
    ----------
    height
        Significant height, m.
    period
        Wave period, s.
    period_is
        Which period is given: the peak period ("tp"), the zero-crossing period ("tz"), or the mean period ("t1").
    gamma
        Peak enhancement factor. A value of 1 gives the Bretschneider spectrum.

    Returns
    -------
    Sea
        The wave spectrum, with its density in m²/Hz.

    Examples
    --------
    >>> from fastroll import seas
    >>> print(round(seas.jonswap(3.0, 7.0, period_is="tz").peak_period, 1))
    9.0
    """
    if not 1.0 <= checks.finite("gamma", gamma) <= 100.0:
        raise FastrollError(f"gamma must be from 1 to 100, not {gamma!r}")
    shape = System(1.0, 1.0, 5.0, 4.0, gamma)
    extra_argument = "" if gamma == 3.3 else f", gamma={gamma:g}"
    period = _own_period(shape, "tp", period, period_is)
    return _with_height(
        height, shape._replace(peak=1.0 / period), f"jonswap({height}, {period:g}{extra_argument})"
    )


def swell(height: float, period: float, *, width: float = 0.08, period_is: PeriodKind = "tp") -> Sea:
    """Return a narrow swell spectrum with a negligible high-frequency tail.

    Parameters
    ----------
    height, period, period_is
        As for `jonswap`: the significant height in metres, the period in seconds, and which period is given.
    width
        The spectrum's standard deviation divided by its peak frequency.

    Returns
    -------
    Sea
        The wave spectrum, with its density in m²/Hz.

    Examples
    --------
    >>> from fastroll import seas
    >>> print(round(seas.swell(1.5, 14.0).significant_height, 2))
    1.5
    """
    if not 0.02 <= checks.finite("width", width) <= 0.2:
        raise FastrollError(f"width must be from 0.02 to 0.2, not {width!r}")
    rise = max(4.0, 1.0 / (400.0 * width**2))
    extra_argument = "" if width == 0.08 else f", width={width:g}"
    shape = System(1.0, 1.0, 1.0 / (rise * width**2), rise)
    period = _own_period(shape, "tp", period, period_is)
    return _with_height(
        height, shape._replace(peak=1.0 / period), f"swell({height}, {period:g}{extra_argument})"
    )


def as_spectrum(sea: object) -> Spectrum:
    """Return a sea as a single `Spectrum`. Raise an error for any other type, a batch, or a density with NaN."""
    if not isinstance(sea, Sea | Spectrum):
        raise FastrollError(f"sea must be one of fastroll.seas, or a Spectrum, not {sea!r:.60}")
    grid = sea.spectrum() if isinstance(sea, Sea) else sea
    if grid.density.ndim > 1:
        raise FastrollError(f"sea must be a single spectrum, not a batch of shape {grid.density.shape[:-1]}")
    if np.isnan(grid.density).any():
        raise FastrollError("the sea's spectrum contains NaN; fill or remove those frequencies first")
    return grid
