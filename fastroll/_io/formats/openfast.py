"""OpenFAST's binary output, .outb. Its text output, and MoorDyn's, are plain tables.

All is little-endian: the layout's number; for layout 4 the length of a name; the counts of channels and of steps; two
numbers for the time; each channel's scale and offset, unless layout 3; a description; names; units; for layout 1
packed times; and then a row for each step, of 16-bit integers or for layout 3 of doubles.
"""

import contextlib
import math
import struct
from pathlib import Path

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._io import limits
from fastroll._io.formats.array_clocks import Variable
from fastroll._io.formats.named_arrays import ArrayTable, Lazy
from fastroll._io.formats.text_blocks import decode
from fastroll._io.table import FileTable, Notes, ReadOptions

_WITH_TIMES, _WITHOUT_TIMES, _UNPACKED, _WITH_NAME_LENGTH = 1, 2, 3, 4
_NAME_LENGTH = 10
_LONGEST_DESCRIPTION = 4096


def _sizes(start: bytes) -> tuple[int, int, int, int, int]:
    """The layout, a name's length, the channels, the steps, and the place of what follows."""
    (layout,) = struct.unpack_from("<h", start)
    if layout == _WITH_NAME_LENGTH:
        length, channels, steps = struct.unpack_from("<hii", start, 2)
        return layout, length, channels, steps, 12
    channels, steps = struct.unpack_from("<ii", start, 2)
    return layout, _NAME_LENGTH, channels, steps, 10


def is_openfast(start: bytes, size: int) -> bool:
    """It has no signature, but its header gives its size, all but the description's."""
    if len(start) < 12 or start[1] or not _WITH_TIMES <= start[0] <= _WITH_NAME_LENGTH:
        return False
    layout, length, channels, steps, place = _sizes(start)
    header = place + 20 + (0 if layout == _UNPACKED else 8 * channels) + 2 * length * (channels + 1)
    row = (8 if layout == _UNPACKED else 2) * channels + (4 if layout == _WITH_TIMES else 0)
    fits = 0 <= size - header - steps * row <= _LONGEST_DESCRIPTION
    return fits and length > 0 and steps > 0 and 0 < channels <= limits.MAX_COLUMNS


def open_outb(path: Path, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack) -> FileTable:
    with path.open("rb") as file:
        layout, length, channels, steps, place = _sizes(file.read(12))
        file.seek(place)
        first, second = struct.unpack("<dd", file.read(16))
        scales, offsets = np.ones(channels), np.zeros(channels)
        if layout != _UNPACKED:
            scales, offsets = np.frombuffer(file.read(8 * channels), "<f4").astype(np.float64).reshape(2, -1)
        (described,) = struct.unpack("<i", file.read(4))
        if not (0 <= described <= _LONGEST_DESCRIPTION and math.isfinite(first + second)):
            raise FastrollError("it is like OpenFAST's binary output, but its header is damaged")
        file.seek(described, 1)
        headings, stated = (
            [decode(file.read(length)).strip() for _ in range(channels + 1)] for _ in range(2)
        )
        if (
            layout == _WITH_TIMES
        ):  # the two numbers are the times' scale and offset; otherwise their start and step
            packed = file.read(4 * steps).ljust(4 * steps)
            times = (np.frombuffer(packed, "<i4") - second) / (first or math.nan)
        else:
            times = first + second * np.arange(steps)
        kind = np.dtype("<f8" if layout == _UNPACKED else "<i2")
        if file.tell() + kind.itemsize * steps * channels > path.stat().st_size:
            raise FastrollError("it is like OpenFAST's binary output, but is cut short")
        rows = np.memmap(path, kind, "r", file.tell(), (steps, channels))

    def channel(i: int) -> Variable:
        unpacked = Lazy((steps,), lambda wanted: (rows[wanted, i] - offsets[i]) / scales[i])
        return Variable(headings[i + 1], unpacked, stated[i + 1])

    return ArrayTable(
        "OpenFAST", [Variable(headings[0], times, "s"), *map(channel, range(channels))], options, notes
    )
