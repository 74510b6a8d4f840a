"""Build a table from named arrays, as binary formats store them."""

import contextlib
import importlib
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._io import limits
from fastroll._io.channels import names
from fastroll._io.clock.scale import EPOCH
from fastroll._io.formats.array_clocks import Sampled, Sliceable, Variable, by_clock
from fastroll._io.table import Batch, Column, FileTable, Notes, ReadOptions
from fastroll_kernels.support.types import Floats

MAX_COMPONENTS = 256  # columns of a matrix
_BATCH = 1 << 19  # rows


@dataclass(frozen=True)
class Lazy:
    """An array that is read or computed only when it is sliced."""

    shape: tuple[int, ...]
    read: Callable[[Any], NDArray[Any]]
    dtype: np.dtype[np.generic] = np.dtype(np.float64)  # noqa: RUF009

    def __getitem__(self, index: Any, /) -> NDArray[np.generic]:
        return self.read(index)


def optional_library(module: str, format: str) -> ModuleType:
    """Import the optional library that a format needs, or raise an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise FastrollError(f"reading {format} needs {module}: pip install 'fastroll[formats]'") from None


def variables_in(name: str, data: Sliceable) -> list[Variable]:
    """Return an array as one variable, or as one variable per field if it is structured."""
    if not data.dtype.names:
        return [Variable(name, data)]

    def field_of(field: str) -> Lazy:
        kind = cast("np.dtype[np.void]", data.dtype)[field]
        return Lazy(data.shape + kind.shape, lambda index: _field(data, field, index), kind.base)

    return [Variable(f"{name}/{field}".lstrip("/"), field_of(field)) for field in data.dtype.names]


def _field(data: Sliceable, field: str, index: Any) -> NDArray[np.generic]:
    """Return a slice of one field of a structured array. The array is sliced first, so only that part is read."""
    parts = index if isinstance(index, tuple) else (index,)
    ndim = len(data.shape)
    values: NDArray[np.generic] = data[parts[:ndim]][field]  # type: ignore[call-overload]
    return values[(..., *parts[ndim:])]


def _squeezed(variable: Variable) -> Variable:
    """Remove a variable's axes of length one, such as a buoy's single latitude and longitude."""
    data = variable.data
    long_axes = [axis for axis, size in enumerate(data.shape) if size != 1]
    if len(data.shape) < 2 or len(long_axes) == len(data.shape) or not long_axes:
        return variable

    def read(index: Any) -> NDArray[np.generic]:
        given = dict(zip(long_axes, index if isinstance(index, tuple) else (index,), strict=False))
        return data[
            tuple(given.get(axis, slice(None) if axis in long_axes else 0) for axis in range(len(data.shape)))
        ]

    axis = long_axes.index(variable.axis) if variable.axis in long_axes else None
    return variable._replace(data=Lazy(tuple(data.shape[a] for a in long_axes), read, data.dtype), axis=axis)


def _is_series(variable: Variable) -> bool:
    """Return whether a variable is a vector of numbers or times, or a matrix of a few such vectors."""
    shape = variable.data.shape
    if np.dtype(variable.data.dtype).kind not in "iufMm" or len(shape) not in (1, 2):
        return False
    return variable.length > 1 and 0 < math.prod(shape) // variable.length <= MAX_COMPONENTS


class ArrayTable(FileTable):
    """A table of the variables that share one clock. A matrix gives one column per component.

    `stored` is the file's size in bytes. It is given if the arrays may be compressed.
    """

    # This lock is held while the arrays are read.
    guard: contextlib.AbstractContextManager[object] = contextlib.nullcontext()

    def __init__(
        self,
        format: str,
        variables: Sequence[Variable],
        options: ReadOptions,
        notes: Notes,
        stored: int | None = None,
    ) -> None:
        usable = [variable for variable in map(_squeezed, variables) if _is_series(variable)]
        if not usable:
            raise FastrollError("it holds no series of real numbers")
        self._counts = Counter(variable.name for variable in variables)
        chosen = self._choose(by_clock(usable), options, notes)
        self.length = chosen.length
        self.fs, self.start = chosen.timing
        if stored is not None:
            limits.refuse_expansion(2 * chosen.length, stored, is_loaded_whole=False)  # 2 bytes per sample
        paths = {variable.path for variable in chosen.times + chosen.signals}
        self._readers: list[Callable[[slice], NDArray[np.generic]]] = []
        super().__init__(format, [c for v in usable if v.path in paths for c in self._add(v)], notes)
        self.named = len(usable) > 1 or len(usable[0].data.shape) == 1 or bool(usable[0].components)

    def _name(self, variable: Variable) -> str:
        """Return the last part of a variable's path if that is unique, and otherwise the whole path."""
        return variable.name if self._counts[variable.name] == 1 else variable.path

    def _choose(self, clocks: list[Sampled], options: ReadOptions, notes: Notes) -> Sampled:
        """Return the first group of variables that matches `options.source`, and note which others are left out."""
        if len(clocks) == 1:
            return clocks[0]
        named = [clock for clock in clocks if options.source is None or clock.answers_to(options.source)]
        if not named:
            labels = names.listed([clock.label for clock in clocks])
            raise FastrollError(
                f"it has no source {options.source!r}; name the sensor's group, or a variable such as {labels}"
            )
        others = [clock for clock in clocks if clock is not named[0]]
        left_out = names.listed([self._name(variable) for clock in others for variable in clock.signals])
        notes.say(
            "Variables on another clock or of another length were left out "
            f"(`source=` selects one): {left_out}"
        )
        if options.source is None:
            self.alternatives = [replace(options, source=clock.label) for clock in others]
        self.source = named[0].label
        return named[0]

    def _add(self, variable: Variable) -> list[Column]:
        """Register a reader for each component of a variable, and return the components' columns."""
        name, unit = names.split_heading(self._name(variable))
        unit = units.standard(variable.unit) or unit
        data = variable.data
        unit = {"M": "s since 1970-01-01", "m": "s"}.get(np.dtype(data.dtype).kind, unit)
        column = variable.stated._replace(name=name, unit=unit)
        if variable.is_time and self._counts[variable.name] > 1:  # its whole path may not look like a time
            column = column._replace(role="time")
        if len(data.shape) == 1:
            self._readers.append(data.__getitem__)
            return [column]
        tall = data.shape[0] == variable.length if variable.axis is None else variable.axis == 0
        width = data.shape[1 if tall else 0]
        for j in range(width):
            self._readers.append(lambda rows, j=j: data[rows, j] if tall else data[j, rows])  # type: ignore[misc]
        labels = variable.components if len(variable.components) == width else range(1, width + 1)
        return [column._replace(name=name and f"{name}_{label}", role="") for label in labels]

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        """Yield the columns at `indices` as floats, one batch of rows at a time."""
        for start in range(0, self.length or 0, _BATCH):
            with self.guard:
                arrays = [self._readers[i](slice(start, start + _BATCH)) for i in indices]
            yield [as_floats(array) for array in arrays]

    def release_arrays(self) -> None:
        """Drop the references to a library's arrays. Freeing them calls the library, so hold its lock."""
        self._readers.clear()


def as_floats(values: NDArray[Any]) -> Floats:
    """Convert an array to float64, with NaN for masked values. Dates become seconds since 1970, durations seconds."""
    if values.dtype.kind == "M":  # LabVIEW writes a time that was never set as 1904
        seconds = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return np.asarray(np.where(seconds < -EPOCH[0], np.nan, seconds))
    if values.dtype.kind == "m":
        return np.asarray(values / np.timedelta64(1, "s"))
    with np.errstate(all="ignore"):
        return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))
