"""Parse the attitude and time sentences of NMEA 0183, TSS1 and canboat logs.

Each parser fills a row of VALUES and returns the sentence's kind, or OTHER. Angles are in degrees and heave in
metres. Roll is positive with the port side up, pitch with the bow up, and heave down. The row is initially all NaN,
and stays NaN where the sentence has no value. Infinity marks a damaged field. EMPTY marks an XDR transducer that is
named but has no value, to distinguish it from one that the sentence does not contain.

To add an attitude sentence:

    1. put its name in KINDS, and its constant in the line below, after PSXN and before TSS1;
    2. pack its name with `code`, as for _PASHR, and list it in `is_needed`;
    3. give `parse_nmea` a branch that fills the row; field 0 is the sentence's name. Match a proprietary sentence
       on `name`, and one that follows a talker's two letters on `formatter`;
    4. add it to SENTENCES in tests/io/test_instrument_log.py, and to docs/instruments.md.
"""

import math

import numpy as np

from fastroll_kernels.parsing.fields import byte, code, decimal, hexadecimal, is_letter, word
from fastroll_kernels.simd.characters import Bytes
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Floats, Ints

VALUES = ("roll", "pitch", "heading", "heave", "seconds", "year", "month", "day")
ROLL, PITCH, HEADING, HEAVE, SECONDS, YEAR, MONTH, DAY = range(len(VALUES))
# The kinds before PSXN give the time, and are listed best first. PSXN and those after it give the attitude.
KINDS = (
    "",
    "ZDA",
    "RMC",
    "GGA",
    "GLL",
    "a void fix",
    "PSXN",
    "PASHR",
    "PASHR,ATT",
    "PRDID",
    "PHTRO",
    "VNYMR",
    "XDR",
    "TSS1",
    "127257",
)
OTHER, ZDA, RMC, GGA, GLL, VOID_FIX, PSXN, PASHR, ATT, PRDID, PHTRO, VNYMR, XDR, TSS1, ATTITUDE_PGN = range(
    len(KINDS)
)
TSS1_LENGTH = 25
EMPTY = 1e300

_ZDA, _RMC, _GGA, _GLL, _XDR = map(code, ("ZDA", "RMC", "GGA", "GLL", "XDR"))
_PSXN, _PASHR, _PRDID, _PHTRO = map(code, ("PSXN", "PASHR", "PRDID", "PHTRO"))
_VNYMR, _VNYPR = map(code, ("VNYMR", "VNYPR"))  # VectorNav's; both start with yaw, pitch and roll
_QUALITY, _MOTION, _ATT, _PGN, _DEG = map(code, ("20", "23", "ATT", "127257", "DEG"))
_ROLL, _HEEL, _PTCH, _PITCH, _TRIM, _YAW = map(code, ("ROLL", "HEEL", "PTCH", "PITC", "TRIM", "YAW"))
_INVALID = 2.0  # the quality value in $PSXN,20 that marks invalid data
_QUALITY_OF = (
    2,
    2,
    1,
    0,
)  # which of that sentence's three qualities applies to roll, pitch, heading and heave
_UNAVAILABLE = 0x7FFD  # an NMEA 2000 int16 of this value or above means "not available"


@inline_kernel
def _number(text: Bytes, commas: Ints, field: int) -> float:
    """Parse a numeric field. Return infinity, which marks damage, if the sentence has no such field.

    `commas` holds the position before each field and after the last.
    """
    return decimal(text, commas[field] + 1, commas[field + 1]) if field + 1 < commas.size else math.inf


@inline_kernel
def _word(text: Bytes, commas: Ints, field: int) -> int:
    """Return a field packed by `word`, or 0 if there is no such field."""
    return word(text, commas[field] + 1, commas[field + 1]) if field + 1 < commas.size else 0


@kernel
def _time_of_day(hhmmss: float) -> float:
    """Convert a number such as 235959.5 (hhmmss) to seconds since midnight. Return infinity for an invalid time."""
    if not math.isfinite(hhmmss):
        return hhmmss
    hours = np.floor(hhmmss / 1e4)
    hhmm = np.floor(hhmmss / 100.0)
    seconds = hhmmss - 100.0 * hhmm
    minutes = hhmm - 100.0 * hours
    if 0 <= hours < 24 and minutes < 60 and seconds < 61:
        return float(3600 * hours + 60 * minutes + seconds)
    return math.inf


