"""Checks of an estimate against the record itself, for the faults that a spectrum's shape cannot show.

    FORCED        The amplitude at the estimated frequency is nearly constant, so waves do not drive it.
    UNDERSAMPLED  The sensor updates too slowly for that frequency, however fast it was logged.
    UNSIGNED      The record is the absolute value of the angle, which halves the period.

docs/roll.md gives the reason for each threshold.
"""

import math

import numpy as np

from fastroll_kernels.records.sensor_faults import extent_flags, no_extent, scan, smallest_step
from fastroll_kernels.roll.envelope import envelope, thin, variation
from fastroll_kernels.support.flags import FORCED, UNDERSAMPLED, UNSIGNED
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats, Ints, Rows, Samples

# In the record's own unit. `band_rms` is the part of `rms` within about 25% of the estimated frequency.
SIZE = np.dtype([("mean", "f8"), ("rms", "f8"), ("band_rms", "f8")])

MAX_FREQUENCY = 0.35  # cycles per sample; a higher roll frequency may be an alias

_MIN_FRAMES = 6
_MIN_VARIATION = 0.3  # standard deviation / mean of the envelope; waves give 0.52
_PLATEAU_TOLERANCE = 0.04  # on a plateau, the amplitude changes by less than 4% over the length of a frame
_MIN_PLATEAU_FRAMES = 10

_MAX_UPDATES = 64  # a sensor's update interval is estimated from at most this many updates
_MIN_UPDATES = 16  # with fewer updates, no interval is estimated
# The search for updates covers the longer of these two lengths.
_SEARCH_CYCLES = 12.0
_SEARCH_SAMPLES = 1200.0
_KINK = 0.1  # the change of slope that marks an update, as a fraction of the mean step
_SHORT_INTERVAL = 0.6  # a sensor's intervals are seldom under this fraction of their median
_MAX_SHORT_SHARE = 0.1  # if a larger fraction of the intervals is short, the updates are not regular

_NEAR_ZERO = 0.1  # a value under this fraction of the rms counts as zero
# Limit on |mean| / rms. The ratio is 1.3 for unsigned roll, and over 2.5 if a list keeps the angle to one sign.
_MAX_UNSIGNED_MEAN = 2.2
_MIN_LEVELS = 8  # a record with fewer quantisation levels may have one sign merely because of rounding
_MIN_STUCK_RUN = 8  # samples


@kernel
def _mean_and_rms(record: Samples, low: float, high: float) -> tuple[float, float]:
    """Return the mean of the finite samples, and their rms about it."""
    middle = 0.5 * (low + high)
    sums = squares = count = 0.0
    for i in range(record.size):
        value = record[i] - middle
        is_finite = abs(value) < math.inf
        value = value if is_finite else 0.0
        sums += value
        squares += value * value
        count += 1.0 if is_finite else 0.0
    if count == 0.0:
        return math.nan, math.nan
    mean = sums / count
    return middle + mean, math.sqrt(max(squares / count - mean * mean, 0.0))


@kernel
def judge_envelope(amplitudes: Floats) -> tuple[float, bool]:
    """Return the rms of an oscillation, and whether its envelope is too steady to be caused by waves.

    The envelope may be steady as a whole, or on a few plateaus.
    """
    frames = amplitudes.size
    if frames == 0:
        return math.nan, False
    squares = plateau_squares = 0.0
    plateau_frames = 0
    for i in range(frames):
        squares += amplitudes[i] ** 2
        # The frame two back is the nearest that shares no samples with this one.
        if i >= 2 and abs(amplitudes[i] - amplitudes[i - 2]) < _PLATEAU_TOLERANCE * amplitudes[i]:
            plateau_squares += amplitudes[i] ** 2
            plateau_frames += 1
    is_steady = frames >= _MIN_FRAMES and variation(amplitudes) < _MIN_VARIATION
    has_plateaus = plateau_frames >= _MIN_PLATEAU_FRAMES and plateau_squares > 0.5 * squares
    return math.sqrt(0.5 * squares / frames), is_steady or has_plateaus


