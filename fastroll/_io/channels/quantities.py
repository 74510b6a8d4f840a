"""What a channel measures. A unit says so, whether the user's or the file's; failing that, its name may."""

import re

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._io.channels import names

_ACCELERATION, _RATE = (
    re.compile(r"acc|accel|acceleration|ddot"),
    re.compile(r"rate|vel|velocity|dot|gyro?|v[xyz]"),
)
_LENGTHS = re.compile(
    r"heave|surge|sway|displacement|disp|position|pos|altitude|alt|v[xyz]|elevation|eta|wave|range|airgap"
)
_OF_A_ROLE = {
    **dict.fromkeys(("roll", "pitch"), "angle"),
    **dict.fromkeys(("heave", "range", "tucker"), "length"),
    **dict.fromkeys(("ax", "ay", "az"), "acceleration"),
}


def derivative_named(name: str) -> int:
    """0, 1 or 2: `roll_rate` is the first derivative of roll."""
    words = names.words(name)
    if any(map(_ACCELERATION.fullmatch, words)) or any(
        names.could_be(axis, name) for axis in ("ax", "ay", "az")
    ):
        return 2
    return 1 if any(map(_RATE.fullmatch, words)) else 0


def is_rate_of(angle: str, name: str) -> bool:
    """Whether a name is such as `roll_rate`, and no statistic or command of that."""
    words = names.words(name)
    others = " ".join(word for word in words if not _RATE.fullmatch(word))
    return names.key(name) == f"{angle}rate" or (
        derivative_named(name) == 1 and names.could_be(angle, others)
    )


def is_named_a_length(name: str) -> bool:
    """Or a derivative of one."""
    return any(map(_LENGTHS.fullmatch, names.words(name)))


def quantity_named(name: str) -> str | None:
    """As `units.quantity` has it, or "speed"; None if the name does not tell."""
    derivative = derivative_named(name)
    is_angle = any(names.could_be(angle, word) for word in names.words(name) for angle in ("roll", "pitch"))
    if is_named_a_length(name) or (derivative == 2 and not is_angle):
        return ("length", "speed", "acceleration")[derivative]
    return ("angle", "angular rate", "angular acceleration")[derivative] if is_angle else None


def refuse_other_quantity(role: str, name: str, unit: str | None) -> None:
    """`unit` is the user's or the file's. One that is of the wrong kind is refused when it is converted."""
    named, wanted = quantity_named(name), _OF_A_ROLE[role]
    if named and named != wanted and not units.quantity(units.standard(unit or "")):
        hint = "; `fastroll spectrum` takes a measured heave" if (role, named) == ("az", "length") else ""
        raise FastrollError(
            f"{name!r} is named as {'an' if named[0] == 'a' else 'a'} {named}, where the {wanted} is needed. "
            f"If it is that after all, give its unit{hint}"
        )
