"""Plain statistics of records with gaps."""

import math

from fastroll_kernels.records.crossings import mean_and_count
from fastroll_kernels.records.sensor_faults import extremes
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats, Samples


@kernel
def summarise(block: Samples, out: Floats) -> None:
    """Fill `out` (3, records) with each record's mean, its rms about that, and its largest size, in its own unit."""
    for row in range(block.shape[0]):
        record, squares = block[row], 0.0
        mean, count = mean_and_count(record)
        for i in range(record.size):
            square = (record[i] - mean) ** 2
            squares += square if square < math.inf else 0.0
        low, high, _ = extremes(record)
        out[0, row], out[1, row] = mean, math.sqrt(squares / count) if count else math.nan
        out[2, row] = max(abs(low), abs(high)) if count else math.nan
