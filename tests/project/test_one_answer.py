"""One log gives one answer, whichever way it comes in."""

import json
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from pytest import approx

import fastroll as fr
from synthetic import free_decay, peaked_sea, rolling, seaway, ship_in_a_swell

G = 9.80665
ROLL, PITCH, HEAVE = ship_in_a_swell(np.random.default_rng(1))
SERIES = pd.Series(
    rolling(np.random.default_rng(2), fs=5.0, period=12.5),
    pd.date_range("2024", periods=12_000, freq="200ms"),
)
KEPT = np.random.default_rng(3).random(SERIES.size) > 0.1
MOTION, ACCELERATION = seaway(lambda f: peaked_sea(f, 7.0), 6000, 5.0, np.random.default_rng(4))


def frame_of(fs=1, **columns):
    size = len(next(iter(columns.values())))
    return pd.DataFrame({"time": pd.date_range("2024-03-01", periods=size, freq=f"{1000 // fs}ms")} | columns)


@pytest.fixture
def log_of(save):
    return lambda frame: save(frame.to_csv(index=False), "logs/ship/a.csv")


@pytest.fixture
def printed(cli):
    return lambda *arguments: json.loads(cli(*arguments, "--json")[1].splitlines()[0])


def stored_row(path, **options):
    return fr.reprocess(path.parents[1], path.parents[2] / "out", **options).to_frame().iloc[0]


LOGS = {
    "pitch and heave": {"roll": ROLL, "pitch": PITCH, "heave": HEAVE},
    "an acceleration": {"Heel [rad]": np.radians(ROLL), "pitch": PITCH, "az": HEAVE},
    "two pitch sensors": {"roll": ROLL, "MRU1_Pitch": PITCH, "MRU2_Pitch": 1.01 * PITCH},
    "rates": {"roll_rate [deg/s]": ROLL, "pitch [deg/s]": PITCH},
}


