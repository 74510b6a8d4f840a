"""Read NumPy's npy and npz files. Nothing is ever unpickled."""

import contextlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fastroll._core.errors import FastrollError
from fastroll._io.formats.array_clocks import Variable
from fastroll._io.formats.attributes import nearest_timing, stated_timing
from fastroll._io.formats.named_arrays import ArrayTable, variables_in
from fastroll._io.table import FileTable, Notes, ReadOptions


def open_npy(path: Path, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack) -> FileTable:
    """Open an npy file as a table. The array is memory-mapped."""
    try:
        data = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" in str(error).lower():
            raise FastrollError("it holds Python objects, which are never unpickled") from None
        raise
    return ArrayTable("NumPy", variables_in("", data), options, notes)


def open_npz(path: Path, options: ReadOptions, notes: Notes) -> FileTable:
    """Load the arrays of an npz file as a table."""
    with np.load(path, allow_pickle=False) as file:
        return ArrayTable("NumPy", timed_variables(dict(file)), options, notes)


def timed_variables(arrays: Mapping[str, NDArray[np.generic]]) -> list[Variable]:
    """Return the arrays as variables, with the timing from scalars such as `fs`: in the same group, or else any."""
    scalars = {name: data for name, data in arrays.items() if data.size == 1}
    general = stated_timing(scalars)
    found = []
    for name, data in arrays.items():
        siblings = {
            other: value
            for other, value in scalars.items()
            if other.rpartition("/")[0] == name.rpartition("/")[0]
        }
        timing = nearest_timing(stated_timing(siblings), general) if name not in scalars else general
        found += [variable._replace(timing=timing) for variable in variables_in(name, data)]
    return found
