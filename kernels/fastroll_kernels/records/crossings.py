"""Individual waves, from one zero crossing to the next in the same direction."""

import math

from fastroll_kernels.records.segments import total
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats, Ints, Samples


@kernel
def mean_and_count(record: Samples) -> tuple[float, int]:
    """Return the mean and the number of the finite samples. The mean is NaN if there are none."""
    sums = total(record)
    if math.isfinite(sums):
        return sums / record.size, record.size
    sums = 0.0
    count = 0
    for i in range(record.size):
        if math.isfinite(record[i]):
            sums += record[i]
            count += 1
    mean = sums / count if count else math.nan
    return mean, count


@kernel
def find_waves(
    block: Samples,
    sign: float,
    threshold: float,
    heights: Floats,
    periods: Floats,
    crests: Floats,
    counts: Ints,
) -> None:
    """Find the zero up-crossing waves of `sign` times each record, about its mean. Waves with a gap are left out.

    A crossing counts when the record has gone from below -`threshold` to `threshold` or above. `heights` and
    `crests`, in the record's unit, and `periods`, in samples, have the shape (records, maximum number of waves).
    `counts` has the shape (records, 2), and receives the number of waves and the number of finite samples.
    """
    for row in range(block.shape[0]):
        record = block[row]
        mean, counts[row, 1] = mean_and_count(record)
        count = 0
        wave_start = math.nan
        previous = math.nan
        crest = 0.0
        trough = 0.0
        crossing = math.nan
        was_below = False
        for i in range(record.size):
            value = sign * (record[i] - mean)
            if not math.isfinite(value):
                wave_start = math.nan
                value = math.nan
                was_below = False
            elif previous < 0.0 <= value:
                crossing = i - value / (value - previous)
            if was_below and value >= threshold:
                if not math.isnan(wave_start) and count < heights.shape[1]:
                    heights[row, count] = crest - trough
                    crests[row, count] = crest if sign > 0.0 else -trough
                    periods[row, count] = crossing - wave_start
                    count += 1
                wave_start = crossing
                crest = value
                trough = 0.0
                was_below = False
            elif math.isfinite(value):
                crest = max(crest, value)
                trough = min(trough, value)
                was_below = was_below or value < -threshold
            previous = value
        counts[row, 0] = count
