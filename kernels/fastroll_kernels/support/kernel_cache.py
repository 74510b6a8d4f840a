"""A disk cache for compiled kernels.

Numba's own cache needs a writable folder, misses edits to a callee in another file, and shares one index
between processes. This one keeps one checksummed file for each signature, under a hash of the whole package.
"""

import functools
import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
from numba.core import compiler, serialize
from numba.core.base import BaseContext
from numba.core.codegen import Codegen
from numba.core.typing import Signature

from fastroll_kernels.support import cache_files


@functools.cache
def _package_hash() -> str:
    digest = hashlib.sha256(repr((sys.version, numba.__version__, np.__version__)).encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def _announce() -> None:
    if sys.stderr and sys.stderr.isatty():
        print(
            "fastroll: compiling for this machine, which is done once and can take a minute", file=sys.stderr
        )


class KernelCache:
    """The interface that a Numba dispatcher expects of its cache."""

    cache_path = None

    def __init__(self, function: Callable[..., object]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"

    def _file_name(self, signature: Signature, codegen: Codegen) -> str:
        key = repr((self._name, str(signature), codegen.magic_tuple(), numba.config.BOUNDSCHECK))
        return f"{_package_hash()}/{hashlib.sha256(key.encode()).hexdigest()[:32]}"

    def load_overload(self, signature: Signature, context: BaseContext) -> compiler.CompileResult | None:
        context.refresh()
        content = cache_files.load(self._file_name(signature, context.codegen()))
        if content is None:
            _announce()
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(content))  # noqa: SLF001

    def save_overload(self, signature: Signature, compiled: compiler.CompileResult) -> None:
        if not compiled.library.has_dynamic_globals:  # addresses mean nothing to another process
            content = serialize.dumps(compiled._reduce())  # noqa: SLF001
            cache_files.save(self._file_name(signature, compiled.codegen), content)

    def flush(self) -> None:
        """Nothing goes stale: a changed source has another hash."""
