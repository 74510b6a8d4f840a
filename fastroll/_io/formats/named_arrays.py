"""Named arrays, as binary formats hold them, made into a table."""

import contextlib
import importlib
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import ModuleType
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastroll._core.errors import FastrollError
from fastroll._io.channels import names, units
from fastroll._io.table import Batch, Column, Notes, Table
from fastroll_kernels.support.types import Floats

MOST_COMPONENTS = 256  # columns of a matrix
# In choosing the length, a variable such as "roll" outweighs long ones of unknown names.
_FAMILIAR_WEIGHT = 100
_BATCH = 1 << 19  # rows
_RATE_NAMES = ("fs", "samplerate", "samplingrate", "samplingfrequency", "samplefrequency", "ratehz")


class Sliceable(Protocol):
    """An array, or a library's stand-in for one that is read only when sliced."""

    @property
    def dtype(self) -> np.dtype[np.generic]: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: Any, /) -> NDArray[np.generic]: ...


class Variable(NamedTuple):
    name: str
    data: Sliceable
    unit: str = ""
    components: Sequence[str] = ()  # names of a matrix's columns


def optional_library(module: str, format: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise FastrollError(f"reading {format} needs {module}: pip install 'fastroll[formats]'") from None


def as_text(attribute: object) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def variables_in(name: str, data: Sliceable, unit: str = "") -> list[Variable]:
    """A variable, or each field of a structured one."""
    if not data.dtype.names:
        return [Variable(name, data, unit)]
    field_of = getattr(data, "fields", data.__getitem__)  # h5py's way reads nothing yet
    return [Variable(field, field_of(field)) for field in data.dtype.names]


def shortened(variables: list[Variable]) -> list[Variable]:
    """Each is named by the last part of its path, where that is enough."""
    leaves = [variable.name.rpartition("/")[2] for variable in variables]
    counts = Counter(leaves)
    return [
        v._replace(name=leaf) if counts[leaf] == 1 else v for v, leaf in zip(variables, leaves, strict=True)
    ]


def stated_rate(attributes: Mapping[str, ArrayLike]) -> float | None:
    """Hz, from the first attribute that gives a rate or a time step."""
    for name, value in attributes.items():
        key = names.key(name.rpartition("/")[2])
        if key in (*_RATE_NAMES, "dt") and np.size(value) == 1 and np.asarray(value).dtype.kind in "iuf":
            number = float(np.ravel(value)[0])
            if 0.0 < number < math.inf:
                return 1.0 / number if key == "dt" else number
    return None


def _is_series(data: Sliceable) -> bool:
    """Whether it is a row of numbers or times, or a few such rows side by side."""
    if np.dtype(data.dtype).kind not in "iufM" or len(data.shape) not in (1, 2):
        return False
    return (
        max(data.shape) > 1
        and min(data.shape) > 0
        and (len(data.shape) == 1 or min(data.shape) <= MOST_COMPONENTS)
    )


class ArrayTable(Table):
    """The variables that share the commonest length. A matrix gives a column for each component."""

    # Held while the arrays are read.
    guard: contextlib.AbstractContextManager[object] = contextlib.nullcontext()

    def __init__(self, format: str, variables: Sequence[Variable], notes: Notes) -> None:
        usable = [v for v in variables if _is_series(v.data)]
        if not usable:
            raise FastrollError("it holds no series of real numbers")
        lengths = Counter[int]()
        for v in usable:
            lengths[max(v.data.shape)] += max(v.data.shape) * (
                _FAMILIAR_WEIGHT if names.is_familiar(v.name) else 1
            )
        self.length = lengths.most_common(1)[0][0]
        others = [v.name for v in usable if max(v.data.shape) != self.length]
        if others:
            notes.say(f"Left out, as not {self.length} samples long: {names.listed(others)}")
        self._readers: list[Callable[[slice], NDArray[np.generic]]] = []
        columns = [c for v in usable if max(v.data.shape) == self.length for c in self._add(v)]
        super().__init__(format, columns, notes)
        self.named = (
            len(usable) > 1 or min(usable[0].data.shape) in (1, self.length) or bool(usable[0].components)
        )

    def _add(self, variable: Variable) -> list[Column]:
        name, unit = names.split_heading(variable.name)
        unit, data = units.standard(variable.unit) or unit, variable.data
        if np.dtype(data.dtype).kind == "M":
            unit = "s since 1970-01-01"
        if len(data.shape) == 1:
            self._readers.append(data.__getitem__)
            return [Column(name, unit)]
        width, tall = min(data.shape), data.shape[0] == self.length
        for j in range(width):
            self._readers.append(lambda rows, j=j: data[rows, j] if tall else data[j, rows])  # type: ignore[misc]
        if width == 1 or not name:
            return [Column(name, unit) for _ in range(width)]
        labels = variable.components if len(variable.components) == width else range(1, width + 1)
        return [Column(f"{name}_{label}", unit) for label in labels]

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        for start in range(0, self.length, _BATCH):
            with self.guard:
                arrays = [self._readers[i](slice(start, start + _BATCH)) for i in indices]
            yield [as_floats(array) for array in arrays]

    def let_go(self) -> None:
        """Of a library's arrays, which call it once more as they are freed."""
        self._readers.clear()


def as_floats(values: NDArray[Any]) -> Floats:
    if values.dtype.kind == "M":
        return np.asarray((values - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    with np.errstate(all="ignore"):
        return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))
