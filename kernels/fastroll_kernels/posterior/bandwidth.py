"""How far a fast log can be decimated before its spectrum is taken. A few hundred samples of each record decide."""

import math

import numpy as np

from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Ints, Samples

_PROBES = 128
_LONGEST_LAG = 8.0  # seconds; differences over lags up to this measure the motion without its drift
_MAX_GAP_SHARE = 0.1  # of the probes; decimation would merge scattered gaps into long ones


@kernel
def lost_share(record: Samples, fs: float, factor: int) -> float:
    """Estimate the share of a record's variance, drift aside, that a mean over `factor` samples removes.

    Returns infinity if many short gaps lie in the record, and 0 if it is constant or empty.
    """
    reach = factor // 2
    longest_lag = min(int(_LONGEST_LAG * fs), record.size // 2)
    stride = max((record.size - 2 * reach) // _PROBES, 1)
    lost = motion = 0.0
    probes = broken = 0
    for centre in range(reach, record.size - reach, stride):
        middle = float(record[centre])
        sums = 0.0
        finite = 0
        for i in range(centre - reach, centre + reach + 1):
            value = record[np.uint64(i)]
            sums += value - middle
            finite += abs(value) < math.inf
        probes += 1
        broken += 0 < finite <= 2 * reach
        residual = (sums / (2 * reach + 1)) ** 2
        lag = longest_lag * (probes % 8 + 1) // 8
        other = centre + lag if centre + lag < record.size else centre - lag
        change = (record[other] - middle) ** 2
        if residual < math.inf and change < math.inf:
            lost += residual
            motion += 0.5 * change
    if broken > _MAX_GAP_SHARE * probes:
        return math.inf
    return lost / max(motion, lost) if motion + lost > 0.0 else 0.0


@kernel
def limit_decimation(block: Samples, fs: float, factors: Ints, max_share: float, choices: Ints) -> None:
    """Advance each record's index into the falling `factors`, until the share lost is at most `max_share`.

    The last factor is always accepted.
    """
    for row in range(block.shape[0]):
        while (
            choices[row] < factors.size - 1 and lost_share(block[row], fs, factors[choices[row]]) > max_share
        ):
            choices[row] += 1
