"""Froude's law: from a model to its ship, lengths scale by their ratio, and times by its square root.

Each result declares the `Dimension` of its fields once, in `_DIMENSIONS`. Both `Result.scaled` and the option
--scale use that declaration. The water density is assumed to be the same at both scales.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from fastroll._core import checks, units
from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats

# The power of the scale ratio for each quantity.
_POWERS = {"angle": 0.0, "angular rate": -0.5, "angular acceleration": -1.0, "time": 0.5}
_POWERS |= {"length": 1.0, "speed": 0.5, "acceleration": 0.0}
# The units that the reader does not convert, keyed by their power of the scale ratio.
_OTHER_UNITS = {
    0.0: "1 %",
    -1.0: "deg/s2 deg/s² rad/s2 rad/s²",
    0.5: "m/s cm/s mm/s ft/s kn kt knots",
    1.0: "pa kpa bar mbar psi",
    3.0: "n mn kgf lbf kg t",
    4.0: "nm n·m n.m n-m knm kn·m kn.m kn-m mnm",
}


class Dimension(NamedTuple):
    """The powers of the units that make up a field's unit. A power is an array if it varies along the last axes."""

    time: Floats | float = 0.0
    length: float = 0.0
    record: Floats | float = 0.0  # the unit of the analysed record
    reference: float = 0.0  # the unit of a second record, such as the waves that cause a motion


TIME = Dimension(time=1.0)
PER_TIME = Dimension(time=-1.0)
LENGTH = Dimension(length=1.0)
RECORD = Dimension(record=1.0)
REFERENCE = Dimension(reference=1.0)
GAIN = Dimension(record=1.0, reference=-1.0)


def dimensions(**by_field: Dimension) -> Mapping[str, Dimension]:
    """Declare the dimensions of a result's fields."""
    return MappingProxyType(by_field)


class Factors(NamedTuple):
    """The factors from model to full scale: for lengths, and for the values of the two records."""

    length: float
    record: Floats | float = 1.0  # an array has one value for each record of a batch
    reference: float = 1.0

    def of(self, dimension: Dimension, ndim: int) -> Any:
        """Return the factor for a field of this dimension, which has `ndim` axes."""
        record = self.record if np.any(dimension.record) else 1.0
        if np.ndim(record):
            record = np.reshape(record, (-1, *[1] * (ndim - 1)))
        by_length = self.length ** (dimension.length + 0.5 * dimension.time)
        return by_length * record**dimension.record * self.reference**dimension.reference


def check_ratio(name: str, ratio: float) -> float:
    """Check that a scale ratio is a number of at least 1, and return it."""
    if checks.positive(name, ratio) < 1.0:
        raise FastrollError(
            f"{name} is the ship's length divided by the model's, such as 50 for 1:50, not {ratio:g}"
        )
    return float(ratio)


def factor_of(ratio: float, name: str, unit: str, named_quantity: str | None = None) -> float:
    """Return the scale factor for a channel's values: from its unit, or without one from the quantity in its name."""
    if ratio == 1.0:
        return 1.0
    if unit in ("kN", "KN"):  # only the capitals distinguish kilonewtons from knots
        return ratio**3
    spelling = units.standard(unit).replace("^", "").replace(" ", "").lower()
    powers = [power for power, spellings in _OTHER_UNITS.items() if spelling in spellings.split()]
    quantity = units.quantity(units.standard(unit)) if unit else named_quantity
    if not (quantity or powers):
        stated = f"its unit, {unit!r}, is not known" if unit else "it states no unit"
        raise FastrollError(
            f"{name!r} cannot be converted to full scale, because {stated}; give a unit, such as m or deg"
        )
    return float(ratio ** (_POWERS[quantity] if quantity else powers[0]))
