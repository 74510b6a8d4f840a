"""Simulation of roll records."""

import functools
import math
from collections.abc import Callable

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._engine import memory, synthesis
from fastroll._roll.ship import Ship, check_ship, forcing_density
from fastroll._spectra import Spectrum
from fastroll.seas import Sea
from fastroll.seas._models import as_spectrum
from fastroll.study._equation import (
    SEA_MEMORY,
    STEPS_PER_CYCLE,
    check_rate,
    equation_of,
    ship_memory,
    steps_per_sample,
    warn_if_capsized,
)
from fastroll.study._motions import MotionRecords, motion_records
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.simulation.oscillator import Recursion, fill_white_driven, step_nonlinear
from fastroll_kernels.simulation.random_normals import add_noise

WHITE_RMS = 2.0  # degrees; the default rms roll under white forcing
_HIGHEST_ALIAS = 30.0  # times the ship's frequency; beyond lies under 1e-5 of the variance
_STEPPED_TOGETHER = 16  # trials


@functools.lru_cache(maxsize=8)
def _recursion(ship: Ship, fs: float, rms: float) -> Recursion:
    """Return the ARMA(2, 1) process that has exactly the covariances of the continuous oscillator's samples."""
    angle = math.tau * ship.frequency / fs
    kappa = ship.damping
    root = math.sqrt(1.0 - kappa**2)
    a1 = 2.0 * math.exp(-kappa * angle) * math.cos(root * angle)
    a2 = -math.exp(-2.0 * kappa * angle)

    def impulse_response(t: Floats) -> Floats:
        return np.asarray(np.exp(-kappa * t) * np.sin(root * t) / root)

    # x[t] - a1·x[t-1] - a2·x[t-2] depends only on the forcing of the last two steps.
    nodes, weights = np.polynomial.legendre.leggauss(16)
    t = 0.5 * angle * (nodes + 1.0)
    weights = 2.0 * kappa * angle * weights
    recent = impulse_response(t)
    earlier = a2 * impulse_response(t - angle)
    variance = weights @ (recent**2 + earlier**2)
    covariance = weights @ (recent * earlier)
    b0 = math.sqrt(0.5 * (variance + math.sqrt(variance**2 - 4.0 * covariance**2)))
    rho = math.exp(-kappa * angle) * (math.cos(root * angle) + kappa / root * math.sin(root * angle))
    start = np.array(
        [[rho, math.sqrt(max(1.0 - rho**2 - b0**2, 0.0)), b0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0 / rms]]
    )
    x = np.eye(2 + WIDTH, 3 + WIDTH)
    e = np.eye(1 + WIDTH, 3 + WIDTH, 2)
    for i in range(WIDTH):
        x[i + 2] = a1 * x[i + 1] + a2 * x[i] + rms * (b0 * e[i + 1] + covariance / b0 * e[i])
    return Recursion(memory.copy(x[2:].T).ravel(), rms * start)


def sampled_density(
    ship: Ship, sea: Sea | Spectrum | None, fs: float, gain: Callable[[Floats], Floats], f: Floats
) -> Floats:
    """Return the spectrum of sampled roll, from the ship's forcing and a linear `gain`, with all its aliases."""

    def unaliased(f: Floats) -> Floats:
        return gain(f) ** 2 * forcing_density(ship, sea, f)

    density = unaliased(f)
    if ship.hull is not None:  # its records are made without aliases
        return density
    for k in range(1, math.ceil(_HIGHEST_ALIAS * ship.frequency / fs + 0.5)):
        density += unaliased(k * fs + f)
        density += unaliased(k * fs - f[::-1])[::-1]
    return density


def usual_rate(ship: Ship) -> float:
    """Return a default sample rate for a study, Hz: about ten samples per roll cycle, and at least 1."""
    return max(1.0, round(10.0 * ship.frequency))


