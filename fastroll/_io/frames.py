"""Unpack pandas, Polars and xarray objects into values, headings and times.

The objects are recognised by their attributes, because these libraries may not be installed.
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

_MIN_RISING_SHARE = (
    0.9  # share of a time column's steps that must not fall; a motion falls in half of its steps
)
_MAX_SAMPLE_STEP = np.timedelta64(60, "s")  # dates that are further apart label whole records, not samples


class _Frame(Protocol):
    """A DataFrame of pandas or Polars, or a similar table."""

    @property
    def columns(self) -> Any: ...


class _Dataset(Protocol):
    """An xarray Dataset."""

    @property
    def data_vars(self) -> Any: ...


Frame: TypeAlias = _Frame | _Dataset


class Times(NamedTuple):
    """The time of each row: dates, durations, or numbers whose unit the column may state."""

    column: Column
    values: NDArray[Any]


class Labelled(NamedTuple):
    """Records with time as the last axis, together with the metadata of their container."""

    values: Any
    columns: tuple[Column, ...] = ()  # one per record of a table; otherwise one for all records
    names: tuple[Hashable, ...] = ()  # as the caller spells them
    is_table: bool = False
    times: Times | None = None
    fs: float | None = None  # Hz; set only if the records come from a Recording

    @property
    def labels(self) -> Labels:
        """The names and units that a result takes from these records."""
        return Labels(self.names, tuple(column.unit for column in self.columns), self.is_table)


def is_dataset(data: object) -> bool:
    """Return whether the object is an xarray Dataset."""
    return hasattr(type(data), "data_vars")


def is_table(data: object) -> bool:
    """Return whether the object is a DataFrame or a similar table."""
    return hasattr(type(data), "columns") and hasattr(data, "shape")


def is_series(data: object) -> bool:
    """Return whether the object is a Series of pandas or Polars, or an xarray DataArray."""
    return hasattr(type(data), "to_numpy") and hasattr(type(data), "name")


def heading(label: Hashable, attributes: Mapping[str, Any]) -> Column:
    """Build a `Column` from a label and its attributes. `attributes["units"]` is a unit, or a dict of them by label."""
    name, unit = names.split_heading("" if label is None else str(label))
    stated = attributes.get("units")
    if isinstance(stated, dict):
        stated = stated.get(label)
    positive = str(attributes.get("positive", ""))
    if stated:
        return Column(name, units.standard(str(stated)), positive=positive)
    return Column(name, units.known(unit) or "", positive=positive, unit_by="its name")


def unpack(parameter: str, data: Any) -> Labelled:
    """Split an argument of a public function into values and metadata. An unknown type is passed on unchanged."""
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
        values = np.moveaxis(data.values, axis, -1) if data.ndim else data.values
        return Labelled(values, (column,), own_name, times=times)
    return Labelled(_values(data), (column,), own_name, times=_index_times(data))


def time_axis(array: Any) -> tuple[int, Times | None]:
    """Return the time axis of a DataArray (by default the last axis), and its times if it has any."""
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
    kind = "" if isinstance(dtype, np.dtype) else getattr(dtype, "kind", "")  # for a pandas extension type
    if kind in ("m", "M"):
        return np.asarray(series.to_numpy(f"{kind}8[ns]"))
    if kind in ("i", "u", "f"):
        return np.asarray(series.to_numpy(float, na_value=np.nan))
    return np.asarray(series.to_numpy())


def _as_times(column: Column, values: NDArray[Any]) -> Times | None:
    """Return the values as `Times`, or None if they are not times.

    A column named T may be a temperature, so numbers must also rise.
    """
    if values.dtype.kind in "mM":
        return Times(column, values)
    if values.dtype.kind not in "iuf" or names.time_rank(column.name) is None or values.size < 2:
        return None
    rises = np.count_nonzero(values[1:] >= values[:-1]) >= _MIN_RISING_SHARE * (values.size - 1)
    return Times(column, values) if rises and values[-1] != values[0] else None


def _index_times(data: Any) -> Times | None:
    """Return the times in the index of a pandas object, or None if the index does not hold times."""
    index = getattr(data, "index", None)
    if index is None or not hasattr(index, "dtype"):
        return None
    return _as_times(heading(index.name, {}), _values(index))


def _from_table(parameter: str, table: Any) -> Labelled:
    """Unpack a table. Each column is a record, except for the columns that hold times."""
    if hasattr(table, "items"):
        items = list(table.items())
    else:
        items = [(label, table[label]) for label in getattr(table, "column_names", table.columns)]
    attributes = getattr(table, "attrs", {})
    clocks = []
    labels = []
    columns = []
    records = []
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
                f"{parameter} is a table whose column {label!r} is not numeric; leave that column out, "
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
    """Unpack an xarray Dataset whose variables all have time as their only dimension."""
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
