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
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.support.flags import CLIPPED, NOT_CONVERGED, POOR_FIT, SUSPECT
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats, Row, Rows

FIT, ENVELOPE, DECREMENT, RATIO = range(4)

# One row of results. `values` are the parameters of `equation_fit`, and `covariance` is that of the SHARED ones. `sums`
# is a Regression in b1 and b2. The amplitudes are those of the angle at the two ends of the span. The kernels do not
# write the last four fields: they are for the more detailed fit that `structured` requests. `friction_covariance` is
# the covariance of friction with each SHARED parameter, and then with itself.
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
# Relative to the motion's rms. By judgement, a model with a larger residual has missed an effect.
MAX_MISFIT = 0.1
# Fraction of the white residual power that counts as misfit, because a spike is also white.
NOISE_COUNTS = 0.1
STEPS_PER_CYCLE = 32  # Runge-Kutta steps per cycle, which give a relative error of 1e-5 in the period
OTHER_RELEASE = 0.15  # the smallest other release that is searched for, relative to this one's amplitude
_OVERSHOOT_ERROR = 0.15  # standard error of `_overshoot`, as a fraction of its value
EQUIVALENT = 8.0 / (3.0 * math.pi)  # the first harmonic of |sin|·sin

CORRELATED_POINTS = 3.0  # number of adjacent points of the envelope that share one error
SURE = 5.5  # significance threshold, in standard errors
_LEAK = 1e-3  # possible error of the zero level in the first cycles, as a fraction of the first amplitude


class FitSettings(NamedTuple):
    """The options of a decay analysis, in the form that the kernels use."""

    method: int
    derivative: int
    whole: bool  # the caller has trimmed the records
    free: Floats  # 1 for each parameter that is fitted, and 0 for each that is fixed


@kernel
def _store(sums: Regression, by_b1: float, by_b2: float, correlated: float, row: Row) -> None:
    """Solve a regression whose coefficients are by_b1·b1 and by_b2·b2, and store the solution and sums in `row`.

    `correlated` adjacent points count as one independent point.
    """
    pp = sums.pp * by_b1**2 / correlated
    pq = sums.pq * by_b1 * by_b2 / correlated
    qq = sums.qq * by_b2**2 / correlated
    scaled = Regression(
        pp,
        pq,
        qq,
        sums.py * by_b1 / correlated,
        sums.qy * by_b2 / correlated,
        sums.yy / correlated,
        (sums.spare + 1.0) / correlated - 1.0,
    )
    row["values"][B1], row["values"][B2], variance = solve_regression(scaled)
    variance /= pp * qq - pq * pq
    covariance = row["covariance"]
    covariance[B1, B1] = variance * qq
    covariance[B2, B2] = variance * pp
    covariance[B1, B2] = covariance[B2, B1] = -variance * pq
    for k in range(len(scaled)):
        row["sums"][k] = scaled[k]


@kernel
def _overshoot(linear: float, quadratic: float) -> float:
    """Return the fraction by which the envelope method overestimates ω.

    The cause is that quadratic damping slows the oscillation less than an equal linear damping does. Both arguments are
    fractions of critical damping at the first amplitude. The factors were fitted to simulated decays.
    """
    share = quadratic * (0.2 * linear + 0.055 * quadratic)
    return min(share, 0.01) if share > 0.0 else 0.0


