"""A quick test of whether a record may be a rolling test. Fits of the decays make the final decision."""

import math

import numpy as np

from fastroll_kernels.decay.span import SHORTEST_CYCLE
from fastroll_kernels.records.sensor_faults import extremes
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Bools, Floats, Samples

# In a free decay each cycle's range is nearly the same share of the one before. In a sea it wanders by a quarter.
_CYCLES = 4  # after the largest swing
_MAX_SHARE = 0.99
_MAX_WANDER = 0.15


@kernel
def fill_ranges(record: Samples, half_cycle: float, out: Floats) -> None:
    """Set out[j] to the range of the cycle that starts j half cycles into the record; 0 if it is all gap."""
    before = extremes(record[: int(half_cycle)])
    for j in range(out.size):
        after = extremes(record[int((j + 1) * half_cycle) : int((j + 2) * half_cycle)])
        out[j] = max(max(before[1], after[1]) - min(before[0], after[0]), 0.0)
        before = after


@kernel
def falls_freely(ranges: Floats, top: int) -> bool:
    """Return whether the cycles' ranges fall steadily after the largest, which is at `top`."""
    first = top + 1
    last = top + 2 * _CYCLES - 1
    if last >= ranges.size:
        return False
    least = math.inf
    most = 0.0
    for j in range(first, last - 1):
        share = ranges[j + 2] / ranges[j]
        least = min(least, share)
        most = max(most, share)
    return bool(most < _MAX_SHARE and most - least < _MAX_WANDER)


@allocating_kernel
def sieve_rolling_tests(block: Samples, cycles: Floats, out: Bools) -> None:
    """Mark each record whose largest swing dies away freely. `cycles` is each one's period in samples, or NaN."""
    for i in range(block.shape[0]):
        out[i] = False
        if cycles[i] >= SHORTEST_CYCLE and block.shape[1] > _CYCLES * cycles[i]:
            ranges = np.empty(int(2.0 * block.shape[1] / cycles[i]) - 1)
            fill_ranges(block[i], 0.5 * cycles[i], ranges)
            out[i] = falls_freely(ranges, int(np.argmax(ranges)))
