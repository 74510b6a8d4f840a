"""Cramér-Rao bounds: the smallest standard deviation that any unbiased estimator can have."""

import math
from dataclasses import replace

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._engine import synthesis
from fastroll._roll.ship import Ship, check_ship
from fastroll._spectra import Spectrum
from fastroll.seas import Sea
from fastroll.study._decays import check_release, decay_stride
from fastroll.study._equation import check_rate, equation_of
from fastroll.study._simulation import WHITE_RMS, sampled_density
from fastroll_kernels.simulation.oscillator import Equation, step_decay

_STEP = 1e-5  # relative, of the finite differences
_MAX_FREQUENCIES = 200_000  # a longer record's sum over its Fourier frequencies is taken from this many


def _covariance(jacobian: Floats) -> Floats:
    """Return the inverse of the Fisher information JᵀJ. `jacobian` has a row for each parameter."""
    sizes = np.linalg.norm(jacobian, axis=1)
    if not (sizes > 0.0).all() or np.linalg.matrix_rank(jacobian / sizes[:, None]) < len(jacobian):
        raise FastrollError("the record holds too little information to determine the ship; make it longer")
    scaled = jacobian / sizes[:, None]
    return np.asarray(np.linalg.inv(scaled @ scaled.T) / np.outer(sizes, sizes))


def _at_sea(
    ship: Ship, sea: Sea | Spectrum | None, samples: int, fs: float, noise: float
) -> dict[str, float]:
    """Return the bounds from Whittle's information, with the forcing's level as a nuisance parameter."""
    if ship.b2 or ship.c3:
        raise FastrollError(
            "the bound at sea is for a linear ship; leave out b2 and c3, or give an amplitude"
        )
    if ship.hull is not None and (ship.hull.tables or sea is None):
        raise FastrollError(
            "the bound for a hull needs a sea and main dimensions: tables have no period to vary"
        )
    check_rate(ship, fs)
    count = min(max(samples // 2, 1), _MAX_FREQUENCIES)
    f = (np.arange(count) + 0.5) * (0.5 * fs / count)
    roll = sampled_density(ship, sea, fs, ship.gain, f)
    if not roll.any():
        raise FastrollError("the sea has no energy that makes this ship roll")
    level = WHITE_RMS**2 / (roll.mean() * 0.5 * fs) if sea is None else 1.0

    def slope(name: str) -> Floats:
        """Return the derivative of the roll's density by the logarithm of one of the ship's attributes."""
        changed = [replace(ship, **{name: getattr(ship, name) * (1.0 + step)}) for step in (_STEP, -_STEP)]
        higher, lower = (sampled_density(ship, sea, fs, other.gain, f) for other in changed)
        return (higher - lower) / (2.0 * _STEP)

    total = level * roll + 2.0 * noise**2 / fs
    is_seen = total > 1e-200
    jacobian = level * np.array([slope("frequency"), slope("damping"), roll])[:, is_seen] / total[is_seen]
    frequency, damping, _ = np.sqrt(_covariance(jacobian).diagonal() * count / (0.5 * samples)).tolist()
    return {
        "frequency": frequency * ship.frequency,
        "period": frequency * ship.period,
        "damping": damping * ship.damping,
    }


def _in_a_decay(ship: Ship, amplitude: float, samples: int, fs: float, noise: float) -> dict[str, float]:
    """Return the bounds for a decay, with its initial state, its offset and any c3 as nuisance parameters."""
    stride = decay_stride(ship, fs)
    rate = stride * fs
    equation = equation_of(ship, rate)
    angle = math.sqrt(equation.stiffness)  # radians of phase per step
    parameters = np.array([*equation, amplitude, 0.0])
    scales = np.array([angle**2, angle, 1.0 / amplitude, amplitude**-2, amplitude, amplitude * angle])

    def decay(values: Floats) -> Floats:
        out = np.empty(samples)
        *coefficients, first_angle, first_rate = values.tolist()
        step_decay(Equation(*coefficients), first_angle, first_rate, stride, out)
        return out

    rows = []
    for name, change in zip((*Equation._fields, "angle", "rate"), np.diag(_STEP * scales), strict=True):
        if name != "c3" or ship.c3:
            rows.append((decay(parameters + change) - decay(parameters - change)) / (2.0 * change.sum()))
    covariance = noise**2 * _covariance(np.array([*rows, np.ones(samples)]))
    stiffness, b1, b2 = np.sqrt(covariance.diagonal()[:3]).tolist()
    relative = 0.5 * stiffness / equation.stiffness
    return {
        "b1": b1 * rate,
        "b2": math.degrees(b2),
        "frequency": relative * ship.frequency,
        "period": relative * ship.period,
    }


def cramer_rao(
    ship: Ship,
    sea: Sea | Spectrum | None = None,
    *,
    duration: float,
    fs: float,
    noise: float = 0.0,
    amplitude: float | None = None,
) -> dict[str, float]:
    """Return the smallest standard deviation that an unbiased estimator can have, from one record of roll.

    At sea, the bound assumes that the shape of the sea's spectrum is known. No estimator at sea knows that, so expect
    one to fall short of it. Without noise the bound also uses the faintest tails of the spectrum, so give a realistic
    `noise`.

    Parameters
    ----------
    ship, sea
        The ship and the sea, as in `simulate_roll`. None means white forcing that makes the ship roll 2° rms.
    duration, fs
        The length of the record in seconds, and the sample rate in Hz.
    noise
        White sensor noise, degrees rms.
    amplitude
        For a decay test instead of a record at sea: the angle of release in degrees, as in `simulate_decay`.

    Returns
    -------
    dict
        The bounds on `frequency` in Hz and `period` in seconds. At sea there is also `damping`, as a fraction of
        critical. For a decay there are `b1` per second and `b2` per radian.

    Examples
    --------
    >>> import fastroll
    >>> bound = fastroll.study.cramer_rao(fastroll.Ship(period=12, damping=0.05), duration=1200, fs=1)
    >>> round(bound["period"], 1)
    0.1
    """
    check_ship(ship)
    samples, fs = synthesis.check_span(duration, fs)
    noise = checks.not_negative("noise", noise)
    if amplitude is None:
        return _at_sea(ship, sea, samples, fs, noise)
    if sea is not None:
        raise FastrollError("a decay test is in calm water: give a sea or an amplitude, and not both")
    return _in_a_decay(ship, check_release(ship, amplitude, fs), samples, fs, noise)
