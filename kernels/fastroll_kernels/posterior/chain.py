"""A ship's period through a voyage, as a hidden Markov chain on the posterior's grid.

From one window to the next the period drifts a little, or with a small chance jumps anywhere. A *belief* is a chance
for each point of the grid. A window's *evidence* is a level for each point, which is a log likelihood in steps of
1 / LEVELS_A_NAT; it counts by the window's *weight*, and a window that measured nothing has none.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastroll_kernels.posterior.inference import POINT_WIDTH, REACH, summarise_posterior
from fastroll_kernels.records.segments import total
from fastroll_kernels.simd.elementary import exp
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats, Rows, Singles

LEVELS_A_NAT = 25.0  # so that a byte holds any level
# Two sums over the windows that are *nearby*, each fading with time: of weights, and of weights times doubts.
WEIGHT, DOUBT = range(2)
_WIDEST_PASS = 0.25  # variance, in points², of one pass of three taps


class Chain(NamedTuple):
    """How the period behaves. Variances are of its logarithm, and rates are per second."""

    drift: float  # the rate at which its variance grows
    most_drift: float  # however long the wait
    jumps: float  # their rate while the ship is watched
    unseen_jumps: float  # their further rate while she is not, as in port
    watched: float  # seconds from a measured window for which she counts as watched
    most_jump: float  # the chance of one, however long the wait
    memory: float  # seconds over which other windows count as nearby


class Windows(NamedTuple):
    """In order of time."""

    times: Floats  # seconds
    levels: NDArray[np.uint8]  # by window and point
    weights: Floats
    doubts: Floats  # the chance, by its own posterior, that its own answer is over 5% out


class Trail(NamedTuple):
    """What a pass along the windows leaves at the last one that it found measured. The passes update it."""

    belief: Floats
    time: Floats  # one number, s; infinite before any
    nearby: Floats  # the WEIGHT and DOUBT of that window and of those passed before it


@kernel
def _blur(belief: Floats, variance: float, scratch: Floats) -> None:
    """In place, by a bell of this variance in the log of the period. Nothing leaks from the ends."""
    passes = math.ceil(variance / POINT_WIDTH**2 / _WIDEST_PASS)
    side = 0.5 * variance / POINT_WIDTH**2 / max(passes, 1)
    for _ in range(passes):
        for i in range(belief.size):
            scratch[i + 1] = belief[i]
        scratch[0], scratch[belief.size + 1] = belief[0], belief[belief.size - 1]
        for i in range(belief.size):
            belief[i] = (1.0 - 2.0 * side) * scratch[i + 1] + side * (scratch[i] + scratch[i + 2])


@kernel
def _carry(chain: Chain, trail: Trail, time: float, out: Floats, scratch: Floats) -> tuple[float, float]:
    """Fill `out` with the trail's belief as it stands at another time, before or after.

    Returns the chance of a jump in between, and the share of the trail's nearby sums that is left.
    """
    wait = abs(time - trail.time[0])
    expected = chain.jumps * wait + chain.unseen_jumps * max(wait - chain.watched, 0.0)
    jump = min(1.0 - math.exp(-expected), chain.most_jump)
    for i in range(out.size):
        out[i] = (1.0 - jump) * trail.belief[i] + jump / out.size
    _blur(out, min(chain.drift * wait, chain.most_drift), scratch)
    return jump, math.exp(-wait / chain.memory)


@kernel
def _normalise(belief: Floats) -> None:
    scale = 1.0 / total(belief)
    for i in range(belief.size):
        belief[i] *= scale


@kernel
def _weigh(belief: Floats, levels: NDArray[np.uint8], weight: float) -> None:
    """Bayes's rule, in place."""
    nats = weight / LEVELS_A_NAT
    for i in range(belief.size):
        belief[i] *= exp(nats * levels[i])
    _normalise(belief)


@kernel
def _leave(trail: Trail, belief: Floats, windows: Windows, row: int, left: float) -> None:
    """Move the trail to a measured window."""
    for i in range(belief.size):
        trail.belief[i] = belief[i]
    trail.time[0] = windows.times[row]
    trail.nearby[WEIGHT] = left * trail.nearby[WEIGHT] + windows.weights[row]
    trail.nearby[DOUBT] = left * trail.nearby[DOUBT] + windows.weights[row] * windows.doubts[row]