class Simulator:
    """Checks a simulation's arguments, and chooses the method that suits them. Only the arguments are pickled."""

    def __init__(
        self,
        ship: Ship,
        sea: Sea | Spectrum | None,
        duration: float,
        fs: float,
        rms: float | None,
        noise: float,
    ) -> None:
        self._arguments = (ship, sea, duration, fs, rms, noise)
        self.ship = check_ship(ship)
        self._sea = sea
        self.samples, self.fs = synthesis.check_span(duration, fs)
        self._noise = checks.not_negative("noise", noise)
        self._rms = None if rms is None else checks.positive("rms", rms, "degrees")
        if self._rms is None and sea is None:
            self._rms = WHITE_RMS
        check_rate(ship, self.fs)
        self._memory = ship_memory(ship)
        self._fill: synthesis.Fill
        self._gaussian: synthesis.GaussianRecords | None = None
        self.cost = 4 * self.samples
        if sea is not None:
            self._sea_memory = float(SEA_MEMORY * np.nan_to_num(as_spectrum(sea).peak_period))
        self._motions: MotionRecords | None = None
        if ship.hull is not None:
            if rms is not None:
                raise FastrollError(
                    "rms does not apply to a ship with a hull; change the sea's height instead"
                )
            self._motions = motion_records(ship, sea, self.samples, self.fs)
            self.cost = 8 * self._motions.size
        elif ship.b2 or ship.c3:
            self._prepare_stepping()
        elif sea is None:
            self._fill = functools.partial(_white_driven, _recursion(ship, self.fs, self._rms or WHITE_RMS))
        else:
            records = synthesis.GaussianRecords(
                functools.partial(sampled_density, ship, sea, self.fs, ship.gain),
                self.samples,
                self.fs,
                self.fs * max(self._memory, self._sea_memory),
            )
            records.scale(self._scale(records.variance))
            self._gaussian = records
            self._fill = records.fill
            self.cost = 8 * records.size

    def __reduce__(self) -> tuple[object, ...]:
        return Simulator, self._arguments

    def narrow_to(self, highest: float) -> None:
        """Omit the frequencies that cannot move the tallest peak or a peak below `highest` Hz, to save time."""
        if self._gaussian:
            self._fill = self._gaussian.narrowed(highest / self.fs)
            if self._fill != self._gaussian.fill:
                self.cost = 4 * self.samples

    def _scale(self, variance: float) -> float:
        """Return the factor that scales roll of this variance to the requested rms, or 1 if none was requested."""
        if not variance > 0.0:
            raise FastrollError("the sea has no energy that makes this ship roll")
        return self._rms / math.sqrt(variance) if self._rms else 1.0

    def _prepare_stepping(self) -> None:
        """Set up the Runge-Kutta simulation of a nonlinear ship."""
        ship = self.ship
        stride = steps_per_sample(ship, self.fs)
        rate = stride * self.fs
        top = 0.25 * STEPS_PER_CYCLE * ship.frequency
        skip = math.ceil(min(self._memory, 200.0 * ship.period) * rate)
        half_steps = 2 * (skip + stride * self.samples) + 1

        def slope(f: Floats) -> Floats:
            return forcing_density(ship, self._sea, f) * (f < top)

        sea_memory = 0.0 if self._sea is None else 2.0 * rate * self._sea_memory
        slopes = synthesis.GaussianRecords(slope, half_steps, 2.0 * rate, sea_memory)
        f = np.linspace(0.0, top, math.ceil(min(100.0 / ship.damping, 1e6)) + 4000)
        variance = float(np.trapezoid(slope(f) * ship.gain(f) ** 2, f))
        slopes.scale(self._scale(variance))
        equation = equation_of(ship, rate)

        def fill(seed: int, first: int, out: Floats) -> None:
            """Generate the wave slopes for a few trials at a time, and integrate the ship's response to them."""
            for start in range(0, len(out), _STEPPED_TOGETHER):
                rows = out[start : start + _STEPPED_TOGETHER]
                forcing = np.empty((len(rows), half_steps))
                slopes.fill(seed, first + start, forcing)
                step_nonlinear(forcing.T.copy(), equation, skip, stride, rows)

        self._fill = fill
        self.cost = 4 * slopes.size

    def fill(self, seed: int, first: int, out: Floats) -> None:
        """Fill each row of `out` with one trial's roll and sensor noise, starting at trial `first`."""
        self.fill_channels(seed, first, out[None])

    def fill_channels(self, seed: int, first: int, out: Floats) -> None:
        """Fill `out` (channels, trials, samples) with roll; and with pitch and heave, if the ship has a hull."""
        if self._motions:
            self._motions.fill(seed, first, self._noise, out)
            return
        self._fill(seed, first, out[0])
        if self._noise:
            add_noise(np.uint64(seed), first, self._noise, synthesis.normals_for(self.samples), out[0])


def _white_driven(model: Recursion, seed: int, first: int, out: Floats) -> None:
    """Fill each row of `out` with the roll of a linear ship under white forcing, starting at trial `first`."""
    fill_white_driven(np.uint64(seed), first, model, np.zeros(out.shape[1] + 64), out)


def simulate_roll(
    ship: Ship,
    sea: Sea | Spectrum | None = None,
    *,
    duration: float,
    fs: float,
    records: int | None = None,
    seed: int | None = None,
    rms: float | None = None,
    noise: float = 0.0,
    workers: int | None = None,
) -> Floats:
    """Simulate records of roll, in degrees, that are stationary from the first sample.

    A linear ship is simulated exactly. A ship with `b2` or `c3` is integrated in time. If it capsizes, its record is
    NaN from then on and the call warns.

    Parameters
    ----------
    ship, sea
        The ship, and a sea or a `Spectrum` of wave elevation, treated as short-crested. None means white forcing.
        A ship with a hull rolls as in `simulate_motions`.
    duration, fs
        The length of a record in seconds, and the sample rate in Hz.
    records
        Number of records, along a leading axis. By default there is one record, and no such axis.
    seed
        Random seed; by default a new one. Record i depends only on the seed and on i, and is trial i of `monte_carlo`.
    rms
        Scale the forcing so that the linear ship rolls this many degrees rms. By default 2 for white
        forcing, and what the sea gives otherwise.
    noise
        White sensor noise, degrees rms.
    workers
        Number of threads. Results do not depend on it.

    Returns
    -------
    numpy.ndarray
        Roll angle in degrees, with time along the last axis.

    Examples
    --------
    >>> import fastroll
    >>> roll = fastroll.simulate_roll(fastroll.Ship(0.1, 0.05), duration=600, fs=2, records=500, seed=1)
    >>> print(roll.shape, roll.std().round(1))
    (500, 1200) 2.0
    """
    simulator = Simulator(ship, sea, duration, fs, rms, noise)
    roll = synthesis.generate(simulator.fill, simulator.samples, records, checks.seed(seed), workers)
    warn_if_capsized(roll)
    return roll
