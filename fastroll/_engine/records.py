"""Wrap a caller's array as a batch of records, and supply it to kernels one block at a time."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._engine import memory
from fastroll_kernels.records.summary import summarise
from fastroll_kernels.support import route
from fastroll_kernels.support.types import Samples

_NATIVE = (np.dtype(np.float64), np.dtype(np.float32))
_STUCK_DIVISOR = 20  # a sensor that is stuck for 1/20 of a record loses 5% of the variance
_MIN_STUCK = 16  # the fewest equal samples that count as a stuck sensor
_LONGEST_COPY = 1 << 22  # samples; a longer record is read in place, by a kernel compiled for its layout


def _as_array(name: str, data: ArrayLike) -> Samples:
    """Convert data to an array of real numbers, keeping any mask. `name` is used in error messages."""
    if type(data) is np.ndarray and data.dtype in _NATIVE:
        return data
    try:
        array = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
        if array.dtype == object and not any(isinstance(value, str | bytes) for value in array.flat):
            array = array.astype(np.float64)  # None marks a gap
    except (TypeError, ValueError) as error:
        raise FastrollError(f"{name} must be real numbers, in records of equal length: {error}") from None
    if array.dtype.kind not in "iuf":
        kind = {"c": "complex", "U": "text", "S": "text", "O": "text"}.get(array.dtype.kind, array.dtype.name)
        raise FastrollError(f"{name} must hold real numbers, not {kind} data")
    return array


def stuck_run(samples: int) -> int:
    """Return how many equal samples in a row indicate a stuck sensor, when the period of the motion is unknown."""
    return max(samples // _STUCK_DIVISOR, _MIN_STUCK)


class Records:
    """A batch of records with time on the last axis. Only the requested block is ever copied."""

    def __init__(self, name: str, data: ArrayLike, *, least: int = 2) -> None:
        array = _as_array(name, data)
        if array.ndim == 0:
            raise FastrollError(f"{name} must be a record of samples, not the single value {data!r}")
        if array.size == 0:
            raise FastrollError(f"{name} is empty: its shape is {array.shape}")
        self.shape: tuple[int, ...] = array.shape[:-1]
        self.length: int = array.shape[-1]
        self.count = math.prod(self.shape)
        self.dtype = array.dtype
        if self.length < least:
            hint = f" (time is the last axis, and the shape is {array.shape})" if self.shape else ""
            raise FastrollError(f"{name} is too short: {self.length} samples, where {least} are needed{hint}")
        route.expect(self.count, self.length)
        flat = array.ndim == 1 or array.flags.c_contiguous
        self._array = array.reshape(self.count, self.length) if flat else array

    def require_length(self, samples: int) -> None:
        """Raise an error unless the records have the number of samples that a plan was made for."""
        if self.length != samples:
            raise FastrollError(f"this plan is for records of {samples} samples, not {self.length}")

    def detach_from(self, output: Floats) -> None:
        """Copy the records if writing the output would change them."""
        if np.may_share_memory(self._array, output):
            self._array = self._array.copy()

    def block(self, start: int, stop: int) -> Samples:
        """Return records `start` to `stop` as a matrix. It is always read-only, so kernels compile for one type."""
        if self._array.ndim == 2:
            block = self._array[start:stop]
        elif stop - start == 1:
            block = self._array[np.unravel_index(start, self.shape)][None]
        else:
            block = self._array[np.unravel_index(np.arange(start, stop), self.shape)]
        if type(block) is not np.ndarray or block.dtype not in _NATIVE or not block.flags.carray:
            block = self._readable(block)
        block.setflags(write=False)
        return block

    def _readable(self, block: Samples) -> Samples:
        """Convert a block to a dtype and layout that kernels accept, with NaN for masked values."""
        dtype = block.dtype if block.dtype in _NATIVE else np.dtype(np.float64)
        if isinstance(block, np.ma.MaskedArray):
            block = np.ma.filled(block.astype(dtype), np.nan)
        compilable = block.dtype in _NATIVE or (block.dtype.kind in "iu" and block.dtype.isnative)
        if self.length > _LONGEST_COPY and compilable:
            return block
        if block.dtype == dtype and block.flags.c_contiguous and block.flags.aligned:
            return np.asarray(block)
        return memory.copy(block, dtype)

    def shaped(self, values: NDArray[np.generic]) -> Any:
        """Reshape an array with one row per record to the batch's shape. A single record's value becomes a scalar."""
        if not self.shape and values.ndim == 1:
            return values.item()
        return values.reshape(self.shape + values.shape[1:])


def matching(least: int = 2, **channels: ArrayLike) -> list[Records]:
    """Wrap channels that were sampled together, broadcasting their batches to one shape."""
    arrays = {name: _as_array(name, data) for name, data in channels.items()}
    lengths = {name: Records(name, array, least=least).length for name, array in arrays.items()}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise FastrollError(f"the records must be of equal length, but {listed} samples")
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        listed = ", ".join(f"{name} is {array.shape}" for name, array in arrays.items())
        raise FastrollError(f"the batches' shapes do not fit together: {listed}") from None
    return [Records(name, _broadcast(array, shape)) for name, array in arrays.items()]


def _broadcast(array: Samples, shape: tuple[int, ...]) -> Samples:
    """Broadcast an array to a shape. Masked values become NaN first, because broadcasting would drop the mask."""
    return array if array.shape == shape else np.broadcast_to(np.ma.filled(1.0 * array, np.nan), shape)


def joined(name: str, runs: object) -> Floats:
    """Concatenate runs of any lengths in time, with one NaN sample between them as a gap."""
    if not isinstance(runs, list | tuple | np.ndarray) or not len(runs):
        raise FastrollError(f"with pool=True, {name} must be a list of runs, not {runs!r:.60}")
    parts = [Records(f"each run of {name}", run) for run in runs]
    if len({part.shape for part in parts}) > 1:
        raise FastrollError(f"the runs of {name} must have one shape, apart from their lengths")
    gap = np.full((parts[0].count, 1), np.nan)
    pieces = [piece for part in parts for piece in (part.block(0, part.count), gap)]
    return np.hstack(pieces[:-1]).reshape(*parts[0].shape, -1)


def summaries(values: Samples) -> Floats:
    """Return three rows for a matrix of records: each record's mean, rms about the mean, and largest magnitude."""
    out = np.empty((3, len(values)))
    summarise(Records("values", values).block(0, len(values)), out)
    return out
