"""Carry other channels, such as speed and heading, into the store as each window's mean.

A carried channel travels in a window's pieces under a role of its own, and is averaged as it was logged. It may come
from the motion sensor's file, or from another file of the same ship.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from fastroll._core import units
from fastroll._core.types import Floats
from fastroll._io.channels import names
from fastroll._io.channels.repairs import without_sentinels
from fastroll._io.channels.selection import Conversion
from fastroll._io.log import Log
from fastroll._io.table import Notes

_PLAIN = "carried "  # the prefix of the role of a channel that has an ordinary mean
_ANGLE = "carried-angle "  # that of an angle, which is in degrees and is averaged on the circle
_DIRECTION_WORDS = re.compile(
    r"heading|hd[gtm]|yaw|course|cog|bearing|azimuth|\w*direction|(wind|wave|w)?dir|[at]w[ad]|lon(gitude)?"
)
_NOT_A_DIRECTION = re.compile(r"rate|speed|vel|velocity|acc|std|sd|rms|error|quality|status|flag")


def column_of(name: str) -> str:
    """Return the name of the store's column for a carried channel."""
    return f"{name}_mean"


def is_carried(role: str) -> bool:
    """Return whether a role is that of a carried channel."""
    return role.startswith((_PLAIN, _ANGLE))


def _is_direction(name: str) -> bool:
    """Return whether a channel's name shows that it is a direction."""
    words = names.words(name)
    return any(map(_DIRECTION_WORDS.fullmatch, words)) and not any(map(_NOT_A_DIRECTION.fullmatch, words))


def select(log: Log, wanted: Sequence[str]) -> dict[str, Conversion]:
    """Return, by role, the wanted channels that a log has. A column of states such as "on" and "off" counts too."""
    columns = {column.name: column for column in log.table.columns if column.kind != "stamp"}
    found = {}
    for name in wanted:
        matches = names.candidates(name, list(columns))
        if not matches:
            continue
        column = columns[names.the_one(matches, name, list(columns), "`carry=`")]
        if units.quantity(column.unit) == "angle":
            found[_ANGLE + name] = Conversion(column.name, column.unit, units.factor(column.unit, "deg"))
        elif not units.quantity(column.unit) and (_is_direction(name) or _is_direction(column.name)):
            found[_ANGLE + name] = Conversion(column.name, "deg")
        else:
            found[_PLAIN + name] = Conversion(column.name, column.unit)
    return found


def _mean_direction(degrees: Floats) -> float:
    """Return the mean of angles on the circle: from -180° to 180° if any is negative, and otherwise from 0° to 360°."""
    radians = np.radians(degrees)
    mean = math.degrees(math.atan2(np.sin(radians).sum(), np.cos(radians).sum()))
    return mean if degrees.min() < 0.0 else round(mean, 7) % 360.0


def means(roles: Sequence[str], values: Sequence[Floats]) -> dict[str, float]:
    """Return the mean of each carried channel that has samples, by the name of its column."""
    found = {}
    for role, logged in zip(roles, values, strict=True):
        if is_carried(role):
            samples = without_sentinels(logged, role, Notes())
            samples = samples[np.isfinite(samples)]
            if samples.size:
                mean = _mean_direction(samples) if role.startswith(_ANGLE) else float(samples.mean())
                found[column_of(role.partition(" ")[2])] = mean
    return found
