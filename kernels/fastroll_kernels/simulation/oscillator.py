"""A rolling ship, stepped through time."""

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
    """The samples of a white-driven oscillator, which obey x[t] = a1·x[t-1] + a2·x[t-2] + b0·e[t] + b1·e[t-1].

    As each sample waits on the last, they are made WIDTH at a time.
    """

    responses: Floats  # of x[0], x[1], ..., WIDTH numbers each: to x[-2], x[-1], and e[-1] to e[WIDTH - 1]
    start: Floats  # takes START normals to the stationary x[-1], x[-2] and e[-1]


@kernel
def _step(model: Recursion, shocks: Floats, earlier: float, last: float, out: Floats) -> None:
    """Fill `out`, which is whole lanes, from the shocks from e[-1] on. It may be where they are."""
    r = model.responses
    from_earlier, from_last = load(r, 0), load(r, WIDTH)
    # Spelt out, to stay in registers.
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
        # The state goes ahead by itself, so that the next lanes need not wait for these.
        earlier, last = (
            lane(x, WIDTH - 2) + earlier * lane(from_earlier, WIDTH - 2) + last * lane(from_last, WIDTH - 2),
            lane(x, WIDTH - 1) + earlier * lane(from_earlier, WIDTH - 1) + last * lane(from_last, WIDTH - 1),
        )


@kernel
def fill_white_driven(seed: Word, first: int, model: Recursion, normals: Floats, out: Floats) -> None:
    """Fill `out` (trials, samples) with stationary roll, in degrees, for trials from `first` on.

    `normals` is scratch of 64 numbers more than a record.
    """
    samples = out.shape[1]
    for row in range(out.shape[0]):
        fill_normal(seed, first + row, 0, normals[: (samples + START + 31) // 32 * 32])
        last, earlier = inner(model.start[0], normals), inner(model.start[1], normals)
        normals[START - 1] = inner(model.start[2], normals)
        record = out[row]
        whole_lanes = normals[: samples + -samples % WIDTH] if samples % WIDTH else record
        _step(model, normals[START - 1 :], earlier, last, whole_lanes)
        if samples % WIDTH:
            for t in range(samples):
                record[t] = normals[t]


class Equation(NamedTuple):
    """φ'' = stiffness·(slope - φ·(1 + c3·φ²)) - 2(b1 + b2|φ'|)φ', in degrees and steps."""

    stiffness: float
    b1: float
    b2: float
    c3: float


@inline_kernel
def _acceleration(ship: Equation, angle: float, rate: float, slope: float) -> float:
    """φ'' by the `Equation`, in degrees a step²."""
    return (
        ship.stiffness * (slope - angle * (1.0 + ship.c3 * angle * angle))
        - 2.0 * (ship.b1 + ship.b2 * abs(rate)) * rate
    )


@allocating_kernel
def step_nonlinear(slopes: Floats, ship: Equation, skip: int, stride: int, out: Floats) -> None:
    """Runge-Kutta from rest. `slopes` has a row for each half step, and a column for each trial, as they go abreast.

    Every `stride`-th step from `skip` on is kept. A ship that passes 90° has capsized, and is NaN from then.
    """
    angles, rates = np.zeros(slopes.shape[1]), np.zeros(slopes.shape[1])
    for step in range(skip + stride * (out.shape[1] - 1) + 1):
        if step >= skip and (step - skip) % stride == 0:
            for i in range(out.shape[0]):
                out[i, (step - skip) // stride] = angles[i]
        now, between, then = slopes[2 * step], slopes[2 * step + 1], slopes[2 * step + 2]
        for i in range(angles.size):
            x, v = angles[i], rates[i]
            a1 = _acceleration(ship, x, v, now[i])
            a2 = _acceleration(ship, x + 0.5 * v, v + 0.5 * a1, between[i])
            a3 = _acceleration(ship, x + 0.5 * v + 0.25 * a1, v + 0.5 * a2, between[i])
            a4 = _acceleration(ship, x + v + 0.5 * a2, v + a3, then[i])
            x += v + (a1 + a2 + a3) * (1.0 / 6.0)
            angles[i] = x if abs(x) < 90.0 else math.nan
            rates[i] = v + (a1 + 2.0 * (a2 + a3) + a4) * (1.0 / 6.0)
