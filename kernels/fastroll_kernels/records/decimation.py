"""Decimation: lowering the sample rate of a record by an integer factor."""

import numpy as np

from fastroll_kernels.records.segments import AHEAD, total
from fastroll_kernels.simd.eight_doubles import WIDTH, add_neighbours, load, prefetch, store
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats, Samples


@kernel
def _sum_short_groups(samples: Samples, factor: int, out: Floats) -> int:
    """Fill `out` with sums of `factor` consecutive samples, four sums at a time. Return the number of sums written."""
    done = out.size - out.size % 4
    for i in range(0, done, 4):
        start = i * factor
        first = second = third = fourth = 0.0
        for j in range(start, start + factor):
            first += samples[np.uint64(j)]
            second += samples[np.uint64(j + factor)]
            third += samples[np.uint64(j + 2 * factor)]
            fourth += samples[np.uint64(j + 3 * factor)]
        out[np.uint64(i)] = first
        out[np.uint64(i + 1)] = second
        out[np.uint64(i + 2)] = third
        out[np.uint64(i + 3)] = fourth
    return done


@kernel
def decimate(samples: Samples, factor: int, out: Floats) -> None:
    """Set out[i] to the sum of samples[factor · i : factor · (i + 1)]. A sum that includes a gap is a gap."""
    done = 0
    if factor <= 2:
        done = out.size - out.size % WIDTH
        for i in range(0, done, WIDTH):
            prefetch(samples, factor * i + AHEAD)
            if factor == 1:
                store(out, i, load(samples, i))
            else:
                prefetch(samples, 2 * i + WIDTH + AHEAD)
                store(out, i, add_neighbours(load(samples, 2 * i), load(samples, 2 * i + WIDTH)))
    elif factor < 2 * WIDTH:
        done = _sum_short_groups(samples, factor, out)
    for i in range(done, out.size):
        for ahead in range(AHEAD, AHEAD + factor, WIDTH):
            prefetch(samples, i * factor + ahead)
        out[i] = total(samples[i * factor : (i + 1) * factor])
