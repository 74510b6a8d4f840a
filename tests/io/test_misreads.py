"""Ordinary files that could be read with a wrong time, channel, unit or sign."""

import json
import struct

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.io import savemat
from test_sources import prdid, tagged
from test_stated import openfast_binary

import fastroll as fr
from synthetic import free_decay

ROWS = np.arange(600)
ROLL = (5 * np.sin(0.26 * ROWS) + np.sin(0.17 * ROWS)).round(2)
PITCH = np.sin(0.45 * ROWS).round(2)
START = pd.Timestamp("2024-05-17 09:30", tz="UTC")


def table(header, row, count=ROWS.size):
    """Return a header and a line for each sample. `row` takes the sample's index and its roll."""
    return header + "".join(f"{row(i, x)}\n" for i, x in enumerate(ROLL[:count].tolist()))


def tss1(x):
    return f":000000  0000H{'-' if x < 0 else ' '}{abs(round(100 * x)):04d}  0000"


def clock(seconds):
    return f"09:{30 + seconds // 60}:{seconds % 60:02d}"


# Each file holds ROLL, at the given rate.
ORDINARY = {
    "milliseconds without zeros": (
        table("time,roll\n", lambda i, x: f"2024-05-17 {clock(i // 10)}.{i % 10 * 100 + 5},{x}"),
        10,
    ),
    "microseconds without zeros": (
        table("time,roll\n", lambda i, x: f"{clock(i // 20)}.{i % 20 * 50_000 + 317},{x}"),
        20,
    ),
    "a thousand milliseconds": (
        table("time,roll\n", lambda i, x: f"2024-05-17T{clock(i // 4)}.{i % 4 * 250 + 250}Z,{x}"),
        4,
    ),
    "decimals without trailing zeros": (
        table("time,roll\n", lambda i, x: f"2024-05-17 {clock(i // 8)}{str(i % 8 / 8)[1:]},{x}"),
        8,
    ),
    "sentences with unpadded stamps": (
        table("", lambda i, x: f"2024-05-17 {clock(i // 20)}.{i % 20 * 50 + 3} $PRDID,0.0,{x},0.0"),
        20,
    ),
    "clock fields without zeros": (
        table("date,time,roll\n", lambda i, x: f"17/5/2024,9:{i // 60}:{i % 60},{x}"),
        1,
    ),
    "the end of a GPS week": (
        table("GPS time [s],roll\n", lambda i, x: f"{(604700 + i / 2) % 604800},{x}"),
        2,
    ),
    "seconds and nanoseconds": (
        table(
            "stamp.secs,stamp.nsecs,roll\n", lambda i, x: f"{1715938200 + i // 5},{i % 5 * 200_000_000},{x}"
        ),
        5,
    ),
    "Tecplot": (
        table('TITLE = "run"\nVARIABLES = "t", "Roll (deg)"\nZONE T="a"\n', lambda i, x: f"{i / 4} {x}"),
        4,
    ),
    "headings with blanks": (
        table("Time (s) Hull X (m)Hull Roll (deg)\n", lambda i, x: f"{i / 4} 0.5 {x}"),
        4,
    ),
    "Qualisys": (table("NO_OF_FRAMES\t600\nFREQUENCY\t25\n\nX\tRoll\n", lambda i, x: f"1.5\t{x}"), 25),
    "Expedition": (
        table(
            "!Boat,Utc,BSP,Heel\n!boat,0,1,18\n!v12.9.2\n",
            lambda i, x: f"0,{133604118000000000 + 5_000_000 * i}{',1,6.5' * (i % 3 == 0)},18,{x}",
        ),
        2,
    ),
    "VectorNav": (table("", lambda i, x: f"{1715938200 + i / 5} $VNYPR,+100.9,-001.3,{x:+08.3f}"), 5),
    "canboat in camel case": (
        table(
            '{"units":"std"}\n',
            lambda i, x: json.dumps(
                {
                    "attitude": {
                        "timestamp": f"2024-05-17T{clock(i)}Z",
                        "src": 7,
                        "pgn": 127257,
                        "fields": {"roll": x},
                    }
                }
            ),
        ),
        1,
    ),
    "frames in a Signal K server's log": (
        table(
            "",
            lambda i, x: (
                f"{1715938200000 + 500 * i};A;00:00:00.000 R 09F11907 00 FF 7F 00 00 "
                + struct.pack("<h", round(1e4 * np.radians(x))).hex(" ").upper()
                + " FF"
            ),
        ),
        2,
    ),
    "two clocks": (table("t1,load,t2,roll\n", lambda i, x: f"{i / 100},{i % 7},{i / 10},{x}"), 10),
    "two clocks of one row": (
        table("millis,load,time [s],roll\n", lambda i, x: f"{200 * i},{i % 7},{i / 5},{x}"),
        5,
    ),
    "clocks after their channels": (
        table("n,load,time_load,roll,time_roll\n", lambda i, x: f"{i},{i % 7},{i / 10},{x},{i}"),
        1,
    ),
    "a temperature that rises": (
        table("time,wave,T1,roll\n", lambda i, x: f"{i / 2},{i % 7},{20 + i / 1000},{x}"),
        2,
    ),
    "a solver's own time": (
        table("time,wave,CPU time,roll\n", lambda i, x: f"{i / 2},{i % 7},{3.65 * i},{x}"),
        2,
    ),
    "seconds and total milliseconds": (
        table("secs,msecs,roll\n", lambda i, x: f"{i // 10},{100 * i},{x}"),
        10,
    ),
    "three IMU instances": (
        table(
            "TimeUS,I,GyrX,Roll\n",
            lambda i, x: "\n".join(f"{50_000 * i},{k},0.1,{x + k / 100}" for k in range(3)),
        ),
        20,
    ),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_gives_its_rate_and_its_samples(save, name):
    content, fs = ORDINARY[name]
    found = fr.read(save(content))
    assert found.fs == approx(fs, rel=1e-4)
    assert found["roll"] == approx(ROLL, abs=0.006)


# A header, a good line, and what becomes of one line in eleven. The samples lost are given last.
NO_CLOCK = {
    "TSS1 cut short": ("", tss1, lambda line: line[:12], True),
    "TSS1 without its start": ("", tss1, lambda line: line[9:], True),
    "TSS1 with messages": ("", tss1, lambda line: line + "\nBattery low", False),
    "NMEA cut within its name": ("", lambda x: f"$PRDID,0.0,{x},0.0", lambda line: line[:4], True),
    "a row cut short": ("roll,pitch\n", lambda x: f"{x},0.1", lambda line: line[:2], True),
    "a failed reading": ("roll,pitch\n", lambda x: f"{x},0.1", lambda line: "ERR,0.1", True),
    "a word for a number": ("roll,pitch\n", lambda x: f"{x},0.1", lambda line: "BUSY,0.1", True),
    "a line that reports an error": ("roll,pitch\n", lambda x: f"{x},0.1", lambda line: "CRC error", True),
    "an empty row": ("roll,pitch\n", lambda x: f"{x},0.1", lambda line: ",", True),
    "cells that overflow": ("roll,pitch\n", lambda x: f"{x},0.1", lambda line: "####,####", True),
    "two stray blank lines": ("roll\n", str, lambda line: line + "\n\n", False),
    "a status line": ("roll,pitch\n", lambda x: f"{x},0.1", lambda line: line + "\nBAT,12.4,V", False),
    "a status line that fits": (
        "roll,pitch\n",
        lambda x: f"{x},0.1",
        lambda line: line + "\nTEMP,21.5",
        False,
    ),
    "a status line of numbers": (
        "roll,pitch\n",
        lambda x: f"{x},0.1",
        lambda line: line + "\n1,2,3,4",
        False,
    ),
    "a stray blank line": ("roll\n", str, lambda line: line + "\n", False),
    "a blank sample": ("roll\n", str, lambda line: "", True),
}


@pytest.mark.parametrize("name", NO_CLOCK)
def test_without_a_clock_only_a_lost_sample_takes_time(save, name):
    header, line, spoil, is_lost = NO_CLOCK[name]
    content = table(header, lambda i, x: spoil(line(x)) if i % 11 == 8 else line(x))
    expected = np.where((ROWS % 11 == 8) & is_lost, np.nan, ROLL)
    assert fr.read(save(content), fs=2)["roll"] == approx(expected, nan_ok=True)


@pytest.mark.parametrize("blanks", ["\n", "\n\n"])
def test_a_double_spaced_column_keeps_its_rate(save, blanks):
    assert fr.read(save(table("roll\n\n", lambda i, x: f"{x}{blanks}")), fs=2)["roll"] == approx(ROLL)


def test_two_rows_that_have_run_together_take_two_places(save):
    content = "roll,pitch\n" + "".join(f"{x},0.1" + "\n" * (i % 12 != 5) for i, x in enumerate(ROLL))
    assert fr.read(save(content), fs=2)["roll"].size == ROLL.size


def test_a_mixture_of_lost_samples_and_stray_lines_is_refused(save):
    roll = np.sin(0.26 * np.arange(6000)).round(3)
    lines = ["" if i % 20 == 5 else f"{x}\n" if i % 20 == 15 else f"{x}" for i, x in enumerate(roll)]
    with pytest.raises(fr.FastrollError, match="some of them are lost samples and some are not"):
        fr.read(save("roll\n" + "\n".join(lines)), fs=2)


def test_times_that_would_sort_a_smooth_motion_into_disorder_are_refused(save):
    path = save(table("time [s],roll\n", lambda i, x: f"{i // 10 + 7 * i % 10 / 10},{x}"))
    with pytest.raises(fr.FastrollError, match="smooth only in the order of the rows"):
        fr.read(path)
    assert fr.read(path, fs=10)["roll"] == approx(ROLL)


def test_stamps_from_the_conversion_of_a_log_are_refused(save):
    path = save(table("", lambda i, x: f"2024-05-17T09:30:00.{i // 20:03d}Z $PRDID,0.0,{x},0.0"))
    with pytest.raises(fr.FastrollError, match="converted; give the rate"):
        fr.read(path)


UNUSUAL_DATES = {
    "ZDA with two digits": table(
        "", lambda i, x: f"$GPZDA,{clock(i).replace(':', '')},17,05,24,,\n$PRDID,0,{x},0"
    ),
    "seconds since 1904": table("Time,roll\n", lambda i, x: f"{1715938200 + 2082844800 + i},{x}"),
    "month first, no names": table("", lambda i, x: f"05 17 2024 09 {30 + i // 60} {i % 60}.0 {x}"),
    "day first, no names": table("", lambda i, x: f"17 05 2024 09 {30 + i // 60} {i % 60}.0 {x}"),
    "year first, no names": table("", lambda i, x: f"2024 5 17 9 {30 + i // 60} {i % 60} {x}"),
}


@pytest.mark.parametrize("name", UNUSUAL_DATES)
def test_a_date_in_an_unusual_form_gives_the_start(save, name):
    found = fr.read(save(UNUSUAL_DATES[name]))
    assert found.start == START
    assert found.fs == approx(1)


def test_runs_side_by_side_each_keep_their_clock_and_their_length(save, cli):
    first = free_decay(period=2.0, n=2000, fs=50.0, b1=0.05)
    second = free_decay(period=3.0, n=800, fs=20.0, b1=0.05)
    rows = [f"{i / 50},{x},{f'{i / 20},{second[i]}' if i < 800 else ','}" for i, x in enumerate(first)]
    path = save("Time (s),Run1 (deg),Time (s),Run2 (deg)\n" + "\n".join(rows) + "\n")
    assert json.loads(cli("decay", path, "--channel", "Run2", "--json")[1])["period"] == approx(3.0, rel=0.01)
    assert fr.read(path, source="Run2")["Run2"] == approx(second)
    assert "left out (`source=` selects one): 'Run2'" in fr.read(path).notes[0]


@pytest.mark.parametrize("other", ["BldPitch1", "CPP_pitch", "Azimuth1 Pitch", "ME1_Pitch"])
@pytest.mark.parametrize("own", ["", "MRU_pitch"])
def test_the_pitch_of_a_blade_is_not_the_ships(save, cli, other, own):
    columns = {"time": ROWS, other: 8 + PITCH[::-1], "MRU_roll": ROLL} | ({own: PITCH} if own else {})
    channels = json.loads(cli("inspect", save(columns), "--json")[1])["channels"]
    assert [name for name in channels if channels[name]["role"] == "pitch"] == ([own] if own else [])


def test_openfasts_platform_is_the_ship(save):
    path = save({"Time": ROWS, "PRPRoll": PITCH, "PtfmRoll": ROLL})
    assert fr.read(path, channels="roll")["PtfmRoll"] == approx(ROLL)


def test_sensors_whose_long_names_end_alike_stay_apart(save):
    sensors = {"fwd_seapath": 0, "aft_seapath": 10}
    lines = [
        tagged(f"s:{name},c:{1715938200 + i}", prdid(x + heel))
        for i, x in enumerate(ROLL)
        for name, heel in sensors.items()
    ]
    path = save("\n".join(lines) + "\n")
    for name, heel in sensors.items():
        assert fr.read(path, source=name)["roll"] == approx(ROLL + heel)


def test_gravity_of_length_one_shows_that_the_acceleration_is_in_g(save, cli):
    t = np.arange(2400) / 2
    zero = 0 * t
    user = {
        "userAcceleration.x": zero,
        "userAcceleration.y": zero,
        "userAcceleration.z": 0.64 * np.sin(0.8 * t) / 9.81,
    }
    path = save({"time": t, "gravity.x": zero, "gravity.y": zero, "gravity.z": zero - 1} | user)
    assert json.loads(cli("heave", path, "--json")[1])["significant_height"] == approx(8**0.5, rel=0.02)


@pytest.mark.parametrize(("axes", "is_reversed"), [("", True), ("ENU", True), ("NED", False)])
def test_xsens_pitch_lowers_the_bow_unless_its_z_axis_is_down(save, axes, is_reversed):
    header = f"// Coordinate system: {axes}\nPacketCounter\tSampleTimeFine\tRoll\tPitch\n"
    notes = fr.read(save(table(header, lambda i, x: f"{i}\t{1000 * i}\t{x}\t{PITCH[i]}"))).notes
    assert any("positive with the bow down" in note for note in notes) == is_reversed


def test_a_unit_in_brackets_in_openfoams_header_is_read(save):
    content = table("# Angle Units : [rad]\n# Time\trotation\n", lambda i, x: f"{i / 10}\t({x / 57} 0 0)")
    assert fr.read(save(content)).units["roll"] == "rad"


def test_a_chinese_degree_sign_is_read(save):
    content = table("Time\tAngle X(°)\n", lambda i, x: f"{i / 10}\t{x}").encode("gbk")
    assert fr.read(save(content)).units["roll"] == "deg"


def test_a_bare_quaternion_gives_the_roll(save):
    half = np.radians(ROLL) / 2
    path = save({"Time (s)": ROWS, "W": np.cos(half), "X": np.sin(half), "Y": 0 * half, "Z": 0 * half})
    assert fr.read(path, channels="roll")["roll"] == approx(ROLL)


def test_a_rotation_in_radians_per_second_is_a_gyro(save):
    rates = {
        f"Rotation {axis} (rad/s)": values
        for axis, values in zip("xyz", (ROLL, PITCH, 0 * ROLL), strict=True)
    }
    assert fr.read(save({"Time (s)": ROWS} | rates), channels="roll")["roll"] == approx(ROLL)


@pytest.mark.parametrize(
    ("stated", "bad"),
    [
        ({"flag_masks": [1, 2], "flag_meanings": "sensor_failed interpolated"}, [1, 3]),
        ({"flag_masks": [3, 3], "flag_values": [1, 2], "flag_meanings": "good bad"}, [2]),
        ({"flag_values": [0, 1, 3], "flag_meanings": "no_fault fault missing", "missing_value": 3}, [1, 3]),
    ],
)
def test_cf_flag_masks_mark_gaps(tmp_path, stated, bad):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", ROWS.size)
        for name, kind, values in (("time", "f8", ROWS), ("roll", "f8", ROLL), ("qc", "i1", ROWS // 150)):
            file.createVariable(name, kind, "time")[:] = values
        file["roll"].ancillary_variables = "qc"
        file["qc"].setncatts(stated)
    assert np.isnan(fr.read(tmp_path / "a.nc")["roll"]).tolist() == np.isin(ROWS // 150, bad).tolist()


def test_the_bodies_in_a_matlab_struct_array_are_read(tmp_path):
    bodies = np.zeros(2, [(name, object) for name in ("name", "time", "position")])
    for i, name in enumerate(("float", "spar")):
        bodies[i] = name, ROWS / 4, np.outer(np.radians(ROLL) * (i + 1), [0, 0, 0, 1, 0, 0])
    savemat(tmp_path / "a.mat", {"output": {"bodies": bodies}})
    found = fr.read(tmp_path / "a.mat")
    assert found.fs == 4
    assert found.in_unit("output/bodies/spar/roll", "deg") == approx(2 * ROLL)


def test_a_rate_in_the_name_of_an_hdf5_group_is_used(tmp_path):
    with h5py.File(tmp_path / "a.h5m", "w") as file:
        file["12.5 Hz/ROLL"] = ROLL
    assert fr.read(tmp_path / "a.h5m").fs == 12.5


def test_openfast_output_that_overwrote_a_longer_run_is_read(save):
    whole = fr.read(save(openfast_binary(4)))
    assert fr.read(save(openfast_binary(4) + bytes(range(256)) * 40))["roll"] == approx(whole["roll"])


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"\xe6\x02\0\0\x02I" + b"S1X=0.00," * 900, "Kongsberg"),
        (b"header\0\x01" + b"name=value," * 900 + b"\0\x02end", "binary"),
        (b"$PXYZA,1.0,2.0,3.0\n" * 50, "It has 'PXYZA'"),
    ],
    ids=["Kongsberg", "binary", "sentence"],
)
def test_what_cannot_be_read_is_named(save, content, named):
    with pytest.raises(fr.FastrollError, match=named):
        fr.read(save(content))


def test_the_user_can_name_the_columns(save, cli):
    path = save(table("time,roll\n", lambda i, x: f"{200 * i},7,{x}"))
    assert "give a heading for each (--columns)" in cli("inspect", path)[2]
    assert "it has 3 columns, but --columns names 2" in cli("inspect", path, "--columns", "a,b")[2]
    found = fr.read(path, columns="time [ms], run, roll [rad]")
    assert found.fs == approx(5)
    assert found.units["roll"] == "rad"
    assert found["roll"] == approx(ROLL)
