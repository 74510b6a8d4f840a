"""Distribute the blocks of a batch between threads.

Threads exist only during one call, so a fork between calls loses none. Kernels release the GIL.
"""

import os
import threading
from collections.abc import Callable

from fastroll._core import checks

# About a millisecond of work: long enough to hide Python's overhead, and short enough to respond to Ctrl-C.
BLOCK_SAMPLES = 1 << 20
MAX_MERGED = 8  # the most blocks that are merged into one
_MIN_BLOCKS_PER_WORKER = 4  # merging leaves at least this many, so that the threads finish together


def usable_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def block_size(cost: int) -> int:
    """Return the number of records per block, if one record costs about as much as reading `cost` samples."""
    return max(1, BLOCK_SAMPLES // max(cost, 1))


def check_workers(workers: int | None) -> int | None:
    """Validate a number of threads, which must be a positive integer or None."""
    plain = workers is None or (type(workers) is int and workers > 0)
    return workers if plain else checks.count("workers", workers)


def merged_size(count: int, size: int, workers: int | None) -> int:
    """Return a multiple of a block's `size` that saves calls, and still leaves enough blocks for every worker."""
    if count <= size:
        return size
    workers = check_workers(workers) or usable_cores()
    merged = MAX_MERGED if workers == 1 else count // (_MIN_BLOCKS_PER_WORKER * workers * size)
    return size * min(max(merged, 1), MAX_MERGED)


def run_merged(work: Callable[[int, int], None], count: int, size: int, workers: int | None) -> None:
    """Call `run_blocks` with fewer, larger blocks. A record's result must not depend on which block it is in."""
    run_blocks(work, count, merged_size(count, size, workers), workers)


def run_blocks(work: Callable[[int, int], None], count: int, size: int, workers: int | None) -> None:
    """Call `work(start, stop)` on each block. The blocks, and so the results, do not depend on `workers`."""
    workers = check_workers(workers)
    if count <= size:
        work(0, count)
        return

    starts = range(0, count, size)
    pending = iter(starts)
    lock = threading.Lock()

    def drain(stopped: threading.Event) -> None:
        while not stopped.is_set():
            with lock:
                start = next(pending, None)
            if start is None:
                return
            work(start, min(start + size, count))

    run_together(drain, min(workers or usable_cores(), len(starts)))


def run_together(work: Callable[[threading.Event], None], workers: int) -> None:
    """Call `work` in this thread and in `workers` - 1 others. Its event is set if any call fails, or on Ctrl-C."""
    stopped = threading.Event()
    failures: list[BaseException] = []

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
