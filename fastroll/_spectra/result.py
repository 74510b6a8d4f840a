"""A one-sided spectrum on a grid."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, is_ok
from fastroll._core.per_record import Flags, Numbers, NumbersOrNone, Truths
from fastroll._core.result import Result, from_fields
from fastroll._core.types import Floats
from fastroll._spectra.freedom import chi_squared_factors
from fastroll._spectra.moments import Moments

_OVER_THE_FLOOR, _MAX_OF_THE_VARIANCE = 10.0, 0.9
_LENGTHENED = 1.08  # a sea's own tail makes less difference than this


def interpolate(f: Floats, values: Floats, wanted: ArrayLike, outside: float) -> Floats:
    """Straight lines between the points, along the last axis."""
    wanted = checks.real_array("f", wanted)
    left = np.clip(np.searchsorted(f, wanted, side="right") - 1, 0, f.size - 2)
    share = (wanted - f[left]) / (f[left + 1] - f[left])
    low, high = values[..., left], values[..., left + 1]
    # At a point itself, a NaN beside it must not spread.
    between = np.select([share == 0.0, share == 1.0], [low, high], low + share * (high - low))
    return np.where((wanted < f[0]) | (wanted > f[-1]), outside, between)


def estimated(
    f: Floats,
    density: Floats,
    dof: Any,
    duration: Any,
    segment: float,
    blur: float,
    flags: Any,
) -> "Spectrum":
    """From one of our own estimators, so unchecked. `blur` is in units of 1 / segment."""
    fields = {"dof": dof, "duration": duration, "segment": segment, "flags": flags, "_blur": blur / segment}
    return from_fields(Spectrum, f=f, density=density, **fields)


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum(Moments, Result):
    """A one-sided spectrum, or a batch of them on one grid, which need not be even.

    Integrals are by the trapezoid rule, and leave out any frequencies that are masked with NaN.

    Examples
    --------
    >>> import fastroll
    >>> sea = fastroll.Spectrum([0.05, 0.1, 0.2], [0.0, 10.0, 0.0])
    >>> print(round(sea.significant_height, 2), sea.peak_period)
    3.46 10.0
    """

    f: Floats
    """Frequencies, Hz."""
    density: Floats
    """Variance per Hz; frequency is the last axis."""
    _: KW_ONLY
    dof: Numbers = cast(Numbers, math.inf)
    """Degrees of freedom of each value of the density; infinite if it is known exactly."""
    duration: NumbersOrNone = None
    """Seconds of record behind the variance, less what the window costs. None if the bins are independent."""
    segment: float | None = None
    """Length of a segment, s, if the spectrum was estimated."""
    flags: Flags = cast(Flags, Flag(0))
    """Reasons for doubt."""
    left_out: Numbers = cast(Numbers, 0.0)
    """Of a predicted motion: the share of the sea's variance that lay where the response was not measured."""
    # Hz: the bandwidth that a line would get, if it was estimated.
    _blur: float = field(default=0.0, init=False)

    _AXIS, _CURVES = "f", ("density",)
    _SUMMARY = ("significant_height", "peak_period", "zero_crossing_period", "dof", "ok", "flags")

    if TYPE_CHECKING:  # a caller may give plain numbers

        def __init__(
            self,
            f: ArrayLike,
            density: ArrayLike,
            *,
            dof: ArrayLike = ...,
            duration: ArrayLike | None = ...,
            segment: float | None = ...,
            flags: ArrayLike = ...,
            left_out: ArrayLike = ...,
            _blur: Any = ...,
        ) -> None: ...

    def __post_init__(self) -> None:
        object.__setattr__(self, "f", checks.frequencies("f", self.f))
        object.__setattr__(self, "density", checks.on_grid("density", self.density, self.f))
        if np.any(checks.per_record("dof", self.dof, self.density.shape[:-1]) <= 0.0):
            raise FastrollError(f"dof must be positive, not {self.dof!r:.60}")
        for name in ("duration", "segment"):
            if getattr(self, name) is not None:
                checks.sizes(name, getattr(self, name))
        checks.sizes("flags", self.flags)
        checks.sizes("left_out", self.left_out)

    @property
    def ok(self) -> Truths:
        """Whether nothing worse than gaps was flagged."""
        return is_ok(self.flags)

    def at(self, f: ArrayLike) -> Floats:
        """The density at any frequencies, Hz: by straight lines, and zero beyond the grid."""
        return interpolate(self.f, self.density, f, 0.0)

    def moment(self, n: float, *, up_to: ArrayLike = math.inf) -> Numbers:
        n, limit = checks.finite("n", n), checks.per_record("up_to", up_to, self.density.shape[:-1])
        checks.sizes("up_to", limit)
        powers = np.power(self.f, n, where=(self.f > 0.0) | (n >= 0), out=np.zeros_like(self.f))
        return cast(Numbers, self._integral(self.density * powers, limit))

    def _integral(self, values: Floats, limit: Floats | float = math.inf) -> Any:
        steps = np.diff(self.f)
        share = np.clip((np.asarray(limit)[..., None] - self.f[:-1]) / steps, 0.0, 1.0)
        areas = steps * share * (values[..., :-1] + 0.5 * share * np.diff(values))
        return np.where(np.isnan(areas).all(axis=-1), np.nan, np.nansum(areas, axis=-1))[()]

    @property
    def peak_frequency(self) -> Numbers:
        """Hz. If the spectrum was estimated, it lies between the bins: on a bell through the highest three."""
        known = np.nan_to_num(self.density) * (self.f > 0.0)
        top = known.argmax(axis=-1)
        frequency = self.f[top]
        if self.segment is not None:
            beside = np.clip(top[..., None] + [-1, 0, 1], 0, self.f.size - 1)
            with np.errstate(all="ignore"):
                low, middle, high = np.moveaxis(np.log(np.take_along_axis(known, beside, -1)), -1, 0)
                shift = 0.5 * (high - low) / (2.0 * middle - low - high)
            is_inside = np.isfinite(shift) & (top > 0) & (top < self.f.size - 1)
            frequency = frequency + np.where(is_inside, shift, 0.0) * np.gradient(self.f)[top]
        return cast(Numbers, np.where(known.any(axis=-1), frequency, np.nan)[()])

    def _wave_period(self) -> Numbers:
        """Where a sensor's noise makes many of the crossings, the frequencies that hold only that are left out."""
        whole = self.zero_crossing_period
        if self.segment is None:
            return whole
        density = np.nan_to_num(self.density)
        floor = np.median(density[..., self.f.size // 2 :], axis=-1, keepdims=True)
        top = np.where(density > _OVER_THE_FLOOR * floor, self.f, 0.0).max(axis=-1)
        with np.errstate(all="ignore"):
            own = np.sqrt(np.divide(self.moment(0, up_to=top), self.moment(2, up_to=top)))
            holds_the_motion = self.moment(0, up_to=top) > _MAX_OF_THE_VARIANCE * self.variance
        return cast(
            Numbers, np.asarray(np.where(holds_the_motion & (own > _LENGTHENED * whole), own, whole))[()]
        )

    def angular(self) -> tuple[Floats, Floats]:
        """Frequencies in rad/s, and the density per rad/s."""
        return 2.0 * np.pi * self.f, self.density / (2.0 * np.pi)

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Lower and upper confidence bounds on the density."""
        low, high = chi_squared_factors(np.asarray(self.dof)[..., None], level)
        return low * self.density, high * self.density

    @property
    def variance_dof(self) -> Numbers:
        """Degrees of freedom of the variance: Dalzell's total. A broad spectrum has more."""
        with np.errstate(all="ignore"):
            shape = self.density / np.asarray(self.variance)[..., None]
            if self.duration is None:
                return cast(Numbers, self.dof / self._integral(shape**2 * np.gradient(self.f)))
            # The estimate's own scatter inflates its square. Its window widens a narrow peak: a bell in quadrature,
            # and a resonance, with its long skirts, by about twice as much.
            seen = (1.0 + 2.0 / np.asarray(self.dof)) / self._integral(shape**2)
            bandwidth = seen - self._blur**2 / seen
            return cast(Numbers, np.maximum(2.0 * self.duration * bandwidth, 2.0)[()])

    def variance_interval(self, level: float = 0.95) -> tuple[Numbers, Numbers]:
        """Confidence bounds on the variance. Four times their roots bound the significant height."""
        low, high = chi_squared_factors(self.variance_dof, level)
        return low * self.variance, high * self.variance

    def __repr__(self) -> str:
        grid = f"{self.f.size} frequencies from {self.f[0]:.4g} to {self.f[-1]:.4g} Hz"
        if self.density.ndim > 1:
            return f"Spectrum(shape={self.density.shape[:-1]}, {grid})"
        return f"Spectrum({grid}, variance={self.variance:.4g}, dof={self.dof:.3g})"
