"""An accelerometer's unit and sense, which gravity shows whatever the file says."""

from dataclasses import dataclass

import numpy as np

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._core.gravity import exceeds_gravity, gravity_in, shows_gravity, unit_of
from fastroll_kernels.support.types import Floats

SI = "m/s²"


@dataclass(frozen=True)
class Accelerometer:
    """How to read its three axes."""

    unit: str | None  # the user's, or the one that gravity shows; None leaves the file's
    positive: str  # "up" or "down": the sense of the vertical axis
    in_doubt: bool  # gravity contradicts the user's unit, which was kept
    notes: tuple[str, ...]
    has_gravity: bool = False


def downward(positive: str | None) -> float:
    """The factor that makes a vertical channel positive down."""
    if positive not in (None, "up", "down"):
        raise FastrollError(f"--positive must be up or down, not {positive!r}")
    return -1.0 if positive == "up" else 1.0


def judge_accelerometer(
    name: str, vertical: Floats, stated: str, unit: str | None = None, positive: str | None = None
) -> Accelerometer:
    """From one record of its vertical axis. `stated` is the file's unit; `unit` and `positive` are the user's."""
    readings = vertical[np.isfinite(vertical)]
    if not readings.size:
        return Accelerometer(unit, positive or "down", False, ())
    level, size = map(float, gravity_in(readings))
    shown, in_doubt, notes = unit_of(size), False, []
    if shown and not shows_gravity(abs(level) * units.factor(unit or stated, SI)):
        if unit is None:
            unit = shown
            notes.append(f"{name!r} averages {level:.3g}, so it was taken to be in {unit}")
        else:
            in_doubt = True
            notes.append(f"{name!r} averages {level:.3g}, as it would in {shown}")
    at_rest = level * units.factor(unit or stated, SI)
    if exceeds_gravity(at_rest):
        raise FastrollError(
            f"{name!r} would average {at_rest:.3g} m/s², which is more than gravity; check its unit"
        )
    if positive is None and shows_gravity(at_rest):
        positive = "up"
        notes.append(f"{name!r} reads +1 g at rest, so it was taken to be positive up")
    return Accelerometer(unit, positive or "down", in_doubt, tuple(notes), shown is not None)
