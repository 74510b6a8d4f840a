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

_QUIET = 0.4  # of the largest swing; anything larger must be a decay, or the push before one
_NEW_PUSH = 1.3  # a range this many times the least since the last release begins another burst
_MAX_BURSTS = 30  # no crew sets a boat rolling more often
_FIRST_CYCLES = 6  # of a decay, which are always fitted
_SPENT = 0.25  # of the first swing; smaller ones after the first cycles are mostly due to harbour waves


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


@kernel
def _burst_end(ranges: Floats, top: int, direction: int) -> int:
    """Return where the ranges on one side of a release are smallest, before they rise to another push."""
    lowest = j = top
    while 0 <= j + direction < ranges.size and ranges[j + direction] <= _NEW_PUSH * ranges[lowest]:
        j += direction
        if ranges[j] <= ranges[lowest]:
            lowest = j
    return lowest


@allocating_kernel
def find_free_bursts(record: Samples, cycle: float) -> tuple[Floats, int]:
    """Find the bursts of rolling that may be free decays, largest first. `cycle` is the period in samples.

    Returns a row for each, with its first sample, its end and its range; and the number of all bursts. There are no
    rows unless most bursts, including the largest, die away freely.
    """
    free = np.empty((_MAX_BURSTS, 3))
    if not (cycle >= SHORTEST_CYCLE and record.size > _CYCLES * cycle):
        return free[:0], 0
    half_cycle = 0.5 * cycle
    ranges = np.empty(int(record.size / half_cycle) - 1)
    fill_ranges(record, half_cycle, ranges)
    unexplained = ranges.copy()
    quiet = _QUIET * ranges.max()
    count = 0
    for bursts in range(_MAX_BURSTS):
        top = int(np.argmax(unexplained))
        if unexplained[top] < quiet:
            return free[: count if 2 * count > bursts else 0], bursts
        last = _burst_end(ranges, top, 1)
        unexplained[_burst_end(ranges, top, -1) : last + 1] = 0.0
        if falls_freely(ranges[: last + 1], top):
            lively = 0
            for j in range(top, last + 1):
                lively += ranges[j] > _SPENT * ranges[top]
            free[count, 0] = top * half_cycle
            free[count, 1] = (min(last, top + max(lively, 2 * _FIRST_CYCLES)) + 2) * half_cycle
            free[count, 2] = ranges[top]
            count += 1
        elif bursts == 0:
            break
    return free[:0], 0


@allocating_kernel
def sieve_rolling_tests(block: Samples, cycles: Floats, out: Bools) -> None:
    """Mark each record that may be a rolling test. `cycles` has each record's period in samples, or NaN."""
    for i in range(block.shape[0]):
        out[i] = find_free_bursts(block[i], cycles[i])[0].size > 0
