"""What the simulators share about a ship's equation of motion: its time scales, and its form for the kernels."""

import math

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.flags import warn
from fastroll._core.types import Floats
from fastroll._roll.ship import Ship
from fastroll_kernels.simulation.oscillator import Equation

SEA_MEMORY = 40.0  # peak periods, after which the waves are treated as uncorrelated
STEPS_PER_CYCLE = 32  # the least number of Runge-Kutta steps per roll cycle
_MIN_SAMPLES_PER_CYCLE = 2.5
_SHIP_MEMORY = 12.0  # time constants, after which a correlation is under 1e-5


def check_rate(ship: Ship, fs: float) -> None:
    """Raise an error if the sample rate is too low to show the ship's roll."""
    if fs < _MIN_SAMPLES_PER_CYCLE * ship.frequency:
        raise FastrollError(
            f"fs={fs:g} Hz is too low for a ship that rolls at {ship.frequency:g} Hz; "
            f"use {_MIN_SAMPLES_PER_CYCLE * ship.frequency:.3g} Hz or more"
        )


def ship_memory(ship: Ship) -> float:
    """Return the time, s, after which the ship's roll no longer depends on its past."""
    return _SHIP_MEMORY / (math.tau * ship.frequency * ship.damping)


def steps_per_sample(ship: Ship, fs: float) -> int:
    """Return the number of Runge-Kutta steps between two samples."""
    return math.ceil(STEPS_PER_CYCLE * ship.frequency / fs)


def equation_of(ship: Ship, rate: float) -> Equation:
    """Return the ship's coefficients in degrees, for `rate` steps per second."""
    angle = math.tau * ship.frequency / rate
    radian = math.pi / 180.0
    return Equation(angle**2, ship.damping * angle, ship.b2 * radian, ship.c3 * radian**2)


def warn_if_capsized(roll: Floats) -> None:
    """Warn if any simulated record ends in NaN, which marks a capsize."""
    is_capsized = np.isnan(roll[..., -1])
    if is_capsized.any():
        warn(
            f"the ship capsized in {is_capsized.sum()} of {is_capsized.size} records, which are NaN from then on"
        )
