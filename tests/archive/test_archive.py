import os
import subprocess
import sys

import duckdb
import numpy as np
import pandas as pd
import polars
import pytest
from archives import ROLL, START, same, write
from pytest import approx

import fastroll as fr
from fastroll._archive import dispatch, store
from synthetic import seaway


@pytest.fixture
def logs(tmp_path):
    """Files whose edges are not the windows', across the end of a month."""
    for i, first in enumerate(range(0, ROLL.size, 3300)):
        write(
            tmp_path / "logs" / "ship" / "2024" / f"0{i // 3 + 1}" / f"{i}.{'parquet' if i % 3 else 'csv'}",
            first,
            min(first + 3300, ROLL.size),
        )
    return tmp_path / "logs"


@pytest.fixture(params=["one task", "a task a file"])
def split(request, monkeypatch):
    monkeypatch.setattr(dispatch, "_TASK_FILES", 200 if request.param == "one task" else 1)


def test_windows_follow_the_clock_across_files_that_overlap(logs, tmp_path, split):
    write(logs / "ship" / "again.csv", 1000, 5000)
    write(logs / "other" / "a.csv", 300, 2400)
    frame = fr.reprocess(logs, tmp_path / "out", gyradius=5).to_frame()
    ship, other = frame[frame.source == "ship"], frame[frame.source == "other"]
    assert ship.start.tolist() == list(pd.date_range(START, periods=18, freq="20min"))
    assert ship.period.to_numpy() == approx(fr.natural_period(ROLL.reshape(18, 1200), 1.0).period)
    assert ship.roll_significant.to_numpy() == approx(4 * ROLL.reshape(18, 1200).std(axis=1))
    assert ship.gm.to_numpy() == approx(fr.metacentric_height(ship.period, gyradius=5).gm)
    assert ship.good.tolist() == [1] * 18
    assert other.good.tolist() == [0.75, 1]


def test_other_readers_open_the_folder(logs, tmp_path):
    out = fr.reprocess([f"{logs}/**/*.csv", f"{logs}/**/*.parquet"], tmp_path / "out").path
    assert (
        len(pd.read_parquet(out))
        == len(polars.read_parquet(out))
        == len(duckdb.read_parquet(f"{out}/*.parquet"))
        == 18
    )


def test_only_touched_windows_are_redone(logs, tmp_path, split):
    last = logs / "ship/2024/03/6.csv"
    last.rename(tmp_path / "late.csv")
    fr.reprocess(logs, tmp_path / "out")
    assert fr.reprocess(logs, tmp_path / "out").windows_computed == 0
    (tmp_path / "late.csv").rename(last)
    added = fr.reprocess(last, tmp_path / "out")
    assert added.files_read == 1
    assert added.windows_computed == 2
    write(last, 19_800, 21_600, roll=2 * ROLL[19_800:])
    changed = fr.reprocess(logs, tmp_path / "out")
    assert changed.files_read == 1
    assert changed.windows_computed == 2
    assert same(changed, fr.reprocess(logs, tmp_path / "fresh"))


def test_rows_outlive_their_logs_and_lost_parts_are_remade(logs, tmp_path):
    whole = fr.reprocess(logs, tmp_path / "whole")
    fr.reprocess(logs, tmp_path / "out")
    next((tmp_path / "out").glob("*2024-01.parquet")).unlink()
    assert same(fr.reprocess(logs, tmp_path / "out"), whole)
    (logs / "ship/2024/01/1.parquet").unlink()
    os.utime(logs / "ship/2024/01/2.parquet", (0, 0))
    assert same(fr.reprocess(logs, tmp_path / "out"), whole)


def test_every_analysis_from_a_toml_file(tmp_path, rng):
    heave, down = seaway(lambda f: np.exp(-(((f - 0.11) / 0.02) ** 2)), 2400, 1.0, rng)
    columns = {"pitch": 0, "AccZ": down / 9.80665 - 1, "ay": 0, "air_gap": 100 * (12 - 2 * heave)}
    write(tmp_path / "logs/a.csv", 0, 2400, **columns, roll=0.01 * ROLL[:2400])
    (tmp_path / "o.toml").write_text(
        'analyses = ["roll", "heave", "waves", "subjective_motion"]\nmethod = "likelihood"\n'
        'channels = {az = "AccZ"}\nunits = {range = "cm"}'
    )
    frame = fr.reprocess(tmp_path / "logs", tmp_path / "out", config=tmp_path / "o.toml").to_frame()
    assert frame.period.to_numpy() == approx(10, rel=0.04)
    assert frame.wave_significant_height.to_numpy() == approx(frame.heave_significant.to_numpy(), rel=0.01)
    assert frame.heave_significant.to_numpy() == approx(4, rel=0.2)
    assert frame.subjective_motion.to_numpy() == approx(
        fr.subjective_motion(down.reshape(2, -1), 1.0), rel=0.1
    )


