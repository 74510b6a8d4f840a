"""A ship's true roll, pitch and heave against time, on one course."""

import math

import numpy as np
from scipy import fft

from fastroll._core.types import Complexes, Floats
from fastroll_kernels.simulation.oscillator import Equation, step_nonlinear
from training.draws import Random, between, chance, ripple
from training.hulls import ENCOUNTER, Hull

_SPARE = 1.3  # a record is cut from a longer one, so that its ends are unrelated and leakage is true
_STEPS_A_CYCLE = 20  # Runge-Kutta then errs by 1e-4 in the period
_RMS_STEPPED = 3.0  # degrees, to which a nonlinear ship's roll is scaled while it is stepped


def _noise(rng: Random, *shape: int) -> Complexes:
    """Complex, of unit variance."""
    return np.asarray(rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0] * math.sqrt(0.5))


def _wave_forcing(rng: Random, spectra: Complexes, f: Floats) -> Complexes:
    """Random transforms of moment, pitch and heave whose mean products are `spectra`.

    Real channels are less coherent than a linear ship's in a known sea, so a share of each is its own.
    """
    own = np.diagonal(spectra, axis1=1, axis2=2).real
    shared = max(rng.uniform(-0.15, 1.0), 0.0) if chance(rng, 0.5) else 0.9999
    diagonal = (1.0 - shared) * own + 1e-14 * own.max(axis=0) + 1e-200
    roots = np.linalg.cholesky(shared * spectra + diagonal[:, :, None] * np.eye(3))
    inside = slice(*np.searchsorted(f, ENCOUNTER[[0, -1]]))
    nearest = np.rint(np.log(f[inside] / ENCOUNTER[0]) / math.log(ENCOUNTER[1] / ENCOUNTER[0]))
    out = np.zeros((3, f.size), np.complex128)
    out[:, inside] = np.einsum("kij,kj->ik", roots[nearest.astype(np.int64)], _noise(rng, nearest.size, 3))
    return out


def _gusts_and_steering(rng: Random, f: Floats, hull: Hull) -> Floats:
    """The density, rad²/Hz, of the heeling moments that do not come from waves. No witness shows them."""
    if chance(rng, 0.12):
        return np.zeros(f.size)
    slope = rng.uniform(0.0, 1.0) if chance(rng, 0.2) else rng.uniform(1.2, 3.0)
    density = (1.0 + f / between(rng, 0.003, 0.05)) ** -slope
    log_f = np.log(f + 1e-3)
    density *= np.exp(rng.uniform(0.0, 0.4) * ripple(rng, log_f, 0.6))
    if chance(rng, 0.2):  # an autopilot hunts
        hunting = np.exp(-0.5 * ((log_f + math.log(hull.period * between(rng, 2.5, 12.0))) / 0.25) ** 2)
        density *= 1.0 + between(rng, 1.0, 20.0) * hunting
    rms = math.radians(between(rng, 0.005, 1.5))
    return np.asarray(density * rms**2 / (density.sum() * f[1]))


def _roll_response(rng: Random, f: Floats, hull: Hull) -> Complexes:
    r = f * hull.period
    # Wave-making damps more at higher frequencies.
    stiffness = 1.0 - r * r + 2j * hull.damping * r * np.clip(r, 0.3, 3.0) ** rng.uniform(0.0, 1.0)
    if chance(rng, 0.05):  # active fins oppose the rate, a little late
        stiffness += 2j * between(rng, 0.05, 0.3) * r / (1.0 + 1j * r * rng.uniform(0.0, 0.2))
    elif chance(rng, 0.015):  # a passive tank splits the resonance in two
        tuned = r / rng.uniform(0.9, 1.25)
        stiffness -= (
            between(rng, 0.03, 0.25) * tuned**2 / (1.0 - tuned**2 + 2j * rng.uniform(0.1, 0.35) * tuned)
        )
    if chance(rng, 0.015):  # a simulator that has a table of gains and no phases
        stiffness = abs(stiffness) + 0j
    return np.asarray(1.0 / stiffness)


