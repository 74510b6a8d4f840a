"""Situations in which the period is hard to find, one at a time. They judge the estimator, and train nothing.

Each case is a function of a `Scene`, which is a random ship in one steady sea. It returns the roll in degrees.
The true period is always that of the free, upright ship, since GM follows from that one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from fastroll._core.types import Floats
from training import motions
from training.draws import Random, between
from training.hulls import Hull, encounter_spectra, random_catamaran, random_hull, random_speed
from training.interference import steady_phase
from training.waves import Waves, random_sea

RATE = 2.0  # Hz
_NOISE = 0.005  # degrees, or metres


@dataclass(frozen=True)
class Scene:
    """A random ship in one steady sea."""

    rng: Random
    hull: Hull
    forcing: motions.Forcing

    def roll(self, dynamics: motions.Dynamics | None = None) -> Floats:
        """Return the roll in degrees: of a plain linear ship, unless `dynamics` is given."""
        return np.asarray(
            np.degrees(
                motions.respond(self.rng, self.hull, dynamics or motions.Dynamics(), self.forcing, RATE)[0]
            )
        )

    def restrained_roll(self, stiffness: float, damping: float = 0.0) -> Floats:
        """Return the roll in degrees, with this much more relative stiffness and damping."""
        r = self.forcing.f * self.hull.period
        dynamic_stiffness = 1.0 + stiffness - r * r + 2j * (self.hull.damping + damping) * r
        return np.asarray(np.degrees(fft.irfft(self.forcing.moment / dynamic_stiffness)))

    def narrow_band(self, frequency: float, width: float) -> Floats:
        """Return a random oscillation of unit rms. `width` is relative."""
        return motions.narrow_band(self.rng, self.forcing.f, frequency, width)

    def steady(self, period: float, wander: float) -> Floats:
        """Return a sinusoid of unit rms, whose phase wanders by this many radians in a cycle."""
        samples = 2 * (self.forcing.f.size - 1)
        return np.asarray(math.sqrt(2.0) * np.sin(steady_phase(self.rng, period, wander, samples, RATE)))


def _with_pendulum(draw: Callable[[Random], motions.Pendulum]) -> Callable[[Scene], Floats]:
    """Return a case in which the ship carries a random pendulum of one kind."""
    return lambda scene: scene.roll(motions.Dynamics(pendulum=draw(scene.rng)))


def _limit_cycle(scene: Scene) -> Floats:
    """Add a steady oscillation of the steering to the roll."""
    roll = scene.roll()
    rng = scene.rng
    cycle = scene.steady(scene.hull.period * between(rng, 1.4, 5.0), between(rng, 0.05, 0.5))
    return np.asarray(roll + between(rng, 0.5, 3.0) * roll.std() * cycle)


def _regular_wave(scene: Scene) -> Floats:
    """Add the roll that a strong regular wave forces."""
    roll = scene.roll()
    rng = scene.rng
    ratio = between(rng, 1.1, 1.7) ** rng.choice([-1, 1])
    return np.asarray(
        roll + between(rng, 3.0, 30.0) * roll.std() * scene.steady(scene.hull.period * ratio, 0.01)
    )


def _slow_sensor(scene: Scene) -> Floats:
    """Hold or interpolate the roll between the updates of a slow sensor."""
    roll = scene.roll()
    interval = round(between(scene.rng, 3.0, 10.0) * RATE)
    updates = np.arange(0, roll.size, interval)
    if scene.rng.random() < 0.5:
        return np.repeat(roll[updates], interval)[: roll.size]
    return np.asarray(np.interp(np.arange(roll.size), updates, roll[updates]))


def _moored(scene: Scene) -> Floats:
    """Return the roll on moorings, which stiffen the ship a little. Its slow sway on them also heels it."""
    rng = scene.rng
    roll = scene.restrained_roll(between(rng, 0.01, 0.3), between(rng, 0.002, 0.03))
    sway = scene.narrow_band(1.0 / (scene.hull.period * between(rng, 3.0, 15.0)), between(rng, 0.05, 0.2))
    return np.asarray(roll + between(rng, 0.1, 1.5) * roll.std() * sway)


def _towing(scene: Scene) -> Floats:
    """Return the roll with a towline, which heels the ship, surges, and stiffens it a little."""
    rng = scene.rng
    roll = scene.restrained_roll(between(rng, 0.005, 0.15))
    surges = scene.narrow_band(1.0 / between(rng, 20.0, 120.0), between(rng, 0.1, 0.4))
    return np.asarray(roll + between(rng, 0.5, 6.0) * (1.0 + between(rng, 0.05, 0.4) * surges))


def _alongside(scene: Scene) -> Floats:
    """Return the roll in a calm harbour, where lines and fenders add stiffness and friction."""
    rng = scene.rng
    roll = scene.restrained_roll(between(rng, 0.01, 1.0), between(rng, 0.01, 0.15))
    return np.asarray(roll * between(rng, 0.005, 0.3) / roll.std())


def _aground(scene: Scene) -> Floats:
    """Return the roll aground. Upthrust at the keel takes GM away, or a flat bottom adds stiffness."""
    rng = scene.rng
    roll = scene.restrained_roll(between(rng, 0.4, 4.0) - 1.0, between(rng, 0.05, 0.5))
    return np.asarray(roll * between(rng, 0.01, 1.0) / roll.std() + rng.uniform(0.0, 8.0))


def _narrow_swell(rng: Random, hull: Hull, sea: Waves) -> Waves:
    """Add a swell that is clear of the ship's own period, and outweighs the rest of the sea."""
    centre = between(rng, 1.15, 1.8) ** rng.choice([-1, 1]) / hull.period
    spread = rng.standard_normal(400)
    variance = np.full(spread.size, between(rng, 1.0, 10.0) * sea.variance.sum() / spread.size)
    return Waves(
        np.append(sea.f, centre * (1.0 + between(rng, 0.02, 0.06) * spread)),
        np.append(sea.direction, rng.uniform(0.0, math.tau) + 0.1 * rng.standard_normal(spread.size)),
        np.append(sea.variance, variance),
    )


