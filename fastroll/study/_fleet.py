"""Regression of roll frequency on the size of a ship."""

import math
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.per_record import Numbers
from fastroll._core.result import Result
from fastroll._core.types import Floats


@dataclass(frozen=True)
class FleetFit(Result):
    """A fit of roll frequency to ship size: a line, frequency = a + b·size, or a power law, frequency = a·size^b."""

    a: float
    """Intercept of the line, or factor of the power law."""
    b: float
    """Slope of the line, or exponent of the power law."""
    law: str
    """The law that was fitted: "line" or "power"."""
    rms_error: float
    """Root mean square difference between the ships' frequencies and the fit, Hz."""
    size_rms_error: float
    """Root mean square difference between the ships' sizes and the sizes that the fit gives for their frequencies."""

    _SUMMARY = ("law", "a", "b", "rms_error", "size_rms_error")

    def frequency(self, size: ArrayLike) -> Numbers:
        """Return the fitted roll frequency, Hz, for a ship of this size. It is NaN where the fit is not positive."""
        size = _positive("size", size)
        fitted = self.a + self.b * size if self.law == "line" else self.a * size**self.b
        return cast(Numbers, _or_nan(fitted))

    def size(self, frequency: ArrayLike) -> Numbers:
        """Return the size, in the fleet's unit, that has this roll frequency in Hz. It is NaN if it is not positive."""
        return cast(Numbers, _or_nan(_invert(self.a, self.b, self.law, _positive("frequency", frequency))))


def _or_nan(values: Floats) -> Any:
    """Replace the values that are not positive and finite with NaN."""
    return np.where((values > 0.0) & np.isfinite(values), values, np.nan)[()]


def _invert(a: float, b: float, law: str, frequency: Floats) -> Floats:
    """Return the size at which the law with coefficients `a` and `b` gives this frequency."""
    with np.errstate(all="ignore"):
        if law == "line":
            return np.asarray((frequency - a) / b)
        return np.asarray((frequency / a) ** np.divide(1.0, b))


def _positive(name: str, values: ArrayLike) -> Floats:
    """Return the values as an array, after checking that all are positive and finite."""
    array = checks.real_array(name, values)
    if not ((array > 0.0) & np.isfinite(array)).all():
        raise FastrollError(f"every {name} must be positive and finite, not {values!r:.60}")
    return array


def fit_fleet(
    size: ArrayLike,
    frequency: ArrayLike,
    *,
    law: Literal["line", "power"] = "line",
    exponent: float | None = None,
) -> FleetFit:
    """Fit a fleet's roll frequencies to the ships' sizes.

    Parameters
    ----------
    size, frequency
        Each ship's length or displacement, in any unit; and its roll frequency, Hz.
    law
        "line" is fitted by least squares in the frequency, and "power" by least squares in its logarithm.
    exponent
        The exponent of the power law. By default it is fitted. Williams' law for similar ships has -1/2 for length,
        and -1/6 for displacement.

    Returns
    -------
    FleetFit
        The law, which gives a frequency in Hz for a size or a size for a frequency, and its rms error.

    Examples
    --------
    >>> from fastroll import study
    >>> fit = study.fit_fleet([100, 150, 225], [0.12, 0.098, 0.08], law="power", exponent=-1 / 2)
    >>> print(fit.frequency(400).round(3), fit.size(0.06).round())
    0.06 400.0
    """
    checks.one_of("law", law, ["line", "power"])
    size = _positive("size", size)
    frequency = _positive("frequency", frequency)
    if size.shape != frequency.shape or size.ndim != 1 or np.unique(size).size < 2 or size.size < 3:
        raise FastrollError("size and frequency must list the same three or more ships, not all of one size")
    if exponent is not None and law == "line":
        raise FastrollError("exponent is for law='power'")
    x = size if law == "line" else np.log(size)
    y = frequency if law == "line" else np.log(frequency)
    b = float(np.polyfit(x, y, 1)[0]) if exponent is None else checks.finite("exponent", exponent)
    intercept = float(np.mean(y - b * x))
    if law == "line":
        a = intercept
        fitted = intercept + b * x
    else:
        a = math.exp(intercept)
        fitted = np.exp(intercept + b * x)
    rms_error = math.sqrt(np.mean((fitted - frequency) ** 2))
    size_rms_error = math.sqrt(np.mean((_invert(a, b, law, frequency) - size) ** 2))
    return FleetFit(a, b, law, rms_error, size_rms_error)
