"""The metadata that binary files give for their values, axes and clocks is used."""

import bz2
import json
import struct
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import h5py
import netCDF4
import nptdms
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from pytest import approx
from scipy import io

import fastroll as fr

TIME = np.arange(400) / 2
ROLL = np.round(5 * np.sin(0.5 * TIME), 2)
START = datetime(2024, 3, 1, 12, tzinfo=UTC)


def add(group, name, values, dimensions=("time",), kind="f8", **attributes):
    for dimension, size in zip(dimensions, np.shape(values), strict=False):
        if dimension not in group.dimensions:
            group.createDimension(dimension, size)
    variable = group.createVariable(name, kind, dimensions[: np.ndim(values)])
    variable.setncatts(attributes)
    variable[...] = values


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log"


@pytest.mark.parametrize(
    ("unit", "calendar", "first", "seconds"),
    [
        ("days since 0001-01-01 00:00:00", "standard", 738947.5, 86400),
        ("days since 0001-01-01", "proleptic_gregorian", 738945.5, 86400),
        ("hours since 1-1-1 0:0:0", "gregorian", 738947.5 * 24, 3600),
        ("days since 2000-01-01", "noleap", 24 * 365 + 59.5, 86400),
        ("days since 2000-01-01", "360_day", 24 * 360 + 60.5, 86400),
        ("seconds since 2024-03-01 06:00:00 -6:00", "standard", 0, 1),
        ("milliseconds since 2024-03-01T13:00:00+01:00", "standard", 0, 1e-3),
        ("nanoseconds since 2024-03-01 11:59:00", "proleptic_gregorian", 6e10, 1e-9),
        ("seconds since 2024-03-01 12:00:00 0:00", "standard", 0, 1),
        ("seconds since 1 March 2024 12:00:00", "standard", 0, 1),
    ],
)
def test_units_and_calendars_of_time(path, unit, calendar, first, seconds):
    with netCDF4.Dataset(path, "w") as file:
        add(file, "obs", first + TIME / seconds, ("obs",), units=unit, calendar=calendar)
        add(file, "roll", ROLL, ("obs",))
    recording = fr.read(path)
    assert recording.fs == approx(2)
    assert recording.start.timestamp() == approx(START.timestamp(), abs=0.01)


def groups_in_netcdf(path):
    with netCDF4.Dataset(path, "w") as file:
        for name, channel, step in [("gps", "sog", 2), ("mru", "roll", 1)]:
            add(group := file.createGroup(name), "time", step * TIME, units="seconds since 2024-03-01")
            add(group, channel, ROLL)


def dimensions_in_netcdf(path):
    with netCDF4.Dataset(path, "w") as file:
        for name, channel, step in [("time", "sog", 2), ("fast", "roll", 1)]:
            add(file, name, step * TIME, (name,), units="seconds since 2024-03-01")
            add(file, channel, ROLL, (name,))


def groups_in_hdf5(path):
    with h5py.File(path, "w") as file:
        file["gps/time"], file["gps/sog"], file["mru/time"], file["mru/roll"] = 2 * TIME, ROLL, TIME, ROLL


def a_rate_beside_anothers_clock(path):
    with h5py.File(path, "w") as file:
        file["time"], file["sog"], file["mru/roll"] = 2 * TIME, ROLL, ROLL
        file["mru"].attrs["fs"] = 2


def clocks_by_name_in_matlab(path):
    arrays = {"time_gps": 2 * TIME, "sog_gps": ROLL, "time_mru": TIME, "roll_mru": ROLL}
    io.savemat(path, arrays, appendmat=False)


def write_tdms(path, **channels):
    with nptdms.TdmsWriter(str(path)) as file:
        file.write_segment([nptdms.ChannelObject("run", name, ROLL, own) for name, own in channels.items()])


def increments_in_tdms(path):
    write_tdms(path, sog={"wf_increment": 1.0}, roll={"wf_increment": 0.5})


@pytest.mark.parametrize(
    "write",
    [
        groups_in_netcdf,
        dimensions_in_netcdf,
        groups_in_hdf5,
        a_rate_beside_anothers_clock,
        clocks_by_name_in_matlab,
        increments_in_tdms,
    ],
)
def test_each_variable_keeps_its_own_clock(path, write):
    write(path)
    recording = fr.read(path)
    assert recording.fs == 2
    assert recording["roll"] == approx(ROLL)
    assert "another clock" in recording.notes[0]
    other = "sog_gps" if write is clocks_by_name_in_matlab else "sog"
    assert fr.read(path, channels=other).fs == 1


def test_a_group_is_a_source(path):
    groups_in_netcdf(path)
    assert list(fr.read(path, source="gps")) == ["sog"]
    with pytest.raises(fr.FastrollError, match="no source 'radar'"):
        fr.read(path, source="radar")


