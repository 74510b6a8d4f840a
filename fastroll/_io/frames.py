"""pandas, Polars and xarray objects, taken apart into values, headings and times.

They are recognised by their attributes, as none of these libraries need be installed.
"""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._core.result import Labels
from fastroll._io.channels import names
from fastroll._io.table import Column

_MOSTLY_RISES = 0.9  # share of a time column's steps that do not fall; a motion falls in half of them
_MAX_SAMPLE_STEP = np.timedelta64(60, "s")  # dates that are further apart label records, and not samples


class _Frame(Protocol):
    @property
    def columns(self) -> Any: ...


class _Dataset(Protocol):
    @property
    def data_vars(self) -> Any: ...


Frame: TypeAlias = _Frame | _Dataset


class Times(NamedTuple):
    """The time of each row: dates, durations, or numbers whose unit the column may state."""

    column: Column
    values: NDArray[Any]


class Labelled(NamedTuple):
    """Records with time as the last axis, and all that their container says of them."""

    values: Any
    columns: tuple[Column, ...] = ()  # one for each record of a table, or one for all
    names: tuple[Hashable, ...] = ()  # as the caller spells them
    is_table: bool = False
    times: Times | None = None
    fs: float | None = None  # of a Recording

    @property
    def labels(self) -> Labels:
        return Labels(self.names, tuple(column.unit for column in self.columns), self.is_table)


def is_dataset(data: object) -> bool:
    return hasattr(type(data), "data_vars")


def is_table(data: object) -> bool:
    return hasattr(type(data), "columns") and hasattr(data, "shape")


def is_series(data: object) -> bool:
    """Return whether this is a Series of pandas or Polars, or a DataArray."""
    return hasattr(type(data), "to_numpy") and hasattr(type(data), "name")


def heading(label: Hashable, attributes: Mapping[str, Any]) -> Column:
    """Return what a name and its attributes state. `attributes["units"]` is a unit, or a unit for each name."""
    name, unit = names.split_heading("" if label is None else str(label))
    stated = attributes.get("units")
    if isinstance(stated, dict):
        stated = stated.get(label)
    if stated:
        return Column(name, units.standard(str(stated)), positive=str(attributes.get("positive", "")))
    return Column(
        name, units.known(unit) or "", positive=str(attributes.get("positive", "")), unit_by="its name"
    )


def unpack(parameter: str, data: Any) -> Labelled:
    """Take the argument of a public function apart. Anything unknown is passed on as it is."""
    if is_dataset(data):
        return _from_dataset(parameter, data)
    if is_table(data):
        return _from_table(parameter, data)
    if not is_series(data):
        return Labelled(data)
    column = heading(data.name, getattr(data, "attrs", {}))
    own_name = (data.name,) if data.name not in (None, "") and len(data.shape) == 1 else ()
    if hasattr(data, "dims"):
        axis, times = time_axis(data)
        return Labelled(
            np.moveaxis(data.values, axis, -1) if data.ndim else data.values, (column,), own_name, times=times
        )
    return Labelled(_values(data), (column,), own_name, times=_index_times(data))


def time_axis(array: Any) -> tuple[int, Times | None]:
    """Return the axis of a DataArray along which time runs, and the times if it has them. It is the last by default."""
    for axis in reversed(range(array.ndim)):
        dimension = array.dims[axis]
        column = heading(dimension, array[dimension].attrs)
        times = _as_times(column, array[dimension].values) if dimension in array.coords else None
        is_dated = times is not None and times.values.dtype.kind in "mM"
        if is_dated and axis < array.ndim - 1 and (np.diff(array[dimension].values) > _MAX_SAMPLE_STEP).all():
            continue
        if times or names.key(column.name) == "time":
            return axis, times
    return -1, None


def _values(series: Any) -> NDArray[Any]:
    """Return a column or an index as an array, with NaN for missing numbers and UTC for dates."""
    dtype = getattr(series, "dtype", None)
    kind = "" if isinstance(dtype, np.dtype) else getattr(dtype, "kind", "")  # of one of pandas' own types
    if kind in ("m", "M"):
        return np.asarray(series.to_numpy(f"{kind}8[ns]"))
    if kind in ("i", "u", "f"):
        return np.asarray(series.to_numpy(float, na_value=np.nan))
    return np.asarray(series.to_numpy())


def _as_times(column: Column, values: NDArray[Any]) -> Times | None:
    """Return the values as times, if they are. A column named T may be a temperature, so numbers must also rise."""
    if values.dtype.kind in "mM":
        return Times(column, values)
    if values.dtype.kind not in "iuf" or names.time_rank(column.name) is None or values.size < 2:
        return None
    rises = np.count_nonzero(values[1:] >= values[:-1]) >= _MOSTLY_RISES * (values.size - 1)
    return Times(column, values) if rises and values[-1] != values[0] else None


def _index_times(data: Any) -> Times | None:
    index = getattr(data, "index", None)
    if index is None or not hasattr(index, "dtype"):
        return None
    return _as_times(heading(index.name, {}), _values(index))


def _from_table(parameter: str, table: Any) -> Labelled:
    """Each column is a record, apart from those that hold times."""
    if hasattr(table, "items"):
        items = list(table.items())
    else:
        items = [(label, table[label]) for label in getattr(table, "column_names", table.columns)]
    attributes = getattr(table, "attrs", {})
    clocks, labels, columns, records = [], [], [], []
    for label, series in items:
        column = heading(label, attributes)
        values = _values(series)
        if times := _as_times(column, values):
            clocks.append(times)
        elif values.dtype.kind in "iuf":
            labels.append(label)
            columns.append(column)
            records.append(values)
        else:
            raise FastrollError(
                f"{parameter} is a table whose column {label!r} is not of numbers; leave that out, "
                "or pass the table through fastroll.read"
            )
    if not records or not len(table):
        raise FastrollError(f"{parameter} is a table with no records in it")
    clocks.sort(
        key=lambda clock: (clock.values.dtype.kind not in "mM", names.time_rank(clock.column.name) or 0)
    )
    times = clocks[0] if clocks else _index_times(table)
    return Labelled(np.array(records, np.float64), tuple(columns), tuple(labels), is_table=True, times=times)


def _from_dataset(parameter: str, dataset: Any) -> Labelled:
    dimensions = {variable.dims for variable in dataset.data_vars.values()}
    if len(dimensions) != 1 or len(dimensions.pop()) != 1:
        raise FastrollError(
            f"{parameter} is a Dataset whose variables do not all lie along time alone; choose some that do"
        )
    table = dataset.to_dataframe()[list(dataset.data_vars)]
    table.attrs["units"] = {name: variable.attrs.get("units") for name, variable in dataset.data_vars.items()}
    first = next(iter(dataset.data_vars.values()))
    found = _from_table(parameter, table)
    return found._replace(times=time_axis(first)[1] or found.times)
