"""A store of each format version opens, and grows. tests/stores/make_store.py made them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import polars
import pyarrow as pa
import pytest
from archives import ROLL, START, unpooled, write
from pytest import approx

import fastroll as fr
from fastroll._archive import store

STORES = Path(__file__).parents[1] / "stores"
LONG_NAME = "fleet/MV Atlantic Explorer/motion/bridge MRU2"


def copy(name, tmp_path):
    return shutil.copytree(STORES / name, tmp_path / "out")


@pytest.mark.parametrize("version", range(1, store.FORMAT_VERSION + 1))
def test_a_store_opens_and_grows(tmp_path, version):
    results = fr.open_results(copy(f"version-{version}", tmp_path))
    before = results.to_frame()
    assert results.format_version == version
    assert results.options["window"] == 1200
    assert len(results.failed) == 1
    assert before.start[:3].tolist() == list(pd.date_range(START, periods=3, freq="20min"))
    assert before.period[:3].tolist() == approx([10] * 3, rel=0.05)

    write(tmp_path / "logs/ship/later.csv", 3600, 4800)
    grown = fr.reprocess(tmp_path / "logs", results.path, reference=(10, 2))
    assert grown.format_version == store.FORMAT_VERSION
    assert grown.options["method"] == results.options["method"]
    assert unpooled(grown.to_frame())[:3].equals(unpooled(before)[:3])
    assert len(polars.read_parquet(results.path)) == 4


@pytest.mark.parametrize("version", range(2, store.FORMAT_VERSION + 1))
def test_a_store_finishes_a_window_from_its_fragment(tmp_path, version):
    write(tmp_path / "logs/ship/later.csv", 3900, 4800)
    assert (
        fr.reprocess(tmp_path / "logs", copy(f"version-{version}", tmp_path)).to_frame().good.tolist()
        == [1] * 4
    )


def test_the_rows_of_version_2_are_pooled_without_their_logs(tmp_path):
    write(tmp_path / "logs/ship/later.csv", 14400, 15600)
    frame = fr.reprocess(tmp_path / "logs", copy("version-2", tmp_path)).to_frame()
    assert frame.pooled_ok[:3].all()
    assert frame.pooled_gm[:3].tolist() == approx([2] * 3, rel=0.05)


def test_a_store_by_the_peak_has_a_report_and_no_pooled_columns(tmp_path):
    results = fr.open_results(copy("version-1", tmp_path))
    results.report(tmp_path / "report.html", gm_limit=5)
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "analysed separately, by the peak" in text
    assert "GM was under it</td><td>1.0 h" in text
    assert "pooled_period" not in results.to_frame()


def test_rows_that_version_1_hid_come_back(tmp_path):
    out = copy("version-1-hidden", tmp_path)
    assert fr.open_results(out).to_frame().source.tolist() == [LONG_NAME] * 3
    write(tmp_path / "logs" / LONG_NAME / "later.csv", 3600, 4800)
    fr.reprocess(tmp_path / "logs", out)
    assert pd.read_parquet(out).source.tolist() == [LONG_NAME] * 4


KILLED = """
import os, sys, fastroll
left, fsync = [int(sys.argv[3])], os.fsync
def dying(handle):
    left[0] -= 1
    os.kill(os.getpid(), 9) if not left[0] else fsync(handle)
os.fsync = dying
fastroll.reprocess(*sys.argv[1:3], reference=(10, 2), workers=1)
"""


@pytest.mark.slow
@pytest.mark.parametrize("syncs", range(1, 11))
def test_kill_9_in_the_midst_of_a_migration_that_adds_gm(tmp_path, syncs):
    out = copy("version-1-hidden", tmp_path)
    periods = fr.open_results(out).to_frame().period.tolist()
    write(tmp_path / "logs" / LONG_NAME / "later.csv", 3600, 4800)
    status = subprocess.run([sys.executable, "-c", KILLED, tmp_path / "logs", out, str(syncs)]).returncode
    # Windows syncs no folder, so there a run may get as far as the new row, or end.
    assert status in ([-9] if os.name == "posix" else [9, 0])
    assert fr.open_results(out).to_frame().period.tolist()[: None if os.name == "posix" else 3] == periods
    fr.reprocess(tmp_path / "logs", out, reference=(10, 2))
    assert polars.read_parquet(out)["gm"].to_list() == approx([2] * 4, rel=0.1)


def test_a_later_version_is_refused(tmp_path, monkeypatch):
    write(tmp_path / "logs/a.csv", 0, 1200)
    with monkeypatch.context() as patch:
        patch.setattr(store, "FORMAT_VERSION", 99)
        fr.reprocess(tmp_path / "logs", tmp_path / "out")
    with pytest.raises(fr.FastrollError, match="later fastroll"):
        fr.reprocess(tmp_path / "logs", tmp_path / "out")


def test_version_1_knows_a_copy_of_its_logs_by_their_size(tmp_path):
    out = copy("version-1-hidden", tmp_path)
    write(tmp_path / "nas/archive" / LONG_NAME / "a.csv", 0, 3600)
    assert fr.reprocess(tmp_path / "nas", out).to_frame().source.tolist() == [LONG_NAME] * 3


def test_the_notes_of_an_old_store_get_their_codes(tmp_path):
    """A row from a guessed channel gives way to one from a named channel, though that has fewer samples."""
    out = copy("version-3", tmp_path)
    (part,) = store.parts(out)
    table, footer = store.read(part)
    guess = (
        "'x' was taken for roll only as its file has no other channel; name it (--channel) for a new store"
    )
    notes = pa.array([guess, "anything else", None, None])
    store.write(part, table.set_column(table.column_names.index("note"), "note", notes), footer["options"])
    assert fr.open_results(out).to_arrow()["note_codes"].to_pylist() == [
        "guessed_channel",
        "other",
        None,
        None,
    ]

    write(tmp_path / "logs/ship/named.csv", 0, 1000)
    assert fr.reprocess(tmp_path / "logs", out).to_frame().good[0] == approx(1000 / 1200)


def test_the_choice_between_rows_does_not_depend_on_a_notes_wording(tmp_path):
    write(tmp_path / "logs/ship/a.csv", 0, 1200, roll=None, x=ROLL[:1200])
    out = fr.reprocess(tmp_path / "logs", tmp_path / "out").path
    (part,) = store.parts(out)
    table, footer = store.read(part)
    store.write(
        part, table.set_column(table.column_names.index("note"), "note", [["Reworded"]]), footer["options"]
    )

    write(tmp_path / "logs/ship/a.csv", 0, 1000)
    assert fr.reprocess(tmp_path / "logs", out).to_frame().good.tolist() == approx([1000 / 1200])