@kernel
def _by_envelope(span: DecaySpan, derivative: int, scratch: Scratch, row: Row) -> tuple[float, float]:
    """Fill in `row` from the envelope. Return the phase and the decay rate per sample, at the first point."""
    real = scratch.a
    imaginary = scratch.b
    amplitudes = scratch.c
    weights = scratch.d
    count = demodulation.analytic(scratch.flat[: span.points], real, imaginary)
    for j in range(count):
        size = scratch.sizes[j * STRIDE]
        amplitudes[j] = size * math.sqrt(real[j] ** 2 + imaginary[j] ** 2)
        weights[j] = size * size
    weights[0] *= 0.5
    total_weight = middle = along = across = share = 0.0
    for j in range(count):
        total_weight = total_weight + weights[j]
        middle = middle + weights[j] * j
    # The phase advances by a quarter turn per point, plus the effect of any error in the period. With Kay's weights,
    # the mean of these increments equals the slope of a line fitted to the phase.
    for j in range(count - 1):
        share += weights[j] * (middle / total_weight - j)
        along += share * (real[j + 1] * real[j] + imaginary[j + 1] * imaginary[j])
        across += share * (imaginary[j + 1] * real[j] - real[j + 1] * imaginary[j])
    step = STRIDE * span.period / CYCLE
    phase = math.atan2(imaginary[0], real[0])
    first = amplitudes[0]
    last = scratch.sizes[span.points - 1]
    sums, y, p, q = regress_envelope(amplitudes[:count], weights, step, real, imaginary)
    row["structured"] = has_structure(span, scratch, count, step, sums, (y, p, q))
    linear, quadratic, variance = solve_regression(sums)
    omega = math.hypot(math.atan2(across, along) / step, sums.py / sums.pp)
    overshoot = _overshoot(linear / omega, quadratic * first / omega)
    omega *= 1.0 - overshoot

    to_angle = omega**-derivative
    _store(sums, 1.0, EQUIVALENT * omega * to_angle, CORRELATED_POINTS, row)
    # Heavy damping biases b2 upward. In simulated decays the bias is 10% at 0.15 of critical damping, and 20% at 0.2.
    bias = 2.0 * linear * (linear + quadratic * first) / omega**2  # as a standard error
    row["covariance"][B2, B2] += (bias * row["values"][B2]) ** 2
    row["values"][STIFFNESS] = omega**2
    row["values"][OFFSET] = span.zero
    # Noise affects the phase as much as the log of the amplitude.
    omega_variance = variance * CORRELATED_POINTS / sums.pp + (_OVERSHOOT_ERROR * overshoot * omega) ** 2
    row["covariance"][STIFFNESS, STIFFNESS] = 4.0 * omega**2 * omega_variance
    row["first_amplitude"] = first * to_angle
    row["last_amplitude"] = last * to_angle
    row["misfit"] = math.sqrt(variance * count / total_weight)
    return phase, linear + quadratic * first


@kernel
def _by_peaks(span: DecaySpan, settings: FitSettings, fall: float, scratch: Scratch, row: Row) -> None:
    """Replace b1 and b2 in `row` by estimates from the loss between peaks. `fall` is the initial decay rate."""
    times = scratch.a
    heights = scratch.b
    count = find_peaks(scratch.flat[: span.points], scratch.sizes, span.period, times, heights)
    omega = math.sqrt(row["values"][STIFFNESS])
    cycle = 2.0 * (times[max(count - 1, 0)] - times[0]) / (count - 1) * span.period / CYCLE
    sums = regress_peaks(heights[:count], settings.method == RATIO)
    _store(sums, cycle, 16.0 / 3.0 * omega**-settings.derivative, 1.0, row)
    # These methods treat the loss over a cycle as a derivative, so they are low by about a fifth of the squared
    # decrement.
    bias = 0.125 * (fall * span.period) ** 2  # as a standard error
    for k in (B1, B2):
        row["covariance"][k, k] += (bias * row["values"][k]) ** 2


@allocating_kernel
def _by_fit(
    record: Floats, span: DecaySpan, settings: FitSettings, start: tuple[float, float], row: Row
) -> None:
    """Fit the equation of motion, starting from the envelope's result in `row`, and update `row`.

    The fit's time step is `factor` samples, and its unit of angle is the first amplitude.
    """
    factor = max(int(span.period / STEPS_PER_CYCLE), 1)
    blur = (1.0 - factor**-2.0) / 24.0
    substeps = math.ceil(STEPS_PER_CYCLE * factor / span.period)
    observation = Observation(settings.derivative, blur, substeps, 0.0)
    data = np.empty((span.stop - span.start) // factor)
    p = np.zeros(WIDTH)
    covariance = np.empty((WIDTH, WIDTH))
    values = row["values"]
    unit = row["first_amplitude"]
    data_unit = unit / factor**settings.derivative
    decimate(record[span.start : span.stop], factor, data)
    power = 0.0
    for i in range(data.size):
        data[i] = (data[i] / factor - span.zero) / data_unit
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
        data_unit,
    )
    p[B1] = values[B1] / scales[B1]
    p[B2] = values[B2] / scales[B2]
    p[STIFFNESS] = values[STIFFNESS] / scales[STIFFNESS]
    p[ANGLE] = motion.real
    p[RATE] = (motion * pole).real * factor

    converged, squares, products = equation_fit.fit_curve(data, observation, settings.free, p, covariance)
    # Correlated residuals indicate model error, and carry less information than the same number of independent ones.
    correlated = min(max((squares + products) / (squares - products), 1.0), 2.0 * span.period / factor)
    for k in range(WIDTH):
        values[k] = p[k] * scales[k]
    for k in range(SHARED):
        for j in range(SHARED):
            variance = correlated * squares / (data.size - WIDTH) * settings.free[k]
            row["covariance"][k, j] = variance * covariance[k, j] * scales[k] * scales[j]
    values[OFFSET] += span.zero
    row["factor"] = factor
    row["substeps"] = observation.substeps
    row["misfit"] = math.sqrt(max(products, NOISE_COUNTS * squares) / power)
    if products * math.sqrt(data.size) > SURE * squares:  # the residuals are significantly correlated
        row["structured"] = True
    if not converged:
        row["flags"] |= NOT_CONVERGED


