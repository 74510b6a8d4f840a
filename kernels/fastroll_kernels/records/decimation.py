"""Lowering a record's rate by a whole factor."""

from fastroll_kernels.records.segments import AHEAD, total
from fastroll_kernels.simd.eight_doubles import WIDTH, add_neighbours, load, prefetch, store
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats, Samples


@kernel
def decimate(samples: Samples, factor: int, out: Floats) -> None:
    """out[i] = the sum of samples[factor · i : factor · (i + 1)]. A gap spoils its own sum."""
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
