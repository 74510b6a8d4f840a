"""Table layouts of tanks, solvers and loggers; zip files; and formats that are recognised but not read."""

import gzip
import io
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

import fastroll as fr

TIME = np.arange(300) / 50
ROLL = np.round(8 * np.cos(3 * TIME), 4)
START = datetime(2024, 5, 17, 9, 30, tzinfo=UTC)


def labview(
    layout="No", segments=((0, 300, 0.0),), separator="\t", point=".", steps=(0.02, 0.02), absolute=True
):
    """Return the text of a LabVIEW file. Each segment is (first row, end row, pause before the segment)."""
    names = {"No": "X_Value|Roll|Pitch", "One": "X_Value|Roll|Pitch", "Multi": "X_Value|Roll|X_Value|Pitch"}[
        layout
    ]
    gap = "||" if layout == "Multi" else "|"
    lines = [
        "LabVIEW Measurement|",
        "Writer_Version|2",
        "Separator|Tab",
        f"Decimal_Separator|{point}",
        f"X_Columns|{layout}",
        "***End_of_Header***|",
        "|",
    ]
    for first, stop, pause in segments:
        when = START + timedelta(seconds=TIME[first] + pause)
        x0 = 0.0 if absolute else TIME[first] + pause
        clock = f"{when if absolute else START:%H:%M:%S.%f}"
        pairs = {
            "Samples": [stop - first] * 2,
            "Date": ["2024/05/17"] * 2,
            "Time": [clock] * 2,
            "Y_Unit_Label": ["deg", "rad"],
            "X_Dimension": ["Time"] * 2,
            "X0": [f"{x0:E}"] * 2,
            "Delta_X": steps,
        }
        lines += [
            "Channels|2|",
            *(f"{key}|{a}{gap}{b}|" for key, (a, b) in pairs.items()),
            "***End_of_Header***|",
            names + "|Comment",
        ]
        for i in range(first, stop):
            x, other_x = (f"{x0 + (i - first) * step:.6f}" for step in steps)
            lines.append(
                {
                    "No": f"|{ROLL[i]}|0.5",
                    "One": f"{x}|{ROLL[i]}|0.5",
                    "Multi": f"{x}|{ROLL[i]}|{other_x}|0.5",
                }[layout]
                + "|a remark" * (i == 3)
            )
    return "\r\n".join(lines).replace(".", point).replace("|", separator) + "\r\n"


@pytest.mark.parametrize("layout", ["No", "One", "Multi"])
@pytest.mark.parametrize(("separator", "point"), [("\t", "."), ("\t", ","), (",", ".")])
def test_labview(save, layout, separator, point):
    recording = fr.read(save(labview(layout, separator=separator, point=point)))
    assert recording.fs == 50
    assert recording.start == START
    assert dict(recording.units) == {"Roll": "deg", "Pitch": "rad"}
    assert recording["roll"] == approx(ROLL)


@pytest.mark.parametrize("layout", ["No", "One"])
@pytest.mark.parametrize("absolute", [True, False])
def test_labviews_segments_keep_their_pauses(save, layout, absolute):
    recording = fr.read(
        save(labview(layout, [(0, 100, 0), (100, 200, 0), (200, 300, 1.0)], absolute=absolute))
    )
    assert recording.gaps("roll").tolist() == [[4, 5]]
    assert recording["roll"][np.isfinite(recording["roll"])] == approx(ROLL)


@pytest.mark.parametrize("layout", ["No", "Multi"])
def test_labviews_channels_keep_their_own_steps(save, layout):
    path = save(labview(layout, steps=(0.02, 0.1)))
    assert list(fr.read(path)) == ["Roll"]
    assert fr.read(path, channels="pitch").fs == 10


def test_labviews_clock_is_local(save):
    assert fr.read(save(labview()), timezone="Europe/Oslo").start == START - timedelta(hours=2)


def openfoam(headings="centreOfRotation\tcentreOfMass\trotation\tvelocity\tomega", unit="degrees"):
    rows = (
        f"{t:<14g}\t(0 0 0.2)\t(0 0 0.2)\t({r:e} 0 0)\t(0 0 0)\t(0 {r} 0)\n"
        for t, r in zip(TIME, ROLL, strict=True)
    )
    return f"# Motion State\n# Angle Units   : {unit}\n# Time          \t{headings}\n" + "".join(rows)


@pytest.mark.parametrize(
    "headings",
    [
        "centreOfRotation centreOfMass rotation velocity omega",
        "Centre of rotation\tCentre of mass\tOrientation\tLinear velocity\tAngular velocity",
    ],
)
@pytest.mark.parametrize(("stated", "unit"), [("degrees", "deg"), ("radians", "rad")])
def test_openfoam(save, headings, stated, unit):
    recording = fr.read(save(openfoam(headings, stated)))
    assert recording.fs == 50
    assert recording["roll"] == approx(ROLL)
    assert recording.units["roll"] == unit
    assert list(recording.units.values())[-1] == f"{unit}/s"


@pytest.mark.parametrize("separator", [",", ";", '","'])
def test_openfoam_saved_again_by_a_spreadsheet(save, separator):
    quote = '"' * ('"' in separator)
    rows = (quote + line.replace("\t", separator) + quote for line in openfoam().splitlines())
    assert fr.read(save("Run 7\r\n" + "\r\n".join(rows) + "\r\n"))["roll"] == approx(ROLL)


