"""The forward and backward passes of the Markov chain, against dense matrices."""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fastroll_kernels.posterior import chain
from fastroll_kernels.posterior.inference import POINT_WIDTH, REACH

POINTS = 40
WAY = chain.Chain(
    drift=2e-8, most_drift=4e-4, jumps=1e-5, unseen_jumps=1e-4, watched=3600.0, most_jump=0.9, memory=1e4
)


def moves(wait):
    """Return the transition matrices for a drift and for a jump over the time `wait`."""
    jump = min(1 - np.exp(-WAY.jumps * wait - WAY.unseen_jumps * max(wait - WAY.watched, 0)), WAY.most_jump)
    variance = min(WAY.drift * wait, WAY.most_drift) / POINT_WIDTH**2
    passes = int(np.ceil(4 * variance))
    neighbours = np.eye(POINTS, k=1) + np.eye(POINTS, k=-1)
    one_pass = np.eye(POINTS) + 0.5 * variance / passes * (neighbours - np.diag(neighbours.sum(axis=0)))
    return (1 - jump) * np.linalg.matrix_power(one_pass, passes), np.full((POINTS, POINTS), jump / POINTS)


def slowly(windows):
    """Return each window's posterior, and the probability of a step after each measured window.

    The steps are computed from the joint probabilities of consecutive measured windows.
    """
    likelihoods = np.exp(windows.weights[:, None] * windows.levels / chain.LEVELS_PER_NAT)
    measured, apart = (
        np.flatnonzero(windows.weights),
        abs(np.subtract.outer(*2 * [np.arange(POINTS)])) > REACH,
    )

    def message(rows, to):
        belief = np.ones(POINTS)
        for row, following in zip(rows, [*rows[1:], to], strict=False):
            belief = sum(moves(abs(windows.times[following] - windows.times[row]))) @ (
                belief * likelihoods[row]
            )
        return belief / belief.sum()

    rows = range(windows.times.size)
    before = np.array([message(measured[measured < i], i) for i in rows])
    after = np.array([message(measured[measured > i][::-1], i) for i in rows])
    beliefs, steps = before * likelihoods * after, np.zeros(len(rows))
    for i, j in itertools.pairwise(measured):
        pairs = np.outer(before[i] * likelihoods[i], likelihoods[j] * after[j])
        drift, jump = moves(windows.times[j] - windows.times[i])
        steps[i] = (pairs * jump)[apart].sum() / (pairs * (drift + jump)).sum()
    return beliefs / beliefs.sum(axis=1, keepdims=True), steps


@given(st.integers(0, 2**32), st.integers(1, 8))
def test_forward_and_backward_equal_dense_matrices(seed, count):
    rng = np.random.default_rng(seed)
    bells = 250 * np.exp(-0.1 * (np.arange(POINTS) - rng.choice([8, 10, 30], (count, 1))) ** 2)
    windows = chain.Windows(
        np.cumsum(rng.choice([300.0, 1200.0, 9000.0, 1e6], count)),
        bells.astype(np.uint8),
        rng.choice([0.0, 0.3, 1.0], count),
        rng.random(count),
    )
    beliefs, nearby, steps = np.empty((count, POINTS), np.float32), np.empty((count, 2)), np.empty(count)
    trails = [chain.Trail(np.full(POINTS, 1 / POINTS), np.array([np.inf]), np.zeros(2)) for _ in range(2)]
    chain.forward(WAY, windows, trails[0], beliefs, nearby)
    chain.backward(WAY, windows, trails[1], beliefs, nearby, steps)

    wanted_beliefs, wanted_steps = slowly(windows)
    fading = np.exp(-abs(np.subtract.outer(windows.times, windows.times)) / WAY.memory)
    assert beliefs == approx(wanted_beliefs, rel=1e-4, abs=1e-9)
    assert steps == approx(wanted_steps, abs=1e-4)
    assert (
        approx(np.array([fading @ windows.weights, fading @ (windows.weights * windows.doubts)])) == nearby.T
    )
