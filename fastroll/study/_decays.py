"""Simulation of roll decay tests."""

import math

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._engine import synthesis
from fastroll._roll.ship import Ship, check_ship
from fastroll.study._equation import check_rate, equation_of, steps_per_sample
from fastroll_kernels.simulation.oscillator import step_decay
from fastroll_kernels.simulation.random_normals import add_noise

_REFINEMENT = 4  # times the usual number of steps, because a decay's error of phase builds up over its cycles


def decay_stride(ship: Ship, fs: float) -> int:
    """Return the number of Runge-Kutta steps between two samples of a decay."""
    return _REFINEMENT * steps_per_sample(ship, fs)


def check_release(ship: Ship, amplitude: object, fs: float) -> float:
    """Check that the ship returns upright from this angle and can be sampled at `fs`. Return the angle."""
    check_rate(check_ship(ship), fs)
    angle = checks.finite("amplitude", amplitude)
    if not 0.0 < abs(angle) < 90.0:
        raise FastrollError(f"amplitude must be an angle under 90 degrees, and not 0; it is {angle:g}")
    if ship.c3 * math.radians(angle) ** 2 <= -1.0:
        vanishing = math.degrees((-ship.c3) ** -0.5)
        raise FastrollError(
            f"with c3={ship.c3:g} the ship capsizes from {vanishing:.3g}°; use a smaller amplitude"
        )
    return angle


def simulate_decay(
    ship: Ship,
    *,
    amplitude: float,
    duration: float,
    fs: float,
    records: int | None = None,
    seed: int | None = None,
    noise: float = 0.0,
) -> Floats:
    """Simulate a roll decay test in calm water, in which the ship is released from rest at the first sample.

    Parameters
    ----------
    ship
        The ship, with its quadratic damping `b2` and cubic restoring `c3`. Its hull, speed and heading have no effect.
    amplitude
        The angle of release, degrees.
    duration, fs
        The length of a record in seconds, and the sample rate in Hz.
    records
        Number of records, along a leading axis. They differ only in their noise. By default there is no such axis.
    seed
        Random seed; by default a new one. Record i depends only on the seed and on i.
    noise
        White sensor noise, degrees rms.

    Returns
    -------
    numpy.ndarray
        Roll angle in degrees, with time along the last axis.

    Examples
    --------
    >>> import fastroll
    >>> roll = fastroll.simulate_decay(fastroll.Ship(0.1, 0.05, b2=0.2), amplitude=10, duration=100, fs=10)
    >>> print(round(fastroll.roll_damping(roll, 10).b2, 2))
    0.2
    """
    samples, fs = synthesis.check_span(duration, fs)
    angle = check_release(ship, amplitude, fs)
    noise = checks.not_negative("noise", noise)
    stride = decay_stride(ship, fs)
    clean = np.empty(samples)
    step_decay(equation_of(ship, stride * fs), angle, 0.0, stride, clean)
    if np.isnan(clean[-1]):
        raise FastrollError(
            "the decay cannot be integrated, because b2 or c3 is too large for this amplitude"
        )

    def fill(seed: int, first: int, out: Floats) -> None:
        out[:] = clean
        if noise:
            add_noise(np.uint64(seed), first, noise, synthesis.normals_for(samples), out)

    return synthesis.generate(fill, samples, records, checks.seed(seed), 1)
