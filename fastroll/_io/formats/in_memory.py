"""Pass a DataFrame or a Dataset to the Parquet reader or the array reader, so that it is treated like a file."""

import contextlib
import json
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from fastroll._io import frames
from fastroll._io.formats.array_clocks import Variable
from fastroll._io.formats.attributes import Quantity, described, nearest_timing, stated_timing
from fastroll._io.formats.named_arrays import ArrayTable
from fastroll._io.formats.parquet import ParquetTable
from fastroll._io.table import FileTable, Notes, ReadOptions


def open_frame(frame: Any, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack) -> FileTable:
    """Open a DataFrame, a Series, or an xarray Dataset or DataArray as a table."""
    if hasattr(frame, "coords"):
        dataset = frame if frames.is_dataset(frame) else frame.to_dataset(name=frame.name or "column1")
        return ArrayTable("xarray", _variables(dataset), options, notes)
    if frames.is_series(frame):
        frame = frame.to_frame()
    buffer = pa.BufferOutputStream()
    parquet.write_table(_as_arrow(frame), buffer, compression="none", use_dictionary=False)
    table = ParquetTable(pa.BufferReader(buffer.getvalue()), options, notes, stack)
    table.format = "DataFrame"
    return table


def _as_arrow(frame: Any) -> pa.Table:
    """Convert a DataFrame to Arrow. One from pandas may have non-string names, mixed-type columns and attributes."""
    if not hasattr(frame, "attrs"):
        return pa.table(frame)
    labels = [f"column{label + 1}" if isinstance(label, int) else str(label) for label in frame.columns]
    mixed = {
        label: "string" for label, kind in zip(labels, frame.dtypes, strict=True) if kind.name == "object"
    }
    renamed = frame.set_axis(labels, axis=1)
    renamed.attrs = {}
    try:
        table = pa.Table.from_pandas(renamed)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        table = pa.Table.from_pandas(renamed.astype(mixed))
    fields = list(table.schema)
    for i, label in enumerate(frame.columns):
        if "units" in frame.attrs and (unit := frames.heading(label, frame.attrs).unit):
            fields[i] = fields[i].with_metadata({"units": unit})
    metadata = table.schema.metadata | {b"PANDAS_ATTRS": json.dumps(frame.attrs, default=str, skipkeys=True)}
    return table.cast(pa.schema(fields, metadata))


def _variables(dataset: Any) -> list[Variable]:
    """Return the array variables of an xarray Dataset, each with its unit and timing."""
    scalars = {
        str(name): Quantity(variable.values, str(variable.attrs.get("units", "")))
        for name, variable in dataset.variables.items()
        if variable.size == 1
    }
    shared = nearest_timing(stated_timing(scalars), stated_timing(dataset.attrs))
    found = []
    for name in dataset.variables:
        array = dataset[name]
        if array.size < 2:
            continue
        axis = frames.time_axis(array)[0] % array.ndim
        across = [dimension for dimension in array.dims if dimension != array.dims[axis]]
        labels = array[across[0]].values if len(across) == 1 else None
        stated = described(str(name), array.attrs)
        found.append(
            Variable(
                path=str(name),
                data=array.values,
                unit=stated.unit,
                components=labels.tolist() if labels is not None and labels.dtype.kind in "OUT" else (),
                stated=stated,
                timing=nearest_timing(stated_timing(array.attrs), shared),
                dimension=str(array.dims[axis]),
                axis=axis,
            )
        )
    return found
