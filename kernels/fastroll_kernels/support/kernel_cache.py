"""A disk cache for compiled kernels.

Numba's own cache needs a writable folder, misses edits to a callee in another file, and shares one index between
processes. This one keeps one checksummed file for each signature. A module's files share a folder, named by a hash of
its source and of all that it imports.
"""

import contextlib
import functools
import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
from llvmlite import binding

from fastroll_kernels.support import cache_files, compile_progress, numba_internals

_PACKAGE = Path(__file__).parents[1]
# tests/project/test_imports.py forbids every form of import that this pattern would miss.
_IMPORT = re.compile(r"^from fastroll_kernels\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "BOUNDSCHECK")


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@functools.cache
def _read(module: str) -> tuple[str, list[str]]:
    """The hash of a module such as "roll.whittle", and the names of what it imports. A name may be no module's."""
    try:
        source = (_PACKAGE / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")
    except OSError:
        return "", []
    imported = []
    for home, names in _IMPORT.findall(source):
        is_folder = (_PACKAGE / home).is_dir()
        imported += [f"{home}.{name}" for name in re.findall(r"\w+", names)] if is_folder else [home]
    return hashlib.sha256(source.encode()).hexdigest(), imported


@functools.cache
def _folder_of(module: str) -> str:
    reached, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name not in reached:
            reached.add(name)
            waiting += _read(name)[1]
    sources = [_read(name)[0] for name in sorted(reached)]
    return f"{module}-{_digest(sys.version, numba.__version__, np.__version__, sources)}"


@functools.cache
def cpu_features() -> str:
    """Those that kernels are compiled for, such as "+avx2,-avx512f"."""
    chosen = numba_internals.setting("CPU_FEATURES")
    if chosen is not None:
        return str(chosen)
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on some systems
        return ""


class KernelCache:
    """One kernel's, with the interface that a Numba dispatcher expects."""

    cache_path = None

    def __init__(self, function: Callable[..., object]) -> None:
        self._module, self._name = function.__module__.removeprefix("fastroll_kernels."), function.__name__

    def _file_name(self, signature: object) -> str:
        machine = binding.get_process_triple(), binding.get_host_cpu_name(), cpu_features()
        settings = [numba_internals.setting(name) for name in _SETTINGS]
        return f"{_folder_of(self._module)}/{self._name}-{_digest(str(signature), machine, settings)}"

    def holds(self, arguments: tuple[object, ...]) -> bool:
        """Whether the kernel has been compiled for arguments like these."""
        return cache_files.exists(self._file_name(tuple(map(numba.typeof, arguments))))

    def load_overload(self, signature: object, context: object) -> object | None:
        content = cache_files.load(self._file_name(signature))
        if content is not None:
            with contextlib.suppress(
                Exception
            ):  # whatever keeps it from being rebuilt, it can be compiled again
                return numba_internals.rebuilt(pickle.loads(content), context)
        compile_progress.begin(self._name)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        compile_progress.end()
        with contextlib.suppress(Exception):  # it runs as well unsaved
            content = numba_internals.packed(compiled)
            if content is not None:
                cache_files.save(self._file_name(signature), content)
                cache_files.clear_stale(_folder_of)

    def flush(self) -> None:
        """Nothing goes stale: a changed source has another hash."""
