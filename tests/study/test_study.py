import signal as signals
import threading
import time
import tracemalloc

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import signal, special, stats

import fastroll as fr
from fastroll import Ship, seas, study
from fastroll_kernels.simd import elementary
from synthetic import REID

CRUISER = Ship(0.0731, 0.032)


def by_quadrature(density, m, i):
    """Evaluate Reid's Eq. 59, the probability that bin `i` is the peak, by quadrature with 25 digits."""

    def integrand(u):
        z = [m * mpmath.exp(u) / s for s in density]
        others = mpmath.fprod(mpmath.gammainc(m, 0, zj, regularized=True) for j, zj in enumerate(z) if j != i)
        return others * mpmath.exp(m * mpmath.log(z[i]) - z[i] - mpmath.loggamma(m))

    with mpmath.workdps(25):
        return float(
            mpmath.quad(integrand, np.log(stats.gamma.ppf([1e-14, 1e-4, 0.3, 0.9, 1 - 1e-14], m) / m))
        )


@pytest.mark.slow
@pytest.mark.parametrize("m", [0.5, 1, 7.3, 300])
def test_probabilities_equal_precise_quadrature(m):
    density = np.exp(-np.array([0, 0.3, 1.1]) / m**0.5)
    assert fr.peak_probabilities(density, m) == approx(
        [by_quadrature(density, m, i) for i in range(3)], abs=1e-10
    )


@given(st.floats(np.log(0.5), np.log(1e4)), st.floats(-6, 6), st.floats(-290, 290))
def test_two_bins_follow_the_beta_distribution(log_m, apart, scale):
    m = np.exp(log_m)
    ratio = np.exp(apart / m**0.5)
    found = fr.peak_probabilities(np.array([ratio, 1.0]) * 10.0**scale, m)
    assert found[0] == approx(special.betainc(m, m, ratio / (1 + ratio)), abs=1e-10)


@pytest.mark.parametrize("m", [0.5, 1, 2.5, 40, 10_000])
@pytest.mark.parametrize("bins", [1, 7, 450, 100_000])
def test_probabilities_sum_to_one_unscaled(rng, m, bins):
    x = np.linspace(0, 1, bins)
    twin = 1 / (1e-3 + (x - 0.3) ** 2) + 1 / (1e-3 + (x - 0.7) ** 2)
    spike = np.where(x == 0, 1.0, 1e-3 * rng.random(bins) * (x < 0.5))
    found = fr.peak_probabilities([np.ones(bins), twin, spike], m)
    assert found.sum(axis=1) == approx(1, abs=1e-9)
    assert np.allclose(found[0], 1 / bins, rtol=1e-9, atol=0)
    assert not found[2, spike == 0].any()


def test_probabilities_equal_direct_sampling(rng):
    density = rng.uniform(0.3, 1, 12)
    wins = np.bincount((rng.gamma(3, size=(400_000, 12)) * density).argmax(axis=1), minlength=12)
    assert fr.peak_probabilities(density, 3) == approx(wins / 400_000, abs=0.003)


@pytest.mark.parametrize(("m", "spread"), [(1, 0.01544), (8, 0.00954), (16, 0.00812)])
def test_reids_spreads(m, spread):
    found = study.peak_distribution(CRUISER, segment=5000, m=m, band=(0.035, 0.125))
    assert found.std / 0.073 == approx(spread, abs=1e-5)
    assert found.quantile(0.5) == approx(0.073, abs=2.1e-4)


@pytest.mark.parametrize(
    ("segment", "peak"), [(10, 0.0718), (20, 0.0724), (30, 0.0728), (100, 0.0730), (np.inf, 0.07303)]
)
def test_table_1(segment, peak):
    assert fr.expected_peak(CRUISER, segment=segment) == approx(peak, abs=1.1e-4)


def test_table_3():
    assert [fr.expected_peak(CRUISER, seas.pierson_moskowitz(v)) for v in (15, 20, 50)] == approx(
        [0.0733, 0.0731, 0.073], abs=1.6e-4
    )
    with pytest.warns(fr.FastrollWarning, match="hidden by the sea"):
        assert np.isnan([fr.expected_peak(CRUISER, seas.pierson_moskowitz(v)) for v in (5, 10)]).all()


@pytest.mark.parametrize("window", ["boxcar", "hann"])
def test_the_expected_bias_corrects_the_estimator(window):
    ship, sea = Ship(0.0731, 0.08), seas.pierson_moskowitz(15)
    roll = fr.simulate_roll(ship, sea, duration=600_000, fs=2, seed=1)
    options = {"segment": 30, "band": (0.04, 0.15), "df": 1e-5, "normalize": False, "window": window}
    assert abs(fr.roll_frequency(roll, 2, **options).frequency - ship.peak_frequency) > 0.002
    assert fr.roll_frequency(roll, 2, bias=(ship, sea), **options).frequency == approx(
        ship.peak_frequency, abs=2e-4
    )


