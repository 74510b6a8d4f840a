"""What every result can do."""

import dataclasses
from typing import Any, ClassVar, Self

import numpy as np

from fastroll._errors import FastrollError


def pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise FastrollError("a DataFrame needs pandas: pip install pandas") from None
    return pandas


class Result:
    _DERIVED: ClassVar[tuple[str, ...]] = ()  # properties that are listed with the fields
    _AXIS: ClassVar[str] = ""  # the field that a curve is against; none if there is one number a record
    _CURVES: ClassVar[tuple[str, ...]] = ()  # the fields that run along that axis

    @classmethod
    def _of(cls, **fields: Any) -> Self:
        """From all its fields, in a third of the time that a frozen dataclass takes to set them one by one."""
        result = object.__new__(cls)
        vars(result).update(fields)
        return result

    def _in_place_of(self, earlier: Self | None) -> Self:
        """Overwrite a result whose arrays were reused, so that none of its other fields is left stale."""
        if earlier is None:
            return self
        vars(earlier).update(vars(self))
        return earlier

    def to_dict(self) -> dict[str, Any]:
        """The fields by name, with those that are simply derived from them."""
        fields = [field.name for field in dataclasses.fields(self)]  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in (*fields, *self._DERIVED) if name[0] != "_"}

    def to_frame(self) -> Any:
        """A pandas DataFrame: a row for each record, or for a curve, for each of its points."""
        values = self.to_dict()
        if self._AXIS:
            curves = {name: getattr(self, name) for name in (self._AXIS, *self._CURVES)}
            columns = {name: curve for name, curve in curves.items() if curve is not None}
            shape = np.broadcast_shapes(*map(np.shape, columns.values()))
            columns = (
                {"record": np.arange(np.prod(shape[:-1])).reshape(*shape[:-1], 1)} | columns
                if shape[1:]
                else columns
            )
        else:
            shape, columns = np.shape(next(iter(values.values()))), {}
            for name, value in values.items():
                parts = (
                    {f"{name}_low": value[0], f"{name}_high": value[1]}
                    if isinstance(value, tuple)
                    else {name: value}
                )
                columns |= {
                    label: part
                    for label, part in parts.items()
                    if np.shape(part) in (shape, ()) and np.asarray(part).dtype != object
                }
        return pandas().DataFrame({name: np.broadcast_to(v, shape).ravel() for name, v in columns.items()})
