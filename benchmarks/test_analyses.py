"""Benchmarks of each analysis on one core, against the best that SciPy offers."""

import functools
from functools import partial

import numpy as np
import pytest
from scipy import signal

import fastroll as fr
import peers
from fastroll._roll.pooling.evidence import Evidence, levels_of
from fastroll._roll.pooling.voyage import Pool
from fastroll._roll.posterior.grid import Span
from fastroll_kernels.roll import hypotheses, whittle
from limits import bare_fftw, multiply_adds, one_read
from synthetic import (
    REID,
    free_decay,
    peaked_sea,
    regular_run,
    resonance,
    rolling,
    shaped_noise,
    ship_in_a_swell,
)

RNG = np.random.default_rng(0)
ROLL = {  # records, seconds, rate, dtype, options
    "10hz": (500, 2400, 10.0, "f8", REID),
    "1hz": (5000, 2400, 1.0, "f8", REID),
    "defaults": (500, 2400, 10.0, "f8", {}),
    "one-record": (1, 2400, 1.0, "f8", REID),
    "50hz": (100, 2400, 50.0, "f8", REID),
    "prime-lengths": (500, 2399.3, 10.0, "f8", REID | {"segment": 99.7}),
    "float32": (500, 2400, 10.0, "f4", REID),
    "one-long-record": (1, 1_200_000, 10.0, "f8", REID),
    "ten-times-the-batch": (50_000, 2400, 1.0, "f8", REID),
}


@pytest.mark.parametrize("shape", ROLL)
def test_roll(compare, shape):
    records, seconds, fs, dtype, options = ROLL[shape]
    distinct = rolling(RNG, min(records, 500), seconds, fs).astype(dtype)
    x = np.resize(distinct, (records, round(seconds * fs))).squeeze()
    few = np.atleast_2d(x)[:2, :48_000]
    limits = {"one read": one_read(x)}
    if options:
        limits["multiply-adds"] = multiply_adds(x, fs, options)
    compare(
        lambda: fr.roll_frequency(x, fs, workers=1, **options),
        limits,
        expert=lambda: peers.roll_expert(x, fs, **options or REID),
        plain=(lambda: peers.roll_plain(few, fs, **REID), few.size / x.size),
    )


def test_roll_two_workers(compare):
    x = np.tile(rolling(RNG, 500), (60, 1))
    compare(
        lambda: fr.roll_frequency(x, 1.0, workers=2, **REID),
        one_worker=lambda: fr.roll_frequency(x, 1.0, workers=1, **REID),
    )


def test_natural_period(compare):
    """Compare the full estimate from three channels with SciPy computing only their Welch spectra."""
    x = np.array(ship_in_a_swell(RNG, 100, fs=10.0))
    compare(
        lambda: fr.natural_period(x[0], 10.0, pitch=x[1], heave=x[2], workers=1),
        {"FFTW alone": bare_fftw(["real"], 12_000, 300)},
        welch=lambda: [signal.welch(x[:, i], 10.0, nperseg=2048) for i in range(100)],
    )


def test_tracking(compare):
    x = rolling(RNG, (), 86_400, 10.0)
    windows = np.lib.stride_tricks.sliding_window_view(x, 24_000)[::1000]
    compare(
        lambda: fr.track_roll(x, 10.0, duration=2400, step=100, **REID),
        separate_windows=lambda: fr.roll_frequency(windows, 10.0, workers=1, **REID),
    )


def test_tracking_by_likelihood(compare):
    x = rolling(RNG, (), 12_000)
    windows = np.lib.stride_tricks.sliding_window_view(x, 2400)[::100]
    compare(
        lambda: fr.track_roll(x, 1.0, duration=2400, step=100, method="likelihood"),
        separate_windows=lambda: fr.roll_frequency(windows, 1.0, method="likelihood", workers=1),
    )


def test_pooling_a_ship_year(compare):
    """The peer runs only one of fastroll's two Markov chains, and computes no intervals or change points."""
    day = fr.track_roll(rolling(RNG, (), 86_400), 1.0, step=1200, method="posterior").estimate
    span = Span.of(None)
    count = 72 * 365
    probabilities = (day.posterior.density * day.posterior.period)[:, ::-1][:, span.first :]
    probabilities = probabilities / probabilities.sum(axis=1, keepdims=True)
    probabilities = np.pad(probabilities, [(0, 0), (0, span.points - probabilities.shape[1])])
    levels = np.tile(levels_of(probabilities), (365, 1))
    times = 1200.0 * np.arange(count)
    year = Evidence(
        times, levels, np.ones(count, bool), np.full(count, 0.95), np.zeros(count, int), np.ones(count)
    )
    bell = np.exp(-2.0 * np.subtract.outer(*2 * [np.arange(span.points)]) ** 2)
    transition = (0.999 * bell / bell.sum(axis=0) + 0.001 / span.points).astype(np.float32)
    compare(
        lambda: Pool(span, 1200.0).whole(year),
        matrices=lambda: peers.pool_by_matrices(np.exp(levels * np.float32(0.014)), transition),
    )


