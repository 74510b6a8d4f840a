"""What real ships do that the training's simulator lacks. These cases judge the guards, and train nothing.

Each case is a function of a `Scene`, which is a random ship in one steady sea. It returns the roll in degrees.
The true period is always that of the free, upright ship, since GM follows from that one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from fastroll._core.types import Complexes, Floats
from training import motions
from training.draws import Random, between
from training.hulls import Hull, encounter_spectra, random_hull, random_speed
from training.waves import Waves, random_sea

RATE = 2.0  # Hz
_NOISE = 0.005  # degrees, or metres
_STEPS_A_SAMPLE = 8  # of the parametric ship's equation


@dataclass(frozen=True)
class Scene:
    rng: Random
    hull: Hull
    f: Floats  # Hz
    moment: Complexes  # its transform, as an effective wave slope in degrees

    def stiffness(self, extra: float = 0.0, damping: float = 0.0) -> Complexes:
        """Return the ship's dynamic stiffness over its static one, with more of that and of damping."""
        r = self.f * self.hull.period
        return np.asarray(1.0 + extra - r * r + 2j * (self.hull.damping + damping) * r)

    def roll(self, stiffness: Complexes | None = None) -> Floats:
        return np.asarray(fft.irfft(self.moment / (self.stiffness() if stiffness is None else stiffness)))

    def sloshing(self, share: float, tuning: float, damping: float) -> Complexes:
        """Return the stiffness with a tank whose own frequency is `tuning` times the ship's."""
        r = self.f * self.hull.period / tuning
        return np.asarray(self.stiffness() - share * r * r / (1.0 - r * r + 2j * damping * r))

    def narrow_band(self, frequency: float, width: float) -> Floats:
        """Return a random oscillation of unit rms. `width` is relative."""
        shape = np.exp(-0.25 * ((self.f / frequency - 1.0) / width) ** 2)
        values = fft.irfft(shape * np.exp(1j * self.rng.uniform(0.0, math.tau, self.f.size)))
        return np.asarray(values / values.std())

    def steady(self, period: float, wander: float) -> Floats:
        """Return a sinusoid of unit rms, whose phase wanders by this many radians in a cycle."""
        steps = self.rng.standard_normal(2 * (self.f.size - 1)) * wander / math.sqrt(period * RATE)
        return np.asarray(math.sqrt(2.0) * np.sin(np.cumsum(steps + math.tau / (period * RATE))))


def _anti_roll_tank(scene: Scene) -> Floats:
    rng = scene.rng
    return scene.roll(scene.sloshing(between(rng, 0.08, 0.3), rng.uniform(0.9, 1.2), rng.uniform(0.08, 0.3)))


def _slack_tanks(scene: Scene) -> Floats:
    """The true period is that of the GM corrected for free surfaces."""
    rng = scene.rng
    return scene.roll(
        scene.sloshing(between(rng, 0.05, 0.5), between(rng, 1.3, 5.0), between(rng, 0.02, 0.15))
    )


def _limit_cycle(scene: Scene) -> Floats:
    roll, rng = scene.roll(), scene.rng
    cycle = scene.steady(scene.hull.period * between(rng, 1.4, 5.0), between(rng, 0.05, 0.5))
    return np.asarray(roll + between(rng, 0.5, 3.0) * roll.std() * cycle)


def _regular_wave(scene: Scene) -> Floats:
    roll, rng = scene.roll(), scene.rng
    ratio = between(rng, 1.1, 1.7) ** rng.choice([-1, 1])
    return np.asarray(
        roll + between(rng, 3.0, 30.0) * roll.std() * scene.steady(scene.hull.period * ratio, 0.01)
    )


def _slow_sensor(scene: Scene) -> Floats:
    roll = scene.roll()
    interval = round(between(scene.rng, 3.0, 10.0) * RATE)
    updates = np.arange(0, roll.size, interval)
    if scene.rng.random() < 0.5:
        return np.repeat(roll[updates], interval)[: roll.size]
    return np.asarray(np.interp(np.arange(roll.size), updates, roll[updates]))


