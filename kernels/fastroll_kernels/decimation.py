"""Lowering a record's rate by a whole factor."""

from fastroll_kernels.jit import kernel
from fastroll_kernels.lanes import WIDTH, add_neighbours, load, prefetch, store
from fastroll_kernels.segments import AHEAD, total
from fastroll_kernels.types import Floats, Samples


@kernel
def decimate(samples: Samples, factor: int, out: Floats) -> None:
    """Sums of `factor` samples."""
    whole = out.size - out.size % WIDTH if factor <= 2 else 0
    for i in range(0, whole, WIDTH):
        prefetch(samples, factor * i + AHEAD)
        if factor == 1:
            store(out, i, load(samples, i))
        else:
            prefetch(samples, 2 * i + WIDTH + AHEAD)
            store(out, i, add_neighbours(load(samples, 2 * i), load(samples, 2 * i + WIDTH)))
    for i in range(whole, out.size):
        for ahead in range(AHEAD, AHEAD + factor, WIDTH):
            prefetch(samples, i * factor + ahead)
        out[i] = total(samples[i * factor : (i + 1) * factor])
