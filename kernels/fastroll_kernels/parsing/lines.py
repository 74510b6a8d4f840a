"""Scan the lines of an instrument's log."""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.parsing.fields import (
    Bytes,
    byte,
    code,
    decimal,
    find_stamp,
    hexadecimal,
    is_digit,
    is_letter,
    word,
)
from fastroll_kernels.parsing.sentences import (
    OTHER,
    PSXN,
    TSS1_LENGTH,
    XDR,
    parse_canboat,
    parse_nmea,
    parse_tss1,
)
from fastroll_kernels.support.jit import allocating_kernel, inline_kernel, kernel
from fastroll_kernels.support.types import Floats, Ints

VERIFIED, UNCHECKED, DAMAGED = range(3)
_MAX_FIELDS = 80  # a sentence has at most 82 characters

_CALENDAR = "MON TUE WED THU FRI SAT SUN JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_DAYS_AND_MONTHS = tuple(map(code, _CALENDAR.split()))
_BACKSLASH = ord("\\")


class Parsed(NamedTuple):
    """The output of a scan, with one row per sentence of a known kind."""

    labels: Ints  # columns: kind, sender, state
    values: Floats
    stamps: Bytes  # the logger's timestamps, concatenated
    offsets: Ints  # the start of each timestamp, and the end of the last


@inline_kernel
def _split(text: Bytes, start: int, end: int, commas: Ints) -> tuple[int, int, int]:
    """Store the field boundaries in `commas`, up to the first `*` or `$`.

    Returns the number of boundaries, the position at which the scan stopped, and the checksum.
    """
    count = 1
    checksum = 0
    i = start
    commas[0] = start - 1
    while i < end:
        character = byte(text, i)
        if character <= ord(","):
            if character in (ord("*"), ord("$")):
                break
            if character == ord(",") and count < _MAX_FIELDS:
                commas[count] = i
                count += 1
        checksum ^= character
        i += 1
    commas[count] = i
    return count + 1, i, checksum


@kernel
def _finish_row(
    text: Bytes, label: tuple[int, int, int], stamp_span: tuple[int, int], row: int, out: Parsed
) -> int:
    """Store the label and timestamp of a row whose values are set, and return the row's state.

    `stamp_span` is the span of text in which to look for the timestamp.
    """
    state = label[2]
    for value in out.values[row]:
        state = DAMAGED if math.isinf(value) else state
    out.labels[row, 0] = label[0]
    out.labels[row, 1] = label[1]
    out.labels[row, 2] = state
    first, last = find_stamp(text, stamp_span[0], stamp_span[1])
    last = min(last, first + out.stamps.size - out.offsets[row])
    for i in range(last - first):
        out.stamps[out.offsets[row] + i] = text[np.uint64(first + i)]
    out.offsets[row + 1] = out.offsets[row] + last - first
    return state


@inline_kernel
def _line(text: Bytes, start: int) -> tuple[int, int, int]:
    """Return a line's first `$` (or else its end), its end without trailing blanks, and the start of the next line."""
    i = start
    while i < text.size and byte(text, i) != ord("\n") and byte(text, i) != ord("$"):
        i += 1
    dollar = i
    while i < text.size and byte(text, i) != ord("\n"):
        i += 1
    end = i
    while end > start and byte(text, end - 1) <= ord(" "):
        end -= 1
    return min(dollar, end), end, i + 1


@allocating_kernel
def scan_nmea(text: Bytes, start: int, quality: Floats, out: Parsed) -> tuple[int, int, int]:
    """Parse NMEA and TSS1 lines from `start` until the text ends or `out` is full.

    Returns the position reached, the number of rows, and the number of damaged lines. `quality` carries a Seapath's
    last status from one call to the next.
    """
    commas = np.empty(_MAX_FIELDS + 1, np.int64)
    ignored_quality = np.empty(3)  # takes the status of a damaged sentence
    rows = bad = 0
    while start < text.size and rows < out.values.shape[0]:
        dollar, end, following = _line(text, start)
        values = out.values[rows]
        state = UNCHECKED
        kind = OTHER
        sender = 0
        stamp_span = (start, dollar)
        values[:] = math.nan
        if dollar < end:
            count, stop, checksum = _split(text, dollar + 1, end, commas)
            if stop < end:
                starred = byte(text, stop) == ord("*")
                state = VERIFIED if starred and hexadecimal(text, stop + 1, end) == checksum else DAMAGED
                after = stop + 3 if starred else stop
                if after < end and byte(text, after) == ord("$"):  # a line ending was lost
                    following = after
                elif dollar == start:
                    stamp_span = (min(after, end), end)
            kind = parse_nmea(text, commas[:count], ignored_quality if state == DAMAGED else quality, values)
            # A standard sentence starts with its talker's two letters.
            sender = word(text, dollar + 1, min(dollar + 3, end)) if kind == XDR or kind < PSXN else 0
        elif end - start >= TSS1_LENGTH and byte(text, end - TSS1_LENGTH) == ord(":"):
            kind = parse_tss1(text, end - TSS1_LENGTH, values)
            stamp_span = (start, end - TSS1_LENGTH)
            state = DAMAGED if kind == OTHER else state
        elif end > start and byte(text, start) != ord("#") and byte(text, max(end - 3, start)) != ord("*"):
            state = DAMAGED
        if kind != OTHER:
            has_prefix = stamp_span[0] == start < stamp_span[1]
            if has_prefix and (not is_digit(byte(text, start)) or byte(text, stamp_span[1] - 1) == ord("\\")):
                device, first, last = read_prefix(text, start, stamp_span[1])
                sender = device if device else sender
                stamp_span = (first, last)
            state = _finish_row(text, (kind, sender, state), stamp_span, rows, out)
            rows += 1
        bad += state == DAMAGED
        start = following
    return start, rows, bad


