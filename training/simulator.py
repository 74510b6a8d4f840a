"""One random record of a random ship, with its true period. Record i depends only on the seed and on i."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

from fastroll._core.types import Floats
from training import motions, sensors
from training.draws import Random, between, chance, ripple
from training.hulls import Hull, encounter_spectra, random_hull, random_speed
from training.waves import random_sea

_RATES = {0.5: 0.02, 1.0: 0.42, 2.0: 0.27, 4.0: 0.08, 5.0: 0.08, 10.0: 0.1, 20.0: 0.03}  # Hz, and how common
_MOST_SAMPLES = 24_000
_SHORTEST_PERIOD = 0.4  # seconds, of a model


@dataclass(frozen=True)
class Record:
    channels: Floats  # rows of roll, pitch and heave; NaN in gaps
    fs: float  # Hz
    period: float  # s; NaN if there is no ship in the record
    damping: float


def _duration(rng: Random) -> float:
    """Seconds at full scale."""
    low, high = [(600.0, 2400.0), (150.0, 5400.0), (5400.0, 21600.0)][rng.choice(3, p=[0.6, 0.36, 0.04])]
    return between(rng, low, high)


def _under_way(rng: Random, hull: Hull, samples: int, rate: float) -> Floats:
    """In one sea, which may grow or fall. One ship in six changes course and speed on the way."""
    sea = random_sea(rng)

    def leg() -> Floats:
        spectra = encounter_spectra(rng, hull, sea, rng.uniform(0.0, math.tau), random_speed(rng, hull))
        return motions.motions(rng, hull, spectra, samples, rate)

    series, t = leg(), np.arange(samples) / rate
    if chance(rng, 0.15):
        turned = 0.5 * np.pi * np.clip((t - rng.uniform(0.0, t[-1])) / between(rng, 30.0, 300.0), 0.0, 1.0)
        series = np.cos(turned) * series + np.sin(turned) * leg()
    if chance(rng, 0.25):
        series *= np.exp(rng.uniform(0.0, 0.5) * ripple(rng, t, between(rng, 300.0, 3000.0)))
    return series


def _without_a_ship(rng: Random, samples: int, rate: float) -> Floats:
    """Noise or slow heel, through up to two first-order filters: a spectrum with no resonance."""
    x = rng.standard_normal(2 * samples)
    for _ in range(rng.integers(3)):
        x = signal.lfilter([1.0], [1.0, -math.exp(-between(rng, 0.002, 1.0) / rate)], x)
    return np.asarray(0.02 * x[samples:] / x[samples:].std())


def _spoil_witnesses(rng: Random, series: Floats, hull: Hull, rate: float) -> None:
    """Witnesses that the screen may let through: of another day or ship, of drift, or mostly of roll."""
    rows, way = [[1], [2], [1, 2]][rng.integers(3)], rng.random()
    if way < 0.7:
        other = hull if chance(rng, 0.3) else random_hull(rng)
        series[rows] = _under_way(rng, other, series.shape[1], rate)[rows]
    elif way < 0.85:
        series[rows] = [_without_a_ship(rng, series.shape[1], rate) for _ in rows]
    else:
        series[rows] = np.roll(series[0], rng.integers(3))


def _true_motions(rng: Random, hull: Hull, samples: int, rate: float) -> tuple[Floats, bool]:
    """And whether the roll is a ship's."""
    kind = rng.random()
    if kind < 0.015:
        return motions.line_motions(rng, hull, between(rng, 0.6, 1.7) / hull.period, samples, rate), True
    series = _under_way(rng, hull, samples, rate)
    if kind < 0.03:
        series *= between(rng, 1e-4, 0.005) / (series[0].std() + 1e-4)
        series[0] += motions.free_decays(rng, hull, samples, rate)
    series = sensors.mounted(rng, series, hull, rate)
    if kind > 0.97:
        series[0] = _without_a_ship(rng, samples, rate)
    if chance(rng, 0.09):
        _spoil_witnesses(rng, series, hull, rate)
    return series, kind <= 0.97


def simulate(seed: int, index: int) -> Record:
    rng = np.random.default_rng([seed, index])
    hull, duration = random_hull(rng), _duration(rng)
    fs = float(rng.choice(list(_RATES), p=list(_RATES.values())))
    while fs * hull.period < 3.0 and chance(rng, 0.9):  # most people log fast enough for their boat
        fs *= 2.0
    fs = min(fs, max(_MOST_SAMPLES / duration, 1.0))
    # A slow logger may take every n-th sample with no filter, which folds quicker motion down.
    stride = math.ceil(2.0 / fs) if chance(rng, 0.5) or fs * hull.period < 2.5 else 1
    samples, rate = round(duration * fs) * stride, fs * stride

    series, has_ship = _true_motions(rng, hull, samples, rate)
    channels, fs = sensors.logged(rng, sensors.sensed(rng, series, rate)[:, ::stride], fs)
    # By Froude's law a model is the ship with a quicker clock.
    quicker = between(rng, 1.5, 11.0) if chance(rng, 0.22) else between(rng, 0.9, 1.1)
    quicker = min(quicker, hull.period / _SHORTEST_PERIOD)
    period = hull.period / quicker if has_ship else math.nan
    return Record(np.ascontiguousarray(channels), fs * quicker, period, hull.damping)
