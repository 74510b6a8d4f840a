"""Run tasks in worker processes, for jobs that hold the GIL too much to scale on threads.

The workers come from loky, which needs no `__main__` guard and does not fork. Starting them takes about a second, so
they are kept for a few seconds in case another job follows.
"""

import contextlib
import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, TypeVar

from fastroll._core.errors import FastrollError

Returned = TypeVar("Returned")
Arguments = TypeVar("Arguments", bound=tuple[object, ...])

_QUEUED_PER_WORKER = 2  # tasks, so that no worker waits for the next
_IDLE_SECONDS = 10.0  # how long workers are kept after a job
_POLL_INTERVAL = 0.5  # seconds; on Windows, Ctrl-C does not interrupt a wait
_MAX_ON_WINDOWS = 60  # the most processes that Windows can wait for at once
# Each worker has one core, so its libraries need no threads of their own.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def are_available() -> bool:
    """Return whether this process can start workers. A frozen program or another pool's worker cannot."""
    is_python = bool(sys.executable) and not getattr(sys, "frozen", False)
    return is_python and not multiprocessing.current_process().daemon


def _start_worker(lifeline: Any) -> None:
    """Prepare a worker: it leaves Ctrl-C to the calling process, and exits as soon as that process is gone."""

    def exit_with_the_caller() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()  # nothing is ever sent, so this ends only when the other end of the pipe closes
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_the_caller, daemon=True).start()


class _Pool:
    """A set of worker processes, which one job uses at a time."""

    def __init__(self, size: int) -> None:
        import loky

        self.conditions = _conditions(size)
        self._lifeline = multiprocessing.Pipe(duplex=False)
        self.executor = loky.ProcessPoolExecutor(
            size, initializer=_start_worker, initargs=self._lifeline[:1], env=_ONE_THREAD
        )

    def close(self) -> None:
        """Kill the workers. They write nothing but the cache of kernels, whose files are replaced atomically."""
        self.executor.shutdown(kill_workers=True)


def _conditions(size: int) -> tuple[object, ...]:
    """Return everything that workers inherit when they start. They are reused only if none of it has changed."""
    return size, os.getpid(), os.path.realpath(os.curdir), dict(os.environ), list(sys.path)


# Each idle pool, with the timer that closes it. Whoever removes a pool from here owns it.
_idle: dict[_Pool, threading.Timer] = {}
if hasattr(os, "register_at_fork"):  # a child does not own its parent's workers
    os.register_at_fork(after_in_child=_idle.clear)


def _close_if_idle(pool: _Pool) -> None:
    """Close a pool, unless a job has taken it."""
    if _idle.pop(pool, None):
        pool.close()


def _take(size: int) -> _Pool:
    """Return a suitable idle pool, or else a new one."""
    for pool in list(_idle):
        timer = _idle.pop(pool, None)
        if timer:
            timer.cancel()
            if pool.conditions == _conditions(size):
                return pool
            pool.close()
    return _Pool(size)


def _keep(pool: _Pool) -> None:
    """Keep a pool for the next job, and close it if none comes soon."""
    timer = threading.Timer(_IDLE_SECONDS, _close_if_idle, [pool])
    timer.daemon = True
    _idle[pool] = timer
    timer.start()


def as_completed(
    workers: int,
    task: Callable[..., Returned],
    arguments: Iterable[Arguments],
    killed: list[Arguments] | None = None,
) -> Iterator[Returned]:
    """Yield the tasks' results in any order. Only a few tasks are pending at a time, so memory stays bounded.

    If a worker dies, the arguments of all pending tasks are appended to `killed`, and new workers continue with the
    rest. Without that list, an error is raised.
    """
    size = min(workers, _MAX_ON_WINDOWS) if sys.platform == "win32" else workers
    waiting = iter(arguments)
    for first in waiting:
        pool = _take(size)
        pending: dict[Future[Returned], Arguments] = {}
        try:
            yield from _until_broken(pool, size, task, itertools.chain([first], waiting), pending)
        except BrokenExecutor:
            pool.close()
            if killed is None:
                raise FastrollError("a worker process died, and may have run out of memory") from None
            killed.extend(pending.values())
        except BaseException:
            pool.close()
            raise
        else:
            _keep(pool)


def _until_broken(
    pool: _Pool,
    size: int,
    task: Callable[..., Returned],
    waiting: Iterator[Arguments],
    pending: dict[Future[Returned], Arguments],
) -> Iterator[Returned]:
    """Yield results from one pool. If it breaks, `pending` is left with the tasks that have given no result."""
    while True:
        for given in itertools.islice(waiting, _QUEUED_PER_WORKER * size - len(pending)):
            try:
                pending[pool.executor.submit(task, *given)] = given
            except BrokenExecutor:
                pending[Future()] = given
                raise
        if not pending:
            return
        for future in wait(pending, _POLL_INTERVAL, FIRST_COMPLETED).done:
            result = future.result()
            del pending[future]
            yield result


def each(workers: int, task: Callable[..., Returned], arguments: Iterable[Arguments]) -> Iterator[Returned]:
    """Yield the tasks' results in any order: from worker processes if `workers` is above 1, or else from this one."""
    if workers > 1 and are_available():
        return as_completed(workers, task, arguments)
    return itertools.starmap(task, arguments)
