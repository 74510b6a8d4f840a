"""Compile the kernels of a large job on all cores.

Numba compiles on one core. So a small part of the job is first rehearsed without compiling, to list the kernels that
it needs. Worker processes compile those into the cache, from which the job then loads them.
"""

import contextlib
from collections.abc import Callable

from fastroll._core.errors import FastrollError
from fastroll._core.flags import quiet
from fastroll._engine import processes, threads
from fastroll_kernels.support import cache_files, compile_progress, jit, route

_LONGEST_REHEARSAL = 100_000  # samples; interpreting more would take longer than compiling in parallel saves


def _compile(kernel: jit.Kernel, signature: tuple[object, ...]) -> str:
    """Compile one kernel into the cache, and return its name."""
    compile_progress.hide()
    kernel.compile(signature)
    return kernel.name


def compile_for(rehearsal: Callable[[], object], samples: int, workers: int | None) -> None:
    """Compile the kernels that `rehearsal` needs for its record of `samples` samples, on up to `workers` cores.

    This only saves time. Whatever it does not compile is compiled when the job needs it.
    """
    workers = threads.check_workers(workers) or threads.usable_cores()
    if (
        workers == 1
        or samples > _LONGEST_REHEARSAL
        or route.is_interpreted()
        or not processes.are_available()
    ):
        return
    with contextlib.suppress(FastrollError), quiet():  # the job itself reports its errors
        missing = jit.missing_kernels(rehearsal)
        if len(missing) > 1 and cache_files.writable_folder():
            compile_progress.begin(missing[0][0].name)
            try:
                for name in processes.as_completed(min(workers, len(missing)), _compile, missing):
                    compile_progress.reach(name)
            finally:
                compile_progress.end()
