"""The lock around the NetCDF and HDF5 libraries.

netCDF4 says that its C library is not thread-safe, and lets go of the GIL within it. h5py has a lock of its own, but
where both use one HDF5 library, as conda's builds do, that does not keep netCDF4 out. So one lock serves both. It is
held to open, to read and to close, and not while the samples are analysed. npTDMS is Python alone, and is safe with
a file to each thread.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from fastroll._io.formats.named_arrays import ArrayTable
from fastroll._io.table import Notes, ReadOptions

Opener: TypeAlias = Callable[[Path, ReadOptions, Notes, contextlib.ExitStack], ArrayTable]
_LOCK = threading.RLock()

if hasattr(os, "register_at_fork"):  # or a child could inherit it held by a thread that it does not have
    os.register_at_fork(before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release)


def one_at_a_time(opener: Opener) -> Opener:
    @functools.wraps(opener)
    def guarded(path: Path, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack) -> ArrayTable:
        own = contextlib.ExitStack()

        @stack.callback
        def close() -> None:
            with _LOCK:
                own.close()

        with _LOCK:
            table = opener(path, options, notes, own)
        table.guard = _LOCK
        own.callback(table.let_go)
        return table

    return guarded
