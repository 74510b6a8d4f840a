"""Roll damping by each method, for a block of records. Time is in samples, and angles in the record's unit.

The model is φ'' + 2(b1 + b2|φ'|)φ' + ω²φ = 0. Averaged over a cycle, its amplitude obeys

    A' = -b1·A - (8 / 3π)·ω·b2·A².

Every method starts from the envelope, which gives ω and a first b1 and b2 by that law. "decrement" and "ratio" then
take b1 and b2 from the peaks instead, and "fit" refines them all on the equation itself.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.decay import demodulation, equation_fit
from fastroll_kernels.decay.demodulation import (
    AMPLITUDE_NOISE,
    CYCLE,
    HALF,
    LEVEL_NOISE,
    STRIDE,
    WINDOW,
    level,
)
from fastroll_kernels.decay.equation_fit import ANGLE, B1, B2, OFFSET, RATE, SHARED, STIFFNESS, Observation
from fastroll_kernels.decay.regressions import (
    Regression,
    find_peaks,
    regress_envelope,
    regress_peaks,
    solve_regression,
)
from fastroll_kernels.decay.span import DecaySpan, Scratch, find_span, make_scratch
from fastroll_kernels.records.decimation import decimate
from fastroll_kernels.records.sensor_faults import extremes
from fastroll_kernels.records.suspicion import screen_flags
from fastroll_kernels.simd.eight_doubles import WIDTH, prefetch
from fastroll_kernels.support.flags import CLIPPED, NOT_CONVERGED, POOR_FIT, SUSPECT
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats, Row, Rows, Samples

FIT, ENVELOPE, DECREMENT, RATIO = range(4)

# `values` are equation_fit's parameters, and `covariance` that of the SHARED ones. `sums` are a Regression in b1
# and b2. The amplitudes are of the angle, at the span's two ends. The kernels leave the last four fields alone:
# they are for a closer fit, which `structured` asks for. Friction's covariance is with each of those, then itself.
DECAY = np.dtype(
    [(name, "f8") for name in ("first_amplitude", "last_amplitude", "misfit")]
    + [(name, "i8") for name in ("flags", "start", "stop", "factor", "substeps", "structured")]
    + [
        ("values", "f8", WIDTH),
        ("covariance", "f8", (SHARED, SHARED)),
        ("sums", "f8", len(Regression._fields)),
        ("friction_covariance", "f8", SHARED + 1),
        ("friction", "f8"),
        ("drift", "f8"),
        ("skipped", "i8"),
    ]
)
MAX_MISFIT = 0.1  # of the motion's rms. By judgement: a model that leaves more has missed something
NOISE_COUNTS = 0.1  # of its power, as misfit: a spike is as white as noise
STEPS_A_CYCLE = 32  # Runge-Kutta then errs by 1e-5 in the period
OTHER_RELEASE = 0.15  # of this one's amplitude: the least of another that is looked for
_UNSURE_SHARE = 0.15  # of `_overshoot`, which is its own standard error
EQUIVALENT = 8.0 / (3.0 * math.pi)  # the first harmonic of |sin|·sin

POINTS_ALIKE = 3.0  # neighbouring points of the envelope that share one error
SURE = 5.5  # standard errors
_LEAK = 1e-3  # of the first amplitude, which the level of its cycles may be out by


class FitSettings(NamedTuple):
    method: int
    derivative: int
    whole: bool  # the caller has trimmed the records
    free: Floats  # as for normal_equations


@kernel
def _store(sums: Regression, by_b1: float, by_b2: float, alike: float, row: Row) -> None:
    """Keep a regression whose coefficients are by_b1·b1 and by_b2·b2. `alike` of its points count as one."""
    pp, pq, qq = sums.pp * by_b1**2 / alike, sums.pq * by_b1 * by_b2 / alike, sums.qq * by_b2**2 / alike
    scaled = Regression(
        pp,
        pq,
        qq,
        sums.py * by_b1 / alike,
        sums.qy * by_b2 / alike,
        sums.yy / alike,
        (sums.spare + 1.0) / alike - 1.0,
    )
    row["values"][B1], row["values"][B2], variance = solve_regression(scaled)
    variance /= pp * qq - pq * pq
    covariance = row["covariance"]
    covariance[B1, B1], covariance[B2, B2] = variance * qq, variance * pp
    covariance[B1, B2] = covariance[B2, B1] = -variance * pq
    for k in range(len(scaled)):
        row["sums"][k] = scaled[k]


@kernel
def _overshoot(linear: float, quadratic: float) -> float:
    """The share by which ω reads high, as quadratic damping slows the swing less than a linear one of its size.

    The two are fractions of critical, at the first amplitude. The factors are fitted to simulated decays.
    """
    share = quadratic * (0.2 * linear + 0.055 * quadratic)
    return min(share, 0.01) if share > 0.0 else 0.0


@kernel
def _by_envelope(span: DecaySpan, derivative: int, scratch: Scratch, row: Row) -> tuple[float, float]:
    """Fill in `row` from the envelope. Returns the phase and the rate of decay, per sample, at the first point."""
    real, imaginary, amplitudes, weights = scratch.a, scratch.b, scratch.c, scratch.d
    count = demodulation.analytic(scratch.flat[: span.points], real, imaginary)
    for j in range(count):
        size = scratch.sizes[j * STRIDE]
        amplitudes[j], weights[j] = size * math.sqrt(real[j] ** 2 + imaginary[j] ** 2), size * size
    weights[0] *= 0.5
    mass = middle = along = across = share = 0.0
    for j in range(count):
        mass, middle = mass + weights[j], middle + weights[j] * j
    # The phase gains a quarter turn a point, and whatever the period is out by. With these shares (Kay's), the mean
    # of its gains is the slope of a line through it.
    for j in range(count - 1):
        share += weights[j] * (middle / mass - j)
        along += share * (real[j + 1] * real[j] + imaginary[j + 1] * imaginary[j])
        across += share * (imaginary[j + 1] * real[j] - real[j + 1] * imaginary[j])
    step, phase = STRIDE * span.period / CYCLE, math.atan2(imaginary[0], real[0])
    first, last = amplitudes[0], scratch.sizes[span.points - 1]
    sums, y, p, q = regress_envelope(amplitudes[:count], weights, step, real, imaginary)
    row["structured"] = has_structure(span, scratch, count, step, sums, (y, p, q))
    linear, quadratic, variance = solve_regression(sums)
    omega = math.hypot(math.atan2(across, along) / step, sums.py / sums.pp)
    overshoot = _overshoot(linear / omega, quadratic * first / omega)
    omega *= 1.0 - overshoot

    to_angle = omega**-derivative
    _store(sums, 1.0, EQUIVALENT * omega * to_angle, POINTS_ALIKE, row)
    # With heavy damping b2 reads high: by a tenth at 0.15 of critical, and a fifth at 0.2, in simulated decays.
    bias = 2.0 * linear * (linear + quadratic * first) / omega**2  # as a standard error
    row["covariance"][B2, B2] += (bias * row["values"][B2]) ** 2
    row["values"][STIFFNESS], row["values"][OFFSET] = omega**2, span.zero
    # Noise upsets the phase as much as the log of the amplitude.
    of_omega = variance * POINTS_ALIKE / sums.pp + (_UNSURE_SHARE * overshoot * omega) ** 2
    row["covariance"][STIFFNESS, STIFFNESS] = 4.0 * omega**2 * of_omega
    row["first_amplitude"], row["last_amplitude"] = first * to_angle, last * to_angle
    row["misfit"] = math.sqrt(variance * count / mass)
    return phase, linear + quadratic * first


@kernel
def _by_peaks(span: DecaySpan, settings: FitSettings, fall: float, scratch: Scratch, row: Row) -> None:
    """Replace the envelope's b1 and b2 in `row` by those from the loss between peaks. `fall` is its first rate."""
    times, heights = scratch.a, scratch.b
    count = find_peaks(scratch.flat[: span.points], scratch.sizes, span.period, times, heights)
    omega = math.sqrt(row["values"][STIFFNESS])
    cycle = 2.0 * (times[max(count - 1, 0)] - times[0]) / (count - 1) * span.period / CYCLE
    _store(
        regress_peaks(heights[:count], settings.method == RATIO),
        cycle,
        16.0 / 3.0 * omega**-settings.derivative,
        1.0,
        row,
    )
    # These methods take a cycle's loss for a slope, so read low by about a fifth of the decrement's square.
    bias = 0.125 * (fall * span.period) ** 2  # as a standard error
    for k in (B1, B2):
        row["covariance"][k, k] += (bias * row["values"][k]) ** 2


