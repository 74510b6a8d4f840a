"""Scan the lines of an instrument's log. The text must be padded as `searches` describes."""

import math
from typing import NamedTuple

from fastroll_kernels.parsing.fields import (
    byte,
    code,
    decimal,
    hexadecimal,
    is_digit,
    is_letter,
    word,
)
from fastroll_kernels.parsing.searches import PADDING, checksum, find_on_line, find_stamp, split
from fastroll_kernels.parsing.sentences import (
    OTHER,
    PSXN,
    TSS1_LENGTH,
    VALUES,
    XDR,
    is_needed,
    parse_canboat,
    parse_nmea,
    parse_tss1,
)
from fastroll_kernels.simd.characters import RUN, Bytes, copy_run
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Floats, Ints

VERIFIED, UNCHECKED, DAMAGED = range(3)
_SLOTS = len(VALUES)
MAX_FIELDS = 80  # a sentence has at most 82 characters

_SHORTEST_SENTENCE = 9  # characters; "$PSXN,23," has this many
LONG_NAME = 1 << 55  # marks the code of a device whose name is too long to be packed
NAME_MODULUS = (1 << 47) - 115  # a prime, for the hash of such a name

_CALENDAR = "MON TUE WED THU FRI SAT SUN JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_DAYS_AND_MONTHS = tuple(map(code, _CALENDAR.split()))
_BACKSLASH = ord("\\")


class Parsed(NamedTuple):
    """The output of a scan, with one column per sentence of a known kind."""

    labels: Ints  # rows: kind, sender, state
    values: Floats  # one row for each of `sentences.VALUES`
    stamps: Bytes  # the logger's timestamps, concatenated
    offsets: Ints  # the start of each timestamp, and the end of the last


class Scratch(NamedTuple):
    """The work arrays of a scan."""

    commas: Ints  # MAX_FIELDS + 1 positions
    quality: Floats  # a Seapath's last status, which is carried from one call to the next
    ignored_quality: Floats  # takes the status of a damaged sentence
    values: Floats  # of the current sentence


@inline_kernel
def _finish_row(
    text: Bytes,
    label: tuple[int, int, int],
    stamp_span: tuple[int, int],
    values: Floats,
    row: int,
    out: Parsed,
) -> int:
    """Store the label, values and timestamp of sentence number `row`, and return its state.

    `stamp_span` is the span of text in which to look for the timestamp.
    """
    state = label[2]
    for slot in range(_SLOTS):
        state = DAMAGED if math.isinf(values[slot]) else state
        out.values[slot, row] = values[slot]
    out.labels[0, row] = label[0]
    out.labels[1, row] = label[1]
    out.labels[2, row] = state
    first, last = find_stamp(text, stamp_span[0], stamp_span[1])
    place = out.offsets[row]
    length = min(last - first, out.stamps.size - RUN - place)
    for i in range(0, length, RUN):
        copy_run(text, first + i, out.stamps, place + i)
    out.offsets[row + 1] = place + length
    return state


@inline_kernel
def _line(text: Bytes, start: int) -> tuple[int, int, int]:
    """Return a line's first `$` (or else its end), its end without trailing blanks, and the start of the next line."""
    dollar = find_on_line(text, start, ord("$"), ord("$"))
    newline = find_on_line(text, dollar, ord("\n"), ord("\n"))
    end = newline
    while end > start and byte(text, end - 1) <= ord(" "):
        end -= 1
    return min(dollar, end), end, newline + 1


@kernel
def _lacks_a_name(text: Bytes, start: int, end: int) -> bool:
    """Return whether a line has no word of three letters, so that it is neither a message nor a whole sentence."""
    letters = 0
    for i in range(start, end):
        is_hexadecimal = ord("A") <= byte(text, i) <= ord("F") and byte(text, start) == ord(":")
        letters = letters + 1 if is_letter(byte(text, i)) and not is_hexadecimal else 0
        if letters == 3:
            return False
    return True


