"""Least squares on the equation of motion, φ'' + 2(b1 + b2|φ'| + b3·φ'²)φ' + k·φ(1 + c3·φ²) = 0.

Dry friction adds k·F·sign(φ'), where F is the angle that it can hold. It is given, and has no lane.

Time is in steps of the data. The derivatives by each parameter are integrated beside the curve, a lane each.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.simd.cholesky import factor, inverse_column, solve
from fastroll_kernels.simd.eight_doubles import WIDTH, Lanes, load, multiply_add, splat, store
from fastroll_kernels.support.jit import allocating_kernel, hot_loop, inline_kernel, kernel
from fastroll_kernels.support.types import Floats

B1, B2, STIFFNESS, B3, C3, ANGLE, RATE, OFFSET = range(WIDTH)
SHARED = ANGLE  # the parameters before this one are the ship's; the rest are one run's

_UNITS = np.eye(WIDTH).ravel()
_MAX_STEPS = 40
_TURNING = 0.1  # radians of a cycle over which friction reverses; Runge-Kutta could not follow a sharper turn
_SETTLED = 1e-3  # of a residual's variance: the gain that a further step promises


class Observation(NamedTuple):
    """How the data follow from the curve."""

    derivative: int  # 0 for angle, 1 for rate, 2 for acceleration
    blur: float  # half the variance of the times of the samples that were averaged into one
    substeps: int
    friction: float = 0.0


@inline_kernel
def _acceleration(
    p: Floats, friction: float, x: float, v: float, by_x: Lanes, by_v: Lanes
) -> tuple[float, Lanes]:
    """φ'' at the angle `x` and rate `v`, and its derivatives by the parameters `p`, from those of x and v."""
    speed, spring = abs(v), 1.0 + p[C3] * x * x
    value = -2.0 * (p[B1] + (p[B2] + p[B3] * speed) * speed) * v - p[STIFFNESS] * x * spring
    direct: Lanes = load(_UNITS, B1 * WIDTH) * splat(-2.0 * v) - load(_UNITS, STIFFNESS * WIDTH) * splat(
        x * spring
    )
    direct = multiply_add(load(_UNITS, B2 * WIDTH), splat(-2.0 * speed * v), direct)
    direct = multiply_add(load(_UNITS, B3 * WIDTH), splat(-2.0 * v * v * v), direct)
    direct = multiply_add(load(_UNITS, C3 * WIDTH), splat(-p[STIFFNESS] * x * x * x), direct)
    direct = multiply_add(by_v, splat(-2.0 * (p[B1] + (2.0 * p[B2] + 3.0 * p[B3] * speed) * speed)), direct)
    if friction:
        creep = _TURNING**2 * p[STIFFNESS] * x
        inverse = 1.0 / math.sqrt(v * v + creep * x + 1e-300)
        value -= p[STIFFNESS] * friction * v * inverse
        steepness = p[STIFFNESS] * friction * (creep * inverse) * inverse * inverse
        direct = direct + by_x * splat(steepness * v) - by_v * splat(steepness * x)
        direct = direct - load(_UNITS, STIFFNESS * WIDTH) * splat(friction * v * inverse)
    return value, multiply_add(by_x, splat(-p[STIFFNESS] * (3.0 * spring - 2.0)), direct)


@hot_loop
@kernel
def integrate(p: Floats, seen: Observation, curve: Floats, slopes: Floats) -> None:
    """Fill `curve` with the model at each step, by Runge-Kutta, and `slopes` with WIDTH derivatives for each step."""
    x, v, by_x, by_v = p[ANGLE], p[RATE], load(_UNITS, ANGLE * WIDTH), load(_UNITS, RATE * WIDTH)
    h = 1.0 / seen.substeps
    half, whole, sixth = splat(0.5 * h), splat(h), splat(h / 6.0)
    for step in range(curve.size * seen.substeps):
        a1, d1 = _acceleration(p, seen.friction, x, v, by_x, by_v)
        if step % seen.substeps == 0:
            y, by_y, bend = (x, by_x, a1) if seen.derivative == 0 else (v, by_v, -p[STIFFNESS] * v)
            if seen.derivative == 2:
                y, by_y, bend = a1, d1, -p[STIFFNESS] * a1
            curve[step // seen.substeps] = y + seen.blur * bend + p[OFFSET]
            store(slopes, step // seen.substeps * WIDTH, by_y + load(_UNITS, OFFSET * WIDTH))
        v2, e2 = v + 0.5 * h * a1, multiply_add(half, d1, by_v)
        a2, d2 = _acceleration(p, seen.friction, x + 0.5 * h * v, v2, multiply_add(half, by_v, by_x), e2)
        v3, e3 = v + 0.5 * h * a2, multiply_add(half, d2, by_v)
        a3, d3 = _acceleration(p, seen.friction, x + 0.5 * h * v2, v3, multiply_add(half, e2, by_x), e3)
        v4, e4 = v + h * a3, multiply_add(whole, d3, by_v)
        a4, d4 = _acceleration(p, seen.friction, x + h * v3, v4, multiply_add(whole, e3, by_x), e4)
        x = x + h / 6.0 * (v + 2.0 * (v2 + v3) + v4)
        by_x = multiply_add(sixth, by_v + e2 + e2 + e3 + e3 + e4, by_x)
        v = v + h / 6.0 * (a1 + 2.0 * (a2 + a3) + a4)
        by_v = multiply_add(sixth, d1 + d2 + d2 + d3 + d3 + d4, by_v)


@hot_loop
@kernel
def normal_equations(
    data: Floats, curve: Floats, slopes: Floats, free: Floats, out: Floats
) -> tuple[float, float]:
    """JᵀJ, with Jᵀr as a last row. Returns the sum of squared residuals, and of neighbours' products.

    `free` is 1 for a parameter that is fitted and 0 for one that is held.
    """
    r0 = r1 = r2 = r3 = r4 = r5 = r6 = r7 = gradient = splat(0.0)
    squares = products = last = 0.0
    for i in range(data.size):
        row, residual = slopes[i * WIDTH : (i + 1) * WIDTH], data[i] - curve[i]
        s = load(row, 0)
        r0, r1 = multiply_add(s, splat(row[0]), r0), multiply_add(s, splat(row[1]), r1)
        r2, r3 = multiply_add(s, splat(row[2]), r2), multiply_add(s, splat(row[3]), r3)
        r4, r5 = multiply_add(s, splat(row[4]), r4), multiply_add(s, splat(row[5]), r5)
        r6, r7 = multiply_add(s, splat(row[6]), r6), multiply_add(s, splat(row[7]), r7)
        gradient = multiply_add(s, splat(residual), gradient)
        squares, products, last = squares + residual * residual, products + residual * last, residual
    for k, sums in enumerate((r0, r1, r2, r3, r4, r5, r6, r7)):
        store(out[k], 0, sums * load(free, 0) * splat(free[k]))
        out[k, k] += 1.0 - free[k]
    store(out[WIDTH], 0, gradient * load(free, 0))
    return squares, products


@allocating_kernel
def fit_curve(
    data: Floats, seen: Observation, free: Floats, p: Floats, covariance: Floats
) -> tuple[bool, float, float]:
    """Improve `p` by Marquardt's method. Returns whether it converged, and the two sums of `normal_equations`.

    `covariance` gets the inverse of JᵀJ.
    """
    curve, slopes, trial, step = np.empty(data.size), np.empty(data.size * WIDTH), p.copy(), np.empty(WIDTH)
    system = np.empty((WIDTH + 1, WIDTH))
    candidate = np.empty((WIDTH + 1, WIDTH))
    root = np.empty((WIDTH, WIDTH))
    best, products, damping, converged = math.inf, 0.0, 1e-9, False
    for _ in range(_MAX_STEPS):
        integrate(trial, seen, curve, slopes)
        squares, found = normal_equations(data, curve, slopes, free, candidate)
        if squares < best:
            best, products, system, candidate, damping = (
                squares,
                found,
                candidate,
                system,
                max(0.1 * damping, 1e-9),
            )
            for k in range(WIDTH):
                p[k] = trial[k]
        else:
            damping = max(10.0 * damping, 1e-4)
        if best == math.inf or not factor(system, WIDTH, damping, root):
            break
        if solve(root, WIDTH, system[WIDTH], step) < _SETTLED * best / data.size + 1e-16:
            converged = True
            break
        for k in range(WIDTH):
            trial[k] = p[k] + step[k]
    converged = converged and factor(system, WIDTH, 0.0, root)
    for k in range(WIDTH):
        if converged:
            inverse_column(root, WIDTH, k, covariance[k])
        else:
            covariance[k] = math.nan
    return converged, best, products