@pytest.mark.parametrize("remove_mean", [True, False])
@pytest.mark.parametrize(("cycles", "phase"), [(1.6, 0), (2.3, 60), (6.5, 90)])
def test_sinusoid_error_equals_a_padded_transform(cycles, phase, remove_mean):
    x = np.cos(2 * np.pi * cycles * (np.arange(500) + 0.5) / 500 + np.radians(phase))
    peak = abs(np.fft.rfft(x - remove_mean * x.mean(), 1 << 21)).argmax() * 500 / (1 << 21)
    assert study.sinusoid_error(cycles, phase, remove_mean=remove_mean) == approx(peak / cycles - 1, abs=2e-4)


@given(st.floats(-700, 700))
def test_elementary_functions(x):
    assert elementary.exp(x) == approx(np.exp(x), rel=1e-12)
    assert elementary.log(np.exp(x)) == approx(x, rel=1e-13, abs=1e-14)
    assert elementary.sin_turns(x) == approx(np.sin(2 * np.pi * (x % 1)), abs=1e-13)


@pytest.mark.parametrize("fs", [0.25, 1.0, 100.0])
def test_white_forcing_has_the_exact_covariance_from_the_first_sample(fs):
    ship, lags = Ship(0.08, 0.15), np.array([0, 1, 2, round(5 * fs)])
    roll = fr.simulate_roll(ship, duration=12, fs=fs, records=20_000, seed=3)
    t, root = 2 * np.pi * 0.08 * lags / fs, np.sqrt(1 - 0.15**2)
    wanted = 4 * np.exp(-0.15 * t) * (np.cos(root * t) + 0.15 / root * np.sin(root * t))
    assert (roll[:, :1] * roll[:, lags]).mean(axis=0) == approx(wanted, abs=0.12)
    assert roll[:, -1].var() == approx(4, rel=0.04)
    assert np.var(roll[:, 1] - roll[:, 0]) == approx(2 * (4 - wanted[1]), rel=0.04)


@pytest.mark.parametrize("more", [{}, {"speed": 6, "heading": 150}, {"b2": 1e-9}], ids=str)
def test_a_sea_gives_its_spectrum(more):
    ship, sea = Ship(0.08, 0.1, **more), seas.jonswap(3, 9)
    roll = fr.simulate_roll(ship, sea, duration=2000, fs=2, records=400, seed=3, noise=0.05)
    f, density = signal.welch(roll, 2, nperseg=2000)
    wanted, inside = ship.roll_spectrum(sea, f), (f > 0.02) & (f < 0.9)
    assert np.median(abs(density.mean(axis=0) / (wanted.density + 0.05**2) - 1)[inside]) < 0.04
    assert roll.var() == approx(wanted.variance, rel=0.02)
    assert roll[:, 0].var() == approx(wanted.variance, rel=0.25)


def test_nonlinear_terms_act_as_equivalent_linear_ones():
    def run(**terms):
        return fr.simulate_roll(Ship(0.1, 0.02, **terms), duration=4000, fs=2, records=40, seed=1, rms=6)

    rms = np.radians(run(b2=0.2).std())
    assert rms**2 * (0.02 + 0.2 * np.sqrt(8 / np.pi) * rms) == approx(np.radians(6) ** 2 * 0.02, rel=0.08)
    stiff = run(c3=3)
    assert np.std(np.diff(stiff)) * 2 / stiff.std() == approx(
        0.2 * np.pi * np.sqrt(1 + 9 * np.radians(stiff.std()) ** 2), rel=0.012
    )
    with pytest.warns(fr.FastrollWarning, match="capsized"):
        assert np.isnan(run(c3=-20)).any()


@pytest.mark.parametrize(
    ("ship", "sea"), [(CRUISER, None), (CRUISER, seas.ittc(6)), (Ship(0.07, 0.05, b2=0.1), None)]
)
def test_a_trial_does_not_depend_on_the_number_of_trials_or_workers(ship, sea):
    span = {"duration": 800, "fs": 1.0, "seed": 7, "noise": 0.1}
    long = fr.monte_carlo(ship, sea, trials=1500, workers=3, **span, **REID).estimates
    assert np.array_equal(
        long[:701], fr.monte_carlo(ship, sea, trials=701, workers=1, **span, **REID).estimates
    )
    assert np.array_equal(
        long[:9], fr.roll_frequency(fr.simulate_roll(ship, sea, records=9, **span), 1.0, **REID).frequency
    )


