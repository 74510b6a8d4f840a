"""A ship's period through a voyage, as a hidden Markov chain on the posterior's grid.

From one window to the next, the period drifts a little or, with a small probability, jumps to any value. A *belief*
is a probability for each point of the grid. A window's *evidence* is a level for each point, which is a log
likelihood in steps of 1 / LEVELS_PER_NAT. The evidence is multiplied by the window's *weight*, which is 0 if the window
measured nothing.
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

LEVELS_PER_NAT = 25.0  # so that a byte holds any level
# The indices of two sums over the *nearby* windows, which decay with time: of weights, and of weights times doubts.
WEIGHT, DOUBT = range(2)
_MAX_PASS_VARIANCE = 0.25  # in points², for one pass of the three-tap smoothing filter


class Chain(NamedTuple):
    """The parameters of the period's changes. Variances are of the log period, and rates are per second."""

    drift: float  # the rate at which the variance grows
    most_drift: float  # the largest variance, however long the interval between windows
    jumps: float  # the rate of jumps while the ship is observed
    unseen_jumps: float  # the additional rate of jumps while it is not observed, as in port
    watched: float  # seconds from a measured window for which the ship counts as observed
    most_jump: float  # the largest probability of a jump, however long the interval
    memory: float  # seconds over which other windows count as nearby


class Windows(NamedTuple):
    """The evidence of a series of windows, in order of time."""

    times: Floats  # seconds
    levels: NDArray[np.uint8]  # by window and point
    weights: Floats
    doubts: Floats  # the probability, by a window's own posterior, that its estimate is wrong by over 5%


class Trail(NamedTuple):
    """The state of a pass at the last measured window that it visited. The passes update it in place."""

    belief: Floats
    time: Floats  # one number, s; infinite before the first measured window
    nearby: Floats  # the WEIGHT and DOUBT of that window and of those passed before it


@kernel
def _blur(belief: Floats, variance: float, scratch: Floats) -> None:
    """Smooth a belief in place with a near-Gaussian of this variance in log period. The total is conserved."""
    passes = math.ceil(variance / POINT_WIDTH**2 / _MAX_PASS_VARIANCE)
    side = 0.5 * variance / POINT_WIDTH**2 / max(passes, 1)
    for _ in range(passes):
        for i in range(belief.size):
            scratch[i + 1] = belief[i]
        scratch[0] = belief[0]
        scratch[belief.size + 1] = belief[belief.size - 1]
        for i in range(belief.size):
            belief[i] = (1.0 - 2.0 * side) * scratch[i + 1] + side * (scratch[i] + scratch[i + 2])


@kernel
def _predict(chain: Chain, trail: Trail, time: float, out: Floats, scratch: Floats) -> tuple[float, float]:
    """Fill `out` with the trail's belief propagated to another time, which may be earlier or later.

    Returns the probability of a jump in between, and the factor by which the trail's nearby sums decay.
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
    """Scale a belief in place so that it sums to 1."""
    scale = 1.0 / total(belief)
    for i in range(belief.size):
        belief[i] *= scale


@kernel
def _apply_evidence(belief: Floats, levels: NDArray[np.uint8], weight: float) -> None:
    """Update a belief in place with one window's weighted evidence, by Bayes's rule."""
    nats = weight / LEVELS_PER_NAT
    for i in range(belief.size):
        belief[i] *= exp(nats * levels[i])
    _normalise(belief)


@kernel
def _move_trail(trail: Trail, belief: Floats, windows: Windows, row: int, decay: float) -> None:
    """Move the trail to the measured window `row`. `decay` is the factor for its earlier nearby sums."""
    for i in range(belief.size):
        trail.belief[i] = belief[i]
    trail.time[0] = windows.times[row]
    trail.nearby[WEIGHT] = decay * trail.nearby[WEIGHT] + windows.weights[row]
    trail.nearby[DOUBT] = decay * trail.nearby[DOUBT] + windows.weights[row] * windows.doubts[row]


@allocating_kernel
def forward(chain: Chain, windows: Windows, trail: Trail, beliefs: Singles, nearby: Floats) -> None:
    """Fill each window's belief and nearby sums, from itself and the windows before it."""
    belief = np.empty(trail.belief.size)
    scratch = np.empty(trail.belief.size + 2)
    for row, time in enumerate(windows.times):
        decay = _predict(chain, trail, time, belief, scratch)[1]
        if windows.weights[row] > 0.0:
            _apply_evidence(belief, windows.levels[row], windows.weights[row])
            _move_trail(trail, belief, windows, row, decay)
            decay = 1.0
        for which in (WEIGHT, DOUBT):
            nearby[row, which] = decay * trail.nearby[which]
        for i in range(belief.size):
            beliefs[row, i] = belief[i]


@kernel
def _probability_apart(one: Singles, other: Floats, cumulative: Floats) -> float:
    """Return the probability that draws from two beliefs lie more than REACH points apart."""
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
    """Add the later windows' evidence to the results of `forward`. `trail` must start empty.

    `steps` gets each measured window's probability that the period jumps by over 5% before the next measured one.
    """
    points = trail.belief.size
    later = np.empty(points)
    both = np.empty(points)
    scratch = np.empty(points + 2)
    for row in range(windows.times.size - 1, -1, -1):
        time = windows.times[row]
        weight = windows.weights[row]
        jump, decay = _predict(chain, trail, time, later, scratch)
        for which in (WEIGHT, DOUBT):
            nearby[row, which] += decay * trail.nearby[which]
        for i in range(points):
            both[i] = beliefs[row, i] * later[i]
        agreement = total(both)
        steps[row] = 0.0
        if weight > 0.0:
            if math.isfinite(trail.time[0]):
                apart = _probability_apart(beliefs[row], trail.belief, scratch)
                steps[row] = jump / points * apart / agreement
            _apply_evidence(later, windows.levels[row], weight)
            _move_trail(trail, later, windows, row, decay)
        for i in range(points):
            beliefs[row, i] = both[i] / agreement


@allocating_kernel
def conclude(windows: Windows, nearby: Floats, shared_errors: Floats, beliefs: Singles, out: Rows) -> None:
    """Turn each belief into that window's pooled posterior, and fill its SUMMARY except for the last two fields.

    Weights are below 1 because the windows' errors are correlated. Together, however, they are worth at least one
    window, so a window with few neighbours gets the missing weight. `shared_errors` are the variances that no number
    of windows removes.
    """
    points = beliefs.shape[1]
    belief = np.empty(points)
    scratch = np.empty(points + 2)
    for row in range(out.size):
        for i in range(points):
            belief[i] = beliefs[row, i]
        if windows.weights[row] > 0.0 and nearby[row, WEIGHT] < 1.0:
            _apply_evidence(belief, windows.levels[row], 1.0 - nearby[row, WEIGHT])
        _blur(belief, shared_errors[row], scratch)
        for i in range(points):
            beliefs[row, i] = belief[i]
        summarise_posterior(beliefs[row], scratch[: points + 1], out[row])


@allocating_kernel
def support(beliefs: Singles, places: Floats, out: Floats) -> None:
    """Fill `out` with each belief's probability within REACH points of its place, relative to the best place's."""
    points = beliefs.shape[1]
    cumulative = np.zeros(points + 1)
    near = np.empty(points)
    for row in range(places.size):
        for i in range(points):
            cumulative[i + 1] = cumulative[i] + beliefs[row, i]
        best = 0.0
        for i in range(points):
            near[i] = cumulative[min(i + REACH + 1, points)] - cumulative[max(i - REACH, 0)]
            best = max(best, near[i])
        out[row] = near[int(places[row])] / best
