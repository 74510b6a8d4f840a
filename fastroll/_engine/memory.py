"""Allocate aligned arrays from a pool of reusable buffers.

The operating system clears each new page when it is first used, which can take longer than the work that fills it.
So large arrays are aligned to huge pages, and a buffer is reused once nothing refers to it. Repeated calls with the
same shape then allocate no new buffers.
"""

import math
import weakref
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastroll_kernels.support.types import Floats

Number = TypeVar("Number", bound=np.generic)

_CACHE_LINE = 64  # bytes
_HUGE_PAGE = 2 << 20  # bytes
_MIN_HUGE = 8 << 20  # bytes; rounding a smaller array up to huge pages would waste too much memory
_MIN_KEPT = 8 << 10  # bytes in the smallest buffer that is reused
_MAX_KEPT = 64 << 20  # the most bytes in all the idle buffers together
_MAX_IDLE = 64  # the most idle buffers

# The idle buffers, oldest first. There is no lock, because a finaliser may run anywhere; each dict operation is atomic.
_idle: dict[int, NDArray[np.uint8]] = {}


def _fresh(size: int, boundary: int) -> NDArray[np.uint8]:
    """Allocate `size` bytes at an address that is a multiple of `boundary`."""
    spare = np.empty(size + boundary, np.uint8)
    return spare[-spare.ctypes.data % boundary :][:size]


def _newest_first() -> list[NDArray[np.uint8]]:
    """Return a snapshot of the idle buffers, newest first."""
    return list(_idle.values())[::-1]


def _take(size: int) -> NDArray[np.uint8]:
    """Take an idle buffer of exactly `size` bytes from the pool, or allocate one."""
    for pages in _newest_first():
        if pages.size == size and _idle.pop(id(pages), None) is not None:
            return pages
    return _fresh(size, _HUGE_PAGE if size >= _MIN_HUGE else _CACHE_LINE)


def _keep(pages: NDArray[np.uint8]) -> None:
    """Return a buffer to the pool, and discard the oldest buffers if the pool is over its limits."""
    _idle[id(pages)] = pages
    kept = 0
    for rank, idle in enumerate(_newest_first()):
        kept += idle.size
        if kept > _MAX_KEPT or rank >= _MAX_IDLE:
            _idle.pop(id(idle), None)


def empty(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return an uninitialised array, like `numpy.empty`, that starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if not _MIN_KEPT <= size <= _MAX_KEPT:
        return _fresh(size, _CACHE_LINE).view(dtype).reshape(shape)
    padding = -size % _HUGE_PAGE if size >= _MIN_HUGE else 0
    pages = _take(size + padding)
    lease = np.frombuffer(pages.data[:size], dtype)  # every view refers to this array, and not to `pages`
    weakref.finalize(lease, _keep, pages).atexit = False
    return lease.reshape(shape)


def zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Floats:
    """Return an array of zeros that starts on a cache line."""
    array = empty(shape, dtype)
    array.fill(0)
    return array


def copy(values: NDArray[Any], dtype: DTypeLike = np.float64) -> Floats:
    """Return a copy of an array that starts on a cache line."""
    array = empty(values.shape, dtype)
    array[...] = values
    return array
