"""Search a log's text a run of characters at a time.

The text must end with PADDING newlines. They stop every search, and let the last run be read whole.
"""

from fastroll_kernels.parsing.fields import byte, is_digit, is_letter
from fastroll_kernels.simd.characters import RUN, Bytes, between, bit_length, eight_characters, lowest_bit
from fastroll_kernels.support.jit import inline_kernel
from fastroll_kernels.support.types import Ints

PADDING = 2 * RUN


@inline_kernel
def _equal(text: Bytes, start: int, character: int) -> int:
    """Return the mask of the characters from `start` on that equal `character`."""
    return between(text, start, character, character)


@inline_kernel
def _first(count: int) -> int:
    """Return the mask of the first `count` characters of a run."""
    return (1 << min(count, RUN)) - 1


@inline_kernel
def find_on_line(text: Bytes, start: int, one: int, other: int) -> int:
    """Return the position of the next character that is `one` or `other`, or else of the end of the line."""
    while True:
        found = _equal(text, start, one) | _equal(text, start, other) | _equal(text, start, ord("\n"))
        if found:
            return start + lowest_bit(found)
        start += RUN


@inline_kernel
def checksum(text: Bytes, start: int, end: int) -> int:
    """Return the exclusive or of the characters from `start` to `end`, which is NMEA's checksum."""
    combined = 0
    while start + 8 <= end:
        combined ^= eight_characters(text, start)
        start += 8
    combined ^= eight_characters(text, start) & ((1 << 8 * (end - start)) - 1)
    combined ^= combined >> 32
    combined ^= combined >> 16
    combined ^= combined >> 8
    return combined & 0xFF


@inline_kernel
def split(text: Bytes, start: int, end: int, commas: Ints) -> int:
    """Fill `commas` with the position before each field and after the last. Return the number of positions."""
    commas[0] = start - 1
    count = 1
    for run in range(start, end, RUN):
        found = _equal(text, run, ord(",")) & _first(end - run)
        while found and count < commas.size - 1:
            commas[count] = run + lowest_bit(found)
            count += 1
            found &= found - 1  # clears the lowest bit
    commas[count] = end
    return count + 1


@inline_kernel
def find_stamp(text: Bytes, start: int, end: int) -> tuple[int, int]:
    """Return the start and end of a logger's timestamp.

    It begins at the first digit that starts a word, and continues while the characters could belong to a time.
    """
    first = start
    while first < end and (not is_digit(byte(text, first))):
        in_word = is_letter(byte(text, first))
        first += 1
        while in_word and first < end and is_digit(byte(text, first)):
            first += 1
    last = first
    for run in range(first, end, RUN):
        endings = between(text, run, ord("0"), ord("9")) | _equal(text, run, ord("Z"))
        marks = _equal(text, run, ord(" ")) | _equal(text, run, ord("T")) | _equal(text, run, ord("_"))
        allowed = endings | marks | between(text, run, ord("+"), ord(":"))
        length = lowest_bit(~(allowed & _first(end - run)))
        endings &= _first(length)
        if endings:
            last = run + bit_length(endings)
        if length < RUN:
            stop = run + length
            if (
                stop + 1 < end
                and byte(text, stop) in (ord("A"), ord("P"))
                and byte(text, stop + 1) == ord("M")
            ):
                last = stop + 2
            break
    return first, last
