"""A disk cache for compiled kernels.

Numba's own cache needs a writable folder, misses edits to a callee in another file, and shares one index between
processes. This cache keeps one file with a checksum for each signature. The files of a module share a folder, whose
name contains a hash of the module's source code and of everything that it imports.
"""

import contextlib
import functools
import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from importlib import resources

import numba
import numpy as np
from llvmlite import binding

from fastroll_kernels.support import cache_files, compile_progress, numba_internals

_PACKAGE = resources.files("fastroll_kernels")  # this may be inside a zip file
# tests/project/test_imports.py forbids every form of import that this pattern would miss.
_IMPORT = re.compile(r"^from fastroll_kernels\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "BOUNDSCHECK")


def _digest(*parts: object) -> str:
    """Return a hash of the arguments, as 16 hexadecimal digits."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@functools.cache
def _read(module: str) -> tuple[str, list[str]]:
    """Return the hash of a module such as "roll.whittle", and the names that it imports.

    A name that is not a module gives an empty hash and no imports.
    """
    try:
        source = _PACKAGE.joinpath(f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")
    except OSError:
        return "", []
    imported = []
    for origin, names in _IMPORT.findall(source):
        if _PACKAGE.joinpath(origin).is_dir():
            imported += [f"{origin}.{name}" for name in re.findall(r"\w+", names)]
        else:
            imported.append(origin)
    return hashlib.sha256(source.encode()).hexdigest(), imported


@functools.cache
def _folder_of(module: str) -> str:
    """Return the name of a module's cache folder. It changes with the code, and with Python, Numba or NumPy."""
    reached = set()
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in reached:
            reached.add(name)
            waiting += _read(name)[1]
    sources = [_read(name)[0] for name in sorted(reached)]
    return f"{module}-{_digest(sys.version, numba.__version__, np.__version__, sources)}"


@functools.cache
def cpu_features() -> str:
    """Return the CPU features that kernels are compiled for, such as "+avx2,-avx512f"."""
    chosen = numba_internals.setting("CPU_FEATURES")
    if chosen is not None:
        return str(chosen)
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # on some systems, LLVM cannot detect the features
        return ""


class KernelCache:
    """The disk cache of one kernel, with the interface that a Numba dispatcher expects."""

    cache_path = None

    def __init__(self, function: Callable[..., object]) -> None:
        self._module = function.__module__.removeprefix("fastroll_kernels.")
        self._name = function.__name__

    def _file_name(self, signature: object) -> str:
        """Return the relative path of the cache file for this signature, this CPU and Numba's current settings."""
        machine = binding.get_process_triple(), binding.get_host_cpu_name(), cpu_features()
        settings = [numba_internals.setting(name) for name in _SETTINGS]
        return f"{_folder_of(self._module)}/{self._name}-{_digest(str(signature), machine, settings)}"

    def holds(self, signature: object) -> bool:
        """Return whether the cache contains an intact copy of the kernel for this signature."""
        return cache_files.load(self._file_name(signature)) is not None

    def load_overload(self, signature: object, context: object) -> object | None:
        """Return the cached kernel for a signature. If there is none, start the progress line and return None."""
        content = cache_files.load(self._file_name(signature))
        if content is not None:
            # If the kernel cannot be rebuilt for any reason, it is compiled again.
            with contextlib.suppress(Exception):
                return numba_internals.rebuilt(pickle.loads(content), context)
        compile_progress.begin(self._name)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        """End the progress line, save a newly compiled kernel if possible, and remove stale kernels."""
        compile_progress.end()
        with contextlib.suppress(Exception):  # the kernel still runs if it cannot be saved
            content = numba_internals.packed(compiled)
            # Without the source code, as in some frozen programs, a stale kernel could not be recognised.
            if content is not None and _read(self._module)[0]:
                cache_files.save(self._file_name(signature), content)
                cache_files.clear_stale(_folder_of)

    def flush(self) -> None:
        """Do nothing. No entry can become stale, because changed source code has a different hash."""
