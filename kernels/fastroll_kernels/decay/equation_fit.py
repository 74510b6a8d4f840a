"""A least-squares fit of the equation of motion, φ'' + 2(b1 + b2|φ'| + b3·φ'²)φ' + k·φ(1 + c3·φ²) = 0.

Dry friction adds k·F·sign(φ'), where F is the angle that it can hold. F is an input, and is not fitted here.

Time is in steps of the data. The derivatives with respect to the parameters are integrated together with the curve,
one in each SIMD lane.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.simd.cholesky import factor, inverse_column, solve
from fastroll_kernels.simd.eight_doubles import WIDTH, Lanes, load, multiply_add, splat, store
from fastroll_kernels.support.jit import allocating_kernel, hot_loop, inline_kernel, kernel
from fastroll_kernels.support.types import Floats

B1, B2, STIFFNESS, B3, C3, ANGLE, RATE, OFFSET = range(WIDTH)
SHARED = ANGLE  # the parameters before this index belong to the ship, and the rest to one run

_UNITS = np.eye(WIDTH).ravel()
_MAX_STEPS = 40
_TURNING = 0.1  # phase in radians over which friction reverses; Runge-Kutta cannot follow a sharper change
# Converged when the next step's predicted gain is under this fraction of the residual variance.
_TOLERANCE = 1e-3


class Observation(NamedTuple):
    """The relation between the model's curve and the measured data, and the settings of the integration."""

    derivative: int  # 0 for angle, 1 for rate, 2 for acceleration
    blur: float  # half the variance of the times of the samples that were averaged into one
    substeps: int
    friction: float = 0.0


