"""The commands on logs from phones and small IMUs, at any mounting."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation
from test_layouts import zipped

import fastroll as fr
from synthetic import peaked_sea, rolling, shaped_noise

FS, PERIOD, G = 5.0, 6.0, 9.80665
TIME = np.arange(6000) / FS
RNG = np.random.default_rng(3)
ROLL = 2 * rolling(RNG, (), 1200, FS, PERIOD, 0.04)
PITCH, HEAVE = (
    shaped_noise(lambda f, n=n: f**n * peaked_sea(f, 5) / (1 + (f / 0.4) ** 12), TIME.shape, FS, RNG)
    for n in (2, 0)
)
PITCH, HEAVE = 1.2 * PITCH / PITCH.std(), 0.25 * HEAVE / HEAVE.std()
BOAT = Rotation.from_euler("ZYX", np.column_stack([40 + TIME / 10, PITCH, ROLL]), degrees=True)  # with z up
MOUNTINGS = {
    "flat": (0, 0, 0),
    "athwartships": (90, 0, 0),
    "upright": (0, 0, 90),
    "on end": (0, 90, 0),
    "face down": (0, 0, 180),
    "leaning": (0, 0, 20),
    "askew": (50, 30, 110),
}


def twice_differentiated(x):
    return np.gradient(np.gradient(x, TIME), TIME)


def sensed(mounting):
    """Return the readings of a sensor 1 m above the roll axis. Each reading has one row per axis."""
    sensor = BOAT * Rotation.from_euler("ZYX", MOUNTINGS[mounting], degrees=True)
    motion = (
        twice_differentiated(HEAVE)[:, None] * [0, 0, 1]
        + np.array([twice_differentiated(x) for x in BOAT.apply([0, 0, 1]).T]).T
    )
    rates = (sensor[:-1].inv() * sensor[1:]).as_rotvec() * FS
    noise = 0.003 * np.random.default_rng(0).standard_normal((3, TIME.size))
    return {
        "total": sensor.inv().apply(motion + np.array([0, 0, G])).T + noise,
        "linear": sensor.inv().apply(motion).T + noise,
        "gravity": sensor.inv().apply([0, 0, G]).T,
        "gyro": np.vstack([rates, rates[-1]]).T + noise / 10 + 0.01,
        "quaternion": sensor.as_quat(canonical=True).T[[3, 0, 1, 2]],
        "euler": sensor.as_euler("ZYX", degrees=True).T[::-1],
    }


def headed(form, axes, values):
    return {form.format(axis): row.round(6) for axis, row in zip(axes, values, strict=True)}


MICROS = (10**8 + 200_000 * np.arange(TIME.size)).astype(int)
NANOS = {"time": 1715938200 * 10**9 + 1000 * (MICROS - MICROS[0]), "seconds_elapsed": TIME}
ACCELEROMETERS = {
    "plain": lambda s: {"time": TIME} | headed("a{}", "xyz", s["total"]),
    "plain, in g": lambda s: {"time": TIME} | headed("acc_{}", "xyz", s["total"] / G),
    "phyphox": lambda s: {"Time (s)": TIME} | headed("Acceleration {} (m/s^2)", "xyz", s["total"]),
    "phyphox on iOS": lambda s: {"Time (s)": TIME} | headed("{} (m/s^2)", "XYZ", s["total"]),
    "Sensor Logger": lambda s: NANOS | headed("{}", "zyx", s["total"][::-1]),
    "x-io": lambda s: {"Timestamp (us)": MICROS} | headed("Accelerometer {} (g)", "XYZ", s["total"] / G),
    "PX4": lambda s: {"timestamp": MICROS} | headed("accelerometer_m_s2[{}]", "012", s["total"]),
    "WitMotion": lambda s: (
        {"time": TIME} | headed("Acc{}(g)", "XYZ", s["total"] / G) | headed("Angle{}(°)", "XYZ", s["euler"])
    ),
    "Xsens": lambda s: {"SampleTimeFine": MICROS // 100} | headed("Acc_{}", "XYZ", s["total"]),
    "with a quaternion": lambda s: (
        {"time": TIME} | headed("lin_acc_{}", "xyz", s["linear"]) | headed("q{}", "wxyz", s["quaternion"])
    ),
    "with angles": lambda s: (
        {"time": TIME}
        | headed("lin_acc_{}", "xyz", s["linear"])
        | headed("{}", ["roll", "pitch"], s["euler"][:2])
    ),
    "with gravity apart": lambda s: (
        {"time": TIME} | headed("lin_acc_{}", "xyz", s["linear"]) | headed("gravity_{}", "xyz", s["gravity"])
    ),
}
ATTITUDES = {
    "x-io": lambda s: {"Timestamp (us)": MICROS} | headed("{} Element", "WXYZ", s["quaternion"]),
    "Xsens": lambda s: {"SampleTimeFine": MICROS // 100} | headed("Quat_q{}", "0123", s["quaternion"]),
    "scalar last": lambda s: {"time": TIME} | headed("q{}", "xyzw", s["quaternion"][[1, 2, 3, 0]]),
    "Sensor Logger": lambda s: (
        NANOS
        | headed("q{}", "wxyz", s["quaternion"])
        | headed("{}", ["pitch", "roll"], np.radians(s["euler"][:2]))
    ),
    "phyphox's gyro": lambda s: {"Time (s)": TIME} | headed("Gyroscope {} (rad/s)", "xyz", s["gyro"]),
    "a gyro and an accelerometer": lambda s: ACCELEROMETERS["plain"](s) | headed("g{}", "xyz", s["gyro"]),
    "an accelerometer": ACCELEROMETERS["phyphox"],
}


def result(cli, *arguments):
    status, printed, notes = cli(*arguments, "--json")
    assert status == 0, notes
    return json.loads(printed), notes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "mounting"), [*((f, "askew") for f in ACCELEROMETERS), *(("plain", m) for m in MOUNTINGS)]
)
def test_heave_at_any_mounting(save, cli, form, mounting):
    found, _ = result(cli, "heave", save(ACCELEROMETERS[form](sensed(mounting))))
    assert found["significant_height"] == approx(1.0, rel=0.07)
    assert found["ok"]


def test_the_heave_is_positive_down(save):
    vertical = fr.read(save(ACCELEROMETERS["plain"](sensed("upright"))), channels="vertical acceleration")[
        "az"
    ]
    assert np.corrcoef(vertical, twice_differentiated(HEAVE))[0, 1] < -0.95


def test_acceleration_without_gravity(save, cli):
    def log(mounting):
        return save(
            {"Time (s)": TIME} | headed("Linear Acceleration {} (m/s^2)", "xyz", sensed(mounting)["linear"])
        )

    assert result(cli, "heave", log("flat"))[0]["significant_height"] == approx(1.0, rel=0.07)
    assert "name the vertical axis" in cli("heave", log("upright"))[2]
    found, _ = result(cli, "heave", log("upright"), "--channel", "Linear Acceleration y")
    assert found["significant_height"] == approx(1.0, rel=0.07)


@pytest.mark.slow
@pytest.mark.parametrize("form", ATTITUDES)
@pytest.mark.parametrize("mounting", ["flat", "athwartships", "on end", "askew"])
def test_roll_at_any_mounting(save, cli, form, mounting):
    path = save(ATTITUDES[form](sensed(mounting)))
    found, notes = result(cli, "roll", path)
    assert found["period"] == approx(PERIOD, rel=0.04)
    assert found["ok"]
    assert "about the" in notes
    assert fr.natural_period(fr.read(path)).period == approx(found["period"], rel=1e-3)


def test_a_flat_sensors_quaternion_gives_its_euler_angles(save):
    recording = fr.read(save(ATTITUDES["x-io"](sensed("flat"))), channels=["roll", "pitch"])
    assert recording["roll"] == approx(ROLL, abs=1e-3)
    assert recording["pitch"] == approx(PITCH, abs=1e-3)


def test_an_autopilots_x_is_forward_though_the_ship_pitches_more(save):
    quaternion = (
        Rotation.from_euler("ZYX", np.column_stack([0 * TIME, ROLL, PITCH / 2]), degrees=True).as_quat().T
    )
    path = save({"timestamp": MICROS} | headed("q[{}]", "0123", quaternion[[3, 0, 1, 2]]))
    assert fr.read(path, channels="roll")["roll"] == approx(PITCH / 2, abs=1e-3)


def test_the_euler_angles_of_a_sensor_on_end_are_ignored(save, cli):
    values = sensed("on end")
    path = save(ATTITUDES["Xsens"](values) | headed("{}", ["Roll", "Pitch"], values["euler"][:2]))
    assert result(cli, "roll", path)[0]["period"] == approx(PERIOD, rel=0.04)


def test_a_roll_rate_is_enough_for_the_period(save, cli):
    path = save({"time": TIME, "roll_rate [deg/s]": np.gradient(ROLL, TIME), "roll_rate_std": PITCH})
    assert result(cli, "roll", path)[0]["period"] == approx(PERIOD, rel=0.04)


def test_channels_are_derived_only_on_request(save):
    assert list(fr.read(save(ACCELEROMETERS["plain"](sensed("upright"))))) == ["ax", "ay", "az"]


def test_columns_that_are_not_a_quaternion_give_no_roll(save, cli):
    assert (
        "no channel 'roll'"
        in cli("roll", save({"time": TIME} | headed("q{}", "0123", [ROLL, PITCH, HEAVE, ROLL])))[2]
    )


def table(columns, delimiter=","):
    rows = zip(*columns.values(), strict=True)
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [columns, *rows])


def test_sensor_loggers_zip(save, cli):
    values, later = sensed("askew"), {"time": NANOS["time"] + 10**7, "seconds_elapsed": TIME + 0.01}
    files = {
        "Accelerometer.csv": table(NANOS | headed("{}", "zyx", values["linear"][::-1])),
        "Orientation.csv": table(ATTITUDES["Sensor Logger"](values) | later),
        "Metadata.csv": "version,device name\n2,a phone\n",
        "Gyroscope.csv": "",
    }
    path = save(zipped(files))
    assert result(cli, "heave", path)[0]["significant_height"] == approx(1.0, rel=0.07)
    assert result(cli, "roll", path)[0]["period"] == approx(PERIOD, rel=0.04)
    assert fr.read(path).start.timestamp() == approx(1715938200)


@pytest.mark.parametrize(("delimiter", "point"), [(",", "."), (";", ","), ("\t", ".")])
def test_phyphoxs_zip_keeps_its_pause(save, delimiter, point):
    events = {
        '"event"': ['"START"', '"PAUSE"', '"START"'],
        '"experiment time"': ["0.0E0", "6.0E2", "6.0E2"],
        '"system time"': ["1.7159382E9", "1.7159388E9", "1.7159389E9"],
        '"text"': ['"2024"'] * 3,
    }
    tables = {"Raw Data.csv": ACCELEROMETERS["phyphox"](sensed("flat")), "meta/time.csv": events}
    recording = fr.read(
        save(zipped({name: table(each, delimiter).replace(".", point) for name, each in tables.items()}))
    )
    assert recording.start.timestamp() == 1715938200
    assert recording.gaps("az").tolist() == [[600, 700]]


def test_an_archive_of_a_phones_logs(save, tmp_path):
    columns = ATTITUDES["a gyro and an accelerometer"](sensed("askew")) | {"time": 1715938800 + TIME}
    row = (
        fr.reprocess(save(columns), tmp_path / "out", analyses=["roll", "heave", "statistics"])
        .to_frame()
        .iloc[0]
    )
    assert row["period"] == approx(PERIOD, rel=0.04)
    assert row["heave_significant"] == approx(1.0, rel=0.07)
    assert np.isnan(row["roll_significant"])  # a roll rate does not give the size of the angle
    assert "gyro" in row["note"]


def test_inspect_gives_each_role_and_unit_with_the_reason(save, cli):
    columns = {"TimeUS": MICROS, "DesRoll": PITCH, "Roll": ROLL, "heave_up": HEAVE, "AccZ": 1 + HEAVE / 50}
    channels = result(cli, "inspect", save(columns))[0]["channels"]
    assert {name: (each["role"], each["used_unit"], each["why"]) for name, each in channels.items()} == {
        "DesRoll": ("", "deg", "unit as ArduPilot states"),
        "Roll": ("roll", "deg", "by its name; unit as ArduPilot states"),
        "heave_up": ("heave", "m", "by its name; no unit is stated, so one is assumed; positive up"),
        "AccZ": ("az", "g", "by its name; gravity shows its unit"),
    }
    assert "made from 'W Element'" in cli("inspect", save(ATTITUDES["x-io"](sensed("flat"))))[1]


@pytest.mark.parametrize("heading", ["z", "pos_z", "altitude", "vz"])
def test_a_height_or_a_speed_is_not_integrated_twice(save, cli, heading):
    status, _, error = cli("heave", save({"time": TIME, heading: HEAVE}))
    assert status == 1
    assert "give its unit" in error