@kernel
def _signed(size: float, letter: int, positive: int, negative: int) -> float:
    """Give a magnitude the sign that a letter indicates. Return infinity, which marks damage, for any other letter."""
    if letter == positive or math.isnan(size):
        return size
    return -size if letter == negative else math.inf


@inline_kernel
def _transducer_slot(name: int) -> int:
    """Return the index in the row for a transducer with this name, or -1 if it is not an attitude angle."""
    if name in (_ROLL, _HEEL):
        return ROLL
    if name in (_PTCH, _PITCH, _TRIM):
        return PITCH
    return HEADING if name == _YAW else -1


@kernel
def _transducers(text: Bytes, commas: Ints, row: Floats) -> int:
    """Parse $--XDR, which has groups of type, value, unit and name. Only angles are read.

    Some makers add or omit a field, so a group may start at any field.
    """
    kind = OTHER
    for field in range(1, commas.size - 4):
        unit = _word(text, commas, field + 2)
        if _word(text, commas, field) != ord("A") or unit not in (ord("D"), ord("R"), _DEG, 0):
            continue
        start = commas[field + 3] + 1
        end = commas[field + 4]
        for i in range(start, end):  # the word may follow a maker's prefix
            slot = _transducer_slot(word(text, i, min(i + 4, end)))
            if slot >= 0 and (i == start or not is_letter(byte(text, i - 1))) and math.isnan(row[slot]):
                angle = (180.0 / math.pi if unit == ord("R") else 1.0) * _number(text, commas, field + 1)
                row[slot] = angle if math.isfinite(angle) else EMPTY
                kind = XDR
                break
    return kind


@inline_kernel
def _seapath(text: Bytes, commas: Ints, quality: Floats, row: Floats) -> int:
    """Parse a Seapath's $PSXN,23: roll, pitch, heading and heave.

    `quality` keeps the values of the last $PSXN,20: the quality of the height, of the heading, and of the angles.
    """
    number = _word(text, commas, 1)
    if number == _QUALITY:
        for i in range(3):
            quality[i] = _number(text, commas, 3 + i)
    if number != _MOTION:
        return OTHER
    for slot in range(4):
        if quality[_QUALITY_OF[slot]] != _INVALID:
            row[slot] = _number(text, commas, 2 + slot)
    return PSXN


@kernel
def _ashtech(text: Bytes, commas: Ints, row: Floats) -> int:
    """Parse $PASHR,ATT (time, heading, pitch, roll) or plain $PASHR (time, heading, T, roll, pitch, heave)."""
    if _word(text, commas, 1) == _ATT:
        row[SECONDS] = _number(text, commas, 2)
        if not 0.0 < _number(text, commas, 8) < math.inf:  # otherwise the solution is not a fixed one
            row[HEADING] = _number(text, commas, 3)
            row[PITCH] = _number(text, commas, 4)
            row[ROLL] = _number(text, commas, 5)
        return ATT
    if commas.size > 2 and commas[2] > commas[1] + 1 and is_letter(byte(text, commas[1] + 1)):
        return OTHER
    row[SECONDS] = _time_of_day(_number(text, commas, 1))
    row[HEADING] = _number(text, commas, 2)
    row[ROLL] = _number(text, commas, 4)
    row[PITCH] = _number(text, commas, 5)
    row[HEAVE] = _number(text, commas, 6)
    return PASHR


@inline_kernel
def _formatter(name: int) -> int:
    """Return the last three letters of a standard sentence's name, or 0 for a proprietary name.

    A name is packed with one letter per byte. A standard name has five letters, and the first is not P.
    """
    is_standard = name >> 40 == 0 and name >> 32 not in (0, ord("P"))
    return name & 0xFFFFFF if is_standard else 0


@inline_kernel
def is_needed(name: int) -> bool:
    """Return whether a sentence with this packed name can hold an attitude or a time."""
    return name in (_PSXN, _PASHR, _PRDID, _PHTRO, _VNYMR, _VNYPR) or _formatter(name) in (
        _XDR,
        _ZDA,
        _RMC,
        _GGA,
        _GLL,
    )


