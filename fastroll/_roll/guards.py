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
