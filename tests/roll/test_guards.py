"""A period or a GM is ok only where the record supports it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import signal

import fastroll as fr
from fastroll import Flag
from fastroll_kernels.roll import guards
from synthetic import rolling

pytestmark = pytest.mark.filterwarnings("ignore::fastroll.FastrollWarning")
METHODS = ["posterior", "likelihood"]
SECONDS = np.arange(1200.0)


def ship(rng, records=20, rms=2.0, samples=1200, **options):
    roll = rolling(rng, records, samples, **{"period": 10.0} | options)
    return rms * (roll - roll.mean(axis=-1, keepdims=True)) / roll.std(axis=-1, keepdims=True)


def share(estimate, flag):
    return np.mean(estimate.flags & int(flag) != 0)


def wrong(estimate, period=10.0):
    return estimate.ok & (abs(estimate.period / period - 1) > 0.05)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fs", [1, 10])
@pytest.mark.parametrize("digits", [1, 2, 9])
def test_a_plain_ship_trips_no_guard(rng, method, fs, digits):
    roll = signal.resample_poly(ship(rng), fs, 1, axis=1).round(digits)
    found = fr.roll_frequency(roll + rng.uniform(-9, 9, (20, 1)).round(), fs, method=method, unit="deg")
    assert share(found, Flag.FORCED | Flag.UNSIGNED | Flag.CALM | Flag.UNDERSAMPLED | Flag.STUCK) <= 0.05


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("levels", [[1], [0.1, 1, 1, 0.05, 0.4, 0.4]])
def test_a_regular_wave_is_no_resonance(rng, method, levels):
    amplitude = np.repeat(levels, 1200 // len(levels))
    roll = 3 * amplitude * np.sin(2 * np.pi * SECONDS / 7) + 0.03 * rng.standard_normal((10, 1200))
    found = fr.roll_frequency(roll, 1, method=method)
    assert share(found, Flag.FORCED) > 0.8
    assert not found.ok.any()


@pytest.mark.parametrize("has_gap", [False, True])
def test_the_ship_is_found_behind_a_limit_cycle(rng, has_gap):
    wander = 0.06 * rng.standard_normal((40, 1200)).cumsum(axis=1)
    roll = ship(rng, 40, rms=0.5) + 4 * np.sin(2 * np.pi * SECONDS / 30 + wander)
    roll[:, 500:540] *= np.nan if has_gap else 1
    found = fr.natural_period(roll, 1)
    assert not wrong(found).any()
    assert np.mean(found.ok & (found.flags & int(Flag.MENDED) != 0)) > 0.4
    assert np.mean(found.flags[~found.ok] & int(Flag.FORCED) != 0) > 0.9
    assert found.roll_rms == approx(np.nanstd(roll, axis=1), rel=0.02)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("fs", "seconds"), [(1, 5), (2, 3.5), (10, 6)])
@pytest.mark.parametrize("is_held", [True, False])
def test_a_sensor_that_updates_slowly(rng, method, fs, seconds, is_held):
    roll = signal.resample_poly(ship(rng, 10, period=7.3), fs, 1, axis=1)
    places, interval = np.arange(roll.shape[1]), round(fs * seconds)
    updates = places[::interval]
    logged = [
        row[updates][places // interval] if is_held else np.interp(places, updates, row[updates])
        for row in roll
    ]
    assert share(fr.roll_frequency(logged, fs, method=method), Flag.UNDERSAMPLED) == 1


def test_a_held_sensor_that_is_fast_enough_is_ok(rng):
    found = fr.natural_period(np.repeat(ship(rng), 10, axis=1), 10)
    assert share(found, Flag.UNDERSAMPLED) == 0
    assert found.ok.mean() > 0.7


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("sign", "heel"), [(1, 0), (-1, 0), (1, 1.5)])
def test_a_heel_with_no_sign(rng, method, sign, heel):
    assert share(fr.roll_frequency(sign * abs(ship(rng) + heel), 1, method=method), Flag.UNSIGNED) == 1


def test_a_list_that_just_keeps_one_sign_is_not_unsigned(rng):
    roll = ship(rng)
    assert share(fr.natural_period(roll - roll.min(axis=1, keepdims=True), 1), Flag.UNSIGNED) <= 0.1


def test_hardly_any_roll_is_flagged_where_the_unit_is_known(rng):
    calm = ship(rng, (), rms=0.02)
    for roll, unit in [(calm, "deg"), (np.radians(calm), "rad"), (pd.Series(calm, name="roll_deg"), None)]:
        assert Flag.CALM in fr.natural_period(roll, 1, unit=unit).flags
        assert share(fr.track_roll(roll, 1, pool=True, unit=unit).estimate, Flag.CALM) == 1
    for roll, unit in [(calm, None), (calm, "rad"), (calm, "deg/s"), (2 * calm, "deg"), (calm, "none")]:
        assert Flag.CALM not in fr.natural_period(roll, 1, unit=unit).flags
    assert Flag.CALM in fr.RollPlan(1200, 1, method="likelihood", unit="deg")(calm).flags


@pytest.mark.parametrize("unit", ["furlong", 3])
def test_a_unit_that_is_not_known(rng, unit):
    with pytest.raises(fr.FastrollError, match="unit"):
        fr.natural_period(ship(rng, ()), 1, unit=unit)


@pytest.mark.parametrize("method", [*METHODS, "peak"])
@pytest.mark.parametrize("rms", [0.005, 0.01, 0.02])
def test_a_healthy_sensor_that_rounds_in_calm_water_is_not_stuck(rng, method, rms):
    roll = signal.resample_poly(ship(rng, rms=rms), 5, 1, axis=1).round(2)
    assert share(fr.roll_frequency(roll, 5, method=method), Flag.STUCK) == 0


@pytest.mark.parametrize("rms", [0.02, 2.0])
def test_a_sensor_that_dies_is_still_stuck(rng, rms):
    roll = ship(rng, rms=rms).round(2)
    roll[:, 400:] = roll[:, 400, None]
    assert share(fr.natural_period(roll, 1, screen=False), Flag.STUCK) == 1


@given(st.integers(0, 99), st.floats(2.5, 23.9), st.floats(-50, 50))
def test_the_sizes_equal_those_of_a_plain_sum(seed, cycle, offset):
    record = np.random.default_rng(seed).standard_normal((1, 600)) + offset
    record[0, seed] = np.nan
    record.flags.writeable = False
    sizes = np.empty(1, guards.SIZE)
    guards.guard_estimates(record, np.array([cycle]), np.inf, sizes, np.empty(1, np.int64))

    size = round(4 * cycle)
    frames = np.lib.stride_tricks.sliding_window_view(record[0], size)[:: size // 2]
    amplitudes = 4 / size * abs(np.fft.fft(frames * signal.get_window("hann", size))[:, 4])
    expected = np.nanmean(record), np.nanstd(record), np.sqrt(np.nanmean(amplitudes**2) / 2)
    assert sizes[0].item() == approx(expected, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(
    ("particulars", "shortest"),
    [
        ({"beam": 25, "draught": 9, "length": 150}, 5.5),
        ({"beam": 9, "rolling_coefficient": 0.8}, 3.3),
        ({"gyradius": 9.5}, 5.5),
        ({"reference": (15, 1.614)}, 5.5),
        ({"reference": (4.2, 20.6)}, 3.0),  # a catamaran's own reference is not refused
    ],
)
def test_the_particulars_limit_the_period(particulars, shortest):
    with pytest.warns(fr.FastrollWarning, match="IMPLAUSIBLE"):
        found = fr.metacentric_height([0.98 * shortest, 1.02 * shortest], **particulars)
    assert found.flags.tolist() == [Flag.IMPLAUSIBLE, 0]


def test_periods_override_that_limit(rng):
    roll = ship(rng, (), period=4.0)
    assert fr.metacentric_height(fr.natural_period(roll, 1), gyradius=10).flags == Flag.IMPLAUSIBLE
    assert fr.metacentric_height(fr.natural_period(roll, 1, periods=(2.5, 8)), gyradius=10).ok


@pytest.mark.parametrize(
    ("particulars", "radius"), [({"gyradius": 4}, 2.8), ({"beam": 9, "draught": 3, "length": 40}, 2.25)]
)
@pytest.mark.parametrize(
    ("heel", "rms", "is_ok"), [(0, 2, True), (10, 2, False), (-10, 2, False), (0, 9, False)]
)
def test_gm_allows_for_the_curve_of_gz(rng, particulars, radius, heel, rms, is_ok):
    roll = np.radians(ship(rng, (), rms, samples=3600) + heel)
    found = fr.metacentric_height(fr.natural_period(roll, 1, unit="rad"), **particulars)
    upright = fr.metacentric_height(fr.natural_period(roll, 1, unit="none"), **particulars)
    assert found.gm == upright.gm
    assert found.high == upright.high
    assert upright.low - found.low == approx(1.5 * radius * np.mean(roll**2), rel=0.01)
    assert found.ok == is_ok
    assert (Flag.LARGE_ANGLE in found.flags) == (not is_ok)


def test_a_sensor_that_is_askew_or_in_counts_costs_no_gm(rng):
    roll = ship(rng, (), samples=3600)
    assert fr.metacentric_height(fr.natural_period(roll + 12, 1), gyradius=4, sensor_heel=12).ok
    assert fr.metacentric_height(fr.natural_period(100 * roll + 2048, 1), gyradius=4).ok