@inline_kernel
def parse_nmea(text: Bytes, name: int, commas: Ints, quality: Floats, row: Floats) -> int:
    """Parse a sentence that `is_needed`, whose fields lie between `commas`. `quality` is passed to `_seapath`."""
    if name == _PSXN:
        return _seapath(text, commas, quality, row)
    if name == _PASHR:
        return _ashtech(text, commas, row)
    if name == _PRDID:
        row[PITCH] = _number(text, commas, 1)
        row[ROLL] = _number(text, commas, 2)
        row[HEADING] = _number(text, commas, 3)
        return PRDID
    if name == _PHTRO:
        row[PITCH] = _signed(_number(text, commas, 1), _word(text, commas, 2), ord("M"), ord("P"))
        row[ROLL] = _signed(_number(text, commas, 3), _word(text, commas, 4), ord("T"), ord("B"))
        return PHTRO
    if name in (_VNYMR, _VNYPR):
        row[HEADING] = _number(text, commas, 1)
        row[PITCH] = _number(text, commas, 2)
        row[ROLL] = _number(text, commas, 3)
        return VNYMR
    formatter = _formatter(name)
    if formatter == _XDR:
        return _transducers(text, commas, row)
    row[SECONDS] = _time_of_day(_number(text, commas, 5 if formatter == _GLL else 1))
    if formatter == _ZDA:
        row[DAY] = _number(text, commas, 2)
        row[MONTH] = _number(text, commas, 3)
        year = _number(text, commas, 4)
        row[YEAR] = (year + 20) % 100 + 1980 if 0 <= year < 100 else year
        return ZDA
    # RMC and GLL have a status, which is V without a fix; GGA has a quality, which is then 0.
    status = _word(text, commas, 2 if formatter == _RMC else 6)
    no_fix = ord("0") if formatter == _GGA else ord("V")
    if status == no_fix:
        return VOID_FIX
    if formatter == _RMC:
        date = _number(text, commas, 9)
        if math.isfinite(date):
            row[DAY] = date // 10000
            row[MONTH] = date // 100 % 100
            row[YEAR] = (date + 20) % 100 + 1980
        return RMC
    return GGA if formatter == _GGA else GLL


@kernel
def _tss1_field(text: Bytes, start: int) -> float:
    """Parse a TSS1 field, which is a sign followed by four digits that count hundredths."""
    sign = ord(" ") if byte(text, start) == ord("+") else byte(text, start)
    return _signed(decimal(text, start + 1, start + 5), sign, ord(" "), ord("-")) / 100.0


@kernel
def parse_tss1(text: Bytes, start: int, row: Floats) -> int:
    """Parse a TSS1 sentence, `:XXAAAA MHHHHQMRRRR MPPPP`. The caller ensures that TSS1_LENGTH bytes are available.

    The status Q is a capital once the sensor has settled. A lower-case letter or a ? marks invalid values.
    """
    if byte(text, start + 7) != ord(" ") or byte(text, start + 19) != ord(" "):
        return OTHER
    if not ord("A") <= byte(text, start + 13) <= ord("Z"):
        return TSS1
    row[HEAVE] = -_tss1_field(text, start + 8)
    row[ROLL] = _tss1_field(text, start + 14)
    row[PITCH] = _tss1_field(text, start + 20)
    return TSS1


@kernel
def parse_canboat(text: Bytes, commas: Ints, row: Floats) -> int:
    """Parse the attitude from a canboat line.

    Its fields are timestamp, priority, PGN, source address, destination and length, and then the data bytes:
    sequence number, yaw, pitch and roll.
    """
    if _word(text, commas, 2) != _PGN:
        return OTHER
    for i in range(3):
        field = 7 + 2 * i
        value = math.inf
        if field + 2 < commas.size:
            low = hexadecimal(text, commas[field] + 1, commas[field + 1])
            high = hexadecimal(text, commas[field + 1] + 1, commas[field + 2])
            if min(low, high) >= 0:
                count = 256 * high + low - (65536 if high >= 128 else 0)  # a signed 16-bit integer
                value = math.degrees(1e-4 * count) if count < _UNAVAILABLE else math.nan
        row[HEADING - i] = value
    return ATTITUDE_PGN
