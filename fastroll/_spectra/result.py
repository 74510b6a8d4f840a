"""The `Spectrum` class: a one-sided spectrum on a grid of frequencies."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, is_ok
from fastroll._core.froude import PER_TIME, TIME, Dimension, dimensions
from fastroll._core.per_record import Flags, Numbers, NumbersOrNone, Truths
from fastroll._core.result import Result, from_fields
from fastroll._core.types import Floats
from fastroll._spectra.freedom import chi_squared_factors
from fastroll._spectra.moments import Moments

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Thresholds for excluding sensor noise from the zero-crossing period.
_MIN_SIGNAL_TO_NOISE = 10.0  # a density above this multiple of the noise floor is motion
_MIN_KEPT_VARIANCE = 0.9  # fraction of the variance that must remain after the noise is excluded
_MIN_PERIOD_RATIO = 1.08  # the period must grow by this factor; excluding a sea's own tail changes it less


_STATISTICS = (
    "variance",
    "significant_height",
    "peak_period",
    "mean_period",
    "zero_crossing_period",
    "bandwidth",
    "ok",
)

Against: TypeAlias = Literal["Hz", "rad/s", "period"]


class SpectrumAxes(NamedTuple):
    """The axes on which a spectrum is plotted."""

    log: bool = False
    against: str = "Hz"

    @classmethod
    def checked(cls, log: bool, against: str) -> "SpectrumAxes":
        """Validate the options of `Spectrum.plot`."""
        return cls(checks.boolean("log", log), checks.one_of("against", against, get_args(Against)))


def interpolate(f: Floats, values: Floats, wanted: ArrayLike, outside: float) -> Floats:
    """Interpolate linearly along the last axis, and return `outside` beyond the grid `f`."""
    wanted = checks.real_array("f", wanted)
    left = np.clip(np.searchsorted(f, wanted, side="right") - 1, 0, f.size - 2)
    share = (wanted - f[left]) / (f[left + 1] - f[left])
    low = values[..., left]
    high = values[..., left + 1]
    # Exactly at a grid point, a NaN at the neighbouring point must not affect the result.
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
    """Build a `Spectrum` from the output of one of fastroll's estimators, without validation.

    `blur` is the estimator's bandwidth, in units of 1 / segment.
    """
    fields = {"dof": dof, "duration": duration, "segment": segment, "flags": flags, "_blur": blur / segment}
    return from_fields(Spectrum, f=f, density=density, **fields)


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum(Moments, Result):
    """A one-sided spectrum, or a batch of spectra on one frequency grid. The grid need not be evenly spaced.

    Integrals use the trapezoid rule, and omit any frequencies at which the density is NaN.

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
    """Spectral density, as variance per Hz. Frequency is the last axis."""
    _: KW_ONLY
    dof: Numbers = cast(Numbers, math.inf)
    """Degrees of freedom of each value of the density; infinite if it is known exactly."""
    duration: NumbersOrNone = None
    """Effective duration of the record, s, after the loss due to the window. None if the bins are independent."""
    segment: float | None = None
    """Length of a segment, s, if the spectrum was estimated."""
    flags: Flags = cast(Flags, Flag(0))
    """Quality flags, which give the reasons to doubt the result."""
    left_out: Numbers = cast(Numbers, 0.0)
    """For a predicted motion, the fraction of the sea's variance that lies where the response was not measured."""
    # For an estimated spectrum, the bandwidth that a pure sinusoid would have, Hz.
    _blur: float = field(default=0.0, init=False)

    _AXIS = "f"
    _CURVES = ("density",)
    _SUMMARY = ("significant_height", "peak_period", "zero_crossing_period", "dof", "ok", "flags")
    _DIMENSIONS = dimensions(
        f=PER_TIME,
        _blur=PER_TIME,
        density=Dimension(time=1.0, record=2.0),
        duration=TIME,
        segment=TIME,
    )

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
        """Whether no flag other than `GAPS` or `MENDED` is set."""
        return is_ok(self.flags)

    def at(self, f: ArrayLike) -> Floats:
        """Return the density at the frequencies `f`, Hz, by linear interpolation. It is zero outside the grid."""
        return interpolate(self.f, self.density, f, 0.0)

    def moment(self, n: float, *, up_to: ArrayLike = math.inf) -> Numbers:
        """Return the integral of fⁿ times the density, with f in Hz, up to the frequency `up_to`.

        Multiply by (2π)ⁿ for the moment in terms of rad/s.
        """
        n = checks.finite("n", n)
        limit = checks.per_record("up_to", up_to, self.density.shape[:-1])
        checks.sizes("up_to", limit)
        powers = np.power(self.f, n, where=(self.f > 0.0) | (n >= 0), out=np.zeros_like(self.f))
        return cast(Numbers, self._integral(self.density * powers, limit))

    def _integral(self, values: Floats, limit: Floats | float = math.inf) -> Any:
        """Integrate over frequency up to `limit` Hz by the trapezoid rule, omitting intervals that have NaN."""
        steps = np.diff(self.f)
        share = np.clip((np.asarray(limit)[..., None] - self.f[:-1]) / steps, 0.0, 1.0)
        areas = steps * share * (values[..., :-1] + 0.5 * share * np.diff(values))
        return np.where(np.isnan(areas).all(axis=-1), np.nan, np.nansum(areas, axis=-1))[()]

    @property
    def peak_frequency(self) -> Numbers:
        """The frequency of the highest density, Hz.

        For an estimated spectrum it is interpolated, by a Gaussian through the highest bin and its two neighbours.
        """
        known = np.nan_to_num(self.density) * (self.f > 0.0)
        top = known.argmax(axis=-1)
        frequency = self.f[top]
        if self.segment is not None:
            neighbours = np.clip(top[..., None] + [-1, 0, 1], 0, self.f.size - 1)
            with np.errstate(all="ignore"):
                low, middle, high = np.moveaxis(np.log(np.take_along_axis(known, neighbours, -1)), -1, 0)
                shift = 0.5 * (high - low) / (2.0 * middle - low - high)
            is_inside = np.isfinite(shift) & (top > 0) & (top < self.f.size - 1)
            frequency = frequency + np.where(is_inside, shift, 0.0) * np.gradient(self.f)[top]
        return cast(Numbers, np.where(known.any(axis=-1), frequency, np.nan)[()])

    def _wave_period(self) -> Numbers:
        """Return the zero-crossing period, s, excluding high frequencies if their noise causes many crossings."""
        period = self.zero_crossing_period
        if self.segment is None:
            return period
        density = np.nan_to_num(self.density)
        floor = np.median(density[..., self.f.size // 2 :], axis=-1, keepdims=True)
        top = np.where(density > _MIN_SIGNAL_TO_NOISE * floor, self.f, 0.0).max(axis=-1)
        with np.errstate(all="ignore"):
            denoised_period = np.sqrt(np.divide(self.moment(0, up_to=top), self.moment(2, up_to=top)))
            holds_the_motion = self.moment(0, up_to=top) > _MIN_KEPT_VARIANCE * self.variance
        is_noisy = holds_the_motion & (denoised_period > _MIN_PERIOD_RATIO * period)
        return cast(Numbers, np.asarray(np.where(is_noisy, denoised_period, period))[()])

    def angular(self) -> tuple[Floats, Floats]:
        """Return the frequencies in rad/s, and the density per rad/s."""
        return 2.0 * np.pi * self.f, self.density / (2.0 * np.pi)

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Return lower and upper confidence bounds on the density."""
        low, high = chi_squared_factors(np.asarray(self.dof)[..., None], level)
        return low * self.density, high * self.density

    @property
    def variance_dof(self) -> Numbers:
        """Degrees of freedom of the variance (Dalzell's total degrees of freedom). A broad spectrum has more."""
        with np.errstate(all="ignore"):
            shape = self.density / np.asarray(self.variance)[..., None]
            if self.duration is None:
                return cast(Numbers, self.dof / self._integral(shape**2 * np.gradient(self.f)))
            # Sampling error inflates the square of the estimate. The window also widens a narrow peak: a Gaussian
            # peak in quadrature, and a resonance, which has long tails, by about twice as much.
            apparent_bandwidth = (1.0 + 2.0 / np.asarray(self.dof)) / self._integral(shape**2)
            bandwidth = apparent_bandwidth - self._blur**2 / apparent_bandwidth
            return cast(Numbers, np.maximum(2.0 * self.duration * bandwidth, 2.0)[()])

    def variance_interval(self, level: float = 0.95) -> tuple[Numbers, Numbers]:
        """Return lower and upper confidence bounds on the variance.

        Four times their square roots are the bounds on the significant height.
        """
        low, high = chi_squared_factors(self.variance_dof, level)
        return low * self.variance, high * self.variance

    def plot(self, ax: "Axes | None" = None, *, log: bool = False, against: Against = "Hz") -> "Axes":
        """Plot the spectrum with its confidence bounds, or overlay the spectra of a batch.

        Parameters
        ----------
        ax
            Matplotlib axes in which to draw. By default a new figure is made.
        log
            Whether the density has a logarithmic axis, which shows weak peaks and the noise floor.
        against
            The horizontal axis: "Hz", "rad/s" or "period". The density is per rad/s for "rad/s", and otherwise per Hz.

        Returns
        -------
        matplotlib.axes.Axes
            The axes of the plot.
        """
        from fastroll._plot.results import draw

        return draw(self, ax, SpectrumAxes.checked(log, against))

    def _reported(self) -> dict[str, Any]:
        """Return the fields with the heights and periods."""
        return self.to_dict() | {name: getattr(self, name) for name in _STATISTICS}

    def _curve_intervals(self) -> dict[str, tuple[Any, Any]]:
        """Return the bounds of the density, if it was estimated."""
        return {} if np.isinf(self.dof).all() else {"density": self.interval()}

    def __repr__(self) -> str:
        grid = f"{self.f.size} frequencies from {self.f[0]:.4g} to {self.f[-1]:.4g} Hz"
        if self.density.ndim > 1:
            return f"Spectrum(shape={self.density.shape[:-1]}, {grid})"
        return f"Spectrum({grid}, variance={self.variance:.4g}, dof={self.dof:.3g})"