@allocating_kernel
def _by_fit(
    record: Floats, span: DecaySpan, settings: FitSettings, start: tuple[float, float], row: Row
) -> None:
    """From the envelope's result. The fit's time step is `factor` samples, and its unit the first amplitude."""
    factor = max(int(span.period / STEPS_A_CYCLE), 1)
    seen = Observation(
        settings.derivative, (1.0 - factor**-2.0) / 24.0, math.ceil(STEPS_A_CYCLE * factor / span.period), 0.0
    )
    data = np.empty((span.stop - span.start) // factor)
    p = np.zeros(WIDTH)
    covariance = np.empty((WIDTH, WIDTH))
    values, unit = row["values"], row["first_amplitude"]
    seen_unit = unit / factor**settings.derivative
    decimate(record[span.start : span.stop], factor, data)
    power = 0.0
    for i in range(data.size):
        data[i] = (data[i] / factor - span.zero) / seen_unit
        power += data[i] ** 2

    phase, fall = start
    pole = complex(-fall, math.sqrt(max(values[STIFFNESS] - fall**2, 0.5 * values[STIFFNESS])))
    later = pole * (0.5 * factor - 0.5 * span.period / CYCLE) + 1j * phase
    motion = math.exp(later.real) * complex(math.cos(later.imag), math.sin(later.imag))
    for _ in range(settings.derivative):
        motion *= pole.conjugate() / abs(pole)
    scales = (
        1.0 / factor,
        1.0 / unit,
        factor**-2.0,
        factor / unit**2,
        unit**-2.0,
        unit,
        unit / factor,
        seen_unit,
    )
    p[B1] = values[B1] / scales[B1]
    p[B2] = values[B2] / scales[B2]
    p[STIFFNESS] = values[STIFFNESS] / scales[STIFFNESS]
    p[ANGLE], p[RATE] = motion.real, (motion * pole).real * factor

    converged, squares, products = equation_fit.fit_curve(data, seen, settings.free, p, covariance)
    # Residuals that follow one another are the model's fault, and tell less than as many of noise would.
    alike = min(max((squares + products) / (squares - products), 1.0), 2.0 * span.period / factor)
    for k in range(WIDTH):
        values[k] = p[k] * scales[k]
    for k in range(SHARED):
        for j in range(SHARED):
            variance = alike * squares / (data.size - WIDTH) * settings.free[k]
            row["covariance"][k, j] = variance * covariance[k, j] * scales[k] * scales[j]
    values[OFFSET] += span.zero
    row["factor"], row["substeps"] = factor, seen.substeps
    row["misfit"] = math.sqrt(max(products, NOISE_COUNTS * squares) / power)
    if products * math.sqrt(data.size) > SURE * squares:  # residuals that follow one another
        row["structured"] = True
    if not converged:
        row["flags"] |= NOT_CONVERGED


@kernel
def _fetch_next(samples: Samples, third: int) -> None:
    """A third of the next record: more at once would stall the work."""
    for i in range(third * samples.size // 3, (third + 1) * samples.size // 3, WIDTH):
        prefetch(samples, samples.size + i)


@kernel
def _begin(samples: Samples, settings: FitSettings, record: Floats, scratch: Scratch, row: Row) -> DecaySpan:
    """Copy the samples to `record`, in float64; find their span; and start `row` with its flags."""
    for i in range(record.size):
        record[i] = samples[i]
    _fetch_next(samples, 0)
    span = find_span(record, settings.whole, scratch)
    _fetch_next(samples, 1)
    row["flags"], row["start"], row["stop"] = span.flags, span.start, span.stop
    row["flags"] |= screen_flags(record[span.start : span.stop], record.size) & (CLIPPED | SUSPECT)
    before, after = extremes(record[: span.start]), extremes(record[span.stop :])
    outside = max(before[1] - before[0], after[1] - after[0])
    if not span.points or span.flags or outside > 2.0 * OTHER_RELEASE * scratch.sizes[0]:
        row["flags"] |= SUSPECT
    row["structured"] = False
    row["first_amplitude"] = row["last_amplitude"] = row["misfit"] = math.nan
    blank = 0.0 if span.points else math.nan
    for k in range(WIDTH):
        row["values"][k] = blank
    for k in range(SHARED):
        for j in range(SHARED):
            row["covariance"][k, j] = blank
    return span


@kernel
def _noise(span: DecaySpan, scratch: Scratch) -> float:
    """The variance of a point. Points half a cycle apart cancel in the motion, and a step then takes out drift.

    A disturbance is mostly early, and would pass for noise; so the later half has the last word.
    """
    flat, later, sizes = scratch.flat, scratch.flat[HALF:], scratch.sizes
    count, squares, early = span.points - HALF - 1, 0.0, 0.0
    for k in range(count):
        square = ((flat[k + 1] + later[k + 1] - flat[k] - later[k]) * sizes[k + HALF // 2]) ** 2
        squares, early = squares + square, early + (square if 2 * k < count else 0.0)
    return 0.25 * min(squares, 4.0 * (squares - early)) / count


@kernel
def has_structure(
    span: DecaySpan,
    scratch: Scratch,
    count: int,
    step: float,
    sums: Regression,
    means: tuple[float, float, float],
) -> bool:
    """Return whether a decay departs from the model by more than its noise can explain.

    This is a quick test, and a fit with more terms then decides. White noise passes it once in about 10,000 records.
    Call it after `regress_envelope`, whose logs, areas and weights are still in the scratch's `a`, `b` and `d`.
    """
    noise, (linear, quadratic, variance) = _noise(span, scratch), solve_regression(sums)
    expected, spare = AMPLITUDE_NOISE * noise, count / POINTS_ALIKE
    if (variance / expected - 1.0) ** 2 * spare > 4.0 * SURE**2 and variance > expected:
        return True

    drift = abs(level(scratch.series[:WINDOW]) - span.zero) - _LEAK * scratch.sizes[0]
    if drift > 0.0 and drift**2 > 2.0 * SURE**2 * LEVEL_NOISE * noise:
        return True

    # Dry friction takes the same from every cycle, so adds to -log A in proportion to u, the integral of 1 / A.
    u = mass = mean = uu = up = uq = uy = 0.0
    for j in range(count):
        weighted = scratch.d[j] * u
        mass, mean, uu = mass + scratch.d[j], mean + weighted, uu + weighted * u
        uy, up = uy + weighted * (scratch.a[j] - means[0]), up + weighted * (step * j - means[1])
        uq, u = uq + weighted * (scratch.b[j] - means[2]), u + 1.0 / scratch.sizes[j * STRIDE]
    explained = (up * up * sums.qq - 2.0 * up * uq * sums.pq + uq * uq * sums.pp) / (
        sums.pp * sums.qq - sums.pq**2
    )
    score = uy - linear * up - quadratic * uq
    return score > 0.0 and score**2 > SURE**2 * POINTS_ALIKE * expected * (uu - mean**2 / mass - explained)


@allocating_kernel
def analyse_decays(block: Samples, settings: FitSettings, out: Rows) -> None:
    """Fill a row of `out`, of dtype DECAY, for each record of `block`. A record with no decay gets NaN, and flags.

    A record is SUSPECT if it may have glitches, or other releases.
    """
    record, scratch = np.empty(block.shape[1]), make_scratch(block.shape[1])
    for i in range(block.shape[0]):
        row = out[i]
        span = _begin(block[i], settings, record, scratch, row)
        if span.points:
            start = _by_envelope(span, settings.derivative, scratch, row)
            _fetch_next(block[i], 2)
            if settings.method == FIT:
                _by_fit(record, span, settings, start, row)
            elif settings.method != ENVELOPE:
                _by_peaks(span, settings, start[1], scratch, row)
            if not (
                row["misfit"] < MAX_MISFIT
                and math.isfinite(row["values"][B1])
                and math.isfinite(row["values"][B2])
            ):
                row["flags"] |= POOR_FIT
