"""Simulation of a hull's coherent roll, pitch and heave, and of the wave that it encounters."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import warn
from fastroll._core.result import Result
from fastroll._core.types import Complexes, Floats
from fastroll._engine import fft, memory, synthesis
from fastroll._roll.ship import Ship, check_ship
from fastroll._spectra import Spectrum
from fastroll.seas import Sea
from fastroll.seas._hull import CHANNELS, ROLL, USUAL_SPREADING, WAVE, cross_variances
from fastroll.seas._models import as_spectrum
from fastroll.study._equation import (
    SEA_MEMORY,
    check_rate,
    equation_of,
    ship_memory,
    steps_per_sample,
    warn_if_capsized,
)
from fastroll_kernels.simulation.coherent_motions import fill_coherent_spectra
from fastroll_kernels.simulation.oscillator import step_nonlinear
from fastroll_kernels.simulation.random_normals import add_noise

_LONGEST_MEMORY = 200.0  # roll periods that are allowed for a correlation or a transient to die away
_JITTER = 1e-10  # relative variance that is added to each channel, so that a long-crested sea can be factored
_MIN_KEPT = 0.9  # share of the sea's variance under the Nyquist frequency; with less, the call warns


@dataclass(frozen=True, repr=False, eq=False)
class ShipMotions(Result):
    """Simulated motions of a ship. Time is the last axis of each."""

    roll: Floats
    """Roll in degrees, positive with starboard down."""
    pitch: Floats
    """Pitch in degrees, positive with the bow up."""
    heave: Floats
    """Heave in metres, positive down."""
    wave: Floats
    """Elevation of the undisturbed sea at the moving ship, in metres, positive up. It has no sensor noise."""
    fs: float
    """Sample rate, Hz."""

    _AXIS = "time"
    _CURVES = ("roll", "pitch", "heave", "wave")

    @property
    def time(self) -> Floats:
        """Time of each sample, s."""
        return np.arange(self.roll.shape[-1]) / self.fs

    def __repr__(self) -> str:
        return f"ShipMotions(shape={self.roll.shape}, fs={self.fs:g} Hz)"


def _cholesky(covariances: Complexes) -> Complexes:
    """Return the Cholesky factors of matrices that may be singular, of which only the lower triangles are read."""
    sizes = np.sqrt(covariances.diagonal(0, 1, 2).real)
    safe = np.where(sizes > 1e-100, sizes, np.inf)
    correlations = covariances / safe[:, :, None] / safe[:, None, :]
    correlations[:, range(CHANNELS), range(CHANNELS)] = 1.0 + _JITTER
    return np.asarray(sizes[:, :, None] * np.linalg.cholesky(correlations))


class MotionRecords:
    """Generates a ship's motions by inverse FFTs of random coefficients. Motion above Nyquist is left out."""

    def __init__(self, ship: Ship, sea: Spectrum, samples: int, fs: float, spreading: float | None) -> None:
        assert ship.hull is not None
        self._ship = ship
        self._fs = fs
        self._is_linear = not (ship.b2 or ship.c3)
        seconds = max(ship_memory(ship), SEA_MEMORY * float(np.nan_to_num(sea.peak_period)))
        margin = math.ceil(min(seconds, _LONGEST_MEMORY * ship.period) * fs)
        self._start = 0 if self._is_linear else margin  # a nonlinear ship starts from rest
        self.size = fft.fast_length(samples + margin)

        df = fs / self.size
        covariances = cross_variances(ship.hull, sea, ship.speed, ship.heading, spreading, df, self.size // 2)
        covariances[0] = 0.0
        waves = covariances[:, WAVE, WAVE].real
        self.kept = float(waves.sum() / sea.variance)
        self._bins = np.arange(np.flatnonzero(waves).max(initial=0) + 1)
        self._factors = 0.5 * _cholesky(covariances[: self._bins.size])  # each bin has a mirror image
        if self._is_linear and not ship.hull.tables:
            ratio = self._bins * df / ship.frequency
            self._factors[:, ROLL] /= (1.0 - ratio**2 + 2j * ship.damping * ratio)[:, None]

    def _nonlinear_roll(self, slope: Complexes, out: Floats) -> None:
        """Fill `out` with the roll that the transform of the effective wave slope forces."""
        stride = steps_per_sample(self._ship, self._fs)
        halves = np.fft.irfft(slope, 2 * stride * self.size, norm="forward")
        equation = equation_of(self._ship, stride * self._fs)
        step_nonlinear(halves[:, None].copy(), equation, self._start * stride, stride, out[None])

    def fill(self, seed: int, first: int, noise: float, out: Floats) -> None:
        """Fill `out` (channels, records, samples) with the first channels of the records from number `first` on."""
        channels, records, samples = out.shape
        normals = synthesis.normals_for(2 * self._bins.size)
        noises = memory.empty((1, WAVE * samples))
        noise_normals = synthesis.normals_for(noises.size)
        measured = min(channels, WAVE)
        with fft.borrow("inverse real", self.size, max_rows=1) as plan:
            spectra = memory.empty((channels, self.size // 2 + 1), np.complex128)
            for row in range(records):
                fill_coherent_spectra(
                    np.uint64(seed), first + row, self._factors, self._bins, normals, spectra
                )
                for channel in range(channels):
                    plan.input[0] = spectra[channel]
                    plan.execute()
                    out[channel, row] = plan.output[0, self._start : self._start + samples]
                if not self._is_linear:
                    self._nonlinear_roll(spectra[ROLL], out[ROLL, row])
                if noise:
                    noises.fill(0.0)
                    add_noise(np.uint64(seed), first + row, noise, noise_normals, noises)
                    out[:measured, row] += noises.reshape(WAVE, samples)[:measured]


@functools.lru_cache(maxsize=4)
def _cached_records(
    ship: Ship, f: bytes, density: bytes, samples: int, fs: float, spreading: float | None
) -> MotionRecords:
    """Return the generator for a sea that is given by the bytes of its spectrum. A study asks for it many times."""
    sea = Spectrum(np.frombuffer(f), np.frombuffer(density))
    assert ship.hull is not None
    for table in ship.hull.tables:
        table.polar(
            sea, spreading=spreading, speeds=[ship.speed]
        )  # warns if the table does not cover the sea
    records = MotionRecords(ship, sea, samples, fs, spreading)
    if records.kept < _MIN_KEPT:
        warn(f"at fs={fs:g} Hz the records hold only {records.kept:.0%} of the sea's variance")
    return records


def motion_records(
    ship: Ship, sea: Sea | Spectrum | None, samples: int, fs: float, spreading: float | None = USUAL_SPREADING
) -> MotionRecords:
    """Check the ship, the sea and the spreading, and return the generator of their records."""
    if check_ship(ship).hull is None:
        raise FastrollError("pitch and heave need a hull, as in Ship(..., hull=Hull(length, beam, draught))")
    if sea is None:
        raise FastrollError("a ship with a hull needs a sea, such as seas.jonswap(3, 9)")
    check_rate(ship, fs)
    if spreading is not None:
        spreading = checks.positive("spreading", spreading)
    waves = as_spectrum(sea)
    f, density = (np.asarray(values, np.float64).tobytes() for values in (waves.f, waves.density))
    return _cached_records(ship, f, density, samples, fs, spreading)


def simulate_motions(
    ship: Ship,
    sea: Sea | Spectrum,
    *,
    duration: float,
    fs: float,
    records: int | None = None,
    seed: int | None = None,
    noise: float = 0.0,
    spreading: float | None = USUAL_SPREADING,
    workers: int | None = None,
) -> ShipMotions:
    """Simulate coherent records of roll, pitch, heave and the encountered wave, at the ship's speed and heading.

    Motion above the Nyquist frequency is left out. A ship with `b2` or `c3` is integrated in time. If it capsizes, its
    roll is NaN from then on and the call warns.

    Parameters
    ----------
    ship, sea
        A ship that has a `hull`, and a sea or a `Spectrum` of wave elevation at a fixed point.
    duration, fs
        The length of a record in seconds, and the sample rate in Hz.
    records
        Number of records, along a leading axis. By default there is one record, and no such axis.
    seed
        Random seed; by default a new one. Record i depends only on the seed and on i.
    noise
        The rms of white sensor noise: in degrees for roll and pitch, and in metres for heave.
    spreading
        The exponent s of the sea's directional spread, cos²ˢ(θ / 2). None gives a long-crested sea.
    workers
        Number of threads. Results do not depend on it.

    Returns
    -------
    ShipMotions
        The `roll`, `pitch`, `heave` and `wave`. With a hull from tables, the motions have the tables' signs.

    Examples
    --------
    >>> import fastroll
    >>> ship = fastroll.Ship(period=14, damping=0.05, speed=6, heading=135, hull=fastroll.Hull(150, 24, 8))
    >>> made = fastroll.simulate_motions(ship, fastroll.seas.jonswap(3, 9), duration=1800, fs=2, records=50, seed=1)
    >>> print(made.pitch.shape, (4 * made.wave.std()).round(1))
    (50, 3600) 3.0
    """
    samples, fs = synthesis.check_span(duration, fs)
    noise = checks.not_negative("noise", noise)
    generator = motion_records(ship, sea, samples, fs, spreading)

    def fill(seed: int, first: int, out: Floats) -> None:
        generator.fill(seed, first, noise, out.reshape(-1, CHANNELS, samples).swapaxes(0, 1))

    made = synthesis.generate(fill, CHANNELS * samples, records, checks.seed(seed), workers)
    roll, pitch, heave, wave = np.moveaxis(made.reshape(*made.shape[:-1], CHANNELS, samples), -2, 0)
    warn_if_capsized(roll)
    return ShipMotions(roll, pitch, heave, wave, fs)
