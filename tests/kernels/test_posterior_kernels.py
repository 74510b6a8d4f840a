"""Each of the posterior's kernels against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import interpolate, signal, special, stats

import fastroll as fr
from fastroll._engine.records import Records
from fastroll._roll.posterior.features import FeatureMaker
from fastroll._roll.posterior.method import trained_weights, work_for
from fastroll_kernels.posterior import cells, features, inference, network
from fastroll_kernels.posterior.bandwidth import lost_share
from fastroll_kernels.records.decimation import decimate
from fastroll_kernels.records.short_gaps import bridge_gaps, half_correlation_lag
from synthetic import rolling, ship_in_a_swell


def forward(weights, x):
    """Return the final states and the scores, in float64."""
    numbers = iter(weights.matrices.astype(float))

    def layer(rows, outputs, dilation=0):
        if dilation:
            padded = np.pad(rows, [(dilation, dilation), (0, 0)])
            rows = np.hstack([padded[tap * dilation :][: len(rows)] for tap in range(3)])
        matrix = np.fromiter(numbers, float, (rows.shape[1] + 1) * outputs).reshape(-1, outputs)
        return rows @ matrix[:-1] + matrix[-1]

    channels = weights.channels
    states = [layer(x, channels[0], 1)]
    for source, target, dilation in weights.layers:
        if target > source:
            states.append(layer(states[source].reshape(-1, 2 * channels[source]), channels[target]))
        else:
            outputs = channels[target] * (1 + source - target)
            states[target] += layer(states[source].clip(0), outputs, dilation).reshape(states[target].shape)
    scores = layer(states[0].clip(0), 16)[:, :3].ravel()
    assert next(numbers, None) is None
    return states, scores


def describe(roll, pitch, heave, fs=1.0):
    blocks = [None if x is None else Records("x", x).block(0, 1) for x in (roll, pitch, heave)]
    return FeatureMaker(roll.size, fs)(blocks[0], blocks[1:])


def test_the_network_equals_a_plain_forward_pass(rng):
    weights = trained_weights()
    work = work_for(weights)
    for count in (240, 144, 24):  # the shorter view must not see what the longer left in the scratch
        x, scores = rng.standard_normal((count, features.FEATURES)).astype("f4"), np.empty(3 * count)
        network.run_network(weights, x, work, scores)
        assert scores == approx(forward(weights, x)[1], rel=1e-3, abs=1e-2)


def test_the_posterior_the_damping_and_the_strangeness_follow_from_the_forward_pass(rng):
    motions = ship_in_a_swell(rng)
    weights = trained_weights()
    described = describe(*motions)
    found = np.empty((1, inference.POINTS), "f4")
    summary = np.empty(1, inference.SUMMARY)
    band = (0, inference.POINTS)
    work = work_for(weights)
    inference.infer(
        weights, work, described.features, described.views, band, found, summary, np.empty((1, 3))
    )
    first, count = described.views[["first", "cells"]][0]
    states, scores = forward(weights, described.features[0, :count])
    *inside, nowhere = special.softmax([*scores, 0])
    assert found[0, 3 * first :][: 3 * count] == approx(np.array(inside) + nowhere / len(inside), abs=1e-4)

    cell = int(summary["place"][0]) // 3 - first
    local = np.concatenate([state[cell >> level] for level, state in enumerate(states)])
    whitened = weights.whitening @ (local - weights.usual_state)
    assert summary["strangeness"][0] == approx(np.mean(whitened**2), rel=1e-2)

    median, below, above = weights.damping @ np.append(local.clip(0), 1)
    wanted = 0.05 * np.exp(median + 1.96 * np.array([-np.logaddexp(0, below), 0, np.logaddexp(0, above)]))
    estimate = fr.natural_period(motions[0], 1, pitch=motions[1], heave=motions[2])
    low, high = estimate.damping_interval()
    assert [low, estimate.damping, high] == approx(wanted, rel=1e-3)


@pytest.mark.parametrize("factor", [1, 2, 3, 5, 15, 16, 50])
def test_decimation_sums_each_group(rng, factor):
    x = rng.standard_normal(23 * factor)
    x[5 * factor] = np.nan
    out = np.empty(23)
    decimate(x, factor, out)
    assert out == approx(x.reshape(23, -1).sum(axis=1), nan_ok=True)


@given(st.floats(0.15, 1.8))
def test_the_lost_share_of_a_sinusoid_is_that_of_a_moving_average(frequency):
    x = np.sin(
        2 * np.pi * frequency * np.arange(12_000) / 10 + np.random.default_rng(0).normal(0, 1e-4, 12_000)
    )
    x *= np.linspace(1, 2, x.size)
    centres = np.arange(2, x.size - 2, (x.size - 4) // 128)
    lost = (x - np.convolve(x, np.full(5, 0.2), "same"))[centres]
    lags = 10 * (np.arange(1, centres.size + 1) % 8 + 1)
    change = x[np.where(centres + lags < x.size, centres + lags, centres - lags)] - x[centres]
    assert lost_share(x, 10.0, 5) == approx(min(np.sum(lost**2) / np.sum(0.5 * change**2), 1), rel=1e-6)


@pytest.mark.parametrize(("period", "factor"), [(14, 10), (2, 4), (0.6, 1)])
def test_a_fast_log_is_decimated_only_as_far_as_its_roll_allows(period, factor):
    roll = np.sin(2 * np.pi * np.arange(24_000) / (20 * period))
    assert describe(roll, None, None, 20).factor.tolist() == [factor]


def test_vibration_or_scattered_gaps_in_a_reference_channel_prevent_decimation(rng):
    t = np.arange(24_000) / 20
    slow = np.sin(0.5 * t)
    for heave in (slow + 3 * np.sin(2 * np.pi * 6.05 * t), np.where(rng.random(t.size) < 0.1, np.nan, slow)):
        assert describe(slow, None, heave, 20).factor.tolist() == [1]


def test_steadiness_is_high_for_a_line_and_near_zero_for_a_ship(rng):
    def steadiness(roll):
        described = describe(roll, None, None)
        values = described.features[0, : described.views["cells"][0], features.STEADINESS]
        return values[abs(values).argmax()]

    assert steadiness(np.sin(0.5 * np.arange(3600))) == approx(4 * 0.52, rel=0.02)
    assert steadiness(rolling(rng, (), 36_000)) == approx(0, abs=0.2)


@given(st.floats(100, 600), st.floats(1, 4), st.floats(0, 0.4))
def test_the_summary_of_two_modes(place, spread, rival):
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
    assert found.references[0, 1, :, :140] == approx(np.array(wanted), rel=1e-5, abs=1e-6)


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
def test_the_status_of_a_reference_channel_is_recorded(rng, spoil, fate):
    roll, _, heave = ship_in_a_swell(rng)
    assert describe(roll, None, spoil(roll, heave, rng)).views["references"][0].tolist() == [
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
