"""A ship's true roll, pitch and heave against time, on one course."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from fastroll._core.types import Complexes, Floats
from fastroll_kernels.simulation.coherent_motions import correlate
from fastroll_kernels.simulation.oscillator import Equation, step_nonlinear
from fastroll_kernels.support.jit import always_compiled, kernel
from training.draws import Random, between, complex_noise, happens, ripple
from training.hulls import ENCOUNTER, Hull

_SPARE = 1.3  # a record is cut from a longer one, so that its ends are unrelated and its leakage is realistic
_STEPS_PER_CYCLE = 20  # Runge-Kutta then errs by 1e-4 in the period
_RMS_STEPPED = 3.0  # degrees, to which a nonlinear ship's roll is scaled while it is integrated
_STEPS_PER_PARAMETRIC_CYCLE = 60  # the integration is only of first order


class Pendulum(NamedTuple):
    """A mass that swings with the ship: the liquid in a tank, or a hanging load."""

    share: float  # the fall in static stiffness that it causes, over the stiffness that remains
    tuning: float  # its natural frequency over the ship's
    damping: float  # fraction of critical


class Dynamics(NamedTuple):
    """The features of a ship's roll beyond one linear oscillator. They stay the same through a voyage."""

    damping_exponent: float = 0.0  # wave-making damps more at higher frequencies
    fin_gain: float = 0.0  # the fraction of critical damping that active fins add
    fin_lag: float = 0.0  # radians at the natural frequency
    pendulum: Pendulum | None = None
    kind: str = "linear"  # or "nonlinear", "parametric", or "no phase" as from a table of gains
    sway_share: float = 0.0  # of the wave slope, which a tilt sensor mistakes for roll

    def stiffness(self, hull: Hull, f: Floats) -> Complexes:
        """Return the dynamic stiffness over the static one, at the frequencies `f`."""
        r = f * hull.period
        stiffness = 1.0 - r * r + 2j * hull.damping * r * np.clip(r, 0.3, 3.0) ** self.damping_exponent
        if self.fin_gain:
            stiffness += 2j * self.fin_gain * r / (1.0 + 1j * r * self.fin_lag)
        if self.pendulum:
            tuned = r / self.pendulum.tuning
            stiffness -= (
                self.pendulum.share * tuned**2 / (1.0 - tuned**2 + 2j * self.pendulum.damping * tuned)
            )
        return np.asarray(stiffness)

    def damping(self, hull: Hull) -> float:
        """Return the total damping at the natural period, as a fraction of critical; NaN in parametric roll."""
        if self.kind == "parametric":
            return math.nan
        return 0.5 * float(self.stiffness(hull, np.array([1.0 / hull.period]))[0].imag)


def anti_roll_tank(rng: Random) -> Pendulum:
    """Draw a passive tank. It is tuned near the ship's period, and splits the resonance in two."""
    return Pendulum(between(rng, 0.03, 0.3), rng.uniform(0.85, 1.3), rng.uniform(0.08, 0.35))


def slack_tanks(rng: Random) -> Pendulum:
    """Draw slack tanks. The true period is that of the GM corrected for free surfaces."""
    return Pendulum(between(rng, 0.02, 0.5), between(rng, 1.3, 6.0), between(rng, 0.02, 0.15))


def hanging_load(rng: Random) -> Pendulum:
    """Draw a load on a crane, which is hardly damped."""
    return Pendulum(between(rng, 0.005, 0.2), between(rng, 0.5, 3.5), between(rng, 0.005, 0.05))


def random_dynamics(rng: Random) -> Dynamics:
    """Draw at most one special feature of the ship, and the kind of its roll sensor."""
    sway_share = rng.uniform(0.2, 1.1) if happens(rng, 0.05) else 0.0
    plain = Dynamics(rng.uniform(0.0, 1.0), sway_share=sway_share)
    if happens(rng, 0.04):
        return plain._replace(fin_gain=between(rng, 0.05, 0.3), fin_lag=rng.uniform(0.0, 0.2))
    for draw, probability in ((anti_roll_tank, 0.05), (slack_tanks, 0.05), (hanging_load, 0.02)):
        if happens(rng, probability):
            return plain._replace(pendulum=draw(rng))
    for kind, probability in (("nonlinear", 0.2), ("parametric", 0.015), ("no phase", 0.015)):
        if happens(rng, probability):
            return plain._replace(kind=kind)
    return plain


