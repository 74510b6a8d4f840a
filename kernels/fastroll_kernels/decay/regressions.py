"""Linear and quadratic damping by regression: on an envelope, or on peaks and troughs."""

import math
from typing import NamedTuple

from fastroll_kernels.decay.demodulation import CYCLE, HALF
from fastroll_kernels.simd.elementary import log
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats

_AT_REST = 0.05  # points: a first peak this near the first sample is the release itself


class Regression(NamedTuple):
    """The normal equations of y = first·p + second·q. Those of several runs add."""

    pp: float
    pq: float
    qq: float
    py: float
    qy: float
    yy: float
    spare: float  # degrees of freedom before the two coefficients are taken


@kernel
def solve_regression(r: Regression) -> tuple[float, float, float]:
    """The two coefficients, and the variance of a residual."""
    determinant = r.pp * r.qq - r.pq * r.pq
    first, second = (r.py * r.qq - r.qy * r.pq) / determinant, (r.qy * r.pp - r.py * r.pq) / determinant
    return (
        first,
        second,
        max(r.yy - first * r.py - second * r.qy, 0.0) / (r.spare - 2.0) if r.spare > 2.0 else math.nan,
    )


@kernel
def regress_envelope(
    amplitudes: Floats, weights: Floats, step: float, logs: Floats, areas: Floats
) -> tuple[Regression, float, float, float]:
    """A' = -first·A - second·A², as log A against time and the integral of A, which needs no derivative.

    Points are `step` apart. Also returns the weighted means of -log A, time and that integral.
    """
    count, area = amplitudes.size, 0.0
    for j in range(count):
        logs[j] = -log(max(amplitudes[j], 1e-300))
    for j in range(count):  # the trapezoid rule, corrected for an exponential's curvature
        areas[j] = area
        if j + 1 < count:
            fall = min((logs[j + 1] - logs[j]) ** 2, 1.0)
            area += 0.5 * step * (amplitudes[j] + amplitudes[j + 1]) * (1.0 - fall * (1.0 / 12.0))
    mass = y = p = q = 0.0
    for j in range(count):
        mass = mass + weights[j]
        y = y + weights[j] * logs[j]
        p = p + weights[j] * j
        q = q + weights[j] * areas[j]
    y, p, q = y / mass, step * p / mass, q / mass
    pp = pq = qq = py = qy = yy = 0.0
    for j in range(count):
        w, dy, dp, dq = weights[j], logs[j] - y, step * j - p, areas[j] - q
        pp, pq, qq = pp + w * dp * dp, pq + w * dp * dq, qq + w * dq * dq
        py, qy, yy = py + w * dp * dy, qy + w * dq * dy, yy + w * dy * dy
    return Regression(pp, pq, qq, py, qy, yy, count - 1.0), y, p, q


@kernel
def find_peaks(flat: Floats, sizes: Floats, period: float, times: Floats, heights: Floats) -> int:
    """Peaks and troughs in turn, each from a damped sinusoid fitted to the three points round it.

    Each is looked for half a cycle after the last, so noise cannot double one.
    """
    count, expected, turn = 0, 0.0, 2.0 * math.pi / CYCLE
    while expected < flat.size - 0.5 and count < times.size:
        centre = min(max(round(expected), 1), flat.size - 2)
        cosine = sine = cosines = sines = 0.0
        for k in range(-1, 2):
            c, s = math.cos(turn * k), math.sin(turn * k)
            cosine, sine = cosine + c * flat[centre + k], sine + s * flat[centre + k]
            cosines, sines = cosines + c * c, sines + s * s
        cosine, sine = cosine / cosines, sine / sines
        fall = 0.5 * math.log(sizes[centre - 1] / sizes[centre + 1])
        lag = (math.atan(sine / cosine) - math.atan(fall / turn)) / turn
        if not abs(lag) <= HALF:
            break
        first_sample = 0.5 * CYCLE / period - 0.5
        if abs(centre + lag - first_sample) < _AT_REST:  # the record starts at the release
            lag = first_sample - centre
        times[count], expected = centre + lag, centre + lag + HALF
        heights[count] = (
            (cosine * math.cos(turn * lag) + sine * math.sin(turn * lag))
            * sizes[centre]
            * math.exp(-fall * lag)
        )
        if centre + lag < 0.0:  # from one side, the nearest point tells the height better than the fit does
            heights[count] = flat[0] * sizes[0] / math.cos(math.hypot(turn, fall) * (centre + lag))
        count += times[count] > -2.0
    return count


@kernel
def regress_peaks(heights: Floats, by_ratio: bool) -> Regression:
    """The loss over a full cycle as first·A + second·A², where A is the mean of the two amplitudes.

    `heights` are peaks and troughs in turn. By Lewandowski's Traditional-1 (`by_ratio`) each loss is divided by its A
    before the fit; by Traditional-2 it is not. In either, first = b1 · period and second = 16/3 · b2.
    """
    pp = pq = qq = py = qy = yy = 0.0
    for j in range(heights.size - 2):
        mean, loss = 0.5 * (abs(heights[j]) + abs(heights[j + 2])), abs(heights[j]) - abs(heights[j + 2])
        scale = 1.0 / mean if by_ratio else 1.0
        p, q, y = scale * mean, scale * mean * mean, scale * loss
        pp, pq, qq, py, qy, yy = pp + p * p, pq + p * q, qq + q * q, py + p * y, qy + q * y, yy + y * y
    return Regression(pp, pq, qq, py, qy, yy, heights.size - 2.0)
