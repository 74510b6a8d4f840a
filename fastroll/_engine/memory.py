"""Arrays that are quick to fill.

The system clears each fresh page at first touch, which can take longer than the work that fills it. So a
large array lies on huge pages, and its memory is used again once nothing refers to it.
"""

import collections
import contextlib
import math
import weakref
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE, _HUGE_PAGE = 64, 2 << 20
_LEAST_HUGE = 8 << 20  # bytes; rounding to huge pages would swell a smaller array
_LEAST_KEPT, _MOST_KEPT = 1 << 20, 64 << 20  # bytes: in one array, and in all that are idle

# No lock, as a finaliser may run anywhere; each of a deque's operations is atomic.
_idle: collections.deque[NDArray[np.uint8]] = collections.deque()


def _fresh(size: int, boundary: int) -> NDArray[np.uint8]:
    spare = np.empty(size + boundary, np.uint8)
    return spare[-spare.ctypes.data % boundary :][:size]


def _take(size: int) -> NDArray[np.uint8]:
    with contextlib.suppress(IndexError):
        for _ in range(len(_idle)):
            if (pages := _idle.popleft()).size == size:
                return pages
            _idle.append(pages)
    return _fresh(size, _HUGE_PAGE if size >= _LEAST_HUGE else _CACHE_LINE)


def _keep(pages: NDArray[np.uint8]) -> None:
    _idle.append(pages)
    with contextlib.suppress(IndexError):
        while sum(idle.size for idle in _idle.copy()) > _MOST_KEPT:
            _idle.popleft()


def empty(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Like NumPy's, but the array starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if not _LEAST_KEPT <= size <= _MOST_KEPT:
        return _fresh(size, _CACHE_LINE).view(dtype).reshape(shape)
    pages = _take(size + -size % _HUGE_PAGE if size >= _LEAST_HUGE else size)
    lease = np.frombuffer(pages.data[:size], dtype)  # every view refers to this array, and not to `pages`
    weakref.finalize(lease, _keep, pages).atexit = False
    return lease.reshape(shape)


def zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    array = empty(shape, dtype)
    array.fill(0)
    return array


def copy(values: NDArray[Any], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    array = empty(values.shape, dtype)
    array[...] = values
    return array
