"""Linear and quadratic damping by regression on an envelope, or on peaks and troughs."""

import math
from typing import NamedTuple

from fastroll_kernels.decay.demodulation import CYCLE, HALF
from fastroll_kernels.simd.elementary import log
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats

_AT_REST = 0.05  # a first peak within this many points of the first sample is the release itself


class Regression(NamedTuple):
    """The sums in the normal equations of y = first·p + second·q. The sums of several runs can be added."""

    pp: float
    pq: float
    qq: float
    py: float
    qy: float
    yy: float
    spare: float  # degrees of freedom before the two coefficients are fitted


@kernel
def solve_regression(r: Regression) -> tuple[float, float, float]:
    """Return the two coefficients of a regression, and the residual variance."""
    determinant = r.pp * r.qq - r.pq * r.pq
    first = (r.py * r.qq - r.qy * r.pq) / determinant
    second = (r.qy * r.pp - r.py * r.pq) / determinant
    variance = math.nan
    if r.spare > 2.0:
        variance = max(r.yy - first * r.py - second * r.qy, 0.0) / (r.spare - 2.0)
    return first, second, variance


@kernel
def regress_envelope(
    amplitudes: Floats, weights: Floats, step: float, logs: Floats, areas: Floats
) -> tuple[Regression, float, float, float]:
    """Return the regression sums for A' = -first·A - second·A², and the weighted means of its three variables.

    The variables are -log A, time and the integral of A, so no derivative is needed. The points are `step` apart.
    `logs` and `areas` are filled with the first and third variables.
    """
    count = amplitudes.size
    area = 0.0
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
    y = y / mass
    p = step * p / mass
    q = q / mass
    pp = pq = qq = py = qy = yy = 0.0
    for j in range(count):
        w = weights[j]
        dy = logs[j] - y
        dp = step * j - p
        dq = areas[j] - q
        pp = pp + w * dp * dp
        pq = pq + w * dp * dq
        qq = qq + w * dq * dq
        py = py + w * dp * dy
        qy = qy + w * dq * dy
        yy = yy + w * dy * dy
    return Regression(pp, pq, qq, py, qy, yy, count - 1.0), y, p, q


@kernel
def find_peaks(flat: Floats, sizes: Floats, period: float, times: Floats, heights: Floats) -> int:
    """Fill `times` and `heights` with alternating peaks and troughs, and return their number.

    Each comes from a damped sinusoid fitted to the three points around it. The search for each starts half a cycle
    after the previous one, so noise cannot cause a duplicate.
    """
    count = 0
    expected = 0.0
    turn = 2.0 * math.pi / CYCLE
    while expected < flat.size - 0.5 and count < times.size:
        centre = min(max(round(expected), 1), flat.size - 2)
        cosine = sine = cosines = sines = 0.0
        for k in range(-1, 2):
            c = math.cos(turn * k)
            s = math.sin(turn * k)
            cosine = cosine + c * flat[centre + k]
            sine = sine + s * flat[centre + k]
            cosines = cosines + c * c
            sines = sines + s * s
        cosine = cosine / cosines
        sine = sine / sines
        fall = 0.5 * math.log(sizes[centre - 1] / sizes[centre + 1])
        lag = (math.atan(sine / cosine) - math.atan(fall / turn)) / turn
        if not abs(lag) <= HALF:
            break
        first_sample = 0.5 * CYCLE / period - 0.5
        if abs(centre + lag - first_sample) < _AT_REST:  # the record starts at the release
            lag = first_sample - centre
        times[count] = centre + lag
        expected = centre + lag + HALF
        heights[count] = (
            (cosine * math.cos(turn * lag) + sine * math.sin(turn * lag))
            * sizes[centre]
            * math.exp(-fall * lag)
        )
        # Before the first point, that point gives a better height than the one-sided fit does.
        if centre + lag < 0.0:
            heights[count] = flat[0] * sizes[0] / math.cos(math.hypot(turn, fall) * (centre + lag))
        count += times[count] > -2.0
    return count


@kernel
def regress_peaks(heights: Floats, by_ratio: bool) -> Regression:
    """Return the regression sums for the amplitude loss over a full cycle, as first·A + second·A².

    `heights` are alternating peaks and troughs, and A is the mean of two amplitudes one cycle apart. In Lewandowski's
    Traditional-1 method (`by_ratio`) each loss is divided by its A before the fit. In Traditional-2 it is not. In both,
    first = b1 · period and second = 16/3 · b2.
    """
    pp = pq = qq = py = qy = yy = 0.0
    for j in range(heights.size - 2):
        mean = 0.5 * (abs(heights[j]) + abs(heights[j + 2]))
        loss = abs(heights[j]) - abs(heights[j + 2])
        scale = 1.0 / mean if by_ratio else 1.0
        p = scale * mean
        q = scale * mean * mean
        y = scale * loss
        pp = pp + p * p
        pq = pq + p * q
        qq = qq + q * q
        py = py + p * y
        qy = qy + q * y
        yy = yy + y * y
    return Regression(pp, pq, qq, py, qy, yy, heights.size - 2.0)
