"""The base class of all results, and functions that build and label results."""

import dataclasses
import math
from collections.abc import Hashable
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._core.html_table import MAX_ROWS, html_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


def pandas() -> ModuleType:
    """Import and return pandas, or raise an error that says how to install it."""
    try:
        return import_module("pandas")
    except ImportError:
        raise FastrollError("a DataFrame needs pandas: pip install pandas") from None


class Labels(NamedTuple):
    """The names and units of the records, taken from the caller's table or series."""

    names: tuple[Hashable, ...] = ()
    units: tuple[str, ...] = ()  # one per record; empty where none is stated
    are_columns: bool = False  # if false, `names` is the name of a single record, which only plots show


class Result:
    """The base class of results. Each subclass is a frozen dataclass, and sets four class variables for its layout."""

    _DERIVED: ClassVar[tuple[str, ...]] = ()  # properties that are listed with the fields
    _AXIS: ClassVar[str] = ""  # the field that is the x-axis of the curves; empty if there are no curves
    _CURVES: ClassVar[tuple[str, ...]] = ()  # the fields that run along that axis
    _SUMMARY: ClassVar[tuple[str, ...]] = ()  # the fields that a notebook shows for each record

    def to_dict(self) -> dict[str, Any]:
        """Return the fields, and the properties that are directly derived from them, as a dict by name."""
        fields = [field.name for field in dataclasses.fields(self)]  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in (*fields, *self._DERIVED) if name[0] != "_"}

    def to_frame(self) -> "DataFrame":
        """Return a pandas DataFrame with one row per record or, if the result is a curve, one row per point.

        If the input was a table, its column names identify the records. They form the index or, for curves, the
        column `record`.
        """
        shape, columns = self._curve_columns() if self._AXIS else self._record_columns()
        frame = pandas().DataFrame({name: np.broadcast_to(v, shape).ravel() for name, v in columns.items()})
        names = column_names(self, shape[:1])
        if names and self._AXIS and "record" in frame:
            frame["record"] = [names[i] for i in frame["record"]]
        elif names and len(shape) == 1 and not self._AXIS:
            frame.index = names
        return frame

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the result as its command does, without the panels of the raw record, which a result does not keep.

        Parameters
        ----------
        ax
            Matplotlib axes in which to draw only the main panel. By default a new figure with all panels is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes of the main panel.
        """
        from fastroll._plot.results import draw

        return draw(self, ax)

    def _repr_html_(self) -> str:
        """Return the HTML table that a notebook shows for the result."""
        if not self._SUMMARY:
            return html_table(type(self).__name__, [], [[repr(self)]])
        values = {name: getattr(self, name) for name in self._SUMMARY}
        values = {name: value for name, value in values.items() if value is not None}
        shape = np.broadcast_shapes(*map(np.shape, values.values()))
        title = type(self).__name__
        count = math.prod(shape)
        columns = {
            name: np.broadcast_to(value, shape).flat[:MAX_ROWS].tolist() for name, value in values.items()
        }
        if "flags" in columns:
            columns["flags"] = [Flag(flags).name or "" for flags in columns["flags"]]
        if not shape:
            return html_table(title, [], [(name, column[0]) for name, column in columns.items()])
        names = column_names(self, shape) or [
            ", ".join(map(str, np.unravel_index(i, shape))) for i in range(min(count, MAX_ROWS))
        ]
        return html_table(title, ["", *columns], list(zip(names, *columns.values(), strict=False)), count)

    def _curve_columns(self) -> tuple[tuple[int, ...], dict[str, ArrayLike]]:
        """Return the common shape and the DataFrame columns for a result that is a curve."""
        curves = {name: getattr(self, name) for name in (self._AXIS, *self._CURVES)}
        columns = {name: curve for name, curve in curves.items() if curve is not None}
        shape = np.broadcast_shapes(*map(np.shape, columns.values()))
        if len(shape) > 1:
            columns = {"record": np.arange(np.prod(shape[:-1])).reshape(*shape[:-1], 1)} | columns
        return shape, columns

    def _record_columns(self) -> tuple[tuple[int, ...], dict[str, ArrayLike]]:
        """Return the batch shape and the DataFrame columns for a result with one row per record.

        A pair of bounds gives two columns. Fields that are not one number per record are omitted.
        """
        columns = {}
        for name, value in self.to_dict().items():
            if isinstance(value, tuple):
                columns[f"{name}_low"], columns[f"{name}_high"] = value
            else:
                columns[name] = value
        shape = np.shape(next(iter(columns.values())))
        return shape, {
            name: value
            for name, value in columns.items()
            if np.shape(value) in (shape, ()) and np.asarray(value).dtype != object
        }


SomeResult = TypeVar("SomeResult", bound=Result)
Frozen = TypeVar("Frozen")


def labels_of(result: Result) -> Labels:
    """Return the labels attached to a result, or empty labels if there are none."""
    return cast(Labels, vars(result).get("_labels", Labels()))


def column_names(result: Result, shape: tuple[int, ...]) -> list[Hashable]:
    """Return the column names of the input table, or an empty list if they do not fit `shape`, as for pooled runs."""
    labels = labels_of(result)
    return list(labels.names) if labels.are_columns and shape == (len(labels.names),) else []


def with_labels(result: SomeResult, labels: Labels) -> SomeResult:
    """Attach labels to a new result and to the results nested in it, and return it."""
    if labels.names or labels.units:
        for value in list(vars(result).values()):
            if isinstance(value, Result):
                with_labels(value, labels)
        vars(result)["_labels"] = labels
    return result


def from_fields(kind: type[Frozen], **fields: object) -> Frozen:
    """Build a result from all its fields without checks, in a third of the time of a frozen dataclass's `__init__`."""
    result = object.__new__(kind)
    object.__setattr__(result, "__dict__", fields)
    return result


def in_place_of(earlier: SomeResult | None, result: SomeResult) -> SomeResult:
    """Copy `result` into an earlier result whose arrays were reused, so that no field is stale, and return that.

    If there is no earlier result, return `result` itself.
    """
    if earlier is None:
        return result
    vars(earlier).update(vars(result))
    return earlier
