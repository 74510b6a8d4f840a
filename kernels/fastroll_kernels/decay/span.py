"""Selection of the part of a record that is a free decay, and its preparation for any of the methods.

A real test has a still lead-in, a push, the decay, and then noise, a clamp or a second push. `find_span`

    1. takes the record's first extreme as the release, and times the first swings to get an approximate period;
    2. starts just after that peak, because the ship may have been held there;
    3. resamples from there to CYCLE points per cycle;
    4. follows the decay for as long as each cycle predicts the next, and ends where one does not;
    5. flags a span that is too short or is not a decay; and
    6. removes the zero level and divides by a first estimate of the envelope, which leaves a nearly steady sinusoid.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.decay import demodulation
from fastroll_kernels.decay.demodulation import CYCLE, HALF, WINDOW
from fastroll_kernels.decay.regressions import regress_envelope, solve_regression
from fastroll_kernels.decay.release import find_release, time_swings
from fastroll_kernels.records.segments import total
from fastroll_kernels.records.sensor_faults import extremes
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.support.flags import FEW_CYCLES, GAPS, INTERRUPTED, NEGATIVE_DAMPING, NOT_A_DECAY
from fastroll_kernels.support.jit import allocating_kernel, inline_kernel, kernel
from fastroll_kernels.support.types import Floats

SHORTEST_CYCLE = 4.0  # samples; with fewer, a swing's midpoint cannot be timed
_MIN_CYCLES = 2.9  # two coefficients and their errors need three cycles; this allows for rounding
_MIN_HALVES = 3  # amplitudes, half a cycle apart, needed for a first estimate with two coefficients
# Largest ratio of the last amplitude to the first. A smaller fall can be noise on a steady roll.
_MIN_FALL = 0.97

# A peak comes a quarter of a cycle before its swing crosses the midpoint. These are in cycles before that crossing.
_BEGINS_AT_RELEASE = 0.28  # a record that begins later than this begins at the release
_SURELY_FREE = 0.21  # any other record is used from here, just after the peak

# A wave group in irregular rolling can resemble a short decay, but has large rolls around it. These thresholds were set
# by judgement, and `test_rolling_at_sea_is_not_a_decay` checks them.
_SURE_CYCLES = 6.0  # a longer decay is not a wave group
_QUIET_AFTER = 0.4  # largest range after the decay, as a fraction of the first swing
_QUIET_BEFORE = 0.65  # largest range before the decay, as a fraction of the first swing


class DecaySpan(NamedTuple):
    """The location of a decay.

    `start`, `stop` and `period` are in samples of the record. `points` and `zero` describe the resampled series.
    """

    flags: int
    start: int
    stop: int
    period: float
    points: int  # 0 if there is nothing to analyse
    zero: float


class Scratch(NamedTuple):
    """Work arrays for the analysis of one record. `a` to `d` are for general use."""

    series: Floats  # the resampled decay
    flat: Floats  # `series`, less its zero level and divided by `sizes`
    sizes: Floats  # a first estimate of the amplitude at each point
    a: Floats
    b: Floats
    c: Floats
    d: Floats


_ARRAYS = len(Scratch._fields)


@allocating_kernel
def make_scratch(samples: int) -> Scratch:
    """Allocate the work arrays for records of the given length. Each starts on a cache line."""
    size = (int(samples * CYCLE / SHORTEST_CYCLE) // WIDTH + 3) * WIDTH
    memory = np.empty(_ARRAYS * size + WIDTH)
    first = WIDTH - np.int64(memory.ctypes.data) // memory.itemsize % WIDTH
    rows = memory[first : first + _ARRAYS * size].reshape(_ARRAYS, size)
    return Scratch(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6])


@kernel
def _grows(record: Floats, first: int, scratch: Scratch) -> bool:
    """Return whether the record oscillates on its way up to its extreme at index `first`."""
    backward = scratch.a[: first + 1]
    for i in range(first + 1):
        backward[i] = record[first - i] if math.isfinite(record[first - i]) else record[first]
    low, high, _ = extremes(backward)
    return math.isfinite(time_swings(backward, 0, low + high - 2.0 * record[first])[1])


@kernel
def _first_guess(amplitudes: Floats, scratch: Scratch) -> tuple[float, float, float]:
    """Return the decay law for `flatten`, from amplitudes at every half cycle, starting half a cycle in.

    The law is A' = -linear·A - quadratic·A², with time in points. If either coefficient would be negative, the other
    is fitted alone.
    """
    weights = scratch.b[: amplitudes.size]
    for m in range(amplitudes.size):
        weights[m] = amplitudes[m] ** 2
    sums, y, p, q = regress_envelope(amplitudes, weights, float(HALF), scratch.c, scratch.d)
    linear, quadratic, _ = solve_regression(sums)
    if linear <= 0.0 < sums.qy:
        linear = 0.0
        quadratic = sums.qy / sums.qq
    elif not (amplitudes.size > _MIN_HALVES and quadratic > 0.0 and linear > 0.0):
        linear = sums.py / sums.pp
        quadratic = 0.0
    size = math.exp(linear * p + quadratic * q - y)
    return size * math.exp((linear + quadratic * size) * (HALF - 0.5)), linear, quadratic


@inline_kernel
def _stretch_around(record: Floats, sample: int) -> tuple[int, int]:
    """Return the start and stop of the gap-free stretch that contains a sample."""
    begin = end = sample
    while begin > 0 and math.isfinite(record[begin - 1]):
        begin -= 1
    while end < record.size and math.isfinite(record[end]):
        end += 1
    return begin, end


@inline_kernel
def _is_wave_group(record: Floats, start: int, stop: int, period: float, swing: float) -> bool:
    """Return whether the record has large rolls at least one cycle before or after the decay."""
    later = extremes(record[stop + int(period) :])
    earlier = extremes(record[: max(start - int(period), 0)])
    rolls_after = later[1] - later[0] > _QUIET_AFTER * abs(swing)
    return rolls_after or earlier[1] - earlier[0] > _QUIET_BEFORE * abs(swing)


@kernel
def find_span(record: Floats, whole: bool, scratch: Scratch) -> DecaySpan:
    """Find the decay in one record, and leave it in `scratch`. If `whole`, the caller has trimmed the record."""
    first, swing = find_release(record)
    flags = 0
    begin = 0
    end = record.size
    if not math.isfinite(total(record)):
        flags = GAPS
        begin, end = _stretch_around(record, max(first, 0))
    low, high, _ = extremes(record[end:])
    resumes = low <= high  # there are samples after the gap that ends this stretch
    crossing, period = time_swings(record[:end], first, swing) if first >= 0 else (0.0, math.nan)

    start = points = halves = 0
    reaches_end = True  # the decay runs to the stretch's end
    if period >= SHORTEST_CYCLE:
        start = begin
        if not (whole or crossing - begin < _BEGINS_AT_RELEASE * period):
            start = math.ceil(crossing - _SURELY_FREE * period)
        if end - start > SHORTEST_CYCLE:
            sums = scratch.a[WIDTH - 1 :]  # so that the vectors after its first value are aligned
            points = demodulation.resample(record[start:end], period, sums, scratch.series)
        halves, reaches_end = demodulation.follow(scratch.series[:points], scratch.a)
        if not (whole or reaches_end):
            points = halves * HALF

    if points < WINDOW or halves < _MIN_HALVES:
        peaks_late = first > 2 * (record.size - first)  # in the record's last third
        if first > 0 and peaks_late and _grows(record, first, scratch):
            flags |= NEGATIVE_DAMPING
        if resumes:
            flags |= INTERRUPTED
        if period >= SHORTEST_CYCLE and reaches_end:
            flags |= FEW_CYCLES
        elif not resumes:
            flags |= NOT_A_DECAY
        return DecaySpan(flags, 0, 0, math.nan, 0, 0.0)

    stop = end if whole or reaches_end else start + int(points * period / CYCLE)
    if points < _MIN_CYCLES * CYCLE:
        flags |= FEW_CYCLES
    if resumes and stop == end:
        flags |= INTERRUPTED
    elif points < _SURE_CYCLES * CYCLE and _is_wave_group(record, start, stop, period, swing):
        flags |= NOT_A_DECAY
    if scratch.a[halves - 1] > _MIN_FALL * scratch.a[0]:
        flags |= NOT_A_DECAY

    series = scratch.series[:points]
    zero = demodulation.level(series)
    demodulation.flatten(series, zero, _first_guess(scratch.a[:halves], scratch), scratch.sizes, scratch.flat)
    return DecaySpan(flags, start, stop, period, points, zero)