def _parametric_roll(scene: Scene) -> Floats:
    """GM varies at about twice the roll frequency. Quadratic damping and a stiffening GZ bound the roll."""
    rng, hull = scene.rng, scene.hull
    count = 2 * (scene.f.size - 1) * _STEPS_A_SAMPLE
    variation = scene.narrow_band(2.0 * rng.uniform(0.9, 1.1) / hull.period, between(rng, 0.03, 0.12))
    variation = fft.irfft(fft.rfft(variation), count) * _STEPS_A_SAMPLE
    stiffness = 1.0 + min(rng.uniform(3.0, 6.0) * (hull.damping + 0.01), 0.4) * variation
    moments = 0.3 * _STEPS_A_SAMPLE * fft.irfft(scene.moment, count)
    step = math.tau / (hull.period * RATE * _STEPS_A_SAMPLE)  # radians of the roll's phase
    quadratic, cubic = between(rng, 0.003, 0.015), rng.uniform(0.0, 0.3) / 30.0**2
    angle = rate = 0.0
    angles = []
    for gain, moment in zip(stiffness.tolist(), moments.tolist(), strict=True):
        restoring = (gain + cubic * angle * angle) * angle
        rate = (rate + step * (moment - restoring)) / (
            1.0 + step * (2.0 * hull.damping + quadratic * abs(rate))
        )
        angle += step * rate
        angles.append(angle)
    return np.array(angles[::_STEPS_A_SAMPLE])


def _moored(scene: Scene) -> Floats:
    """The lines stiffen the ship a little, and its slow sway on them heels it."""
    rng = scene.rng
    roll = scene.roll(scene.stiffness(between(rng, 0.01, 0.3), between(rng, 0.002, 0.03)))
    sway = scene.narrow_band(1.0 / (scene.hull.period * between(rng, 3.0, 15.0)), between(rng, 0.05, 0.2))
    return np.asarray(roll + between(rng, 0.1, 1.5) * roll.std() * sway)


def _towing(scene: Scene) -> Floats:
    """The line heels the ship, surges, and stiffens it a little."""
    rng = scene.rng
    roll = scene.roll(scene.stiffness(between(rng, 0.005, 0.15)))
    surges = scene.narrow_band(1.0 / between(rng, 20.0, 120.0), between(rng, 0.1, 0.4))
    return np.asarray(roll + between(rng, 0.5, 6.0) * (1.0 + between(rng, 0.05, 0.4) * surges))


def _alongside(scene: Scene) -> Floats:
    """The harbour is calm. Lines and fenders add stiffness and friction."""
    rng = scene.rng
    roll = scene.roll(scene.stiffness(between(rng, 0.01, 1.0), between(rng, 0.01, 0.15)))
    return np.asarray(roll * between(rng, 0.005, 0.3) / roll.std())


def _aground(scene: Scene) -> Floats:
    """The upthrust at the keel takes GM away, or a flat bottom adds stiffness. The sea bed rubs."""
    rng = scene.rng
    roll = scene.roll(scene.stiffness(between(rng, 0.4, 4.0) - 1.0, between(rng, 0.05, 0.5)))
    return np.asarray(roll * between(rng, 0.01, 1.0) / roll.std() + rng.uniform(0.0, 8.0))


def _catamaran(rng: Random, hull: Hull) -> Hull:
    length = between(rng, 15.0, 120.0)
    beam = length / rng.uniform(2.5, 4.0)
    period = math.sqrt(beam) * rng.uniform(0.7, 1.2)
    return Hull(length, beam, beam / rng.uniform(6.0, 10.0), period, between(rng, 0.05, 0.25), hull.seed)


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
    roll: Callable[[Scene], Floats] = Scene.roll
    hull: Callable[[Random, Hull], Hull] = lambda _, hull: hull
    sea: Callable[[Random, Hull, Waves], Waves] = lambda _, __, sea: sea
    is_under_way: bool = True
    has_noise: bool = True  # after the sensor; a logger that repeats a value adds none


CASES = {
    "A plain ship": Case(),
    "An anti-roll tank": Case(_anti_roll_tank),
    "Damping of 0.15 to 0.3": Case(hull=lambda rng, hull: replace(hull, damping=rng.uniform(0.15, 0.3))),
    "A narrow swell": Case(sea=_narrow_swell, is_under_way=False),
    "A limit cycle of the steering": Case(_limit_cycle),
    "A regular wave": Case(_regular_wave),
    "A sensor that updates every 3 to 10 s": Case(_slow_sensor, has_noise=False),
    "A heel with no sign": Case(lambda scene: abs(scene.roll()), has_noise=False),
    "Parametric roll": Case(_parametric_roll),
    "Slack tanks": Case(_slack_tanks),
    "On moorings": Case(_moored, is_under_way=False),
    "Towing": Case(_towing),
    "Alongside": Case(_alongside, is_under_way=False),
    "Aground": Case(_aground, is_under_way=False),
    "A catamaran": Case(hull=_catamaran),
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
    f, transforms = motions.forcing(rng, hull, spectra, samples, RATE)
    transforms[:2] *= math.degrees(1.0)
    series = fft.irfft(transforms)
    series[0] = case.roll(Scene(rng, hull, f, transforms[0]))
    noise = _NOISE * rng.standard_normal(series.shape)
    noise[0] *= case.has_noise
    return (series + noise)[:, -samples:], hull.period
