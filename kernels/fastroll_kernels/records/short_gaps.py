"""Cubic interpolation across gaps that are short compared with the period of the motion. Time is in samples."""

import math

from fastroll_kernels.records.crossings import mean_and_count
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats, Samples

# The autocorrelation of a sinusoid falls to one half in a sixth of a cycle. A cubic can bridge that distance.
LAGS_PER_CYCLE = 6
_DIP = 0.8  # the mean square step has passed a maximum when it falls below this fraction of it
_MIN_SWING = 0.05  # that maximum counts only if it exceeds this fraction of the variance
# Limit on (mean square of one step) / variance, which is 2 for white noise and 1.4 at five samples per cycle.
_LIKE_NOISE = 1.4


@kernel
def _variance(series: Samples) -> float:
    """Return the variance of the finite samples."""
    mean, count = mean_and_count(series)
    squares = 0.0
    for i in range(series.size):
        square = (series[i] - mean) ** 2
        squares += square if square < math.inf else 0.0
    return squares / count if count else math.nan


@kernel
def _mean_square_step(series: Samples, lag: int) -> float:
    """Return the mean square of x[i + lag] - x[i], or NaN if every such pair includes a gap."""
    later = series[lag:]
    squares = 0.0
    pairs = 0
    for i in range(later.size):
        square = (float(later[i]) - series[i]) ** 2
        squares += square if square < math.inf else 0.0
        pairs += square < math.inf
    return squares / pairs if pairs else math.nan


@kernel
def half_correlation_lag(series: Samples, longest: int) -> int:
    """Return the lag at which the autocorrelation of `series` has fallen to one half, from 1 to `longest` samples.

    At that lag, the mean square of x[i + lag] - x[i] reaches the variance. With a large drift it reaches the variance
    late, but first has a local maximum at half a cycle of the motion, which is then used instead. A lag with no finite
    pairs is skipped: it means only that the channel is not logged in every row.
    """
    variance = _variance(series)
    lag = 1
    had_pairs = True
    peak_lag = 1
    highest = 0.0
    while True:
        increment = max(lag // 3, 1) if had_pairs else 1
        next_lag = lag + increment
        if next_lag > longest:
            return lag
        step = _mean_square_step(series, next_lag)
        had_pairs = not math.isnan(step)
        if had_pairs and not step < variance:
            return lag
        if step < _DIP * highest and highest > _MIN_SWING * variance:
            return max(2 * peak_lag // LAGS_PER_CYCLE, 1)
        if step > highest:
            peak_lag = next_lag
            highest = step
        lag = next_lag


@kernel
def longest_bridge(series: Floats) -> int:
    """Return the longest gap, in samples, that a cubic can fill: under a third of a cycle, or 0 for noise."""
    if _mean_square_step(series, 1) > _LIKE_NOISE * _variance(series):
        return 0
    return 2 * half_correlation_lag(series, max(series.size // 50, 1)) - 1


@kernel
def _bend(series: Floats, edge: int, outward: int, slope: float, width: int) -> tuple[float, int]:
    """Estimate half the second derivative at one `edge` of a gap. Return it and the distance to the sample used.

    The estimate uses the chord across the gap, and one sample beyond the edge. For a wide gap that sample is further
    away, because the adjacent one would show mostly noise. If there is no such sample, the estimate is 0.
    """
    nearest = max(width // 4, 1)
    for reach in range(nearest, 2 * nearest + 2):
        beyond = edge + outward * reach
        if 0 <= beyond < series.size and math.isfinite(series[beyond]):
            rise = (series[beyond] - series[edge]) / reach
            return float((rise - outward * slope) / (width + reach)), reach
    return 0.0, 1


@kernel
def bridge_gaps(series: Floats, longest: int) -> None:
    """Fill each gap of up to `longest` samples in place, with the cubic through two samples on each side.

    Longer gaps, and gaps at the ends of the series, are not changed.
    """
    before = -1  # the last good sample
    for after in range(series.size):
        if not math.isfinite(series[after]):
            continue
        width = after - before
        if before >= 0 and 1 < width <= longest + 1:
            slope = (series[after] - series[before]) / width
            bend_before, reach_before = _bend(series, before, -1, slope, width)
            bend_after, reach_after = _bend(series, after, 1, slope, width)
            span = width + reach_before + reach_after
            for step in range(1, width):
                bend = bend_before + (bend_after - bend_before) * (step + reach_before) / span
                series[before + step] = series[before] + step * (slope - (width - step) * bend)
        before = after
