"""Individual waves, from one zero crossing to the next in the same direction."""

import math

from fastroll_kernels.records.segments import total
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats, Ints, Samples


@kernel
def mean_and_count(record: Samples) -> tuple[float, int]:
    """The mean of the samples that are not gaps, NaN if there are none, and their number."""
    whole = total(record)
    if math.isfinite(whole):
        return whole / record.size, record.size
    whole, count = 0.0, 0
    for i in range(record.size):
        if math.isfinite(record[i]):
            whole, count = whole + record[i], count + 1
    return whole / count if count else math.nan, count


@kernel
def find_waves(
    block: Samples, sign: float, threshold: float, heights: Floats, periods: Floats, counts: Ints
) -> None:
    """Up-crossing waves of `sign` times each record, about its mean; a wave with a gap in it is left out.

    A crossing counts once the record has gone from under -`threshold` to over it. `heights`, in the record's
    unit, and `periods`, in samples, are (records, most waves). `counts` is (records, 2): the waves found, and the
    samples that are not gaps.
    """
    for row in range(block.shape[0]):
        record = block[row]
        mean, counts[row, 1] = mean_and_count(record)
        count, began, before, crest, trough = 0, math.nan, math.nan, 0.0, 0.0
        crossing, below = math.nan, False
        for i in range(record.size):
            value = sign * (record[i] - mean)
            if not math.isfinite(value):
                began, value, below = math.nan, math.nan, False
            elif before < 0.0 <= value:
                crossing = i - value / (value - before)
            if below and value >= threshold:
                if not math.isnan(began) and count < heights.shape[1]:
                    heights[row, count], periods[row, count] = crest - trough, crossing - began
                    count += 1
                began, crest, trough, below = crossing, value, 0.0, False
            elif math.isfinite(value):
                crest, trough, below = max(crest, value), min(trough, value), below or value < -threshold
            before = value
        counts[row, 0] = count
