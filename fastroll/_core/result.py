"""The base class of all results, and functions that build and label results."""

import dataclasses
import itertools
import json
import math
from collections.abc import Callable, Hashable, Mapping
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._core.froude import Dimension, Factors, check_ratio, factor_of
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
    """The base class of results. Each subclass is a frozen dataclass, and sets the class variables that describe it."""

    _DERIVED: ClassVar[tuple[str, ...]] = ()  # properties that are listed with the fields
    _AXIS: ClassVar[str] = ""  # the field that is the x-axis of the curves; empty if there are no curves
    _CURVES: ClassVar[tuple[str, ...]] = ()  # the fields that run along that axis
    _SUMMARY: ClassVar[tuple[str, ...]] = ()  # the fields that a notebook shows for each record
    # The fields that change with scale. Nested results are scaled too. It is None if the result cannot be scaled.
    _DIMENSIONS: ClassVar[Mapping[str, Dimension] | None] = None

    def to_dict(self) -> dict[str, Any]:
        """Return the fields, and the properties that are directly derived from them, as a dict by name."""
        fields = [field.name for field in dataclasses.fields(self)]  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in (*fields, *self._DERIVED) if name[0] != "_"}

    def to_json(self) -> str:
        """Return the result as one JSON object, with the keys and values that its command prints as JSON.

        The command adds what only the file tells, such as the channel's name. NaN and infinity become null.
        """
        scale = vars(self).get("_scale")
        return json.dumps(plain(self._reported() | ({"scale": scale, "full_scale": True} if scale else {})))

    def _reported(self) -> dict[str, Any]:
        """Return the fields for JSON and for tables. A subclass may add derived values, and omit bulky ones."""
        return self.to_dict()

    def scaled(self, ratio: float, *, unit: str | None = None) -> Self:
        """Convert a model's result to full scale by Froude's law.

        Parameters
        ----------
        ratio
            The ship's length divided by the model's, such as 50 for 1:50.
        unit
            The unit of the record that was analysed, such as "m" or "deg". It is needed only if the result depends on
            it and the record neither stated it nor had a telling name. For a result of two records, the second is
            assumed to be a wave elevation; otherwise give both units, as in "deg/deg".

        Returns
        -------
        Result
            A new result of the same class. Its flags are unchanged.

        Examples
        --------
        >>> import fastroll
        >>> ship = fastroll.Spectrum([0.5, 1.0, 2.0], [0.0, 1e-3, 0.0]).scaled(49, unit="m")
        >>> print(round(ship.peak_period, 2), round(ship.significant_height, 2))
        7.0 5.37
        """
        from fastroll._io.channels.quantities import quantity_named, unit_in_name

        ratio = check_ratio("ratio", ratio)
        if self._DIMENSIONS is None:
            raise FastrollError(f"a {type(self).__name__} cannot be converted to full scale")
        given = None if unit is None else checks.text("unit", unit)
        reference = "m"
        if given and "/" in given and any(each.reference for each in self._DIMENSIONS.values()):
            given, _, reference = given.rpartition("/")
        labels = labels_of(self)
        factors = []
        for name, stated in itertools.zip_longest(labels.names or ["the record"], labels.units, fillvalue=""):
            quantity = quantity_named(str(name))
            known = (given or "").strip("()") or stated or unit_in_name(str(name))
            known = known or ("" if quantity else self._usual_unit())
            factors.append(factor_of(ratio, str(name), known, quantity) if self._depends_on_unit() else 1.0)
        record = factors[0] if len(set(factors)) == 1 else np.array(factors)
        found = self._scaled(Factors(ratio, record, factor_of(ratio, "the reference", reference)))
        vars(found)["_scale"] = ratio * vars(self).get("_scale", 1.0)
        return found

    def _usual_unit(self) -> str:
        """Return the unit that `scaled` assumes if the record states none, or "" if none can be assumed."""
        return ""

    def _depends_on_unit(self) -> bool:
        """Return whether the result's full-scale values depend on the unit of its record."""
        return any(np.any(each.record) for each in (self._DIMENSIONS or {}).values())

    def _scaled(self, factors: Factors) -> Self:
        """Return a copy at full scale. A field that is None stays None, and a tuple is scaled element by element."""
        fields = {
            name: at_full_scale(value, factors) if isinstance(value, Result) else value
            for name, value in vars(self).items()
        }
        for name, dimension in (self._DIMENSIONS or {}).items():
            value = getattr(self, name)
            if isinstance(value, tuple):
                fields[name] = tuple(each * factors.of(dimension, np.ndim(each)) for each in value)
            elif value is not None:
                fields[name] = value * factors.of(dimension, np.ndim(value))
        return from_fields(type(self), **fields)

    def to_frame(self) -> "DataFrame":
        """Return a pandas DataFrame with one row per record or, if the result is a curve, one row per point.

        If the input was a table, its column names identify the records. They form the index or, for curves, the
        column `record`. A 95% interval gives two columns, whose names end in `_low` and `_high`.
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

    def _curve_intervals(self) -> dict[str, tuple[Any, Any]]:
        """Return the 95% bounds of those curves that have them, by name."""
        return {}

    def _curve_columns(self) -> tuple[tuple[int, ...], dict[str, ArrayLike]]:
        """Return the common shape and the DataFrame columns for a result that is a curve."""
        curves = {name: getattr(self, name) for name in (self._AXIS, *self._CURVES)}
        columns = {name: curve for name, curve in curves.items() if curve is not None}
        for name, bounds in self._curve_intervals().items():
            columns[f"{name}_low"], columns[f"{name}_high"] = bounds
        shape = np.broadcast_shapes(*map(np.shape, columns.values()))
        if len(shape) > 1:
            columns = {"record": np.arange(np.prod(shape[:-1])).reshape(*shape[:-1], 1)} | columns
        return shape, columns

    def _record_columns(self) -> tuple[tuple[int, ...], dict[str, ArrayLike]]:
        """Return the batch shape and the DataFrame columns for a result with one row per record.

        A pair of bounds gives two columns. Fields that are not one number per record are omitted.
        """
        columns = {}
        for name, value in self._reported().items():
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


def plain(value: object, reword: Callable[[str], str] = str) -> Any:
    """Convert a value to JSON types: a result becomes a dict, an array a list, and NaN or infinity None.

    `reword` is applied to every string.
    """
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item, reword) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, reword) for item in value]
    if isinstance(value, str):
        return reword(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


SomeResult = TypeVar("SomeResult", bound=Result)
Frozen = TypeVar("Frozen")


def reported(result: Result) -> dict[str, Any]:
    """Return the fields of a result that its JSON and its table hold."""
    return result._reported()  # noqa: SLF001


def at_full_scale(result: SomeResult, factors: Factors) -> SomeResult:
    """Convert a result to full scale with factors that are already known."""
    return result._scaled(factors)  # noqa: SLF001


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
