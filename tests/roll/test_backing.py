"""Pooling does not turn a mistake that every window repeats into a certainty."""

import numpy as np
import pytest
from pytest import approx
from scipy import ndimage

import fastroll as fr
from fastroll._roll.pooling import backing
from fastroll._roll.pooling.evidence import PROBABILITY_BY_LEVEL, levels_of
from fastroll_kernels.posterior.chain import Windows
from fastroll_kernels.posterior.inference import REACH
from training.hard_cases import CASES, RATE, record

pytestmark = pytest.mark.filterwarnings("ignore::fastroll.FastrollWarning")


@pytest.mark.parametrize("is_live", [False, True])
def test_a_ship_with_a_tank_is_not_much_more_often_wrong_when_pooled(is_live):
    wrong = []
    for index in range(20):
        (roll, pitch, heave), period = record(CASES["An anti-roll tank"], 1, index, 6 * 3600)
        if is_live:
            track = fr.RollTracker(RATE, step=1200, pool=True).push(roll, pitch=pitch, heave=heave)
        else:
            track = fr.track_roll(roll, RATE, step=1200, pool=True, pitch=pitch, heave=heave)
        wrong.append(
            [each.ok & (abs(each.period / period - 1) > 0.05) for each in (track.estimate, track.unpooled)]
        )
    pooled, alone = np.mean(wrong, axis=(0, 2))
    assert pooled <= alone + 0.15


def windows_of(votes, step=1200.0):
    """Each has that share of its chance at point 20, and the rest at point 50."""
    chances = np.zeros((len(votes), 70))
    chances[:, 20], chances[:, 50] = votes, 1 - np.array(votes)
    ones = np.ones(len(votes))
    return Windows(step * np.arange(len(votes)), levels_of(chances), ones, ones), step * ones


@pytest.mark.parametrize(
    ("votes", "rms", "ceiling"),
    [
        ([0.75] * 30, [1] * 30, 0.75),
        ([0.75] * 30, [np.nan] * 30, 0.75),
        ([0.75] * 30, [1] * 15 + [1.42] * 15, 0.75),
        ([0.75] * 30, [1] * 15 + [1.58] * 15, 1),
        ([0.55] * 30, [1] * 15 + [3] * 15, 0.55),
        ([0.89] * 3 + [0.5] * 27, [1] * 30, 0.5),
        ([0.97] * 2 + [0.5] * 28, [1] * 30, 0.5),
        ([0.97] * 3 + [0.5] * 27, [1] * 30, 1),
        ([0.97] * 3 + [0.5] * 75, [1] * 78, 0.5),  # over a day ago
    ],
)
def test_what_backs_a_period(votes, rms, ceiling):
    places = np.full(len(votes), 20.5)
    found = backing.from_earlier(*windows_of(votes), np.array(rms, float), backing.no_backing(70), places)
    assert found[-1] == approx(ceiling, rel=0.025)


def test_later_windows_back_earlier_ones():
    found = backing.from_both_sides(*windows_of([0.5] * 9 + [0.97] * 3), np.ones(12), np.full(12, 20.5))
    assert found[:9].tolist() == [1] * 9


def test_the_vote_is_the_mean_over_an_hour_whatever_the_step(rng):
    levels = levels_of(rng.dirichlet(np.ones(70), 48))
    windows, seconds = windows_of([0] * 48, step=300.0)
    places = rng.uniform(0, 70, 48)
    found = backing.from_earlier(
        windows._replace(levels=levels), seconds, np.ones(48), backing.no_backing(70), places
    )
    votes = ndimage.convolve1d(PROBABILITY_BY_LEVEL[levels], np.ones(2 * REACH + 1), mode="constant")
    for row in range(11, 48, 4):
        assert found[row] == approx(votes[row - 11 : row + 1, int(places[row])].mean())