@kernel
def _begin(record: Floats, settings: FitSettings, scratch: Scratch, row: Row) -> DecaySpan:
    """Find and return the decay's span, and initialise `row` and its flags."""
    span = find_span(record, settings.whole, scratch)
    row["flags"] = span.flags
    row["start"] = span.start
    row["stop"] = span.stop
    row["flags"] |= screen_flags(record[span.start : span.stop], record.size) & (CLIPPED | SUSPECT)
    before = extremes(record[: span.start])
    after = extremes(record[span.stop :])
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
    """Estimate the noise variance of a resampled point.

    Adding points half a cycle apart cancels the motion, and a first difference then removes drift. A disturbance is
    usually early and would be mistaken for noise, so the estimate is limited to twice that of the later half.
    """
    flat = scratch.flat
    later = scratch.flat[HALF:]
    sizes = scratch.sizes
    count = span.points - HALF - 1
    squares = 0.0
    early = 0.0
    for k in range(count):
        square = ((flat[k + 1] + later[k + 1] - flat[k] - later[k]) * sizes[k + HALF // 2]) ** 2
        squares = squares + square
        early = early + (square if 2 * k < count else 0.0)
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
    noise = _noise(span, scratch)
    linear, quadratic, variance = solve_regression(sums)
    expected = AMPLITUDE_NOISE * noise
    dof = count / CORRELATED_POINTS
    if (variance / expected - 1.0) ** 2 * dof > 4.0 * SURE**2 and variance > expected:
        return True

    drift = abs(level(scratch.series[:WINDOW]) - span.zero) - _LEAK * scratch.sizes[0]
    if drift > 0.0 and drift**2 > 2.0 * SURE**2 * LEVEL_NOISE * noise:
        return True

    # Dry friction removes the same amplitude in every cycle, so it adds to -log A in proportion to u, the integral of 1
    # / A.
    u = total_weight = mean = uu = up = uq = uy = 0.0
    for j in range(count):
        weighted = scratch.d[j] * u
        total_weight = total_weight + scratch.d[j]
        mean = mean + weighted
        uu = uu + weighted * u
        uy = uy + weighted * (scratch.a[j] - means[0])
        up = up + weighted * (step * j - means[1])
        uq = uq + weighted * (scratch.b[j] - means[2])
        u = u + 1.0 / scratch.sizes[j * STRIDE]
    determinant = sums.pp * sums.qq - sums.pq**2
    explained = (up * up * sums.qq - 2.0 * up * uq * sums.pq + uq * uq * sums.pp) / determinant
    score = uy - linear * up - quadratic * uq
    return score > 0.0 and score**2 > SURE**2 * CORRELATED_POINTS * expected * (
        uu - mean**2 / total_weight - explained
    )


@allocating_kernel
def analyse_decays(block: Floats, settings: FitSettings, out: Rows) -> None:
    """Fill a row of `out`, of dtype DECAY, for each record of `block`. A record with no decay gets NaN, and flags.

    The records are float64. A record is SUSPECT if it may have glitches, or other releases.
    """
    scratch = make_scratch(block.shape[1])
    for i in range(block.shape[0]):
        row = out[i]
        record = block[i]
        span = _begin(record, settings, scratch, row)
        if span.points:
            start = _by_envelope(span, settings.derivative, scratch, row)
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
