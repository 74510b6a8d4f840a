"""The part of a record that is a free decay, made ready for any of the methods."""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels import demodulation
from fastroll_kernels.decrement import regress_envelope, solve_regression
from fastroll_kernels.demodulation import CYCLE, HALF, WINDOW
from fastroll_kernels.flags import FEW_CYCLES, GAPS, INTERRUPTED, NEGATIVE_DAMPING, NOT_A_DECAY
from fastroll_kernels.jit import allocating_kernel, kernel
from fastroll_kernels.segments import total
from fastroll_kernels.sensor import extremes
from fastroll_kernels.swings import find_release, time_swings
from fastroll_kernels.types import Floats

SHORTEST_CYCLE = 4.0  # samples
_LEAST_CYCLES = 2.9
_LEAST_FALL = 0.97  # the last amplitude over the first
_SURE_CYCLES = 6.0  # a wave group in irregular rolling can pass for a shorter decay


class Span(NamedTuple):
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
    """The law for `flatten`, from amplitudes that are half a cycle apart and start half a cycle in."""
    weights = scratch.b[: amplitudes.size]
    for m in range(amplitudes.size):
        weights[m] = amplitudes[m] ** 2
    sums, y, p, q = regress_envelope(amplitudes, weights, float(HALF), scratch.c, scratch.d)
    linear, quadratic, _ = solve_regression(sums)
    if not (amplitudes.size > 3 and quadratic > 0.0 and linear > 0.0):
        linear, quadratic = (0.0, sums.qy / sums.qq) if linear <= 0.0 < sums.qy else (sums.py / sums.pp, 0.0)
    size = math.exp(linear * p + quadratic * q - y)
    return size * math.exp((linear + quadratic * size) * (HALF - 0.5)), linear, quadratic


@kernel
def find_span(record: Floats, whole: bool, scratch: Scratch) -> Span:
    """Leaves the decay in `scratch`. If `whole`, the caller has trimmed the record."""
    first, swing = find_release(record)
    flags, begin, end = 0, 0, record.size
    if not math.isfinite(total(record)):
        flags, begin, end = GAPS, max(first, 0), max(first, 0)
        while begin > 0 and math.isfinite(record[begin - 1]):
            begin -= 1
        while end < record.size and math.isfinite(record[end]):
            end += 1
    low, high, _ = extremes(record[end:])
    cut_short = INTERRUPTED if low <= high else 0
    crossing, period = time_swings(record[:end], first, swing) if first >= 0 else (0.0, math.nan)

    start = points = halves = 0
    unbroken = True
    if period >= SHORTEST_CYCLE:
        # A ship that was held, or pushed, is surely free a little after its first peak.
        start = begin if whole or crossing - begin < 0.28 * period else math.ceil(crossing - 0.21 * period)
        points = (
            demodulation.resample(record[start:end], period, scratch.a, scratch.series)
            if end - start > 4
            else 0
        )
        halves, unbroken = demodulation.follow(scratch.series[:points], scratch.a)
        points = points if whole or unbroken else halves * HALF
    if points < WINDOW or halves < 3:
        if first > 0 and _grows(record, first, scratch) and record.size - first < 0.5 * first:
            flags |= NEGATIVE_DAMPING
        too_short = period >= SHORTEST_CYCLE and unbroken
        return Span(
            flags | cut_short | (FEW_CYCLES if too_short else 0 if cut_short else NOT_A_DECAY),
            0,
            0,
            math.nan,
            0,
            0.0,
        )

    stop = end if whole or unbroken else start + int(points * period / CYCLE)
    flags |= (cut_short if stop == end else 0) | (FEW_CYCLES if points < _LEAST_CYCLES * CYCLE else 0)
    if points < _SURE_CYCLES * CYCLE and not flags & INTERRUPTED:
        later, earlier = (
            extremes(record[stop + int(period) :]),
            extremes(record[: max(start - int(period), 0)]),
        )
        if later[1] - later[0] > 0.4 * abs(swing) or earlier[1] - earlier[0] > 0.65 * abs(swing):
            flags |= NOT_A_DECAY
    if scratch.a[halves - 1] > _LEAST_FALL * scratch.a[0]:
        flags |= NOT_A_DECAY
    series = scratch.series[:points]
    zero = demodulation.level(series)
    demodulation.flatten(series, zero, _first_guess(scratch.a[:halves], scratch), scratch.sizes, scratch.flat)
    return Span(flags, start, stop, period, points, zero)
