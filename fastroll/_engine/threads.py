"""Blocks of a batch, shared between threads.

Threads last for one call, so a fork finds none to lose. Kernels release the GIL.
"""

import os
import threading
from collections.abc import Callable

from fastroll._core import checks

BLOCK_SAMPLES = 1 << 20  # about a millisecond of work: long beside Python's share, short beside a Ctrl-C
MAX_MERGED = 8  # blocks
_BLOCKS_A_WORKER = 4  # at least, so that the threads finish together


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def block_size(cost: int) -> int:
    """Records to a block, where one record costs about as much as `cost` samples."""
    return max(1, BLOCK_SAMPLES // max(cost, 1))


def check_workers(workers: int | None) -> int | None:
    plain = workers is None or (type(workers) is int and workers > 0)
    return workers if plain else checks.count("workers", workers)


def run_merged(work: Callable[[int, int], None], count: int, size: int, workers: int | None) -> None:
    """As `run_blocks`, with fewer and larger blocks: for work that gives a record the same result in any."""
    if count > size:
        workers = check_workers(workers) or usable_cores()
        merged = MAX_MERGED if workers == 1 else count // (_BLOCKS_A_WORKER * workers * size)
        size *= min(max(merged, 1), MAX_MERGED)
    run_blocks(work, count, size, workers)


def run_blocks(work: Callable[[int, int], None], count: int, size: int, workers: int | None) -> None:
    """Call `work(start, stop)` on each block. The blocks, and so the results, do not depend on `workers`."""
    workers = check_workers(workers)
    if count <= size:
        work(0, count)
        return

    starts = range(0, count, size)
    pending, lock = iter(starts), threading.Lock()

    def drain(stopped: threading.Event) -> None:
        while not stopped.is_set():
            with lock:
                start = next(pending, None)
            if start is None:
                return
            work(start, min(start + size, count))

    run_together(drain, min(workers or usable_cores(), len(starts)))


def run_together(work: Callable[[threading.Event], None], workers: int) -> None:
    """Call `work` here and in `workers` - 1 threads. Its argument is set once one fails, or at Ctrl-C."""
    stopped, failures = threading.Event(), []

    def guarded(call: Callable[..., None], *arguments: threading.Event) -> None:
        try:
            call(*arguments)
        except BaseException as failure:
            failures.append(failure)
            stopped.set()

    helpers = [threading.Thread(target=guarded, args=(work, stopped)) for _ in range(workers - 1)]
    for helper in helpers:
        guarded(helper.start)
    guarded(work, stopped)
    for helper in helpers:
        while helper.is_alive():
            guarded(helper.join)
    if failures:
        raise failures[0]