def test_likelihood(compare):
    """SciPy is given the periodogram and runs the same number of fits, starting from the kernels' frequencies."""
    x = rolling(RNG, 20, sea_period=10) + 0.01 * RNG.standard_normal((20, 2400))
    f, power = signal.periodogram(x[0], window=("tukey", 0.25))
    u = np.log(f[70:438] * 13.7).reshape(-1, 2).mean(axis=1)
    power = power[70:438].reshape(-1, 2).mean(axis=1)
    basis = np.empty((whittle.TERMS, u.size))
    power = power / power.mean()
    weight = np.full(u.size, 1.75)
    whittle.fill_basis(u, basis)
    tried = np.zeros(hypotheses.MAX_HYPOTHESES, hypotheses.HYPOTHESIS)
    hypotheses.try_all(
        whittle.Points(u, power, weight, basis, 0.0),
        hypotheses.Known(-9.0, 9.0, np.nan),
        whittle.make_work(u.size),
        tried,
    )

    def by_scipy():
        prior = np.empty((2, whittle.PARAMETERS))
        for row in tried[tried["evidence"] != 0]:
            hypotheses.set_prior(row["sea"], bool(row["resonant"]), np.nan, np.log(power[:20].mean()), prior)
            start = np.where(np.isin(np.arange(whittle.PARAMETERS), [0, 2, 8]), row["theta"], prior[0])
            peers.whittle_by_minimize(start, prior, u, power, weight, basis)

    compare(
        lambda: fr.roll_frequency(x, 1.0, method="likelihood", workers=1), minimize=(by_scipy, 1 / len(x))
    )


def test_spectrum(compare):
    x = rolling(RNG, 100, 3600, 10.0)
    segments = bare_fftw(["real"], 2048, 6900)
    fine_grid = bare_fftw(["real"], 8192, 100)
    compare(
        lambda: fr.spectrum(x, 10.0, segment=102.4, df=10 / 8192, workers=1),
        {"FFTW alone": lambda: (segments(), fine_grid())},
        expert=lambda: peers.spectrum_expert(x, 10.0, 1024, 8192),
        plain=(lambda: signal.welch(x[:10], 10.0, nperseg=1024, nfft=8192), 0.1),
    )


@pytest.mark.parametrize("analysis", ["spectrum", "integration"])
def test_float32(compare, analysis):
    x = shaped_noise(lambda f: f**4 * peaked_sea(f, 10.0), (500, 8192), 5.0, RNG)
    single = x.astype(np.float32)
    run = functools.partial(fr.spectrum, segment=204.8) if analysis == "spectrum" else fr.double_integrate
    compare(lambda: run(single, 5.0, workers=1), float64=lambda: run(x, 5.0, workers=1))


@pytest.mark.parametrize("band", [{"low": 0.03}, {"low": 0.05, "high": 0.2}], ids=["highpass", "bandpass"])
def test_bandpass(compare, band):
    x = rolling(RNG, 100, 3600, 10.0)
    edges = np.squeeze(list(band.values()))
    sections = signal.butter(4, edges, "bandpass" if edges.ndim else "highpass", output="sos", fs=10.0)
    compare(
        lambda: fr.bandpass(x, 10.0, workers=1, **band), sosfiltfilt=lambda: signal.sosfiltfilt(sections, x)
    )


def test_frequency_response(compare):
    wave, motion = rolling(RNG, (2, 50), 3600, 10.0)
    compare(
        lambda: fr.frequency_response(wave, motion, 10.0, segment=102.4, workers=1).coherence,
        {"FFTW alone": bare_fftw(["real"], 1024, 6900)},
        csd_and_two_welch=lambda: peers.response_plain(wave, motion, 10.0, 1024),
    )


def test_probabilities(compare):
    densities = resonance(np.linspace(0.035, 0.125, 451), 0.0731, RNG.uniform(0.03, 0.08, (100, 1)))
    compare(
        lambda: fr.peak_probabilities(densities, 8, workers=1),
        expert=lambda: list(peers.probabilities_expert(densities, 8)),
    )


def test_study(compare):
    x = rolling(RNG, 3000)
    compare(
        lambda: fr.monte_carlo(
            fr.Ship(0.0731, 0.032), duration=2400, fs=1.0, trials=3000, seed=1, workers=1, **REID
        ),
        {"the estimator": lambda: fr.roll_frequency(x, 1.0, workers=1, **REID)},
        expert=lambda: list(peers.study_expert(3000, 2400, REID)),
    )


