"""The default segment length, and results at the limits of what a record can resolve."""

import numpy as np
import pytest
from pytest import approx

import fastroll as fr
from fastroll import Flag, seas
from synthetic import coverage, peaked_sea, resonance, shaped_noise


def through(wave, fs, period, damping):
    """Return the periodic response of a linear oscillator to `wave`. The caller cuts out the part that it needs."""
    f = np.fft.rfftfreq(wave.shape[-1], 1 / fs) * period
    return np.fft.irfft(np.fft.rfft(wave) / (1 - f**2 + 2j * damping * f))


def tank(rng, records, seconds, period, damping, sea_period=11.0):
    wave = shaped_noise(lambda f: peaked_sea(f, sea_period), (records, 4 * seconds), 2.0, rng)
    return wave[:, : 2 * seconds], through(wave, 2.0, period, damping)[:, : 2 * seconds]


@pytest.mark.parametrize("period", [7.3, 13.0, 19.0])
def test_a_short_regular_record_has_its_period(period):
    found = fr.spectrum(np.sin(2 * np.pi * np.arange(2500) / (10 * period)), 10)
    assert found.ok
    assert found.peak_period == approx(period, rel=0.01)
    assert found.variance == approx(0.5, rel=0.02)


def test_the_segment_suits_the_narrowest_peak(rng):
    wave, roll = tank(rng, 4, 7200, 12.0, 0.01)
    assert fr.spectrum(roll, 2).segment >= 2 * fr.spectrum(wave, 2).segment


def test_scattered_gaps_are_bridged_and_wide_ones_never_shrink_the_segment_under_the_motion(rng):
    x = shaped_noise(lambda f: peaked_sea(f, 10), (18_000,), 10.0, rng)
    found = fr.spectrum(np.where(rng.random(x.size) < 0.05, np.nan, x), 10)
    assert found.flags == Flag.GAPS
    assert found.density == approx(fr.spectrum(x, 10).density, abs=1e-3 * found.density.max())
    broken = fr.spectrum(np.where(np.arange(x.size) % 130 < 60, np.nan, x), 10)
    assert broken.segment >= 20
    assert not broken.ok


def test_motion_too_slow_for_the_record_is_flagged():
    assert Flag.TOO_SLOW in fr.spectrum(np.sin(np.arange(1000) / 50), 1).flags


@pytest.mark.parametrize(("period", "damping"), [(12, 0.005), (12, 0.02), (120, 0.1)])
def test_the_variances_interval_holds_for_narrow_and_slow_motion(rng, period, damping):
    def density(f):
        return resonance(f, 1 / period, damping)

    found, f = fr.spectrum(shaped_noise(density, (400, 1800), 1.0, rng), 1), np.linspace(0, 0.5, 200_001)
    assert found.ok.mean() > 0.5
    assert coverage([end[found.ok] for end in found.variance_interval()], np.trapezoid(density(f), f)) > 0.87


@pytest.mark.parametrize(("seconds", "is_resolved"), [(600, False), (14_400, True)])
def test_a_sharp_resonance_is_resolved_or_flagged_and_its_interval_holds(rng, seconds, is_resolved):
    found = fr.frequency_response(*tank(rng, 30, seconds, 12.0, 0.03), 2)
    k = abs(found.f - 1 / 12).argmin()
    truth = resonance(found.f[k], 1 / 12, 0.03) ** 0.5
    assert np.mean(found.flags & Flag.UNRESOLVED == 0) == approx(float(is_resolved), abs=0.1)
    assert coverage([end[:, k] for end in found.interval()], truth) > 0.85 or not found.ok.any()
    assert (found.gain[:, k].mean() > 0.96 * truth) == is_resolved


def test_a_prediction_uses_only_what_was_measured_and_says_how_much_it_left_out(rng):
    wave, heave = (
        x[0] + 0.001 * x.std() * rng.standard_normal(x[0].size) for x in tank(rng, 1, 1800, 8, 0.2, 8)
    )
    response = fr.frequency_response(wave, heave, 2)
    inside = response.predict(seas.jonswap(3, 8))
    assert inside.ok
    assert inside.left_out < 0.02
    with pytest.warns(fr.FastrollWarning, match=r"\d\d% of the sea lies outside"):
        outside = response.predict(seas.jonswap(3, 20))
    assert outside.flags == Flag.UNCOVERED
    assert outside.left_out > 0.5
    assert np.isnan(outside.at(0.05))


@pytest.mark.parametrize("speed", [4, 7, 10])
def test_a_record_of_a_following_sea_keeps_its_variance(speed):
    met = seas.encounter_spectrum(seas.jonswap(3, 10), speed=speed, heading=0)
    assert 4 * seas.wave_record(met, duration=600, fs=4, records=400, seed=1).std() == approx(3, rel=0.025)


def test_a_slow_term_does_not_change_subjective_motion(rng):
    a = shaped_noise(lambda f: f**4 * peaked_sea(f, 9) / (1 + (f / 0.16) ** 8), (18_000,), 10.0, rng)
    a *= 0.4 / a.std()
    assert fr.subjective_motion(a + 0.2 * np.sin(np.arange(a.size) / 900), 10) == approx(
        fr.subjective_motion(a, 10), rel=0.02
    )
