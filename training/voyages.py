"""A random ship through days of changing weather, courses and speeds. It judges the pooling, and trains nothing."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastroll._core.types import Floats
from training import motions, sensors
from training.draws import Random, between, happens
from training.hulls import Hull, encounter_spectra, random_hull, random_speed
from training.waves import Waves, random_sea

HOUR = 3600
_WEATHER = (6.0, 36.0)  # hours in which one sea gives way to the next
_TURNS = 0.2  # the probability of a new course and speed, each hour
_QUICK_SHIP = 5.0  # seconds; a ship with a shorter period is logged at 2 Hz, and others at 1 Hz


def _hourly_seas(rng: Random) -> Iterator[Waves]:
    """Yield a sea for each hour, as one random sea fades into the next."""
    coming = random_sea(rng)
    while True:
        going, coming, hours = coming, random_sea(rng), round(between(rng, *_WEATHER))
        for hour in range(hours):
            new = math.sin(0.5 * math.pi * hour / hours) ** 4
            old = math.cos(0.5 * math.pi * hour / hours) ** 4
            yield Waves(
                np.append(going.f, coming.f),
                np.append(going.direction, coming.direction),
                np.append(old * going.variance, new * coming.variance),
            )


def _hours(rng: Random, hull: Hull, loading: Floats, rate: float) -> Iterator[Floats]:
    """Yield the true motions of each hour. `loading` is the factor on the period, by hour."""
    dynamics = motions.random_dynamics(np.random.default_rng(hull.seed))
    for hour, (factor, sea) in enumerate(zip(loading, _hourly_seas(rng), strict=False)):
        if hour == 0 or happens(rng, _TURNS):
            course, speed = rng.uniform(0.0, math.tau), random_speed(rng, hull)
        loaded = replace(hull, period=hull.period * factor)
        spectra = encounter_spectra(rng, loaded, sea, course, speed)
        factors = motions.cholesky_factors(rng, spectra)
        yield motions.motions(rng, loaded, dynamics, factors, round(HOUR * rate), rate)


def voyage(seed: int, index: int, loading: Floats) -> tuple[Floats, float, Floats]:
    """Return rows of roll, pitch and heave, their rate, and each hour's true period: the ship's times `loading`."""
    rng = np.random.default_rng([seed, index])
    hull = random_hull(rng)
    hull = replace(hull, period=min(hull.period, 40.0))  # with room for it to grow
    rate = 2.0 if hull.period < _QUICK_SHIP else 1.0
    series = sensors.mounted(rng, np.hstack(list(_hours(rng, hull, loading, rate))), hull, rate)
    noise = np.array([[math.radians(1.0)], [math.radians(1.0)], [1.0]]) * between(rng, 0.002, 0.03)
    return series + noise * rng.standard_normal(series.shape), rate, hull.period * loading
