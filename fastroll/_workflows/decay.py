"""One or more runs of a decay test, by each method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._decay.estimate import AngleUnit, DecayMethod, Quantity, roll_damping
from fastroll._decay.result import RollDamping
from fastroll._io.channels import units
from fastroll._io.read import common_rate, read_one
from fastroll._io.table import ReadOptions
from fastroll_kernels.support.types import Floats


@dataclass(frozen=True)
class DecayOptions:
    """As the user gave them. None is to be found from the files."""

    channel: str | None = None
    unit: str | None = None
    quantity: str | None = None
    span: tuple[float, float] | None = None
    cubic_damping: bool = False
    cubic_restoring: bool = False


def _unit_and_quantity(stated: str, quantity: str | None) -> tuple[AngleUnit, Quantity]:
    """The angle's unit and the quantity, from such as "rad/s"."""
    angle, per, time = stated.partition("/")
    unit = units.known(angle)
    if unit not in ("deg", "rad"):
        raise FastrollError(f"a decay is of an angle, in deg or rad, not {stated!r}; give its --unit")
    if not quantity and not per:
        quantity = "angle"
    elif not quantity:
        quantity = "acceleration" if time.rstrip("s") else "rate"
    return cast(AngleUnit, unit), cast(Quantity, quantity)


class DecayTest:
    """Its runs share one rate, unit and quantity, and are pooled."""

    def __init__(self, paths: Sequence[Path], reading: ReadOptions, options: DecayOptions) -> None:
        self.runs = [read_one(path, reading, options.channel, "roll") for path in paths]
        self._options = options
        self._fs = common_rate(self.runs)
        stated = (unit for run in self.runs for unit in run.units.values())
        kinds = {_unit_and_quantity(options.unit or unit or "deg", options.quantity) for unit in stated}
        if len(kinds) > 1:
            raise FastrollError("the runs are in different units, so cannot be pooled")
        self.unit, self.quantity = kinds.pop()

    def damping(self, method: DecayMethod, keep_curves: bool) -> RollDamping:
        """Only the fit has cubic terms."""
        rolls, options = [roll for run in self.runs for roll in run.channels.values()], self._options
        return roll_damping(
            rolls if len(rolls) > 1 else rolls[0],
            self._fs,
            method=method,
            unit=self.unit,
            quantity=self.quantity,
            span=options.span,
            cubic_damping=options.cubic_damping and method == "fit",
            cubic_restoring=options.cubic_restoring and method == "fit",
            pool=len(rolls) > 1,
            keep_curves=keep_curves,
        )


def compare(results: Sequence[RollDamping], amplitude: float) -> tuple[Floats, Floats]:
    """A row for each result: linear κ, b2, and κ at the amplitude in degrees; and each as per cent from their mean."""
    values = np.array([(r.damping, r.b2, r.equivalent(amplitude) * r.period / math.tau) for r in results])
    with np.errstate(all="ignore"):
        return values, 100.0 * (values / values.mean(axis=0) - 1.0)
