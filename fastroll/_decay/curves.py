"""The amplitude, frequency and damping of a decay against time, by Feldman's FREEVIB method."""

import math

import numpy as np

from fastroll._core.types import Floats
from fastroll._decay.joint_fit import model, state_at_start
from fastroll._decay.releases import Examined
from fastroll_kernels.decay import demodulation
from fastroll_kernels.decay.demodulation import CYCLE, STRIDE
from fastroll_kernels.decay.equation_fit import STIFFNESS
from fastroll_kernels.decay.methods import FIT, FitSettings
from fastroll_kernels.decay.regressions import find_peaks
from fastroll_kernels.decay.span import find_span, make_scratch
from fastroll_kernels.support.types import Row

# The expected second derivatives of the log amplitude and of the phase, relative to a smooth decay, per cycle².
_CURVATURES = (0.003, 0.02)
_NOISE_LAG = 3  # points of the envelope between the terms of a third difference


def _noise(logs: Floats, sizes: Floats) -> float:
    """Estimate the error of the analytic signal from third differences of its log amplitude, a few points apart."""
    lag = min(_NOISE_LAG, (logs.size - 2) // 3)
    differences = logs[3 * lag :] - 3.0 * logs[2 * lag : -lag] + 3.0 * logs[lag : -2 * lag] - logs[: -3 * lag]
    return float(np.median(abs(differences * sizes[2 * lag : -lag])) / 3.0 + 1e-7 * sizes[0])


def histories(examined: Examined, settings: FitSettings) -> tuple[Floats, Floats]:
    """Return the time histories and the peaks of every release in a record. Time is in samples.

    The histories have five rows: amplitude, instantaneous ω, natural ω, damping and the fitted curve. The peaks have
    two rows: times and heights. Two NaN separate the peaks of successive releases, so that no decrement spans them.
    """
    series = np.full((5, examined.record.size), np.nan)
    peaks = []
    for row in examined.releases:
        used = slice(row["start"], row["stop"])
        if row["stop"]:
            series[:, used], release_peaks = _release_histories(examined.record[used].copy(), settings, row)
            peaks += [np.full((2, 2), np.nan), np.array([used.start + release_peaks[0], release_peaks[1]])]
    return series, np.hstack(peaks[1:]) if peaks else np.empty((2, 0))


def _release_histories(record: Floats, settings: FitSettings, row: Row) -> tuple[Floats, Floats]:
    """Return the five histories and the peaks of one release.

    Derivatives amplify noise, so the smoothing increases as the amplitude falls.
    """
    from scipy import interpolate

    out = np.full((5, record.size), np.nan)
    scratch = make_scratch(record.size)
    span = find_span(record, True, scratch)
    if not span.points:
        return out, np.empty((2, 0))
    flat = scratch.flat[: span.points]
    step = span.period / CYCLE
    count = demodulation.analytic(flat, scratch.a, scratch.b)
    cycles = np.arange(count) * (STRIDE / CYCLE)
    sizes = scratch.sizes[: span.points : STRIDE]
    baseband = (scratch.a[:count] + 1j * scratch.b[:count]) * np.exp(-2j * np.pi * cycles)
    parts = np.log(np.maximum(abs(baseband), 1e-9)), np.unwrap(np.angle(baseband))
    weights = np.maximum(sizes / _noise(parts[0], sizes), 1e-3) ** 2 / 3.0
    size, phase = (
        interpolate.make_smoothing_spline(cycles, part, weights, curvature**-2)
        for part, curvature in zip(parts, _CURVATURES, strict=True)
    )
    guess = interpolate.CubicSpline(cycles, np.log(sizes))

    used = slice(span.start, span.stop)
    sample_cycles = ((np.arange(span.stop - span.start) + 0.5) / step - 0.5) / CYCLE
    log, slope, curvature = (
        (guess(sample_cycles, n) + size(sample_cycles, n)) / span.period**n for n in range(3)
    )
    omega = (math.tau + phase(sample_cycles, 1)) / span.period
    omega_rate = phase(sample_cycles, 2) / span.period**2
    natural = np.sqrt(np.maximum(omega**2 - curvature + slope**2 + slope * omega_rate / omega, 1e-300))
    slope = slope - settings.derivative * omega_rate / omega  # convert to the slope of the angle's envelope
    amplitude = np.exp(log) / natural**settings.derivative
    damping = -slope - 0.5 * omega_rate / omega
    out[:4, used] = amplitude, omega, natural, damping
    if settings.method == FIT:
        curve, _ = model(state_at_start(row), row["friction"], row["drift"], settings.derivative, record.size)
        out[4, used] = curve[used]

    found = find_peaks(flat, scratch.sizes, span.period, scratch.a, scratch.b)
    heights = scratch.b[:found] * row["values"][STIFFNESS] ** (-0.5 * settings.derivative)
    return out, np.array([span.start + (scratch.a[:found] + 0.5) * step - 0.5, heights])
