import numpy as np
import pytest
from pytest import approx

import fastroll as fr
from synthetic import rolling


def test_metacentric_height(rng):
    assert fr.metacentric_height(21.5, beam=48.2, draught=14.5, length=350).gm == approx(1.8, abs=0.01)
    assert fr.metacentric_height([10, 20], gyradius=5).gm == approx([1.0064, 0.2516], abs=1e-4)
    estimate = fr.roll_frequency(rolling(rng), 1.0)
    found = fr.metacentric_height(estimate, reference=(12, 2))
    assert (found.high, found.low) == approx(
        [2 * (12 / period) ** 2 for period in estimate.period_interval()]
    )
    assert fr.metacentric_height(estimate, reference=(12, 2), gyradius_error=0.05).low < found.low
    assert not fr.metacentric_height(fr.roll_frequency(rng.standard_normal(999), 1.0), gyradius=5).ok
    with pytest.raises(fr.FastrollError, match="exactly one"):
        fr.metacentric_height(12, gyradius=5, beam=20)


def test_dimensions_bring_their_formulas_scatter():
    ship = {"beam": 48.2, "draught": 14.5, "length": 350, "period_std": 0.01}
    found = fr.metacentric_height(21.5, **ship)
    assert found.low / found.gm == approx((1 - 0.157) ** 2, abs=0.002)
    assert found.high / found.gm == approx((1 + 0.157) ** 2, abs=0.002)
    assert fr.metacentric_height(21.5, **ship, gyradius_error=0).low == approx(found.gm, rel=0.002)


@pytest.mark.parametrize(
    ("given", "f"), [("ballast", 0.88), ("loaded-10", 0.75), ("live-well", 0.6), (0.83, 0.83)]
)
def test_the_imo_rolling_coefficients(given, f):
    found = fr.metacentric_height(6.0, beam=7.0, rolling_coefficient=given)
    assert (found.low, found.gm, found.high) == approx(
        [((f + off) * 7 / 6) ** 2 for off in (-0.05, 0, 0.05)], rel=0.005
    )


@pytest.mark.parametrize(
    ("ship", "cause"),
    [
        ({"rolling_coefficient": 0.8}, "beam must"),
        ({"rolling_coefficient": "trawler", "beam": 7}, "deep-sea-fishing"),
        ({"rolling_coefficient": 8, "beam": 7}, "in metres"),
        ({"rolling_coefficient": 0.8, "beam": 7, "draught": 3, "length": 30}, "exactly one"),
        ({"gyradius": 3, "period_std": -1}, "negative"),
    ],
)
def test_bad_particulars(ship, cause):
    with pytest.raises(fr.FastrollError, match=cause):
        fr.metacentric_height(6.0, **ship)


def test_an_uneven_posterior_gives_an_uneven_interval(rng):
    estimate = fr.natural_period(rolling(rng, 9, 600) + rolling(rng, 9, 600, period=8.0), 1, unit="none")
    found = fr.metacentric_height(estimate, reference=(12, 2))
    shortest, longest = estimate.period_interval()
    assert np.array([found.low, found.high]) == approx(2 * (12 / np.array([longest, shortest])) ** 2)
