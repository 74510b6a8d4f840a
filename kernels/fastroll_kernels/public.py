"""The kernels that `fastroll.kernels` provides for users' own compiled code. Unlike the others, they check sizes."""

import math

import numpy as np

from fastroll_kernels.decay.equation_fit import B1, B2, B3, C3, STIFFNESS
from fastroll_kernels.decay.methods import DECAY, FIT, FitSettings, analyse_decays
from fastroll_kernels.records import crossings, sensor_faults
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.simulation import random_normals
from fastroll_kernels.simulation.peak_probabilities import TERMS, TOGETHER, fill_peak_probabilities
from fastroll_kernels.simulation.quadrature import MAX_SEGMENTS, MIN_SEGMENTS, make_quadrature
from fastroll_kernels.support.flags import SUSPECT
from fastroll_kernels.support.jit import public_kernel
from fastroll_kernels.support.types import Floats, Samples


@public_kernel
def standard_normal(seed: int, trial: int, count: int) -> Floats:
    """Return standard normal random numbers from the Philox 4x32-10 generator.

    The numbers depend only on the three arguments.

    Parameters
    ----------
    seed
        Random seed, an integer.
    trial
        Index of the trial, an integer. Each trial has its own stream of random numbers.
    count
        Number of values to return.

    Returns
    -------
    numpy.ndarray
        `count` values from a normal distribution with mean 0 and variance 1.

    Examples
    --------
    >>> import fastroll.kernels
    >>> print(fastroll.kernels.standard_normal(1, 0, 100_000).std().round(2))
    1.0
    """
    out = np.empty((count + 3) // 4 * 4)
    random_normals.fill_normal(np.uint64(seed), trial, 2, out)
    return out[:count]


@public_kernel
def sensor_flags(record: Samples, stuck_samples: int) -> int:
    """Check one record for gaps, clipping and a stuck sensor.

    Parameters
    ----------
    record
        One record, in any unit.
    stuck_samples
        The sensor counts as stuck if it repeats one value for this number of samples.

    Returns
    -------
    int
        The flags that apply, combined into one integer. They can be `Flag.GAPS`, `Flag.CLIPPED` and `Flag.STUCK`.

    Examples
    --------
    >>> import numpy as np, fastroll.kernels
    >>> fastroll.Flag(fastroll.kernels.sensor_flags(np.array([1.0, np.nan, 2.0]), 10))
    <Flag.GAPS: 1>
    """
    return sensor_faults.sensor_flags(record, max(stuck_samples, 2))


@public_kernel
def waves(record: Samples, fs: float) -> tuple[Floats, Floats]:
    """Split one record into zero up-crossing waves, as `wave_statistics` does.

    Parameters
    ----------
    record
        One record, in any unit.
    fs
        Sample rate, Hz.

    Returns
    -------
    tuple of numpy.ndarray
        The height of each wave in the unit of the record, and the period of each wave in seconds.

    Examples
    --------
    >>> import numpy as np, fastroll.kernels
    >>> heights, periods = fastroll.kernels.waves(np.cos(np.pi * np.arange(400) / 20), 10.0)
    >>> print(heights.mean().round(1), periods.mean().round(1))
    2.0 4.0
    """
    heights = np.empty((1, record.size // 2))
    periods = np.empty((1, record.size // 2))
    counts = np.empty((1, 2), np.int64)
    crossings.find_waves(record[None], 1.0, 0.0, heights, periods, np.empty_like(heights), counts)
    count = counts[0, 0]
    return heights[0, :count], periods[0, :count] / fs


@public_kernel
def fit_decay(roll: Samples, fs: float) -> tuple[float, float, float, int]:
    """Fit one free decay, as `roll_damping` does.

    This is the basic fit of a single release. The record is not screened for glitches, and the model has no friction
    or drift term. The flags never include `WRONG_UNIT`, and do not report damping that is negative at only some
    amplitudes.

    Parameters
    ----------
    roll
        One record of the roll angle, in degrees.
    fs
        Sample rate, Hz.

    Returns
    -------
    tuple
        The linear damping coefficient b1 in 1/s, the quadratic damping coefficient b2 in 1/rad, the natural frequency
        in Hz, and the flags as an integer.

    Examples
    --------
    >>> import numpy as np, fastroll.kernels
    >>> t = np.arange(0, 100, 0.1)
    >>> print(round(fastroll.kernels.fit_decay(10 * np.exp(-0.03 * t) * np.cos(0.6 * t), 10.0)[0], 3))
    0.03
    """
    free = np.ones(WIDTH)
    out = np.empty(1, DECAY)
    free[B3] = free[C3] = 0.0
    analyse_decays(roll.astype(np.float64)[None], FitSettings(FIT, 0, False, free), out)
    values = out[0]["values"]
    return (
        values[B1] * fs,
        math.degrees(values[B2]),
        math.sqrt(values[STIFFNESS]) * fs / math.tau,
        out[0]["flags"] & ~SUSPECT,
    )


@public_kernel
def peak_probabilities(density: Samples, m: float) -> Floats:
    """Return the probability that each bin is the highest in an average of `m` periodograms (Reid's Eq. 59).

    Each call builds its own tables, so `fastroll.peak_probabilities` is faster for a batch of spectra.

    Parameters
    ----------
    density
        One true spectrum, on any scale. Its bins must be independent, that is, 1 / segment apart.
    m
        Number of segments averaged, from 0.1 to a million. It need not be an integer.

    Returns
    -------
    numpy.ndarray
        Each bin's probability, with an absolute error below 1e-9.

    Examples
    --------
    >>> import numpy as np, fastroll.kernels
    >>> fastroll.kernels.peak_probabilities(np.array([1.0, 3.0]), 1).round(9)
    array([0.25, 0.75])
    """
    if not MIN_SEGMENTS <= m <= MAX_SEGMENTS:
        raise ValueError("m must be from 0.1 to a million")
    rule = make_quadrature(float(m), max(density.size, 1))
    by_bin = np.empty((2, density.size))
    by_cell = np.empty((3, rule.log_cdf.size - (TOGETHER - 1) * TERMS))
    out = np.empty((1, density.size))
    if fill_peak_probabilities(density.astype(np.float64)[None], rule, by_bin, by_cell, out) >= 0:
        raise ValueError("density must be finite, not negative and not all zero")
    return out.ravel()
