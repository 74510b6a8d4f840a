"""NumPy's npy and npz. Nothing is ever unpickled."""

import contextlib
from pathlib import Path

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._io.formats.named_arrays import (
    ArrayTable,
    stated_rate,
    variables_in,
)
from fastroll._io.table import Notes, Table


def open_npy(path: Path, notes: Notes, stack: contextlib.ExitStack) -> Table:
    try:
        data = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" in str(error).lower():
            raise FastrollError("it holds Python objects, which are never unpickled") from None
        raise
    return ArrayTable("NumPy", variables_in("", data), notes)


def open_npz(path: Path, notes: Notes) -> Table:
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    table = ArrayTable("NumPy", [v for name, data in arrays.items() for v in variables_in(name, data)], notes)
    table.fs = stated_rate(arrays)
    return table
