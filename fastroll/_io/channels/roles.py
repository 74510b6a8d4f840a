"""A recording's channels by role, such as "roll" or "az", in SI units and the ship's axes."""

from collections.abc import Mapping

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._io.channels.accelerometer import SI, downward, judge_accelerometer
from fastroll._io.channels.catalogue import Catalogue
from fastroll._io.channels.names import key
from fastroll._io.channels.quantities import refuse_other_quantity
from fastroll_kernels.support.types import Floats

# The sense in which the analyses take each role: see `Column.positive`.
OUR_SENSES = {"roll": "down", "pitch": "up", "heave": "down", "az": "down", "wave": "up"}
OUR_UNITS = {"roll": "deg", "pitch": "deg", "heave": "m", "range": "m", "ax": SI, "ay": SI, "az": SI}


def sign_of(role: str, positive: str) -> float:
    """What a channel that is `positive` in that sense is multiplied by."""
    return -1.0 if positive and positive != OUR_SENSES.get(role, positive) else 1.0


def _conflict(stated: str, given: str | None, target: str) -> bool:
    """Whether the file and the user name different units, either of which could be right."""
    stated_fits = units.quantity(units.standard(stated)) == units.quantity(target)
    return given is not None and stated_fits and units.standard(stated) != units.standard(given)


def unit_in_archive(name: str, stated: str, given: str | None, target: str, notes: list[str]) -> str:
    """A unit given for a whole archive is for the files that state none. One given for a named file overrules it."""
    if _conflict(stated, given, target):
        notes.append(f"{name!r} is in {stated}, as its file states, and not in {given}")
        return stated
    return given or stated or target


class Roles:
    """`names` has the channel for each role. `notes` gathers what was assumed of them."""

    def __init__(self, values: Mapping[str, Floats], channels: Catalogue, names: dict[str, str]) -> None:
        self._values, self._channels, self._names = values, channels, names
        self._stated = {name: channels.columns[name].unit for name in names.values()}
        self.notes: list[str] = []
        self.unit_in_doubt = False  # of the accelerations, as the user gave it

    def __contains__(self, role: str) -> bool:
        return role in self._names

    def _unit(self, role: str, given: str | None, target: str) -> str:
        """The unit that the user gave, else the file's, else the target; checked to be of the target's kind."""
        refuse_other_quantity(role, self._names[role], given or self._stated[self._names[role]])
        unit = units.standard(given or self._stated[self._names[role]] or target)
        try:
            units.factor(unit, target)
        except FastrollError as error:
            raise FastrollError(
                f"channel {self._names[role]!r}: {error}; give one with its unit option"
            ) from None
        return unit

    def get(self, role: str, given: str | None, target: str) -> Floats:
        """Converted to the `target` unit. `given` is the channel's unit, if the user has said."""
        name = self._names[role]
        if not (given or self._stated[name]):
            self.notes.append(f"{name!r} states no unit, and was taken to be in {target}")
        elif role not in ("ax", "ay", "az") and _conflict(self._stated[name], given, target):
            self.notes.append(
                f"{name!r} was taken to be in {given}, though the file states {self._stated[name]}"
            )
        return self._values[name] * units.factor(self._unit(role, given, target), target)

    def angle(self, role: str, given: str | None) -> Floats | float:
        """In degrees; 0 if the role has no channel."""
        if role not in self:
            return 0.0
        return self.get(role, given, "deg") * sign_of(role, self._channels.positive(self._names[role]))

    def heave(self, given: str | None, positive: str | None) -> Floats:
        """In metres, and down."""
        return self.get("heave", given, "m") * downward(self._positive("heave", positive))

    def _positive(self, role: str, given: str | None) -> str | None:
        """The user's word, else the file's. The user's is not about a channel that was made here."""
        name = self._names[role]
        stated = self._channels.positive(name)
        downward(given)  # refuses any other word
        if name in self._channels.made or not given:
            return stated or None
        if stated and given != stated:
            self.notes.append(f"{name!r} was taken to be positive {given}, though the file states {stated}")
        return given

    def accelerations(self, given: str | None, positive: str | None) -> dict[str, Floats]:
        """Those of ax, ay and az that there are, in m/s² with z down."""
        name = self._names["az"]
        unit, positive = self._unit("az", given, SI), self._positive("az", positive)
        sensor = judge_accelerometer(name, self._values[name], unit, given, positive)
        if key(name) == "z" and not (given or self._stated[name] or sensor.has_gravity):
            raise FastrollError(
                f"{name!r} has no unit and no gravity in it, so may be a height, which `fastroll spectrum` takes. "
                "If it is an acceleration, give its unit"
            )
        self.notes += sensor.notes
        self.unit_in_doubt = sensor.in_doubt
        found = {role: self.get(role, sensor.unit, SI) for role in ("ax", "ay", "az") if role in self}
        return found | {"az": found["az"] * downward(sensor.positive)}
