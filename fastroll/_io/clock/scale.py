"""Find the unit and the origin of times that are plain numbers. `learn_scale` tries these rules in order:

1. a unit with an origin, such as "hours since 2024-03-01";
2. a unit that is stated, or that is in the column's name;
3. a time of day packed as hhmmss;
4. the unit that agrees with a rate from the user or the file;
5. Xsens' ticks;
6. a count since 1970, in whichever unit makes it a plausible date; or a spreadsheet's or MATLAB's count of days;
7. ticks of any length, if a rate is known; and last, seconds.

Seconds that would be a date after 2066 are counted from 1904.
"""

import math
import re
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from fastroll._core import units
from fastroll._core.types import Floats
from fastroll._io import arrow
from fastroll._io.channels import names
from fastroll._io.clock import stamps
from fastroll._io.clock.stamps import DAY
from fastroll._io.clock.steps import ASSESSED_ROWS, ClockError, row_step, typical_step
from fastroll._io.table import Column, Notes

EPOCH = (3e8, 4.2e9)  # seconds since 1970 that are taken for dates: 1979 to 2103
_RECENT = (9.5e8, 2.2e9)  # 2000 to 2039
_FROM_1904 = 2_082_844_800.0  # seconds to 1970
_DAY_COUNTS = {"a spreadsheet's": 25569.0, "MATLAB's": 719529.0}  # the day number of 1970-01-01 in each
_DECIMAL_UNITS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_AGREEMENT = (
    0.2  # relative tolerance between a rate and the first rows' steps; the units are 1000 times apart
)

# An interpretation of the numbers is accepted only if its time step is plausible for a motion log. Steps are in s.
LONGEST_STEP = 30.0  # two samples per period of one minute
_LONGEST_EPOCH_STEP = 1.5  # an uptime in milliseconds reaches such numbers too, and steps by 2 or more
_LONGEST_RECENT_STEP = 5.5
_LONGEST_DAY_STEP = 17.0
_LONGEST_PACKED_STEP = 10.0
_MIN_PACKED_RANGE = 200.0  # two minutes, in which plain seconds would have passed through 60 to 99
_AMBIGUOUS_STEP = 4.0  # in seconds this is too slow for most ships, but in milliseconds it is a common step

_MTI_TICK = 1e-4  # seconds per tick of an Xsens MTi
_DOT_TICK = 1e-6  # seconds per tick of an Xsens DOT
_SHORTEST_DOT_STEP = 8000  # ticks; a DOT samples at 120 Hz or less
_MTI_AT_ONE_HERTZ = 10_000  # ticks; for a DOT this would be 100 Hz, which it never uses
# A column with such a name seldom counts whole seconds in steps of two or more.
_COUNTER_NAME = re.compile("uptime|stamp|^ts$|boot|tick")
_ISO_DATE = re.compile(r"\d{1,4}-\d\d?-\d\d?(?!\d)")
_MODEL_CALENDARS = ("noleap", "365_day", "all_leap", "366_day", "360_day")


class TimeScale(NamedTuple):
    """The conversion from a column's numbers to seconds."""

    seconds: float = 1.0  # seconds per unit of the column
    origin: float = 0.0  # seconds
    is_dated: bool = False  # whether the result counts from 1970
    is_local: bool = False  # whether it does so on a local clock
    is_packed: bool = False  # whether the numbers are hhmmss
    is_assumed: bool = False  # whether seconds were assumed because nothing shows the unit


class Rate(NamedTuple):
    """A known sample rate, which comes from the user or from the file."""

    hertz: float
    is_the_users: bool


def unit_of_time(column: Column) -> str | None:
    """Return a column's time unit, as stated or from a name such as `millis`, `TimeUS` or `seconds_elapsed`."""
    words = names.words(column.name) or [""]
    for spelling in (column.unit.lower().partition(" since ")[0], column.name, words[-1], words[0]):
        unit = units.known(spelling)
        is_initial = len(spelling) == 1 and spelling in words and spelling != "s"
        if unit and units.quantity(unit) == "time" and (spelling == column.unit or not is_initial):
            return unit
    return None


def learn_scale(values: Floats, column: Column, rate: Rate | None, notes: Notes) -> TimeScale:
    """Infer the unit and origin of a time column from its first values, of which some must be finite."""
    values = values[np.isfinite(values)][:ASSESSED_ROWS]
    values = values[values != 0.0] if np.count_nonzero(values) > 2 else values
    middle = float(np.median(values))
    step = typical_step(values)
    unit = unit_of_time(column)
    since = re.split(" since ", column.unit, flags=re.IGNORECASE)[1:]
    agreeing = _unit_that_agrees(values, rate)
    if unit and since:
        seconds = units.factor(unit, "s")
        origin = origin_of(since[0], column.calendar, middle * seconds)
        scale = TimeScale(seconds, float(np.nan_to_num(origin)), math.isfinite(origin))
    elif unit:
        if rate and rate.is_the_users and agreeing and agreeing != unit:
            notes.say(
                f"The times in {column.name!r} were taken to be in {agreeing}, as the rate shows, not in {unit}"
            )
            unit = agreeing
        scale = _counted_in(units.factor(unit, "s"), middle)
    elif _looks_like_hhmmss(values) and step < _LONGEST_PACKED_STEP:
        notes.say("The times were taken as hhmmss")
        scale = TimeScale(is_packed=True)
    elif agreeing:
        scale = _counted_in(_DECIMAL_UNITS[agreeing], middle)
        if agreeing != "s" and not _RECENT[0] < middle * scale.seconds < _RECENT[1]:
            scale = scale._replace(is_dated=False)
    elif names.key(column.name) == "sampletimefine":
        scale = TimeScale(_DOT_TICK if step > _SHORTEST_DOT_STEP and step != _MTI_AT_ONE_HERTZ else _MTI_TICK)
    else:
        scale = _as_a_date(middle, step, notes) or _without_a_unit(values, column, rate, notes)
    if scale == TimeScale(is_dated=True) and not since and middle - _FROM_1904 > _RECENT[0]:
        notes.say("The times were taken as seconds since 1904, as LabVIEW counts them")
        scale = scale._replace(origin=-_FROM_1904)
    if not rate:
        refuse_slow(step * scale.seconds, column)
    return scale


