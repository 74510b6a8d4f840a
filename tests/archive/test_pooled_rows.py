"""Pooled columns: across files and months, whatever the order of the logs."""

import itertools
import shutil
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from archives import START, rows, same, write
from pytest import approx

import fastroll as fr
from fastroll._archive import pooling, store
from synthetic import voyage

pytestmark = pytest.mark.slow

HOUR, DAY = 3600, 86400
ROLL = voyage(np.random.default_rng(3), [(2, 10.0), (4, 12.0), (3, None), (3, 12.0)]).round(3)


def log(path, first, stop, day=0):
    """Hours of ROLL, which steps at the turn of the month; moved by some days."""
    seconds = np.arange(first * HOUR, stop * HOUR)
    write(path, 0, 0, time=START + pd.to_timedelta(seconds + day * DAY, "s"), roll=ROLL[seconds])


def test_rows_are_pooled_as_a_track_is_across_files_and_months(tmp_path):
    for hour in range(12):
        log(tmp_path / f"logs/ship/{hour}.csv", hour, hour + 1)
    frame, track = rows(tmp_path, reference=(10, 2)), fr.track_roll(ROLL, 1, step=1200, pool=True)
    assert frame.pooled_period.tolist() == approx(track.estimate.period, rel=1e-6)
    assert frame.pooled_period_low.tolist() == approx(track.estimate.period_interval()[0], rel=1e-6)
    assert frame.pooled_flags.tolist() == track.estimate.flags.tolist()
    assert frame.pooled_gm.tolist() == approx(200 / track.estimate.period**2, rel=1e-6)
    changes = frame.dropna(subset="change")
    assert changes.start.tolist() == [pd.Timestamp("2024-02-01", tz="UTC")]
    assert changes.change.tolist() == approx(track.change_sizes)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_order_of_the_logs_does_not_matter_and_none_is_read_twice(tmp_path, order):
    parts = [(0, 2, -70), (2, 4, 0), (4, 12, 65)]
    for i in order:
        log(tmp_path / f"logs/ship/{i}.csv", *parts[i])
        log(tmp_path / f"all/ship/{i}.csv", *parts[i])
        results = fr.reprocess(tmp_path / "logs", tmp_path / "out")
        assert results.files_read == 1
        (tmp_path / f"logs/ship/{i}.csv").unlink()
    assert same(results, fr.reprocess(tmp_path / "all", tmp_path / "at once"))
    assert results.to_frame().change.dropna().tolist() == approx([0.2], abs=0.03)


def test_a_new_day_leaves_distant_months_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(pooling, "_CONTEXT", 0)
    monkeypatch.setattr(pooling, "_MIN_CONTEXT", 3)
    for month in range(7):
        log(tmp_path / f"logs/ship/{month}.csv", 2, 4, 30 * month + 3)
        with mock.patch.object(store, "read", wraps=store.read) as read:
            results = fr.reprocess(tmp_path / "logs", tmp_path / "out")
    assert {call.args[0].stem[-2:] for call in read.call_args_list} == {"06", "07", "08"}
    assert same(results, fr.reprocess(tmp_path / "logs", tmp_path / "at once"))


def test_a_run_that_dies_before_pooling_is_finished_by_the_next(tmp_path):
    log(tmp_path / "logs/ship/a.csv", 0, 6)
    with (
        mock.patch.object(pooling, "_pooled_columns", side_effect=KeyboardInterrupt),
        pytest.raises(KeyboardInterrupt),
    ):
        rows(tmp_path)
    results = fr.reprocess(tmp_path / "logs", tmp_path / "out")
    assert results.files_read == 0
    assert results.to_frame().pooled_ok.all()


def test_a_run_with_nothing_new_writes_nothing(tmp_path):
    log(tmp_path / "logs/ship/a.csv", 0, 6)
    rows(tmp_path)
    with mock.patch.object(store, "write") as written:
        rows(tmp_path)
    assert not written.called


def test_a_guessed_channel_has_no_say(tmp_path):
    write(tmp_path / "logs/ship/a.csv", 0, 7200, roll=None, x17=ROLL[:7200])
    frame = rows(tmp_path)
    assert not frame.pooled_ok.any()
    assert frame.pooled_period.isna().all()


def test_new_particulars_move_the_pooled_gm_without_the_logs(tmp_path):
    log(tmp_path / "logs/ship/a.csv", 0, 2)
    rows(tmp_path)
    shutil.move(tmp_path / "logs/ship/a.csv", tmp_path / "gone.csv")
    log(tmp_path / "logs/other/a.csv", 0, 1)
    rows(tmp_path, reference=(10, 2))
    assert rows(tmp_path, reference=(10, 1)).pooled_gm.tolist() == approx([1] * 9, rel=0.05)
    assert len(pd.read_parquet(tmp_path / "out")) == 9


def test_a_limit_needs_gm_and_is_remembered(tmp_path):
    log(tmp_path / "logs/ship/a.csv", 0, 1)
    with pytest.raises(fr.FastrollError, match="gm_limit needs GM"):
        rows(tmp_path, gm_limit=1)
    rows(tmp_path, reference=(10, 2), gm_limit=1)
    assert fr.reprocess(tmp_path / "logs", tmp_path / "out").options["gm_limit"] == 1


@pytest.mark.parametrize("after", [[], [(4, 12.0)]], ids=["at the end", "on the way"])
def test_the_report_gives_no_all_clear_over_a_short_loss(tmp_path, rng, after):
    roll = voyage(rng, [(6, 12.0), (1, 15.0), *after])
    write(tmp_path / "logs/ship/a.csv", 0, roll.size, roll=roll)
    fr.reprocess(tmp_path / "logs", tmp_path / "out", reference=(12, 1.6), gm_limit=1.2).report(
        tmp_path / "r.html"
    )
    text = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "possibly 1.0 h" in text
    assert ("Later windows give 15" in text or "Later windows give 14.9" in text) == (not after)