def test_study_in_a_sea(compare):
    ship = fr.Ship(0.0731, 0.032)
    sea = fr.seas.jonswap(3, 12)
    x = rolling(RNG, 1000, 2400, 5.0)

    def density(f):
        return ship.gain(f) ** 2 * f**4 * peaked_sea(f, 12)

    compare(
        lambda: fr.monte_carlo(ship, sea, duration=2400, fs=5.0, trials=1000, seed=1, workers=1, **REID),
        {"the estimator": lambda: fr.roll_frequency(x, 5.0, workers=1, **REID)},
        expert=lambda: list(peers.study_in_a_sea_expert(1000, 12_000, 5.0, density, REID)),
    )


def test_study_of_three_motions(compare):
    """The peer only synthesises the channels and takes their spectra."""
    ship = fr.Ship(period=14.0, damping=0.05, speed=6, heading=135, hull=fr.Hull(150, 24, 8))
    sea = fr.seas.jonswap(3, 9)
    compare(
        lambda: fr.monte_carlo(
            ship, sea, duration=1200, fs=2, trials=500, seed=1, method="posterior", workers=1
        ),
        spectra_alone=lambda: peers.coherent_spectra_expert(500, 2400, 2.0),
    )


def test_study_of_decays(compare):
    ship = fr.Ship(0.1, 0.05, b2=0.18)
    simulate = partial(fr.simulate_decay, ship, amplitude=10, duration=100, fs=10.0, noise=0.06)
    estimate = partial(fr.roll_damping, fs=10.0, workers=1)
    compare(
        lambda: fr.study.evaluate(simulate, estimate, {"b2": 0.18}, trials=1000, seed=1, workers=1),
        solve_ivp_alone=(lambda: peers.decay_by_solve_ivp(1000, 10.0), 1 / 1000),
        plain=(lambda: peers.decay_fit_plain(peers.decay_by_solve_ivp(1000, 10.0), 10.0), 1 / 1000),
    )


def test_decay_envelope(compare):
    x = free_decay() + RNG.uniform(-0.1, 0.1, (2000, 1000))
    compare(
        lambda: fr.roll_damping(x, 10.0, method="envelope", workers=1),
        {"one read": one_read(x)},
        expert=lambda: peers.envelope_expert(x, 10.0),
    )


def test_decay_fit(compare):
    x = free_decay() + RNG.uniform(-0.1, 0.1, (200, 1000))
    compare(
        lambda: fr.roll_damping(x, 10.0, workers=1),
        plain=(lambda: peers.decay_fit_plain(x[0], 10.0), 1 / 200),
    )


@pytest.mark.parametrize("samples", [8192, 8191])
def test_integration(compare, samples):
    x = shaped_noise(lambda f: f**4 * peaked_sea(f, 10.0), (500, samples), 1 / 0.15, RNG)
    compare(
        lambda: fr.double_integrate(x, 1 / 0.15, workers=1),
        {
            "FFTW's real pair": bare_fftw(["real", "inverse real"], 8192, 500),
            "its complex pair": bare_fftw(["in place"], 4096, 1000),
        },
        expert=lambda: peers.integration_expert(x, 1 / 0.15),
    )


def test_harmonics(compare):
    wave, roll = np.transpose([regular_run(RNG) for _ in range(200)], (1, 0, 2)).copy()

    def plain():
        return [peers.harmonics_plain(*run, 50.0) for run in zip(roll, wave, strict=True)]

    assert fr.harmonics(roll, 50.0, reference=wave).gain == pytest.approx(plain(), rel=2e-3)
    compare(lambda: fr.harmonics(roll, 50.0, reference=wave, workers=1), plain=plain)


def test_polar(compare):
    """Predict a month of hourly seas at six speeds and 37 headings. The peer sums over the table's coarser grid."""
    speeds = np.arange(0.0, 11, 2)
    directions = np.arange(0.0, 360, 5)
    f = np.linspace(0.03, 0.4, 150)
    gain = np.multiply.outer(
        np.outer(1 + speeds / 10, 1.2 + np.sin(np.radians(directions)) ** 2), resonance(f, 0.1, 0.2)
    )
    table = fr.seas.ResponseTable(speeds, directions, f, gain * np.exp(-((f / 0.2) ** 4)))
    hours = fr.Spectrum(f, [peaked_sea(f, period) for period in RNG.uniform(6, 14, 720)])

    def ours():
        return table.polar(hours, spreading=10, headings=directions[:37]).significant_height

    def plain():
        return [
            peers.polar_plain(sea, f, table.gain, speeds, directions, directions[:37], 10)
            for sea in hours.density
        ]

    assert ours() == pytest.approx(np.array(plain()), rel=5e-3)
    compare(ours, plain=plain)
