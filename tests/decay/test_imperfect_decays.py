"""Decays with the imperfections of real tank tests."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import integrate

import fastroll as fr
from fastroll import Flag
from fastroll._decay.joint_fit import model
from synthetic import free_decay, peaked_sea, resonance, shaped_noise

B1, B2, OMEGA, FS = 0.008, 0.18, 0.2 * np.pi, 5.0
TIME = np.arange(1200) / FS
DECAY = free_decay(b1=B1, b2=B2, n=TIME.size, fs=FS)
OTHERS = ["envelope", "decrement", "ratio"]


def with_friction(degrees):
    def slope(_, y):
        dry = OMEGA**2 * np.radians(degrees) * np.tanh(y[1] / 1e-5)
        return y[1], -2 * (B1 + B2 * abs(y[1])) * y[1] - OMEGA**2 * y[0] - dry

    run = integrate.solve_ivp(slope, TIME[[0, -1]], [np.radians(10), 0], "LSODA", TIME, rtol=1e-9, atol=1e-11)
    return np.degrees(run.y[0])


def test_the_kernel_integrates_friction_and_its_derivatives():
    p = np.array([B1 / FS, np.radians(B2), (OMEGA / FS) ** 2, 0, 0, 10, 0, 0])
    curve, slopes = model(p, 0.02, 0.0, 0, 800)
    assert curve == approx(with_friction(0.02)[:800], abs=0.02)
    for k in (0, 1, 2, 5, 6):
        nudged = model(p + 1e-8 * np.eye(8)[k], 0.02, 0.0, 0, 800)[0]
        assert slopes[:, k] == approx((nudged - curve) / 1e-8, abs=1e-3 * abs(slopes[:, k]).max())


def test_dry_friction_is_fitted_and_counts_in_the_equivalent_damping(rng):
    found = fr.roll_damping(with_friction(0.02) + rng.normal(0, 0.01, (30, TIME.size)), FS)
    assert found.ok.all()
    assert found.friction.mean() == approx(0.02, rel=0.05)
    assert found.b1.mean() == approx(B1, rel=0.05)
    assert found.b2.mean() == approx(B2, rel=0.05)
    assert found.friction.std() == approx(np.median(found.friction_std), rel=0.4)
    truth = B1 + 8 / (3 * np.pi) * OMEGA * B2 * np.radians(2) + 2 / np.pi * OMEGA * 0.02 / 2
    assert found.equivalent(2).mean() == approx(truth, rel=0.01)
    assert found.equivalent(2).std() == approx(np.median(found.equivalent_std(2)), rel=0.4)


@pytest.mark.parametrize("method", OTHERS)
def test_a_method_without_friction_is_not_ok_with_it(rng, method):
    assert (
        fr.roll_damping(with_friction(0.02) + rng.normal(0, 0.01, TIME.size), FS, method=method).flags
        == Flag.POOR_FIT
    )


def test_a_clean_decay_gets_no_extra_terms(rng):
    found = fr.roll_damping([DECAY, *(DECAY + rng.normal(0, 0.03, (200, TIME.size)))], FS)
    assert not found.friction.any()
    assert not found.drift.any()
    assert not found.skipped_cycles.any()


def test_a_drifting_zero_is_fitted_and_costs_no_precision(rng):
    found = fr.roll_damping(DECAY + 0.002 * TIME + rng.normal(0, 0.02, (60, TIME.size)), FS)
    assert found.drift == approx(0.002, rel=0.05)
    assert np.median(found.b1_std) == approx(np.sqrt(np.mean((found.b1 - B1) ** 2)), rel=0.35)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fit", "envelope"])
def test_errors_allow_for_waves_left_in_the_tank(rng, method):
    waves = shaped_noise(lambda f: peaked_sea(f, 8) * resonance(f, 0.1, 0.02), (300, TIME.size), FS, rng)
    found = fr.roll_damping(
        DECAY + 0.05 * waves / waves.std() + rng.normal(0, 0.01, waves.shape), FS, method=method
    )
    assert found.ok.mean() > 0.9
    assert np.mean(abs(found.b1 - B1) < 1.96 * found.b1_std) > 0.87
    assert np.median(found.b1_std) < 2.5 * found.b1.std()


@pytest.mark.parametrize("method", OTHERS)
@pytest.mark.parametrize(("b1", "b2"), [(B1, B2), (0.04, 0.3)])
def test_errors_allow_for_a_methods_own_bias(rng, method, b1, b2):
    x = free_decay(b1, b2, n=TIME.size, fs=FS) + rng.normal(0, 0.02, (100, TIME.size))
    found = fr.roll_damping(x, FS, method=method)
    assert np.mean(abs(found.frequency - 0.1) < 1.96 * found.frequency_std) > 0.85
    assert np.mean(abs(found.b2 - b2) < 1.96 * found.b2_std) > 0.8


def test_the_envelopes_frequency_has_its_stated_error(rng):
    found = fr.roll_damping(DECAY + rng.normal(0, 0.1, (300, TIME.size)), FS, method="envelope")
    assert found.frequency.std() == approx(np.median(found.frequency_std), rel=0.25)


@pytest.mark.parametrize("method", ["fit", "envelope"])
def test_a_disturbed_start_is_left_out(rng, method):
    x = DECAY + 1.5 * np.exp(-0.25 * TIME) * np.cos(2.7 * OMEGA * TIME) + rng.normal(0, 0.005, TIME.size)
    found = fr.roll_damping(x, FS, method=method)
    assert found.ok
    assert found.skipped_cycles > 0
    assert found.b2 == approx(B2, rel=0.03)


def test_a_stiffening_ship_keeps_its_first_cycles():
    assert fr.roll_damping(free_decay(b1=B1, c3=1.0, n=2400), 10).skipped_cycles == 0


def test_a_first_row_of_zero(rng):
    found = fr.roll_damping(np.append(0, DECAY), FS)
    assert found.ok
    assert found.b1 == approx(B1, rel=1e-3)


@pytest.mark.parametrize("span", [None, (0, 50)])
def test_five_heavy_cycles(span):
    x = free_decay(b1=0.07, b2=0.5, b3=7.5, c3=1.0, start=20, n=500)
    found = fr.roll_damping(x, 10, span=span, cubic_damping=True, cubic_restoring=True)
    assert found.ok
    assert found.b1 == approx(0.07, rel=0.01)


def releases(rng, starts, cycles=20):
    runs = [
        np.r_[np.linspace(0, a, 40), np.full(60, a), free_decay(0.02, B2, start=a, n=50 * cycles, fs=FS)]
        for a in starts
    ]
    return np.concatenate(runs) + rng.normal(0, 0.01, sum(map(len, runs)))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fit", *OTHERS])
@pytest.mark.parametrize("starts", [(5, 10, 15), (12, -12, 4)])
def test_several_releases_are_pooled(rng, method, starts):
    found = fr.roll_damping(releases(rng, starts), FS, method=method)
    assert found.ok
    assert found.releases == 3
    assert found.b1 == approx(0.02, rel=0.04)
    assert found.span[0] < 22
    assert found.span[1] > 550
    assert np.isfinite(found.curves.amplitude[[300, 1400, 2500]]).all()


def test_runs_with_several_releases_pool_too(rng):
    found = fr.roll_damping([releases(rng, (5, 10)), releases(rng, (8,))], FS, pool=True)
    assert found.releases.tolist() == [2, 1]
    assert found.b2 == approx(B2, rel=0.02)
    assert found.c3 == 0


def test_heave_has_b2_in_its_own_unit():
    metres = np.radians(DECAY)
    in_m, in_cm = fr.roll_damping(metres, FS, unit="m"), fr.roll_damping(100 * metres, FS, unit="cm")
    assert in_m.ok
    assert in_m.b2 == approx(B2, 1e-3)
    assert in_cm.b2 == approx(B2 / 100, 1e-3)
    assert in_m.amplitudes[1] == approx(0.17, 0.05)
    assert in_cm.equivalent(10) == approx(in_m.equivalent(0.1))


@pytest.mark.slow
@pytest.mark.parametrize("heading", ["Heave (m)", "heave", "z [m]"])
def test_the_command_takes_any_motion(cli, save, tmp_path, heading):
    log = save({"time": TIME, heading: np.radians(DECAY) - 2})
    assert "b2 (per m)" in cli("decay", log, "--plot", tmp_path / "a.png")[1]
    assert json.loads(cli("decay", log, "--json")[1])["b2"] == approx(B2, rel=1e-3)


def test_a_roll_rate_is_recognised_by_its_column_name(cli, save):
    log = save({"time": TIME, "roll_rate": free_decay(B1, B2, n=TIME.size, fs=FS, derivative=1)})
    assert json.loads(cli("decay", log, "--json")[1])["b2"] == approx(B2, rel=0.01)


@pytest.mark.slow
def test_the_command_reports_releases_friction_and_drift(cli, save, rng, tmp_path):
    x = np.concatenate([with_friction(0.02), -with_friction(0.02)])
    log = save({"roll": x + 1e-4 * np.arange(x.size) + rng.normal(0, 0.01, x.size)})
    text = " ".join(cli("decay", log, "--fs", FS, "--plot", tmp_path / "a.png")[1].split())
    assert [words in text for words in ("2 releases", "Dry friction", "zero drifts")] == [True] * 3
