"""Random seas of one to four wave systems, as a list of components with a frequency and a direction."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from fastroll._core.physics import GRAVITY
from fastroll._core.types import Floats
from training.draws import Random, between, happens, ripple

_GOLDEN = 0.5 * (math.sqrt(5.0) - 1.0)
_COMPONENTS = 1500  # of a wind sea; a swell has a third as many
# Normal deviates in the order of the golden ratio, so that any few neighbouring frequencies span the spread.
_DEVIATES = special.ndtri((0.5 + _GOLDEN * np.arange(_COMPONENTS)) % 1.0).clip(-3.0, 3.0)


@dataclass(frozen=True)
class Waves:
    """The components of a sea. Each field has one value for each component."""

    f: Floats  # Hz
    direction: Floats  # radians; the direction of travel
    variance: Floats  # m²


def _system(
    rng: Random, f: Floats, density: Floats, height: float, direction: float, spread: Floats
) -> Waves:
    """Return one wave system, made irregular: real spectra are lumpy, and their direction veers with frequency."""
    log_f = np.log(f)
    lumps = rng.uniform(0.0, 0.5) * ripple(rng, log_f, between(rng, 0.04, 0.3))
    variance = density * f * np.exp(lumps)
    veer = rng.uniform(0.0, 0.4) * ripple(rng, log_f, between(rng, 0.1, 0.8))
    directions = direction + veer + spread * _DEVIATES[: f.size]
    return Waves(f, directions, variance * ((height / 4.0) ** 2 / variance.sum()))


def _jonswap(x: Floats, gamma: float, tail: float) -> Floats:
    """Return the JONSWAP shape at the frequencies `x`, which are relative to the peak."""
    boost = np.exp(-0.5 * ((x - 1.0) / np.where(x < 1.0, 0.07, 0.09)) ** 2)
    return np.asarray(np.exp(boost * math.log(gamma) - tail * (np.log(x) + 0.25 / x**4)))


def _wind_sea(rng: Random, direction: float, long_crested: bool) -> Waves:
    """Draw a wind sea with a JONSWAP spectrum."""
    period = between(rng, 2.5, 15.0) if happens(rng, 0.5) else rng.uniform(4.0, 12.0)
    height = min(between(rng, 0.006, 0.05) * GRAVITY * period**2 / math.tau, 10.0)  # by its steepness
    x = np.exp(np.linspace(math.log(0.5), math.log(max(4.0, 0.9 * period)), _COMPONENTS))
    gamma = 1.0 if happens(rng, 0.3) else between(rng, 1.0, 6.0)
    density = _jonswap(x, gamma, rng.uniform(3.7, 5.5))
    # The spread is least at the peak.
    spread = rng.uniform(0.25, 0.8) * (1.0 + rng.uniform(0.0, 1.0) * np.minimum(abs(np.log(x)), 1.0))
    return _system(rng, x / period, density, height, direction, 0.0 * x if long_crested else spread)


def _swell(rng: Random, direction: float, long_crested: bool) -> Waves:
    """Draw a swell, with a JONSWAP or a Gaussian spectrum."""
    period = rng.uniform(5.0, 19.0)
    height = min(between(rng, 0.1, 4.0), 0.03 * GRAVITY * period**2 / math.tau)
    if happens(rng, 0.35):
        x = np.exp(np.linspace(math.log(0.55), math.log(3.0), _COMPONENTS // 2))
        density = _jonswap(x, between(rng, 1.0, 10.0), rng.uniform(5.0, 10.0))
    else:
        deviates = np.linspace(-5.0, 5.0, _COMPONENTS // 3)
        width = between(rng, 0.02, 0.25) * np.where(deviates < 0.0, 1.0, rng.uniform(1.0, 1.6))
        x = np.exp(np.minimum(deviates * width, 1.5))
        density = np.exp(-0.5 * deviates**2) * width
    spread = 0.0 if long_crested else between(rng, 0.1, 0.8)
    return _system(rng, x / period, density, height, direction, np.full(x.size, spread))


def random_sea(rng: Random) -> Waves:
    """Draw a sea: usually a wind sea with swells, and sometimes a long-crested sea or a swell alone."""
    long_crested = happens(rng, 0.08)
    swells = int(rng.choice(3, p=[0.7, 0.3, 0.0] if long_crested else [0.3, 0.45, 0.25]))
    wind_seas = int(rng.choice(3, p=[0.1, 0.76, 0.14] if swells else [0.0, 0.85, 0.15]))
    common = rng.uniform(0.0, math.tau)
    aligned = long_crested or happens(rng, 0.15)
    systems = [
        make(rng, common if aligned else rng.uniform(0.0, math.tau), long_crested)
        for make in [_wind_sea] * wind_seas + [_swell] * swells
    ]
    return Waves(
        np.concatenate([system.f for system in systems]),
        np.concatenate([system.direction for system in systems]),
        np.concatenate([system.variance for system in systems]),
    )
