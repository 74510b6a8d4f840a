"""Plain statistics of records with gaps."""

import math

import numpy as np

from fastroll_kernels.records.crossings import mean_and_count
from fastroll_kernels.records.sensor_faults import extremes
from fastroll_kernels.records.short_gaps import LAGS_A_CYCLE, half_correlation_lag
from fastroll_kernels.simd.eight_doubles import WIDTH, lane_max, lane_sum, larger, load, splat
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats, Samples

_CYCLES_A_PART, _MIN_PARTS = 10, 4  # end to end
_PLACES = np.arange(float(WIDTH))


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


@kernel
def slow_and_quick(block: Samples, slow: Floats, steps: Floats) -> None:
    """For each record, over its variance: that of its slow level, and the mean square of a step.

    The level is the mean of each part of some cycles, under a bell so that whole waves leave little in it.
    What white noise leaves is taken off.
    """
    for row in range(block.shape[0]):
        record, mean = block[row], mean_and_count(block[row])[0]
        squares = moves = 0.0
        count = pairs = parts = 0
        for i in range(record.size - 1):
            square, move = (record[i] - mean) ** 2, (float(record[i + 1]) - record[i]) ** 2
            squares, count = squares + (square if square < math.inf else 0.0), count + (square < math.inf)
            moves, pairs = moves + (move if move < math.inf else 0.0), pairs + (move < math.inf)
        longest = max(record.size // _MIN_PARTS, 2)
        cycle = LAGS_A_CYCLE * half_correlation_lag(record, longest)
        levels, length = 0.0, min(_CYCLES_A_PART * cycle, longest)
        for start in range(0, record.size - length + 1, length // 2):
            values, sums, weights = record[start : start + length], 0.0, 0.0
            for i in range(values.size):
                value, weight = values[i] - mean, ((i + 0.5) * (length - i - 0.5)) ** 2
                if abs(value) < math.inf:
                    sums, weights = sums + weight * value, weights + weight
            if weights > 0.9 * float(length) ** 5 / 30.0:  # of a whole bell's
                levels, parts = levels + (sums / weights) ** 2, parts + 1
        variance = squares / count
        slow[row] = levels / parts / variance - 3.0 / length
        steps[row] = moves / pairs / variance


@kernel
def unevenness(times: Floats) -> float:
    """How far any of two or more times lies from an even grid between the first and the last. Infinite for a gap."""
    step = (times[-1] - times[0]) / (times.size - 1)
    places, widest, sums = load(_PLACES, 0), splat(0.0), splat(0.0)
    whole = times.size - times.size % WIDTH
    for i in range(0, whole, WIDTH):
        off = (load(times, i) - splat(times[0])) - splat(step) * places
        widest, sums = larger(larger(off, splat(0.0) - off), widest), sums + off
        places = places + splat(WIDTH)
    most, whole_sum = lane_max(widest), lane_sum(sums)
    for i in range(whole, times.size):
        late = (times[i] - times[0]) - step * i
        most, whole_sum = max(most, abs(late)), whole_sum + late
    return most if abs(whole_sum) < math.inf else math.inf
