"""The simulator against physics that it was not written from, and the training's plumbing."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from pytest import approx
from scipy import signal

import fastroll as fr
from fastroll._roll.posterior.method import load_weights, work_for
from fastroll_kernels.posterior.network import run_network
from training import hulls, judge, motions, waves
from training.examples import make_examples, simulate_examples
from training.simulator import simulate

HULL = hulls.Hull(length=100.0, beam=16.0, draught=5.0, period=12.0, damping=0.04, seed=5)


def test_a_record_depends_on_its_seed_and_number_alone():
    assert np.array_equal(simulate(7, 3).channels, simulate(7, 3).channels, equal_nan=True)
    first = simulate(7, 8).channels
    for index in range(20):
        simulate(7, index)
    assert np.array_equal(simulate(7, 8).channels, first, equal_nan=True)
    assert len({simulate(seed, index).period for seed, index in [(7, 3), (7, 4), (8, 3)]}) == 3


@pytest.mark.slow
def test_the_fleet_is_broad():
    records = [simulate(0, i) for i in range(400)]
    periods, rates = np.array([(record.period, record.fs) for record in records]).T
    assert np.nanmin(periods) < 0.8
    assert np.nanmax(periods) > 30
    assert rates.min() < 0.6
    assert rates.max() > 50
    assert 0.01 < np.isnan(periods).mean() < 0.06
    assert 0.04 < np.mean([np.isnan(record.channels).any() for record in records]) < 0.2


def test_seas_have_real_heights():
    heights = [4 * waves.random_sea(np.random.default_rng(i)).variance.sum() ** 0.5 for i in range(300)]
    assert np.quantile(heights, [0.1, 0.9]) == approx([0.6, 4.5], rel=0.4)


@pytest.mark.parametrize(("course", "speed"), [(math.pi, 8.0), (0.0, 4.0), (1.0, 0.0)])
def test_a_wave_is_met_at_its_doppler_frequency(rng, course, speed):
    swell = waves.Waves(np.array([0.08]), np.zeros(1), np.ones(1))
    heave = hulls.encounter_spectra(rng, HULL, swell, course, speed)[:, 2, 2].real
    wanted = fr.seas.encounter_frequency(0.08, speed, math.degrees(course))
    assert hulls.ENCOUNTER[heave.argmax()] == approx(wanted, rel=0.02)


def test_a_boat_rides_a_long_swell(rng):
    swell, boats = waves.Waves(np.array([0.05]), np.ones(1), np.ones(1)), range(60)
    spectra = [
        hulls.encounter_spectra(rng, hulls.Hull(10, 3, 1, 3, 0.05, seed), swell, 0.0, 0.0) for seed in boats
    ]
    _, pitch, heave = np.median(
        [np.trapezoid(s.diagonal(0, 1, 2).real, hulls.ENCOUNTER, axis=0) for s in spectra], 0
    )
    assert heave == approx(1, rel=0.3)
    assert pitch == approx((fr.seas.wavenumber(0.05) * math.cos(1)) ** 2, rel=0.3)


def test_motions_have_their_spectra_and_the_true_period(rng):
    flat = np.tile(np.diag([1e-2, 1.0, 4.0]).astype(complex), (hulls.ENCOUNTER.size, 1, 1))
    factors = motions.cholesky_factors(rng, flat)
    made = np.array([motions.motions(rng, HULL, motions.Dynamics(), factors, 7200, 2.0) for _ in range(40)])
    assert signal.welch(made[:, 2], 2.0)[1][:, 10:100].mean() == approx(4.0, rel=0.03)
    found = fr.roll_frequency(made[:, 0], 2.0, method="likelihood")
    assert np.median(found.period) == approx(12, rel=0.005)
    assert np.median(found.damping) == approx(0.04, rel=0.15)


def test_a_free_decay_has_the_hulls_damping(rng):
    roll = np.degrees(
        motions.free_decays(np.random.default_rng(11), replace(HULL, damping=0.03), 20_000, 5.0)
    )
    found = fr.roll_damping(roll, 5.0)
    assert found.period == approx(12, rel=0.002)
    assert found.damping == approx(0.03, rel=0.05)


@pytest.mark.slow
def test_the_shipped_network_is_calibrated_on_fresh_records():
    trials = judge.run_trials(range(600))[0]
    assert 1 - trials.wrong.mean() == approx(trials.rows["summary"]["probability"].mean(), abs=0.04)
    assert trials.wrong[trials.ok].mean() < 0.05
    assert trials.ok.mean() > 0.43


def test_the_true_damping_includes_that_of_fins_and_tanks():
    assert motions.Dynamics(fin_gain=0.1).damping(HULL) == approx(0.14)
    tank = motions.Pendulum(share=0.2, tuning=1.0, damping=0.25)
    assert motions.Dynamics(pendulum=tank).damping(HULL) == approx(0.04 + 0.2 / (4 * 0.25))


@pytest.mark.slow
def test_examples_do_not_depend_on_the_workers_and_are_not_simulated_twice(tmp_path):
    one, two = (make_examples(tmp_path / str(workers), 4, 30, workers) for workers in (1, 2))
    assert sum(len(group.places) for group in one) == 30
    for first, second in zip(one, two, strict=True):
        assert first.features == approx(second.features, abs=0.01)
    (stored,) = tmp_path.glob("1/examples-4-*")
    written = stored.stat().st_mtime_ns
    make_examples(tmp_path / "1", 4, 30)
    assert stored.stat().st_mtime_ns == written


@pytest.mark.slow
def test_examples_of_another_simulator_are_refused(tmp_path, monkeypatch):
    make_examples(tmp_path, 4, 5)
    monkeypatch.setattr("training.simulator._RESONANT_SHARE", 0.9)
    with pytest.raises(SystemExit, match="have changed"):
        make_examples(tmp_path, 4, 5)


@pytest.mark.slow
def test_a_short_training_learns_and_its_weights_run_in_the_kernels(tmp_path):
    torch = pytest.importorskip("torch", reason="only training needs PyTorch")
    from training import fit, network

    examples = simulate_examples(4, range(600))
    trained = fit.fit(examples, network.SIZES["small"], 60, 1, tmp_path / "checkpoint")
    assert fit.held_out_loss(trained, examples, with_references=True) < math.log(3 * 144) - 1.0

    trained.save(tmp_path / "w.npz", np.zeros(64), np.eye(64))
    with (tmp_path / "w.npz").open("rb") as file:
        weights = load_weights(file)
    features = examples[1].features[:1].astype("f4")
    wanted = trained.log_probabilities(trained(torch.from_numpy(features)))[0].numpy()
    scores = np.empty(wanted.size - 1)
    run_network(weights, features[0], work_for(weights), scores)
    assert scores == approx(wanted[:-1] - wanted[-1], abs=1e-3)


@pytest.mark.slow
def test_an_interrupted_training_resumes_to_the_same_weights(tmp_path, monkeypatch):
    torch = pytest.importorskip("torch", reason="only training needs PyTorch")
    from training import fit, network

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    train = partial(fit.fit, simulate_examples(4, range(100)), network.SIZES["small"], 6, 1)
    whole = train(tmp_path / "whole")
    monkeypatch.setattr(fit, "_STEPS_PER_CHECKPOINT", 3)
    with monkeypatch.context() as patch:
        patch.setattr(fit, "print", interrupt, raising=False)
        with pytest.raises(KeyboardInterrupt):
            train(tmp_path / "resumed")
    assert torch.load(tmp_path / "resumed")[0] == 3
    assert torch.equal(train(tmp_path / "resumed").entry.weight, whole.entry.weight)
