"""The axes of a file's accelerometers, gyros and quaternions, found by their headings and units."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

from fastroll._core import units
from fastroll._io.channels import names
from fastroll._io.table import Column

Sensor: TypeAlias = Literal[
    "accelerometer", "gravity", "gyro", "quaternion", "angles"
]  # the last are roll and pitch

# What is left of a heading without its axis.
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
    sensor: Sensor
    axes: dict[str, str]  # a channel for some of w, x, y and z, in that order
    unit: str
    is_level: bool  # whether the sensor has turned its axes to the earth's


def _stem_and_axis(name: str) -> tuple[str, str] | None:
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
    """A unit counts for more than a name. A phone's bare x, y and z may be its accelerometer's."""
    named = next((sensor for sensor, pattern in _STEMS.items() if re.fullmatch(pattern, stem)), None)
    is_axis = named is not None or len(stem) <= 2
    if units.quantity(unit) == "acceleration" and is_axis:
        return "gravity" if named == "gravity" else "accelerometer"
    if units.quantity(unit) == "angular rate" and (is_axis or stem == "omega"):
        return "gyro"
    if units.quantity(unit):
        return None
    return named or ("accelerometer" if is_phone and not (stem or unit) else None)


def vectors_in(columns: Iterable[Column], is_phone: bool) -> list[Vector]:
    found: dict[tuple[Sensor, str, str], dict[str, str]] = defaultdict(dict)
    for column in columns:
        parts, unit = _stem_and_axis(column.name), "" if column.unit.isdigit() else column.unit
        sensor = parts and _sensor(parts[0], unit, is_phone)
        if parts and sensor and (parts[1] != "w" or sensor == "quaternion"):
            found[sensor, parts[0], unit][parts[1]] = column.name
    return [
        Vector(sensor, dict(sorted(axes.items())), unit, bool(_LEVEL.search(stem)))
        for (sensor, stem, unit), axes in found.items()
        if sensor != "quaternion" or len(axes) == 4
    ]
