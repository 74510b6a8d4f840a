import numpy as np
import pytest
from pytest import approx
from scipy import stats

import fastroll as fr
from fastroll_kernels.simulation import random_normals


@pytest.mark.parametrize(
    ("counter", "key", "words"),
    [
        ((0, 0, 0, 0), 0, (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((2**32 - 1,) * 4, 2**64 - 1, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            0x299F31D0A4093822,
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_gives_the_published_answers(counter, key, words):
    assert random_normals.philox(*map(np.uint64, counter), np.uint64(key)) == words


def test_the_normals_are_normal_and_independent():
    a, b, c = (fr.kernels.standard_normal(*key, 400_000) for key in [(1, 0), (1, 1), (2, 0)])
    assert stats.kstest(a, "norm").pvalue > 0.01
    assert stats.kurtosis(a) == approx(0, abs=0.03)
    others = np.array([a, b, c, *(np.roll(a, lag) for lag in (1, 100_000, 200_000))])
    for power in (1, 2):
        assert abs(np.corrcoef(others**power) - np.eye(6)).max() < 0.008
