"""The envelope of a decay, from a record resampled to CYCLE points per cycle.

Around each point, a sinusoid whose complex amplitude is quadratic in time is fitted to the record. In the middle of
the record this is a short quadrature filter. At the ends the window is one-sided, so no padding is needed.
"""

import math

import numpy as np

from fastroll_kernels.records.segments import AHEAD
from fastroll_kernels.simd.cholesky import inner
from fastroll_kernels.simd.eight_doubles import (
    WIDTH,
    lane,
    lane_sum,
    load,
    multiply_add,
    prefetch,
    running_sums,
    splat,
    store,
)
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Floats

CYCLE = 16
HALF = CYCLE // 2  # this is also the WIDTH of a vector
STRIDE = CYCLE // 4  # resampled points between successive points of the envelope
WINDOW = 2 * CYCLE

# Thresholds for the error in predicting each cycle from the one half a cycle earlier. They were set by judgement, and
# `test_the_release_and_the_clamp_are_found` checks them. Errors are relative to the amplitude.
_MAX_ERROR = 0.35  # this error always ends the decay, which has then fallen into the noise
_MIN_ERROR = 0.05  # this error also ends it, if it is _SURPRISE times the recent errors
_SURPRISE = 5.0
_STEPS_TO_LEARN = 5  # steps needed to estimate the recent errors
# An amplitude ratio under this soon rises, as it does with quadratic damping. So the first errors are measured against
# at least this fraction of the previous amplitude.
_HEAVY = 0.8
_ERROR_MEMORY = 0.25  # weight of the newest step in the recent errors
_RATIO_MEMORY = 0.6  # weight of the newest step in the predicted ratio
_MIN_AMPLITUDE = 1e-4  # fraction of the first amplitude; no sensor resolves less
_ONE = np.uint64(1)  # unsigned indices are not checked for being negative


def _filters() -> Floats:
    """Return the filter weights for each position in the window.

    Each position has three filters: for the real and imaginary parts of the analytic signal, and for the zero level.
    """
    filters = np.empty((WINDOW, 3, WINDOW))
    for place in range(WINDOW):
        lag = np.arange(WINDOW) - place
        phase = 2.0 * np.pi * lag / CYCLE
        root = np.cos(0.5 * np.pi * lag / (abs(lag).max() + 6))
        waves = [phase**power * wave for power in range(3) for wave in (np.cos(phase), -np.sin(phase))]
        # Quadratic damping adds a third harmonic, and the zero may drift.
        basis = np.array([*waves, np.cos(3 * phase), np.sin(3 * phase), np.ones(WINDOW)]).T
        filters[place] = (np.linalg.pinv(basis * root[:, None]) * root)[[0, 1, -1]]
    return filters


_FILTERS = _filters()
# The variance of an amplitude, and of a level, for white noise of unit variance on the points.
AMPLITUDE_NOISE, LEVEL_NOISE = (float(np.sum(_FILTERS[CYCLE, which] ** 2)) for which in (0, 2))
_CARRIER = np.array(
    [wave(2.0 * np.pi * np.arange(HALF) / CYCLE) * sign / HALF for wave, sign in [(np.cos, 1), (np.sin, -1)]]
)


@kernel
def resample(record: Floats, period: float, sums: Floats, out: Floats) -> int:
    """Fill `out` with means over steps of period / CYCLE samples, and return their number.

    The means are corrected for the gain of averaging at that period, to preserve the amplitude. `sums` is scratch.
    """
    step = period / CYCLE
    level = record[record.size - 1]
    whole = record.size - record.size % WIDTH
    sums[0] = 0.0
    running = splat(0.0)
    for i in range(0, whole, WIDTH):
        within = running_sums(load(record, i) - splat(level))
        store(sums, i + 1, running + within)
        running = running + splat(lane(within, WIDTH - 1))
    for i in range(whole, record.size):
        sums[i + 1] = sums[i] + (record[i] - level)
    scale = math.sin(math.pi / period) * period / (math.sin(math.pi / CYCLE) * CYCLE * step)
    count = min(int(record.size / step), out.size)
    # Interpolate the running sum at the end of each step, by a cubic through four of its values.
    previous = 0.0
    edge = 0.0
    for k in range(count):
        edge += step
        at = max(min(int(edge) - 1, record.size - 3), 0)
        prefetch(record, at + AHEAD)  # a later record
        a = record[np.uint64(at)]
        b = record[np.uint64(at) + _ONE]
        c = record[np.uint64(at) + _ONE + _ONE]
        x = edge - at
        curve = 0.5 * (b - a) + (x - 2.0) * (a - b + c - b) * (1.0 / 6.0)
        integral = sums[np.uint64(at)] + x * (a - level + (x - 1.0) * curve)
        out[k] = level + (integral - previous) * scale
        previous = integral
    return count