def test_groups_with_equal_clocks_are_read_together(path):
    with h5py.File(path, "w") as file:
        file["gps/time"], file["gps/sog"], file["mru/time"], file["mru/roll"] = TIME, ROLL, TIME, ROLL
    assert {"sog", "roll"} <= set(fr.read(path))


def test_another_groups_clock_is_not_borrowed(path):
    with h5py.File(path, "w") as file:
        file["gps/time"], file["gps/sog"], file["mru/roll"] = TIME, ROLL, ROLL
    with pytest.raises(fr.FastrollError, match="`fs=`"):
        fr.read(path)


def test_another_groups_lone_channel_is_not_taken_for_roll(path, cli):
    with h5py.File(path, "w") as file:
        file["a/time"], file["a/lat"], file["a/lon"] = TIME, ROLL, ROLL
        file["b/time"], file["b/ch7"] = 2 * TIME, ROLL
    status, _, error = cli("roll", path)
    assert status == 1
    assert "no channel 'roll'" in error


def test_a_buoys_rate_start_and_flags(path):
    flags = np.where(np.arange(400) == 7, 4, 2)
    with netCDF4.Dataset(path, "w") as file:
        add(file, "xyzStartTime", START.timestamp() + 133, units="seconds since 1970-01-01 00:00:00 UTC")
        add(file, "xyzSampleRate", 1.28, units="hertz")
        add(file, "xyzFilterDelay", 133, units="second")
        add(
            file,
            "xyzFlagPrimary",
            flags,
            ("xyzCount",),
            "i1",
            flag_values=[1, 2, 4],
            flag_meanings="good not_evaluated bad",
        )
        add(file, "xyzZDisplacement", ROLL, ("xyzCount",), ancillary_variables="xyzFlagPrimary")
    recording = fr.read(path)
    assert recording.fs == 1.28
    assert recording.start == START
    assert np.flatnonzero(np.isnan(recording["wave"])).tolist() == [7]


def test_a_standard_name_gives_the_role_and_axes_of_length_one_are_dropped(path):
    with netCDF4.Dataset(path, "w") as file:
        add(file, "time", TIME, units="seconds since 2024-03-01")
        add(file, "ang1", ROLL[:, None, None], ("time", "lat", "lon"), standard_name="platform_roll")
        add(file, "ang2", -ROLL)
    assert fr.read(path)["roll"] == approx(ROLL)
    assert fr.read(path, channels="roll")["ang1"] == approx(ROLL)


SENSES = {
    "positive": ({"positive": "up"}, -1, ()),
    "standard name": ({"standard_name": "platform_heave_up"}, -1, ()),
    "said twice": ({"positive": "up"}, -1, ("--positive", "up")),
    "down": ({"positive": "down"}, 1, ()),
    "overruled": ({"positive": "up"}, 1, ("--positive", "down")),
}


def write_radar_log(path, attributes, sign):
    time = np.arange(2400) / 2
    heave, wave = 0.9 * np.sin(0.7 * time), 0.5 * np.sin(0.9 * time)
    with netCDF4.Dataset(path, "w") as file:
        add(file, "time", time, units="seconds since 2024-03-01")
        add(file, "air_gap", 12 - heave - wave, units="m")
        add(file, "heave", sign * heave, units="m", **attributes)


@pytest.mark.parametrize("name", SENSES)
def test_the_sign_convention_of_heave(path, cli, name):
    attributes, sign, options = SENSES[name]
    write_radar_log(path, attributes, sign)
    _, printed, notes = cli("waves", path, "--json", *options)
    assert json.loads(printed)["significant_height"] == approx(1.414, rel=0.02)
    assert ("though the file states up" in notes) == (name == "overruled")


def test_the_sign_convention_of_heave_in_an_archive(tmp_path):
    write_radar_log(tmp_path / "a.nc", {"positive": "up"}, -1)
    results = fr.reprocess(tmp_path / "a.nc", tmp_path / "out", analyses=["waves"])
    assert results.to_frame()["wave_significant_height"][0] == approx(1.414, rel=0.02)


PACKINGS = {
    "scale and fill": ({"scale_factor": 0.01, "_FillValue": np.int16(-30000)}, 100 * ROLL, None),
    "offset": (
        {"scale_factor": [0.01], "add_offset": [10.0], "missing_value": -30000},
        100 * (ROLL - 10),
        None,
    ),
    "valid range": ({"scale_factor": 0.01, "valid_range": np.int16([-9000, 9000])}, 100 * ROLL, None),
    "valid range, scaled": ({"scale_factor": 0.01, "valid_min": -90.0}, 100 * ROLL, None),
    "HDF5's own fill": ({"scale_factor": 0.01}, 100 * ROLL, -30000),
}