@kernel
def scan_nmea(text: Bytes, start: int, scratch: Scratch, out: Parsed) -> tuple[int, int, int]:
    """Parse NMEA and TSS1 lines from `start` until the text ends or `out` is full.

    A fragment of a line, which may have been any sentence, gives a damaged row of the kind OTHER.
    Returns the position reached, the number of rows, and the number of damaged lines.
    """
    commas = scratch.commas
    values = scratch.values
    rows = bad = 0
    while start < text.size - PADDING and rows < out.values.shape[1]:
        dollar, end, following = _line(text, start)
        state = UNCHECKED
        kind = OTHER
        is_fragment = False
        sender = 0
        stamp_span = (start, dollar)
        values[:_SLOTS] = math.nan
        if dollar < end:
            stop = min(find_on_line(text, dollar + 1, ord("*"), ord("$")), end)
            if stop < end:
                starred = byte(text, stop) == ord("*")
                is_intact = starred and hexadecimal(text, stop + 1, end) == checksum(text, dollar + 1, stop)
                state = VERIFIED if is_intact else DAMAGED
                after = stop + 3 if starred else stop
                if after < end and byte(text, after) == ord("$"):  # a line ending was lost
                    following = after
                elif dollar == start:
                    stamp_span = (min(after, end), end)
            name = word(text, dollar + 1, min(find_on_line(text, dollar + 1, ord(","), ord(",")), stop))
            if is_needed(name):
                count = split(text, dollar + 1, stop, commas)
                quality = scratch.ignored_quality if state == DAMAGED else scratch.quality
                kind = parse_nmea(text, name, commas[:count], quality, values)
                # A standard sentence starts with its talker's two letters.
                sender = name >> 24 if kind == XDR or kind < PSXN else 0
            is_fragment = kind == OTHER and state == UNCHECKED and end - dollar < _SHORTEST_SENTENCE
        elif end - start >= TSS1_LENGTH and byte(text, end - TSS1_LENGTH) == ord(":"):
            kind = parse_tss1(text, end - TSS1_LENGTH, values)
            stamp_span = (start, end - TSS1_LENGTH)
            is_fragment = kind == OTHER
        elif end > start and byte(text, start) != ord("#"):
            has_checksum = byte(text, max(end - 3, start)) == ord("*")
            state = state if has_checksum else DAMAGED
            is_fragment = _lacks_a_name(text, start, end)
        if is_fragment:
            state = DAMAGED
            stamp_span = (start, start)
        if kind != OTHER or is_fragment:
            has_prefix = stamp_span[0] == start < stamp_span[1]
            if has_prefix and (not is_digit(byte(text, start)) or byte(text, stamp_span[1] - 1) == ord("\\")):
                device, first, last = read_prefix(text, start, stamp_span[1])
                sender = device if device else sender
                stamp_span = (first, last)
            state = _finish_row(text, (kind, sender, state), stamp_span, values, rows, out)
            rows += 1
        bad += state == DAMAGED
        start = following
    return start, rows, bad


@kernel
def scan_canboat(text: Bytes, start: int, scratch: Scratch, out: Parsed) -> tuple[int, int, int]:
    """Parse canboat lines, with the arguments and results of `scan_nmea`. The sender is the NMEA 2000 address."""
    commas = scratch.commas
    values = scratch.values
    rows = bad = 0
    while start < text.size - PADDING and rows < out.values.shape[1]:
        _, end, following = _line(text, start)
        count = split(text, start, min(find_on_line(text, start, ord("*"), ord("$")), end), commas)
        values[:] = math.nan
        kind = parse_canboat(text, commas[:count], values)
        if count < 8:
            bad += end > start and byte(text, start) != ord("#")
        elif kind != OTHER:
            sender = decimal(text, commas[3] + 1, commas[4])
            label = (kind, int(sender), VERIFIED) if 0.0 <= sender < 256.0 else (kind, 0, DAMAGED)
            bad += _finish_row(text, label, (start, commas[1]), values, rows, out) == DAMAGED
            rows += 1
        start = following
    return start, rows, bad


@kernel
def _name(text: Bytes, start: int, end: int) -> int:
    """Return a device's code: its packed name, or LONG_NAME plus the name's remainder as a number in base 256."""
    if end - start <= 7 and byte(text, start) < 128:
        return word(text, start, end)
    remainder = 0
    for i in range(start, end):
        remainder = (256 * remainder + byte(text, i)) % NAME_MODULUS
    return LONG_NAME + remainder


@kernel
def _tag_block(text: Bytes, opening: int, end: int) -> tuple[int, int, int]:
    """Return a tag block's sender (`s:` field) and the span of its time (`c:` field), which may be in either order.

    The span is empty if the block's checksum is wrong.
    """
    sender = 0
    first = end
    last = end
    field = opening + 1
    for i in range(opening + 1, end):
        character = byte(text, i)
        if character in (ord(","), ord("*"), _BACKSLASH):
            if i - field > 2 and byte(text, field + 1) == ord(":"):
                if byte(text, field) == ord("s"):
                    sender = _name(text, field + 2, i)
                elif byte(text, field) == ord("c"):
                    first = field + 2
                    last = i
            if character == ord("*") and hexadecimal(text, i + 1, end) != checksum(text, opening + 1, i):
                return sender, end, end
            if character != ord(","):
                break
            field = i + 1
    return sender, first, last


@kernel
def read_prefix(text: Bytes, start: int, end: int) -> tuple[int, int, int]:
    """Read the text before a sentence: a tag block such as `\\s:II0001,c:1709294400*70\\`, or a logger's device name.

    Returns the device's code, or 0, and the span in which to look for the time.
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