def test_sampling_errors_match_the_scatter_of_studies():
    runs = [fr.monte_carlo(CRUISER, duration=800, fs=1, trials=400, seed=seed) for seed in range(100)]
    for pairs in (
        [(r.bias, r.bias_error) for r in runs],
        [(r.std, r.std_error) for r in runs],
        [(r.quantile(0.9), r.quantile_error(0.9)) for r in runs],
    ):
        values, errors = np.transpose(pairs)
        assert errors.mean() == approx(values.std(), rel=0.25)


def test_memory_is_for_the_estimates_alone():
    fr.monte_carlo(CRUISER, duration=2400, fs=1, trials=9, **REID)
    tracemalloc.start()
    fr.monte_carlo(CRUISER, duration=2400, fs=1, trials=20_000, workers=1, **REID)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 2400 * 8 / 30


@pytest.mark.posix
def test_ctrl_c_stops_a_study_after_the_running_blocks():
    calls = []

    def estimator(roll, fs):
        calls.append(len(roll))
        if len(calls) == 5:
            signals.pthread_kill(threading.main_thread().ident, signals.SIGINT)
        time.sleep(0.01)
        return roll.std(axis=1)

    with pytest.raises(KeyboardInterrupt):
        fr.monte_carlo(CRUISER, duration=2400, fs=1, trials=10**6, estimator=estimator, workers=2)
    assert len(calls) < 20


def test_a_custom_estimator_with_a_progress_bar(capsys):
    def crossings(roll, fs, convention):
        return 1 / fr.wave_statistics(roll, fs, convention=convention).mean_period

    found = fr.monte_carlo(
        CRUISER,
        duration=2400,
        fs=1,
        trials=200,
        seed=1,
        estimator=crossings,
        convention="trough-crest",
        progress=True,
    )
    assert found.bias == approx(0, abs=4e-4)
    assert "trials/s" in capsys.readouterr().err


def test_a_sweep_gives_reids_scatter():
    table = study.sweep(
        Ship(0.0731, 0.081), m=[1, 2, 4, 8], normalize=[True, False], fs=1, trials=4000, seed=1, **REID
    )
    assert table["std"][table["normalize"]] == approx([0.0073, 0.0051, 0.0042, 0.0031], rel=0.12)
    assert table.to_frame().shape == (8, 12)


def test_spaced_segments_dilute_a_spell_of_odd_rolling():
    roll = fr.simulate_roll(CRUISER, duration=14_400, fs=1, seed=2)
    roll[4000:5600] = fr.simulate_roll(Ship(0.095, 0.032), duration=1600, fs=1, seed=3)
    table = study.split_record(roll, 1.0, m=[1, 8], spaced=[False, True], **REID)
    assert table["count"].tolist() == [144, 144, 18, 18]
    assert table["ideal_std"][2] == approx(table["std"][0] / 8**0.5)
    assert table["std"][3] < table["std"][2] / 3


def test_a_fleet():
    length = np.array([60.0, 100, 150, 240])
    power, line = (
        study.fit_fleet(length, 1.2 / length**0.5, law="power"),
        study.fit_fleet(length, 1.2 / length**0.5),
    )
    assert power.a == approx(1.2, abs=1e-9)
    assert power.b == approx(-0.5, abs=1e-9)
    assert power.rms_error == approx(0, abs=1e-9)
    assert line.rms_error == approx(np.std(line.frequency(length) - 1.2 / length**0.5))
    assert line.size(line.frequency(120)) == approx(120)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fr.peak_probabilities([1, 2], 0), "m must"),
        (lambda: fr.peak_probabilities([[1, 2], [0, 0]], 1), "all zero in spectrum 1"),
        (lambda: fr.peak_probabilities([1, np.nan], 1), "is not finite"),
        (lambda: Ship(0.1, 1.0), "damping"),
        (lambda: fr.simulate_roll(CRUISER, duration=100, fs=0.15), "too low"),
        (lambda: fr.monte_carlo(CRUISER, duration=900, fs=1, trials=0), "trials"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(fr.FastrollError, match=cause):
        call()


def test_split_record_takes_periods():
    roll = fr.simulate_roll(fr.Ship(0.08, 0.04), duration=14_400, fs=1, seed=1)
    table = fr.study.split_record(roll, 1.0, segment=100, m=[4], periods=(8, 20))
    assert table["mean"][0] == approx(0.08, rel=0.02)


def test_coverage_is_that_of_the_95_per_cent_interval():
    ship = fr.Ship(0.08, 0.04)
    estimates = []

    def estimator(roll, fs):
        estimates.append(fr.roll_frequency(roll, fs))
        return estimates[-1]

    study = fr.monte_carlo(ship, duration=2400, fs=1, trials=1000, seed=1, estimator=estimator, workers=1)
    low, high = np.concatenate([estimate.interval(0.95) for estimate in estimates], axis=1)
    covered = (low <= ship.frequency) & (ship.frequency <= high)
    assert study.coverage == approx(covered[study.ok].mean())
    assert study.coverage < 0.98
