"""Response tables, extremes and seasickness."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import interpolate, stats

import fastroll as fr
from fastroll import seas
from fastroll.seas._sickness import weighting

G, SEA = 9.80665, seas.jonswap(3, 9)
SPEEDS, HEADINGS, F = np.array([0.0, 4.0, 8.0]), np.arange(0.0, 181, 15), np.linspace(0.03, 0.4, 75)
MET = abs(F - 2 * np.pi * F**2 / G * np.multiply.outer(SPEEDS, np.cos(np.radians(HEADINGS)))[..., None])
GAIN = (
    fr.Ship(0.12, 0.2).gain(MET)
    * np.exp(-((F / 0.15) ** 3))
    * (1 + 0.3 * np.sin(np.radians(HEADINGS)))[:, None]
)
TABLE = seas.ResponseTable(SPEEDS, HEADINGS, F, GAIN)


def double_sum(table, sea, speed, heading, s, n):
    """Return the response's spectral moment of order `n`, in rad/s, as a direct sum over direction and frequency."""
    gain = interpolate.RegularGridInterpolator(
        (table.headings, table.f), table.gain[list(table.speeds).index(speed)]
    )
    f, offsets = (
        np.linspace(table.f[0], table.f[-1], 1500),
        np.arange(-180.0, 180.0, 2.0) if s else np.zeros(1),
    )
    shares, total = np.cos(np.radians(offsets) / 2) ** (2 * (s or 0)), 0.0
    for offset, share in zip(offsets, shares / shares.sum(), strict=True):
        angle = abs((heading + offset + 180) % 360 - 180)
        met = 2 * np.pi * seas.encounter_frequency(f, speed, angle)
        total += share * np.trapezoid(gain((angle, f)) ** 2 * sea.at(f) * met**n, f)
    return total


@pytest.mark.slow
@pytest.mark.parametrize("s", [None, 2, 25])
@pytest.mark.parametrize(("speed", "heading"), [(0, 90), (8, 0), (8, 35), (4, 180)])
def test_the_polar_is_a_direct_double_sum(s, speed, heading):
    row = TABLE.polar(SEA, spreading=s).to_frame().set_index(["speed", "heading"]).loc[speed, heading]
    m0, m2, m4, m6 = (double_sum(TABLE, SEA, speed, heading, s, n) for n in (0, 2, 4, 6))
    wilsons = m4**0.715 * (3.087 + 1.392 * np.log(np.sqrt(m6 / m4) / (2 * np.pi)) ** 2)
    assert row.tolist()[:3] == approx([4 * m0**0.5, 2 * np.pi * (m0 / m2) ** 0.5, wilsons], rel=2e-3)


@pytest.mark.parametrize("s", [None, 10])
def test_a_predicted_spectrum_agrees_with_the_polar(s):
    motion = TABLE.predict(SEA, speed=6, heading=40, spreading=s)
    polar = TABLE.polar(SEA, spreading=s, speeds=6, headings=40).to_frame().iloc[0]
    found = motion.significant_height, motion.zero_crossing_period, fr.motion_sickness(motion).incidence
    assert found == approx(
        (polar.significant_height, polar.zero_crossing_period, polar.sickness_incidence), rel=5e-3
    )


def test_on_a_published_hull_in_a_buoys_seas(data):
    hull, buoy = np.load(data / "ocean/hull-s175.npz"), np.load(data / "ocean/sea-florida.npz")
    table = seas.ResponseTable(hull["speeds"], hull["headings"], hull["f"], hull["heave"])
    hours = fr.Spectrum(buoy["f"], buoy["density"][:50].astype(float))
    found, one = table.polar(hours, spreading=10), fr.Spectrum(hours.f, hours.density[7])
    wanted = [4 * double_sum(table, one, table.speeds[-1], heading, 10, 0) ** 0.5 for heading in (0, 90, 180)]
    assert found.significant_height[7, -1, ::18] == approx(wanted, rel=3e-3)


def test_a_table_from_rows_in_any_order_and_round_the_circle():
    index = pd.MultiIndex.from_product([SPEEDS, HEADINGS, 1 / F], names=["Speed", "heading", "period"])
    rows = pd.DataFrame({"gain": 1j * GAIN.ravel()}, index).reset_index().sample(frac=1, random_state=0)
    other_side = rows[(rows.heading > 0) & (rows.heading < 180)].assign(heading=lambda rows: -rows.heading)
    half, whole = (
        seas.ResponseTable.from_frame(each).polar(SEA, spreading=5)
        for each in (rows, pd.concat([rows, other_side]))
    )
    assert half.significant_height == approx(TABLE.polar(SEA, spreading=5).significant_height)
    assert whole.significant_height[:, :37] == approx(half.significant_height)
    with pytest.raises(fr.FastrollError, match="one row for each"):
        seas.ResponseTable.from_frame(rows[1:])


