"""The options of `roll_frequency`: as the caller gave them, and checked."""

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
MIN_KNOWN_DAMPING = 0.001  # a fit takes its log, and no ship has less
_ANY_RATE = 1e9  # Hz, for checking options before a log's own rate is known


class Traits(NamedTuple):
    """What callers need to know of a method without loading its kernels, which takes time."""

    class_path: str  # within `fastroll._roll`
    fits_model: bool = (
        False  # it fits an oscillator, and so needs the whole spectrum and no correction for bias
    )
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
    """What a method's tables depend on, checked. None is to be chosen."""

    fs: float
    segment: float | None = None
    band: Band | None = None
    df: float | None = None
    window: Window = "boxcar"
    normalize: bool = True
    spacing: float | None = None


@dataclass(frozen=True, kw_only=True)
class RollOptions:
    """As the caller gave them; `roll_frequency` explains each."""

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
    shortest_period: float = (
        0.0  # s, as the ship's particulars limit it; the commands set this, and users cannot
    )

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "RollOptions":
        """For a public function that takes the options as `**options`."""
        known = list(cls().keywords())
        unknown = keywords.keys() - known
        if unknown:
            raise FastrollError(
                f"{min(unknown)!r} is not an option here; the estimator's are {', '.join(known)}"
            )
        return cls(**keywords)

    def keywords(self) -> dict[str, Any]:
        """Return the options that a public function takes as `**options`."""
        return {name: value for name, value in vars(self).items() if name != "shortest_period"}

    @property
    def traits(self) -> Traits:
        return METHODS[checks.one_of("method", self.method, METHODS)]

    def default_method(self) -> MethodName:
        """Return the method for a command or a store that names none: the peak if one of its own options is set."""
        for name in ("segment", "df", "window", "normalize", "spacing"):
            if getattr(self, name) != getattr(RollOptions, name):
                return "peak"
        return "posterior"

    def degrees_per_unit(self) -> float:
        """Return the factor from the record's unit to degrees: 1 if none is stated, and NaN if it is no angle."""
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
            raise FastrollError(f"bias is for method='peak'; the {self.method} allows for the sea by itself")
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
    kappa = checks.real_array("damping", damping)
    if not np.all((kappa >= least) & (kappa < math.sqrt(0.5))):
        raise FastrollError(
            f"damping must be a fraction of critical from {least:g} to under 0.707, beyond which the response "
            f"has no peak, not {damping!r:.60}"
        )
    return kappa