@pytest.mark.parametrize("name", PACKINGS)
def test_packed_values_in_hdf5(path, name):
    attributes, stored, fill = PACKINGS[name]
    stored = np.where(np.arange(400) == 9, -30000, np.round(stored)).astype("i2")
    with h5py.File(path, "w") as file:
        file.create_dataset("roll", data=stored, fillvalue=fill).attrs.update(attributes)
    assert fr.read(path, fs=2)["roll"] == approx(np.where(np.arange(400) == 9, np.nan, ROLL), nan_ok=True)


@pytest.mark.parametrize(
    "attributes",
    [
        {"start": 0.0, "delta": 0.5, "xunit": "s", "yunit": "deg"},
        {"start": 0.0, "delta": 500.0, "xunit": np.bytes_("ms")},
        {"stepSize": 0.5},
        {"dt_ms": 500},
        {"dt": 500, "dt_units": "ms"},
        {"Sample Rate (Hz)": [2.0]},
        {"sampling_frequency": "2 Hz"},
    ],
)
def test_a_rate_in_attributes(path, attributes):
    with h5py.File(path, "w") as file:
        file.create_dataset("body/roll", data=ROLL).attrs.update(attributes)
    assert fr.read(path).fs == 2


@pytest.mark.parametrize(
    "attributes", [{"delta": 5.0}, {"frequency": 0.7}, {"start": 0, "delta": 0.1, "xunit": "rad/s"}]
)
def test_other_attributes_are_not_taken_for_a_rate(path, attributes):
    with h5py.File(path, "w") as file:
        file.create_dataset("roll", data=ROLL).attrs.update(attributes)
    with pytest.raises(fr.FastrollError, match="`fs=`"):
        fr.read(path)


@pytest.mark.parametrize("size", [512, 4096])
def test_hdf5_after_a_block_of_text(path, size):
    with h5py.File(path, "w", userblock_size=size) as file:
        file["time"], file["roll"] = TIME, ROLL
    with path.open("r+b") as file:
        file.write(b"time,roll\n" + b"1,2\n" * 100)
    assert fr.read(path)["roll"] == approx(ROLL)


def test_a_compound_data_set(path):
    rows = np.zeros(400, [("time", "f8"), ("roll", "f4"), ("acc", "f4", 3)])
    rows["time"], rows["roll"], rows["acc"][:, 2] = TIME, ROLL, -ROLL
    with h5py.File(path, "w") as file:
        file["log"] = rows
    recording = fr.read(path)
    assert recording.fs == 2
    assert recording["roll"] == approx(ROLL)
    assert recording["acc_3"] == approx(-ROLL)


@pytest.mark.parametrize("power", [29, 33])
def test_a_huge_data_set_is_refused_unread(path, monkeypatch, power):
    with h5py.File(path, "w") as file:
        file.create_dataset("roll", (1 << power,), "f4", chunks=(1 << 16,))
    monkeypatch.delattr(h5py.Dataset, "__getitem__")
    with pytest.raises(fr.FastrollError, match="past the limit"):
        fr.read(path, fs=10)


def test_a_waveform_in_milliseconds(path):
    start = np.datetime64("2024-03-01T11:59:58")
    write_tdms(
        path,
        roll={
            "wf_increment": 500.0,
            "wf_xunit_string": "ms",
            "wf_start_time": start,
            "wf_start_offset": 2000.0,
        },
    )
    assert fr.read(path).fs == 2
    assert fr.read(path).start == START


@pytest.mark.parametrize("unset", ["1904-01-01T00:00:00", "1970-01-01T01:00:00"])
def test_a_start_that_was_never_set(path, unset):
    write_tdms(path, roll={"wf_increment": 0.5, "wf_start_time": np.datetime64(unset)})
    assert fr.read(path).start is None


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(0, 200_000, 500, name="time_ms"),
        pd.Index(TIME),
        pd.to_timedelta(TIME, "s"),
        pd.Index(TIME, name="t"),
    ],
    ids=["range", "unnamed", "durations", "named"],
)
def test_the_index_of_pandas(path, index):
    pd.DataFrame({"roll": ROLL}, index).to_parquet(path, row_group_size=150)
    recording = fr.read(path)
    assert recording.fs == 2
    assert list(recording) == ["roll"]
    assert recording["roll"] == approx(ROLL)


def test_an_index_of_row_numbers_is_not_a_time(path):
    pd.DataFrame({"roll": ROLL}).to_parquet(path)
    with pytest.raises(fr.FastrollError, match="`fs=`"):
        fr.read(path)


