"""Several ships in one store, and what lies beside their logs."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from archives import ROLL, START, rows, same, write
from pytest import approx

import fastroll as fr

FLEET = """
gyradius = 5

[sources.Aurora]
reference = [10.0, 1.5]

[sources."MV Cygnus"]
channels = { roll = "ch2" }
units = { roll = "rad" }
timezone = "Asia/Tokyo"
"""


@pytest.fixture
def fleet(tmp_path):
    write(tmp_path / "logs/Aurora/bridge/a.csv", 0, 1200)
    tokyo = (START + pd.to_timedelta(np.arange(1200), "s")).tz_convert("Asia/Tokyo").tz_localize(None)
    write(
        tmp_path / "logs/MV Cygnus/a.csv", 0, 1200, time=tokyo, roll=None, ch1=0, ch2=np.radians(ROLL[:1200])
    )
    (tmp_path / "fleet.toml").write_text(FLEET)
    return tmp_path / "fleet.toml"


@pytest.mark.parametrize(("cygnus", "is_told"), [("", False), ("gyradius = 4", True)])
def test_an_argument_that_every_table_overrules_is_told(tmp_path, fleet, cli, cygnus, is_told):
    fleet.write_text(FLEET.replace("gyradius = 5", "") + cygnus)
    status, _, errors = cli(
        "reprocess", tmp_path / "logs", "--out", tmp_path / "out", "--config", fleet, "--reference", 12, 3
    )
    assert status == 0
    assert ("is not used" in errors) == is_told
    assert ("reference is not used" in errors) == is_told


def test_each_ship_has_its_own_options(tmp_path, fleet):
    frame = rows(tmp_path, config=fleet)
    assert frame.start.tolist() == [START, START]
    assert frame.roll_significant.tolist() == approx([4 * ROLL[:1200].std()] * 2)
    assert frame.gm.tolist() == approx([1.5, fr.metacentric_height(10.0, gyradius=5).gm], rel=0.04)


def test_a_new_reference_needs_no_log(tmp_path, fleet):
    rows(tmp_path, config=fleet)
    fleet.write_text(FLEET.replace("1.5", "3.0"))
    fresh = fr.reprocess(tmp_path / "logs", tmp_path / "fresh", config=fleet)
    shutil.rmtree(tmp_path / "logs/Aurora")
    again = fr.reprocess(tmp_path / "logs", tmp_path / "out", config=fleet)
    assert again.files_read == 0
    assert same(again, fresh)


def test_gm_is_added_to_a_store_and_then_stays(tmp_path):
    write(tmp_path / "logs/a.csv", 0, 1800)
    rows(tmp_path)
    rows(tmp_path, reference=(10, 2))
    write(tmp_path / "logs/b.csv", 1800, 3600)
    rows(tmp_path)
    assert pd.read_parquet(tmp_path / "out").gm.tolist() == approx([2] * 3, rel=0.06)


def test_a_ship_without_particulars_has_no_gm(tmp_path, fleet):
    fleet.write_text(FLEET.replace("gyradius = 5", ""))
    assert rows(tmp_path, config=fleet).gm.isna().tolist() == [False, True]


def test_a_ship_may_join_but_one_with_rows_keeps_its_options(tmp_path, fleet):
    rows(tmp_path, config=fleet)
    write(tmp_path / "logs/Draco/a.csv", 0, 1200)
    fleet.write_text(FLEET + "[sources.Draco]\nperiods = [5, 20]")
    assert len(rows(tmp_path, config=fleet)) == 3
    fleet.write_text(FLEET + "[sources.Draco]\nperiods = [5, 30]")
    with pytest.raises(fr.FastrollError, match="for Draco, periods is"):
        rows(tmp_path, config=fleet)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("window = 600", "the same for every source"),
        ("gyradus = 5", "'gyradius'"),
        ("beam = 9", "Draco.*draught"),
    ],
)
def test_a_wrong_table_is_refused(tmp_path, fleet, line, words):
    fleet.write_text(f"{FLEET}[sources.Draco]\n{line}")
    with pytest.raises(fr.FastrollError, match=words):
        rows(tmp_path, config=fleet)


def test_a_table_for_no_source_is_pointed_out(tmp_path, fleet, cli):
    fleet.write_text(FLEET.replace("Aurora", "Arora"))
    err = cli("reprocess", tmp_path / "logs", "--out", tmp_path / "out", "--config", fleet)[2]
    assert "[sources.Arora] matches no source" in err


def test_what_is_no_log_is_passed_over_and_counted(tmp_path, cli):
    logs = tmp_path / "logs"
    write(logs / "ship/a.csv", 0, 1200)
    (logs / "README").write_text("Logs since 2019\n")
    (logs / "ship/notes.txt").write_text("The sensor was moved to the bridge on 3 May.\n")
    (logs / "ship/IMG_0001").write_bytes(b"\xff\xd8\xff\xe0" + bytes(range(256)))
    (logs / "options.toml").write_text("window = 1200\n")
    fr.reprocess(logs, logs / "another store").report(logs / "report.html")
    command = ("reprocess", logs, "--out", logs / "out", "--csv", logs / "rows.csv", "--json")
    cli(*command)
    status, out, _ = cli(*command)
    assert status == 0
    assert len(json.loads(out)["passed_over"]) == 6
    assert json.loads(out)["windows"] == 1


@pytest.mark.parametrize("content", ["", "time,roll\n", "12 34 x\n56\n7 8 9 0 1\n"])
@pytest.mark.parametrize("name", ["b.csv", "b.txt"])
def test_what_may_be_a_broken_log_still_fails(tmp_path, name, content):
    write(tmp_path / "logs/a.csv", 0, 1200)
    (tmp_path / "logs" / name).write_text(content)
    assert list(fr.reprocess(tmp_path / "logs", tmp_path / "out").failed) == [name]


@pytest.mark.parametrize("pattern", ["rudder*", "steering", "ship/steering/*.csv", "*der.csv"])
def test_exclude_clears_a_failure(tmp_path, cli, pattern):
    write(tmp_path / "logs/ship/a.csv", 0, 1200)
    write(tmp_path / "logs/ship/steering/rudder.csv", 0, 1200, roll=None, rudder=ROLL[:1200])
    command = ("reprocess", tmp_path / "logs", "--out", tmp_path / "out")
    assert cli(*command)[0] == 3
    status, out, _ = cli(*command, "--exclude", pattern)
    assert status == 0
    assert "Files passed over 1" in " ".join(out.split())


def test_a_ship_is_renamed_with_its_table(tmp_path, fleet):
    rows(tmp_path, config=fleet)
    (tmp_path / "logs/MV Cygnus").rename(tmp_path / "logs/Lyra")
    fleet.write_text(FLEET.replace("MV Cygnus", "Lyra"))
    assert rows(tmp_path, config=fleet).source.tolist() == ["Aurora/bridge", "Lyra"]


def test_a_table_for_the_root_itself_is_not_passed_over(tmp_path, fleet):
    with pytest.raises(fr.FastrollError, match="as 'bridge'"):
        fr.reprocess(tmp_path / "logs/Aurora", tmp_path / "out", config=fleet)