@kernel
def follow(series: Floats, amplitudes: Floats) -> tuple[int, bool]:
    """Fill `amplitudes` with each cycle's amplitude, every half cycle, for as long as one cycle predicts the next.

    A cycle's complex amplitude is its inner product with one cycle of a carrier. The prediction is the previous
    amplitude times the recent ratio of amplitudes. A clamp, a second push or noise ends the sequence. Return the number
    of amplitudes, and whether they cover the whole series.
    """
    previous = 0j
    ratio = 0j
    recent = 0.0
    count = series.size // HALF - 1
    for m in range(count):
        # The carrier's second half is the negative of its first.
        folded = load(series, m * HALF) - load(series, (m + 1) * HALF)
        current = complex(lane_sum(folded * load(_CARRIER[0], 0)), lane_sum(folded * load(_CARRIER[1], 0)))
        power = current.real**2 + current.imag**2
        predicted = previous * ratio
        if m >= 2:
            error = (current - predicted).real ** 2 + (current - predicted).imag ** 2
            expected = predicted.real**2 + predicted.imag**2
            if m < _STEPS_TO_LEARN:
                expected = max(expected, (_HEAVY * amplitudes[m - 1]) ** 2)
            surprising = m >= _STEPS_TO_LEARN and error > max(_MIN_ERROR**2 * expected, _SURPRISE**2 * recent)
            if (
                surprising
                or not error < _MAX_ERROR**2 * expected
                or power < (_MIN_AMPLITUDE * amplitudes[0]) ** 2
            ):
                return m, False
            recent += (error - recent) * max(1.0 / (m - 1), _ERROR_MEMORY)
        if m >= 1:
            step = current * previous.conjugate() * (1.0 / (previous.real**2 + previous.imag**2))
            ratio += (step - ratio) * (1.0 if m == 1 else _RATIO_MEMORY)
        previous = current
        amplitudes[m] = math.sqrt(power)
    return max(count, 0), True


@kernel
def level(series: Floats) -> float:
    """Return the zero level about which the last two cycles oscillate."""
    return inner(series[series.size - WINDOW :], _FILTERS[CYCLE, 2])


@kernel
def flatten(series: Floats, zero: float, law: tuple[float, float, float], sizes: Floats, out: Floats) -> None:
    """Fill `sizes` with an estimate of the envelope, and `out` with the series less `zero`, divided by it.

    `law` is (first, linear, quadratic). The envelope starts at `first` and obeys A' = -linear·A - quadratic·A².
    `sizes` needs room for WIDTH more values than the series.
    """
    first, linear, quadratic = law
    growth = math.exp(linear)
    increment = quadratic * (0.5 + 0.5 * growth)
    # 1 / A follows a linear recurrence. The first WIDTH steps also give the recurrence over WIDTH points.
    inverse = 1.0 / first
    wide_growth = 1.0
    wide_increment = 0.0
    for k in range(WIDTH):
        sizes[k] = inverse
        inverse = inverse * growth + increment
        wide_growth *= growth
        wide_increment = wide_increment * growth + increment
    inverses = load(sizes, 0)
    for k in range(WIDTH, series.size, WIDTH):
        inverses = multiply_add(inverses, splat(wide_growth), splat(wide_increment))
        store(sizes, k, inverses)
    for k in range(series.size):
        inverse = min(sizes[k], 1e8 / first)
        out[k] = (series[k] - zero) * inverse
        sizes[k] = 1.0 / inverse


@inline_kernel
def _filtered(flat: Floats, start: int, place: int) -> tuple[float, float]:
    """Return the real and imaginary parts of the analytic signal at `place` in the window that begins at `start`."""
    cosine = splat(0.0)
    sine = splat(0.0)
    for i in range(0, WINDOW, WIDTH):
        cosine = multiply_add(load(flat, start + i), load(_FILTERS[place, 0], i), cosine)
        sine = multiply_add(load(flat, start + i), load(_FILTERS[place, 1], i), sine)
    return lane_sum(cosine), lane_sum(sine)


@kernel
def analytic(flat: Floats, real: Floats, imaginary: Floats) -> int:
    """Compute the analytic signal of `flat` at every STRIDE-th point, and return the number of values."""
    count = (flat.size - 1) // STRIDE + 1
    last_start = flat.size - WINDOW
    first_centred = CYCLE // STRIDE
    first_late = (last_start + CYCLE) // STRIDE + 1
    for j in range(first_centred):
        real[j], imaginary[j] = _filtered(flat, 0, j * STRIDE)
    for j in range(first_centred, first_late):  # these share one filter, which stays in registers
        real[j], imaginary[j] = _filtered(flat, j * STRIDE - CYCLE, CYCLE)
    for j in range(first_late, count):
        real[j], imaginary[j] = _filtered(flat, last_start, j * STRIDE - last_start)
    return count
