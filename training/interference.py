"""Oscillations that appear in a roll record but are not the ship's resonance."""

import math

import numpy as np
from scipy import fft

from fastroll._core.types import Floats
from training.draws import Random, between, complex_noise, happens, noise
from training.hulls import Hull
from training.motions import narrow_band


def steady_phase(rng: Random, period: float, wander: float, samples: int, rate: float) -> Floats:
    """Draw the phase of an oscillation, which wanders by `wander` radians in a cycle."""
    steps = noise(rng, samples) * wander / math.sqrt(period * rate)
    return np.cumsum(steps + math.tau / (period * rate))


def _add_steady_line(rng: Random, series: Floats, hull: Hull, rate: float) -> None:
    """Add an oscillation of constant amplitude: a limit cycle of the steering or the fins, or a regular wave."""
    period = hull.period * between(rng, 0.4, 6.0)
    phase = steady_phase(rng, period, between(rng, 0.005, 0.5), series.shape[1], rate)
    strength = between(rng, 0.3, 20.0)
    for row in series if happens(rng, 0.3) else series[:1]:
        line = np.sin(phase + rng.uniform(0.0, math.tau))
        line += between(rng, 0.001, 0.2) * np.sin(rng.integers(2, 4) * phase)
        row += strength * row.std() * line


def _add_structural_vibration(rng: Random, series: Floats, hull: Hull, rate: float) -> None:
    """Add a lightly damped mode of the hull girder or of the sensor's mast, which all channels may feel."""
    samples = series.shape[1]
    r = fft.rfftfreq(2 * samples, 1.0 / rate) * hull.period / between(rng, 3.0, 20.0)
    response = r * r / (1.0 - r * r + 2j * between(rng, 0.005, 0.04) * r) / (1.0 + r**4)
    mode = fft.irfft(response * complex_noise(rng, r.size))[:samples]
    sizes = series.std(axis=1) * between(rng, 0.01, 1.0) * rng.lognormal(0.0, 1.0, 3)
    series += np.outer(sizes, mode / mode.std())


def _add_slow_sway(rng: Random, series: Floats, hull: Hull, rate: float) -> None:
    """Add the heel from slow sway on moorings, or from the surges of a towline."""
    samples = series.shape[1]
    f = fft.rfftfreq(2 * samples, 1.0 / rate)
    sway = narrow_band(rng, f, 1.0 / (hull.period * between(rng, 3.0, 15.0)), between(rng, 0.05, 0.4))
    series[0] += between(rng, 0.1, 3.0) * series[0].std() * sway[:samples]


def add_interference(rng: Random, series: Floats, hull: Hull, rate: float) -> None:
    """Add each kind of interference to a few records. `series` has rows of roll, pitch and heave."""
    for add in (_add_steady_line, _add_structural_vibration, _add_slow_sway):
        if happens(rng, 0.04):
            add(rng, series, hull, rate)
