"""One quick test of each job whose other tests are all slow: a campaign, a live feed, and the keeping of rows."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
from pytest import approx

import fastroll as fr
from synthetic import free_decay, rolling


def test_a_campaign_gives_a_row_for_each_run_at_full_scale(cli, save, tmp_path):
    for period in (4, 5):
        save({"time": np.arange(1000) / 10, "roll": free_decay(period=period)}, f"runs/{period}.csv")
    cli("decay", tmp_path / "runs/*.csv", "--each", "--scale", 25, "--csv", tmp_path / "table.csv")
    assert pd.read_csv(tmp_path / "table.csv").period.tolist() == approx([20, 25], rel=1e-3)


def test_watch_gives_the_period_of_a_feed(rng):
    feed = "roll\n" + "".join(f"{angle:.2f}\n" for angle in rolling(rng, period=10.0))
    command = [sys.executable, "-m", "fastroll", "watch", "--fs", "1", "--json"]
    done = subprocess.run(command, input=feed, capture_output=True, text=True, timeout=300, check=True)
    assert json.loads(done.stdout.splitlines()[-1])["period"] == approx(10.0, rel=0.04)


def test_rows_outlive_a_log_that_is_emptied(rng, save, tmp_path):
    log = save({"time": 1709251200 + np.arange(2400), "roll": rolling(rng).round(2)}, "logs/a.csv")
    before = fr.reprocess(log.parent, tmp_path / "store").to_frame()
    log.write_text("", encoding="utf-8")
    assert len(before) == 2
    assert fr.reprocess(log.parent, tmp_path / "store").to_frame().equals(before)