def test_refusals(logs, tmp_path):
    fr.reprocess(logs, tmp_path / "out")
    for out, options, cause in [
        ("out", {"window": 600}, "window is 1200.0 there"),
        ("logs", {}, "no files"),
        (".", {}, "other files"),
        ("x", {"widow": 1}, "'window'"),
    ]:
        with pytest.raises(fr.FastrollError, match=cause):
            fr.reprocess(logs, tmp_path / out, **options)
    with store.locked(tmp_path / "out"):
        second = subprocess.run(
            [sys.executable, "-m", "fastroll", "reprocess", logs, "--out", tmp_path / "out"],
            capture_output=True,
            text=True,
        )
    assert second.returncode == 1
    assert "another run" in second.stderr


@pytest.mark.posix
def test_a_bad_file_is_recorded_and_hostile_names_are_tamed(logs, tmp_path, cli):
    (logs / "ship" / "<script>.csv").write_bytes(bytes(range(256)))
    write(logs / "=cmd()" / "a.csv", 0, 1200)
    status, out, err = cli(
        "reprocess",
        logs,
        "--out",
        tmp_path / "out",
        "--csv",
        tmp_path / "r.csv",
        "--report",
        tmp_path / "r.html",
    )
    assert status == 3
    assert "Files that failed 1" in " ".join(out.split())
    assert "<script>.csv: it is neither" in err
    assert pd.read_csv(tmp_path / "r.csv").source.value_counts().to_dict() == {"ship": 18, "'=cmd()": 1}
    html = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script>" not in html
    assert "&lt;script&gt;" in html
    assert "http" not in html.split("base64")[0]
    (logs / "ship" / "<script>.csv").unlink()
    assert cli("reprocess", logs, "--out", tmp_path / "out")[0] == 0


KILLED = """
import os, sys, fastroll
from fastroll._archive import dispatch, ledger
dispatch._TASK_FILES, ledger._SECONDS_UNSAVED, ledger._SAVING_SHARE = 2, 0, 1e9
left, fsync = [int(sys.argv[3])], os.fsync
def dying(handle):
    left[0] -= 1
    os.kill(os.getpid(), 9) if not left[0] else fsync(handle)
os.fsync = dying
fastroll.reprocess(*sys.argv[1:3], workers=1)
"""


@pytest.mark.slow
@pytest.mark.parametrize("syncs", [1, 3, 4, 6, 9, 14, 21])
def test_kill_9_in_the_midst_of_writing(logs, tmp_path, syncs):
    whole = fr.reprocess(logs, tmp_path / "whole")
    status = subprocess.run([sys.executable, "-c", KILLED, logs, tmp_path / "out", str(syncs)]).returncode
    assert status in (
        [-9] if os.name == "posix" else [9, 0]
    )  # Windows syncs no folder, so a run may end first
    assert same(fr.reprocess(logs, tmp_path / "out"), whole)
    assert len(polars.read_parquet(tmp_path / "out")) == 18


@pytest.mark.slow
@pytest.mark.posix
def test_a_disk_that_takes_no_more(logs, tmp_path):
    import resource

    whole = fr.reprocess(logs, tmp_path / "whole")
    limit = (whole.path / store.MANIFEST).stat().st_size + 200
    full = subprocess.run(
        [sys.executable, "-B", "-m", "fastroll", "reprocess", logs, "--out", tmp_path / "out"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        capture_output=True,
        text=True,
    )
    assert full.returncode == 1
    assert "run again" in full.stderr
    assert same(fr.reprocess(logs, tmp_path / "out"), whole)


def test_two_sensors_are_never_silently_one(tmp_path):
    for name, sign in [("2001/x.csv", 1), ("2002/x.csv", -1), ("2002/y.csv", 1)]:
        write(tmp_path / "logs" / name, 0, 1200, roll=sign * ROLL[:1200])
    frame = fr.reprocess(tmp_path / "logs", tmp_path / "out").to_frame()
    assert frame.source.tolist() == ["2001", "2002"]
    assert frame.ok.tolist() == [True, False]
    assert "other values" in frame.note[1]
