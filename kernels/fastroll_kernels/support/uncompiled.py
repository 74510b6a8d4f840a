"""Running a kernel as plain Python."""

import threading
import time
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from fastroll_kernels.support import route

_HOT_SECONDS = 0.4  # compiling one small kernel takes a few times as long as this


class _Thread(threading.local):
    """The state that each thread keeps about uncompiled kernels."""

    is_inside = False  # true inside an uncompiled kernel, whose callees then run uncompiled too
    # During a rehearsal: each kernel and signature that was needed but is not compiled. Otherwise None.
    missing: dict[tuple[object, tuple[object, ...]], None] | None = None


this_thread = _Thread()


class NeedsCompilingError(ValueError):
    """Python raised an error where compiled code would give infinity or NaN. The kernel's arrays are restored."""


def _writable_arrays(value: object) -> Iterator[NDArray[np.generic]]:
    """Yield every writable array in a value, including those in nested tuples."""
    if isinstance(value, tuple):
        for member in value:
            yield from _writable_arrays(member)
    elif isinstance(value, np.ndarray) and value.flags.writeable:
        yield value


def _widened(value: object) -> object:
    """Convert a read-only float32 array to float64, and return any other value unchanged.

    Compiled code sums the caller's float32 samples in float64, but NumPy scalars would stay in float32.
    """
    if isinstance(value, np.ndarray) and value.dtype == np.float32 and not value.flags.writeable:
        return value.astype(np.float64)
    return value


def run(function: Callable[..., object], arguments: tuple[object, ...]) -> object:
    """Run a kernel as plain Python, and report the time taken to `route`.

    After an ArithmeticError or a ValueError, restore the kernel's arrays and raise NeedsCompilingError.
    """
    before = [(array, array.copy()) for array in _writable_arrays(arguments)]
    began = time.perf_counter()
    this_thread.is_inside = True
    try:
        with np.errstate(all="ignore"):
            return function(*map(_widened, arguments))
    except (ArithmeticError, ValueError) as error:
        for array, copy in before:
            array[...] = copy
        raise NeedsCompilingError(
            "this record can be analysed only by compiled code; run `fastroll warmup`, or unset FASTROLL_COMPILE"
        ) from error
    finally:
        this_thread.is_inside = False
        route.spend(time.perf_counter() - began)


def until_hot(plain: Callable[..., object], compiled: Callable[..., object]) -> Callable[..., object]:
    """Return a function that calls `plain` until those calls have taken _HOT_SECONDS in total, and then `compiled`."""
    seconds = 0.0

    def call(*arguments: object) -> object:
        nonlocal seconds
        if seconds > _HOT_SECONDS:
            return compiled(*arguments)
        began = time.perf_counter()
        result = plain(*arguments)
        seconds += time.perf_counter() - began
        return result

    return call
