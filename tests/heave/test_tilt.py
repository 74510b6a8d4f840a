"""Low-frequency contamination, and channels that are mistaken for another quantity."""

import json
import math

import numpy as np
import pytest
from pytest import approx

import fastroll as fr
from synthetic import peaked_sea, seaway

FS, N, G = 5.0, 9000, 9.80665
TIME = np.arange(N) / FS


def ship(rng, height, roll_rms, scale=1.0):
    """Return heave, roll in degrees, and the reading of a ship-fixed accelerometer. `scale` shortens the periods."""
    z, a = seaway(lambda f: peaked_sea(f / scale, 9), N, FS, rng, (0.05 * scale, 0.25 * scale))
    roll = (
        roll_rms
        * seaway(
            lambda f: np.exp(-0.5 * ((12 * f / scale - 1) / 0.06) ** 2),
            N,
            FS,
            rng,
            (0.06 * scale, 0.11 * scale),
        )[0]
    )
    size = 0.25 * height / scale**2
    return size * z, roll, (size * a - G) * np.cos(np.radians(roll))


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1.0, 3.0], ids=["ship", "model"])
def test_tilt_is_cut_off_and_the_heave_is_right(rng, scale):
    z, _, az = zip(*(ship(rng, 2.0, 5, scale) for _ in range(12)), strict=True)
    found = fr.double_integrate(az, FS)
    assert found.ok.mean() > 0.8
    assert np.nanstd(found.masked(), axis=1)[found.ok] == approx(
        np.nanstd(np.where(found.valid, z, np.nan), axis=1)[found.ok], rel=0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize("cutoff", ["auto", "dalzell"])
def test_tilt_that_outweighs_the_heave_is_flagged(rng, cutoff):
    assert not fr.double_integrate([ship(rng, 0.2, 8)[2] for _ in range(12)], FS, cutoff=cutoff).ok.any()


def test_motion_slower_than_any_wave_is_not_taken_for_swell(rng):
    z, _, az = ship(rng, 2.0, 0)
    found = fr.double_integrate(az + 0.02 * np.sin(2 * np.pi * TIME / 80), FS)
    assert found.flags & fr.Flag.TOO_SLOW == fr.Flag.TOO_SLOW
    assert np.nanstd(found.masked()) == approx(z.std(), rel=0.1)


@pytest.mark.parametrize("is_fixed", [True, False], ids=["fixed in the ship", "levelled by itself"])
def test_the_command_and_the_archive_use_roll_where_it_helps(rng, cli, save, tmp_path, is_fixed):
    z, roll, az = ship(rng, 0.3, 8)
    log = save(
        {"time": 1.7e9 + 1000 + TIME, "az": az if is_fixed else az / np.cos(np.radians(roll)), "roll": roll},
        "logs/a.csv",
    )
    _, out, err = cli("heave", log, "--json")
    found, wanted = json.loads(out), approx(4 * z[900:-900].std(), rel=0.03)
    assert found["ok"]
    assert found["significant_height"] == wanted
    assert ("levelled" in err) == is_fixed
    row = fr.reprocess(log.parent, tmp_path / "out", analyses=["heave"], window=1800).to_frame().iloc[0]
    assert row.ok
    assert row.heave_significant == wanted


@pytest.mark.parametrize(
    "columns", [["heave"], ["heave", "roll"], ["Displacement"], ["z [m]"], ["heave_velocity"]]
)
def test_a_channel_that_is_not_an_acceleration_is_not_integrated(rng, cli, save, columns):
    status, _, err = cli("heave", save({"time": TIME} | dict.fromkeys(columns, ship(rng, 2, 0)[0])))
    assert status == 1
    assert "acceleration" in err


def test_centimetres_of_heave_with_no_name_are_not_ok(rng, cli, save):
    assert not json.loads(cli("heave", save({"time": TIME, "ch3": 100 * ship(rng, 2, 0)[0]}), "--json")[1])[
        "ok"
    ]


def test_tucker_attenuation_marks_both_ends_and_both_sides_of_a_gap(rng):
    wave = seaway(lambda f: peaked_sea(f, 10), N, FS, rng, (0.05, 0.16))[0]
    omega = 2 * np.pi * np.fft.rfftfreq(N, 1 / FS)
    head = np.fft.irfft(np.fft.rfft(wave) * np.exp(-(omega**2) / G * 2.5 * 4))[1000:-1000]
    head[3000:3200] = np.nan
    found = fr.tucker_head(1.2 * head, FS, heave=0.0, depth=4, attenuation=2.5)
    assert abs(found.head - wave[1000:-1000])[found.valid].max() < 0.05
    assert found.valid.mean() > 0.85


@pytest.mark.parametrize(("roll_rms", "is_noisy"), [(0, False), (8, True)])
def test_the_archive_flags_a_subjective_motion_that_is_mostly_tilt(rng, save, tmp_path, roll_rms, is_noisy):
    log = save({"time": 1.7e9 + 1000 + TIME, "az": ship(rng, 0.2, roll_rms)[2]}, "logs/a.csv")
    rows = fr.reprocess(log.parent, tmp_path / "out", analyses=["subjective_motion"], window=1800).to_frame()
    assert bool(rows["flags"][0] & fr.Flag.NOISY) == is_noisy


@pytest.mark.parametrize(("second", "is_named"), [(1.0, True), (0.4, False)])
def test_a_second_swell_of_the_same_height_is_named(cli, save, second, is_named):
    swells = [(1.0, math.tau / 16), (second, math.tau / 8)]
    az = sum(height * omega**2 * np.sin(omega * TIME) for height, omega in swells) - G
    assert ("second peak" in cli("heave", save({"time": TIME, "az": az}))[1]) == is_named
