"""What stands before a sentence: a tag block, as `\\s:II0001,c:1709294400*70\\`, or a logger's name for the device."""

from fastroll_kernels.parsing.fields import Bytes, byte, code, hexadecimal, is_digit, is_letter, word
from fastroll_kernels.support.jit import kernel

_CALENDAR = "MON TUE WED THU FRI SAT SUN JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_DAYS_AND_MONTHS = tuple(map(code, _CALENDAR.split()))
_BACKSLASH = ord("\\")


@kernel
def _name(text: Bytes, start: int, end: int) -> int:
    """Its last seven characters, which hold the number that tells one device from another."""
    return word(text, max(start, end - 7), end)


@kernel
def _tag_block(text: Bytes, opening: int, end: int) -> tuple[int, int, int]:
    """Its `s:` field and the span of its `c:` field, which may come in any order. A damaged block has no time."""
    sender, first, last, field, checksum = 0, end, end, opening + 1, 0
    for i in range(opening + 1, end):
        character = byte(text, i)
        if character in (ord(","), ord("*"), _BACKSLASH):
            if i - field > 2 and byte(text, field + 1) == ord(":"):
                if byte(text, field) == ord("s"):
                    sender = _name(text, field + 2, i)
                elif byte(text, field) == ord("c"):
                    first, last = field + 2, i
            if character == ord("*") and hexadecimal(text, i + 1, end) != checksum:
                return sender, end, end
            if character != ord(","):
                break
            field = i + 1
        checksum ^= character
    return sender, first, last


@kernel
def read_prefix(text: Bytes, start: int, end: int) -> tuple[int, int, int]:
    """The device's name as `word` packs it, or 0; and the span in which to look for the time."""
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