@allocating_kernel
def forward(chain: Chain, windows: Windows, trail: Trail, beliefs: Singles, nearby: Floats) -> None:
    """Fill each window's belief and nearby sums, from itself and the windows before it."""
    belief, scratch = np.empty(trail.belief.size), np.empty(trail.belief.size + 2)
    for row, time in enumerate(windows.times):
        left = _carry(chain, trail, time, belief, scratch)[1]
        if windows.weights[row] > 0.0:
            _weigh(belief, windows.levels[row], windows.weights[row])
            _leave(trail, belief, windows, row, left)
            left = 1.0
        for which in (WEIGHT, DOUBT):
            nearby[row, which] = left * trail.nearby[which]
        for i in range(belief.size):
            beliefs[row, i] = belief[i]


@kernel
def _chance_apart(one: Singles, other: Floats, cumulative: Floats) -> float:
    """That draws from two beliefs lie over REACH points apart."""
    cumulative[0] = near = 0.0
    for i in range(other.size):
        cumulative[i + 1] = cumulative[i] + other[i]
    for i in range(one.size):
        near += one[i] * (cumulative[min(i + REACH + 1, one.size)] - cumulative[max(i - REACH, 0)])
    return max(1.0 - near, 0.0)


@allocating_kernel
def backward(
    chain: Chain, windows: Windows, trail: Trail, beliefs: Singles, nearby: Floats, steps: Floats
) -> None:
    """Add the later windows to what `forward` left. `trail` starts empty.

    `steps` gets each measured window's chance that the period jumps by over 5% before the next measured one.
    """
    points = trail.belief.size
    later, both, scratch = np.empty(points), np.empty(points), np.empty(points + 2)
    for row in range(windows.times.size - 1, -1, -1):
        time, weight = windows.times[row], windows.weights[row]
        jump, left = _carry(chain, trail, time, later, scratch)
        for which in (WEIGHT, DOUBT):
            nearby[row, which] += left * trail.nearby[which]
        for i in range(points):
            both[i] = beliefs[row, i] * later[i]
        agreement = total(both)
        steps[row] = 0.0
        if weight > 0.0:
            if math.isfinite(trail.time[0]):
                steps[row] = jump / points * _chance_apart(beliefs[row], trail.belief, scratch) / agreement
            _weigh(later, windows.levels[row], weight)
            _leave(trail, later, windows, row, left)
        for i in range(points):
            beliefs[row, i] = both[i] / agreement


@allocating_kernel
def conclude(windows: Windows, nearby: Floats, shared_errors: Floats, beliefs: Singles, out: Rows) -> None:
    """Turn each belief into that window's pooled posterior, and fill a SUMMARY of it, but for the last two fields.

    Weights are under 1 because windows err alike. Yet together they are worth at least one window, so one with few
    neighbours makes up the difference. No number of windows removes `shared_errors`, which are variances.
    """
    points = beliefs.shape[1]
    belief, scratch = np.empty(points), np.empty(points + 2)
    for row in range(out.size):
        for i in range(points):
            belief[i] = beliefs[row, i]
        if windows.weights[row] > 0.0 and nearby[row, WEIGHT] < 1.0:
            _weigh(belief, windows.levels[row], 1.0 - nearby[row, WEIGHT])
        _blur(belief, shared_errors[row], scratch)
        for i in range(points):
            beliefs[row, i] = belief[i]
        summarise_posterior(beliefs[row], scratch[: points + 1], out[row])


@allocating_kernel
def support(beliefs: Singles, places: Floats, out: Floats) -> None:
    """Each belief's chance within REACH points of a place, over that of the best such stretch."""
    points = beliefs.shape[1]
    cumulative, near = np.zeros(points + 1), np.empty(points)
    for row in range(places.size):
        for i in range(points):
            cumulative[i + 1] = cumulative[i] + beliefs[row, i]
        best = 0.0
        for i in range(points):
            near[i] = cumulative[min(i + REACH + 1, points)] - cumulative[max(i - REACH, 0)]
            best = max(best, near[i])
        out[row] = near[int(places[row])] / best
