import gzip

import numpy as np
import pytest
from pytest import approx

import fastroll as fr

TIME = np.arange(40) / 4
ROLL = np.round(5 * np.sin(TIME) - 0.25, 3)


def rows(form="{t:.2f},{r:.3f},7", end="\n"):
    return "".join(form.format(t=t, r=r) + end for t, r in zip(TIME, ROLL, strict=True))


CLEAN = "time,roll,other\n" + rows()
FORMS = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "time,roll\n" + rows('"{t:.2f}","{r:.3f}"').replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "a decimal mark by column": "time;roll;lat;lon\n"
    + rows("{t:g};{r:.3f};63,4312;10,3951")
    .replace(".25;", ",25;")
    .replace(".5;", ",5;")
    .replace(".75;", ",75;"),
    "pipes": CLEAN.replace(",", " | "),
    "padded": CLEAN.replace(",", " ,  "),
    "spaces": "t (s) roll (deg) other\n" + rows("{t} {r} 7"),
    "fixed width": "      time      roll\n----------  --------\n" + rows("{t:10.2f}{r:10.3f}"),
    "fixed width with blank cells": "  time other    roll\n"
    + rows("{t:6.2f}     7{r:8.3f}").replace("2.00     7", "2.00      "),
    "fortran": "time roll\n" + rows("{t:.4E} {r:.4E}").replace("E", "D"),
    "header parted otherwise": "Time[s] Roll[deg]\n" + rows("{t}\t{r}"),
    "comments": "# a, b, c\n% more\n" + CLEAN.replace("2.00,", "# pause\n2.00,"),
    "row commented out": "id,time,roll\n" + rows("a,{t},{r}").replace("a,2.0,", "#a,1.9,50\na,2.0,"),
    "commented header": "# time roll\n" + rows("{t} {r}"),
    "title and preamble": "Trial 12,,\nShip: Ærø\nDraught,5.2,m\n1,2,3\n\n" + CLEAN,
    "units row": "time,roll,other\ns,deg,-\n" + rows(),
    "logger's four rows": '"TOA5","x","CR6","a","b"\n"time","roll","other"\n"s","deg",""\n"","Smp","Smp"\n'
    + rows(),
    "repeated header": CLEAN.replace("5.00,", "time,roll,other\n5.00,"),
    "empty rows": CLEAN.replace("3.00,", "\n,,\n3.00,") + "\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators under the header": "time,roll,other\n" + rows(end=",\n"),
    "short rows": CLEAN.replace(",7\n", "\n", 12),
    "cut last line": CLEAN + "10.00,-2",
    "cut last number": "time,roll\n" + rows("{t},{r:.3f}") + "10.0,-2.",
    "no last line end": CLEAN.rstrip(),
    "footer": CLEAN + "End of log\n",
    "all quoted": '"time","note","roll"\n' + rows('"{t}","a, ""b""","{r}"'),
    "a cell of two lines": "time,note,roll\n" + rows("{t},x,{r}").replace("2.0,x", '2.0,"a\nb"'),
    "a stray quote": "time,roll,note\n" + rows("{t},{r},x").replace(f"{ROLL[8]},x", f'{ROLL[8]},"x'),
    "typographic minus": CLEAN.replace("-", "−"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "crcrlf": CLEAN.replace("\n", "\r\r\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    **{
        encoding: CLEAN.replace("roll", "Roll [°]").encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "latin-1")
    },
    **{
        name: CLEAN.replace("roll", name) for name in ("ROLL", "heel", "phi", "MRU1_Roll", "Roll angle (deg)")
    },
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("channels", [None, "roll"])
def test_a_file_saved_another_way_reads_the_same(save, form, channels):
    recording = fr.read(save(FORMS[form]), channels=channels)
    assert recording.fs == 4.0
    assert recording["roll"] == approx(ROLL)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [("Roll [deg]", "deg"), ("roll (rad)", "rad"), ("Roll_deg", "deg"), ("roll/°", "deg"), ("roll", "")],
)
def test_headings_give_name_and_unit(save, heading, unit):
    recording = fr.read(save(CLEAN.replace("roll", heading)))
    assert [name.lower() for name in recording] == ["roll", "other"]
    assert recording.units["roll"] == unit


