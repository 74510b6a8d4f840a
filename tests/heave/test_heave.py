import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import signal
from scipy.spatial.transform import Rotation

import fastroll as fr
from fastroll import Flag
from synthetic import peaked_sea, seaway, sinusoids

FS, N, G = 1 / 0.15, 8192, 9.80665
TIME = np.arange(N) / FS


def dalzell(x, fs, cutoff=None):
    """Integrate twice by Dalzell's procedure, one step at a time."""
    z = np.fft.rfft(signal.detrend(x) * signal.windows.tukey(x.size, 0.2))
    w, variance = 2 * np.pi * np.fft.rfftfreq(x.size, 1 / fs), np.cumsum(abs(z) ** 2)
    w0 = (
        2 * np.pi * cutoff
        if cutoff
        else 0.75 * w[np.argmax(variance >= 0.02 * variance[-1])] + 3.52 * w[-1] / x.size
    )
    return np.fft.irfft(
        z * np.select([w > w0, w > 2 * w0 / 3], [-1 / np.maximum(w, w0) ** 2, -1 / w0**2], -1.5 * w / w0**3)
    )


def error(found, truth, valid):
    return np.std((found - truth)[valid]) / np.std(truth)


def swell_and_wind_sea(f):
    return peaked_sea(f, 5.0) + 4 * np.exp(-(((f - 1 / 16) / 0.005) ** 2))


@given(st.sampled_from([16, 250, 1024, 6000]), st.none() | st.floats(0.01, 2.4), st.integers(0, 99))
def test_double_integration_equals_dalzells_procedure(n, cutoff, seed):
    x = np.random.default_rng(seed).standard_normal(n) + 0.01 * np.arange(n) - 9
    wanted = dalzell(x, 5.0, cutoff)
    assert fr.double_integrate(x, 5.0, cutoff=cutoff or "dalzell").values == approx(
        wanted, abs=1e-9 * wanted.std()
    )


