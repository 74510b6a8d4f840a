"""What every result can do."""

import dataclasses
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core.errors import FastrollError

if TYPE_CHECKING:
    from pandas import DataFrame


def pandas() -> ModuleType:
    try:
        return import_module("pandas")
    except ImportError:
        raise FastrollError("a DataFrame needs pandas: pip install pandas") from None


class Result:
    """The base of a frozen dataclass, which sets these three to say how it is laid out."""

    _DERIVED: ClassVar[tuple[str, ...]] = ()  # properties that are listed with the fields
    _AXIS: ClassVar[str] = ""  # the field that a curve is against; none if there is one number a record
    _CURVES: ClassVar[tuple[str, ...]] = ()  # the fields that run along that axis

    def to_dict(self) -> dict[str, Any]:
        """The fields by name, with those that are simply derived from them."""
        fields = [field.name for field in dataclasses.fields(self)]  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in (*fields, *self._DERIVED) if name[0] != "_"}

    def to_frame(self) -> "DataFrame":
        """A pandas DataFrame: a row for each record, or for a curve, for each of its points."""
        shape, columns = self._curve_columns() if self._AXIS else self._record_columns()
        return pandas().DataFrame({name: np.broadcast_to(v, shape).ravel() for name, v in columns.items()})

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
