"""Runs in a mask."""

import numpy as np
from numpy.typing import NDArray

from fastroll._types import Ints


def runs(marks: NDArray[np.bool_]) -> Ints:
    """A row for each run of true values: its first index, and its last plus one."""
    return np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)
