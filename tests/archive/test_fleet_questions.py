"""Carried channels, loading conditions, the largest rolls, and resonance with the waves."""

import json
import re
import subprocess
import sys
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from archives import ROLL, START, rows, write
from pytest import approx

import fastroll as fr

SECONDS = np.arange(ROLL.size)
LOADING = "source,time,gm\nship,2024-01-31T22:20Z,2.0\nship,2024-02-01T01:00Z,3.0\n"


def waves(rng, period, rms):
    """Return a narrow-banded record about this period, as long as `ROLL`."""
    f = np.fft.rfftfreq(ROLL.size)
    values = np.fft.irfft(np.exp(-0.25 * ((f * period - 1) / 0.08) ** 2 + 2j * np.pi * rng.random(f.size)))
    return rms * values / values.std()


def report_text(results, tmp_path):
    results.report(tmp_path / "report.html")
    return " ".join(re.sub(r"<[^>]*>", " ", (tmp_path / "report.html").read_text(encoding="utf-8")).split())


def test_means_are_carried_and_directions_are_averaged_on_the_circle(tmp_path):
    t = SECONDS[:1200]
    columns = {
        "Speed [kn]": np.where(t % 10 == 0, 5 + t / 1190, np.nan),
        "hdg": (355 + t / 60) % 360,
        "wind_angle (rad)": np.radians((170 + t / 40 + 180) % 360 - 180),
        "fins": np.where(t < 300, "ON", "off"),
        "draught": np.where(t == 7, -999, 8.0),
    }
    write(tmp_path / "logs/ship/a.csv", 0, 1200, **columns)
    row = rows(tmp_path, carry=["speed", "heading", "wind_angle", "fins", "draught"]).iloc[0]
    assert row.speed_mean == approx(5.5)
    assert row.heading_mean == approx(5.0, abs=0.02)
    assert row.wind_angle_mean == approx(-175.0, abs=0.02)
    assert row.fins_mean == 0.25
    assert row.draught_mean == 8.0
    assert row.good == 1.0


def test_a_channel_is_carried_from_another_file_and_can_be_added_later(tmp_path):
    write(tmp_path / "logs/ship/motion.parquet", 0, 2400, fins=SECONDS[:2400] < 1800)
    minutes = START + pd.to_timedelta(np.arange(60), "min")
    write(tmp_path / "logs/ship/navigation.csv", 0, 0, time=minutes, roll=None, sog=np.arange(60.0))
    before = rows(tmp_path)
    with pytest.warns(fr.FastrollWarning, match="'rpm'"):
        after = rows(tmp_path, carry=["sog", "fins", "rpm"])
    assert after.sog_mean.tolist() == [9.5, 29.5, 49.5]
    assert after.fins_mean[:2].tolist() == [1.0, 0.5]
    assert after.period[:2].equals(before.period)
    assert after.ok.tolist() == [*before.ok, False]
    assert rows(tmp_path).equals(after)
    assert pd.read_parquet(tmp_path / "out").shape == after.shape


def test_conditions_are_added_changed_and_remembered_without_the_logs(tmp_path, save):
    write(tmp_path / "logs/ship/a.csv", 0, 14400)
    rows(tmp_path, reference=(10, 2))
    results = fr.reprocess(tmp_path / "logs", tmp_path / "out", conditions=save(LOADING, "loading.csv"))
    assert results.files_read == 0
    assert results.to_frame().gm_loading.tolist() == approx([np.nan] + [2.0] * 8 + [3.0] * 3, nan_ok=True)
    assert re.search(
        r"2024-02-01 01:00 2024-02-01 02:00 3.00 m [12]\.\d\d m \(", report_text(results, tmp_path)
    )

    write(tmp_path / "logs/ship/b.csv", 14400, 15600)
    assert rows(tmp_path).gm_loading.iloc[-1] == 3.0
    changed = pd.DataFrame({"Vessel": ["ship"], "time": [START], "GM [cm]": [150]})
    assert rows(tmp_path, conditions=changed).gm_loading.tolist() == [1.5] * 13


@pytest.mark.parametrize("usual", [{}, {"draught": 5.0}])
def test_the_draught_feeds_the_codes_formula(tmp_path, save, usual):
    write(tmp_path / "logs/ship/a.csv", 0, 4800)
    table = save(
        "source;time;gm;draught\nship;2024-01-31 23:00;1,5;4\nship;2024-01-31 23:40;1,5;7,5\n", "loading.csv"
    )
    found = rows(tmp_path, beam=18, length=100, conditions=table, timezone="Europe/Oslo", **usual)
    for row, draught in zip(found.itertuples(), [4, 4, 7.5, 7.5], strict=True):
        assert row.pooled_gm == approx(
            fr.metacentric_height(row.pooled_period, beam=18, length=100, draught=draught).gm
        )


@pytest.mark.parametrize("syncs", range(6))
def test_an_interrupted_change_of_conditions_is_completed(tmp_path, save, syncs):
    write(tmp_path / "logs/ship/a.csv", 0, 14400)
    rows(tmp_path)
    table = save(LOADING, "loading.csv")
    with (
        mock.patch("os.fsync", side_effect=[None] * syncs + [KeyboardInterrupt]),
        pytest.raises(KeyboardInterrupt),
    ):
        rows(tmp_path, conditions=table)
    assert rows(tmp_path, conditions=table).gm_loading.count() == 11


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("source,time\nship,2024-01-01\n", "no column 'gm'"),
        (LOADING + "ship,yesterday,1\n", "line 4: the time 'yesterday'"),
        (LOADING + "ship,2024-03-01,high\n", "line 4: gm is 'high'"),
        (LOADING + "ship,2024-03-01,1,5\n", "line 4 has more cells"),
        (LOADING + "ship,2024-03-01,150\n", "line 4: .*plausible"),
        (LOADING + ",2024-03-01,1\n", "line 4: it names no ship"),
        (LOADING + "ship,2024-02-01T01:00Z,2.9\n", "line 4: an earlier row"),
        ("source,time,gm,draught\nship,2024-01-01,1,25\n", "ship at 2024-01-01 00:00 UTC"),
        ("source,time,gm\n", "no rows"),
    ],
)
def test_a_bad_table_is_refused_before_anything_is_written(tmp_path, save, table, cause):
    write(tmp_path / "logs/ship/a.csv", 0, 1200)
    with pytest.raises(fr.FastrollError, match=cause):
        rows(tmp_path, conditions=save(table, "loading.csv"), beam=18, length=100, draught=6)
    assert not (tmp_path / "out").exists()


