"""Repair timestamps whose milliseconds or microseconds were written without leading zeros.

A logger that prints them as a whole number writes 12 ms as "09:30:00.12", and may round 999.6 ms up to ".1000". Other
loggers drop trailing zeros, so that ".12" is 120 ms. The reading that gives the more even steps is the right one.
"""

import re

import numpy as np

from fastroll._io.formats.text_blocks import Rewritten, Text
from fastroll._io.table import Notes

_FRACTION = re.compile(rb":\d\d?\.(\d{1,9})(?!\d)")
_FIRST_IN_LINE = re.compile(rb"(?m)^(.{0,1000}?\d:(\d\d?):(\d\d?)\.)(\d{1,9})(?!\d)")
_SAMPLED_BYTES = 1 << 12  # of the start and the end of the first block, for a quick test
_MIN_STAMPS = 10


def _unevenness(seconds: list[float]) -> float:
    """Return the mean distance of the steps from their median. The times start again every hour."""
    steps = (np.diff(seconds) + 1800.0) % 3600.0 - 1800.0
    return float(np.mean(np.minimum(abs(steps - np.median(steps)), 1.0)))


def _missing_width(head: bytes) -> int:
    """Return the number of digits to which the fractions must be padded, or 0 if they are ordinary decimals."""
    ends = head[:_SAMPLED_BYTES], head[-_SAMPLED_BYTES : head.rfind(b"\n")]
    widths = {len(digits) for end in ends for digits in _FRACTION.findall(end[: end.rfind(b"\n")])}
    if len(widths) < 2:
        return 0
    found = _FIRST_IN_LINE.findall(head[: 16 * _SAMPLED_BYTES].rpartition(b"\n")[0])
    if len(found) < _MIN_STAMPS:
        return 0
    width = max(
        len(str(max(int(digits) - 1, 0))) for *_, digits in found
    )  # a count may be rounded up to 1000
    if width not in (3, 6, 9):
        return 0
    whole = [(60 * int(minutes) + int(seconds), digits) for _, minutes, seconds, digits in found]
    as_decimals = [seconds + int(digits) / 10 ** len(digits) for seconds, digits in whole]
    as_counts = [seconds + int(digits) / 10**width for seconds, digits in whole]
    return width if _unevenness(as_counts) < 0.7 * _unevenness(as_decimals) else 0


def with_padded_fractions(text: Text, notes: Notes) -> Text:
    """Return the text with the missing zeros of its timestamps restored, or unchanged if none are missing."""
    width = _missing_width(text.head)
    if not width:
        return text

    def padded(found: re.Match[bytes]) -> bytes:
        is_whole_second = int(found[4]) == 10**width
        return found[1] + (b"9" * 9 if is_whole_second else found[4].zfill(width))

    notes.say("The fractions of a second in the timestamps are counts without leading zeros, and were padded")
    return Rewritten(text, lambda blocks: (_FIRST_IN_LINE.sub(padded, block) for block in blocks))
