"""One random record of a random ship, with its true period and damping.

Record i depends only on the seed and on i. Most of the work lies in the sea and the hull's responses to it, so a few
consecutive records share one `Setting`. Each has its own loading, random phases, interference and sensors.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from fastroll._core.types import Complexes, Floats
from fastroll._engine.fft import fast_length
from training import motions, sensors
from training.draws import Random, between, happens, noise, ripple
from training.hulls import (
    ENCOUNTER,
    LONGEST_PERIOD,
    Hull,
    encounter_spectra,
    random_hull,
    random_loading,
    random_speed,
)
from training.interference import add_interference
from training.waves import random_sea

RECORDS_PER_SETTING = 5
_RATES = {0.5: 0.02, 1.0: 0.48, 2.0: 0.27, 4.0: 0.07, 5.0: 0.07, 10.0: 0.07, 20.0: 0.02}  # Hz: probability
_MAX_SAMPLES = 18_000
_SHORTEST_PERIOD = 0.4  # seconds, of a model
_RESONANT_SHARE = 0.12  # of records, whose period is put at the peak of the waves' moment


@dataclass(frozen=True)
class Record:
    """A simulated log, and the truth about it."""

    channels: Floats  # rows of roll, pitch and heave; NaN in gaps
    fs: float  # Hz
    period: float  # s; NaN if there is no ship in the record
    damping: float  # fraction of critical at that period, with fins and tanks; NaN if it has no meaning


class Setting:
    """A hull in a sea, and the length of its records."""

    def __init__(self, rng: Random) -> None:
        self._rng = rng
        self.hull = random_hull(rng)
        self._sea = random_sea(rng)
        self.factors = self._new_course()
        kind = rng.choice(3, p=[0.62, 0.35, 0.03])
        shortest, longest = [(600.0, 2400.0), (150.0, 5400.0), (5400.0, 21600.0)][kind]
        self.duration = between(rng, shortest, longest)  # seconds at full scale

    def _new_course(self) -> Complexes:
        """Draw a course and speed, and return the Cholesky factors of the forcing."""
        rng = self._rng
        spectra = encounter_spectra(
            rng, self.hull, self._sea, rng.uniform(0.0, math.tau), random_speed(rng, self.hull)
        )
        return motions.cholesky_factors(rng, spectra)

    @functools.cached_property
    def factors_after_turn(self) -> Complexes:
        """The Cholesky factors of the forcing on another course, at another speed."""
        return self._new_course()

    @property
    def peak_period(self) -> float:
        """The period, s, at which the spectrum of the waves' heeling moment is highest."""
        return float(1.0 / ENCOUNTER[self.factors[:, 0, 0].real.argmax()])


@functools.lru_cache(maxsize=2)
def _setting(seed: int, number: int) -> Setting:
    """Return the setting that one group of consecutive records shares."""
    return Setting(np.random.default_rng([seed, number, 1]))


def _loaded_hull(rng: Random, setting: Setting) -> Hull:
    """Draw a loading. A sea that peaks at resonance narrows the roll spectrum, so that case is made common."""
    hull = random_loading(rng, setting.hull)
    resonant = setting.peak_period * rng.lognormal(0.0, 0.05)
    is_possible = 1.1 * math.sqrt(hull.beam) < resonant < min(6.0 * math.sqrt(hull.beam), LONGEST_PERIOD)
    if is_possible and happens(rng, _RESONANT_SHARE):
        return replace(hull, period=resonant)
    return hull


def _under_way(
    rng: Random, setting: Setting, hull: Hull, dynamics: motions.Dynamics, samples: int, rate: float
) -> Floats:
    """Draw the motions in a sea that may grow or fall. Some ships change course and speed on the way."""
    series = motions.motions(rng, hull, dynamics, setting.factors, samples, rate)
    t = np.arange(samples) / rate
    if happens(rng, 0.12):
        later = motions.motions(rng, hull, dynamics, setting.factors_after_turn, samples, rate)
        turned = 0.5 * np.pi * np.clip((t - rng.uniform(0.0, t[-1])) / between(rng, 30.0, 300.0), 0.0, 1.0)
        series = np.cos(turned) * series + np.sin(turned) * later
    if happens(rng, 0.25):
        series *= np.exp(rng.uniform(0.0, 0.5) * ripple(rng, t, between(rng, 300.0, 3000.0)))
    return series


