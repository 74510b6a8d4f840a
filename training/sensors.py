"""How a motion sensor and its logger distort the true motions. Arrays have rows of roll, pitch and heave."""

import math

import numpy as np
from scipy import signal

from fastroll._core.types import Floats
from training.draws import Random, between, happens, noise, sign
from training.hulls import Hull


def mounted(rng: Random, motions: Floats, hull: Hull, rate: float) -> Floats:
    """Return the motions at a sensor that is off-centre and a little askew, so that roll leaks into pitch and heave."""
    roll, pitch, heave = motions
    if happens(rng, 0.85):
        sideways = hull.beam * between(rng, 0.003, 0.5) * sign(rng)
        heave = heave + sideways * roll - rng.uniform(-0.4, 0.4) * hull.length * rng.random() * pitch
        askew = between(rng, 0.001, 0.1) * sign(rng)
        roll, pitch = roll - askew * pitch, pitch + askew * roll
    if happens(rng, 0.1):  # a tilt sensor takes the acceleration of its place for an angle
        lever = rng.uniform(0.0, 0.3) * (hull.period / math.tau) ** 2
        roll = roll - lever * rate**2 * np.diff(roll, 2, prepend=roll[0], append=roll[-1])
    if happens(rng, 0.75):  # heave is integrated twice, through a high-pass filter
        pole = math.exp(-math.tau * between(rng, 0.005, 0.05) / rate)
        for _ in range(rng.integers(2, 5)):
            heave = signal.lfilter([1.0, -1.0], [1.0, -pole], heave - heave[0])
    return np.array([roll, pitch, heave])


def _derivative(x: Floats, order: int, rate: float) -> Floats:
    """Differentiate a record `order` times."""
    for _ in range(order):
        x = np.gradient(x) * rate
    return x


def sensed(rng: Random, motions: Floats, rate: float) -> Floats:
    """Return each motion as a position, a rate or an acceleration, with the sensor's drift and engine vibration."""
    gyros = int(rng.choice(3, p=[0.9, 0.08, 0.02]))
    orders = (gyros, gyros, int(rng.choice(3, p=[0.8, 0.03, 0.17])))
    out = np.array([_derivative(x, order, rate) for x, order in zip(motions, orders, strict=True)])
    samples = out.shape[1]
    sizes = out.std(axis=1)
    for row, size in zip(out, sizes, strict=True):
        if happens(rng, 0.4):
            drift = np.cumsum(noise(rng, samples))
            row += drift * (size * between(rng, 0.01, 3.0) / drift.std())
    if happens(rng, 0.1):
        wander = between(rng, 1e-3, 0.3) * np.cumsum(noise(rng, samples)) / math.sqrt(rate)
        phase = math.tau * between(rng, 0.7, 30.0) * np.arange(samples) / rate + wander
        out += np.outer(sizes * between(rng, 0.003, 0.5) * rng.lognormal(0.0, 0.7, 3), np.sin(phase))
    return out


def _resampled(rng: Random, x: Floats, factor: int) -> Floats:
    """Raise the rate as a logger that is quicker than its sensor does: by holding, interpolating or filtering."""
    way = rng.integers(3)
    if way == 0:
        return np.repeat(x, factor, axis=1)
    if way == 1:
        return np.array(
            [np.interp(np.arange(row.size * factor) / factor, np.arange(row.size), row) for row in x]
        )
    return np.asarray(signal.resample_poly(x, factor, 1, axis=1))


def _with_gaps(rng: Random, x: Floats) -> Floats:
    """Put scattered gaps, long gaps or both into a record."""
    samples = x.shape[1]
    rows = slice(None) if happens(rng, 0.8) else slice(1, 3)
    if happens(rng, 0.5):
        x[rows, rng.random(samples) < between(rng, 0.001, 0.1)] = np.nan
    if happens(rng, 0.7):
        count = round(between(rng, 1.0, 30.0))
        for start in rng.integers(samples, size=count):
            x[rows, start : start + round(between(rng, 0.02, 0.5) * samples / count)] = np.nan
    return x


def logged(rng: Random, x: Floats, fs: float) -> tuple[Floats, float]:
    """Add noise, a filter, rounding and gaps. Return the record and its rate, which the logger may raise."""
    sizes = x.std(axis=1, keepdims=True)
    if happens(rng, 0.9):
        by_motion = sizes * between(rng, 0.001, 0.3)
        fixed = np.array([[math.radians(1.0)], [math.radians(1.0)], [1.0]]) * between(rng, 0.001, 0.05)
        level = (by_motion if happens(rng, 0.4) else fixed) * rng.lognormal(0.0, 0.4, (3, 1))
        x = x + level * noise(rng, *x.shape)
    if happens(rng, 0.2):
        cutoff = min(between(rng, 0.3, 3.0), 0.45 * fs)
        x = signal.lfilter(*signal.butter(rng.integers(1, 5), cutoff, fs=fs), x - x[:, :1])
    if happens(rng, 0.15):
        step = sizes * between(rng, 0.005, 0.6) + 1e-30
        x = np.round(x / step) * step
    if fs <= 2.0 and x.shape[1] < 3000 and happens(rng, 0.08):
        factor = int(rng.choice([2, 4, 5, 10]))
        x, fs = _resampled(rng, x, factor), fs * factor
    if happens(rng, 0.12):
        x = _with_gaps(rng, x)
    return x, fs