def test_conditions_for_an_unknown_ship_get_a_warning(tmp_path, save):
    write(tmp_path / "logs/Ship/a.csv", 0, 1200)
    with pytest.warns(fr.FastrollWarning, match="no logs: 'ship'; the store has 'Ship'"):
        rows(tmp_path, conditions=save(LOADING, "loading.csv"))


def test_the_largest_rolls_are_listed_whatever_the_period_says(tmp_path):
    def burst(at, angle):
        return angle * np.exp(-0.5 * ((SECONDS - at) / 25) ** 2) * np.cos(2 * np.pi * (SECONDS - at) / 17)

    calm = ROLL / ROLL.std() / 4
    write(tmp_path / "logs/A/a.csv", 0, ROLL.size, roll=calm + burst(3605, -35) + burst(9000, 20))
    write(tmp_path / "logs/B/a.csv", 0, 1200, roll=(60 * calm).clip(-25, 25)[:1200])
    results = fr.reprocess(tmp_path / "logs", tmp_path / "out")
    found = results.largest_rolls(3)
    assert found.source.tolist() == ["A", "B", "A"]
    assert found.angle.tolist() == approx([35, 25, 20], rel=0.03)
    assert (found.time[[0, 2]] - START).dt.total_seconds().tolist() == [3605, 9000]
    assert found.ok.tolist() == [True, False, True]
    assert fr.Flag.CLIPPED in fr.Flag(int(found["flags"][1]))
    assert re.search(r"2024-01-31 23:00 3[45]\.\d°", report_text(results, tmp_path))

    results.to_csv(tmp_path / "rows.csv")
    assert "CLIPPED" in pd.read_csv(tmp_path / "rows.csv").statistics_flag_names.iloc[-1]


@pytest.mark.parametrize(
    ("channel", "period", "rms", "wanted"),
    [
        ("pitch", 5.1, 1.0, "parametric"),
        ("pitch [rad]", 10.5, 0.02, "synchronous"),
        ("heave", 5.1, 0.5, "parametric"),
        ("heave [cm]", 5.1, 5.0, None),
        ("pitch", 5.1, 0.1, None),
        ("pitch", 7.0, 1.0, None),
    ],
)
def test_resonance_is_marked_in_waves_that_matter(tmp_path, rng, channel, period, rms, wanted):
    motion = waves(rng, period, rms) + 0.05 * rms * rng.standard_normal(ROLL.size)
    write(tmp_path / "logs/ship/a.csv", 0, ROLL.size, **{channel: motion})
    results = fr.reprocess(tmp_path / "logs", tmp_path / "out")
    found = results.to_frame()
    assert found.encounter_period.tolist() == approx([period] * 18, rel=0.045)
    assert results.to_arrow()["resonance"].to_pylist() == [wanted] * 18
    text = report_text(results, tmp_path)
    assert "not approved guidance" in text
    assert f"{wanted} resonance: 6.0 h" in text if wanted else "resonance: 6.0 h" not in text


def test_the_report_says_for_how_long_resonance_could_not_be_judged(tmp_path, rng):
    write(
        tmp_path / "logs/ship/a.csv",
        0,
        2400,
        roll=rng.standard_normal(2400),
        pitch=waves(rng, 7.0, 1.0)[:2400],
    )
    assert "For another 40 min in waves" in report_text(
        fr.reprocess(tmp_path / "logs", tmp_path / "out"), tmp_path
    )


def test_a_quick_log_gives_the_same_encounter_period(tmp_path):
    t = np.arange(24_000) / 20
    time = START + pd.to_timedelta(t, "s")
    pitch = np.sin(2 * np.pi * t / 7.3) + 0.5 * np.sin(2 * np.pi * 6.7 * t) + t / 300
    write(tmp_path / "logs/ship/a.parquet", 0, 0, time=time, roll=np.interp(t, SECONDS, ROLL), pitch=pitch)
    assert rows(tmp_path).encounter_period[0] == approx(7.3, rel=0.01)


@pytest.mark.slow
def test_watch_says_when_resonance_begins(rng, save):
    pitch = np.where(SECONDS < 7200, waves(rng, 7.0, 1.0), waves(rng, 5.1, 1.0))
    log = save({"time": SECONDS[:12000], "roll": ROLL[:12000], "pitch": pitch[:12000].round(3)})

    def watch(*options):
        command = [sys.executable, "-m", "fastroll", "watch", *options]
        return subprocess.run(
            command, input=log.read_bytes(), capture_output=True, check=True
        ).stdout.decode()

    assert watch().count("NEAR PARAMETRIC RESONANCE") == 1
    statuses = [json.loads(line) for line in watch("--json").splitlines()]
    begins = next(status for status in statuses if status["resonance"])
    assert 7200 < begins["seconds"] <= 8400
    assert statuses[-1]["encounter_period"] == approx(5.1, rel=0.04)
