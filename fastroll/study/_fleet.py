"""Roll frequency against the size of a ship."""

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
    """For the line, frequency = a + b·size. For the power law, frequency = a·size^b."""

    a: float
    b: float
    law: str
    """"line" or "power"."""
    rms_error: float
    """Of the fleet's frequencies about the fit, Hz."""
    size_rms_error: float
    """Of the fleet's sizes about those that the fit gives for their frequencies."""

    _SUMMARY = ("law", "a", "b", "rms_error", "size_rms_error")

    def frequency(self, size: ArrayLike) -> Numbers:
        """Hz; NaN where the line gives no positive value."""
        size = _positive("size", size)
        return cast(Numbers, _or_nan(self.a + self.b * size if self.law == "line" else self.a * size**self.b))

    def size(self, frequency: ArrayLike) -> Numbers:
        """In the fleet's unit; NaN where the line gives no positive value."""
        return cast(Numbers, _or_nan(_invert(self.a, self.b, self.law, _positive("frequency", frequency))))


def _or_nan(values: Floats) -> Any:
    return np.where((values > 0.0) & np.isfinite(values), values, np.nan)[()]


def _invert(a: float, b: float, law: str, frequency: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray((frequency - a) / b if law == "line" else (frequency / a) ** np.divide(1.0, b))


def _positive(name: str, values: ArrayLike) -> Floats:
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
        Each ship's length or displacement, in any unit; and her roll frequency, Hz.
    law
        "line" is by least squares in frequency, and "power" in its logarithm.
    exponent
        Of the power law; by default it is fitted. Williams' law for similar ships has -1/2 for length, and -1/6 for
        displacement.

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
    size, frequency = _positive("size", size), _positive("frequency", frequency)
    if size.shape != frequency.shape or size.ndim != 1 or np.unique(size).size < 2 or size.size < 3:
        raise FastrollError("size and frequency must list the same three or more ships, not all of one size")
    if exponent is not None and law == "line":
        raise FastrollError("exponent is for law='power'")
    x, y = (size, frequency) if law == "line" else (np.log(size), np.log(frequency))
    b = float(np.polyfit(x, y, 1)[0]) if exponent is None else checks.finite("exponent", exponent)
    intercept = float(np.mean(y - b * x))
    a, fitted = (
        (intercept, intercept + b * x) if law == "line" else (math.exp(intercept), np.exp(intercept + b * x))
    )
    errors = (fitted - frequency, _invert(a, b, law, frequency) - size)
    rms_error, size_rms_error = (math.sqrt(np.mean(error**2)) for error in errors)
    return FleetFit(a, b, law, rms_error, size_rms_error)