@pytest.mark.parametrize("cutoff", ["dalzell", "auto"])
@pytest.mark.parametrize(("period", "limit"), [(120, 0.025), (60, 0.005), (10, 2e-4)])
def test_double_integration_reaches_dalzells_precision(rng, cutoff, period, limit):
    z, a = sinusoids(np.ones(1), [1 / period], N, FS, rng)
    found = fr.double_integrate(a, FS, cutoff=cutoff)
    assert error(found.values, z, slice(N // 8, -N // 8)) < limit
    assert found.ok
    assert found.valid.mean() == approx(0.8, abs=1e-3)


@pytest.mark.parametrize("n", [N, 8191, 10_007])
def test_auto_keeps_the_swell_that_dalzells_rule_loses(rng, n):
    z, a = seaway(swell_and_wind_sea, n, FS, rng)
    auto, his = (
        fr.double_integrate(a + rng.normal(0, 0.005, n), FS, cutoff=rule) for rule in ("auto", "dalzell")
    )
    assert error(auto.values, z, auto.valid) < 0.02 < 0.3 < error(his.values, z, his.valid)


@pytest.mark.parametrize("n", [5003, 60_000])
def test_one_integration(n):
    t = np.arange(n) / 10
    found = fr.integrate(np.cos(t) + 3, 10)
    assert found.values[found.valid] == approx(np.sin(t)[found.valid], abs=2e-3)


def test_a_record_of_days_is_continuous_and_a_gap_invalidates_only_its_margins(rng):
    z, a = sinusoids(np.array([1, 0.5, 0.3]), [0.06, 0.13, 0.31], 2 * 86400 * 2, 2.0, rng)
    a[100_000:100_050] = np.nan
    a = (a - G + 1e-7 * np.arange(a.size)).astype(np.float32)
    fr.double_integrate(a[:20_000], 2.0)
    tracemalloc.start()
    found = fr.double_integrate(a, 2.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert abs(found.values - z)[found.valid].max() < 2e-3
    assert np.sum(~found.valid) == approx(50 + 4 * 10 * 2.0 / found.cutoff, abs=5)
    assert found.flags == Flag.GAPS
    assert peak < found.values.nbytes + found.valid.nbytes + 2e6


def test_bad_records_are_flagged():
    found = fr.double_integrate([np.sin(TIME), np.sin(TIME / 60), np.full(N, G), np.full(N, np.nan)], FS)
    assert found.flags.tolist() == [0, Flag.TOO_SLOW, Flag.STUCK, Flag.GAPS | Flag.FEW_CYCLES]


@pytest.fixture
def ship(rng):
    """Return a ship's motions and its instruments' readings, computed with SciPy's rotations."""
    (wave, _), (heave, down), (roll, _), (pitch, _), (_, sway), (_, surge) = (
        seaway(lambda f, t=period: peaked_sea(f, t), N, FS, rng, (0.03, 0.3))
        for period in (10, 11, 18, 9, 12, 10)
    )
    turn = Rotation.from_euler("YX", np.column_stack([2 * pitch, 7 * roll]), degrees=True)
    offset, aim = (
        np.array([30.0, 12, -14]),
        Rotation.from_euler("ZY", [80, -70], degrees=True).apply([1, 0, 0]),
    )
    antenna = heave + turn.apply(offset)[:, 2]
    return {
        "wave": wave,
        "heave": heave,
        "antenna": antenna,
        "down": down,
        "angles": {"roll": 7 * roll, "pitch": 2 * pitch},
        "forces": [
            dict(
                zip(
                    ("ax", "ay", "az"),
                    turn.inv().apply(np.column_stack([k * surge, sway, down - G])).T,
                    strict=True,
                )
            )
            for k in (0, 1)
        ],
        "range": (10 - wave - antenna) / turn.apply(aim)[:, 2],
        "mount": fr.RadarMount((30, 12, -14), 80, 70),
    }


def test_kinematics(ship):
    no_surge, surging = ship["forces"]
    assert fr.vertical_acceleration(**surging, **ship["angles"]) == approx(ship["down"])
    assert fr.vertical_acceleration(ay=no_surge["ay"], az=no_surge["az"], **ship["angles"]) == approx(
        ship["down"]
    )
    with pytest.warns(fr.FastrollWarning, match="in g"):
        assert fr.vertical_acceleration(**{k: v / G for k, v in surging.items()}, **ship["angles"]) == approx(
            ship["down"]
        )
    phi, theta = np.radians(list(ship["angles"].values()))
    swung = {
        "roll": np.degrees(phi),
        "pitch": np.degrees(np.arctan(np.tan(theta) / np.cos(phi))),
        "pendulum": True,
    }
    assert fr.heave_at(ship["heave"], offset=(30, 12, -14), **swung) == approx(ship["antenna"] + 14)


def test_the_radar_recovers_the_sea(ship):
    given = {"mount": ship["mount"], **ship["angles"]}
    results = [
        fr.radar_waves(ship["range"], FS, **ship["forces"][1], **given),
        fr.radar_waves(ship["range"], FS, heave=ship["heave"], **given),
        fr.radar_waves(ship["range"] - ship["range"].mean(), FS, heave=ship["heave"], height=24, **given),
    ]
    for found in results:
        assert found.flags == 0
        assert error(found.elevation, ship["wave"], found.valid) < 0.02
        assert found.spectrum.density == approx(fr.spectrum(found.masked(), FS).density, abs=1e-9)


@pytest.mark.parametrize(
    ("fault", "flag"),
    [
        (lambda r: r + 6.0 * (np.arange(N) % 1500 == 700), Flag.SPIKES),
        (lambda r: r + 5.0 * (TIME > 900), Flag.JUMPS),
        (lambda r: r - 4.0 * (abs(TIME - 600) < 6), Flag.JUMPS),
        (lambda r: np.where(abs(TIME - 600) < 15, r[4000], r), Flag.STUCK),
    ],
)
def test_a_radars_faults_are_flagged_and_kept_out(ship, fault, flag):
    found = fr.radar_waves(
        [ship["range"], fault(ship["range"])], FS, heave=ship["heave"], mount=ship["mount"], **ship["angles"]
    )
    assert found.flags[0] == 0
    assert found.flags[1] & flag == flag
    assert error(found.elevation[1], ship["wave"], found.valid[1]) < 0.1
    assert found.valid[1].mean() > 0.95


def test_the_tucker_meters_own_error_is_removed(ship):
    w, head, roll = 2 * np.pi / 31, ship["wave"], np.radians(ship["angles"]["roll"])
    own_heave = signal.lsim(([1, 0, 0], [1, 1.605 * w, w * w]), ship["heave"], TIME)[1]
    reading = 1.2 * (head + ship["heave"] - 3 * roll**2 / 2 - own_heave)
    found = fr.tucker_head(reading, FS, heave=ship["heave"], roll=np.degrees(roll), depth=3)
    assert error(found.head, head, found.valid) < 0.01 < 0.3 < error(reading / 1.2, head, found.valid)
    deep = fr.tucker_head(1.2 * np.sin(0.7 * TIME), FS, heave=0.0, depth=2, attenuation=2.5)
    assert deep.head[deep.valid].std() * 2**0.5 == approx(np.exp(0.49 / G * 5), rel=0.01)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fr.double_integrate(TIME, 1.0, cutoff=0.6), "Nyquist"),
        (lambda: fr.RadarMount(depression=-5), "horizon"),
        (
            lambda: fr.radar_waves(
                TIME, 1, roll=-40, pitch=0, heave=TIME, mount=fr.RadarMount(azimuth=90, depression=20)
            ),
            "horizon",
        ),
        (lambda: fr.radar_waves(TIME, 1, roll=TIME[1:], pitch=0, heave=TIME), "equal length"),
        (lambda: fr.radar_waves(np.sin(TIME), 1, roll=0, pitch=0, heave=TIME), "height"),
        (lambda: fr.vertical_acceleration(ay=0, az=np.sin(TIME), roll=0, pitch=0), "at rest"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(fr.FastrollError, match=cause):
        call()


def test_real_recordings(data):
    ship, imu, buoy = (
        fr.read(data / name) for name in ("gunnerus-in-waves.csv", "simulated-imu.parquet", "buoy-imu.nc")
    )
    sea = fr.radar_waves(
        ship["air_gap"], ship.fs, roll=ship["roll"], pitch=ship["pitch"], heave=ship["heave"] / 100
    )
    assert sea.ok
    assert sea.significant_height == approx(0.718, rel=0.05)
    heave = fr.double_integrate(imu["Az_meas"], imu.fs)
    assert error(heave.values, imu["Z"], heave.valid) < 0.04
    assert 4 * np.nanstd(fr.double_integrate(G * buoy["acceleration_z"], buoy.fs).masked()) == approx(
        2.59, rel=0.1
    )


def test_an_unscreened_dropout_and_centimetres_are_flagged(ship):
    dropped = np.where(abs(TIME - 600) < 0.5, 0.0, ship["down"] - G)
    assert fr.double_integrate([dropped, ship["down"]], FS, screen=False).ok.tolist() == [False, True]
    assert (
        Flag.WRONG_UNIT
        in fr.radar_waves(ship["range"], FS, heave=100 * ship["heave"], **ship["angles"]).flags
    )


def test_a_coarsely_rounded_range_is_not_flagged_as_stuck(ship):
    assert fr.radar_waves(np.round(10 - 0.7 * ship["wave"], 1), FS, heave=0.0, roll=0, pitch=0).flags == 0


def accelerometer(rng, samples=N):
    """Return the vertical acceleration for a heave of 0.5 m rms, made of 200 sinusoids with random phases."""
    w, phases = rng.uniform(0.5, 0.9, (200, 1)), rng.uniform(0, 7, (200, 1))
    return -G - 0.05 * (w**2 * np.sin(w * np.arange(samples) / FS + phases)).sum(axis=0)


FAULTS = {
    Flag.CLIPPED: lambda az: az.clip(-G - 0.2, -G + 0.2),
    Flag.STUCK: lambda az: np.where(abs(np.arange(az.size) - 3000) < 500, az[2500], az),
}


@pytest.mark.parametrize("flag", FAULTS)
@pytest.mark.parametrize("samples", [N, 5 * N])
def test_a_faulty_accelerometer_is_flagged(rng, flag, samples):
    az = accelerometer(rng, samples)
    assert (fr.double_integrate([az, FAULTS[flag](az)], FS).flags & flag).tolist() == [0, flag]


@pytest.mark.parametrize("flag", FAULTS)
def test_a_correction_for_tilt_does_not_hide_a_fault(rng, cli, save, flag):
    given = {"az": FAULTS[flag](accelerometer(rng)), "ay": 0 * TIME, "roll": np.sin(TIME), "pitch": 0 * TIME}
    assert flag in fr.radar_waves(9 + np.sin(0.7 * TIME), FS, **given).flags
    with pytest.warns(fr.FastrollWarning, match=flag.name.lower()):
        fr.vertical_acceleration(**given)
    assert flag.name.lower() in cli("heave", save({"time": TIME} | given), "--ay", "ay")[1]


def test_a_given_cutoff_that_lets_in_drift_is_flagged(rng):
    az = accelerometer(rng) + 0.1 * rng.standard_normal(N)
    assert [fr.double_integrate(az, FS, cutoff=hz).flags for hz in (0.05, 0.003)] == [0, Flag.NOISY]


@pytest.mark.parametrize("samples", [N, 5 * N])
def test_a_result_can_be_integrated_into_itself(rng, samples):
    plan = fr.IntegrationPlan(samples, FS, order=1)
    out = plan(accelerometer(rng, samples))
    wanted = plan(out.values).values
    assert plan(out.values, out=out).values == approx(wanted)


@pytest.mark.parametrize(
    ("heading", "size"),
    [("az [g]", 1), ("az", 0.01), ("az", 0.3048), ("az [m/s2]", G), ("az [mg]", G / 1000)],
)
def test_gravity_shows_the_unit_whatever_the_file_says(rng, cli, save, heading, size):
    found = cli("heave", save({"time": TIME, heading: accelerometer(rng) / size}), "--json")[1]
    assert json.loads(found)["significant_height"] == approx(2, rel=0.15)


def test_a_unit_that_gravity_contradicts_is_flagged_or_refused(rng, cli, save):
    az = accelerometer(rng)
    assert not json.loads(cli("heave", save({"time": TIME, "az": az / G}), "--unit", "m/s2", "--json")[1])[
        "ok"
    ]
    assert "more than gravity" in cli("heave", save({"time": TIME, "az": 1670 * az}))[2]
    biased = save({"time": TIME, "az [cm/s2]": 100 * (az + G) + 1})
    assert json.loads(cli("heave", biased, "--json")[1])["significant_height"] == approx(2, rel=0.15)


def test_the_command_with_attitude(rng, cli, save):
    roll = np.where(abs(TIME - 600) < 5, np.nan, np.sin(TIME))
    log = save({"time": TIME, "az": accelerometer(rng), "roll": roll, "pitch": np.cos(TIME)})
    assert "--ay" in cli("heave", log, "--pendulum")[2]
    found = json.loads(cli("heave", log, "--offset", 0, 10, 0, "--json")[1])
    assert found["values"][4000] is None
    assert not found["valid"][4000]
    assert found["flags"] == Flag.GAPS
