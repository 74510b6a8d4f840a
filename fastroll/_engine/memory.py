"""Arrays that are quick to fill.

The system clears each fresh page at first touch, which can take longer than the work that fills it. So a
large array lies on huge pages, and memory is used again once nothing refers to it: repeated calls of one
shape then allocate no buffers.
"""

import math
import weakref
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastroll_kernels.support.types import Floats

Number = TypeVar("Number", bound=np.generic)

_CACHE_LINE, _HUGE_PAGE = 64, 2 << 20
_MIN_HUGE = 8 << 20  # bytes; rounding to huge pages would swell a smaller array
_MIN_KEPT, _MAX_KEPT = 8 << 10, 64 << 20  # bytes: in one array, and in all that are idle
_MAX_IDLE = 64  # arrays

# Oldest first. No lock, as a finaliser may run anywhere; each of a dict's operations is atomic.
_idle: dict[int, NDArray[np.uint8]] = {}


def _fresh(size: int, boundary: int) -> NDArray[np.uint8]:
    spare = np.empty(size + boundary, np.uint8)
    return spare[-spare.ctypes.data % boundary :][:size]


def _newest_first() -> list[NDArray[np.uint8]]:
    return list(_idle.values())[::-1]


def _take(size: int) -> NDArray[np.uint8]:
    for pages in _newest_first():
        if pages.size == size and _idle.pop(id(pages), None) is not None:
            return pages
    return _fresh(size, _HUGE_PAGE if size >= _MIN_HUGE else _CACHE_LINE)


def _keep(pages: NDArray[np.uint8]) -> None:
    _idle[id(pages)], kept = pages, 0
    for rank, idle in enumerate(_newest_first()):
        kept += idle.size
        if kept > _MAX_KEPT or rank >= _MAX_IDLE:
            _idle.pop(id(idle), None)


def empty(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Like NumPy's, but the array starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if not _MIN_KEPT <= size <= _MAX_KEPT:
        return _fresh(size, _CACHE_LINE).view(dtype).reshape(shape)
    pages = _take(size + -size % _HUGE_PAGE if size >= _MIN_HUGE else size)
    lease = np.frombuffer(pages.data[:size], dtype)  # every view refers to this array, and not to `pages`
    weakref.finalize(lease, _keep, pages).atexit = False
    return lease.reshape(shape)


def zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Floats:
    array = empty(shape, dtype)
    array.fill(0)
    return array


def copy(values: Floats, dtype: DTypeLike = np.float64) -> Floats:
    array = empty(values.shape, dtype)
    array[...] = values
    return array
