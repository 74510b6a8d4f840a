"""What every result can do."""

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
    try:
        return import_module("pandas")
    except ImportError:
        raise FastrollError("a DataFrame needs pandas: pip install pandas") from None


class Labels(NamedTuple):
    """What the caller's table or series calls its records."""

    names: tuple[Hashable, ...] = ()
    units: tuple[str, ...] = ()  # of each; empty where none is stated
    are_columns: bool = False  # or else it is one record's own name, which only a plot shows


class Result:
    """The base of a frozen dataclass, which sets these four to say how it is laid out."""

    _DERIVED: ClassVar[tuple[str, ...]] = ()  # properties that are listed with the fields
    _AXIS: ClassVar[str] = ""  # the field that a curve is against; none if there is one number a record
    _CURVES: ClassVar[tuple[str, ...]] = ()  # the fields that run along that axis
    _SUMMARY: ClassVar[tuple[str, ...]] = ()  # what a notebook shows of each record

    def to_dict(self) -> dict[str, Any]:
        """The fields by name, with those that are simply derived from them."""
        fields = [field.name for field in dataclasses.fields(self)]  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in (*fields, *self._DERIVED) if name[0] != "_"}

    def to_frame(self) -> "DataFrame":
        """A pandas DataFrame: a row for each record, or for a curve, for each of its points.

        The records of a table keep their columns' names: as the index, or for curves in the column `record`.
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
        """Draw the result as its command does, but for the panels of the raw record, which a result does not keep.

        Parameters
        ----------
        ax
            Matplotlib axes for the main panel alone. By default a new figure is made, with all the panels.

        Returns
        -------
        matplotlib.axes.Axes
            Those of the main panel.
        """
        from fastroll._plot.results import draw

        return draw(self, ax)

    def _repr_html_(self) -> str:
        if not self._SUMMARY:
            return html_table(type(self).__name__, [], [[repr(self)]])
        values = {name: getattr(self, name) for name in self._SUMMARY}
        values = {name: value for name, value in values.items() if value is not None}
        shape, title = np.broadcast_shapes(*map(np.shape, values.values())), type(self).__name__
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
        curves = {name: getattr(self, name) for name in (self._AXIS, *self._CURVES)}
        columns = {name: curve for name, curve in curves.items() if curve is not None}
        shape = np.broadcast_shapes(*map(np.shape, columns.values()))
        if len(shape) > 1:
            columns = {"record": np.arange(np.prod(shape[:-1])).reshape(*shape[:-1], 1)} | columns
        return shape, columns

    def _record_columns(self) -> tuple[tuple[int, ...], dict[str, ArrayLike]]:
        """A pair of bounds gives two columns. What is not one number for each record is left out."""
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


def labels_of(result: Result) -> Labels:
    return cast(Labels, vars(result).get("_labels", Labels()))


def column_names(result: Result, shape: tuple[int, ...]) -> list[Hashable]:
    """Those of the table that it came from, if they fit a batch of this shape. Pooled runs' do not."""
    labels = labels_of(result)
    return list(labels.names) if labels.are_columns and shape == (len(labels.names),) else []


def with_labels(result: SomeResult, labels: Labels) -> SomeResult:
    """Label a new result, and those within it."""
    if labels.names or labels.units:
        for value in list(vars(result).values()):
            if isinstance(value, Result):
                with_labels(value, labels)
        vars(result)["_labels"] = labels
    return result


def from_fields(kind: type[SomeResult], **fields: object) -> SomeResult:
    """A result from all its fields, unchecked, in a third of the time that a frozen dataclass takes."""
    result = object.__new__(kind)
    vars(result).update(fields)
    return result


def in_place_of(earlier: SomeResult | None, result: SomeResult) -> SomeResult:
    """Overwrite an earlier result whose arrays were reused, so that none of its other fields is left stale."""
    if earlier is None:
        return result
    vars(earlier).update(vars(result))
    return earlier
