"""What a motion sensor and its logger make of the true motions. Rows are roll, pitch and heave."""

import math

import numpy as np
from scipy import signal

from fastroll._core.types import Floats
from training.draws import Random, between, chance
from training.hulls import Hull


def mounted(rng: Random, motions: Floats, hull: Hull, rate: float) -> Floats:
    """Away from the ship's centre and a little askew, so that roll leaks into both witnesses."""
    roll, pitch, heave = motions
    if chance(rng, 0.85):
        sideways = hull.beam * between(rng, 0.003, 0.5) * rng.choice([-1.0, 1.0])
        heave = heave + sideways * roll - rng.uniform(-0.4, 0.4) * hull.length * rng.random() * pitch
        askew = between(rng, 0.001, 0.1) * rng.choice([-1.0, 1.0])
        roll, pitch = roll - askew * pitch, pitch + askew * roll
    if chance(rng, 0.1):  # a tilt sensor takes the acceleration of its place for an angle
        lever = rng.uniform(0.0, 0.3) * (hull.period / math.tau) ** 2
        roll = roll - lever * rate**2 * np.diff(roll, 2, prepend=roll[0], append=roll[-1])
    if chance(rng, 0.75):  # heave is integrated twice, through a high-pass filter
        pole = math.exp(-math.tau * between(rng, 0.005, 0.05) / rate)
        for _ in range(rng.integers(2, 5)):
            heave = signal.lfilter([1.0, -1.0], [1.0, -pole], heave - heave[0])
    return np.array([roll, pitch, heave])


def _derivative(x: Floats, order: int, rate: float) -> Floats:
    for _ in range(order):
        x = np.gradient(x) * rate
    return x


def sensed(rng: Random, motions: Floats, rate: float) -> Floats:
    """As an angle, a rate or an acceleration, with the sensor's drift and the engine's vibration."""
    gyros = int(rng.choice(3, p=[0.9, 0.08, 0.02]))
    orders = (gyros, gyros, int(rng.choice(3, p=[0.8, 0.03, 0.17])))
    out = np.array([_derivative(x, order, rate) for x, order in zip(motions, orders, strict=True)])
    samples, sizes = out.shape[1], out.std(axis=1)
    for row, size in zip(out, sizes, strict=True):
        if chance(rng, 0.4):
            drift = np.cumsum(rng.standard_normal(samples))
            row += drift * (size * between(rng, 0.01, 3.0) / drift.std())
    if chance(rng, 0.1):
        wander = between(rng, 1e-3, 0.3) * np.cumsum(rng.standard_normal(samples)) / math.sqrt(rate)
        phase = math.tau * between(rng, 0.7, 30.0) * np.arange(samples) / rate + wander
        out += np.outer(sizes * between(rng, 0.003, 0.5) * rng.lognormal(0.0, 0.7, 3), np.sin(phase))
    return out


def _resampled(rng: Random, x: Floats, factor: int) -> Floats:
    """As a logger that is quicker than its sensor holds, joins or filters the samples."""
    way = rng.integers(3)
    if way == 0:
        return np.repeat(x, factor, axis=1)
    if way == 1:
        return np.array(
            [np.interp(np.arange(row.size * factor) / factor, np.arange(row.size), row) for row in x]
        )
    return np.asarray(signal.resample_poly(x, factor, 1, axis=1))


def _with_gaps(rng: Random, x: Floats) -> Floats:
    samples = x.shape[1]
    rows = slice(None) if chance(rng, 0.8) else slice(1, 3)
    if chance(rng, 0.5):
        x[rows, rng.random(samples) < between(rng, 0.001, 0.1)] = np.nan
    if chance(rng, 0.7):
        count = round(between(rng, 1.0, 30.0))
        for start in rng.integers(samples, size=count):
            x[rows, start : start + round(between(rng, 0.02, 0.5) * samples / count)] = np.nan
    return x


def logged(rng: Random, x: Floats, fs: float) -> tuple[Floats, float]:
    """With noise, a filter, rounding and gaps. Returns the rate too, as the logger may raise it."""
    sizes = x.std(axis=1, keepdims=True)
    if chance(rng, 0.9):
        by_motion = sizes * between(rng, 0.001, 0.3)
        fixed = np.array([[math.radians(1.0)], [math.radians(1.0)], [1.0]]) * between(rng, 0.001, 0.05)
        level = (by_motion if chance(rng, 0.4) else fixed) * rng.lognormal(0.0, 0.4, (3, 1))
        x = x + level * rng.standard_normal(x.shape)
    if chance(rng, 0.2):
        cutoff = min(between(rng, 0.3, 3.0), 0.45 * fs)
        x = signal.lfilter(*signal.butter(rng.integers(1, 5), cutoff, fs=fs), x - x[:, :1])
    if chance(rng, 0.15):
        step = sizes * between(rng, 0.005, 0.6) + 1e-30
        x = np.round(x / step) * step
    if fs <= 2.0 and x.shape[1] < 5000 and chance(rng, 0.08):
        factor = int(rng.choice([2, 4, 5, 10]))
        x, fs = _resampled(rng, x, factor), fs * factor
    if chance(rng, 0.12):
        x = _with_gaps(rng, x)
    return x, fs
