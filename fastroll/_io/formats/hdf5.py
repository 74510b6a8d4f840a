"""HDF5, through h5py. A NetCDF-4 file is HDF5 too, and is passed on to its own reader."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING

from fastroll._core.errors import FastrollError
from fastroll._io.formats.named_arrays import (
    ArrayTable,
    as_text,
    optional_library,
    shortened,
    stated_rate,
    variables_in,
)
from fastroll._io.formats.netcdf import open_netcdf
from fastroll._io.formats.one_at_a_time import one_at_a_time
from fastroll._io.table import Notes

if TYPE_CHECKING:
    from h5py import Dataset


@one_at_a_time
def open_hdf5(path: Path, notes: Notes, stack: contextlib.ExitStack) -> ArrayTable:
    h5py = optional_library("h5py", "HDF5 or NetCDF")
    file = stack.enter_context(h5py.File(path, "r"))
    datasets: dict[str, Dataset] = {}
    file.visititems(
        lambda name, item: datasets.update({name: item}) if isinstance(item, h5py.Dataset) else None
    )
    if "_NCProperties" in file.attrs or any("DIMENSION_LIST" in data.attrs for data in datasets.values()):
        return open_netcdf(path, notes, stack)
    if any("pandas_type" in data.parent.attrs for data in datasets.values()):
        raise FastrollError("it is pandas' own store, which needs unpickling; save the table as Parquet")
    # Data kept outside the file are not followed.
    datasets = {
        name: data
        for name, data in datasets.items()
        if data.shape is not None and not (data.external or data.is_virtual)
    }
    variables = [
        v
        for name, data in datasets.items()
        for v in variables_in(name, data, as_text(data.attrs.get("units", data.attrs.get("unit", ""))))
    ]
    table = ArrayTable("HDF5", shortened(variables), notes)
    holders = [file, *datasets.values(), *(data.parent for data in datasets.values())]
    scalars = {name: data[()] for name, data in datasets.items() if data.size == 1}
    table.fs = next(filter(None, map(stated_rate, [scalars, *(holder.attrs for holder in holders)])), None)
    return table
