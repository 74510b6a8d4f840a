import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import signal

import fastroll as fr
from fastroll import Flag
from synthetic import coverage, relative_rms, rolling, rolling_test, ship_in_a_swell


def wrong_share(found, truth):
    return np.mean(found.ok & (abs(found.period / truth - 1) > 0.05))


@pytest.fixture(scope="module")
def swell():
    return ship_in_a_swell(np.random.default_rng(3), 100)


@pytest.fixture(scope="module")
def in_the_swell(swell):
    return fr.natural_period(swell[0], 1, pitch=swell[1], heave=swell[2])


def test_finds_the_ship_where_the_peak_finds_the_swell(swell, in_the_swell):
    assert np.median(fr.roll_frequency(swell[0], 1).period) == approx(8, rel=0.1)
    assert in_the_swell.ok.mean() > 0.85
    assert wrong_share(in_the_swell, 14) <= 0.01


def test_reference_channels_make_it_surer(swell, in_the_swell):
    assert fr.natural_period(swell[0], 1).probability.mean() < in_the_swell.probability.mean()


def test_the_interval_holds_the_truth_and_is_not_idly_wide(in_the_swell):
    shortest, longest = in_the_swell.period_interval()
    assert coverage((shortest, longest), 14) >= 0.9
    assert np.median(longest / shortest) < 1.2  # its lower tail allows for a tank that shifts the peak
    shortest, longest = in_the_swell.period_interval(0.8)
    assert np.median(longest / shortest) < 1.06


def test_the_posterior_is_a_density_that_holds_the_probability(in_the_swell):
    period, density = in_the_swell.posterior.period, in_the_swell.posterior.density
    assert np.trapezoid(density, period) == approx(1, abs=0.01)
    within = abs(in_the_swell.period[:, None] / period - 1) < 0.05
    assert np.trapezoid(density * within, period) == approx(in_the_swell.probability, abs=0.03)


@pytest.mark.parametrize("damping", [0.02, 0.06])
@pytest.mark.parametrize("method", ["posterior", "likelihood"])
def test_the_damping_and_its_interval(rng, damping, method):
    found = fr.roll_frequency(rolling(rng, 60, 3600, damping=damping), 1, method=method)
    low, high = found.damping_interval()
    assert np.median(found.damping) == approx(damping, rel=0.15)
    assert coverage((low, high), damping) > 0.85
    assert np.median(high / low) < 3


@pytest.mark.parametrize("damping", [0.05, 0.1])
def test_the_dampings_interval_allows_for_a_sea_that_peaks_at_resonance(damping):
    ship = fr.Ship(1 / 12, damping)
    roll = fr.simulate_roll(
        ship, fr.seas.jonswap(2, 12), duration=1200, fs=1, records=200, noise=0.02, seed=2
    )
    found = fr.natural_period(roll, 1)
    assert coverage(found.damping_interval(), damping) > 0.7


def test_a_known_damping_has_an_interval_of_no_width_and_the_peak_has_none(rng):
    roll = rolling(rng)
    assert fr.roll_frequency(roll, 1, method="posterior", damping=0.04).damping_interval() == approx(
        (0.04, 0.04)
    )
    with pytest.raises(fr.FastrollError, match="does not estimate damping"):
        fr.roll_frequency(roll, 1).damping_interval()


def test_a_fast_log_gives_the_answer_of_a_slow_one(swell):
    slow = [signal.resample(x[:20], 2400, axis=1) for x in swell]
    fast = [signal.resample(x[:20], 24_000, axis=1) for x in swell]
    wanted = fr.natural_period(slow[0], 2, pitch=slow[1], heave=slow[2])
    found = fr.natural_period(fast[0], 20, pitch=fast[1], heave=fast[2])
    assert found.period == approx(wanted.period, rel=0.01)
    assert np.median(found.damping / wanted.damping) == approx(1, abs=0.03)


def test_a_ship_and_a_model_in_one_batch_are_each_decimated_for_themselves(rng):
    batch = np.array([rolling(rng, (), 1200, 20.0, period) for period in (13.7, 0.8, 3.0, 20.0)])
    together = fr.natural_period(batch, 20).period
    assert together == approx([13.7, 0.8, 3.0, 20.0], rel=0.04)
    assert together.tolist() == [fr.natural_period(roll, 20).period for roll in batch]


@pytest.mark.parametrize(
    ("period", "fs"), [(0.6, 100), (1.5, 50), (4, 1), (4, 10), (13.7, 0.5), (13.7, 200), (40, 2)]
)
def test_needs_no_options_from_a_model_to_a_container_ship(rng, period, fs):
    found = fr.natural_period(rolling(rng, 12, 150 * period, fs, period), fs)
    assert found.ok.mean() >= 0.8
    assert relative_rms(found.period[found.ok], period) < 0.015


