"""Read MATLAB files up to version 7 with SciPy. Version 7.3 is HDF5."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._io import limits
from fastroll._io.channels import names
from fastroll._io.formats.array_clocks import Variable
from fastroll._io.formats.named_arrays import ArrayTable
from fastroll._io.formats.numpy_files import timed_variables
from fastroll._io.table import Column, FileTable, Notes, ReadOptions

# The columns of a body's `position` in WEC-Sim, whose z axis points up, that are offered as channels of their own.
_BODY_MOTIONS = {
    2: Column("heave", "m", positive="up"),
    3: Column("roll", "rad"),
    4: Column("pitch", "rad", positive="down"),
}


def _flattened(value: object, path: str) -> Iterator[tuple[str, object]]:
    """Yield the path and the value of everything within structs, struct arrays and cell arrays."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if isinstance(value, list):
        labels = [item.get("name") if isinstance(item, dict) else None for item in value]
        is_labelled = all(isinstance(label, str) for label in labels) and len(set(labels)) == len(labels)
        value = dict(zip(labels if is_labelled else range(1, len(value) + 1), value, strict=True))
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flattened(item, f"{path}/{name}".lstrip("/"))
    else:
        yield path, value


def _body_motions(variable: Variable) -> list[Variable]:
    """Return the heave, roll and pitch in a WEC-Sim body's `position`, or an empty list for any other variable."""
    if not (variable.name == "position" and "bodies" in variable.path and variable.data.shape[1:] == (6,)):
        return []
    return [
        variable._replace(
            path=f"{variable.group}/{own.name}", data=variable.data[:, i], unit=own.unit, stated=own
        )
        for i, own in _BODY_MOTIONS.items()
    ]


def open_mat(path: Path, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack) -> FileTable:
    """Load a MATLAB file as a table. The fields of a struct are named as "struct/field"."""
    from scipy.io import matlab

    if sum(math.prod(shape) for _, shape, _ in matlab.whosmat(path)) > limits.MAX_NUMBERS // 4:
        raise FastrollError("its variables are too large to load; save it with -v7.3")
    values = dict(_flattened(matlab.loadmat(path, simplify_cells=True), ""))
    objects = [name for name, value in values.items() if isinstance(value, matlab.MatlabOpaque)]
    if objects:
        notes.say(
            "MATLAB objects, such as tables and timeseries, cannot be read and were left out; "
            f"convert them with `struct`: {names.listed(objects)}",
            is_loss=True,
        )
    variables = timed_variables(
        {
            name: np.asarray(value)
            for name, value in values.items()
            if isinstance(value, np.ndarray | int | float) and name not in objects
        }
    )
    motions = [motion for variable in variables for motion in _body_motions(variable)]
    return ArrayTable("MATLAB", variables + motions, options, notes)