def test_conversion(save):
    recording = fr.read(save(FORMS["units row"]))
    assert recording.in_unit("roll", "rad") == approx(np.radians(ROLL))
    with pytest.raises(fr.FastrollError, match="does not state"):
        recording.in_unit("other", "m")


def test_no_header(save):
    assert fr.read(save(rows("{t},{r}")))["column2"] == approx(ROLL)
    assert fr.read(save(rows("{r}")), fs=4)["column1"] == approx(ROLL)


def test_one_column_with_decimal_commas_and_an_empty_cell(save):
    values = fr.read(save("roll\n1,5\n-2,25\n\n3,5\n4,5\n"), fs=1)["roll"]
    assert np.array_equal(values, [1.5, -2.25, np.nan, 3.5, 4.5], equal_nan=True)


def test_a_preamble_can_state_the_rate(save):
    assert fr.read(save("Sample rate: 25 Hz\nroll,pitch\n" + rows("{r},0"))).fs == 25


def test_another_code_page(save):
    path = save(CLEAN.replace("roll", "крен").encode("cp1251"))
    assert fr.read(path, encoding="cp1251")["крен"] == approx(ROLL)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "-999", "9999", "-9999.0", "ERR", "inf", "9.96921e36"])
def test_missing_cells_are_gaps(save, cell):
    recording = fr.read(save(CLEAN.replace(f"2.00,{ROLL[8]:.3f}", f"2.00,{cell}")))
    assert np.array_equal(recording["roll"], np.where(TIME == 2, np.nan, ROLL), equal_nan=True)
    assert recording.gaps("roll").tolist() == [[2.0, 2.25]]


def test_a_value_like_a_sentinel_is_kept_among_similar_values(save):
    assert fr.read(save({"pressure": range(990, 1010)}), fs=1)["pressure"].tolist() == list(range(990, 1010))


def test_a_row_with_too_many_cells_is_not_misread(save):
    recording = fr.read(save(CLEAN.replace("2.00,", "2.00,55,")))
    assert recording["roll"] == approx(ROLL, abs=0.01)
    assert any("line 10" in note for note in recording.notes)


def test_two_candidates_are_listed(save):
    recording = fr.read(save("time,roll_port,roll_stbd,roll_rate\n" + rows("{t},{r},{r},0")))
    with pytest.raises(fr.FastrollError, match=r"'roll_port', 'roll_stbd' could each.*`channels=`"):
        recording["roll"]


@pytest.mark.slow
def test_many_blocks(save):
    time = np.arange(400_000) / 10
    text = "time;roll\r\n" + "".join(f"{t:.1f};{t % 7:.1f}\r\n" for t in time)
    recording = fr.read(save(text.replace("30000.0;", "# late\r\n30000.0;").encode("utf-16")))
    assert recording.fs == 10
    assert np.allclose(recording["roll"], np.round(time % 7, 1))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (CLEAN.replace("5.00,", "time,other,roll\n5.00,"), "columns change at line 22"),
        ("time,roll\n", "no rows"),
        ("roll,pitch\n1,2\n3,4\n", "`fs=`"),
        (bytes(range(256)) * 9, "neither text nor"),
        (b"\x80\x04\x95 pickled", "pickle"),
        (b"1" * (9 << 20), "line of over"),
        (("1," * 30_000 + "1\n") * 3, "limit"),
        (gzip.compress(b"time,roll\n" + b"1,2\n" * 40_000_000), "unpacks"),
        ("time,roll\n" + rows("{t},{r}").replace(".", ","), "names 2 columns"),
    ],
    ids=lambda value: value if len(value) < 20 and isinstance(value, str) else "",
)
def test_refusals_name_the_file_and_the_cause(save, content, cause):
    with pytest.raises(fr.FastrollError, match=rf"log\.csv: .*{cause}"):
        fr.read(save(content))


def test_a_missing_file_or_channel(save, tmp_path):
    with pytest.raises(fr.FastrollError, match="no such file"):
        fr.read(tmp_path / "absent.csv")
    with pytest.raises(fr.FastrollError, match=r"no channel 'heave'.*'roll', 'other'"):
        fr.read(save(CLEAN), channels=["heave"])
