"""What phones, small IMUs and solvers mean by their headings, where their files do not say.

A maker is known by a heading that only it writes. Patterns match a whole heading, as `names.key` spells it.
docs/phones.md and docs/formats.md list them.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from fastroll._core import units
from fastroll._io.channels import names
from fastroll._io.table import Column

PHONES_OWN = "the phone's own angle"  # a role: it is about the phone's axes, which may lie any way
_INDEX = re.compile(r"\d")  # PX4's q[0] looks as if it had a unit


@dataclass(frozen=True)
class Maker:
    name: str
    signs: tuple[str, ...]  # each must match a heading
    units: Mapping[str, str] = field(default_factory=dict)
    roles: Mapping[str, str] = field(default_factory=dict)
    upward: str = ""  # the headings that are positive up
    # Whether its x axis may point any way, or is set up to point forward; or is only taken to.
    mounting: Literal["any", "forward", ""] = ""


_XSENS_UNITS = {"roll|pitch|yaw|euler[xyz]": "deg", "(free)?acc[xyzenu]": "m/s²"}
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
    ),
    Maker(
        "Xsens",
        ("sampletimefine|packetcounter",),
        _XSENS_UNITS | {"gyr[xyz]": "rad/s"},
        {"packetcounter": "count"},
        upward="freeacc[zu]",
    ),
    Maker(
        "ArduPilot",
        ("desroll|errrp|timeus", "desroll|errrp|gyrx"),
        {"(des)?(roll|pitch|yaw)": "deg", "gyr[xyz]": "rad/s", "acc[xyz]": "m/s²"},
        mounting="forward",
    ),
    _PX4,
    _SENSOR_LOGGER,
    _PHYPHOX,
    Maker("OpenFAST", ("ptfm(roll|pitch|heave)",), upward="ptfmheave"),
    Maker("MoorDyn", ("body1r[xy]",), roles={"body1rx": "roll", "body1ry": "pitch"}),
)
_PHYPHOX_HEADING = re.compile("(Acceleration|Gyroscope) [xyz]")  # x-io's axes are capitals
# Sensor Logger and PX4 head every sensor's file x, y and z, so only the file's name tells them apart.
_SENSOR_FILES = {"accel|gravity": "m/s²", "gyro": "rad/s"}


def maker_of(headings: Iterable[str]) -> Maker | None:
    headings = list(headings)
    keys = "\n".join(map(names.key, headings))
    for maker in _MAKERS:
        if all(re.search(f"(?m)^(?:{sign})$", keys) for sign in maker.signs):
            return maker
    if any(map(_PHYPHOX_HEADING.fullmatch, headings)):
        return _PHYPHOX
    return _PX4 if "q [0]" in headings and "q [3]" in headings else None


def _match(table: Mapping[str, str], key: str) -> str:
    return next((value for pattern, value in table.items() if re.fullmatch(pattern, key)), "")


def as_their_maker_means(columns: Sequence[Column], file_name: str) -> list[Column]:
    """What the file itself states is kept."""
    maker = maker_of(column.name for column in columns)
    if maker is None:
        return list(columns)
    known_units = dict(maker.units)
    if maker in (_SENSOR_LOGGER, _PX4):
        known_units["[xyz]"] = _match(
            {f".*(?:{s}).*": unit for s, unit in _SENSOR_FILES.items()}, names.key(file_name)
        )

    def completed(column: Column) -> Column:
        key = names.key(column.name)
        if _INDEX.fullmatch(column.unit):
            column = column._replace(unit="")
        unit = _match(known_units, key)
        if unit and not column.unit:
            column = column._replace(unit=units.standard(unit), unit_by=maker.name)
        is_upward = bool(maker.upward and re.fullmatch(maker.upward, key))
        return column._replace(
            role=column.role or _match(maker.roles, key),
            positive=column.positive or ("up" if is_upward else ""),
        )

    return list(map(completed, columns))
