"""Which of a log's channels are roll, and its witnesses, pitch and heave."""

import re
from collections.abc import Mapping

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._io.channels import quantities
from fastroll._io.channels.catalogue import Catalogue

NO_CHANNEL = "none"  # as a user's choice of a witness
GUESSED = "was taken for roll only as its file has no other channel"
# What else a ship logs in files of its own.
_NOT_MOTION = re.compile(
    r"(?i)rudder|helm|steer|fin\b|wind|rpm|shaft|engine|prop|thrust|torque|power|fuel|volt|batt|temp|press|baro"
    r"|humid|salin|depth|draught|draft|trim|tank|level|tide|current|course|lat(?:itude)?\b|lon|[cs]og\b|stw\b"
)


def _witnesses(channels: Catalogue, role: str, roll: str) -> list[str]:
    """A witness's unit and sense do not matter, so a vertical acceleration will do for heave.

    Where the file has its own roll, its axes are taken to be the ship's.
    """
    if roll not in channels.made:
        return channels.candidates(role) + (channels.candidates("az") if role == "heave" else [])
    if role == "pitch":
        return channels.angles("roll" if channels.columns[roll].role == "pitch" else "pitch")
    try:
        return channels.candidates("heave") or channels.verticals()
    except FastrollError:  # nothing shows which axis is the vertical
        return []


def witness_channels(
    channels: Catalogue, roll: str, chosen: Mapping[str, str | None], flag: str = "--{}"
) -> dict[str, str]:
    """A channel for each witness that the log has. Of several sensors' any will do, as all see the same sea.

    `chosen` has the user's own names by role, and `flag` is how an error tells them to give another.
    """
    found = {}
    for role in ("pitch", "heave"):
        named = chosen.get(role)
        if named == NO_CHANNEL:
            continue
        if named:
            found[role] = channels.named(named, flag.format(role))
        elif candidates := [name for name in _witnesses(channels, role, roll) if name != roll]:
            found[role] = candidates[0]
    return found


def roll_channel(channels: Catalogue, named: str | None = None) -> str:
    """As the user names it; or the only channel, unless that is named for something else; or roll."""
    return channels.named(named) if named else channels.lone_unknown() or channels.angle("roll")


def is_true_angle(channels: Catalogue, name: str) -> bool:
    """Not a rate or an accelerometer's tilt, which only have the angle's period."""
    is_rate = (
        units.quantity(channels.columns[name].unit) == "angular rate"
        or quantities.derivative_named(name) == 1
    )
    return not (is_rate or name.endswith("from accelerometer"))


def roll_in_archive(channels: Catalogue, doubts: list[str]) -> str:
    """Nobody has said that a file in an archive is of roll, so to take its only channel for that is a doubt."""
    lone = channels.lone_unknown()
    if lone and not _NOT_MOTION.search(lone):
        doubts.append(
            f"{lone!r} {GUESSED}; name it (--channel) for a new store, or leave the file out (--exclude)"
        )
        return lone
    return channels.angle("roll", "--channel roll=NAME")
