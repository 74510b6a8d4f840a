"""Which of a log's channels are roll, and its witnesses, pitch and heave."""

from collections.abc import Mapping, Sequence

from fastroll._io.channels import names

NO_CHANNEL = "none"  # as a user's choice of a witness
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
    roll = there[0] if len(there) == 1 and names.could_be_anything(there[0]) else names.find("roll", there)
    return {"roll": roll} | witness_channels(there, roll, {})
