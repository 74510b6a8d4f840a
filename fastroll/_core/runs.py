"""Runs of consecutive true values in a mask."""

import numpy as np

from fastroll._core.types import Ints
from fastroll_kernels.support.types import Bools


def runs(marks: Bools) -> Ints:
    """Return one row for each run of true values: its first index, and its last index plus one."""
    return np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)
