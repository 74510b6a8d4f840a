"""Choose a log's channels for a job, with their units and signs.

The library, the commands, the archive and `watch` all call `select_channels`. They differ only in its options.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._core.notes import Code, Note
from fastroll._io.channels import names, quantities
from fastroll._io.channels.catalogue import Catalogue
from fastroll._io.channels.quantities import STANDARD_UNITS

NO_CHANNEL = "none"  # the name with which a user turns off an optional channel
ROLL_JOB = ("period", "references")
# These roles accept any unit and sign convention, and are not converted.
SIGNAL = (
    "signal"  # the channel of a spectrum or a decay, or one that has the roll's period but not its amplitude
)
REFERENCES = {"pitch": "pitch reference", "heave": "heave reference"}
# This prefix marks a pitch or heave that is converted, but that only the encounter period uses.
_ENCOUNTER = "encounter "

# Quantities other than motions that a ship may log in separate files.
_NOT_MOTION = re.compile(
    r"(?i)rudder|helm|steer|fin\b|wind|rpm|shaft|engine|prop|thrust|torque|power|fuel|volt|batt|temp|press|baro"
    r"|humid|salin|depth|draught|draft|trim|tank|level|tide|current|course|lat(?:itude)?\b|lon|[cs]og\b|stw\b"
)


@dataclass(frozen=True, kw_only=True)
class ChannelOptions:
    """The user's choices about the channels. `names` and `units` are keyed by role, and None means not given."""

    names: Mapping[str, str | None] = field(default_factory=dict)
    units: Mapping[str, str | None] = field(default_factory=dict)
    positive: str | None = None  # "up" or "down": the positive direction of the vertical channel
    has_offset: bool = False  # whether heave is to be moved to another point, which needs roll and pitch
    # For an archive, whose files nobody has inspected: a guessed channel gets a note, and a given unit applies only
    # to files that state none.
    unattended: bool = False
    # For a live feed: derive no channel from a sensor's axes, because each batch would show a different mounting.
    own_channels_only: bool = False


class Conversion(NamedTuple):
    """The conversion of a channel to its role's standard unit and sign convention."""

    name: str
    unit: str  # the unit that the logged values were taken to have
    factor: float = 1.0  # includes the sign
    unit_by: str = "the file"  # or "the user", or empty if the unit was assumed
    positive: str | None = None  # as the user or the file states it
    notes: tuple[Note, ...] = ()


def select_channels(catalogue: Catalogue, jobs: Collection[str], options: ChannelOptions) -> "Selection":
    """Choose the channels that the jobs need. A job is one of `_JOBS`, or just a role such as "range"."""
    selection = Selection(catalogue, options)
    for job, choose in _JOBS.items():
        if job in jobs:
            choose(selection)
    for role in jobs:
        if role not in _JOBS:
            selection.require(role)
    return selection


