"""Find the axes of a file's accelerometers, gyros and quaternions from their headings and units."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

from fastroll._core import units
from fastroll._io.channels import names
from fastroll._io.table import Column

# "angles" means the file's own roll and pitch.
Sensor: TypeAlias = Literal["accelerometer", "gravity", "gyro", "quaternion", "angles"]

# Patterns for the stem of a heading, which is the heading without its axis.
_STEMS: dict[Sensor, str] = {
    "quaternion": r".*(?:quat|quaternion|quatq|orientationq?|attitudeq?)|q|element",
    "gravity": r".*grav(?:ity)?",
    "gyro": r".*(?:gyro?|gyroscope|gyrorad|rotationrate|angularvelocity|angularrate|angvel)|g",
    "accelerometer": r"(?!.*ang).*(?:acc|accel|acceleration|accelerometer(?:ms2)?)|a|gf",
}
_NUMBERED = re.compile(r"(gyrorad|accelerometerms2)([012])")  # PX4
_LEVEL = re.compile("freeacc|earth|world|global|level")
_EARTH_AXES = {"freeacce": "x", "freeaccn": "y", "freeaccu": "z"}  # Xsens


class Vector(NamedTuple):
    """The channels that hold the components of one sensor."""

    sensor: Sensor
    axes: dict[str, str]  # the channel for each of w, x, y and z that is present, in that order
    unit: str
    is_level: bool  # whether the sensor has rotated its values into the earth's axes


def _stem_and_axis(name: str) -> tuple[str, str] | None:
    """Split a heading into its stem and its axis (w, x, y or z), or return None if it names no axis."""
    key = names.key(name)
    if key in _EARTH_AXES:
        return "freeacc", _EARTH_AXES[key]
    if numbered := _NUMBERED.fullmatch(key):
        return numbered[1], "xyz"[int(numbered[2])]
    if key.endswith(tuple("0123")) and re.fullmatch(_STEMS["quaternion"], key[:-1]):
        return key[:-1], "wxyz"[int(key[-1])]  # the scalar part comes first
    if key.endswith(tuple("wxyz")):
        return key[:-1], key[-1]
    return (key[1:], key[0]) if key.startswith(tuple("wxyz")) else None


def _sensor(stem: str, unit: str, is_phone: bool) -> Sensor | None:
    """Return the type of sensor that a stem and unit indicate, or None. The unit has priority over the stem.

    A phone's bare x, y and z are assumed to be its accelerometer.
    """
    named = next((sensor for sensor, pattern in _STEMS.items() if re.fullmatch(pattern, stem)), None)
    is_axis = named is not None or len(stem) <= 2
    if units.quantity(unit) == "acceleration" and is_axis:
        return "gravity" if named == "gravity" else "accelerometer"
    if units.quantity(unit) == "angular rate" and (is_axis or stem in ("omega", "rotation", "rate")):
        return "gyro"
    if units.quantity(unit):
        return None
    return named or ("accelerometer" if is_phone and not (stem or unit) else None)


def vectors_in(columns: Iterable[Column], is_phone: bool) -> list[Vector]:
    """Group the columns into vectors by sensor, stem and unit. A quaternion must have all four components."""
    found: dict[tuple[Sensor, str, str], dict[str, str]] = defaultdict(dict)
    columns = list(columns)
    has_bare_quaternion = {*"wxyz"} <= {names.key(column.name) for column in columns if not column.unit}
    for column in columns:
        parts = _stem_and_axis(column.name)
        unit = "" if column.unit.isdigit() else column.unit
        sensor = parts and _sensor(parts[0] or ("q" if has_bare_quaternion else ""), unit, is_phone)
        if parts and sensor and (parts[1] != "w" or sensor == "quaternion"):
            found[sensor, parts[0], unit][parts[1]] = column.name
    return [
        Vector(sensor, dict(sorted(axes.items())), unit, bool(_LEVEL.search(stem)))
        for (sensor, stem, unit), axes in found.items()
        if sensor != "quaternion" or len(axes) == 4
    ]
