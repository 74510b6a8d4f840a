"""Parse a block of a text table with fastroll's parser, which is several times faster than pyarrow's but stricter."""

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
    """Return the columns at `indices`, or None if the parser does not support the form of some line.

    Each line has `width` fields. `marks` are the delimiter and the decimal mark. `stamps` is the index and the Arrow
    type of the column of ISO timestamps, if there is one.
    """
    if marks[0] not in _DELIMITERS or marks[0] == marks[1] or len(block) < 8 or not block.endswith(b"\n"):
        return None
    columns = np.full(width, SKIPPED)
    numeric = [i for i in indices if not (stamps and i == stamps[0])]
    columns[numeric] = range(len(numeric))
    if stamps:
        columns[stamps[0]] = STAMP
    form = Form(columns, ord(marks[0]), ord(marks[1]), bool(stamps and stamps[1].tz))
    shortest_line = width + (SHORTEST_STAMP if stamps else 1)
    # Rounding up to a power of two gives few distinct sizes, so that buffers are reused.
    max_rows = 1 << (len(block) // shortest_line).bit_length()
    numbers = memory.empty((len(numeric), max_rows))
    times = memory.empty((max_rows,), np.int64)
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
