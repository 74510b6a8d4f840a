"""Gaps that are short beside the motion, bridged by a cubic. Time is in samples."""

import math

from fastroll_kernels.records.crossings import mean_and_count
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats

# A sinusoid's autocorrelation falls to a half in a sixth of a cycle. Across that, a cubic is a fair guess.
LAGS_A_CYCLE = 6


@kernel
def half_correlation_lag(series: Floats, longest: int) -> int:
    """The lag by which the autocorrelation of `series` has fallen to a half, from 1 to `longest` samples.

    That is where the mean square of x[i + lag] - x[i] reaches the variance. Pairs with a gap are left out. A lag
    with no pairs at all tells nothing: the channel is logged less often than the rows.
    """
    mean, count = mean_and_count(series)
    variance = 0.0
    for value in series:
        if math.isfinite(value):
            variance += (value - mean) ** 2 / count
    lag, had_pairs = 1, True
    while True:
        further = lag + (max(lag // 3, 1) if had_pairs else 1)
        if further > longest:
            return lag
        squares, pairs = 0.0, 0
        for i in range(series.size - further):
            if math.isfinite(series[i]) and math.isfinite(series[i + further]):
                squares += (series[i + further] - series[i]) ** 2
                pairs += 1
        if pairs and not squares < variance * pairs:
            return lag
        lag, had_pairs = further, pairs > 0


@kernel
def _bend(series: Floats, edge: int, outward: int, slope: float, width: int) -> float:
    """Half the second derivative that a gap's chord and the sample beyond its `edge` show; 0 without one."""
    beyond = edge + outward
    if not (0 <= beyond < series.size and math.isfinite(series[beyond])):
        return 0.0
    return float((series[beyond] - series[edge] - outward * slope) / (width + 1))


@kernel
def bridge_gaps(series: Floats, longest: int) -> None:
    """Fill, in place, each gap of up to `longest` samples, by the cubic through two samples on each side.

    Longer gaps, and those at the ends, are left as they are.
    """
    before = -1  # the last good sample
    for after in range(series.size):
        if not math.isfinite(series[after]):
            continue
        width = after - before
        if before >= 0 and 1 < width <= longest + 1:
            slope = (series[after] - series[before]) / width
            early, late = _bend(series, before, -1, slope, width), _bend(series, after, 1, slope, width)
            for step in range(1, width):
                bend = early + (late - early) * (step + 1) / (width + 2)
                series[before + step] = series[before] + step * (slope - (width - step) * bend)
        before = after