def test_a_rate_gyro_and_an_accelerometer_will_do(swell):
    rate, pitch, acceleration = (
        np.gradient(swell[0], axis=1),
        swell[1],
        np.gradient(np.gradient(swell[2], axis=1), axis=1),
    )
    found = fr.natural_period(rate, 1, pitch=pitch, heave=acceleration)
    assert found.ok.mean() > 0.7
    assert wrong_share(found, 14) <= 0.02


def test_a_day_long_record_is_averaged_over_frames(rng):
    found = fr.natural_period(rolling(rng, (), 86_400), 1)
    assert found.period == approx(13.7, rel=0.01)
    assert found.ok


GAPS = {
    "one long": lambda rng, n: abs(np.arange(n) - n // 2) < n // 8,
    "scattered": lambda rng, n: rng.random(n) < 0.1,
    "every minute": lambda rng, n: np.arange(n) % 600 < 8,
    "logged less often": lambda rng, n: np.arange(n) % 10 > 0,
}


@pytest.mark.parametrize("kind", GAPS)
def test_gaps_are_stepped_over(rng, kind):
    x = rolling(rng, 20, fs=10.0)
    x[:, GAPS[kind](rng, x.shape[1])] = np.nan
    found = fr.natural_period(x, 10)
    assert found.ok.mean() >= 0.85
    assert wrong_share(found, 13.7) == 0
    assert (found.flags & Flag.GAPS).all()


@pytest.mark.parametrize("kind", ["dead", "noise", "copy", "gaps"])
def test_a_useless_reference_channel_changes_nothing(rng, swell, kind):
    roll = swell[0]
    witness = {
        "dead": 0 * roll + 3,
        "noise": rng.standard_normal(roll.shape),
        "copy": -2 * roll,
        "gaps": np.nan * roll,
    }
    found = fr.natural_period(roll, 1, heave=witness[kind])
    assert found.period == approx(fr.natural_period(roll, 1).period)
    assert not found.posterior.used_heave.any()


def test_a_reference_channel_of_another_day_does_little_harm(rng):
    found = fr.natural_period(rolling(rng, 100, 1200), 1, heave=ship_in_a_swell(rng, 100, swell=12.0)[2])
    assert found.ok.mean() > 0.6
    assert wrong_share(found, 13.7) <= 0.02


def test_two_resonances_give_two_modes_and_a_range_of_periods_chooses(rng):
    x = rolling(rng, 30, 1200) + rolling(rng, 30, 1200, period=8.0)
    found = fr.natural_period(x, 1)
    shortest, longest = found.period_interval()
    assert np.mean((found.flags & Flag.RIVAL_PEAK > 0) & (shortest < 8.5) & (longest > 13)) > 0.3
    for periods, truth in [((11, 18), 13.7), ((6, 10), 8.0)]:
        chosen = fr.natural_period(x, 1, periods=periods)
        assert np.mean(abs(chosen.period / truth - 1) < 0.05) > 0.85
        assert wrong_share(chosen, truth) == 0


@pytest.mark.parametrize("periods", [(10, 11), (16, 30), (4, 9)])
def test_a_range_of_periods_that_misses_the_ship_is_not_ok(rng, periods):
    assert not fr.natural_period(rolling(rng, 40), 1, periods=periods).ok.any()


def test_a_range_of_periods_reaches_beyond_ships(rng):
    found = fr.natural_period(rolling(rng, (), 20_000, period=110.0), 1, periods=(60, 200))
    assert found.period == approx(110, rel=0.03)
    assert found.ok


def lowpassed(x):
    return signal.lfilter(*signal.butter(4, 0.2), x)


TIME = np.arange(2400.0)
NO_SHIP = {
    "noise": lambda noise: noise,
    "heel": lambda noise: signal.lfilter([1], [1, -0.98], noise),
    "drift": lambda noise: noise.cumsum(axis=1),
    "filtered noise": lowpassed,
    "a forced roll": lambda noise: np.sin(0.5 * TIME) + 0.05 * noise,
    "a square wave": lambda noise: np.sign(np.sin(0.5 * TIME)) + 0.05 * noise,
    "a sweep": lambda noise: signal.chirp(TIME, 0.07, TIME[-1], 0.09) + 0.05 * noise,
    "a ramp": lambda noise: TIME + 0 * noise,
}


@pytest.mark.parametrize("kind", NO_SHIP)
def test_what_is_no_ship_is_never_ok(rng, kind):
    assert not fr.natural_period(NO_SHIP[kind](rng.standard_normal((50, TIME.size))), 1).ok.any()


@pytest.mark.parametrize(
    ("spoil", "flag"),
    [
        (lambda x: x.clip(-2, 2), Flag.CLIPPED),
        (lambda x: np.where(abs(TIME - 900) < 100, x[800], x), Flag.STUCK),
        (lambda x: 0 * x, Flag.STUCK),
        (lambda x: np.nan * x, Flag.FEW_SEGMENTS),
        (
            lambda x: x + 1.5 * np.sin(2 * np.pi * TIME / 10.3) + 1.5 * np.sin(2 * np.pi * TIME / 19),
            Flag.POOR_FIT | Flag.UNFAMILIAR,
        ),
    ],
)
def test_a_bad_record_is_flagged_and_does_not_stop_a_batch(rng, spoil, flag):
    x = rolling(rng)
    with pytest.warns(fr.FastrollWarning, match="1 of 2"):
        found = fr.natural_period([x, spoil(x)], 1)
    assert found.flags[0] == 0
    assert found.flags[1] & flag > 0


def test_a_few_cycles_at_sea_are_not_ok(rng):
    assert not fr.natural_period(rolling(rng, 200, 140), 1).ok.any()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"roll": np.ones(20), "fs": 1}, "too short"),
        ({"roll": TIME}, "sample rate"),
        ({"roll": TIME, "fs": 0.01}, "too low"),
        ({"roll": TIME, "fs": 1, "pitch": TIME[1:]}, "equal length"),
        ({"roll": TIME, "fs": 1, "heave": "up"}, "heave must"),
        ({"roll": TIME, "fs": 1, "periods": (0.5, 9)}, "Nyquist"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(fr.FastrollError, match=cause):
        fr.natural_period(**arguments)


def test_the_other_methods_refuse_reference_channels():
    with pytest.raises(fr.FastrollError, match="method='posterior'"):
        fr.roll_frequency(TIME, 1, pitch=TIME)


def test_a_record_has_the_same_result_alone_in_a_batch_and_on_two_threads(swell, in_the_swell):
    roll, pitch, heave = swell
    assert np.array_equal(
        fr.natural_period(roll, 1, pitch=pitch, heave=heave, workers=1).period, in_the_swell.period
    )
    alone = fr.natural_period(roll[41], 1, pitch=pitch[41], heave=heave[41])
    assert alone.period == in_the_swell.period[41]
    assert alone.probability == in_the_swell.probability[41]


def test_every_entry_point_gives_the_same_answer(swell, in_the_swell):
    roll, pitch, heave = (x[:6] for x in swell)
    plan = fr.RollPlan(1200, 1, method="posterior")
    joined = {"pitch": pitch.ravel(), "heave": heave.ravel()}
    tracker = fr.RollTracker(1, step=1200, method="posterior")
    parts = zip(*(np.array_split(x.ravel(), 17) for x in (roll, pitch, heave)), strict=True)
    doors = [
        fr.roll_frequency(roll, 1, method="posterior", pitch=pitch, heave=heave).period,
        plan(roll, pitch=pitch, heave=heave, out=plan(roll[::-1])).period,
        fr.track_roll(roll.ravel(), 1, step=1200, method="posterior", **joined).estimate.period,
        np.concatenate([tracker.push(r, pitch=p, heave=h).estimate.period for r, p, h in parts]),
    ]
    assert np.array(doors) == approx(np.tile(in_the_swell.period[:6], (4, 1)))


def test_a_study_takes_the_posterior():
    study = fr.monte_carlo(fr.Ship(0.08, 0.03), duration=1800, fs=1, trials=200, seed=1, method="posterior")
    assert study.flagged < 0.1
    assert abs(study.bias) < 3e-4
    assert study.coverage > 0.92


def test_a_recording_brings_its_own_reference_channels(swell, in_the_swell, save):
    log = fr.read(
        save({"time": range(1200), "Heel": swell[0][0], "MRU_Pitch": swell[1][0], "heave [cm]": swell[2][0]})
    )
    assert fr.natural_period(log).probability == approx(in_the_swell.probability[0])
    with pytest.raises(fr.FastrollError, match="leave fs out"):
        fr.natural_period(log, 2)


def test_a_series_brings_its_rate(swell):
    series = pd.Series(swell[0][0], pd.date_range("2024-01-01", periods=1200, freq="s"))
    assert fr.natural_period(series).period == fr.natural_period(swell[0][0], 1).period


def test_a_result_pickles_and_converts(in_the_swell):
    copy = pickle.loads(pickle.dumps(in_the_swell))
    assert copy.to_frame()["probability"].tolist() == in_the_swell.probability.tolist()
    assert list(copy.posterior.to_frame()) == ["record", "period", "density"]


def test_the_fitted_spectrum_holds_the_variance(rng):
    x = rolling(rng, 2, fs=50.0)
    fitted = fr.roll_frequency(x, 50, method="posterior", keep_spectrum=True).spectrum
    assert fitted.variance == approx(x.var(axis=1), rel=0.2)


@pytest.mark.parametrize(
    ("options", "decays"),
    [
        ({}, 3),
        ({"pushes": 1, "rest": 7}, 1),
        ({"pushes": 5, "rest": 8, "fs": 2.0}, 5),
        ({"chop": 0.08}, 3),
        ({"damping": 0.015}, 3),
    ],
)
def test_a_rolling_test_is_read_by_its_decays(rng, options, decays):
    found = fr.natural_period(np.radians(rolling_test(rng, **options)), options.get("fs", 10))
    assert found.period == approx(6.5, rel=0.005)
    assert found.ok
    assert 0.5 * decays < found.posterior.decays <= decays
    assert found.damping == approx(options.get("damping", 0.04), rel=0.1)


@pytest.mark.parametrize("duration", [150, 400, 1200])
def test_wave_groups_are_not_a_rolling_test(rng, duration):
    assert not fr.natural_period(ship_in_a_swell(rng, 500, duration, 2.0)[0], 2).posterior.decays.any()


@pytest.mark.parametrize(("name", "period"), [("gunnerus-in-waves.csv", 6.1), ("kvlcc2-decay-0kn.csv", 2.55)])
def test_real_records(data, name, period):
    found = fr.natural_period(fr.read(data / name, channels="roll"))
    assert found.period == approx(period, rel=0.02)
    assert found.ok


def test_gaps_in_roll_alone_cost_no_more_than_in_all_three(rng):
    roll, pitch, heave = ship_in_a_swell(rng, 5, fs=5.0)
    gaps = np.where(np.arange(roll.shape[1]) % 500 < 25, np.nan, 0.0)
    alone = fr.natural_period(roll + gaps, 5, pitch=pitch, heave=heave)
    assert alone.probability == approx(
        fr.natural_period(roll + gaps, 5, pitch=pitch + gaps, heave=heave + gaps).probability
    )


def test_a_log_so_slow_that_it_may_be_aliased_needs_a_range(rng):
    x = rolling(rng, 10, 9600, period=12.0)
    assert not fr.natural_period(x[:, ::8], 0.125).ok.any()
    assert fr.natural_period(x[:, ::4], 0.25, periods=(9, 20)).ok.mean() > 0.5


def test_reference_channels_of_other_times_are_refused(rng):
    times = pd.date_range("2024-03-01", periods=2400, freq="s")
    roll = pd.Series(rolling(rng), times)
    with pytest.raises(fr.FastrollError, match="different times"):
        fr.natural_period(roll, pitch=roll.shift(freq="1D"))


@pytest.mark.parametrize(("channels", "threshold"), [(1, 0.93), (3, 0.91)])
def test_an_answer_is_ok_from_the_documented_probability_and_not_below_it(rng, channels, threshold):
    roll = rolling(rng, 600, duration=600, period=10.0, damping=0.06)
    references = dict(zip(("pitch", "heave"), ship_in_a_swell(rng, 600, 600)[1:channels], strict=False))
    estimate = fr.natural_period(roll, 1.0, **references)
    assert estimate.probability[estimate.ok].min() == approx(threshold + 0.005, abs=0.005)
    assert np.count_nonzero((estimate.probability > 0.7) & (estimate.probability < threshold)) > 20


def test_a_rolling_test_in_a_log_so_slow_that_it_may_be_aliased_is_not_ok():
    t = np.arange(0, 700, 1 / 0.3)
    roll = 8 * np.exp(-0.01 * np.pi / 2 * t) * np.cos(np.pi / 2 * t)  # a period of 4 s, which appears as 20 s
    assert Flag.UNFAMILIAR in fr.natural_period(roll, 0.3).flags


def test_a_quick_decay_at_the_end_of_a_fast_log_is_not_decimated_away():
    since = np.maximum(np.arange(0, 16, 0.01) - 8.2, 0)
    roll = 8 * np.exp(-0.3 * since) * np.sin(2 * np.pi * since / 0.6)
    assert fr.natural_period(roll, 100, screen=False).period == approx(0.6, rel=0.05)
