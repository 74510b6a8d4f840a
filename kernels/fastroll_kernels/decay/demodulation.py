"""The envelope of a decay, from a record resampled to CYCLE points a cycle.

Round each point the record is fitted by a sinusoid whose complex amplitude is a parabola in time. That is
a short quadrature filter in mid-record, and needs no padding at the ends, where its window is one-sided.
"""

import math

import numpy as np

from fastroll_kernels.simd.cholesky import inner
from fastroll_kernels.simd.eight_doubles import (
    WIDTH,
    lane,
    lane_sum,
    load,
    multiply_add,
    running_sums,
    splat,
    store,
)
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats

CYCLE = 16
HALF = CYCLE // 2
STRIDE = CYCLE // 4  # from one point of the envelope to the next
WINDOW = 2 * CYCLE

# When a cycle is not the one foretold, half a cycle before. These are by judgement, and
# `test_the_release_and_the_clamp_are_found` holds them. Errors are relative to the amplitude.
_MAX_ERROR = 0.35  # always ends the decay, which has then sunk into the noise
_MIN_ERROR, _SURPRISE = 0.05, 5.0  # this much ends it too, if it is this many times the recent errors
_STEPS_TO_LEARN = 5  # before which the recent errors are not known
# A ratio under this soon eases, as quadratic damping does; so the first errors are held against this.
_HEAVY = 0.8
_ERROR_MEMORY, _RATIO_MEMORY = 0.25, 0.6  # the newest step's weight in the recent errors, and in the forecast
_FAINTEST = 1e-4  # of the first amplitude; no sensor resolves less
_ONE = np.uint64(1)  # unsigned indices are not checked for being negative


def _filters() -> Floats:
    """By place in the window: the weights for the analytic signal's two parts there, and for the zero."""
    filters = np.empty((WINDOW, 3, WINDOW))
    for place in range(WINDOW):
        lag = np.arange(WINDOW) - place
        phase, root = 2.0 * np.pi * lag / CYCLE, np.cos(0.5 * np.pi * lag / (abs(lag).max() + 6))
        waves = [phase**power * wave for power in range(3) for wave in (np.cos(phase), -np.sin(phase))]
        # Quadratic damping adds a third harmonic, and the zero may drift.
        basis = np.array([*waves, np.cos(3 * phase), np.sin(3 * phase), np.ones(WINDOW)]).T
        filters[place] = (np.linalg.pinv(basis * root[:, None]) * root)[[0, 1, -1]]
    return filters


_FILTERS = _filters()
# The variance of an amplitude, and of a level, for white noise of unit variance on the points.
AMPLITUDE_NOISE, LEVEL_NOISE = (float(np.sum(_FILTERS[CYCLE, which] ** 2)) for which in (0, 2))
_CARRIER = np.array(
    [wave(2.0 * np.pi * np.arange(CYCLE) / CYCLE) * sign / HALF for wave, sign in [(np.cos, 1), (np.sin, -1)]]
)


@kernel
def resample(record: Floats, period: float, sums: Floats, out: Floats) -> int:
    """Fill `out` with means over steps of period / CYCLE samples, and return their number.

    They are scaled by the inverse of a mean's gain at that period, to keep the oscillation's size. `sums` is scratch.
    """
    step, level, whole = period / CYCLE, record[record.size - 1], record.size - record.size % WIDTH
    sums[0], running = 0.0, splat(0.0)
    for i in range(0, whole, WIDTH):
        within = running_sums(load(record, i) - splat(level))
        store(sums, i + 1, running + within)
        running = running + splat(lane(within, WIDTH - 1))
    for i in range(whole, record.size):
        sums[i + 1] = sums[i] + (record[i] - level)
    scale = math.sin(math.pi / period) * period / (math.sin(math.pi / CYCLE) * CYCLE * step)
    count = min(int(record.size / step), out.size)
    for k in range(count):  # the running sum at each step's end, by a cubic through four of its values
        edge = (k + 1) * step
        at = np.uint64(max(min(int(edge) - 1, record.size - 3), 0))
        a, b, c, x = record[at], record[at + _ONE], record[at + _ONE + _ONE], edge - np.int64(at)
        out[k] = sums[at] + x * (
            a - level + (x - 1.0) * (0.5 * (b - a) + (x - 2.0) * (a - b + c - b) * (1.0 / 6.0))
        )
    for k in range(count):
        sums[k + 1] = out[k]
    for k in range(count):
        out[k] = level + (sums[k + 1] - sums[k]) * scale
    return count