def cholesky_factors(rng: Random, spectra: Complexes) -> Complexes:
    """Factor the matrices of `encounter_spectra`, after lowering their coherence at random.

    Real channels are less coherent than those of a linear ship in a known sea.
    """
    own = np.diagonal(spectra, axis1=1, axis2=2).real
    shared = max(rng.uniform(-0.15, 1.0), 0.0) if happens(rng, 0.5) else 0.9999
    diagonal = (1.0 - shared) * own + 1e-14 * own.max(axis=0) + 1e-200
    return np.asarray(np.linalg.cholesky(shared * spectra + diagonal[:, :, None] * np.eye(3)))


def _wave_forcing(rng: Random, factors: Complexes, f: Floats) -> Complexes:
    """Draw the transforms of moment, pitch and heave."""
    inside = slice(*np.searchsorted(f, ENCOUNTER[[0, -1]]))
    noise = complex_noise(rng, 3, f[inside].size)
    nearest = np.rint(np.log(f[inside] / ENCOUNTER[0]) / math.log(ENCOUNTER[1] / ENCOUNTER[0]))
    always_compiled(correlate)(factors, nearest.astype(np.int64), noise)
    transforms = np.zeros((3, f.size), np.complex128)
    transforms[:, inside] = noise
    return transforms


def _gusts_and_steering(rng: Random, f: Floats, hull: Hull) -> Floats:
    """Draw the density, rad²/Hz, of the heeling moments that do not come from waves."""
    if happens(rng, 0.12):
        return np.zeros(f.size)
    slope = rng.uniform(0.0, 1.0) if happens(rng, 0.2) else rng.uniform(1.2, 3.0)
    log_density = -slope * np.log1p(f / between(rng, 0.003, 0.05))
    log_f = np.log(f + 1e-3)
    density = np.exp(log_density + rng.uniform(0.0, 0.4) * ripple(rng, log_f, 0.6))
    if happens(rng, 0.2):  # an autopilot hunts
        hunting = np.exp(-0.5 * ((log_f + math.log(hull.period * between(rng, 2.5, 12.0))) / 0.25) ** 2)
        density *= 1.0 + between(rng, 1.0, 20.0) * hunting
    rms = math.radians(between(rng, 0.005, 1.5))
    return np.asarray(density * rms**2 / (density.sum() * f[1]))


class Forcing(NamedTuple):
    """Fourier transforms of what moves a ship, for a time somewhat longer than its record."""

    f: Floats  # Hz
    waves: Complexes  # rows of the heeling moment (as a slope, rad), pitch (rad) and heave (m)
    moment: Complexes  # the whole heeling moment, with gusts and steering


def forcing(rng: Random, hull: Hull, factors: Complexes, samples: int, rate: float) -> Forcing:
    """Draw the forcing for a record of this many samples, from `cholesky_factors`."""
    size = 2 * fft.next_fast_len(int(0.5 * _SPARE * samples) + 1, real=True)
    f = fft.rfftfreq(size, 1.0 / rate)
    waves = _wave_forcing(rng, factors, f)
    if happens(rng, 0.03):  # a white moment, as in textbooks
        waves[0] = 0.01 * complex_noise(rng, f.size)
    moment = waves[0] + np.sqrt(_gusts_and_steering(rng, f, hull)) * complex_noise(rng, f.size)
    scale = math.sqrt(0.5 * size * rate)
    return Forcing(f, scale * waves, scale * moment)


def narrow_band(rng: Random, f: Floats, frequency: float, width: float) -> Floats:
    """Draw an oscillation of unit rms with a Gaussian spectrum of this relative width, on the FFT bins `f`."""
    spread = max(width * frequency, f[1])
    shape = np.exp(-0.25 * np.minimum(((f - min(frequency, f[-1])) / spread) ** 2, 100.0))
    values = fft.irfft(shape * complex_noise(rng, f.size))
    return np.asarray(values / values.std())


def _nonlinear_roll(rng: Random, moment: Complexes, linear: Floats, rate: float, hull: Hull) -> Floats:
    """Return the roll with quadratic damping, and a GZ curve that bends enough to move the period by 1%."""
    stride = math.ceil(_STEPS_PER_CYCLE / (hull.period * rate))
    scale = _RMS_STEPPED / (linear.std() + 1e-30)
    halves = fft.irfft(moment, 2 * stride * linear.size) * (2 * stride * scale)
    halves = np.append(halves, halves[0])  # the last step ends where the cycle begins again
    angle = math.tau / (hull.period * rate * stride)
    linear_share = rng.uniform(0.1, 0.7)
    quadratic = (1.0 - linear_share) * hull.damping / (math.sqrt(8.0 / math.pi) * _RMS_STEPPED)
    cubic = rng.normal(0.0, 0.005) / _RMS_STEPPED**2 / 3.0
    out = np.empty((1, linear.size))
    equation = Equation(angle**2, linear_share * hull.damping * angle, quadratic, cubic)
    always_compiled(step_nonlinear)(halves[:, None], equation, 0, stride, out)
    return np.asarray(out[0] / scale) if np.isfinite(out).all() else linear


