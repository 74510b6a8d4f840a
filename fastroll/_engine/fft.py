"""Lend FFTW plans and their buffers. Each has one borrower at a time, and no buffer is ever returned to a user.

Idle plans are cached, up to a limit on their memory.
"""

import contextlib
import functools
import importlib.machinery
import importlib.util
import math
import os
import sys
import threading
from collections.abc import Iterator
from types import ModuleType
from typing import Literal, NamedTuple

import numpy as np

from fastroll._engine import memory
from fastroll_kernels.support import cache_files

# A kind that starts with "single" is in float32.
Kind = Literal[
    "real",
    "inverse real",
    "complex",
    "inverse complex",
    "in place",
    "single real",
    "single complex",
    "single in place",
]

_BUFFER_POINTS = 1 << 15  # input and output together stay in a 1 MB cache
_MAX_IDLE_BYTES = 64 << 20
_MAX_IDLE_PLANS = 64
# FFTW_MEASURE takes up to half a second, once per machine. It saves little while a transform fits in the L1 cache,
# and a quarter of the time for longer transforms.
_WORTH_MEASURING = 1e9  # the total points in one call that justify measuring
_WORTH_MEASURING_LONG = 1e6  # the same threshold for long transforms
_LONG = 4096  # points in the shortest transform that counts as long
_WISDOM = "fftw-wisdom"


class Shape(NamedTuple):
    """The kind, length and number of rows of a batched transform. Plans are cached under it."""

    kind: Kind
    length: int
    rows: int


class Plan:
    """An FFTW plan that transforms each row of `input` into `output`, unscaled. A real input is preserved."""

    def __init__(self, shape: Shape, effort: str = "FFTW_ESTIMATE") -> None:
        pyfftw = _pyfftw()
        kind, length, rows = self.shape = shape
        dtype = np.complex64 if kind.startswith("single") else np.complex128
        if "real" in kind:
            spectra = memory.empty((rows, length // 2 + 1), dtype)
            series = memory.empty((rows, length), spectra.real.dtype)
        else:
            spectra = memory.empty((rows, length), dtype)
            series = spectra if kind.endswith("in place") else memory.empty((rows, length), dtype)
        inverse = kind.startswith("inverse")
        self.input = spectra if inverse else series
        self.output = series if inverse else spectra
        direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
        flags = (effort,) if self.input.dtype.kind == "f" else (effort, "FFTW_DESTROY_INPUT")
        fftw = pyfftw.FFTW(self.input, self.output, direction=direction, flags=flags)
        self.execute = fftw.execute
        self.input[:] = 0


class _Shelf:
    """A thread-safe cache of idle plans, oldest first."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.plans: list[Plan] = []
        self.measured: set[Shape] = set()

    def take(self, shape: Shape) -> Plan:
        """Remove and return the newest idle plan of this shape, or create one."""
        with self.lock:
            for i in reversed(range(len(self.plans))):
                if self.plans[i].shape == shape:
                    return self.plans.pop(i)
            return Plan(shape)

    def put(self, plan: Plan) -> None:
        """Add a plan to the cache, and discard the oldest plans if the cache is over its limits."""
        with self.lock:
            self.plans.append(plan)
            del self.plans[:-_MAX_IDLE_PLANS]
            while sum(idle.input.nbytes + idle.output.nbytes for idle in self.plans) > _MAX_IDLE_BYTES:
                del self.plans[0]


_shelf = _Shelf()
if hasattr(os, "register_at_fork"):  # a child must not inherit the lock or FFTW's planner while in use
    os.register_at_fork(
        before=_shelf.lock.acquire, after_in_parent=_shelf.lock.release, after_in_child=_shelf.lock.release
    )


def _without_its_package(package: str, name: str) -> ModuleType:
    """Import an extension module without importing its package.

    The pyFFTW package imports SciPy and Dask, which takes longer than most analyses.
    """
    full = f"{package}.{name}"
    package_spec = importlib.util.find_spec(package)
    if (
        full not in sys.modules
        and package not in sys.modules
        and package_spec
        and package_spec.submodule_search_locations
    ):
        spec = importlib.machinery.PathFinder.find_spec(full, package_spec.submodule_search_locations)
        if spec and spec.loader:
            module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            # A later import of the package must load it again, or it would not become an attribute of the package.
            sys.modules.pop(full, None)
            return module
    return importlib.import_module(full)


@functools.cache
def _pyfftw() -> ModuleType:
    """Import pyFFTW, and load any saved FFTW wisdom."""
    try:
        pyfftw = _without_its_package("pyfftw", "pyfftw")
        is_complete = all(hasattr(pyfftw, name) for name in ("FFTW", "import_wisdom", "export_wisdom"))
    except Exception:  # that module is private, and a new release may move it or need its package
        is_complete = False
    if not is_complete:
        pyfftw = importlib.import_module("pyfftw")
    stored = cache_files.load(_WISDOM)
    if stored:
        with contextlib.suppress(Exception):  # wisdom only saves time
            pyfftw.import_wisdom(tuple(stored.split(b"\0")))
    return pyfftw


def _shape(kind: Kind, length: int, max_rows: int | None) -> Shape:
    """Choose the number of rows for a plan, so that its buffers fit in the CPU cache."""
    rows = _BUFFER_POINTS // length
    if max_rows is None:
        return Shape(kind, length, max(2, rows - rows % 2))  # frames may come in pairs
    return Shape(kind, length, max(1, min(rows, max_rows)))


@contextlib.contextmanager
def borrow(kind: Kind, length: int, max_rows: int | None = None) -> Iterator[Plan]:
    """Lend a plan for exclusive use. Its number of rows does not depend on the batch, so neither does its rounding."""
    plan = _shelf.take(_shape(kind, length, max_rows))
    try:
        yield plan
    finally:
        _shelf.put(plan)


def expect(kind: Kind, length: int, transforms: int, max_rows: int | None = None) -> None:
    """Let FFTW measure a plan if the coming number of transforms justifies it. Call this before starting threads."""
    shape = _shape(kind, length, max_rows)
    threshold = _WORTH_MEASURING_LONG if length >= _LONG and max_rows else _WORTH_MEASURING
    if transforms * length < threshold or length > _BUFFER_POINTS or shape in _shelf.measured:
        return
    with _shelf.lock:
        Plan(shape, "FFTW_MEASURE")  # leaves wisdom, which estimated plans then use
        _shelf.measured.add(shape)
        _shelf.plans.clear()  # all threads must run the same algorithm
        cache_files.save(_WISDOM, b"\0".join(_pyfftw().export_wisdom()))


def _doubled_up_to(base: int, least: int) -> int:
    """Return `base` times the smallest power of two that makes the product at least `least`."""
    return base << (math.ceil(least / base) - 1).bit_length()


def fast_length(least: int) -> int:
    """Return the smallest even length, at least `least`, that is a power of two times a small odd number."""
    return min(_doubled_up_to(2 * odd, least) for odd in (1, 3, 5, 9, 15, 25))


@functools.lru_cache(maxsize=64)
def smooth_length(least: int) -> int:
    """Return the smallest length, at least `least`, with no prime factor over 7. FFTW is fast at such lengths."""
    odd = (int(3**a * 5**b * 7**c) for a in range(8) for b in range(7) for c in range(4))
    return min(_doubled_up_to(part, least) for part in odd)