@pytest.mark.parametrize("headings", [np.radians(HEADINGS), HEADINGS / 2], ids=["radians", "a quarter"])
def test_headings_that_leave_a_side_unknown_are_refused(headings):
    with pytest.raises(fr.FastrollError, match="headings must run"):
        seas.ResponseTable(SPEEDS, headings, F, GAIN)


def test_a_sea_beyond_the_table_is_flagged_only_where_the_gain_is_not_small():
    assert TABLE.polar(seas.jonswap(1, 4)).ok
    assert TABLE.polar(seas.swell(2, 33)).flags == fr.Flag.UNCOVERED


def test_extremes_and_exceedances_by_simulation():
    records = seas.wave_record(SEA, duration=3600, fs=4, records=400, seed=1)
    assert np.mean(records.max(axis=1) > SEA.extreme(3600, risk=0.2)) == approx(0.2, abs=0.05)
    assert np.mean(records.max(axis=1) > SEA.extreme(3600)) == approx(0.63, abs=0.08)
    crossings = np.mean((records[:, :-1] < 1.5) & (records[:, 1:] >= 1.5)) * 4
    assert crossings == approx(SEA.exceedance_rate(1.5), rel=0.03)


def test_an_extreme_of_less_than_one_wave_is_nan_and_of_no_motion_zero():
    np.testing.assert_equal(fr.Spectrum(F, [SEA.at(F), 0 * F]).extreme(1.0), [np.nan, 0.0])


@pytest.mark.parametrize("make", [seas.jonswap, seas.issc, seas.swell])
@pytest.mark.parametrize(("name", "meaning"), [("tp", "peak"), ("tz", "zero_crossing"), ("t1", "mean")])
def test_a_sea_by_any_of_its_periods(make, name, meaning):
    sea = make(3, 8, period_is=name)
    assert getattr(sea, f"{meaning}_period") == approx(8, rel=1e-3)
    assert sea.significant_height == approx(3, rel=1e-3)
    with pytest.raises(fr.FastrollError, match="one of"):
        make(3, 8, period_is=meaning)


def test_the_command_takes_a_named_period(cli):
    status, out, _ = cli("study", "--sea", "jonswap:3,tz=7", "--trials", 20)
    assert status == 0
    assert f"in {seas.jonswap(3.0, 7, period_is='tz')}" in out


def test_wf_has_the_standards_third_octave_values():
    table = [0.695, 0.895, 1.006, 0.992, 0.854, 0.619, 0.384, 0.224, 0.116, 0.053, 0.0235]
    assert weighting(np.array([0.1, 0.125, 0.16, 0.2, 0.25, 0.315, 0.4, 0.5, 0.63, 0.8, 1])) == approx(
        table, rel=3e-3
    )


@pytest.mark.parametrize(("omega", "mean_size"), [(1.0, 10**-0.819), (1.0, 0.03), (2.0, 0.1), (0.6, 0.2)])
def test_the_incidence_is_ohanlon_and_mccauleys(omega, mean_size):
    rms, f = mean_size * G / 0.798, omega / (2 * np.pi) * np.array([0.99, 1, 1.01])
    line = fr.Spectrum(f, [0, rms**2 / (f[1] - f[0]), 0])
    wanted = 100 * stats.norm.cdf((np.log10(mean_size) + 0.819 - 2.32 * np.log10(omega) ** 2) / 0.4)
    assert fr.motion_sickness(line, acceleration=True).incidence == approx(wanted, rel=1e-3)


def test_the_dose_of_a_record_ignores_gravity_its_unit_and_the_engine():
    t = np.arange(36_000) / 20
    az = 0.5 * np.sin(2 * np.pi * 0.25 * t) + 0.3 * np.sin(2 * np.pi * 7 * t) - G
    found = fr.motion_sickness([az, az / G], 20, duration=3600)
    assert found.dose == approx([0.854 * 0.5 / 2**0.5 * 60] * 2, rel=0.01)
    assert found.incidence == approx(
        fr.motion_sickness(0.5 * np.sin(2 * np.pi * 0.25 * t), 20).incidence, rel=0.01
    )


def test_a_sensors_noise_does_not_count_as_crossings(rng):
    roll = fr.simulate_roll(fr.Ship(0.08, 0.05), SEA, duration=1800, fs=50, rms=3, seed=1)
    noisy = roll + np.multiply.outer([0, 0.03, 0.3], rng.standard_normal(roll.size))
    found = fr.spectrum(noisy, 50)
    assert found.exceedance_rate(6) == approx(found.exceedance_rate(6)[0], rel=0.04)
    assert found.extreme(10_800) == approx(found.extreme(10_800)[0], rel=0.01)
    with pytest.raises(fr.FastrollError, match="one per record"):
        found.exceedance_rate([1, 2])
