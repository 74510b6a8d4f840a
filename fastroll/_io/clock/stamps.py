"""Parse dates and times of day that are written as text. The patterns work in both Python's `re` and pyarrow."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fastroll._core.types import Floats
from fastroll._io import arrow

DAY = 86400.0
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_DATES = [
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<year>\d{4}|\d\d)",
    rf"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*{_NAME}[-/, ]*(?P<year>\d{{4}}|\d\d)",
    rf"{_NAME}[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{{4}})",
    rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ](?P<day>\d\d?)",
    r"(?P<year>\d{4}|\d\d)[-+,: ](?P<ordinal>\d{3})",
    r"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)",
]
_SECONDS = r"(?P<seconds>\d\d(?:[.,]\d*|:\d{3})?)"
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONES |= {"edt": -4, "est": -5, "pdt": -7, "pst": -8}
_ZONE = rf"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?P<zone>{'|'.join(_ZONES)})? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?)"
_TIME = rf"(?P<hours>\d\d?):(?P<minutes>\d\d)(?::{_SECONDS})?{_ZONE}"
_PACKED_TIME = rf"(?P<hours>\d\d)[-._]?(?P<minutes>\d\d)[-._]?{_SECONDS}{_ZONE}"
# Many small loggers write no leading zeros. WitMotion also puts the milliseconds after a third colon.
_UNPADDED_TIME = r"(?P<hours>\d\d?):(?P<minutes>\d\d?):(?P<seconds>\d\d?(?:[.,]\d*|:\d{1,3})?)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_FORMS = [
    *(rf"{_WEEKDAY}{date}(?:(?:[ t_,:;-]|, | +| at ){_TIME})?" for date in _DATES),
    *(rf"{date}[ t]{_UNPADDED_TIME}{_ZONE}" for date in _DATES[:2]),
    *(rf"{date}[ t_-]?{_PACKED_TIME}" for date in (_DATES[0], _DATES[-1])),
    rf"{_WEEKDAY}{_NAME} +(?P<day>\d\d?) {_TIME} ?(?P<year>\d{{4}})",
    rf"(?P<hours>\d+):(?P<minutes>\d\d):{_SECONDS}{_ZONE}",
    rf"{_UNPADDED_TIME}{_ZONE}",
    r"(?P<minutes>\d+):(?P<seconds>\d\d[.,]\d+)",
    _TIME,
]
PATTERNS = [rf"(?i)^[\s\['\x22]*{form}[\s\],;:>'\x22]*$" for form in _FORMS]


def is_stamp(text: str) -> bool:
    """Return whether the text is a date or a time of day in a known form."""
    return any(map(str.isdigit, text)) and any(re.match(pattern, text, re.ASCII) for pattern in PATTERNS)


class Parts(NamedTuple):
    """The fields of parsed timestamps. A field is NaN where the text does not give it."""

    year: Floats
    month: Floats
    day: Floats  # the day of the month, or the day of the year where month is 0
    first: Floats  # the first of two numbers that are the day and the month in an unknown order
    second: Floats  # the second of those numbers
    seconds: Floats  # since midnight
    offset: Floats  # seconds ahead of UTC
    wrap: Floats  # seconds at which a time with no date starts again


def take_apart(stamps: pa.Array) -> Parts:
    """Parse a pyarrow array of timestamps into their fields. Each row may have a different form."""
    from pyarrow import compute  # slow to import, and plain numbers do without

    stamps = stamps.cast("string")
    out = Parts(*np.full((len(Parts._fields), len(stamps)), np.nan))
    left = arrow.numbers(compute.match_substring_regex(stamps, r"\d")) == 1.0
    for pattern in PATTERNS:
        if not left.any():
            break
        fields = compute.extract_regex(stamps, pattern)
        rows = left & (arrow.numbers(fields.is_valid()) == 1.0)
        if rows.any():
            found = {field.name: column for field, column in zip(fields.type, fields.flatten(), strict=True)}
            for whole, part in zip(out, _parts(found, len(stamps)), strict=True):
                whole[rows] = part[rows]
            left &= ~rows
    return out


def _parts(fields: dict[str, pa.Array], count: int) -> Parts:
    """Convert the named groups that one pattern extracted from `count` timestamps into numbers."""
    from pyarrow import compute

    def read(name: str, convert: Callable[[str], float] = float) -> Floats:
        """Convert one group to numbers, with NaN where it is absent. Each distinct text is converted only once."""
        if name not in fields:
            return np.full(count, np.nan)
        coded = compute.dictionary_encode(fields[name])
        values = [convert(text.lower()) if text else np.nan for text in coded.dictionary.to_pylist()]
        codes = np.nan_to_num(arrow.numbers(coded.indices), nan=-1).astype(np.int64)
        return np.array([*values, np.nan])[codes]

    year = read("year")
    hours = read("hours")
    half = read("half", "ap".index)
    minutes = read("minutes")
    seconds = read("seconds", _seconds)
    hours = np.where(np.isnan(half), hours, hours % 12 + 12 * half)
    in_range = ~(
        (seconds >= 61) | ((minutes >= 60) & ("hours" in fields)) | ((hours > 24) & ("year" in fields))
    )
    month = np.fmin(read("month"), read("name", lambda text: _MONTHS.index(text) + 1))
    offset = read("offset", _offset)
    return Parts(
        np.where(year < 100, (year + 30) % 100 + 1970, year),  # two digits are 1970 to 2069
        np.zeros(count) if "ordinal" in fields else month,
        np.fmin(read("day"), read("ordinal")),
        read("first"),
        read("second"),
        np.where(in_range, 3600 * np.nan_to_num(hours) + 60 * minutes + np.nan_to_num(seconds), np.nan),
        np.where(np.isnan(offset), read("zone", lambda zone: 3600.0 * _ZONES[zone]), offset),
        np.full(count, DAY if "hours" in fields else 3600.0),
    )


def _seconds(text: str) -> float:
    """Parse seconds whose fraction follows a point or a comma, or whose milliseconds follow a colon."""
    whole, colon, millis = text.partition(":")
    return int(whole) + int(millis) / 1000.0 if colon else float(text.replace(",", "."))


def _offset(text: str) -> float:
    """Convert a UTC offset such as "+01:00", "-0530" or "+2" to seconds."""
    digits = text[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    return (-1.0 if text[0] == "-" else 1.0) * (3600 * int(hours) + 60 * int(minutes))


def midnights(year: Floats, month: Floats, day: Floats) -> Floats:
    """Return seconds since 1970 at the start of each date, or NaN for an invalid date.

    If the month is 0, `day` is the day of the year.
    """
    known = (year >= 1) & (month >= 0) & (month <= 12) & (day >= 1)
    months = np.where(known, 12 * (year - 1970) + np.maximum(month - 1, 0), 0).astype(np.int64)
    first, following = (
        m.astype("datetime64[M]").astype("datetime64[D]").astype(np.float64)
        for m in (months, months + np.where(month == 0, 12, 1))
    )
    return np.where(known & (day <= following - first), (first + day - 1) * DAY, np.nan)
