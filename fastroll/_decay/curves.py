"""A decay's amplitude, frequency and damping against time: Feldman's FREEVIB."""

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

# How sharply the log amplitude and the phase are expected to bend away from a smooth decay, per cycle².
_BENDS = (0.003, 0.02)
_CYCLES_OF_NOISE = 3


def _noise(logs: Floats, sizes: Floats) -> float:
    """The error of the analytic signal, from how far it is from smooth over a few cycles."""
    lag = min(_CYCLES_OF_NOISE, (logs.size - 2) // 3)
    jerks = logs[3 * lag :] - 3.0 * logs[2 * lag : -lag] + 3.0 * logs[lag : -2 * lag] - logs[: -3 * lag]
    return float(np.median(abs(jerks * sizes[2 * lag : -lag])) / 3.0 + 1e-7 * sizes[0])


def histories(examined: Examined, settings: FitSettings) -> tuple[Floats, Floats]:
    """Rows of amplitude, instantaneous and natural ω, damping and fitted curve; and of peaks' times and heights.

    Time is in samples. Two NaN part one release's peaks from the next's, so that no loss is taken across them.
    """
    series, peaks = np.full((5, examined.record.size), np.nan), []
    for row in examined.releases:
        used = slice(row["start"], row["stop"])
        if row["stop"]:
            series[:, used], own = _of_a_release(examined.record[used].copy(), settings, row)
            peaks += [np.full((2, 2), np.nan), np.array([used.start + own[0], own[1]])]
    return series, np.hstack(peaks[1:]) if peaks else np.empty((2, 0))


def _of_a_release(record: Floats, settings: FitSettings, row: Row) -> tuple[Floats, Floats]:
    """Derivatives magnify noise, so the smoothing widens as the amplitude falls."""
    from scipy import interpolate

    out, scratch = np.full((5, record.size), np.nan), make_scratch(record.size)
    span = find_span(record, True, scratch)
    if not span.points:
        return out, np.empty((2, 0))
    flat, step = scratch.flat[: span.points], span.period / CYCLE
    count = demodulation.analytic(flat, scratch.a, scratch.b)
    cycles, sizes = np.arange(count) * (STRIDE / CYCLE), scratch.sizes[: span.points : STRIDE]
    left = (scratch.a[:count] + 1j * scratch.b[:count]) * np.exp(-2j * np.pi * cycles)
    parts = np.log(np.maximum(abs(left), 1e-9)), np.unwrap(np.angle(left))
    weights = np.maximum(sizes / _noise(parts[0], sizes), 1e-3) ** 2 / 3.0
    size, phase = (
        interpolate.make_smoothing_spline(cycles, part, weights, bend**-2)
        for part, bend in zip(parts, _BENDS, strict=True)
    )
    guess = interpolate.CubicSpline(cycles, np.log(sizes))

    used = slice(span.start, span.stop)
    at = ((np.arange(span.stop - span.start) + 0.5) / step - 0.5) / CYCLE
    log, slope, bend = ((guess(at, n) + size(at, n)) / span.period**n for n in range(3))
    w, gain = (math.tau + phase(at, 1)) / span.period, phase(at, 2) / span.period**2
    natural = np.sqrt(np.maximum(w**2 - bend + slope**2 + slope * gain / w, 1e-300))
    slope = slope - settings.derivative * gain / w  # of the angle's envelope
    out[:4, used] = np.exp(log) / natural**settings.derivative, w, natural, -slope - 0.5 * gain / w
    if settings.method == FIT:
        out[4, used] = model(
            state_at_start(row), row["friction"], row["drift"], settings.derivative, record.size
        )[0][used]

    found = find_peaks(flat, scratch.sizes, span.period, scratch.a, scratch.b)
    heights = scratch.b[:found] * row["values"][STIFFNESS] ** (-0.5 * settings.derivative)
    return out, np.array([span.start + (scratch.a[:found] + 0.5) * step - 0.5, heights])
