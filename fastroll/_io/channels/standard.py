"""Convert a log's channels to standard units and the ship's axes, and check the accelerometer against gravity."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._core.gravity import exceeds_gravity, gravity_in, shows_gravity, unit_of
from fastroll._core.notes import Code, Note
from fastroll._io.channels.names import key
from fastroll._io.channels.quantities import SI
from fastroll._io.channels.selection import Conversion, Selection
from fastroll_kernels.support.types import Bools, Floats

_AXES = ("ax", "ay", "az")


@dataclass(frozen=True)
class Accelerometer:
    """The unit and sign convention of an accelerometer's three axes."""

    unit: str | None  # the user's unit, or the one that gravity shows; None keeps the file's unit
    positive: str  # "up" or "down": the positive direction of the vertical axis
    in_doubt: bool  # gravity contradicts the user's unit, which was kept
    notes: tuple[str, ...]
    has_gravity: bool = False


def downward(positive: str | None) -> float:
    """Return the factor, 1 or -1, that makes a vertical channel positive down."""
    if positive not in (None, "up", "down"):
        raise FastrollError(f"`positive=` must be up or down, not {positive!r}")
    return -1.0 if positive == "up" else 1.0


def judge_accelerometer(
    name: str, vertical: Floats, stated: str, unit: str | None = None, positive: str | None = None
) -> Accelerometer:
    """Infer an accelerometer's unit and sign from the gravity in one record of its vertical axis.

    `stated` is the file's unit. `unit` and `positive` are given by the user.
    """
    readings = vertical[np.isfinite(vertical)]
    if not readings.size:
        return Accelerometer(unit, positive or "down", False, ())
    level, size = map(float, gravity_in(readings))
    shown = unit_of(size)
    in_doubt = False
    notes = []
    if shown and not shows_gravity(abs(level) * units.factor(unit or stated, SI)):
        if unit is None:
            unit = shown
            notes.append(f"{name!r} averages {level:.3g}, so it was taken to be in {unit}")
        else:
            in_doubt = True
            notes.append(f"{name!r} averages {level:.3g}, which matches gravity in {shown}")
    at_rest = level * units.factor(unit or stated, SI)
    if exceeds_gravity(at_rest):
        raise FastrollError(
            f"{name!r} would average {at_rest:.3g} m/s², which is more than gravity; check its unit"
        )
    if positive is None and shows_gravity(at_rest):
        positive = "up"
        notes.append(f"{name!r} reads +1 g at rest, so it was taken to be positive up")
    return Accelerometer(unit, positive or "down", in_doubt, tuple(notes), shown is not None)


class Accelerations(NamedTuple):
    """Accelerations in standard units, and what the check against gravity found."""

    forces: dict[str, Floats]  # whichever of ax, ay and az are present, in m/s² with z down
    unit_in_doubt: Bools  # per record: whether gravity contradicts the user's unit
    notes: list[list[Note]]  # for each record
    unit_shown: bool  # whether gravity showed the unit of every record


class Channels:
    """Records by role, in standard units and the ship's axes. Time is the last axis."""

    def __init__(
        self,
        values: Mapping[str, Floats],
        fs: float,
        conversions: Mapping[str, Conversion] | None = None,
        *,
        knows_roll_unit: bool = False,
    ) -> None:
        self.values = values
        self.fs = fs
        self.knows_roll_unit = knows_roll_unit  # whether the log or the user stated it
        self._conversions = conversions or {}

    @classmethod
    def convert(cls, selection: Selection, by_name: Mapping[str, Floats], fs: float) -> Self:
        """Convert the selected channels of a log, as they were read, to standard units and signs."""
        conversions = {role: selection.conversion(role) for role in selection.names}
        values = {role: by_name[each.name] * each.factor for role, each in conversions.items()}
        return cls(values, fs, conversions)

    def angles(self) -> dict[str, Floats | float]:
        """Return roll and pitch, with 0 for one that is missing."""
        return {role: self.values.get(role, 0.0) for role in ("roll", "pitch")}

    def notes(self, *, with_angles: bool = True) -> list[Note]:
        """Return notes on what was assumed about the channels of one record."""
        found = list(self.accelerations.notes[0]) if "az" in self.values else []
        for role, conversion in self._conversions.items():
            is_shown = role in _AXES and self.accelerations.unit_shown
            if with_angles or role not in ("roll", "pitch"):
                found += [
                    note for note in conversion.notes if not (is_shown and note.code == Code.UNIT_ASSUMED)
                ]
        return found

    @functools.cached_property
    def accelerations(self) -> Accelerations:
        """The accelerations, with each record's unit and sign corrected where gravity shows them."""
        axes = {
            role: self._conversions.get(role, Conversion(role, SI)) for role in _AXES if role in self.values
        }
        az = axes["az"]
        given = az.unit if az.unit_by == "the user" else None
        shape = self.values["az"].shape
        logged = self.values["az"].reshape(-1, shape[-1]) / az.factor
        sensors = [judge_accelerometer(az.name, record, az.unit, given, az.positive) for record in logged]
        if key(az.name) == "z" and not az.unit_by and not all(sensor.has_gravity for sensor in sensors):
            raise FastrollError(
                f"{az.name!r} has no unit and does not include gravity, so it may be a height, which "
                "`fastroll spectrum` takes. If it is an acceleration, give its unit"
            )
        forces = {}
        for role, conversion in axes.items():
            factors = np.array([units.factor(sensor.unit or conversion.unit, SI) for sensor in sensors])
            if role == "az":
                factors *= [downward(sensor.positive) for sensor in sensors]
            forces[role] = self.values[role] * (factors / conversion.factor).reshape(*shape[:-1], 1)
        return Accelerations(
            forces,
            unit_in_doubt=np.array([sensor.in_doubt for sensor in sensors]).reshape(shape[:-1]),
            notes=[[Note(Code.GRAVITY, text) for text in sensor.notes] for sensor in sensors],
            unit_shown=all(sensor.unit for sensor in sensors),
        )