@kernel
def _step_parametric(stiffness: Floats, moments: Floats, step: float, ship: Equation, angles: Floats) -> None:
    """Integrate roll whose stiffness varies, by the semi-implicit Euler method. `step` is in radians of phase."""
    angle = rate = 0.0
    for i in range(angles.size):
        restoring = (stiffness[i] + ship.c3 * angle * angle) * angle
        rate = (rate + step * (moments[i] - restoring)) / (1.0 + step * (2.0 * ship.b1 + ship.b2 * abs(rate)))
        angle += step * rate
        angles[i] = angle


def _parametric_roll(rng: Random, forced: Forcing, rate: float, hull: Hull) -> Floats:
    """Return the roll, rad, when GM varies at about twice the roll frequency. Damping and GZ bound its growth."""
    stride = math.ceil(_STEPS_PER_PARAMETRIC_CYCLE / (hull.period * rate))
    steps = 2 * (forced.f.size - 1) * stride
    f = fft.rfftfreq(steps, 1.0 / (rate * stride))
    variation = narrow_band(rng, f, 2.0 * rng.uniform(0.9, 1.1) / hull.period, between(rng, 0.03, 0.12))
    stiffness = 1.0 + min(rng.uniform(3.0, 6.0) * (hull.damping + 0.01), 0.4) * variation
    moments = np.degrees(0.3 * stride * fft.irfft(forced.moment, steps))
    ship = Equation(1.0, hull.damping, between(rng, 0.003, 0.015), rng.uniform(0.0, 0.3) / 30.0**2)
    angles = np.empty(steps)
    always_compiled(_step_parametric)(
        stiffness, moments, math.tau / (hull.period * rate * stride), ship, angles
    )
    return np.radians(angles[::stride])


def respond(rng: Random, hull: Hull, dynamics: Dynamics, forced: Forcing, rate: float) -> Floats:
    """Return rows of roll and pitch, rad, and of heave, m, for the whole length of the forcing."""
    stiffness = dynamics.stiffness(hull, forced.f)
    if dynamics.kind == "no phase":
        stiffness = abs(stiffness) + 0j
    series = fft.irfft(np.array([forced.moment / stiffness, *forced.waves[1:]]))
    if dynamics.kind == "nonlinear":
        series[0] = _nonlinear_roll(rng, forced.moment, series[0], rate, hull)
    elif dynamics.kind == "parametric":
        series[0] = _parametric_roll(rng, forced, rate, hull)
    if dynamics.sway_share:  # the ship sways with the water, whose acceleration over g equals the wave slope
        series[0] -= dynamics.sway_share * fft.irfft(forced.waves[0])
    return np.asarray(series)


def motions(
    rng: Random, hull: Hull, dynamics: Dynamics, factors: Complexes, samples: int, rate: float
) -> Floats:
    """Draw rows of roll and pitch, rad, and of heave, m, at `rate` Hz, from `cholesky_factors`."""
    forced = forcing(rng, hull, factors, samples, rate)
    return respond(rng, hull, dynamics, forced, rate)[:, -samples:]


def line_motions(rng: Random, hull: Hull, frequency: float, samples: int, rate: float) -> Floats:
    """Draw roll, pitch and heave in regular waves: a line, its harmonics, and the transient from the start."""
    t = np.arange(samples) / rate
    sizes = between(rng, 1e-4, 0.1) ** np.arange(3) * (np.arange(1, 4) * frequency < 0.5 * rate)
    lines = np.exp(1j * math.tau * frequency * np.outer(np.arange(1, 4), t))
    series = 0.05 * (sizes * complex_noise(rng, 3, 3) @ lines).real
    omega = math.tau / hull.period
    series[0] += between(rng, 1e-6, 0.05) * np.exp(-hull.damping * omega * t) * np.cos(omega * t)
    return np.asarray(series)


def free_decays(rng: Random, hull: Hull, samples: int, rate: float) -> Floats:
    """Draw the roll, rad, of a rolling test at the quay: a few pushes, each left to die away."""
    t = np.arange(samples) / rate
    omega = math.tau / hull.period
    roll = np.zeros(samples)
    for start in rng.uniform(0.0, 0.8 * t[-1], rng.integers(1, 6)):
        since = np.maximum(t - start, 0.0)
        swing = np.sin(omega * math.sqrt(1.0 - hull.damping**2) * since)
        roll += between(rng, 0.02, 0.12) * np.exp(-hull.damping * omega * since) * swing
    return roll
