"""Read OpenFAST's binary output (.outb). Its text output, and MoorDyn's, are ordinary tables.

All numbers are little-endian. The file holds, in this order:

1. the layout number, and in layout 4 the length of a name;
2. the numbers of channels and of time steps;
3. two numbers that define the times;
4. each channel's scale and offset, except in layout 3;
5. a description, the names and the units;
6. in layout 1, the packed times;
7. one row per time step, of 16-bit integers, or of doubles in layout 3.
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

# The layout numbers.
_WITH_TIMES = 1
_WITHOUT_TIMES = 2
_UNPACKED = 3
_WITH_NAME_LENGTH = 4

_NAME_LENGTH = 10  # bytes, unless the file states another length
_MAX_DESCRIPTION = 4096  # bytes


def _sizes(start: bytes) -> tuple[int, int, int, int, int]:
    """Return the layout number, the name length, the numbers of channels and steps, and the next field's offset."""
    (layout,) = struct.unpack_from("<h", start)
    if layout == _WITH_NAME_LENGTH:
        length, channels, steps = struct.unpack_from("<hii", start, 2)
        return layout, length, channels, steps, 12
    channels, steps = struct.unpack_from("<ii", start, 2)
    return layout, _NAME_LENGTH, channels, steps, 10


def is_openfast(start: bytes, size: int) -> bool:
    """Return whether a file with these first bytes and this size is OpenFAST's binary output.

    The format has no signature, but its header determines the file's least size. A file that a shorter run has
    overwritten is longer than that.
    """
    if len(start) < 12 or start[1] or not _WITH_TIMES <= start[0] <= _WITH_NAME_LENGTH:
        return False
    layout, length, channels, steps, position = _sizes(start)
    header = position + 20 + (0 if layout == _UNPACKED else 8 * channels) + 2 * length * (channels + 1)
    row = (8 if layout == _UNPACKED else 2) * channels + (4 if layout == _WITH_TIMES else 0)
    return (
        size >= header + steps * row and 0 < length < 256 and steps > 0 and 0 < channels <= limits.MAX_COLUMNS
    )


def open_outb(path: Path, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack) -> FileTable:
    """Open OpenFAST's binary output as a table. The rows are memory-mapped."""
    with path.open("rb") as file:
        layout, length, channels, steps, position = _sizes(file.read(12))
        file.seek(position)
        first, second = struct.unpack("<dd", file.read(16))
        scales = np.ones(channels)
        offsets = np.zeros(channels)
        if layout != _UNPACKED:
            scales, offsets = np.frombuffer(file.read(8 * channels), "<f4").astype(np.float64).reshape(2, -1)
        (description_length,) = struct.unpack("<i", file.read(4))
        if not (0 <= description_length <= _MAX_DESCRIPTION and math.isfinite(first + second)):
            raise FastrollError("it looks like OpenFAST's binary output, but its header is damaged")
        file.seek(description_length, 1)
        headings, stated = (
            [decode(file.read(length)).strip() for _ in range(channels + 1)] for _ in range(2)
        )
        # The two numbers are the scale and offset of packed times, or else the start time and the step.
        if layout == _WITH_TIMES:
            packed = file.read(4 * steps).ljust(4 * steps)
            times = (np.frombuffer(packed, "<i4") - second) / (first or math.nan)
        else:
            times = first + second * np.arange(steps)
        kind = np.dtype("<f8" if layout == _UNPACKED else "<i2")
        if file.tell() + kind.itemsize * steps * channels > path.stat().st_size:
            raise FastrollError("it looks like OpenFAST's binary output, but it is cut short")
        if file.tell() + kind.itemsize * steps * channels < path.stat().st_size:
            notes.say("The bytes after the last row that the header counts were left out")
        rows = np.memmap(path, kind, "r", file.tell(), (steps, channels))

    def channel(i: int) -> Variable:
        unpacked = Lazy((steps,), lambda wanted: (rows[wanted, i] - offsets[i]) / scales[i])
        return Variable(headings[i + 1], unpacked, stated[i + 1])

    return ArrayTable(
        "OpenFAST", [Variable(headings[0], times, "s"), *map(channel, range(channels))], options, notes
    )