class Selection:
    """The channels that were chosen, by role. The first is the main one."""

    def __init__(self, catalogue: Catalogue, options: ChannelOptions) -> None:
        self.catalogue = catalogue
        self.options = options
        self.names: dict[str, str] = {}
        self.notes: list[Note] = []  # about the choice of channels, not their conversion

    def roll_names(self) -> dict[str, str | None]:
        """Return the channels that a roll estimator takes as roll, pitch and heave."""
        return {role: self.names.get(own) for role, own in roll_roles(self.names).items()}

    def roll_unit(self) -> str | None:
        """Return the `unit` for a roll estimator that takes the logged channel without conversion."""
        role = roll_roles(self.names)["roll"]
        column = self.catalogue.columns[self.names[role]]
        given = units.standard(self.options.units.get("roll") or "")
        return quantities.roll_unit([column._replace(unit=given or column.unit)])

    def conversion(self, role: str) -> Conversion:
        """Return the conversion to the role's standard unit and sign. Raise an error if the quantity is wrong."""
        column = self.catalogue.columns[self.names[role]]
        role = role.removeprefix(_ENCOUNTER)
        if role not in STANDARD_UNITS:
            return Conversion(column.name, column.unit)
        target = STANDARD_UNITS[role]
        unit, unit_by, notes = self._unit(role, column.name)
        quantities.refuse_other_quantity(role, column.name, unit if unit_by else None)
        try:
            factor = units.factor(unit, target)
        except FastrollError as error:
            raise FastrollError(f"channel {column.name!r}: {error}; give its unit") from None
        positive = quantities.positive_sense(column)
        given = self.options.positive
        if given and role in ("heave", "az") and column.name not in self.catalogue.made:
            if positive and positive != given:
                text = f"{column.name!r} was taken to be positive {given}, though the file states {positive}"
                notes.append(Note(Code.CONFLICT, text))
            positive = given
        factor *= quantities.sign_of(role, column._replace(positive=positive))
        return Conversion(column.name, unit, factor, unit_by, positive or None, tuple(notes))

    def _unit(self, role: str, name: str) -> tuple[str, str, list[Note]]:
        """Return the channel's unit, who stated it, and any note about it."""
        target = STANDARD_UNITS[role]
        stated = self.catalogue.columns[name].unit
        given = units.standard(self.options.units.get(role) or "")
        if not given and not stated:
            text = f"{name!r} states no unit, and was taken to be in {target}"
            return target, "", [Note(Code.UNIT_ASSUMED, text)]
        if not given:
            return stated, "the file", []
        if stated == given or units.quantity(stated) != units.quantity(target):
            return given, "the user", []
        if self.options.unattended:
            text = f"{name!r} is in {stated}, as its file states, and not in {given}"
            return stated, "the file", [Note(Code.CONFLICT, text)]
        text = f"{name!r} was taken to be in {given}, though the file states {stated}"
        return given, "the user", [Note(Code.CONFLICT, text)]

    def _option_for(self, role: str) -> str:
        """Return the option with which the user can name this role's channel, for use in an error message."""
        if self.options.unattended:
            return f"`channels={{'{role}': NAME}}`"
        is_main = not self.names and role in ("roll", "az", SIGNAL)
        return "`channels=`" if is_main else f"`{role}=`"

    def _given(self, role: str) -> str | None:
        """Return the channel that the user has named for the role, if any."""
        name = self.options.names.get(role)
        return self.catalogue.named(name, self._option_for(role)) if name else None

    def _is_angle(self, role: str, name: str) -> bool:
        """Return whether a channel holds the angle itself, and not a rate or a proxy."""
        unit = self._unit(role, name)[0]
        return units.quantity(unit) == "angle" and quantities.is_true_angle(self.catalogue.columns[name])

    def require(self, role: str) -> None:
        """Choose a logged channel for the role, unless the user names another. A derived channel's sign is unknown."""
        chosen = self.names.get(role)
        if chosen is None or (chosen in self.catalogue.made and not self.options.names.get(role)):
            self.names[role] = self._given(role) or self.catalogue.find(role, self._option_for(role))

    def _add_angles(self, *, say_why_not: bool) -> None:
        """Add roll and pitch where it is clear which channels they are."""
        for role in ("roll", "pitch"):
            is_settled = role in self.names or (role == "roll" and SIGNAL in self.names)
            if is_settled or self.options.names.get(role) == NO_CHANNEL:
                continue
            found = [name for name in self.catalogue.candidates(role) if name != self.names.get("az")]
            if given := self._given(role):
                self.names[role] = given
            elif len(found) == 1 and self._is_angle(role, found[0]):
                self.names[role] = found[0]
            elif len(found) > 1 and say_why_not:
                text = f"{names.listed(found)} could each be {role}, so it has no statistics; name one"
                self.notes.append(Note(Code.CHANNEL_CHOICE, f"{text} ({self._option_for(role)})"))

    def for_period(self) -> None:
        """Choose the channel for the roll period: the named one, or else an unidentified only channel, or else roll."""
        option = self._option_for("roll")
        name = self._given("roll") or self._lone_roll() or self.catalogue.angle("roll", option)
        if self.options.own_channels_only and name in self.catalogue.made:
            name = self.catalogue.find(self.options.names.get("roll") or "roll", option)
        self.names["roll" if self._is_angle("roll", name) else SIGNAL] = name

    def _lone_roll(self) -> str | None:
        """Return the file's only channel if it may be assumed to be roll, or else None. In an archive, add a note."""
        lone = self.catalogue.lone_unknown()
        if not (lone and self.options.unattended):
            return lone
        if _NOT_MOTION.search(lone):
            return None
        text = (
            f"{lone!r} was taken for roll only as its file has no other channel; name it (`channels=`) for a new "
            "store, or leave the file out (`exclude=`)"
        )
        self.notes.append(Note(Code.GUESSED_CHANNEL, text))
        return lone

    def for_references(self) -> None:
        """Choose pitch and heave as the posterior's reference channels. Any sensor serves, as all see the same sea."""
        roll = next(iter(self.names.values()))
        for role, reference in REFERENCES.items():
            if self.options.names.get(role) == NO_CHANNEL:
                continue
            found = [self._given(role)] if self.options.names.get(role) else self._references(role, roll)
            if found and found[0] and found[0] != self.names.get(role):
                self.names[reference] = found[0]

    def _references(self, role: str, roll: str) -> list[str | None]:
        """Return the channels that could be the reference channel for pitch or for heave.

        Any unit is acceptable, so a vertical acceleration can replace heave. If roll is logged and not derived, the
        other channels are assumed to be in the ship's axes.
        """
        catalogue = self.catalogue
        if roll not in catalogue.made:
            found = catalogue.candidates(role) + (catalogue.candidates("az") if role == "heave" else [])
        elif role == "pitch":
            found = catalogue.angles("roll" if catalogue.columns[roll].role == "pitch" else "pitch")
        else:
            try:
                found = catalogue.candidates("heave") or catalogue.verticals()
            except FastrollError:  # nothing shows which axis is the vertical
                found = []
        return [name for name in found if name != roll]

    def for_encounter(self) -> None:
        """Choose the channel that shows the waves: a reference that is the pitch angle, or else heave itself."""
        for role, reference in REFERENCES.items():
            name = self.names.get(reference) or self.names.get(role)
            if name and (self._is_angle(role, name) if role == "pitch" else self._is_length(role, name)):
                if name != self.names.get(role):
                    self.names[_ENCOUNTER + role] = name
                return

    def _is_length(self, role: str, name: str) -> bool:
        """Return whether a channel holds a displacement, and not a velocity or an acceleration."""
        unit, unit_by, _ = self._unit(role, name)
        return (units.quantity(unit) if unit_by else quantities.quantity_named(name)) == "length"

    def _measures_heave(self) -> bool:
        """Return whether to use a measured heave: it is named, or the file has one and no accelerometer is named."""
        given = self.options.names
        return bool(given.get("heave") or (self.catalogue.has("heave") and not given.get("az")))

    def for_waves(self) -> None:
        """Choose the radar's range and the ship's motion: a measured heave, unless an accelerometer is named."""
        given = self.options.names
        self.require("range")
        if given.get("tucker"):
            self.require("tucker")
        if self._measures_heave():
            self.require("heave")
        elif given.get("az") or self.catalogue.has("az"):
            self._require_accelerometer(needs_angles=self.options.unattended)
        else:
            heave, az, ay = map(self._option_for, ("heave", "az", "ay"))
            raise names.MissingChannelError(
                f"the ship's own motion is needed: name a channel with {heave}, or with {az} and {ay}"
            )
        for role in ("roll", "pitch"):
            if given.get(role) or self.catalogue.has(role) or role in self.names:
                self.require(role)

    def _require_accelerometer(self, *, needs_angles: bool) -> None:
        """Choose the accelerometer axes, and optionally the angles, that a full correction for tilt needs."""
        for role in ("az", "ay", *(["ax"] if self.options.names.get("ax") else [])):
            self.require(role)
        if needs_angles:
            self.require("roll")
            self.require("pitch")

    def for_displacement(self) -> None:
        """Choose a measured heave if there is one, and otherwise the acceleration to integrate."""
        if not self._measures_heave():
            self.for_acceleration()
            return
        self.require("heave")
        if self.options.has_offset:
            self.require("roll")
            self.require("pitch")

    def for_acceleration(self) -> None:
        """Choose the vertical acceleration, and any channels that can correct it for tilt."""
        catalogue = self.catalogue
        if self.options.names.get("ay") or "range" in self.names:
            self._require_accelerometer(needs_angles=True)
            return
        vertical = self._given("az")
        if not (vertical or self.options.unattended):
            if catalogue.has("heave") and not catalogue.verticals():
                raise names.MissingChannelError(
                    "it has a measured heave and no acceleration; take the spectrum of its heave instead"
                )
            vertical = catalogue.only()
        self.names["az"] = vertical or catalogue.vertical(self._option_for("az"))
        if self.options.has_offset:
            self.require("roll")
            self.require("pitch")
        if self.names["az"] not in catalogue.made:
            self._add_angles(say_why_not=False)

    def for_statistics(self) -> None:
        """Add roll and pitch for the motion statistics. If no channel is chosen by then, choose as for the period."""
        self._add_angles(say_why_not=True)
        if not self.names:
            self.for_period()

    def for_decay(self) -> None:
        """Choose the channel for a decay test: the named one, or else the only one, or else roll."""
        self.names[SIGNAL] = self._given(SIGNAL) or self.catalogue.only() or self.catalogue.angle("roll")

    def for_spectrum(self) -> None:
        """Choose the channel for a spectrum: the named one, the only one, the waves or roll, in that order."""
        catalogue = self.catalogue
        only = self._given(SIGNAL) or catalogue.only()
        found = [only] if only else catalogue.candidates("wave")
        found = found or [
            name for name in catalogue.angles("roll") if quantities.is_true_angle(catalogue.columns[name])
        ]
        if len(found) != 1:
            error = names.AmbiguousChannelError if found else names.MissingChannelError
            raise error(f"name a channel (`channels=`); there are {names.listed(catalogue.own)}")
        self.names[SIGNAL] = found[0]


def roll_roles(roles: Collection[str]) -> dict[str, str]:
    """Return which of these roles a roll estimator takes as roll, as pitch and as heave."""
    found = {"roll": SIGNAL if SIGNAL in roles else "roll"}
    return found | {role: reference if reference in roles else role for role, reference in REFERENCES.items()}


def encounter_role(roles: Collection[str]) -> tuple[str, str] | None:
    """Return which of these roles gives the encounter period, and whether it is "pitch" or "heave"; or None."""
    choices = ((own, role) for role in REFERENCES for own in (_ENCOUNTER + role, role))
    return next((choice for choice in choices if choice[0] in roles), None)


# The jobs choose their channels in this order. Later jobs share the channels of earlier ones.
_JOBS = {
    "period": Selection.for_period,
    "waves": Selection.for_waves,
    "displacement": Selection.for_displacement,
    "acceleration": Selection.for_acceleration,
    "statistics": Selection.for_statistics,
    "references": Selection.for_references,
    "encounter": Selection.for_encounter,
    "decay": Selection.for_decay,
    "spectrum": Selection.for_spectrum,
}
