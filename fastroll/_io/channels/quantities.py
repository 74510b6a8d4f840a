"""Find what a channel measures: from its unit, given by the user or the file, or otherwise from its name."""

import re
from collections.abc import Sequence

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._io.channels import names
from fastroll._io.table import Column

_ACCELERATION = re.compile(r"acc|accel|acceleration|ddot")
_RATE = re.compile(r"rate|vel|velocity|dot|gyro?|v[xyz]")
_LENGTHS = re.compile(
    r"heave|surge|sway|displacement|disp|position|pos|altitude|alt|v[xyz]|elevation|eta|wave|range|airgap"
)
SI = "m/s²"
STANDARD_UNITS = {
    "roll": "deg",
    "pitch": "deg",
    "heave": "m",
    "range": "m",
    "tucker": "m",
    "ax": SI,
    "ay": SI,
    "az": SI,
}
# The sign convention that the analyses need for each role, in the terms of `Column.positive`.
_STANDARD_SENSES = {"roll": "down", "pitch": "up", "heave": "down", "az": "down", "wave": "up"}
_SENSE_WORDS = {"up": re.compile("up|upwards?"), "down": re.compile("down|downwards?")}


def derivative_named(name: str) -> int:
    """Return the order of the time derivative that a name indicates: 0, 1 or 2. For `roll_rate` it is 1."""
    words = names.words(name)
    if any(map(_ACCELERATION.fullmatch, words)) or any(
        names.could_be(axis, name) for axis in ("ax", "ay", "az")
    ):
        return 2
    return 1 if any(map(_RATE.fullmatch, words)) else 0


def is_rate_of(angle: str, name: str) -> bool:
    """Return whether a name is an angle's rate, such as `roll_rate`, and not a statistic or command of that rate."""
    words = names.words(name)
    others = " ".join(word for word in words if not _RATE.fullmatch(word))
    return names.key(name) == f"{angle}rate" or (
        derivative_named(name) == 1 and names.could_be(angle, others)
    )


def is_named_a_length(name: str) -> bool:
    """Return whether a name indicates a length, or a derivative of a length."""
    return any(map(_LENGTHS.fullmatch, names.words(name)))


def quantity_named(name: str) -> str | None:
    """Return the quantity that a name indicates, as a value of `units.quantity` or "speed". None means unknown."""
    derivative = derivative_named(name)
    is_angle = any(names.could_be(angle, word) for word in names.words(name) for angle in ("roll", "pitch"))
    if is_named_a_length(name) or (derivative == 2 and not is_angle):
        return ("length", "speed", "acceleration")[derivative]
    return ("angle", "angular rate", "angular acceleration")[derivative] if is_angle else None


def unit_in_name(name: str) -> str:
    """Return the unit that a heading such as "a [deg/s2]" states, whether or not it is one that can be converted."""
    return names.split_heading(name)[1]


def refuse_other_quantity(role: str, name: str, unit: str | None) -> None:
    """Raise an error if a channel has no known unit, and its name indicates the wrong quantity for the role.

    `unit` is the user's or the file's. A unit of the wrong quantity is refused later, when it is converted.
    """
    named = quantity_named(name)
    wanted = units.quantity(STANDARD_UNITS[role])
    if named and named != wanted and not units.quantity(units.standard(unit or "")):
        hint = "; `fastroll spectrum` takes a measured heave" if (role, named) == ("az", "length") else ""
        article = "an" if named[0] == "a" else "a"
        raise FastrollError(
            f"the name {name!r} indicates {article} {named}, but the {wanted} is needed. "
            f"If the channel does hold the {wanted}, give its unit{hint}"
        )


def positive_sense(column: Column) -> str:
    """Return "up" or "down", as the file or the heading of a vertical channel states it, or else an empty string."""
    words = [*names.words(column.name), column.unit]
    in_words = [sense for sense, pattern in _SENSE_WORDS.items() if any(map(pattern.fullmatch, words))]
    if column.positive or len(in_words) != 1 or not is_named_a_length(column.name):
        return column.positive
    return in_words[0]


def sign_of(role: str, column: Column) -> float:
    """Return the factor, 1 or -1, that gives a channel the sign convention that the analyses need for its role."""
    positive = positive_sense(column)
    return -1.0 if positive and positive != _STANDARD_SENSES.get(role, positive) else 1.0


def is_true_angle(column: Column) -> bool:
    """Return whether a channel is the angle itself, and not a rate or a proxy that only has the angle's period."""
    is_rate = units.quantity(column.unit) == "angular rate" or derivative_named(column.name) == 1
    return not (is_rate or column.is_proxy)


def motion_unit(name: str, stated: str) -> tuple[str, int]:
    """Return the unit of a motion, and which derivative of it a channel holds: ("rad", 1) for rad/s.

    If the unit does not give one of these, it is inferred from the name.
    """
    if not stated:
        stated = "m" if is_named_a_length(name) else "deg"
    motion, per, time = units.standard(stated).partition("/")
    if not per:
        return units.standard(motion), derivative_named(name)
    return units.standard(motion), 2 if time.rstrip("s") else 1


def roll_unit(columns: Sequence[Column]) -> str | None:
    """Return the `unit` for a roll estimator that these columns state, or None if they state none or several."""
    stated = set()
    for column in columns:
        if not is_true_angle(column):
            stated.add(units.NO_UNIT)
        elif column.unit:
            stated.add(column.unit if units.quantity(column.unit) == "angle" else units.NO_UNIT)
        else:
            return None
    return stated.pop() if len(stated) == 1 else None
