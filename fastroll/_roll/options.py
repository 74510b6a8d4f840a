"""The options of `roll_frequency`, both as the caller gave them and after validation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks, units
from fastroll._core.errors import FastrollError
from fastroll._core.types import Band, Floats, Window
from fastroll._core.units import NO_UNIT
from fastroll._engine import windows
from fastroll._roll.ship import Ship
from fastroll._spectra import Spectrum
from fastroll.seas import Sea

MethodName: TypeAlias = Literal["peak", "likelihood", "posterior"]
Bias: TypeAlias = ArrayLike | Ship | tuple[Ship, Sea | Spectrum]
MIN_KNOWN_DAMPING = 0.001  # a fit takes the logarithm of the damping, and no ship has less
_ANY_RATE = 1e9  # Hz, for checking options before the sample rate of a log is known


class Traits(NamedTuple):
    """The properties of a method that callers need before its kernels are loaded, which is slow."""

    class_path: str  # within `fastroll._roll`
    # It fits an oscillator, so it needs the whole spectrum and no bias correction.
    fits_model: bool = False
    has_posterior: bool = False  # it gives a probability for each period, so its windows can be pooled
    uses_references: bool = False  # it takes pitch and heave


METHODS = {
    "peak": Traits("peak_method.PeakMethod"),
    "likelihood": Traits("likelihood_method.LikelihoodMethod", fits_model=True),
    "posterior": Traits(
        "posterior.method.PosteriorMethod", fits_model=True, has_posterior=True, uses_references=True
    ),
}


class Options(NamedTuple):
    """The validated options on which a method's tables depend. None means that the value is chosen automatically."""

    fs: float
    segment: float | None = None
    band: Band | None = None
    df: float | None = None
    window: Window = "boxcar"
    normalize: bool = True
    spacing: float | None = None


@dataclass(frozen=True, kw_only=True)
class RollOptions:
    """The options as the caller gave them. `roll_frequency` documents each one."""

    method: MethodName = "peak"
    segment: float | None = None
    band: Band | None = None
    periods: tuple[float, float] | None = None
    df: float | None = None
    window: Window = "boxcar"
    normalize: bool = True
    spacing: float | None = None
    damping: ArrayLike | None = None
    bias: Bias | None = None
    screen: bool = True
    unit: str | None = None
    # The shortest period, s, that the ship's particulars allow. The commands set this; users cannot.
    shortest_period: float = 0.0

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "RollOptions":
        """Build the options from a public function's `**options`, and reject unknown names."""
        known = list(cls().keywords())
        unknown = keywords.keys() - known
        if unknown:
            raise FastrollError(
                f"{min(unknown)!r} is not an option here; the estimator's options are {', '.join(known)}"
            )
        return cls(**keywords)

    def keywords(self) -> dict[str, Any]:
        """Return the options that a public function takes as `**options`."""
        return {name: value for name, value in vars(self).items() if name != "shortest_period"}

    @property
    def traits(self) -> Traits:
        """The traits of the chosen method."""
        return METHODS[checks.one_of("method", self.method, METHODS)]

    def default_method(self) -> MethodName:
        """Return the method to use if none is named: "peak" if one of its options is set, otherwise "posterior"."""
        for name in ("segment", "df", "window", "normalize", "spacing"):
            if getattr(self, name) != getattr(RollOptions, name):
                return "peak"
        return "posterior"

    def degrees_per_unit(self) -> float:
        """Return the factor from the record's unit to degrees: 1 if no unit is stated, NaN if it is not an angle."""
        if self.unit is None:
            return 1.0
        quantity = units.quantity(units.standard(self.unit)) if isinstance(self.unit, str) else None
        if quantity is None and self.unit != NO_UNIT:
            raise FastrollError(
                f"`unit=` must be a unit such as deg, rad or deg/s, or {NO_UNIT!r} for any other signal, "
                f"not {self.unit!r}"
            )
        return units.factor(self.unit, "deg") if quantity == "angle" else math.nan

    def checked(self, fs: float = _ANY_RATE) -> Options:
        """Check every option. Without `fs`, the checks that depend on the rate are left for later."""
        fits_model = self.traits.fits_model
        if fits_model and self.bias is not None:
            raise FastrollError(
                f"bias is for method='peak'; the {self.method} method already accounts for the sea"
            )
        if self.damping is not None:
            check_damping(self.damping, MIN_KNOWN_DAMPING if fits_model else 0.0)
        checks.boolean("screen", self.screen)
        self.degrees_per_unit()
        fs = checks.positive("fs", fs, "Hz")
        return Options(
            fs=fs,
            segment=None if self.segment is None else checks.positive("segment", self.segment, "seconds"),
            band=self._checked_band(fs),
            df=None if self.df is None else checks.positive("df", self.df, "Hz"),
            window=windows.as_key(self.window),
            normalize=checks.boolean("normalize", self.normalize),
            spacing=None if self.spacing is None else checks.positive("spacing", self.spacing, "seconds"),
        )

    def _checked_band(self, fs: float) -> Band | None:
        """Return the band in Hz from either `band` or `periods`, or None if neither is given."""
        if self.periods is None:
            return None if self.band is None else checks.band(self.band, fs)
        if self.band is not None or np.shape(self.periods) != (2,):
            raise FastrollError(
                f"periods must be (shortest, longest) in seconds, in place of band, not {self.periods!r}"
            )
        low, high = sorted(1.0 / checks.positive("periods", p, "seconds") for p in self.periods)
        if low == high:
            raise FastrollError(
                f"periods must be a range, (shortest, longest) in seconds, not {self.periods!r}"
            )
        return checks.band([low, high], fs)


def check_damping(damping: ArrayLike, least: float) -> Floats:
    """Return the damping as an array, after checking that it is from `least` to below 1/√2."""
    kappa = checks.real_array("damping", damping)
    if not np.all((kappa >= least) & (kappa < math.sqrt(0.5))):
        raise FastrollError(
            f"damping must be a fraction of critical from {least:g} to under 0.707, beyond which the response "
            f"has no peak, not {damping!r:.60}"
        )
    return kappa
