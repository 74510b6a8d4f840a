import numpy as np
from pytest import approx

import fastroll as fr
import slow


def test_equals_the_sums_of_products(rng):
    x, y = rng.standard_normal((2, 61)) + 5
    assert fr.autocorrelation(x, 2.0).values == approx([slow.correlation(x, x, k) for k in range(61)])
    found = fr.cross_correlation(x, y, 2.0, max_lag=5.0)
    assert found.lag == approx(np.arange(-10, 11) / 2)
    assert found.values == approx([slow.correlation(x, y, k) for k in range(-10, 11)])


def test_a_delay_is_a_positive_lag(rng):
    x = rng.standard_normal(500)
    found = fr.cross_correlation(x, [np.roll(x, 7), np.roll(x, -3)], 1.0)
    assert found.lag[found.values.argmax(axis=1)].tolist() == [7, -3]


def test_gaps_keep_their_place_in_time():
    x = np.cos(np.pi / 10 * np.arange(4000))
    whole = fr.autocorrelation(x, 1.0, max_lag=60).values
    x[100::37] = x[1000:1605] = np.nan
    assert fr.autocorrelation(x, 1.0, max_lag=60).values == approx(whole, abs=0.01)
