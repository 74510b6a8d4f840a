"""NetCDF, through netCDF4."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fastroll._io.formats.named_arrays import (
    MOST_COMPONENTS,
    ArrayTable,
    Variable,
    as_text,
    optional_library,
    shortened,
    stated_rate,
)
from fastroll._io.formats.one_at_a_time import one_at_a_time
from fastroll._io.table import Notes

if TYPE_CHECKING:
    from netCDF4 import Group


@one_at_a_time
def open_netcdf(path: Path, notes: Notes, stack: contextlib.ExitStack) -> ArrayTable:
    file = stack.enter_context(optional_library("netCDF4", "NetCDF").Dataset(path.resolve()))

    def walk(group: "Group") -> Iterator[Variable]:
        for name, data in group.variables.items():
            axes = [group.variables.get(dimension) for dimension in data.dimensions] if data.ndim == 2 else []
            labels = [
                a[:].tolist() for a in axes if a is not None and a.dtype is str and a.size <= MOST_COMPONENTS
            ]
            if isinstance(data.dtype, np.dtype):
                yield Variable(
                    f"{group.path}/{name}".lstrip("/"), data, as_text(getattr(data, "units", "")), *labels[:1]
                )
        for child in group.groups.values():
            yield from walk(child)

    table = ArrayTable("NetCDF", shortened(list(walk(file))), notes)
    table.fs = stated_rate({name: file.getncattr(name) for name in file.ncattrs()})
    return table
