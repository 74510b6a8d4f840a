"""The part of a record that is a free decay, made ready for any of the methods.

A real test has a still lead-in, a push, the decay, and then noise, a clamp or a second push. `find_span`

    1. takes the release to be the record's first extreme, and times the first swings for a rough period;
    2. starts just after that peak, as the ship may have been held there;
    3. resamples from there to CYCLE points a cycle;
    4. follows the decay for as long as each cycle foretells the next, and ends where one does not;
    5. flags what is too short, or is no decay; and
    6. removes the zero and a first guess at the envelope, which leaves a nearly steady sinusoid.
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
from fastroll_kernels.support.flags import FEW_CYCLES, GAPS, INTERRUPTED, NEGATIVE_DAMPING, NOT_A_DECAY
from fastroll_kernels.support.jit import allocating_kernel, inline_kernel, kernel
from fastroll_kernels.support.types import Floats

SHORTEST_CYCLE = 4.0  # samples; with fewer, a swing's middle cannot be timed
_MIN_CYCLES = 2.9  # three, less rounding: two coefficients and their errors need as many
_MIN_HALVES = 3  # amplitudes, half a cycle apart, for a first guess with two coefficients
_MIN_FALL = 0.97  # the last amplitude over the first. A steady roll can fall less than this by noise alone

# A peak comes a quarter of a cycle before its swing passes the middle. So a record that begins less than the first
# of these before that crossing begins at the release; any other is taken from the second, just after the peak.
_BEGINS_AT_RELEASE, _SURELY_FREE = 0.28, 0.21  # cycles

# A wave group in irregular rolling can pass for a short decay, but has large rolls round it. These are by
# judgement; `test_rolling_at_sea_is_not_a_decay` holds them.
_SURE_CYCLES = 6.0  # a longer decay is no wave group
_QUIET_AFTER = 0.4
_QUIET_BEFORE = 0.65


class DecaySpan(NamedTuple):
    """Where the decay is, in samples of the record. The other fields are of the resampled series."""

    flags: int
    start: int
    stop: int
    period: float
    points: int  # 0 if there is nothing to analyse
    zero: float


class Scratch(NamedTuple):
    series: Floats  # the resampled decay
    flat: Floats  # the same, divided by
    sizes: Floats  # a first guess at its amplitude
    a: Floats
    b: Floats
    c: Floats
    d: Floats


@allocating_kernel
def make_scratch(samples: int) -> Scratch:
    """For records of this many samples."""
    size = int(samples * CYCLE / SHORTEST_CYCLE) + CYCLE
    return Scratch(
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
    )


@kernel
def _grows(record: Floats, first: int, scratch: Scratch) -> bool:
    """Whether the swings before `first`, the record's largest, lead up to it."""
    backward = scratch.a[: first + 1]
    for i in range(first + 1):
        backward[i] = record[first - i] if math.isfinite(record[first - i]) else record[first]
    low, high, _ = extremes(backward)
    return math.isfinite(time_swings(backward, 0, low + high - 2.0 * record[first])[1])


@kernel
def _first_guess(amplitudes: Floats, scratch: Scratch) -> tuple[float, float, float]:
    """The law for `flatten`, from amplitudes that are half a cycle apart and start half a cycle in.

    It is A' = -linear·A - quadratic·A², with time in points. If either would be negative, the other is fitted alone.
    """
    weights = scratch.b[: amplitudes.size]
    for m in range(amplitudes.size):
        weights[m] = amplitudes[m] ** 2
    sums, y, p, q = regress_envelope(amplitudes, weights, float(HALF), scratch.c, scratch.d)
    linear, quadratic, _ = solve_regression(sums)
    if linear <= 0.0 < sums.qy:
        linear, quadratic = 0.0, sums.qy / sums.qq
    elif not (amplitudes.size > _MIN_HALVES and quadratic > 0.0 and linear > 0.0):
        linear, quadratic = sums.py / sums.pp, 0.0
    size = math.exp(linear * p + quadratic * q - y)
    return size * math.exp((linear + quadratic * size) * (HALF - 0.5)), linear, quadratic


@inline_kernel
def _stretch_round(record: Floats, sample: int) -> tuple[int, int]:
    """Where the gap-free stretch that holds a sample begins and ends."""
    begin = end = sample
    while begin > 0 and math.isfinite(record[begin - 1]):
        begin -= 1
    while end < record.size and math.isfinite(record[end]):
        end += 1
    return begin, end


@inline_kernel
def _is_wave_group(record: Floats, start: int, stop: int, period: float, swing: float) -> bool:
    """Whether the ship rolls much, a cycle or more outside the decay."""
    later, earlier = extremes(record[stop + int(period) :]), extremes(record[: max(start - int(period), 0)])
    rolls_after = later[1] - later[0] > _QUIET_AFTER * abs(swing)
    return rolls_after or earlier[1] - earlier[0] > _QUIET_BEFORE * abs(swing)


@kernel
def find_span(record: Floats, whole: bool, scratch: Scratch) -> DecaySpan:
    """Find the decay in one record, and leave it in `scratch`. If `whole`, the caller has trimmed the record."""
    first, swing = find_release(record)
    flags, begin, end = 0, 0, record.size
    if not math.isfinite(total(record)):
        flags = GAPS
        begin, end = _stretch_round(record, max(first, 0))
    low, high, _ = extremes(record[end:])
    resumes = low <= high  # there are samples after the gap that ends this stretch
    crossing, period = time_swings(record[:end], first, swing) if first >= 0 else (0.0, math.nan)

    start = points = halves = 0
    unbroken = True  # the decay runs to the stretch's end
    if period >= SHORTEST_CYCLE:
        start = begin
        if not (whole or crossing - begin < _BEGINS_AT_RELEASE * period):
            start = math.ceil(crossing - _SURELY_FREE * period)
        if end - start > SHORTEST_CYCLE:
            points = demodulation.resample(record[start:end], period, scratch.a, scratch.series)
        halves, unbroken = demodulation.follow(scratch.series[:points], scratch.a)
        if not (whole or unbroken):
            points = halves * HALF

    if points < WINDOW or halves < _MIN_HALVES:
        peaks_late = first > 2 * (record.size - first)  # in the record's last third
        if first > 0 and peaks_late and _grows(record, first, scratch):
            flags |= NEGATIVE_DAMPING
        if resumes:
            flags |= INTERRUPTED
        if period >= SHORTEST_CYCLE and unbroken:
            flags |= FEW_CYCLES
        elif not resumes:
            flags |= NOT_A_DECAY
        return DecaySpan(flags, 0, 0, math.nan, 0, 0.0)

    stop = end if whole or unbroken else start + int(points * period / CYCLE)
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