def _without_a_ship(rng: Random, samples: int, rate: float) -> Floats:
    """Draw a record with no resonance: noise through up to two first-order filters."""
    x = noise(rng, 2 * samples)
    for _ in range(rng.integers(3)):
        x = signal.lfilter([1.0], [1.0, -math.exp(-between(rng, 0.002, 1.0) / rate)], x)
    return np.asarray(0.02 * x[samples:] / x[samples:].std())


def _spoil_references(rng: Random, series: Floats, rate: float) -> None:
    """Replace pitch, heave or both: by those of another ship and day, by drift, or by a copy of roll."""
    rows = [[1], [2], [1, 2]][rng.integers(3)]
    samples = series.shape[1]
    kind = rng.random()
    if kind < 0.7:
        other = Setting(rng)
        series[rows] = motions.motions(rng, other.hull, motions.Dynamics(), other.factors, samples, rate)[
            rows
        ]
    elif kind < 0.85:
        series[rows] = [_without_a_ship(rng, samples, rate) for _ in rows]
    else:
        series[rows] = np.roll(series[0], rng.integers(3))


def _true_motions(rng: Random, setting: Setting, hull: Hull, samples: int, rate: float) -> Record:
    """Draw the motions at the sensor's position, before the sensor distorts them."""
    if happens(rng, 0.015):
        series = motions.line_motions(rng, hull, between(rng, 0.6, 1.7) / hull.period, samples, rate)
        return Record(series, rate, hull.period, hull.damping)

    is_rolling_test = happens(rng, 0.015)
    dynamics = motions.Dynamics() if is_rolling_test else motions.random_dynamics(rng)
    series = _under_way(rng, setting, hull, dynamics, samples, rate)
    if is_rolling_test:
        series *= between(rng, 1e-4, 0.005) / (series[0].std() + 1e-4)
        series[0] += motions.free_decays(rng, hull, samples, rate)
    elif happens(rng, 0.04):  # the ship hardly rolls, so that the sensor's noise matters
        series *= math.radians(between(rng, 0.003, 0.1)) / (series[0].std() + 1e-5)
    series = sensors.mounted(rng, series, hull, rate)

    has_ship = not happens(rng, 0.03)
    if not has_ship:
        series[0] = _without_a_ship(rng, samples, rate)
    add_interference(rng, series, hull, rate)
    if happens(rng, 0.08):
        _spoil_references(rng, series, rate)
    if not has_ship:
        return Record(series, rate, math.nan, math.nan)
    return Record(series, rate, hull.period, dynamics.damping(hull))


def _logging_rate(rng: Random, hull: Hull, duration: float) -> float:
    """Draw a sample rate in Hz."""
    fs = float(rng.choice(list(_RATES), p=list(_RATES.values())))
    while fs * hull.period < 3.0 and happens(rng, 0.9):  # most people log fast enough for their boat
        fs *= 2.0
    return min(fs, max(_MAX_SAMPLES / duration, 1.0))


def simulate(seed: int, index: int) -> Record:
    """Return record number `index` of a seed."""
    setting = _setting(seed, index // RECORDS_PER_SETTING)
    rng = np.random.default_rng([seed, index])
    hull = _loaded_hull(rng, setting)
    fs = _logging_rate(rng, hull, setting.duration)
    # A slow logger may keep every n-th sample with no filter, which aliases quicker motion.
    stride = math.ceil(2.0 / fs) if happens(rng, 0.5) or fs * hull.period < 2.5 else 1
    samples = fast_length(round(setting.duration * fs)) * stride

    truth = _true_motions(rng, setting, hull, samples, fs * stride)
    sensed = sensors.sensed(rng, truth.channels, truth.fs)
    channels, fs = sensors.logged(rng, sensed[:, ::stride], fs)
    # By Froude's law, a model is the ship with a quicker clock.
    quicker = between(rng, 1.5, 11.0) if happens(rng, 0.22) else between(rng, 0.9, 1.1)
    quicker = min(quicker, hull.period / _SHORTEST_PERIOD)
    return Record(np.ascontiguousarray(channels), fs * quicker, truth.period / quicker, truth.damping)
