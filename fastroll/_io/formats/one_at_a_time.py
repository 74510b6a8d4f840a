"""The lock around the NetCDF and HDF5 libraries.

netCDF4 documents that its C library is not thread-safe, and it releases the GIL inside that library. h5py has its own
lock, but this does not exclude netCDF4 when both use the same HDF5 library, as conda's builds do. So one lock serves
both. It is held while a file is opened, read or closed, but not while the samples are analysed. npTDMS is pure
Python, and is safe if each thread has its own file.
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

# Without this, a forked child could inherit the lock from a thread that does not exist in the child.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release)


def one_at_a_time(opener: Opener) -> Opener:
    """Wrap an opener so that its file is opened, read and closed under the lock."""

    @functools.wraps(opener)
    def guarded(path: Path, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack) -> ArrayTable:
        file_stack = contextlib.ExitStack()

        @stack.callback
        def close() -> None:
            with _LOCK:
                file_stack.close()

        with _LOCK:
            table = opener(path, options, notes, file_stack)
        table.guard = _LOCK
        file_stack.callback(table.release_arrays)
        return table

    return guarded
