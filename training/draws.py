"""Random draws that the parts of the simulator share."""

import math

import numpy as np

from fastroll._core.types import Complexes, Floats
from fastroll_kernels.simulation.random_normals import fill_normal
from fastroll_kernels.support.jit import always_compiled, kernel

Random = np.random.Generator

_NORMALS_AT_A_TIME = 32


def between(rng: Random, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform between those of `low` and `high`."""
    return float(low * (high / low) ** rng.random())


def happens(rng: Random, probability: float) -> bool:
    """Return True with the given probability."""
    return bool(rng.random() < probability)


def sign(rng: Random) -> float:
    """Draw +1 or -1."""
    return 1.0 if happens(rng, 0.5) else -1.0


def noise(rng: Random, *shape: int) -> Floats:
    """Draw standard Gaussian noise, with fastroll's generator, which is several times faster than NumPy's."""
    count = math.prod(shape)
    values = np.empty(count + -count % _NORMALS_AT_A_TIME)
    always_compiled(fill_normal)(np.uint64(rng.bit_generator.random_raw()), 0, 0, values)
    return values[:count].reshape(shape)


def complex_noise(rng: Random, *shape: int) -> Complexes:
    """Draw complex Gaussian noise of unit variance."""
    return np.asarray(noise(rng, *shape, 2).view(np.complex128)[..., 0] * math.sqrt(0.5))


@kernel
def _interpolate_smoothly(places: Floats, knots: Floats) -> None:
    """Replace each place by the value there of a smooth curve through the knots."""
    for i in range(places.size):
        left = int(places[i])
        share = places[i] - left
        places[i] = knots[left] + share * share * (3.0 - 2.0 * share) * (knots[left + 1] - knots[left])


def ripple(rng: Random, x: Floats, scale: float) -> Floats:
    """Draw a smooth curve of about unit variance, whose correlation length in `x` is `scale`."""
    values: Floats = (x - x.min()) / scale + rng.random()
    knots = 1.15 * rng.standard_normal(math.ceil(values.max()) + 2)
    always_compiled(_interpolate_smoothly)(values, knots)
    return values
