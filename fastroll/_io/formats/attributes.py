"""Read the metadata about values and times that a binary file holds in attributes and scalar variables.

The recognised names are those of the CF conventions and of SIMA, and others in common use.
"""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastroll._core import units
from fastroll._core.types import Floats
from fastroll._io.channels import names
from fastroll._io.clock.scale import EPOCH, origin_of
from fastroll._io.table import Column

Attributes: TypeAlias = Mapping[str, Any]

_RATE = re.compile(r"fs|rate(?=hz)|sampl(?:e|ing)(?:rate|freq(?:uency)?)")
_STEP = re.compile(r"dt|deltat|timestep|stepsize|wfincrement|sampl(?:e|ing)(?:interval|period)")
_START = re.compile(r"start(?:time|date)?|t0|timecoveragestart")
_HERTZ = {"hz": 1.0, "hertz": 1.0, "1s": 1.0, "s1": 1.0, "sps": 1.0, "khz": 1e3}
_NUMBER_AND_UNIT = re.compile(r"\s*(\d+\.?\d*(?:[eE][-+]?\d+)?)\s*(\S*)\s*")
# Maps CF's standard names to roles. The regex group captures the positive direction, for `Column.positive`.
_STANDARD_NAMES = {
    r"platform_roll(?:_angle|_starboard_(up|down))?": "roll",
    r"platform_pitch(?:_angle|_fore_(up|down))?": "pitch",
    r"platform_heave(?:_(up|down))?": "heave",
    r"time": "time",
}


class Timing(NamedTuple):
    """The sample rate in Hz and the start time that a file states. Each is None if it is not stated."""

    fs: float | None = None
    start: float | None = None  # seconds since 1970


class Quantity(NamedTuple):
    """The value and unit of a scalar variable."""

    value: Any
    unit: str = ""


def as_text(attribute: object) -> str:
    """Convert an attribute to a string. It may be bytes, or an array of one element."""
    if isinstance(attribute, np.ndarray) and attribute.size == 1:
        attribute = attribute.item()
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def described(name: str, attributes: Attributes) -> Column:
    """Return a column with the unit, role, positive direction and calendar that a variable's attributes state."""
    stated = {
        key.lower(): as_text(attributes[key]).strip() for key in attributes if key.lower() in _DESCRIBING
    }
    role = "time" if stated.get("axis") == "T" else ""
    positive = stated.get("positive", "").lower()
    for pattern, pattern_role in _STANDARD_NAMES.items():
        if found := re.fullmatch(pattern, stated.get("standard_name", "")):
            role = pattern_role
            default = positive if role == "heave" else ""
            positive = next(filter(None, found.groups()), default)
    is_angle = any(names.could_be(angle, name) for angle in ("roll", "pitch")) and not role
    unit = next((stated[key] for key in ("units", "unit", "yunit") if key in stated), "")
    positive = positive if positive in ("up", "down") and not is_angle else ""
    return Column(name, unit, role=role, positive=positive, calendar=stated.get("calendar", ""))


_DESCRIBING = ("units", "unit", "yunit", "positive", "standard_name", "axis", "calendar")


def _quantity(stated: Any) -> tuple[float, str]:
    """Return the number and unit in a number, a `Quantity` or text such as "10 Hz". Anything else gives NaN."""
    value, unit = stated if isinstance(stated, Quantity) else (stated, "")
    if np.size(value) != 1 or np.ma.is_masked(value):
        return math.nan, ""
    if np.asarray(value).dtype.kind in "iuf":
        return float(np.ravel(value)[0]), unit
    found = _NUMBER_AND_UNIT.fullmatch(as_text(value))
    return (float(found[1]), found[2] or unit) if found else (math.nan, "")


def _seconds_in(unit: str) -> float:
    """Return the length of a unit in seconds, or NaN if it is not a unit of time."""
    return units.factor(unit, "s") if units.quantity(units.standard(unit)) == "time" else math.nan


def _rate(key: str, stated: object, x_unit: str) -> float:
    """Return the sample rate in Hz if `key` names a rate or a time step, or else NaN. The key may end in a unit."""
    if found := _RATE.match(key):
        number, unit = _quantity(stated)
        return number * _HERTZ.get(names.key(key[found.end() :] or unit) or "hz", math.nan)
    found = _STEP.match(key) or (re.fullmatch("delta", key) if x_unit else None)
    if not found:
        return math.nan
    number, unit = _quantity(stated)
    step = number * _seconds_in(key[found.end() :] or unit or x_unit or "s")
    return 1.0 / step if step > 0.0 else math.nan


