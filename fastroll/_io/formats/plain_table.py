"""A block of a text table through our own parser, which is several times as quick as pyarrow's and knows less."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from fastroll._engine import memory
from fastroll._io.table import Batch
from fastroll_kernels.parsing.plain_table import REFUSED, SHORTEST_STAMP, SKIPPED, STAMP, Form, parse_table
from fastroll_kernels.support.jit import always_compiled

_DELIMITERS = ",;\t|"


def parse(
    block: bytes,
    width: int,
    marks: tuple[str, str],
    indices: Sequence[int],
    stamps: tuple[int, pa.DataType] | None,
) -> Batch | None:
    """The columns at `indices`, of lines of `width`; None if any line is of another form than it knows.

    `marks` are the delimiter and the decimal mark. `stamps` is the column of ISO stamps, and its type.
    """
    if marks[0] not in _DELIMITERS or marks[0] == marks[1] or len(block) < 8 or not block.endswith(b"\n"):
        return None
    columns, of_numbers = np.full(width, SKIPPED), [i for i in indices if not (stamps and i == stamps[0])]
    columns[of_numbers] = range(len(of_numbers))
    if stamps:
        columns[stamps[0]] = STAMP
    form = Form(columns, ord(marks[0]), ord(marks[1]), bool(stamps and stamps[1].tz))
    shortest_line = width + (SHORTEST_STAMP if stamps else 1)
    most_rows = 1 << (len(block) // shortest_line).bit_length()  # few sizes, so that the memory is used again
    numbers, times = memory.empty((len(of_numbers), most_rows)), memory.empty((most_rows,), np.int64)
    words = np.ndarray((len(block) - 7,), np.uint64, block, strides=(1,))
    rows = always_compiled(parse_table)(np.frombuffer(block, np.uint8), words, form, numbers, times)
    if rows == REFUSED:
        return None
    return [
        pa.Array.from_buffers(stamps[1], rows, [None, pa.py_buffer(times)])
        if stamps and i == stamps[0]
        else numbers[columns[i], :rows]
        for i in indices
    ]
