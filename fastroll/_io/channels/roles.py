"""A recording's channels by role, such as "roll" or "az", in SI units and the ship's axes."""

from collections.abc import Mapping

from fastroll._core.errors import FastrollError
from fastroll._io.channels import units
from fastroll._io.channels.accelerometer import SI, downward, judge_accelerometer
from fastroll._io.channels.quantities import refuse_other_quantity
from fastroll_kernels.support.types import Floats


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

    def __init__(
        self, values: Mapping[str, Floats], stated: Mapping[str, str], names: dict[str, str]
    ) -> None:
        self._values, self._stated, self._names = values, stated, names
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
        return self.get(role, given, "deg") if role in self else 0.0

    def accelerations(self, given: str | None, positive: str | None) -> dict[str, Floats]:
        """Those of ax, ay and az that there are, in m/s² with z down."""
        name = self._names["az"]
        sensor = judge_accelerometer(name, self._values[name], self._unit("az", given, SI), given, positive)
        self.notes += sensor.notes
        self.unit_in_doubt = sensor.in_doubt
        found = {role: self.get(role, sensor.unit, SI) for role in ("ax", "ay", "az") if role in self}
        return found | {"az": found["az"] * downward(sensor.positive)}