@kernel
def follow(series: Floats, amplitudes: Floats) -> tuple[int, bool]:
    """Fill `amplitudes` with each cycle's, every half cycle, for as long as one foretells the next.

    A cycle's complex amplitude is its product with one cycle of a carrier, and the forecast is the last one times their
    recent ratio. Returns how many there are, and whether that is the whole series. A clamp, a second push and noise
    each end it.
    """
    last, ratio, recent = 0j, 0j, 0.0
    count = series.size // HALF - 1
    for m in range(count):
        cycle = series[m * HALF : m * HALF + CYCLE]
        now = complex(inner(cycle, _CARRIER[0]), inner(cycle, _CARRIER[1]))
        power, foretold = now.real**2 + now.imag**2, last * ratio
        if m >= 2:
            error = (now - foretold).real ** 2 + (now - foretold).imag ** 2
            expected = foretold.real**2 + foretold.imag**2
            if m < _STEPS_TO_LEARN:
                expected = max(expected, (_HEAVY * amplitudes[m - 1]) ** 2)
            surprising = m >= _STEPS_TO_LEARN and error > max(_MIN_ERROR**2 * expected, _SURPRISE**2 * recent)
            if surprising or not error < _MAX_ERROR**2 * expected or power < (_FAINTEST * amplitudes[0]) ** 2:
                return m, False
            recent += (error - recent) * max(1.0 / (m - 1), _ERROR_MEMORY)
        if m >= 1:
            step = now * last.conjugate() * (1.0 / amplitudes[m - 1] ** 2)
            ratio += (step - ratio) * (1.0 if m == 1 else _RATIO_MEMORY)
        last, amplitudes[m] = now, math.sqrt(power)
    return max(count, 0), True


@kernel
def level(series: Floats) -> float:
    """The zero about which the last two cycles swing."""
    return inner(series[series.size - WINDOW :], _FILTERS[CYCLE, 2])


@kernel
def flatten(series: Floats, zero: float, law: tuple[float, float, float], sizes: Floats, out: Floats) -> None:
    """Divide out a first guess at the decay, A' = -linear·A - quadratic·A² from `first`, and keep it in `sizes`."""
    first, linear, quadratic = law
    growth, inverse = math.exp(linear), 1.0 / first
    for k in range(series.size):
        sizes[k], inverse = inverse, inverse * growth + quadratic * (0.5 + 0.5 * growth)
    for k in range(series.size):
        inverse = min(sizes[k], 1e8 / first)
        out[k], sizes[k] = (series[k] - zero) * inverse, 1.0 / inverse


@kernel
def analytic(flat: Floats, real: Floats, imaginary: Floats) -> int:
    """The two parts of the analytic signal of `flat`, at every STRIDE-th point. Returns their number."""
    count = (flat.size - 1) // STRIDE + 1
    for j in range(count):
        start = min(max(j * STRIDE - CYCLE, 0), flat.size - WINDOW)
        filters, cosine, sine = _FILTERS[j * STRIDE - start], splat(0.0), splat(0.0)
        for i in range(0, WINDOW, WIDTH):
            cosine = multiply_add(load(flat, start + i), load(filters[0], i), cosine)
            sine = multiply_add(load(flat, start + i), load(filters[1], i), sine)
        real[j], imaginary[j] = lane_sum(cosine), lane_sum(sine)
    return count
