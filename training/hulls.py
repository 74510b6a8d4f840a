"""Random ships: a box with random constants, and its roll moment, pitch and heave in a sea.

None of these is a real hull. The aim is that every real hull resembles some of them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from fastroll._core.physics import GRAVITY
from fastroll._core.types import Complexes, Floats
from fastroll.seas._hull import box_averages
from training.draws import Random, between, happens, ripple
from training.waves import Waves

LONGEST_PERIOD = 50.0  # seconds
_STEP = 0.015  # in log frequency, of the grid on which encounter spectra are gathered
ENCOUNTER = 0.004 * np.exp(_STEP * np.arange(440))  # Hz, up to 2.9
_SPARSE_CELLS = 240  # of that grid, up to 0.15 Hz, which may get too few wave components


@dataclass(frozen=True)
class Hull:
    """A ship's dimensions and loading."""

    length: float  # m
    beam: float  # m
    draught: float  # m
    period: float  # s: the undamped natural roll period, which the network is to find
    damping: float  # fraction of critical
    seed: int  # of the constants in its responses, which stay the same on a new course
    is_catamaran: bool = False


def random_loading(rng: Random, hull: Hull) -> Hull:
    """Return the same hull with a new period and damping. Neither changes the waves' moment, pitch or heave."""
    stiffest, tenderest = (0.7, 1.2) if hull.is_catamaran else (1.2, 5.5)
    period = min(math.sqrt(hull.beam) * between(rng, stiffest, tenderest), LONGEST_PERIOD)
    kind = rng.random()
    if hull.is_catamaran:
        damping = between(rng, 0.05, 0.25)
    elif kind < 0.04:
        damping = between(rng, 0.005, 0.015)
    elif kind < 0.1:
        damping = between(rng, 0.15, 0.35)
    else:
        damping = between(rng, 0.015, 0.17)
    return replace(hull, period=period, damping=damping)


def random_catamaran(rng: Random) -> Hull:
    """Draw a catamaran, which is wide, shallow and stiff."""
    length = between(rng, 15.0, 120.0)
    beam = length / rng.uniform(2.5, 4.0)
    draught = beam / rng.uniform(6.0, 10.0)
    return random_loading(
        rng, Hull(length, beam, draught, math.nan, math.nan, int(rng.integers(1 << 62)), True)
    )


def random_hull(rng: Random) -> Hull:
    """Draw a ship of any size from a launch to a container ship."""
    if happens(rng, 0.02):
        return random_catamaran(rng)
    length = between(rng, 8.0, 400.0) if happens(rng, 0.5) else between(rng, 25.0, 350.0)
    beam = length / (rng.uniform(0.7, 1.3) * (1.2 + 0.95 * math.log(length)))
    draught = beam / rng.uniform(2.2, 5.5)
    return random_loading(rng, Hull(length, beam, draught, math.nan, math.nan, int(rng.integers(1 << 62))))


def random_speed(rng: Random, hull: Hull) -> float:
    """Draw a speed in m/s: at rest, or up to a Froude number of 0.32."""
    return 0.0 if happens(rng, 0.25) else min(rng.uniform(0.0, 0.32) * math.sqrt(GRAVITY * hull.length), 13.0)


def _along_the_hull(rng: Random, x: Floats) -> tuple[Floats, Floats]:
    """Return a wave's mean along the hull and its first moment, for x = k·L·cos(heading) / 2.

    Both are 1 and x for a long wave. They lie between a box's, which has sharp nulls, and a fine hull's.
    """
    x = x * rng.uniform(0.6, 1.0) + 1e-4
    box_mean, box_moment = box_averages(x)
    boxiness = rng.random()
    fade = 1.0 / (1.0 + (x / rng.uniform(1.5, 2.5)) ** 2) ** rng.uniform(0.9, 1.6)
    mean = boxiness * box_mean + (1.0 - boxiness) * fade
    moment = boxiness * box_moment + (1.0 - boxiness) * x * fade
    return mean, moment


def _oscillator(met: Floats, frequency: float, damping: float) -> Complexes:
    """Return the complex gain of a linear oscillator at the encounter frequencies `met`."""
    r = met / frequency
    return np.asarray(1.0 / (1.0 - r * r + 2j * damping * r))


def _quirks(rng: Random, log_k: Floats, ahead: Floats) -> Complexes:
    """Draw a smooth gain and phase against wave number and heading, for all that a box leaves out."""
    x = log_k + rng.uniform(-0.7, 0.7) * ahead
    gain = rng.uniform(0.0, 0.45) * ripple(rng, x, between(rng, 0.25, 1.5))
    phase = rng.uniform(0.0, 1.0) * ripple(rng, x, between(rng, 0.4, 2.0))
    return np.asarray(np.exp(gain) * (np.cos(phase) + 1j * np.sin(phase)))


