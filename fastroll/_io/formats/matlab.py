"""Read MATLAB files up to version 7 with SciPy. Version 7.3 is HDF5."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fastroll._core.errors import FastrollError
from fastroll._io import limits
from fastroll._io.formats.named_arrays import ArrayTable
from fastroll._io.formats.numpy_files import timed_variables
from fastroll._io.table import FileTable, Notes, ReadOptions


def open_mat(path: Path, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack) -> FileTable:
    """Load a MATLAB file as a table. The fields of a struct are named as "struct/field"."""
    from scipy.io import matlab

    if sum(math.prod(shape) for _, shape, _ in matlab.whosmat(path)) > limits.MAX_NUMBERS // 4:
        raise FastrollError("its variables are too large to load; save it with -v7.3")

    def flattened(items: Mapping[str, object], prefix: str) -> Iterator[tuple[str, NDArray[np.generic]]]:
        for name, value in items.items():
            if isinstance(value, dict):
                yield from flattened(value, f"{prefix}{name}/")
            elif isinstance(value, np.ndarray | int | float):
                yield prefix + name, np.asarray(value)

    arrays = dict(flattened(matlab.loadmat(path, simplify_cells=True), ""))
    return ArrayTable("MATLAB", timed_variables(arrays), options, notes)