@pytest.mark.parametrize("name", LOGS)
def test_every_entry_point_gives_the_same_period(log_of, printed, name):
    frame = frame_of(**LOGS[name])
    path = log_of(frame)
    log = fr.read(path)
    expected = fr.natural_period(ROLL, 1, pitch=PITCH, heave=HEAVE if {"az", "heave"} & set(frame) else None)
    estimates = {
        "natural_period": fr.natural_period(log),
        "roll_frequency": fr.roll_frequency(log, method="posterior"),
        "plan": fr.RollPlan(1200, 1, method="posterior")(log),
        "track": fr.track_roll(log, pool=True).unpooled,
        "tracker": fr.RollTracker(1, pool=True).push(log).unpooled,
        "pandas": fr.natural_period(fr.read(frame)),
        "text stamps": fr.natural_period(fr.read(pd.read_csv(path))),
        "polars": fr.natural_period(fr.read(pl.read_csv(path))),
        "xarray": fr.natural_period(fr.read(frame.set_index("time").to_xarray())),
    }
    periods = {way: float(np.squeeze(estimate.period)) for way, estimate in estimates.items()}
    periods["command"] = printed("roll", path)["period"]
    periods["store"] = stored_row(path).period
    assert periods == approx(dict.fromkeys(periods, expected.period), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", LOGS)
def test_watch_gives_that_period_too(log_of, name):
    path = log_of(frame_of(**LOGS[name]))
    command = [sys.executable, "-m", "fastroll", "watch", "--json"]
    done = subprocess.run(command, input=path.read_bytes(), capture_output=True)
    assert json.loads(done.stdout)["window_period"] == approx(
        fr.natural_period(fr.read(path)).period, rel=1e-5
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"az": ACCELERATION - G},
        {"az": 1 - ACCELERATION / G},
        {"az": 8 * ACCELERATION},
        {"az": np.where(np.arange(6000) // 100 == 30, np.nan, ACCELERATION)},
        {"az [g]": ACCELERATION / G, "MRU1_Roll": MOTION, "MRU2_Roll": MOTION},
    ],
    ids=["plain", "upward in g", "too large", "a gap", "two roll sensors"],
)
def test_the_store_and_the_command_agree_on_heave(log_of, printed, columns):
    path = log_of(frame_of(5, **columns))
    by_command = printed("heave", path)
    row = stored_row(path, analyses=["heave"])
    assert row.heave_significant == approx(by_command["significant_height"])
    assert row.heave_flags == by_command["flags"]


def test_a_stored_heave_of_a_whole_log_has_no_flag(log_of):
    row = stored_row(log_of(frame_of(5, az=ACCELERATION - G)), analyses=["heave"])
    assert row.heave_significant == approx(4 * MOTION[600:-600].std(), rel=0.03)
    assert row["flags"] == 0


def test_an_acceleration_above_gravity_is_not_ok_in_the_store(log_of):
    quick = seaway(lambda f: np.exp(-(((f - 0.25) / 0.03) ** 2)), 6000, 5.0, np.random.default_rng(5))[1]
    row = stored_row(log_of(frame_of(5, az=5 * quick)), analyses=["heave"])
    assert fr.Flag.WRONG_UNIT in fr.Flag(int(row.heave_flags))


def test_every_entry_point_gives_the_same_waves_when_the_file_states_its_signs(tmp_path, printed):
    """The antenna is 8 m to starboard, so a wrong sign of roll or heave would double their effect."""
    sea = np.roll(MOTION, 777)
    roll = 3 * np.roll(MOTION, 2222)
    slant = (15 - sea - MOTION - 8 * np.sin(np.radians(roll))) / np.cos(np.radians(roll))
    dataset = (
        frame_of(5, roll=-roll, pitch=0 * roll, heave=-100 * MOTION, range=slant)
        .set_index("time")
        .to_xarray()
    )
    dataset["roll"].attrs = {"standard_name": "platform_roll_starboard_up", "units": "degree"}
    dataset["heave"].attrs = {"positive": "up", "units": "cm"}
    path = tmp_path / "logs/ship/a.nc"
    path.parent.mkdir(parents=True)
    dataset.to_netcdf(path)
    heights = {
        "command": printed("waves", path, "--offset", 0, 8, 0)["significant_height"],
        "store": stored_row(path, analyses=["waves"], offset=(0, 8, 0)).wave_significant_height,
    }
    for way, log in (("file", fr.read(path)), ("dataset", fr.read(dataset))):
        waves = fr.radar_waves(log, roll=log, pitch=log, heave=log, mount=fr.RadarMount((0, 8, 0)))
        heights[way] = waves.significant_height
    assert heights == approx(dict.fromkeys(heights, 4 * sea.std()), rel=0.005)


def test_a_decay_of_a_rate_is_recognised_by_the_library_as_by_the_command(log_of, printed):
    path = log_of(frame_of(10, roll_rate=free_decay(derivative=1)))
    assert printed("decay", path)["b2"] == approx(0.1805, rel=0.01)
    assert fr.roll_damping(fr.read(path)).b2 == approx(0.1805, rel=0.01)


WITH_MISSING_ROWS = {
    "dates": SERIES[KEPT],
    "zoned dates": SERIES.tz_localize("Europe/Oslo")[KEPT],
    "durations": SERIES.set_axis(SERIES.index - SERIES.index[0])[KEPT],
    "seconds": SERIES.set_axis(pd.Index(np.arange(12_000) / 5, name="time"))[KEPT],
    "milliseconds": pd.DataFrame({"time_ms": 200 * np.arange(12_000), "roll": SERIES.to_numpy()})[KEPT],
    "polars": pl.DataFrame({"when": SERIES.index.to_numpy()[KEPT], "roll": SERIES.to_numpy()[KEPT]}),
    "xarray": SERIES[KEPT].rename_axis("time").to_xarray(),
    "runs": [SERIES[KEPT]],
}


@pytest.mark.parametrize("fs", [5.0, None])
@pytest.mark.parametrize("kind", WITH_MISSING_ROWS)
def test_missing_rows_become_gaps(kind, fs):
    with warnings.catch_warnings(action="error"):
        estimate = fr.natural_period(WITH_MISSING_ROWS[kind], fs)
    assert estimate.period == approx(fr.natural_period(SERIES).period, rel=0.005)
    assert estimate.flags & fr.Flag.GAPS


def test_an_array_beside_a_series_with_missing_rows_gets_the_same_gaps():
    response = fr.frequency_response(SERIES[KEPT], 2 * SERIES[KEPT].to_numpy(), segment=100)
    assert response.gain[4:12] == approx(2)


def test_a_tracker_honours_the_times_within_and_between_its_chunks():
    series = SERIES.drop(SERIES.index[3000:4000]).drop(SERIES.index[5000:5020])
    tracker = fr.RollTracker(5.0)
    tracks = [tracker.push(series[first : first + 1500]) for first in range(0, series.size, 1500)]
    expected = fr.track_roll(series.reindex(SERIES.index).to_numpy(), 5.0)
    assert np.concatenate([track.estimate.period for track in tracks]) == approx(expected.estimate.period)


def test_a_rate_that_contradicts_the_index_gets_a_warning_and_is_not_used():
    with pytest.warns(fr.FastrollWarning, match="5 Hz, which was used in place of fs=10"):
        assert fr.natural_period(SERIES, 10.0).period == approx(12.5, rel=0.03)
    with pytest.raises(fr.FastrollError, match="plan is for records at 10 Hz"):
        fr.RollPlan(12_000, 10.0)(SERIES)


def test_times_that_cannot_be_used_need_a_rate():
    still = SERIES.set_axis([SERIES.index[0]] * SERIES.size)
    with pytest.warns(fr.FastrollWarning, match="times were not used"):
        assert fr.natural_period(still, 5.0).period == approx(12.5, rel=0.03)
    with pytest.raises(fr.FastrollError, match="fs="):
        fr.natural_period(still)


@pytest.mark.parametrize("heading", ["az_g", "AccZ_g", "az [g]", "az/g"])
def test_a_unit_in_a_heading_holds_through_pandas(heading):
    frame = frame_of(5, **{heading: ACCELERATION / G})
    expected = approx(fr.motion_sickness(ACCELERATION, 5).dose)
    assert fr.motion_sickness(frame).dose == expected
    assert fr.motion_sickness(fr.read(frame)).dose == expected
    with pytest.warns(fr.FastrollWarning, match="converted from g"):
        assert fr.motion_sickness(frame[heading], 5).dose == expected


def test_time_runs_down_the_rows_of_every_kind_of_table():
    records = np.array([ROLL, PITCH, HEAVE])
    time = pd.date_range("2024", periods=1200, freq="s")
    tables = [
        pl.DataFrame(records.T),
        pa.table(dict(zip("abc", records, strict=True))),
        xr.DataArray(records.T, dims=("time", "dof"), coords={"time": time}),
        xr.DataArray(records.T, dims=("time", "dof")),
        xr.DataArray(records, dims=("dof", "time"), coords={"time": time}),
        xr.DataArray(records, dims=("time", "sample"), coords={"time": pd.date_range("2024", periods=3)}),
    ]
    for table in tables:
        assert fr.spectrum(table, 1.0).variance == approx(fr.spectrum(records, 1.0).variance)
        assert fr.SpectrumPlan(1200, 1.0, segment=100)(table).variance.shape == (3,)


def test_read_repairs_a_frame_as_it_would_its_file(log_of):
    frame = frame_of(roll=np.where(np.arange(1200) == 50, -999, ROLL % 360), ship="Ada").drop(range(300, 320))
    from_file = fr.read(log_of(frame))
    for given in (frame, frame.set_index("time"), frame.set_index("time")["roll"], pl.from_pandas(frame)):
        log = fr.read(given)
        assert log["roll"] == approx(from_file["roll"], nan_ok=True)
        assert log.start == from_file.start
        assert log.notes == from_file.notes


def test_read_takes_a_frames_units_and_odd_columns():
    frame = pd.DataFrame({0: ROLL, "pitch": [*PITCH[:-1].tolist(), "bad"]})
    frame.attrs["units"] = {0: "rad"}
    log = fr.read(frame, fs=2)
    assert dict(log.units) == {"column1": "rad", "pitch": ""}
    assert np.isnan(log["pitch"]).sum() == 1


def test_a_python_caller_is_told_of_arguments_and_a_command_of_flags(save, cli):
    path = save({"roll": ROLL})
    with pytest.raises(fr.FastrollError, match="`fs=`"):
        fr.read(path)
    assert "give the rate (--fs) or name the column (--time)" in cli("roll", path)[2]


def test_the_library_names_no_flag_of_the_command_line():
    package = Path(fr.__file__).parent
    only_for_commands = ("_cli", "_workflows", "live", "advice.py", "write_series.py")
    sources = [path for path in package.rglob("*.py") if not set(path.parts) & set(only_for_commands)]
    flags = {
        flag for path in sources for flag in re.findall(r"[ (\"]--[a-z]+", path.read_text(encoding="utf-8"))
    }
    assert flags == {
        " --format",
        " --types",
        '"--span',
    }  # another program's, and one that `read` does not have


@pytest.mark.parametrize(
    "twice", [("--fs", 1, "--fs", 2), ("--screen", "--no-screen"), ("--periods", 5, 9, "--periods=8", 20)]
)
def test_an_option_given_twice_is_an_error(save, cli, twice):
    status, _, error = cli("roll", save({"roll": ROLL}), *twice)
    assert status == 2
    assert "given 2 times" in error


def test_a_files_error_does_not_depend_on_the_file_before_it(save):
    rows = [f"{i}.0,{i % 7}.5\n" for i in range(300)]
    sound = save("time,heel\n" + "".join(rows), "sound.csv")
    wider = save(
        "time,heel\n" + "".join(rows[:1] + [row.replace(",", " 3 ") for row in rows[1:]]), "wider.csv"
    )
    errors = []
    for _ in range(2):
        with pytest.raises(fr.FastrollError) as error:
            fr.read(wider)
        errors.append(str(error.value))
        fr.read(sound)
    assert errors[0] == errors[1]


@pytest.mark.slow
def test_drawing_one_result_does_not_load_the_others():
    code = "import sys, fastroll; fastroll.Spectrum([1, 2], [1, 1]).plot(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, encoding="utf-8"
    ).stdout.split()
    assert "fastroll._plot.spectra" in loaded
    assert {"fastroll._archive", "fastroll._roll", "fastroll._decay", "fastroll.study", "pyarrow"} & set(
        loaded
    ) == set()
