"""The checks of a fitted estimate against its record, which the posterior and the likelihood share."""

import math

import numpy as np

from fastroll._core.types import Floats, Ints, Rows, Samples
from fastroll._roll.options import Options
from fastroll_kernels.roll.guards import SIZE, guard_estimates

# Hz. No record in training was slower, and a quick ship's roll would be aliased to a slow one's.
MIN_RATE = 0.4


def guard(roll: Samples, options: Options, table: Rows) -> Ints:
    """Fill the table's column `size`. Returns each record's flags from the guards and for its sensor."""
    sizes = np.empty(len(roll), SIZE)
    flags = np.empty(len(roll), np.int64)
    cycles: Floats = options.fs / table["frequency"]
    longest_update = math.inf if options.band else options.fs / MIN_RATE
    guard_estimates(roll, cycles, longest_update, sizes, flags)
    table["size"] = sizes
    return flags
