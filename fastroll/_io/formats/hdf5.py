"""Read HDF5 with h5py. A NetCDF-4 file is also HDF5, and is passed to the NetCDF reader."""

import contextlib
import functools
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from fastroll._core.errors import FastrollError
from fastroll._io.formats.array_clocks import Variable
from fastroll._io.formats.attributes import (
    Quantity,
    Timing,
    described,
    nearest_timing,
    stated_timing,
    unpacked,
)
from fastroll._io.formats.named_arrays import ArrayTable, Lazy, optional_library, variables_in
from fastroll._io.formats.netcdf import open_netcdf
from fastroll._io.formats.one_at_a_time import one_at_a_time
from fastroll._io.table import Notes, ReadOptions

if TYPE_CHECKING:
    from h5py import Dataset

_PACKING = (
    "scale_factor",
    "add_offset",
    "_FillValue",
    "missing_value",
    "valid_range",
    "valid_min",
    "valid_max",
    "_Unsigned",
)


def _variables(path: str, data: "Dataset", timing: Timing) -> list[Variable]:
    """Return a dataset as one unpacked variable, or as one variable per field if it is structured."""
    stated = described(path, data.attrs)
    if data.dtype.names or data.dtype.kind not in "iuf":
        return [variable._replace(timing=timing) for variable in variables_in(path, data)]
    packing = {key: data.attrs[key] for key in _PACKING if key in data.attrs}
    if data.fillvalue:  # HDF5's own fill value, found wherever nothing was written; its default is 0
        packing = {"_FillValue": data.fillvalue} | packing
    values = Lazy(data.shape, lambda index: unpacked(data[index], packing)) if packing else data
    scales = [dimension[0].name for dimension in data.dims if len(dimension)] if data.ndim == 1 else []
    dimension = data.name if data.is_scale else "".join(scales)
    return [Variable(path, values, stated.unit, stated=stated, timing=timing, dimension=dimension)]


@one_at_a_time
def open_hdf5(path: Path, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack) -> ArrayTable:
    """Open an HDF5 file as a table."""
    h5py = optional_library("h5py", "HDF5 or NetCDF")
    file = stack.enter_context(h5py.File(path, "r"))
    datasets: dict[str, Dataset] = {}
    file.visititems(
        lambda name, item: datasets.update({name: item}) if isinstance(item, h5py.Dataset) else None
    )
    if "_NCProperties" in file.attrs or any("_Netcdf4Dimid" in data.attrs for data in datasets.values()):
        return open_netcdf(path, options, notes, stack)
    if any("pandas_type" in data.parent.attrs for data in datasets.values()):
        raise FastrollError("it is a pandas HDFStore, which needs unpickling; save the table as Parquet")
    # Datasets that refer to data outside the file are skipped.
    datasets = {
        name: data
        for name, data in datasets.items()
        if data.shape is not None and not (data.external or data.is_virtual)
    }
    scalars = {
        name: Quantity(data[()], described(name, data.attrs).unit)
        for name, data in datasets.items()
        if data.size == 1
    }
    series = {name: data for name, data in datasets.items() if name not in scalars}

    @functools.cache
    def group_timing(group: PurePosixPath) -> Timing:
        """Return the timing that a group's scalar datasets or attributes state, or its name, as in MARIN's "20 Hz"."""
        in_name = stated_timing({"fs": group.name} if group.name.endswith("Hz") else {})
        own = {name: value for name, value in scalars.items() if PurePosixPath(name).parent == group}
        return nearest_timing(stated_timing(own), stated_timing(file[str(group)].attrs), in_name)

    # A group that holds only settings applies to all the samples, if such groups agree on one rate.
    with_samples = {group for name in series for group in PurePosixPath(name).parents}
    settings_groups = {PurePosixPath(name).parent for name in scalars} - with_samples
    settings = [group_timing(group) for group in settings_groups]
    rates = {timing.fs for timing in settings} - {None}
    general = [timing for timing in settings if timing.fs] if len(rates) == 1 else []

    def timing_of(name: str) -> Timing:
        """Return a dataset's timing, from its own attributes or else from the nearest group that states it."""
        return nearest_timing(
            stated_timing(series[name].attrs), *map(group_timing, PurePosixPath(name).parents), *general
        )

    variables = [
        variable for name, data in series.items() for variable in _variables(name, data, timing_of(name))
    ]
    return ArrayTable("HDF5", variables, options, notes, path.stat().st_size)
