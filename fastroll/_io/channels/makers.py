"""The conventions of the headings that phones, small IMUs and solvers write, where their files do not state them.

A maker is recognised by a heading that only it writes. Patterns match a whole heading, as `names.key` normalises it.
docs/phones.md and docs/formats.md list the makers.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from fastroll._core import units
from fastroll._io.channels import names
from fastroll._io.table import Column

PHONES_OWN = "the phone's own angle"  # the role of an angle about a phone's axes, which may point any way
DEVICE = "device"  # the role of a column that says which sensor each row comes from
_INDEX = re.compile(r"\d")  # PX4's q[0] looks as if it had a unit


@dataclass(frozen=True)
class Maker:
    """The units, roles and sign conventions of one maker's files, keyed by patterns of headings."""

    name: str
    signs: tuple[str, ...]  # patterns that identify the maker; each must match a heading
    units: Mapping[str, str] = field(default_factory=dict)
    roles: Mapping[str, str] = field(default_factory=dict)
    upward: str = ""  # pattern of the headings that are positive up
    downward: str = ""  # pattern of those that are positive down, as pitch is in right-handed axes with z up
    # The x axis may point any way ("any"), is installed to point forward ("forward"), or is only assumed to ("").
    mounting: Literal["any", "forward", ""] = ""


_XSENS_UNITS = {"roll|pitch|yaw|euler[xyz]": "deg", "(free)?acc[xyzenu]": "m/s²"}
_XSENS_PITCH = (
    "pitch|eulery|pitchfromquaternion"  # its earth axes are east, north and up, unless the file says not
)
_SENSOR_LOGGER = Maker(
    "Sensor Logger",
    ("secondselapsed",),
    {
        "(orientation)?(roll|pitch|yaw)": "rad",
        "(accelerometer|totalacceleration|gravity)[xyz]": "m/s²",
        "gyroscope[xyz]": "rad/s",
    },
    {"(orientation)?(roll|pitch)": PHONES_OWN},
    mounting="any",
)
_PX4 = Maker(
    "PX4",
    ("gyrorad0|accelerometerms20|deltaqreset0|timestampsample",),
    {"timestamp(sample)?": "µs", "gyrorad[012]": "rad/s", "accelerometerms2[012]": "m/s²"},
    mounting="forward",
)
_PHYPHOX = Maker(
    "phyphox",
    ("linearacceleration[xyz]|absolute(acceleration)?",),
    upward="linearaccelerationz",
    mounting="any",
)
_MAKERS = (
    Maker(
        "Xsens DOT",
        ("eulerx|quatw|dqw", "sampletimefine"),
        _XSENS_UNITS | {"gyr[xyz]": "deg/s"},
        {"packetcounter": "count"},
        downward=_XSENS_PITCH,
    ),
    Maker(
        "Xsens",
        ("sampletimefine|packetcounter",),
        _XSENS_UNITS | {"gyr[xyz]": "rad/s"},
        {"packetcounter": "count"},
        upward="freeacc[zu]",
        downward=_XSENS_PITCH,
    ),
    Maker(
        "ArduPilot",
        ("desroll|errrp|timeus", "desroll|errrp|gyrx"),
        {"(des)?(roll|pitch|yaw)": "deg", "gyr[xyz]": "rad/s", "acc[xyz]": "m/s²"},
        {"i": DEVICE},
        mounting="forward",
    ),
    _PX4,
    _SENSOR_LOGGER,
    _PHYPHOX,
    Maker(
        "Core Motion",
        ("useracceleration[xyz]", "gravity[xyz]|attituderoll"),
        {"attitude(roll|pitch|yaw)": "rad", "rotationrate[xyz]": "rad/s"},
        {"attitude(roll|pitch)": PHONES_OWN},
        mounting="any",
    ),
    Maker(
        "OpenFAST",
        ("ptfm(roll|pitch|heave)",),
        roles={f"ptfm{role}": role for role in ("roll", "pitch", "heave")},
        upward="ptfmheave",
        downward="ptfmpitch",
    ),
    Maker("MoorDyn", ("body1r[xy]",), roles={"body1rx": "roll", "body1ry": "pitch"}, downward="body1ry"),
)
_PHYPHOX_HEADING = re.compile("(Acceleration|Gyroscope) [xyz]")  # x-io's axes are capitals
# Sensor Logger and PX4 use the headings x, y and z for every sensor, so only the file's name identifies the sensor.
_SENSOR_FILES = {"accel|gravity": "m/s²", "gyro": "rad/s"}


def maker_of(headings: Iterable[str]) -> Maker | None:
    """Return the maker that these headings identify, or None."""
    headings = list(headings)
    keys = "\n".join(map(names.key, headings))
    for maker in _MAKERS:
        if all(re.search(f"(?m)^(?:{sign})$", keys) for sign in maker.signs):
            return maker
    if any(map(_PHYPHOX_HEADING.fullmatch, headings)):
        return _PHYPHOX
    return _PX4 if "q [0]" in headings and "q [3]" in headings else None


def _match(table: Mapping[str, str], key: str) -> str:
    """Return the value of the first pattern in the table that matches the whole key, or an empty string."""
    return next((value for pattern, value in table.items() if re.fullmatch(pattern, key)), "")


def with_sign(column: Column, maker: Maker) -> Column:
    """Give a column its maker's sign convention, unless the file states one."""
    sense = _match({maker.upward: "up", maker.downward: "down"}, names.key(column.name) or "?")
    return column._replace(positive=column.positive or sense)


def apply_maker_conventions(columns: Sequence[Column], file_name: str) -> list[Column]:
    """Fill in the columns' units, roles and signs from their maker's conventions. What the file states is kept."""
    maker = maker_of(column.name for column in columns)
    if maker is None:
        return list(columns)
    known_units = dict(maker.units)
    if maker in (_SENSOR_LOGGER, _PX4):
        units_by_file = {f".*(?:{sensor}).*": unit for sensor, unit in _SENSOR_FILES.items()}
        known_units["[xyz]"] = _match(units_by_file, names.key(file_name))

    def completed(column: Column) -> Column:
        """Fill in one column's missing unit, role and sign."""
        key = names.key(column.name)
        if _INDEX.fullmatch(column.unit):
            column = column._replace(unit="")
        unit = _match(known_units, key)
        if unit and not column.unit:
            column = column._replace(unit=units.standard(unit), unit_by=maker.name)
        return with_sign(column._replace(role=column.role or _match(maker.roles, key)), maker)

    return list(map(completed, columns))
