"""Records that are sound sample by sample, but are not what an analysis assumes."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fastroll as fr
from fastroll_kernels.records import steadiness
from synthetic import free_decay, peaked_sea, resonance, shaped_noise


def sea(rng, records, seconds=1800, fs=4.0):
    waves = shaped_noise(lambda f: peaked_sea(f, 9.0), (records, round(seconds * fs)), fs, rng)
    return waves / waves.std()


@pytest.mark.parametrize("analysis", [fr.spectrum, fr.wave_statistics])
@pytest.mark.parametrize("dead", [slice(0, 1500), slice(3000, 4200), slice(3600, None)])
def test_a_probe_that_is_dead_for_a_while_is_flagged(rng, analysis, dead):
    waves = sea(rng, 10)
    waves[:, dead] = 0.02 * rng.standard_normal(waves[:, dead].shape)
    assert np.all(analysis(waves, 4.0).flags & fr.Flag.UNSTEADY)


def test_the_heave_of_an_accelerometer_that_dies_is_not_ok(rng, save, cli):
    az = -9.81 + 0.3 * sea(rng, 1)[0] * (np.arange(7200) < 4000) + 0.002 * rng.standard_normal(7200)
    assert not json.loads(cli("heave", save({"time": np.arange(7200) / 4, "az [m/s2]": az}), "--json")[1])[
        "ok"
    ]


@pytest.mark.parametrize(("damping", "seconds"), [(0.01, 600), (0.02, 1800), (0.05, 10_800), (0.3, 300)])
def test_the_groups_of_a_steady_motion_are_seldom_taken_for_a_change_of_level(rng, damping, seconds):
    roll = shaped_noise(lambda f: resonance(f, 1 / 12, damping), (400, 2 * seconds), 2.0, rng)
    assert np.mean(fr.spectrum(roll, 2.0).flags & fr.Flag.UNSTEADY != 0) <= 0.02


def test_the_steadiness_kernel_agrees_with_numpy(rng):
    block = rng.standard_normal((200, 32, 16)) * rng.lognormal(0, 0.1, (200, 32, 1))
    block[:100, 7] *= rng.uniform(1, 5, (100, 1))
    variances = block.var(axis=-1)
    median = np.sort(variances)[:, 16]
    scatter = np.sort(abs(np.cbrt(variances) - np.cbrt(median)[:, None]))[:, 16]
    largest = variances.max(axis=1)
    is_burst = (largest > 5 * median) & (np.cbrt(largest) - np.cbrt(median) > 9 * scatter)
    flags = np.zeros(200, np.int64)
    steadiness.add_unsteady_flags(block.reshape(200, -1), np.empty(32), flags)
    assert 20 < is_burst.sum() < 100
    assert (flags != 0).tolist() == is_burst.tolist()


def test_a_response_to_other_waves_is_flagged_but_a_noisy_one_is_not(rng):
    waves, other = sea(rng, 30), sea(rng, 30)
    assert not fr.frequency_response(waves, other, 4.0).ok.any()
    assert fr.frequency_response(waves, waves + other, 4.0).ok.all()


def test_still_water_before_a_run_does_not_spoil_its_response(rng):
    waves = sea(rng, 1)[0] * np.clip(np.arange(7200) / 200 - 8, 0, 1) + 0.001 * rng.standard_normal(7200)
    assert fr.frequency_response(waves, 0.5 * waves, 4.0).ok


@pytest.mark.parametrize("period", [45, 60])
def test_heave_that_is_met_too_slowly_to_integrate_is_right_or_flagged(rng, period):
    f = np.fft.rfftfreq(2400, 0.5)
    density = (
        np.exp(-0.5 * ((f * period - 1) / 0.25) ** 2) * period + np.exp(-0.5 * ((f * 7 - 1) / 0.2) ** 2) * 4
    )
    transform = np.fft.rfft(rng.standard_normal((30, 2400))) * np.sqrt(density) / 5
    heave = np.fft.irfft(transform)
    acceleration = np.fft.irfft(-((2 * np.pi * f) ** 2) * transform) + 0.002 * rng.standard_normal(
        heave.shape
    )
    found = fr.double_integrate(acceleration, 2.0)
    ratio = np.nanstd(found.masked(), axis=1) / heave[:, found.valid[0]].std(axis=1)
    assert np.sum(found.ok & (abs(ratio - 1) > 0.2)) <= 2


@pytest.mark.parametrize("ratios", [(0.85, 0.97), (1.03, 1.2)])
def test_the_errors_of_a_decay_cover_the_effect_of_a_second_mode(rng, ratios):
    t = np.arange(1500) / 10
    second = 1.2 * np.exp(-0.012 * t) * np.cos(2 * np.pi / 8 * rng.uniform(*ratios, (40, 1)) * t)
    roll = (
        free_decay(b1=0.012, b2=0.2, period=8.0, n=t.size) + second + 0.02 * rng.standard_normal(second.shape)
    )
    found = fr.roll_damping(roll, 10.0)
    assert np.sum(found.ok & (abs(found.b2 - 0.2) > np.maximum(3 * found.b2_std, 0.03))) <= 2


@pytest.mark.parametrize("strength", [0.15, 0.25])
def test_a_decay_by_radiated_waves_is_flagged_if_it_loses_most_of_its_range(rng, strength):
    def motion(_, state):
        """Cummins' equation, with a memory that is itself a damped oscillator."""
        angle, rate, memory, force = state
        return rate, -angle - strength * force, force, -1.3 * memory - 0.7 * force + rate

    t = np.arange(0, 90, 0.1)
    roll = solve_ivp(motion, (0, 90), [10, 0, 0, 0], t_eval=t, rtol=1e-9, atol=1e-9).y[0]
    found = fr.roll_damping(roll + 0.0005 * rng.standard_normal(t.size), 10.0)
    assert found.amplitudes[1] < 5
    assert not found.ok