@dataclass(frozen=True)
class Case:
    """How one hard case changes the roll, the hull or the sea of a random scene."""

    roll: Callable[[Scene], Floats] = Scene.roll
    hull: Callable[[Random, Hull], Hull] = lambda _, hull: hull
    sea: Callable[[Random, Hull, Waves], Waves] = lambda _, __, sea: sea
    is_under_way: bool = True
    has_noise: bool = True  # after the sensor; a logger that repeats a value adds none


CASES = {
    "A plain ship": Case(),
    "An anti-roll tank": Case(_with_pendulum(motions.anti_roll_tank)),
    "Damping of 0.15 to 0.3": Case(hull=lambda rng, hull: replace(hull, damping=rng.uniform(0.15, 0.3))),
    "A narrow swell": Case(sea=_narrow_swell, is_under_way=False),
    "A limit cycle of the steering": Case(_limit_cycle),
    "A regular wave": Case(_regular_wave),
    "A sensor that updates every 3 to 10 s": Case(_slow_sensor, has_noise=False),
    "A heel with no sign": Case(lambda scene: abs(scene.roll()), has_noise=False),
    "Parametric roll": Case(lambda scene: scene.roll(motions.Dynamics(kind="parametric"))),
    "Slack tanks": Case(_with_pendulum(motions.slack_tanks)),
    "A hanging load": Case(_with_pendulum(motions.hanging_load)),
    "A tilt sensor that feels sway": Case(lambda scene: scene.roll(motions.Dynamics(sway_share=0.8))),
    "On moorings": Case(_moored, is_under_way=False),
    "Towing": Case(_towing),
    "Alongside": Case(_alongside, is_under_way=False),
    "Aground": Case(_aground, is_under_way=False),
    "A catamaran": Case(hull=lambda rng, _: random_catamaran(rng)),
}


def record(case: Case, seed: int, index: int, seconds: float) -> tuple[Floats, float]:
    """Return rows of roll and pitch in degrees and of heave in metres, at RATE; and the true period."""
    rng = np.random.default_rng([seed, index])
    hull = random_hull(rng)
    hull = case.hull(rng, replace(hull, period=min(hull.period, 30.0)))
    sea = case.sea(rng, hull, random_sea(rng))
    speed = random_speed(rng, hull) if case.is_under_way else 0.0
    spectra = encounter_spectra(rng, hull, sea, rng.uniform(0.0, math.tau), speed)
    samples = round(seconds * RATE)
    forcing = motions.forcing(rng, hull, motions.cholesky_factors(rng, spectra), samples, RATE)
    pitch, heave = fft.irfft(forcing.waves[1:])
    series = np.array([case.roll(Scene(rng, hull, forcing)), np.degrees(pitch), heave])
    noise = _NOISE * rng.standard_normal((3, series.shape[1]))
    noise[0] *= case.has_noise
    return (series + noise)[:, -samples:], hull.period