@inline_kernel
def _acceleration(
    p: Floats, friction: float, x: float, v: float, by_x: Lanes, by_v: Lanes
) -> tuple[float, Lanes]:
    """Return φ'' at the angle `x` and rate `v`, and its derivatives with respect to the parameters `p`.

    `by_x` and `by_v` are the derivatives of `x` and `v` with respect to those parameters.
    """
    speed = abs(v)
    spring = 1.0 + p[C3] * x * x
    value = -2.0 * (p[B1] + (p[B2] + p[B3] * speed) * speed) * v - p[STIFFNESS] * x * spring
    by_b1 = load(_UNITS, B1 * WIDTH) * splat(-2.0 * v)
    direct: Lanes = by_b1 - load(_UNITS, STIFFNESS * WIDTH) * splat(x * spring)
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
def integrate(p: Floats, observation: Observation, curve: Floats, slopes: Floats) -> None:
    """Integrate the model by Runge-Kutta. Fill `curve` with one value per step, and `slopes` with WIDTH derivatives."""
    x = p[ANGLE]
    v = p[RATE]
    by_x = load(_UNITS, ANGLE * WIDTH)
    by_v = load(_UNITS, RATE * WIDTH)
    h = 1.0 / observation.substeps
    half = splat(0.5 * h)
    whole = splat(h)
    sixth = splat(h / 6.0)
    for step in range(curve.size * observation.substeps):
        a1, d1 = _acceleration(p, observation.friction, x, v, by_x, by_v)
        if step % observation.substeps == 0:
            y, by_y, bend = (x, by_x, a1) if observation.derivative == 0 else (v, by_v, -p[STIFFNESS] * v)
            if observation.derivative == 2:
                y = a1
                by_y = d1
                bend = -p[STIFFNESS] * a1
            curve[step // observation.substeps] = y + observation.blur * bend + p[OFFSET]
            store(slopes, step // observation.substeps * WIDTH, by_y + load(_UNITS, OFFSET * WIDTH))
        v2 = v + 0.5 * h * a1
        e2 = multiply_add(half, d1, by_v)
        a2, d2 = _acceleration(
            p, observation.friction, x + 0.5 * h * v, v2, multiply_add(half, by_v, by_x), e2
        )
        v3 = v + 0.5 * h * a2
        e3 = multiply_add(half, d2, by_v)
        a3, d3 = _acceleration(
            p, observation.friction, x + 0.5 * h * v2, v3, multiply_add(half, e2, by_x), e3
        )
        v4 = v + h * a3
        e4 = multiply_add(whole, d3, by_v)
        a4, d4 = _acceleration(p, observation.friction, x + h * v3, v4, multiply_add(whole, e3, by_x), e4)
        x = x + h / 6.0 * (v + 2.0 * (v2 + v3) + v4)
        by_x = multiply_add(sixth, by_v + e2 + e2 + e3 + e3 + e4, by_x)
        v = v + h / 6.0 * (a1 + 2.0 * (a2 + a3) + a4)
        by_v = multiply_add(sixth, d1 + d2 + d2 + d3 + d3 + d4, by_v)


@hot_loop
@kernel
def normal_equations(
    data: Floats, curve: Floats, slopes: Floats, free: Floats, out: Floats
) -> tuple[float, float]:
    """Fill `out` with JᵀJ, and with Jᵀr as its last row.

    Return the sum of squared residuals, and the sum of products of adjacent residuals. `free` is 1 for a parameter
    that is fitted and 0 for one that is fixed.
    """
    r0 = r1 = r2 = r3 = r4 = r5 = r6 = r7 = gradient = splat(0.0)
    squares = products = last = 0.0
    for i in range(data.size):
        row = slopes[i * WIDTH : (i + 1) * WIDTH]
        residual = data[i] - curve[i]
        s = load(row, 0)
        r0 = multiply_add(s, splat(row[0]), r0)
        r1 = multiply_add(s, splat(row[1]), r1)
        r2 = multiply_add(s, splat(row[2]), r2)
        r3 = multiply_add(s, splat(row[3]), r3)
        r4 = multiply_add(s, splat(row[4]), r4)
        r5 = multiply_add(s, splat(row[5]), r5)
        r6 = multiply_add(s, splat(row[6]), r6)
        r7 = multiply_add(s, splat(row[7]), r7)
        gradient = multiply_add(s, splat(residual), gradient)
        squares = squares + residual * residual
        products = products + residual * last
        last = residual
    for k, sums in enumerate((r0, r1, r2, r3, r4, r5, r6, r7)):
        store(out[k], 0, sums * load(free, 0) * splat(free[k]))
        out[k, k] += 1.0 - free[k]
    store(out[WIDTH], 0, gradient * load(free, 0))
    return squares, products


@allocating_kernel
def fit_curve(
    data: Floats, observation: Observation, free: Floats, p: Floats, covariance: Floats
) -> tuple[bool, float, float]:
    """Refine `p` in place by Levenberg-Marquardt, and fill `covariance` with the inverse of JᵀJ.

    Return whether the fit converged, and the two sums from `normal_equations`.
    """
    curve = np.empty(data.size)
    slopes = np.empty(data.size * WIDTH)
    trial = p.copy()
    step = np.empty(WIDTH)
    system = np.empty((WIDTH + 1, WIDTH))
    candidate = np.empty((WIDTH + 1, WIDTH))
    root = np.empty((WIDTH, WIDTH))
    best = math.inf
    products = 0.0
    damping = 1e-9
    converged = False
    for _ in range(_MAX_STEPS):
        integrate(trial, observation, curve, slopes)
        squares, found = normal_equations(data, curve, slopes, free, candidate)
        if squares < best:
            best = squares
            products = found
            system, candidate = candidate, system
            damping = max(0.1 * damping, 1e-9)
            for k in range(WIDTH):
                p[k] = trial[k]
        else:
            damping = max(10.0 * damping, 1e-4)
        if best == math.inf or not factor(system, WIDTH, damping, root):
            break
        if solve(root, WIDTH, system[WIDTH], step) < _TOLERANCE * best / data.size + 1e-16:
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
