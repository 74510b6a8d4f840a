import numpy as np
import pytest
from pytest import approx
from scipy import optimize, signal

import fastroll as fr
from fastroll_kernels.roll import hypotheses, whittle
from synthetic import coverage, relative_rms, rolling


def likelihood(x, fs=1.0, **options):
    return fr.roll_frequency(x, fs, method="likelihood", **options)


def plain_spectrum(theta, u, blur):
    frequency, damping, place, height, width, cliff, noise, heel, swell_place, swell, swell_width = theta[:11]
    r = np.exp(2 * (u - frequency))
    gain = 1 / ((1 - r) ** 2 + 4 * (np.exp(2 * damping) + (blur / np.exp(frequency)) ** 2) * r)
    sea = np.polynomial.legendre.legval(u / whittle.REACH, theta[11:]) - np.exp(cliff - 4 * u)
    sea = np.exp(sea + height * np.exp(-0.5 * ((u - place) / np.exp(width)) ** 2))
    return (
        gain * (sea + np.exp(swell - 0.5 * ((u - swell_place) / np.exp(swell_width)) ** 2))
        + np.exp(noise)
        + np.exp(heel - 2 * u)
    )


@pytest.fixture
def model(rng):
    u, prior = np.linspace(-0.9, 0.9, 150), np.empty((2, whittle.PARAMETERS))
    basis = np.empty((whittle.TERMS, u.size))
    whittle.fill_basis(u, basis)
    hypotheses.set_prior(hypotheses.ROUGH | hypotheses.PEAKED | hypotheses.SWELL, True, np.nan, -4.0, prior)
    theta = prior[0] + 0.2 * rng.standard_normal(whittle.PARAMETERS)
    theta[[whittle.BUMP_PLACE, whittle.SWELL_PLACE]] = 0.4, -0.4
    power = plain_spectrum(theta, u, 0.01) * rng.gamma(30, 1 / 30, u.size)
    return (
        theta,
        prior,
        whittle.Points(u, power, np.full(u.size, 30.0), basis, 0.01),
        whittle.make_work(u.size),
    )


def test_the_model_and_its_derivatives(model):
    theta, _, points, work = model
    whittle.evaluate(theta, points, work)
    assert work.spectrum == approx(plain_spectrum(theta, points.u, 0.01))
    assert (
        approx(optimize.approx_fprime(theta, lambda p: np.log(plain_spectrum(p, points.u, 0.01))), abs=1e-4)
        == work.slopes.T
    )


@pytest.mark.slow
def test_the_fit_reaches_scipys_optimum(model):
    theta, prior, points, work = model

    def loss(p):
        s = plain_spectrum(p, points.u, 0.01)
        return points.weight @ (np.log(s) + points.power / s) + 0.5 * np.sum(((p - prior[0]) / prior[1]) ** 2)

    wanted = optimize.minimize(loss, theta)
    assert whittle.fit(theta, prior, points, False, work)[3]
    assert loss(theta) == approx(wanted.fun, abs=0.05)
    assert theta[0] == approx(wanted.x[0], abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("sea_period", "limit"), [(None, 0.009), (14, 0.013), (11, 0.014), (9, 0.015)])
def test_finds_the_ship_and_not_the_sea(rng, sea_period, limit):
    found = likelihood(rolling(rng, 100, sea_period=sea_period) + 0.01 * rng.standard_normal((100, 2400)))
    assert found.ok.mean() > 0.85
    assert relative_rms(found.period[found.ok], 13.7) < limit
    assert coverage(found.interval(), 1 / 13.7) >= 0.92
    assert (
        coverage((found.damping - 2 * found.damping_std, found.damping + 2 * found.damping_std), 0.035) > 0.8
    )


@pytest.mark.parametrize(("period", "fs"), [(1.5, 50.0), (5.0, 1.0), (30.0, 10.0)])
def test_needs_no_options_despite_heel_and_gaps(rng, period, fs):
    x = rolling(rng, 20, 200 * period, fs, period)
    heel = signal.lfilter([1], [1, -np.exp(-0.1 / (period * fs))], rng.standard_normal(x.shape))
    x += 2 * heel / heel.std()
    x[:, x.shape[1] // 3 : x.shape[1] * 2 // 5] = np.nan
    found = likelihood(x, fs)
    assert found.ok.mean() >= 0.85
    assert relative_rms(found.period[found.ok], period) < 0.015
    assert np.all(found.segments == 2)


def test_what_is_known_is_used(rng):
    x = rolling(rng) + rolling(rng, period=8.0)
    assert likelihood(x, periods=(11, 18)).period == approx(13.7, rel=0.04)
    assert likelihood(x, periods=(6, 10)).period == approx(8.0, rel=0.04)
    assert likelihood(rolling(rng, 2), damping=[0.03, 0.05]).damping == approx([0.03, 0.05])


def test_the_fitted_spectrum_holds_the_variance(rng):
    x = rolling(rng, 2, fs=5.0)
    assert likelihood(x, 5.0, keep_spectrum=True).spectrum.variance == approx(x.var(axis=1), rel=0.2)


def test_it_knows_when_it_does_not_know(rng):
    hidden = fr.simulate_roll(
        fr.Ship(1 / 20, 0.05),
        fr.seas.jonswap(2, 7),
        duration=2400,
        fs=1,
        records=40,
        seed=1,
        rms=1,
        noise=0.02,
    )
    for x in (
        hidden,
        rng.standard_normal((40, 2400)),
        rng.standard_normal((40, 2400)).cumsum(axis=1),
        rolling(rng, 40, 200),
    ):
        assert likelihood(x).ok.mean() <= 0.1
    assert not likelihood([np.ones(2400), np.full(2400, np.nan)]).ok.any()


def test_steady_on_a_real_ship(data):
    roll = fr.read(data / "gunnerus-in-waves.csv", channels="roll")["roll"]
    assert likelihood(roll[:7200].reshape(8, 900)).period.std() < 0.08
    assert [likelihood(roll, periods=p).period for p in [(4, 10), (3, 12), (5, 7)]] == approx(
        [6.1] * 3, abs=0.1
    )
    assert likelihood(roll).ok
    assert likelihood(roll).period == approx(6.1, abs=0.1)
