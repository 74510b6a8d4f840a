"""What a binary file states of its values and its clock, in attributes and in variables of one value.

The names are those of the CF conventions, of SIMA, and whatever else people commonly write.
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
# CF's standard names: the role, and the sense as `Column.positive` has it.
_STANDARD_NAMES = {
    r"platform_roll(?:_angle|_starboard_(up|down))?": "roll",
    r"platform_pitch(?:_angle|_fore_(up|down))?": "pitch",
    r"platform_heave(?:_(up|down))?": "heave",
    r"time": "time",
}


class Timing(NamedTuple):
    fs: float | None = None
    start: float | None = None  # seconds since 1970


class Quantity(NamedTuple):
    """A variable of one value."""

    value: Any
    unit: str = ""


def as_text(attribute: object) -> str:
    if isinstance(attribute, np.ndarray) and attribute.size == 1:
        attribute = attribute.item()
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def described(name: str, attributes: Attributes) -> Column:
    """A variable's unit, role and sense."""
    stated = {
        key.lower(): as_text(attributes[key]).strip() for key in attributes if key.lower() in _DESCRIBING
    }
    role, positive = "time" if stated.get("axis") == "T" else "", stated.get("positive", "").lower()
    for pattern, its_role in _STANDARD_NAMES.items():
        if found := re.fullmatch(pattern, stated.get("standard_name", "")):
            role, positive = (
                its_role,
                next(filter(None, found.groups()), positive if its_role == "heave" else ""),
            )
    is_angle = any(names.could_be(angle, name) for angle in ("roll", "pitch")) and not role
    unit = next((stated[key] for key in ("units", "unit", "yunit") if key in stated), "")
    positive = positive if positive in ("up", "down") and not is_angle else ""
    return Column(name, unit, role=role, positive=positive, calendar=stated.get("calendar", ""))


_DESCRIBING = ("units", "unit", "yunit", "positive", "standard_name", "axis", "calendar")


def _quantity(stated: Any) -> tuple[float, str]:
    """A number and its unit, from a number, a `Quantity` or such as "10 Hz". NaN if it is none of those."""
    value, unit = stated if isinstance(stated, Quantity) else (stated, "")
    if np.size(value) != 1 or np.ma.is_masked(value):
        return math.nan, ""
    if np.asarray(value).dtype.kind in "iuf":
        return float(np.ravel(value)[0]), unit
    found = _NUMBER_AND_UNIT.fullmatch(as_text(value))
    return (float(found[1]), found[2] or unit) if found else (math.nan, "")


def _seconds_in(unit: str) -> float:
    """NaN if it is no unit of time."""
    return units.factor(unit, "s") if units.quantity(units.standard(unit)) == "time" else math.nan


def _rate(key: str, stated: object, x_unit: str) -> float:
    """Hz, if the key is that of a rate or a step, perhaps with its unit after it; or NaN."""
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
    """Seconds since 1970, from a date or a count from one; or NaN."""
    number, unit = _quantity(stated)
    unit, _, since = unit.partition(" since ")
    if since and math.isfinite(number * _seconds_in(unit)):
        return origin_of(since, "", number * _seconds_in(unit)) + number * _seconds_in(unit)
    value = stated.value if isinstance(stated, Quantity) else stated
    return origin_of(as_text(value), "", 0.0) if math.isnan(number) and np.size(value) == 1 else number


def stated_timing(attributes: Attributes, prefix: str = "") -> Timing:
    """From the first that gives each. Their names may start with `prefix`, as CDIP's `xyzSampleRate` does."""
    keys = {
        names.key(name.rpartition("/")[2]).removeprefix(prefix): name for name in reversed(list(attributes))
    }
    for key, name in keys.items():
        beside = keys.get(f"{key}units", keys.get(f"{key}unit"))  # as `dt_units`
        if beside and not isinstance(attributes[name], Quantity):
            attributes = {**attributes, name: Quantity(attributes[name], as_text(attributes[beside]))}
    # SIMA's `delta` is a step only beside its `start` or its unit: alone it could be a rudder angle.
    x_unit = next((as_text(attributes[keys[key]]) for key in ("xunit", "wfxunitstring") if key in keys), "")
    x_unit = x_unit or ("s" if "start" in keys else "")
    rates = (
        _rate(key, attributes[name], x_unit)
        for key, name in reversed(keys.items())
        if _RATE.match(key) or _STEP.match(key) or key == "delta"
    )
    starts = (_start(attributes[name]) for key, name in reversed(keys.items()) if _START.fullmatch(key))
    start = next((start for start in starts if EPOCH[0] < start < EPOCH[1]), None)
    if start and "filterdelay" in keys:  # CDIP's buoys measure so long before they stamp
        start -= float(np.nan_to_num(_quantity(attributes[keys["filterdelay"]])[0]))
    return Timing(next((rate for rate in rates if 0.0 < rate < math.inf), None), start)


def nearest_timing(*timings: Timing) -> Timing:
    """Each part from the first that has it: a variable's own, then its group's, and so on."""
    return Timing(*(next((part for part in parts if part), None) for parts in zip(*timings, strict=True)))


def unpacked(stored: NDArray[Any], attributes: Attributes) -> Floats:
    """As CF has it: fill values and the valid range are of the numbers as stored, which are then scaled."""

    def numbers(key: str) -> Floats:
        value = np.ravel(attributes.get(key, []))
        if value.dtype.kind not in "iuf":
            return np.array([_quantity(each)[0] for each in value])
        # A mark that was given as a double must be rounded as the values were.
        return (
            value.astype(stored.dtype)
            if stored.dtype.kind == "f" and "_factor" not in key and "offset" not in key
            else value
        ).astype(np.float64)

    with np.errstate(all="ignore"):
        values = stored.astype(np.float64)
        missing = np.isin(values, np.append(numbers("_FillValue"), numbers("missing_value")))
        if stored.dtype.kind == "i" and as_text(attributes.get("_Unsigned", "")).lower() == "true":
            values %= 2.0 ** (8 * stored.dtype.itemsize)
        scale, offset = [*numbers("scale_factor"), 1.0][0], [*numbers("add_offset"), 0.0][0]
        for key, ends in (("valid_range", (0, 1)), ("valid_min", (0,)), ("valid_max", (1,))):
            # A range in fractions for packed integers can only be of the values once they are scaled.
            is_scaled = stored.dtype.kind != "f" and np.asarray(attributes.get(key, 0)).dtype.kind == "f"
            judged = values * scale + offset if is_scaled else values
            for end, limit in zip(ends, numbers(key), strict=False):
                missing |= judged > limit if end else judged < limit
        return np.asarray(np.where(missing, np.nan, values * scale + offset))
