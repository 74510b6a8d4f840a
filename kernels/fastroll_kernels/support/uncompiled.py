"""Running a kernel as plain Python."""

import threading
import time
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from fastroll_kernels.support import route

_HOT = 0.4  # seconds; compiling one small kernel takes a few times that


class _Thread(threading.local):
    is_inside = False  # an uncompiled kernel, whose callees are then uncompiled too


this_thread = _Thread()


class NeedsCompilingError(Exception):
    """Python raises where compiled code gives infinity or NaN. The kernel's arrays are as they were before it."""


def _writable_arrays(value: object) -> Iterator[NDArray[np.generic]]:
    if isinstance(value, tuple):
        for member in value:
            yield from _writable_arrays(member)
    elif isinstance(value, np.ndarray) and value.flags.writeable:
        yield value


def _widened(value: object) -> object:
    """Compiled code sums a caller's float32 samples in float64, and NumPy's scalars would not."""
    if isinstance(value, np.ndarray) and value.dtype == np.float32 and not value.flags.writeable:
        return value.astype(np.float64)
    return value


def run(function: Callable[..., object], arguments: tuple[object, ...]) -> object:
    before = [(array, array.copy()) for array in _writable_arrays(arguments)]
    began, this_thread.is_inside = time.perf_counter(), True
    try:
        with np.errstate(all="ignore"):
            return function(*map(_widened, arguments))
    except (ArithmeticError, ValueError) as error:
        for array, copy in before:
            array[...] = copy
        raise NeedsCompilingError from error
    finally:
        this_thread.is_inside = False
        route.spend(time.perf_counter() - began)


def until_hot(plain: Callable[..., object], compiled: Callable[..., object]) -> Callable[..., object]:
    """A function that calls `plain` until that has taken a while, and `compiled` from then on."""
    seconds = 0.0

    def call(*arguments: object) -> object:
        nonlocal seconds
        if seconds > _HOT:
            return compiled(*arguments)
        began = time.perf_counter()
        result = plain(*arguments)
        seconds += time.perf_counter() - began
        return result

    return call