def refuse_slow(step: float, column: Column) -> None:
    """Raise an error if a time step, in seconds, is too long for a motion log."""
    if step > LONGEST_STEP:
        raise ClockError(
            f"the times in {column.name!r} step by {step:g} s, which is too slow for a motion log, so their unit "
            "may be wrong",
            "give the rate (`fs=`), or name another column (`time=`)",
        )


def _counted_in(seconds: float, middle: float) -> TimeScale:
    """Return the scale for a unit of this many seconds. It is dated if the median value is then a plausible date."""
    return TimeScale(seconds, is_dated=EPOCH[0] < middle * seconds < EPOCH[1])


def _unit_that_agrees(values: Floats, rate: Rate | None) -> str | None:
    """Return the unit (s, ms, µs or ns) in which the steps agree with the known rate, or None."""
    if rate is None:
        return None
    step = row_step(values)
    for unit, size in _DECIMAL_UNITS.items():
        if abs(step * size * rate.hertz - 1) < _AGREEMENT:
            return unit
    return None


def _as_a_date(middle: float, step: float, notes: Notes) -> TimeScale | None:
    """Return a scale that makes the median value a plausible date with a plausible step, or None if there is none."""
    for size in _DECIMAL_UNITS.values():
        is_recent = _RECENT[0] < middle * size < _RECENT[1]
        longest = _LONGEST_RECENT_STEP if is_recent else _LONGEST_EPOCH_STEP
        if EPOCH[0] < middle * size < EPOCH[1] and not step * size > longest:
            return TimeScale(size, is_dated=True)
    for whose, start in _DAY_COUNTS.items():
        if EPOCH[0] < (middle - start) * DAY < EPOCH[1] and step * DAY < _LONGEST_DAY_STEP:
            notes.say(f"The times were taken as {whose} count of days")
            return TimeScale(DAY, -start * DAY, is_dated=True, is_local=True)
    return None


def _without_a_unit(values: Floats, column: Column, rate: Rate | None, notes: Notes) -> TimeScale:
    """Return the scale of times with no unit: ticks if the rate is known, otherwise seconds. Refuse ambiguous steps."""
    step = typical_step(values)
    are_whole = bool((values % 1.0 == 0.0).all())
    has_long_whole_steps = are_whole and step > _LONGEST_EPOCH_STEP
    is_ambiguous = step >= _AMBIGUOUS_STEP or (has_long_whole_steps and values[0] > EPOCH[0])
    is_ambiguous |= has_long_whole_steps and bool(_COUNTER_NAME.search(names.key(column.name)))
    if rate and are_whole and math.isfinite(step):
        if not (rate.is_the_users or is_ambiguous or column.role == "count"):
            raise ClockError(
                f"it states a rate of {rate.hertz:g} Hz, but the times in {column.name!r} step by {step:g} and have "
                "no unit",
                "give the rate (`fs=`)",
            )
        tick = 1.0 / (rate.hertz * step)
        notes.say(f"{column.name!r} was taken to count ticks of {tick:.4g} s, which gives {rate.hertz:g} Hz")
        return TimeScale(tick)
    if is_ambiguous:
        raise ClockError(
            f"the times in {column.name!r} step by {step:g} and have no unit, so they may be seconds or milliseconds",
            "give the rate (`fs=`)",
        )
    if step > _LONGEST_EPOCH_STEP:
        notes.say(f"The times in {column.name!r} have no unit, and were taken as seconds")
    return TimeScale(is_assumed=True)


def _looks_like_hhmmss(values: Floats) -> bool:
    """Return whether the values look like times of day written as hhmmss."""
    return bool(np.ptp(values) > _MIN_PACKED_RANGE and values.max() < 240000 and (values % 100 < 60).all())


def origin_of(since: str, calendar: str, elapsed: float) -> float:
    """Convert the date that follows "since" in a unit to seconds since 1970. Return NaN if it is not a date.

    A model calendar has years of a different length. For such a calendar, the origin is chosen so that the date at
    `elapsed` seconds is the same as the file's date.
    """
    since = since.strip()
    calendar = calendar.lower() or "standard"
    if since == "1970-01-01" and calendar == "standard":
        return 0.0
    if not _ISO_DATE.match(since):
        parts = stamps.take_apart(arrow.strings([since]))
        return float(
            (stamps.midnights(*parts[:3]) + np.nan_to_num(parts.seconds) - np.nan_to_num(parts.offset))[0]
        )
    import cftime

    # UDUNITS allows a zone of "-6:00" or "-6", which cftime would ignore.
    since = re.sub(r"(?<=:\d\d) ?([-+])(\d)(?::(\d\d))?$", lambda m: f" {m[1]}0{m[2]}:{m[3] or '00'}", since)
    try:
        date = cftime.num2date(elapsed, f"seconds since {since}", calendar)
        if calendar not in _MODEL_CALENDARS:
            date = date.change_calendar("proleptic_gregorian")
        moment = datetime(
            date.year, date.month, date.day, date.hour, date.minute, date.second, date.microsecond, UTC
        )
    except (ValueError, OverflowError, TypeError):
        return math.nan
    return round(moment.timestamp() - elapsed, 3)