@kernel
def _mean_step(record: Samples) -> float:
    """Return the mean magnitude of the nonzero steps between samples, estimated from a subset of the steps."""
    sums = 0.0
    count = 0
    for i in range(0, record.size - 1, max(record.size // _MAX_UPDATES, 1)):
        step = abs(float(record[i + 1]) - record[i])
        if 0.0 < step < math.inf:
            sums += step
            count += 1
    return sums / count if count else 0.0


@kernel
def _count_under(values: Ints, limit: float) -> int:
    """Return the number of values that are less than `limit`."""
    count = 0
    for value in values:
        count += value < limit
    return count


@kernel
def _regular_interval(intervals: Ints) -> float:
    """Return the mean of the intervals that are near their median, or 1 if the intervals are too few or irregular."""
    if intervals.size < _MIN_UPDATES:
        return 1.0
    median = 1
    for candidate in intervals:
        if candidate > median and 2 * _count_under(intervals, float(candidate)) < intervals.size:
            median = candidate
    if _count_under(intervals, _SHORT_INTERVAL * median) > _MAX_SHORT_SHARE * intervals.size:
        return 1.0
    near = sums = 0
    for interval in intervals:
        if _SHORT_INTERVAL * median <= interval <= median / _SHORT_INTERVAL:
            near += 1
            sums += interval
    return sums / near


@kernel
def _update_interval(record: Samples, kink: float, max_samples: float, intervals: Ints) -> float:
    """Return the number of samples between a sensor's updates, or 1 if the updates are not regular.

    An update is a change of slope by more than `kink`. If `kink` is NaN, it is any change of value.
    """
    is_held = math.isnan(kink)
    count = adjacent = seen = 0
    last = -1
    smallest = math.inf
    largest = 0.0
    for i in range(2, record.size):
        step = float(record[i]) - record[i - 1]
        change = abs(step if is_held else step - (float(record[i - 1]) - record[i - 2]))
        if not change < math.inf:
            last = -1
            continue
        if change > (0.0 if is_held else kink):
            smallest = min(smallest, change)
            largest = max(largest, change)
            if last >= 0:
                intervals[count] = i - last
                adjacent += i - last == 1
                count += 1
            last = i
        seen += 1
        if adjacent > _MAX_SHORT_SHARE * intervals.size:
            return 1.0
        if count == intervals.size or seen > max_samples:
            break
    # A sensor with coarse resolution also holds its value, but then every step is one or two levels.
    return _regular_interval(intervals[:count]) if largest > 2.5 * smallest else 1.0


@kernel
def update_interval(record: Samples, cycle: float, intervals: Ints) -> float:
    """Return the number of samples between a sensor's updates if the logger held or interpolated values, or else 1."""
    max_samples = max(_SEARCH_CYCLES * cycle, _SEARCH_SAMPLES)
    held = _update_interval(record, math.nan, max_samples, intervals)
    if held > 1.0:
        return held
    return _update_interval(record, _KINK * _mean_step(record), max_samples, intervals)


@allocating_kernel
def guard_estimates(block: Samples, cycles: Floats, longest_update: float, sizes: Rows, flags: Ints) -> None:
    """Fill in each record's row of SIZE, and its flags: FORCED, UNDERSAMPLED, UNSIGNED and the sensor faults.

    `cycles` are the estimated periods in samples, or NaN. A sensor is too slow if more than `longest_update`
    samples pass between its updates.
    """
    intervals = np.empty(_MAX_UPDATES, np.int64)
    for row in range(block.shape[0]):
        record = block[row]
        cycle = cycles[row]
        size = sizes[row]
        has_cycle = 2.0 <= cycle <= record.size
        extent = scan(record, 0, record.size, no_extent())
        stuck_run = round(cycle) if has_cycle else record.size
        found = extent_flags(record, extent, max(stuck_run, _MIN_STUCK_RUN))
        thinned, thinned_cycle = thin(record, cycle if has_cycle else 1.0)
        mean, rms = _mean_and_rms(thinned, extent.low, extent.high)

        band_rms = math.nan
        if has_cycle:
            band_rms, is_forced = judge_envelope(envelope(thinned, thinned_cycle))
            if is_forced:
                found |= FORCED
            update = update_interval(record, cycle, intervals)
            if update > 1.0 and update > min(longest_update, MAX_FREQUENCY * cycle):
                found |= UNDERSAMPLED

        nearest_to_zero = max(extent.low, -extent.high)  # negative if the record has both signs
        if 0.0 <= nearest_to_zero < _NEAR_ZERO * rms and abs(mean) < _MAX_UNSIGNED_MEAN * rms:
            has_enough_levels = extent.high - extent.low > _MIN_LEVELS * smallest_step(record)
            if has_enough_levels:
                found |= UNSIGNED
        size["mean"] = mean
        size["rms"] = rms
        size["band_rms"] = band_rms
        flags[row] = found
