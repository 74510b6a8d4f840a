"""Which of a log's channels are roll, and its witnesses, pitch and heave."""

import re
from collections.abc import Mapping, Sequence

from fastroll._io.channels import names

NO_CHANNEL = "none"  # as a user's choice of a witness
GUESSED = "was taken for roll only as its file has no other channel"
# What else a ship logs in files of its own.
_NOT_MOTION = re.compile(
    r"(?i)rudder|helm|steer|fin\b|wind|rpm|shaft|engine|prop|thrust|torque|power|fuel|volt|batt|temp|press|baro"
    r"|humid|salin|depth|draught|draft|trim|tank|level|tide|current|course|lat(?:itude)?\b|lon|[cs]og\b|stw\b"
)
# A witness's unit and sense do not matter, so a vertical acceleration will do for heave.
_STANDS_FOR = {"pitch": ("pitch",), "heave": ("heave", "az")}


def witness_channels(
    there: Sequence[str], roll: str, chosen: Mapping[str, str | None], flag: str = "--{}"
) -> dict[str, str]:
    """A channel for each witness that the log has. Of several sensors' any will do, as all see the same sea.

    `chosen` has the user's own names by role, and `flag` is how an error tells them to give another.
    """
    found = {}
    for role, quantities in _STANDS_FOR.items():
        named = chosen.get(role)
        if named == NO_CHANNEL:
            continue
        if named:
            found[role] = names.find(named, there, flag.format(role))
            continue
        candidates = [
            name for quantity in quantities for name in names.candidates(quantity, there) if name != roll
        ]
        if candidates:
            found[role] = candidates[0]
    return found


def motion_channels(there: Sequence[str]) -> dict[str, str]:
    """Roll, which is the only channel unless that is named for something else, and its witnesses."""
    roll = names.lone_unknown(there) or names.find("roll", there)
    return {"roll": roll} | witness_channels(there, roll, {})


def roll_in_archive(there: Sequence[str], doubts: list[str]) -> str:
    """Nobody has said that a file in an archive is of roll, so to take its only channel for that is a doubt."""
    lone = names.lone_unknown(there)
    if lone and not _NOT_MOTION.search(lone):
        doubts.append(
            f"{lone!r} {GUESSED}; name it (--channel) for a new store, or leave the file out (--exclude)"
        )
        return lone
    return names.find("roll", there, "--channel roll=NAME")
