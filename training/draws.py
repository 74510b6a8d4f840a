"""Random draws that the simulator's parts share."""

import math

import numpy as np

from fastroll._core.types import Floats

Random = np.random.Generator


def between(rng: Random, low: float, high: float) -> float:
    """Evenly in the logarithm."""
    return float(low * (high / low) ** rng.random())


def chance(rng: Random, probability: float) -> bool:
    return bool(rng.random() < probability)


def ripple(rng: Random, x: Floats, scale: float) -> Floats:
    """A smooth random curve of about unit variance, which forgets itself over `scale` in `x`."""
    places = (x - x.min()) / scale + rng.random()
    knots = rng.standard_normal(math.ceil(places.max()) + 2)
    left = places.astype(np.int64)
    share = places - left
    share = share * share * (3.0 - 2.0 * share)
    return np.asarray(1.15 * (knots[left] + share * (knots[left + 1] - knots[left])))