def _nonlinear_roll(rng: Random, moment: Complexes, linear: Floats, rate: float, hull: Hull) -> Floats:
    """With bilge keels, whose damping is quadratic, and a GZ curve that bends enough to move the period by 1%."""
    stride = math.ceil(_STEPS_A_CYCLE / (hull.period * rate))
    scale = _RMS_STEPPED / (linear.std() + 1e-30)
    halves = fft.irfft(moment, 2 * stride * linear.size) * (2 * stride * scale)
    halves = np.append(halves, halves[0])  # the last step ends where the cycle begins again
    angle, linear_share = math.tau / (hull.period * rate * stride), rng.uniform(0.1, 0.7)
    quadratic = (1.0 - linear_share) * hull.damping / (math.sqrt(8.0 / math.pi) * _RMS_STEPPED)
    cubic = rng.normal(0.0, 0.005) / _RMS_STEPPED**2 / 3.0
    out = np.empty((1, linear.size))
    equation = Equation(angle**2, linear_share * hull.damping * angle, quadratic, cubic)
    step_nonlinear(halves[:, None], equation, 0, stride, out)
    return np.asarray(out[0] / scale) if np.isfinite(out).all() else linear


def forcing(
    rng: Random, hull: Hull, spectra: Complexes, samples: int, rate: float
) -> tuple[Floats, Complexes]:
    """Return frequencies, and the transforms of the heeling moment, pitch and heave for rather more samples."""
    size = 2 * fft.next_fast_len(int(0.5 * _SPARE * samples) + 1, real=True)
    f = fft.rfftfreq(size, 1.0 / rate)
    transforms = _wave_forcing(rng, spectra, f)
    if chance(rng, 0.03):  # a moment with no shape at all, as textbooks have it
        transforms[0] = 0.01 * _noise(rng, f.size)
    transforms[0] += np.sqrt(_gusts_and_steering(rng, f, hull)) * _noise(rng, f.size)
    return f, transforms * math.sqrt(0.5 * size * rate)


def motions(
    rng: Random, hull: Hull, spectra: Complexes, samples: int, rate: float, gear: Random | None = None
) -> Floats:
    """Rows of roll and pitch, rad, and heave, m, at `rate` Hz, from `encounter_spectra`.

    `gear` draws the ship's fins or tank, which must stay the same through a voyage.
    """
    f, transforms = forcing(rng, hull, spectra, samples, rate)
    moment = transforms[0].copy()
    transforms[0] *= _roll_response(gear or rng, f, hull)
    series = fft.irfft(transforms)
    if chance(rng, 0.2):
        series[0] = _nonlinear_roll(rng, moment, series[0], rate, hull)
    return np.asarray(series[:, -samples:])


def line_motions(rng: Random, hull: Hull, frequency: float, samples: int, rate: float) -> Floats:
    """As `motions`, in a tank's regular waves: a line and its harmonics, and what is left of the start."""
    t = np.arange(samples) / rate
    sizes = between(rng, 1e-4, 0.1) ** np.arange(3) * (np.arange(1, 4) * frequency < 0.5 * rate)
    lines = np.exp(1j * math.tau * frequency * np.outer(np.arange(1, 4), t))
    series = 0.05 * (sizes * _noise(rng, 3, 3) @ lines).real
    omega = math.tau / hull.period
    series[0] += between(rng, 1e-6, 0.05) * np.exp(-hull.damping * omega * t) * np.cos(omega * t)
    return np.asarray(series)


def free_decays(rng: Random, hull: Hull, samples: int, rate: float) -> Floats:
    """Roll, rad, as in a rolling test at the quay: a few pushes, each left to die away."""
    t, omega = np.arange(samples) / rate, math.tau / hull.period
    roll = np.zeros(samples)
    for start in rng.uniform(0.0, 0.8 * t[-1], rng.integers(1, 6)):
        since = np.maximum(t - start, 0.0)
        swing = np.sin(omega * math.sqrt(1.0 - hull.damping**2) * since)
        roll += between(rng, 0.02, 0.12) * np.exp(-hull.damping * omega * since) * swing
    return roll
