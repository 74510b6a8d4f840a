"""The kernels that `fastroll.kernels` offers to users' own compiled code. Unlike the others, they check sizes."""

import math

import numpy as np

from fastroll_kernels.decay.equation_fit import B1, B2, B3, C3, STIFFNESS
from fastroll_kernels.decay.methods import DECAY, FIT, Settings, analyse_decays
from fastroll_kernels.records import crossings, sensor_faults
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.simulation import random_normals
from fastroll_kernels.support.flags import SUSPECT
from fastroll_kernels.support.jit import public_kernel
from fastroll_kernels.support.types import Floats, Samples


@public_kernel
def standard_normal(seed: int, trial: int, count: int) -> Floats:
    """`count` normal numbers that depend only on the three arguments, from Philox 4x32-10."""
    out = np.empty((count + 3) // 4 * 4)
    random_normals.fill_normal(np.uint64(seed), trial, 2, out)
    return out[:count]


@public_kernel
def sensor_flags(record: Samples, stuck_samples: int) -> int:
    """`Flag.GAPS`, `CLIPPED` and `STUCK` for one record; it is stuck if a value lasts `stuck_samples`."""
    return sensor_faults.sensor_flags(record, max(stuck_samples, 2))


@public_kernel
def waves(record: Samples, fs: float) -> tuple[Floats, Floats]:
    """The height and the period, s, of each wave of one record, as `wave_statistics` finds them."""
    heights = np.empty((1, record.size // 2))
    periods = np.empty((1, record.size // 2))
    counts = np.empty((1, 2), np.int64)
    crossings.find_waves(record[None], 1.0, 0.0, heights, periods, counts)
    return heights[0, : counts[0, 0]], periods[0, : counts[0, 0]] / fs


@public_kernel
def fit_decay(roll: Samples, fs: float) -> tuple[float, float, float, int]:
    """b1 in 1/s, b2 per radian, frequency in Hz and flags, as `roll_damping` fits one record in degrees.

    It is the plain fit of one release: with no screen, friction or drift. The flags leave out `WRONG_UNIT`, and
    damping that is negative at only some amplitudes.
    """
    free, out = np.ones(WIDTH), np.empty(1, DECAY)
    free[B3] = free[C3] = 0.0
    analyse_decays(roll[None], Settings(FIT, 0, False, free), out)
    values = out[0]["values"]
    return (
        values[B1] * fs,
        math.degrees(values[B2]),
        math.sqrt(values[STIFFNESS]) * fs / math.tau,
        out[0]["flags"] & ~SUSPECT,
    )
