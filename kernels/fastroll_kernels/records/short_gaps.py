"""Gaps that are short beside the motion, bridged by a cubic. Time is in samples."""

import math

from fastroll_kernels.records.crossings import mean_and_count
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats, Samples

# A sinusoid's autocorrelation falls to a half in a sixth of a cycle. Across that, a cubic is a fair guess.
LAGS_A_CYCLE = 6
_DIP, _MIN_SWING = 0.8, 0.05  # of the highest mean square step so far; and that, of the variance
# The mean square of one step over the variance: 2 for white noise, 1.4 at five samples a cycle.
_LIKE_NOISE = 1.4


@kernel
def _variance(series: Samples) -> float:
    mean, count = mean_and_count(series)
    squares = 0.0
    for i in range(series.size):
        square = (series[i] - mean) ** 2
        squares += square if square < math.inf else 0.0
    return squares / count


@kernel
def _mean_square_step(series: Samples, lag: int) -> float:
    """Of x[i + lag] - x[i]; NaN if every such pair has a gap."""
    later, squares, pairs = series[lag:], 0.0, 0
    for i in range(later.size):
        square = (float(later[i]) - series[i]) ** 2
        squares, pairs = squares + (square if square < math.inf else 0.0), pairs + (square < math.inf)
    return squares / pairs if pairs else math.nan


@kernel
def half_correlation_lag(series: Samples, longest: int) -> int:
    """The lag by which the autocorrelation of `series` has fallen to a half, from 1 to `longest` samples.

    That is where the mean square of x[i + lag] - x[i] reaches the variance. Under a large drift it gets there late,
    but dips on the way, from a summit at half a cycle of the motion. A lag with no pairs at all tells nothing: the
    channel is logged less often than the rows.
    """
    variance, lag, had_pairs, summit, highest = _variance(series), 1, True, 1, 0.0
    while True:
        further = lag + (max(lag // 3, 1) if had_pairs else 1)
        if further > longest:
            return lag
        step = _mean_square_step(series, further)
        had_pairs = not math.isnan(step)
        if had_pairs and not step < variance:
            return lag
        if step < _DIP * highest and highest > _MIN_SWING * variance:
            return max(2 * summit // LAGS_A_CYCLE, 1)
        if step > highest:
            summit, highest = further, step
        lag = further


@kernel
def longest_bridge(series: Floats) -> int:
    """The most samples in a row that a cubic can stand in for: under a third of a cycle, and none of noise."""
    if _mean_square_step(series, 1) > _LIKE_NOISE * _variance(series):
        return 0
    return 2 * half_correlation_lag(series, max(series.size // 50, 1)) - 1


@kernel
def _bend(series: Floats, edge: int, outward: int, slope: float, width: int) -> tuple[float, int]:
    """Half the second derivative that a gap's chord and a sample beyond its `edge` show, and how far off that is.

    Beside a wide gap the very next sample would show mostly noise. Without any, the bend is 0.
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
            (early, back), (late, on) = (
                _bend(series, before, -1, slope, width),
                _bend(series, after, 1, slope, width),
            )
            for step in range(1, width):
                bend = early + (late - early) * (step + back) / (width + back + on)
                series[before + step] = series[before] + step * (slope - (width - step) * bend)
        before = after
