import numpy as np
import pytest
from pytest import approx

import fastroll as fr
from synthetic import rolling


@pytest.mark.parametrize("damping", [0.032, 0.081])
def test_damping_from_the_envelope(rng, damping):
    x = rolling(rng, 40, 20_000, damping=damping) + 0.5 * rng.standard_normal((40, 20_000))
    assert np.median(fr.correlation_damping(x, 1.0)) == approx(damping, rel=0.07)


def test_reids_cruiser_decorrelates_in_about_100_seconds(rng):
    assert 70 < np.median(fr.decorrelation_time(rolling(rng, 60, damping=0.081), 1.0)) < 120


def test_two_tones_decorrelate_at_half_their_beat():
    t = np.arange(0, 6000, 0.5)
    assert fr.decorrelation_time(np.sin(0.5 * t) + np.sin(0.53 * t), 2.0) == approx(np.pi / 0.03, abs=1.5)


@pytest.mark.parametrize("measure", [fr.decorrelation_time, fr.correlation_damping])
def test_no_resonance_gives_nan_and_a_warning(rng, measure):
    with pytest.warns(fr.FastrollWarning):
        assert np.isnan(measure([rng.standard_normal(3000), np.ones(3000), np.full(3000, np.nan)], 1.0)).all()
