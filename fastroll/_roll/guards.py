"""Checks of a fitted estimate against its time series, shared by the posterior and likelihood methods."""

import math

import numpy as np

from fastroll._core.types import Floats, Ints, Rows, Samples
from fastroll._roll.options import Options
from fastroll_kernels.roll.guards import SIZE, guard_estimates

# Hz. No training record had a lower sample rate. Below it, a short roll period could be aliased to a long one.
MIN_RATE = 0.4


def guard(roll: Samples, options: Options, table: Rows) -> Ints:
    """Fill the table's column `size`, and return each record's flags from the guards and the sensor checks."""
    sizes = np.empty(len(roll), SIZE)
    flags = np.empty(len(roll), np.int64)
    cycles: Floats = options.fs / table["frequency"]
    longest_update = math.inf if options.band else options.fs / MIN_RATE
    guard_estimates(roll, cycles, longest_update, sizes, flags)
    table["size"] = sizes
    return flags


def without_line(record: Samples, cycle: float) -> Floats:
    """Return the record minus an oscillation of constant amplitude and drifting phase. `cycle` is in samples."""
    from scipy import ndimage

    is_valid = np.isfinite(record)
    carrier = np.exp(1j * math.tau * np.arange(record.size) / cycle)
    values = np.where(is_valid, record - record[is_valid].mean(), 0.0)
    sums = np.array([values / carrier, is_valid])
    for _ in range(2):  # a triangular window of four cycles
        sums = ndimage.uniform_filter1d(sums, round(2.0 * cycle), mode="constant")
    amplitude = 2.0 * np.median(abs(sums[0, is_valid] / sums[1, is_valid]))
    return np.asarray(record - amplitude * (np.exp(1j * np.angle(sums[0])) * carrier).real)
