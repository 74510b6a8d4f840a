"""A rolling test at the quay: the crew sets the boat rolling, lets it swing freely, and does so again.

Such a record is short, and its spectrum is that of the pushes as much as the boat's. Each free decay, fitted by the
equation of motion, gives the natural period far more closely.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core.flags import Flag, is_ok, quiet
from fastroll._decay import RollDamping, roll_damping
from fastroll._decay.releases import plain_misfit
from fastroll_kernels.posterior.free_swings import find_free_bursts
from fastroll_kernels.support.types import Floats, Samples

# These limits separate rolling tests from the wave groups of training/simulator.py.
# `python -m training.judge` counts the records that pass them.
_MIN_CYCLES = 4.0  # of a decay. The IMO asks for five swings, of which the first may not be free
_MAX_MISFIT = 0.07  # of the motion's rms; at sea, the waves keep pushing and leave several times this
_HOPELESS = 1.25 * _MAX_MISFIT  # a plain fit this bad is of a wave group, so friction and drift are not tried
_MAX_DISCORD = 0.03  # relative difference between the decays' frequencies
_MIN_ERROR = 0.005  # relative; no fit allows for the test's amplitude or for the moorings


@dataclass(frozen=True)
class RollingTest:
    """The combined result of the decays of one rolling test."""

    frequency: float  # undamped, Hz
    error: float  # its relative standard error
    damping: float  # fraction of critical, halfway between the decays' largest and smallest amplitudes
    damping_std: float
    decays: int


def _fit_decay(swings: Samples, fs: float, size: float) -> RollDamping | None:
    """Fit swings whose range is `size`, in any unit. Return None unless they are a clean free decay."""
    scaled = np.asarray(swings * (10.0 / size), np.float64)
    if plain_misfit(scaled) > _HOPELESS:
        return None
    with quiet():
        found = roll_damping(scaled, fs, keep_curves=False, workers=1)
    cycles = (found.span[1] - found.span[0]) * found.frequency
    # A coarse sensor repeats its extremes, and a gap only shortens a decay.
    usable = is_ok(found.flags & ~(Flag.CLIPPED | Flag.INTERRUPTED))
    return found if usable and cycles >= _MIN_CYCLES and found.misfit < _MAX_MISFIT else None


def _combined(decays: list[RollDamping]) -> RollingTest | None:
    """Average the decays, or return None if their frequencies disagree."""
    frequencies = np.array([decay.frequency for decay in decays])
    if np.ptp(frequencies) > _MAX_DISCORD * frequencies.mean():
        return None
    halfway = [np.mean(decay.amplitudes) for decay in decays]
    omegas = math.tau * frequencies
    dampings = np.array([d.equivalent(a) for d, a in zip(decays, halfway, strict=True)]) / omegas
    damping_errors = np.array([d.equivalent_std(a) for d, a in zip(decays, halfway, strict=True)]) / omegas

    def error_of_mean(values: Floats, errors: ArrayLike) -> float:
        return math.sqrt(max(float(np.var(values)), float(np.mean(np.square(errors)))) / len(decays))

    error = error_of_mean(frequencies, [decay.frequency_std for decay in decays]) / frequencies.mean()
    return RollingTest(
        float(frequencies.mean()),
        math.hypot(error, _MIN_ERROR),
        float(dampings.mean()),
        error_of_mean(dampings, damping_errors),
        len(decays),
    )


def find_rolling_test(record: Samples, fs: float, rough_period: float) -> RollingTest | None:
    """Return the test's result if most bursts of rolling, including the largest, are free decays that agree."""
    free, bursts = find_free_bursts(record, rough_period * fs)
    decays: list[RollDamping] = []
    for start, stop, size in free:
        if decay := _fit_decay(record[int(start) : int(stop)], fs, size):
            decays.append(decay)
        elif not decays:
            return None
    return _combined(decays) if 2 * len(decays) > bursts else None