VECTORS = [[0.0, value, 0.0] for value in ROLL]
ARROW_TYPES = {
    "half": (pa.array(ROLL.astype("f2")), "roll"),
    "decimal": (pa.array([Decimal(f"{value:.2f}") for value in ROLL], pa.decimal256(40, 2)), "roll"),
    "dictionary": (pa.array(ROLL).dictionary_encode(), "roll"),
    "text": (pa.array(list(map(str, ROLL))), "roll"),
    "categories": (pa.array(list(map(str, ROLL))).dictionary_encode(), "roll"),
    "struct": (pa.array([{"value": value, "by": "me"} for value in ROLL]), "roll_value"),
    "list": (pa.array(VECTORS), "roll_y"),
    "list of a fixed size": (pa.array(VECTORS, pa.list_(pa.float32(), 3)), "roll_y"),
    "tensor": (pa.FixedShapeTensorArray.from_numpy_ndarray(np.array(VECTORS)), "roll_y"),
}


@pytest.mark.parametrize("name", ARROW_TYPES)
def test_every_arrow_type_that_holds_numbers(path, name):
    array, channel = ARROW_TYPES[name]
    parquet.write_table(pa.table({"time": TIME, "roll": array}), path)
    assert fr.read(path).channels[channel] == approx(ROLL, abs=0.003)


def write_book(path, **sheets):
    book = openpyxl.Workbook(write_only=True)  # which states no dimensions
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def test_sheets(path, cli):
    def run(rows, sign, name="roll"):
        return [("time", name), *zip(TIME[:rows], sign * ROLL, strict=False)]

    write_book(
        path,
        Info=[("run", 1)],
        Short=run(100, -1),
        Long=run(400, 1),
        Sea=run(50, 1, "eta"),
        Words=[("a",)] * 500,
    )
    assert fr.read(path)["roll"] == approx(ROLL)
    assert fr.read(path, sheet="short")["roll"] == approx(-ROLL[:100])
    assert fr.read(path, channels="eta").duration == 25
    assert json.loads(cli("inspect", path, "--sheet", "Short", "--json")[1])["duration"] == 50
    with pytest.raises(fr.FastrollError, match="no sheet 'Data', only 'Info', 'Short'"):
        fr.read(path, sheet="Data")


@pytest.mark.parametrize("first", [0, 86_300])
def test_durations_in_a_workbook(path, first):
    write_book(
        path,
        Data=[
            ("elapsed", "roll"),
            *((timedelta(seconds=first + t), r) for t, r in zip(TIME, ROLL, strict=True)),
        ],
    )
    recording = fr.read(path)
    assert recording.fs == 2
    assert recording["roll"] == approx(ROLL)


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_of_any_block_size(save, level):
    plain = save({"time": TIME, "roll": ROLL}).read_bytes()
    assert fr.read(save(bz2.compress(plain, level)))["roll"] == approx(ROLL)


def openfast_binary(layout):
    length = 12 if layout == 4 else 10
    content = struct.pack("<hhii", 4, length, 2, 400) if layout == 4 else struct.pack("<hii", layout, 2, 400)
    content += struct.pack("<dd", *((1000.0, -7.0) if layout == 1 else (0.0, 0.5)))
    content += b"" if layout == 3 else struct.pack("<4f", 100, 1000, 5, -50)
    content += struct.pack("<i", 5) + b"a run"
    content += "".join(
        word.ljust(length) for word in ["Time", "PtfmRoll", "PtfmHeave", "(s)", "(deg)", "(m)"]
    ).encode()
    content += (1000 * TIME - 7).astype("<i4").tobytes() if layout == 1 else b""
    rows = np.column_stack([ROLL, ROLL / 10])
    return (
        content + (rows if layout == 3 else np.round(rows * [100, 1000] + [5, -50]).astype("<i2")).tobytes()
    )


@pytest.mark.parametrize("layout", [1, 2, 3, 4])
def test_openfast_in_binary(save, layout):
    recording = fr.read(save(openfast_binary(layout)))
    assert recording.fs == 2
    assert dict(recording.units) == {"PtfmRoll": "deg", "PtfmHeave": "m"}
    assert recording["roll"] == approx(ROLL)
    assert recording["heave"] == approx(ROLL / 10)
    assert "'PtfmHeave' is positive up" in recording.notes[0]


def test_an_impossible_stated_rate(path):
    write_tdms(path, roll={"wf_increment": 500.0})
    with pytest.raises(fr.FastrollError, match=r"0.002 Hz for 'roll'.*`fs=`"):
        fr.read(path)


def test_openfast_cut_short(save):
    with pytest.raises(fr.FastrollError, match="cut short"):
        fr.read(save(openfast_binary(2)[:-3]))
