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
