"""The zero-phase filter, and extremes from a record's own crests."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import signal

import fastroll as fr
from synthetic import peaked_sea, shaped_noise

BANDS = {"lowpass": {"high": 0.1}, "highpass": {"low": 0.1}, "bandpass": {"low": 0.08, "high": 0.12}}


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("kind", BANDS)
def test_bandpass_equals_scipys_filter_with_mirrored_ends(rng, kind, dtype):
    x = (3 + rng.standard_normal((2, 3, 4000))).astype(dtype)
    sections = signal.butter(4, np.squeeze(list(BANDS[kind].values())), kind, output="sos", fs=2.0)
    expected = signal.sosfiltfilt(sections, x.astype(float), padtype="even", padlen=3000)
    assert fr.bandpass(x, 2.0, **BANDS[kind]) == approx(expected, abs=1e-4)


@given(st.integers(0, 2**32 - 1), st.floats(0.01, 0.45))
def test_the_parts_below_and_above_a_frequency_add_up_to_the_record(seed, edge):
    x = 5 + np.random.default_rng(seed).standard_normal(500)
    assert fr.bandpass(x, 1.0, high=edge) + fr.bandpass(x, 1.0, low=edge) == approx(x, abs=1e-3)


def test_bandpass_never_crosses_a_gap(rng):
    x = rng.standard_normal(1000)
    x[600:] += 100
    x[[590, 599]] = np.nan, np.inf
    with pytest.warns(fr.FastrollWarning, match="8 samples lie between gaps"):
        found = fr.bandpass(x, 1.0, high=0.05)
    assert found[:590] == approx(fr.bandpass(x[:590], 1.0, high=0.05))
    assert np.isnan(found[590:600]).all()
    assert found[600:] == approx(fr.bandpass(x[600:], 1.0, high=0.05))


@pytest.mark.parametrize(
    ("band", "message"),
    [
        ({}, "give the band"),
        ({"low": 0.2, "high": 0.1}, "under high"),
        ({"high": 0.5}, "Nyquist"),
        ({"low": 1e-3}, "one period"),
    ],
)
def test_an_impossible_band_is_refused(band, message):
    with pytest.raises(fr.FastrollError, match=message):
        fr.bandpass(np.ones(100), 1.0, **band)


def waves_with(crests):
    """Return a record of waves of 10 s with these crests, and troughs that keep the mean at zero."""
    return np.reshape(
        crests[..., None] * np.sin(np.pi * (np.arange(40) + 0.0) / 20), (*crests.shape[:-1], -1)
    )


@pytest.mark.parametrize("shape", [1.0, 2.0, 3.0])
@pytest.mark.parametrize("risk", [None, 0.01])
def test_the_extreme_of_weibull_crests_is_that_of_their_distribution(rng, shape, risk):
    found = fr.wave_statistics(waves_with(2 * rng.weibull(shape, (60, 1000))), 4.0, screen=False)
    exceedances = -np.log1p(-risk) if risk else 1.0
    expected = 2 * np.log(1080 / exceedances) ** (1 / shape)
    assert np.median(found.extreme(10_800, risk)) == approx(expected, rel=0.03)
    assert np.mean(found.extreme_flags & fr.Flag.POOR_FIT != 0) < 0.05


@pytest.mark.parametrize("convention", ["crest-trough", "trough-crest"])
def test_the_extreme_follows_high_crests_and_shallow_troughs(rng, convention):
    x = shaped_noise(lambda f: peaked_sea(f, 10.0) * (f < 0.3), (60, 43_200), 4.0, rng)
    x = x / x.std() + 0.1 * (x / x.std()) ** 2
    x -= x.mean()
    for side in (x, -x):
        found = fr.wave_statistics(side, 4.0, convention=convention).extreme(10_800, risk=0.5)
        assert np.median(found) == approx(np.median(side.max(axis=1)), rel=0.1)


def test_an_extreme_from_few_crests_or_from_two_populations_is_flagged(rng):
    few = fr.wave_statistics(waves_with(1 + rng.rayleigh(size=40)), 4.0)
    with pytest.warns(fr.FastrollWarning, match="Too few cycles"):
        few.extreme(3600)
    mixed = (1 + rng.rayleigh(size=1000)) * np.where(np.arange(1000) % 40, 1, 3)
    assert fr.Flag.POOR_FIT in fr.wave_statistics(waves_with(mixed), 4.0, screen=False).extreme_flags
    assert np.isnan(fr.wave_statistics(np.zeros(100), 1.0).extreme(3600))