def _responses(hull: Hull, f: Floats, heading: Floats, met: Floats) -> Complexes:
    """Return the RAOs of the roll moment (as an effective wave slope), pitch and heave, in rad/m and m/m."""
    rng = np.random.default_rng(hull.seed)
    k, ahead, across = (math.tau * f) ** 2 / GRAVITY, np.cos(heading), np.sin(heading)
    log_k = np.log(k)
    mean, first_moment = _along_the_hull(rng, 0.5 * hull.length * k * ahead)

    moment: Complexes = 1j * k * across
    if not happens(rng, 0.12):  # the rest feel the bare slope, as the simplest theories have it
        depth = k * hull.draught * rng.uniform(0.2, 1.3) + (k * hull.beam * rng.uniform(0.0, 0.2)) ** 2
        slow_fade = between(rng, 0.003, 0.3) / (1.0 + 0.3 * k * hull.beam)
        moment *= (np.exp(-depth) + slow_fade) * (mean + 1j * rng.normal(0.0, 0.25) * first_moment)
        moment *= rng.uniform(0.4, 1.1) * _quirks(rng, log_k, ahead)
        if happens(rng, 0.35):  # the moment from sway opposes the slope's, and cancels it at one wave length
            null = k * hull.beam / between(rng, 0.3, 5.0)
            moment *= (1.0 - null * np.exp(1j * rng.normal(0.0, 0.5))) / np.sqrt(1.0 + null * null)

    lift = np.exp(-k * hull.draught * rng.uniform(0.5, 1.6)) + between(rng, 0.001, 0.1) / (
        1.0 + k * hull.beam
    )
    lift = lift / (1.0 + (k * hull.beam * across * rng.uniform(0.0, 0.4)) ** 2)
    bounce = math.sqrt(GRAVITY / (hull.draught * rng.uniform(1.3, 3.0))) / math.tau
    heave = (mean + 1j * rng.normal(0.0, 0.1) * first_moment) * lift * _quirks(rng, log_k, ahead)
    heave *= _oscillator(met, bounce, rng.uniform(0.08, 0.4))
    pitch = 2j / hull.length * first_moment * lift * _quirks(rng, log_k, ahead)
    pitch += rng.normal(0.0, 0.15) * k * heave  # bow and stern differ
    pitch *= _oscillator(met, bounce * rng.uniform(0.85, 1.3), rng.uniform(0.1, 0.45))
    return np.array([moment, pitch, heave])


def encounter_spectra(rng: Random, hull: Hull, waves: Waves, course: float, speed: float) -> Complexes:
    """Draw the 3 by 3 cross-spectral densities of moment, pitch and heave at each ENCOUNTER frequency."""
    heading = waves.direction - course  # 0 is a following sea
    met = waves.f - math.tau * waves.f**2 * speed / GRAVITY * np.cos(heading)
    responses = _responses(hull, waves.f, heading, met) * np.sqrt(waves.variance)
    responses = np.where(met < 0.0, responses.conj(), responses)  # waves that the ship overtakes
    if happens(rng, 0.2):  # as tables of responses end
        responses *= np.maximum(waves.f < between(rng, 0.25, 0.8), 1e-3)

    places = np.log(np.maximum(abs(met), 1e-6) / ENCOUNTER[0]) / _STEP
    cells = np.rint(places).clip(0, ENCOUNTER.size - 1).astype(np.int64)
    matrices = np.empty((ENCOUNTER.size, 3, 3), np.complex128)
    for i in range(3):
        for j in range(i + 1):
            products = responses[i] * responses[j].conj()
            real, imaginary = (np.bincount(cells, p, ENCOUNTER.size) for p in (products.real, products.imag))
            matrices[:, i, j], matrices[:, j, i] = real + 1j * imaginary, real - 1j * imaginary
    matrices[[0, -1]] = 0.0
    # Speed and heading wander, and few components fall at the lowest frequencies.
    blur = between(rng, 1.0, 3.5) if speed else 0.8
    parts = matrices.view(np.float64)
    blurred = ndimage.gaussian_filter1d(parts, blur, axis=0)
    if speed:
        coarse = ndimage.gaussian_filter1d(parts[:_SPARSE_CELLS], 12.0, axis=0, mode="constant")
        sparse = 1.0 / (1.0 + (ENCOUNTER[:_SPARSE_CELLS, None, None] / 0.025) ** 6)
        blurred[:_SPARSE_CELLS] += sparse * (coarse - blurred[:_SPARSE_CELLS])
    smooth = blurred.view(np.complex128)
    return np.asarray(smooth / (_STEP * ENCOUNTER[:, None, None]))