def _start(stated: Any) -> float:
    """Convert a date, or a count from a date, to seconds since 1970. Returns NaN if the value cannot be read."""
    number, unit = _quantity(stated)
    unit, _, since = unit.partition(" since ")
    if since and math.isfinite(number * _seconds_in(unit)):
        return origin_of(since, "", number * _seconds_in(unit)) + number * _seconds_in(unit)
    value = stated.value if isinstance(stated, Quantity) else stated
    return origin_of(as_text(value), "", 0.0) if math.isnan(number) and np.size(value) == 1 else number


def stated_timing(attributes: Attributes, prefix: str = "") -> Timing:
    """Return the sample rate and start time, each from the first attribute that gives it.

    The attributes' names may start with `prefix`, as CDIP's `xyzSampleRate` does.
    """
    keys = {
        names.key(name.rpartition("/")[2]).removeprefix(prefix): name for name in reversed(list(attributes))
    }
    for key, name in keys.items():
        unit_name = keys.get(f"{key}units", keys.get(f"{key}unit"))  # for example `dt_units`
        if unit_name and not isinstance(attributes[name], Quantity):
            attributes = {**attributes, name: Quantity(attributes[name], as_text(attributes[unit_name]))}
    # SIMA's `delta` is a time step only if `start` or an x unit is also given. Alone, it could be a rudder angle.
    x_unit = next((as_text(attributes[keys[key]]) for key in ("xunit", "wfxunitstring") if key in keys), "")
    x_unit = x_unit or ("s" if "start" in keys else "")
    rates = (
        _rate(key, attributes[name], x_unit)
        for key, name in reversed(keys.items())
        if _RATE.match(key) or _STEP.match(key) or key == "delta"
    )
    starts = (_start(attributes[name]) for key, name in reversed(keys.items()) if _START.fullmatch(key))
    start = next((start for start in starts if EPOCH[0] < start < EPOCH[1]), None)
    if start and "filterdelay" in keys:  # CDIP's timestamps lag the measurement by this delay
        start -= float(np.nan_to_num(_quantity(attributes[keys["filterdelay"]])[0]))
    return Timing(next((rate for rate in rates if 0.0 < rate < math.inf), None), start)


def nearest_timing(*timings: Timing) -> Timing:
    """Merge timings, taking each field from the first that has it: a variable's own, then its group's, and so on."""
    return Timing(*(next((part for part in parts if part), None) for parts in zip(*timings, strict=True)))


def unpacked(stored: NDArray[Any], attributes: Attributes) -> Floats:
    """Unpack stored values by the CF rules: fill values and values out of range become NaN, and the rest are scaled."""

    def numbers(key: str) -> Floats:
        """Return an attribute's values as floats, or an empty array if it is absent."""
        value = np.ravel(attributes.get(key, []))
        if value.dtype.kind not in "iuf":
            return np.array([_quantity(each)[0] for each in value])
        # A fill value or limit that was given as a double must be rounded as the stored values were.
        if stored.dtype.kind == "f" and "_factor" not in key and "offset" not in key:
            value = value.astype(stored.dtype)
        return value.astype(np.float64)

    with np.errstate(all="ignore"):
        values = stored.astype(np.float64)
        missing = np.isin(values, np.append(numbers("_FillValue"), numbers("missing_value")))
        if stored.dtype.kind == "i" and as_text(attributes.get("_Unsigned", "")).lower() == "true":
            values %= 2.0 ** (8 * stored.dtype.itemsize)
        scale = [*numbers("scale_factor"), 1.0][0]
        offset = [*numbers("add_offset"), 0.0][0]
        for key, ends in (("valid_range", (0, 1)), ("valid_min", (0,)), ("valid_max", (1,))):
            # A floating-point range for packed integers must refer to the scaled values.
            is_scaled = stored.dtype.kind != "f" and np.asarray(attributes.get(key, 0)).dtype.kind == "f"
            compared = values * scale + offset if is_scaled else values
            for end, limit in zip(ends, numbers(key), strict=False):
                missing |= compared > limit if end else compared < limit
        return np.asarray(np.where(missing, np.nan, values * scale + offset))
