"""Time stepping of a ship's roll."""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.records.segments import AHEAD
from fastroll_kernels.simd.cholesky import inner
from fastroll_kernels.simd.eight_doubles import WIDTH, lane, load, multiply_add, prefetch, splat, store
from fastroll_kernels.simulation.random_normals import Word, fill_normal
from fastroll_kernels.support.jit import allocating_kernel, inline_kernel, kernel
from fastroll_kernels.support.types import Floats

START = 3  # random numbers that set the state before the first sample


class Recursion(NamedTuple):
    """The recursion x[t] = a1·x[t-1] + a2·x[t-2] + b0·e[t] + b1·e[t-1] of an oscillator driven by white noise.

    Each sample depends on the previous one, so the recursion is unrolled to compute WIDTH samples at a time.
    """

    # The responses of x[0] to x[WIDTH - 1], as one vector per input: x[-2], x[-1], and e[-1] to e[WIDTH - 1].
    responses: Floats
    start: Floats  # the matrix that maps START normal numbers to a stationary x[-1], x[-2] and e[-1]


@kernel
def _step(model: Recursion, shocks: Floats, earlier: float, last: float, out: Floats) -> None:
    """Run the recursion from the state x[-2] = `earlier` and x[-1] = `last`, with `shocks` starting at e[-1].

    The size of `out` is a multiple of WIDTH. It may share memory with `shocks`.
    """
    r = model.responses
    from_earlier = load(r, 0)
    from_last = load(r, WIDTH)
    # These loads are written out, so that the values stay in registers.
    from_shocks = (
        load(r, 16),
        load(r, 24),
        load(r, 32),
        load(r, 40),
        load(r, 48),
        load(r, 56),
        load(r, 64),
        load(r, 72),
        load(r, 80),
    )
    for t in range(0, out.size, WIDTH):
        prefetch(out, t + AHEAD)
        x = splat(0.0)
        for k in range(WIDTH + 1):
            x = multiply_add(splat(shocks[np.uint64(t + k)]), from_shocks[k], x)
        store(out, t, multiply_add(splat(last), from_last, multiply_add(splat(earlier), from_earlier, x)))
        # Update the state separately, so that the next vector need not wait for the stored one.
        earlier, last = (
            lane(x, WIDTH - 2) + earlier * lane(from_earlier, WIDTH - 2) + last * lane(from_last, WIDTH - 2),
            lane(x, WIDTH - 1) + earlier * lane(from_earlier, WIDTH - 1) + last * lane(from_last, WIDTH - 1),
        )


@kernel
def fill_white_driven(seed: Word, first: int, model: Recursion, normals: Floats, out: Floats) -> None:
    """Fill `out` (trials, samples) with stationary roll, in degrees, for trials from `first` on.

    `normals` is a scratch array that is 64 numbers longer than a record.
    """
    samples = out.shape[1]
    for row in range(out.shape[0]):
        fill_normal(seed, first + row, 0, normals[: (samples + START + 31) // 32 * 32])
        last = inner(model.start[0], normals)
        earlier = inner(model.start[1], normals)
        normals[START - 1] = inner(model.start[2], normals)
        record = out[row]
        whole_lanes = normals[: samples + -samples % WIDTH] if samples % WIDTH else record
        _step(model, normals[START - 1 :], earlier, last, whole_lanes)
        if samples % WIDTH:
            for t in range(samples):
                record[t] = normals[t]


class Equation(NamedTuple):
    """The coefficients of φ'' = stiffness·(slope - φ·(1 + c3·φ²)) - 2(b1 + b2|φ'|)φ', in degrees and time steps."""

    stiffness: float
    b1: float
    b2: float
    c3: float


@inline_kernel
def _acceleration(ship: Equation, angle: float, rate: float, slope: float) -> float:
    """Return the angular acceleration φ'' from the `Equation`, in degrees per step²."""
    return (
        ship.stiffness * (slope - angle * (1.0 + ship.c3 * angle * angle))
        - 2.0 * (ship.b1 + ship.b2 * abs(rate)) * rate
    )


@inline_kernel
def _advance(
    ship: Equation, x: float, v: float, now: float, between: float, then: float
) -> tuple[float, float]:
    """Return the angle and rate after one Runge-Kutta step, given the wave slope at its start, middle and end."""
    a1 = _acceleration(ship, x, v, now)
    a2 = _acceleration(ship, x + 0.5 * v, v + 0.5 * a1, between)
    a3 = _acceleration(ship, x + 0.5 * v + 0.25 * a1, v + 0.5 * a2, between)
    a4 = _acceleration(ship, x + v + 0.5 * a2, v + a3, then)
    x += v + (a1 + a2 + a3) * (1.0 / 6.0)
    return x if abs(x) < 90.0 else math.nan, v + (a1 + 2.0 * (a2 + a3) + a4) * (1.0 / 6.0)


@allocating_kernel
def step_nonlinear(slopes: Floats, ship: Equation, skip: int, stride: int, out: Floats) -> None:
    """Integrate the equation from rest by fourth-order Runge-Kutta, for several trials together.

    `slopes` has a row per half step and a column per trial. Every `stride`-th step from `skip` on is kept. A ship that
    passes 90° has capsized, and its record is NaN from then on.
    """
    angles = np.zeros(slopes.shape[1])
    rates = np.zeros(slopes.shape[1])
    for step in range(skip + stride * (out.shape[1] - 1) + 1):
        if step >= skip and (step - skip) % stride == 0:
            for i in range(out.shape[0]):
                out[i, (step - skip) // stride] = angles[i]
        now = slopes[2 * step]
        between = slopes[2 * step + 1]
        then = slopes[2 * step + 2]
        for i in range(angles.size):
            angles[i], rates[i] = _advance(ship, angles[i], rates[i], now[i], between[i], then[i])


@kernel
def step_decay(ship: Equation, angle: float, rate: float, stride: int, out: Floats) -> None:
    """Fill `out` with every `stride`-th step of a free decay, from an initial angle and rate."""
    for sample in range(out.size):
        out[sample] = angle
        for _ in range(stride):
            angle, rate = _advance(ship, angle, rate, 0.0, 0.0, 0.0)