def test_openfoams_brackets_within_brackets(save):
    rows = (f"{t}\t(({r} 0 0) (0 0 1))\t((0 0 0) (0 0 2))\n" for t, r in zip(TIME, ROLL, strict=True))
    recording = fr.read(
        save("# Forces\n# Time forces(pressure viscous) moments(pressure viscous)\n" + "".join(rows))
    )
    assert recording["forces_1"] == approx(ROLL)
    assert recording["moments_6"][0] == 2


def rows_of(form):
    return "".join(
        form.format(t=t, r=r, i=i, when=START + timedelta(seconds=t)) + "\n"
        for i, (t, r) in enumerate(zip(TIME, ROLL, strict=True))
    )


TABLES = {
    "TOA5": '"TOA5","Ship","CR1000","1","Std.32","CPU:a.CR1","7","Fast"\n'
    '"TIMESTAMP","RECORD","Batt","Roll","T"\n"TS","RN","Volts","Degrees","Deg C"\n"","","Smp","Smp","Avg"\n'
    + rows_of('"{when:%Y-%m-%d %H:%M:%S.%f}",{i},12.5,{r},"NAN"'),
    "OpenFAST": "\nPredictions were generated on 17-May-2024 at 09:30:00 using OpenFAST\n"
    " linked with ElastoDyn\n\nDescription from the FAST input file: Test 25\n\n"
    "Time\tPtfmSurge\tPtfmRoll\tTwrBsMyt\n(s)\t(m)\t(deg)\t(kN-m)\n"
    + rows_of("{t:10.4f}\t 1.000E+00\t{r:.5E}\t-1.000E+04"),
    "MoorDyn": "      Time     FAIRTEN1    BODY1RX    BODY1RY\n       (s)        (N)       (deg)      (deg)\n"
    + rows_of("{t:10.4f}  1.0000E+06 {r:12.5E}  0.0000E+00"),
    "units in cells": "Time,Roll\n" + rows_of("{t} s,{r} deg"),
    "units in cells, joined": "Time;Roll\n" + rows_of("{t}s;{r}°").replace(".", ","),
    "cells in another unit": "Time [ms],Roll [deg]\n" + rows_of("{t} s,{r}"),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables(save, name):
    recording = fr.read(save(TABLES[name]))
    assert recording.fs == approx(50)
    assert recording["roll"] == approx(ROLL)
    assert recording.units["roll"] == "deg"


def test_a_port_or_starboard_suffix_is_not_a_unit(save):
    recording = fr.read(
        save({"time": TIME, "pitch": ROLL, "list": [f"{abs(r)} {'SP'[int(r < 0)]}" for r in ROLL]})
    )
    assert list(recording) == ["pitch"]


def test_heights_as_headings_are_names(save):
    assert list(fr.read(save({"time": TIME, "10m": ROLL, "20m": ROLL}))) == ["10m", "20m"]


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def test_a_zip_of_one_log_is_read_and_nothing_is_unpacked(save, tmp_path):
    path = save(zipped({"../../run.out": TABLES["MoorDyn"], "__MACOSX/._run": "x"}), "deep/er/a.zip")
    assert fr.read(path)["roll"] == approx(ROLL)
    assert [file for file in tmp_path.rglob("*") if file.is_file()] == [path]


def test_a_zip_of_several_logs_asks_which(save):
    path = save(zipped({"a.lvm": labview(), "runs/b.dat": openfoam()}))
    with pytest.raises(fr.FastrollError, match=r"'a.lvm', 'runs/b.dat'; name one \(`source=`\)"):
        fr.read(path)
    assert fr.read(path, source="b.dat").format == "OpenFOAM"


REFUSED = {
    "past the limit": zipped({"a.csv": b"0" * (70 << 20)}),
    "holds another": zipped({"a.csv.gz": gzip.compress(b"time,roll\n")}),
    "unusual compression": zipped({"a.csv": "time,roll\n"}, zipfile.ZIP_LZMA),
    "OpenDocument": zipped({"content.xml": "<a/>", "mimetype": "x"}),
    "ulog2csv": b"ULog\x01\x12\x35\x01" + bytes(99),
    "ArduPilot log; pymavlink": b"\xa3\x95\x80\x80YFMT" + bytes(99),
    "ArduPilot log in text": "FMT, 128, 89, FMT, BBnNZ, Type\n" + rows_of("ATT, {i}, 0, {r}"),
    "MT Manager": b"\xfa\xff\x0d\x76" + bytes(99),
    "Vector ASC.*logconvert": "date Fri May 17 09:30:00 2024\nbase hex  timestamps absolute\n"
    + rows_of("{t} 1 9F11907x Rx d 8 00 FF"),
    "raw bytes": rows_of("{i} {t} Rx 09F11907 8 00 FF 7F 57 00 6C 01 FF"),
    "AIS": rows_of("{i} !AIVDM,1,1,,A,13u?etPv2;0n:dDPwUM1U1Cb069D,0*23"),
    "JSON, and neither": rows_of('{{"t": {t}, "roll": {r}}}'),
    "XML": '<?xml version="1.0"?>\n' + rows_of("<p> {t} {r} </p>"),
    "tar archive": gzip.compress(
        b"a.csv".ljust(257, b"\0") + b"ustar" + bytes(250) + TABLES["MoorDyn"].encode()
    ),
}


@pytest.mark.parametrize("words", REFUSED)
def test_an_unsupported_format_is_named_in_the_error(save, words):
    with pytest.raises(fr.FastrollError, match=words):
        fr.read(save(REFUSED[words]), fs=5)


def test_a_line_of_json_above_a_table_is_a_preamble(save):
    assert fr.read(save('{"ship": "Aurora"}\ntime,roll\n' + rows_of("{t},{r}")))["roll"] == approx(ROLL)
