"""Each of the posterior's kernels against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import interpolate, signal, special, stats

from fastroll._engine.records import Records
from fastroll._roll.posterior.features import FeatureMaker
from fastroll._roll.posterior.method import trained_weights, work_for
from fastroll_kernels.posterior import cells, features, inference, network
from fastroll_kernels.records.short_gaps import bridge_gaps, half_correlation_lag
from synthetic import ship_in_a_swell


def forward(weights, x):
    """The last state and the scores, in float64."""

    def convolve(rows, matrix, bias, dilation):
        padded = np.pad(rows, [(dilation, dilation), (0, 0)])
        return np.hstack([padded[tap * dilation :][: len(rows)] for tap in range(3)]) @ matrix + bias

    state = convolve(x.astype(float), weights.entry, weights.entry_bias, 1)
    for matrix, bias, dilation in zip(weights.layers, weights.layer_biases, weights.dilations, strict=True):
        state = state + convolve(state.clip(0), matrix, bias, dilation)
    return state, (state.clip(0) @ weights.exit.T + weights.exit_bias).ravel()


def describe(roll, pitch, heave, fs=1.0):
    blocks = [None if x is None else Records("x", x).block(0, 1) for x in (roll, pitch, heave)]
    return FeatureMaker(roll.size, fs)(blocks[0], blocks[1:])


def test_the_network_equals_a_plain_forward_pass(rng):
    weights = trained_weights()
    work = work_for(weights)
    for count in (60, 24):  # the shorter view must not see what the longer left in the scratch
        x, scores = rng.standard_normal((count, features.FEATURES)).astype("f4"), np.empty(3 * count)
        network.run_network(weights, x, work, scores)
        assert scores == approx(forward(weights, x)[1], rel=1e-3, abs=1e-2)


def test_the_posterior_is_the_softmax_of_the_scores(rng):
    weights, described = trained_weights(), describe(*ship_in_a_swell(rng))
    found, summary = np.empty((1, inference.POINTS), "f4"), np.empty(1, inference.SUMMARY)
    band = (0, inference.POINTS)
    inference.infer(weights, work_for(weights), described.features, described.views, band, found, summary)
    first, count = described.views["first"][0], described.views["cells"][0]
    state, scores = forward(weights, described.features[0, :count])
    *inside, nowhere = special.softmax([*scores, 0])
    assert found[0, 3 * first :][: 3 * count] == approx(np.array(inside) + nowhere / len(inside), abs=1e-4)
    whitened = weights.whitening @ (state[int(summary["place"][0]) // 3 - first] - weights.usual_state)
    assert summary["strangeness"][0] == approx(np.mean(whitened**2), rel=1e-2)


@given(st.floats(100, 600), st.floats(1, 4), st.floats(0, 0.4))
def test_the_summary_of_two_humps(place, spread, rival):
    edges, summary = np.arange(inference.POINTS + 1), np.empty(1, inference.SUMMARY)
    own, other = (np.diff(stats.norm.cdf(edges, at, spread)) for at in (place, place + 60))
    inference.summarise_posterior(
        ((1 - rival) * own + rival * other).astype("f4"), np.empty(edges.size), summary[0]
    )
    within = np.diff(stats.norm.cdf(np.log([0.95, 1.05]) / inference.POINT_WIDTH, 0, spread))[0]
    assert summary["place"][0] == approx(place, abs=0.35)
    assert summary["probability"][0] == approx((1 - rival) * within, abs=0.01)
    assert summary["rival"][0] == approx(rival, abs=0.001)


def test_cells_are_means_of_the_tapered_periodogram(rng):
    roll, pitch, heave = ship_in_a_swell(rng)
    found = describe(roll, pitch, heave).cells
    from_an_end = np.minimum(np.arange(1200), np.arange(1200)[::-1]) + 0.5
    window = np.sin(0.5 * np.pi * np.minimum(from_an_end / 50, 1)) ** 2
    x, y = (np.fft.rfft((v - v.mean()) * window) for v in (roll, heave))

    def means(by_bin, a_cell):
        edges = cells.LOWEST * 2 ** (np.arange(140 * a_cell + 1) / (24 * a_cell)) * 1200 + 0.5
        return np.diff(np.interp(edges, np.arange(602), np.append(0, np.cumsum(by_bin)))) / np.diff(edges)

    assert found.roll[0, :280] == approx(means(abs(x) ** 2, 2), rel=1e-6)
    wanted = [means(part, 1) for part in (abs(y) ** 2, (x.conj() * y).real, (x.conj() * y).imag)]
    assert found.witnesses[0, 1, :, :140] == approx(np.array(wanted), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("seconds", "fs", "ramp"), [(200, 10, 25), (1200, 1, 50), (1200, 50, 50), (3000, 2, 50)]
)
def test_the_taper_takes_an_eighth_of_a_short_record_and_little_of_a_long_one(rng, seconds, fs, ramp):
    window = signal.windows.tukey(100_000, 2 * ramp / seconds)
    worth = seconds * np.mean(window**2) ** 2 / np.mean(window**4)
    found = describe(rng.standard_normal(seconds * fs), None, None, fs)
    assert found.views["duration"][0] == approx(worth, rel=1e-3)


@given(st.lists(st.floats(-30, 30), min_size=3, max_size=3), st.floats(-9, 9))
def test_features_ignore_units_signs_and_offsets(exponents, offset):
    motions = ship_in_a_swell(np.random.default_rng(1), duration=400)
    changed = [np.copysign(10.0**e, e) * (x + offset) for x, e in zip(motions, exponents, strict=True)]
    plain, other = describe(*motions), describe(*changed)
    count = plain.views["cells"][0]
    assert other.features[0, :count] == approx(plain.features[0, :count], abs=1e-4)


@pytest.mark.parametrize(
    ("spoil", "fate"),
    [
        (lambda roll, heave, rng: heave, features.USED),
        (lambda roll, heave, rng: None, features.MISSING),
        (lambda roll, heave, rng: np.full(roll.size, 0.1), features.DEAD),
        (lambda roll, heave, rng: np.where(np.arange(roll.size) < 400, heave, np.nan), features.DEAD),
        (lambda roll, heave, rng: rng.standard_normal(roll.size), features.NOISE),
        (lambda roll, heave, rng: 5 - np.radians(np.roll(roll, 1)), features.COPY),
        # Wholly coherent with roll, as in a tank's long-crested waves, but with no resonance.
        (lambda roll, heave, rng: signal.lfilter([1, -1.77, 0.965], [1], roll), features.USED),
    ],
)
def test_what_becomes_of_a_witness(rng, spoil, fate):
    roll, _, heave = ship_in_a_swell(rng)
    assert describe(roll, None, spoil(roll, heave, rng)).views["witnesses"][0].tolist() == [
        features.MISSING,
        fate,
    ]


@given(st.integers(1, 6), st.integers(0, 99))
def test_a_short_gap_is_bridged_by_the_cubic_through_its_neighbours(width, seed):
    x = np.random.default_rng(seed).standard_normal(30)
    gap, beside = np.arange(10, 10 + width), np.array([8, 9, 10 + width, 11 + width])
    x[gap] = x[20:27] = x[0] = np.nan
    bridge_gaps(x, 6)
    assert x[gap] == approx(interpolate.barycentric_interpolate(beside, x[beside], gap))
    assert np.flatnonzero(np.isnan(x)).tolist() == [0, *range(20, 27)]


@pytest.mark.parametrize("every", [1, 7])
def test_the_half_correlation_lag_is_about_a_sixth_of_a_cycle(every):
    x = np.where(np.arange(6000) % every, np.nan, np.sin(2 * np.pi * np.arange(6000) / 120))
    assert 15 <= half_correlation_lag(x, 1000) <= 20


def test_a_large_drift_does_not_hide_the_cycle():
    t = np.arange(6000)
    assert 15 <= half_correlation_lag(np.sin(2 * np.pi * t / 120) + 7 * t / t.size, 1000) <= 25


def test_a_gap_between_lone_samples_is_bridged_by_a_line():
    x = np.array([1.0, np.nan, np.nan, 4.0])
    bridge_gaps(x, 2)
    assert x == approx([1, 2, 3, 4])