@allocating_kernel
def scan_canboat(text: Bytes, start: int, quality: Floats, out: Parsed) -> tuple[int, int, int]:
    """Parse canboat lines, with the arguments and results of `scan_nmea`. The sender is the NMEA 2000 address."""
    commas = np.empty(_MAX_FIELDS + 1, np.int64)
    rows = bad = 0
    while start < text.size and rows < out.values.shape[0]:
        _, end, following = _line(text, start)
        count = _split(text, start, end, commas)[0]
        out.values[rows] = math.nan
        kind = parse_canboat(text, commas[:count], out.values[rows])
        if count < 8:
            bad += end > start and byte(text, start) != ord("#")
        elif kind != OTHER:
            sender = decimal(text, commas[3] + 1, commas[4])
            label = (kind, int(sender), VERIFIED) if 0.0 <= sender < 256.0 else (kind, 0, DAMAGED)
            bad += _finish_row(text, label, (start, commas[1]), rows, out) == DAMAGED
            rows += 1
        start = following
    return start, rows, bad


@kernel
def _name(text: Bytes, start: int, end: int) -> int:
    """Pack the last seven characters of a device's name. They hold the number that distinguishes devices."""
    return word(text, max(start, end - 7), end)


@kernel
def _tag_block(text: Bytes, opening: int, end: int) -> tuple[int, int, int]:
    """Return a tag block's sender (`s:` field) and the span of its time (`c:` field), which may be in either order.

    The span is empty if the block's checksum is wrong.
    """
    sender = 0
    first = end
    last = end
    field = opening + 1
    checksum = 0
    for i in range(opening + 1, end):
        character = byte(text, i)
        if character in (ord(","), ord("*"), _BACKSLASH):
            if i - field > 2 and byte(text, field + 1) == ord(":"):
                if byte(text, field) == ord("s"):
                    sender = _name(text, field + 2, i)
                elif byte(text, field) == ord("c"):
                    first = field + 2
                    last = i
            if character == ord("*") and hexadecimal(text, i + 1, end) != checksum:
                return sender, end, end
            if character != ord(","):
                break
            field = i + 1
        checksum ^= character
    return sender, first, last


@kernel
def read_prefix(text: Bytes, start: int, end: int) -> tuple[int, int, int]:
    """Read the text before a sentence: a tag block such as `\\s:II0001,c:1709294400*70\\`, or a logger's device name.

    Returns the device's name as `word` packs it, or 0, and the span in which to look for the time.
    """
    if end - start > 2 and byte(text, end - 1) == _BACKSLASH:
        opening = start
        while byte(text, opening) != _BACKSLASH:
            opening += 1
        sender, first, last = _tag_block(text, opening, end)
        return (sender, first, last) if opening == start or first < last else (sender, start, opening)
    stop = start
    while stop < end and byte(text, stop) > ord(" ") and byte(text, stop) not in (ord(","), ord(";")):
        stop += 1
    is_name = (
        stop + 1 < end and stop > start and is_letter(byte(text, start)) and is_digit(byte(text, stop + 1))
    )
    if (
        is_name
        and byte(text, stop) <= ord(" ")
        and word(text, start, min(start + 3, stop)) not in _DAYS_AND_MONTHS
    ):
        for i in range(start, stop):
            if byte(text, i) in (ord(":"), ord("=")):  # a label with a time in it
                return 0, start, end
        return _name(text, start, stop), start, end
    return 0, start, end
