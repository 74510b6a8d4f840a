"""Basic statistics of records that may have gaps."""

import math

import numpy as np
from numpy.typing import NDArray

from fastroll_kernels.records.crossings import mean_and_count
from fastroll_kernels.records.sensor_faults import extremes
from fastroll_kernels.records.short_gaps import LAGS_PER_CYCLE, half_correlation_lag
from fastroll_kernels.simd.eight_doubles import WIDTH, lane_max, lane_sum, larger, load, splat
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats, Samples

_CYCLES_PER_PART = 10  # length of the parts over which a local mean is taken
_MIN_PARTS = 4  # parts are shortened so that this many fit in the record without overlap
_LANE_INDICES = np.arange(float(WIDTH))


@kernel
def summarise(block: Samples, out: Floats) -> None:
    """Fill `out` (3, records) with each record's mean, rms about the mean, and largest magnitude, in its own unit."""
    for row in range(block.shape[0]):
        record = block[row]
        squares = 0.0
        mean, count = mean_and_count(record)
        for i in range(record.size):
            square = (record[i] - mean) ** 2
            squares += square if square < math.inf else 0.0
        low, high, _ = extremes(record)
        out[0, row] = mean
        out[1, row] = math.sqrt(squares / count) if count else math.nan
        out[2, row] = max(abs(low), abs(high)) if count else math.nan


@kernel
def slow_and_step_variance(block: Samples, slow: Floats, steps: Floats) -> None:
    """Fill in each record's slow variance (`slow`) and mean square step (`steps`), both relative to its variance.

    The slow variance is that of the local mean over parts of several cycles. Each part is weighted by a bell-shaped
    window, so that the waves contribute little. The contribution of white noise is subtracted.
    """
    for row in range(block.shape[0]):
        record = block[row]
        mean = mean_and_count(block[row])[0]
        squares = step_squares = 0.0
        count = pairs = parts = 0
        for i in range(record.size - 1):
            square = (record[i] - mean) ** 2
            step_square = (float(record[i + 1]) - record[i]) ** 2
            squares += square if square < math.inf else 0.0
            count += square < math.inf
            step_squares += step_square if step_square < math.inf else 0.0
            pairs += step_square < math.inf
        longest = max(record.size // _MIN_PARTS, 2)
        cycle = LAGS_PER_CYCLE * half_correlation_lag(record, longest)
        levels = 0.0
        length = min(_CYCLES_PER_PART * cycle, longest)
        for start in range(0, record.size - length + 1, length // 2):
            values = record[start : start + length]
            sums = 0.0
            weights = 0.0
            for i in range(values.size):
                value = values[i] - mean
                weight = ((i + 0.5) * (length - i - 0.5)) ** 2
                if abs(value) < math.inf:
                    sums += weight * value
                    weights += weight
            if weights > 0.9 * float(length) ** 5 / 30.0:  # 90% of the weight of a window without gaps
                levels += (sums / weights) ** 2
                parts += 1
        # As NumPy scalars, these give NaN for a division by zero in an uncompiled job too.
        variance = np.float64(squares) / count
        slow[row] = np.float64(levels) / parts / variance - 3.0 / length
        steps[row] = np.float64(step_squares) / pairs / variance


@kernel
def unevenness(times: Floats) -> float:
    """Return the largest deviation of two or more times from an even grid between the first and the last.

    The result is infinite if any time is not finite.
    """
    step = (times[-1] - times[0]) / (times.size - 1)
    places = load(_LANE_INDICES, 0)
    lane_largest = splat(0.0)
    sums = splat(0.0)
    whole = times.size - times.size % WIDTH
    for i in range(0, whole, WIDTH):
        deviations = (load(times, i) - splat(times[0])) - splat(step) * places
        lane_largest = larger(larger(deviations, splat(0.0) - deviations), lane_largest)
        sums = sums + deviations
        places = places + splat(WIDTH)
    largest = lane_max(lane_largest)
    whole_sum = lane_sum(sums)
    for i in range(whole, times.size):
        deviation = (times[i] - times[0]) - step * i
        largest = max(largest, abs(deviation))
        whole_sum = whole_sum + deviation
    return largest if abs(whole_sum) < math.inf else math.inf


@kernel
def is_unchanged(after: Floats, before: Floats, marks: NDArray[np.uint8]) -> bool:
    """Return whether despiking marked nothing and changed nothing. A record with a gap counts as changed."""
    changes = 0
    for i in range(after.size):
        changes += (after[i] != before[i]) | (marks[i] != 0)
    return changes == 0
