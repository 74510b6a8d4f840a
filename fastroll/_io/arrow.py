"""Convert between pyarrow and NumPy arrays through their buffers.

pyarrow's own converters import pandas, which takes longer than reading most logs.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fastroll._core.types import Floats
from fastroll_kernels.support.types import Ints


def numbers(array: pa.Array, over: float = 1.0) -> Floats:
    """Convert an array of numbers or times to float64, and divide it by `over`. Nulls become NaN."""
    if pa.types.is_temporal(array.type):
        array = array.view(pa.int64() if array.type.bit_width == 64 else pa.int32())
    if array.type not in (pa.float64(), pa.int64()):
        array = array.cast(pa.float64(), safe=False)
    if not len(array):
        return np.empty(0)
    valid, data = array.buffers()
    dtype = np.float64 if array.type == pa.float64() else np.int64
    stored = np.frombuffer(data, dtype, len(array), 8 * array.offset)
    values: Floats = (
        stored.astype(np.float64, copy=False) if over == 1.0 else np.divide(stored, over, dtype=float)
    )
    if array.null_count:
        bits = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")[array.offset :][: len(array)]
        values = np.where(bits, values, np.nan)
    return values


def packed_strings(text: NDArray[np.uint8], offsets: Ints) -> pa.Array:
    """Build a string array from concatenated bytes. `offsets` holds each string's start, and the end of the last."""
    buffers = [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.string(), offsets.size - 1, buffers)


def strings(values: Sequence[str]) -> pa.Array:
    """Convert Python strings to a pyarrow string array."""
    encoded = [value.encode(errors="replace") for value in values]
    return packed_strings(np.frombuffer(b"".join(encoded), np.uint8), np.cumsum([0, *map(len, encoded)]))


def _knows_zones() -> bool:
    """Return whether pyarrow has a time zone database. On Windows it may not, and then cannot print even UTC times."""
    try:
        pa.array([0], pa.timestamp("s", "UTC")).cast(pa.string())
    except pa.ArrowInvalid:
        return False
    return True


def ready_for_csv(table: pa.Table) -> pa.Table:
    """Convert timestamps to text if pyarrow's CSV writer cannot print them. The times must be in UTC."""
    from pyarrow import compute

    for place, field in enumerate(table.schema):
        if pa.types.is_timestamp(field.type) and not _knows_zones():
            text = table.column(place).cast(pa.timestamp(field.type.unit)).cast(pa.string())
            table = table.set_column(place, field.name, compute.binary_join_element_wise(text, "Z", ""))
    return table
