"""The guards through `roll`, `watch` and `reprocess`."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pytest import approx

import fastroll as fr
from fastroll import Flag
from fastroll._archive import store
from synthetic import rolling

pytestmark = pytest.mark.filterwarnings("ignore::fastroll.FastrollWarning")


def ship(period=10.0, rms=2.0, hours=1):
    roll = rolling(np.random.default_rng(3), (), 3600 * hours, period=period)
    return rms * (roll - roll.mean()) / roll.std()


def write(folder, roll, heading="roll [deg]"):
    path = folder / "logs" / "log.csv"
    path.parent.mkdir(exist_ok=True)
    times = pd.date_range("2024-01-01", periods=roll.size, freq="s", tz="UTC")
    pd.DataFrame({"time": times, heading: roll}).to_csv(path, index=False)
    return path


def watch(path, *options):
    command = [sys.executable, "-m", "fastroll", "watch", "--step", "1200", *map(str, options)]
    done = subprocess.run(
        command, input=path.read_text("utf-8"), capture_output=True, encoding="utf-8", check=True
    )
    assert "Warning" not in done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()] if "--json" in options else done.stdout


def roll_json(cli, path, *options):
    return json.loads(cli("roll", path, "--json", *options)[1])


def words(cli, path, *options):
    done = cli("roll", path, *options)
    return " ".join((done[1] + done[2]).split())


@pytest.mark.parametrize(
    ("roll", "options", "flag", "advice"),
    [
        (ship(rms=0.02), [], "CALM", "higher waves"),
        (abs(ship()), [], "UNSIGNED", "with its sign"),
        (3 * np.sin(np.arange(3600)) + ship(rms=0.001), [], "FORCED", "steered by hand"),
        (np.repeat(ship(7.3)[::5], 5), [], "UNDERSAMPLED", "update at least"),
        (ship(4.0), ["--gyradius", 10], "IMPLAUSIBLE", "catamaran"),
        (ship() + 12, ["--gyradius", 4], "LARGE_ANGLE", "steady heel is 12.0°"),
        (ship() + 12, ["--gyradius", 4, "--method", "peak"], "LARGE_ANGLE", "--sensor-heel"),
    ],
)
def test_roll_names_the_doubt_and_gives_advice(cli, tmp_path, roll, options, flag, advice):
    path = write(tmp_path, roll)
    assert not roll_json(cli, path, *options)["ok"]
    said = words(cli, path, *options)
    assert flag in said
    assert advice in said


def test_roll_takes_the_users_word(cli, tmp_path):
    found = roll_json(cli, write(tmp_path, ship() + 12), "--gyradius", 4, "--sensor-heel", 11)
    assert found["ok"]
    assert found["heel"] == approx(1, abs=0.02)
    assert found["roll_rms"] == approx(2, rel=0.01)
    assert roll_json(cli, write(tmp_path, ship(4.0)), "--gyradius", 10, "--periods", 2.5, 8)["ok"]
    path = write(tmp_path, ship(rms=0.02), "roll")
    assert [roll_json(cli, path, *unit)["ok"] for unit in ([], ["--unit", "deg"])] == [True, False]


def test_impossible_windows_have_no_say_in_a_track_or_a_store(cli, tmp_path):
    path = write(tmp_path, np.append(ship(4.0, hours=4), ship(12.0)))
    track = roll_json(cli, path, "--track", "--step", 1200, "--gyradius", 10)["track"]["estimate"]
    assert track["period"] == approx([12] * 15, rel=0.05)
    assert not any(track["ok"][:12])

    fr.reprocess(path.parent, tmp_path / "out")
    results = fr.reprocess(path.parent, tmp_path / "out", gyradius=10)
    rows = results.to_frame()
    assert results.files_read == 0
    assert rows.pooled_period.tolist() == approx([12] * 15, rel=0.05)
    assert not (rows.ok | rows.pooled_ok)[:12].any()
    rows = fr.reprocess(path.parent, tmp_path / "out", gyradius=3).to_frame()
    assert rows.pooled_ok[:9].all()
    assert rows.pooled_period[0] == approx(4, rel=0.05)


@pytest.mark.parametrize("analyses", [["roll"], ["roll", "statistics"]])
def test_a_store_allows_for_a_list_and_an_askew_sensor(tmp_path, analyses):
    logs = write(tmp_path, ship() + 12).parent
    results = fr.reprocess(logs, tmp_path / "out", gyradius=4, gm_limit=0.55, analyses=analyses)
    listed = results.to_frame()
    assert (listed["flags"] & listed.pooled_flags & int(Flag.LARGE_ANGLE)).all()
    assert not (listed.ok | listed.pooled_ok).any()
    results.report(tmp_path / "report.html")

    results = fr.reprocess(logs, tmp_path / "out", sensor_heel=12, analyses=analyses)
    upright = results.to_frame()
    assert results.files_read == 0
    assert upright.pooled_ok.all()
    for name in ("gm_low", "pooled_gm_low"):
        assert (upright[name] - listed[name]).tolist() == approx(
            [1.5 * 2.8 * np.radians(12) ** 2] * 3, rel=0.02
        )


@pytest.mark.parametrize(("heading", "is_flagged"), [("roll [deg]", True), ("roll", False)])
def test_a_store_flags_hardly_any_roll_where_the_unit_is_known(tmp_path, heading, is_flagged):
    rows = fr.reprocess(write(tmp_path, ship(rms=0.02), heading).parent, tmp_path / "out").to_frame()
    assert (rows.roll_flags & int(Flag.CALM) != 0).tolist() == [is_flagged] * 3
    assert rows.note.isna().all()


def test_the_rows_of_version_3_are_pooled_again_without_their_logs(tmp_path):
    out = shutil.copytree(Path(__file__).parents[1] / "stores" / "version-3", tmp_path / "out")
    (part,) = out.glob("ship*.parquet")
    table, footer = store.read(part)
    place = table.column_names.index("pooled_period")
    stale = table.set_column(place, "pooled_period", pa.array([3.0] * len(table)))
    store.write(part, stale, **footer)
    (tmp_path / "logs/ship").mkdir(parents=True)
    (tmp_path / "logs/ship/empty.csv").touch()
    results = fr.reprocess(tmp_path / "logs", out)
    rows = results.to_frame()
    assert results.windows_computed == 0
    assert rows.pooled_period[:3].tolist() == approx([10] * 3, rel=0.05)
    assert rows.gm_low[:3].tolist() == table["gm_low"][:3].to_pylist()


@pytest.mark.slow
def test_watch_raises_the_alarm_for_a_steady_heel(tmp_path):
    path, ship_options = write(tmp_path, ship() + 20), ["--gyradius", 4, "--gm-limit", 0.1]
    last = watch(path, *ship_options, "--json")[-1]
    assert not last["ok"]
    assert last["alarm"] == "confirmed"
    assert last["heel"] == approx(20, rel=0.01)
    assert "ALARM: the ship lies at a steady heel of 20" in watch(path, "--period-limit", 15)
    last = watch(path, *ship_options, "--sensor-heel", 20, "--json")[-1]
    assert last["ok"]
    assert last["alarm"] is None
    said = watch(path)
    assert "STEADY HEEL 20" in said
    assert "ALARM" not in said


@pytest.mark.slow
def test_watch_holds_the_limit_against_gm_less_the_effect_of_a_large_roll(tmp_path):
    """The period gives 0.64 m, of which 0.13 is due to the roll."""
    path = write(tmp_path, ship(rms=10.0))
    alarms = [
        watch(path, "--gyradius", 4, "--gm-limit", limit, "--json")[-1]["alarm"] for limit in (0.4, 0.59)
    ]
    assert alarms == [None, "unconfirmed"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("roll", "options", "reason"),
    [(ship(rms=0.02), ["--unit", "deg"], "hardly rolls"), (ship(4.0), ["--gyradius", 10], "too short")],
)
def test_watch_says_why_a_window_has_no_say(tmp_path, roll, options, reason):
    assert watch(write(tmp_path, roll, "roll"), *options).count(reason) == 3


def test_the_command_prints_the_dampings_interval_and_the_store_keeps_it(cli, tmp_path):
    roll = ship()[:1200]
    low, high = fr.natural_period(roll, 1).damping_interval()
    path = write(tmp_path, roll)
    assert f"95% interval {low:.3f} to {high:.3f}" in words(cli, path)
    assert roll_json(cli, path)["damping_interval"] == approx([low, high], rel=1e-3)
    rows = fr.reprocess(path.parent, tmp_path / "out").to_frame()
    assert [rows.damping_low[0], rows.damping_high[0]] == approx([low, high], rel=1e-3)


def test_the_plot_of_a_track_marks_a_gm_at_a_large_heel_as_uncertain(cli, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda figure, *_, **__: figures.append(figure))
    cli("roll", write(tmp_path, ship() + 12), "--gyradius", 4, "--track", "--plot", tmp_path / "track.png")
    period_panel, gm_panel = figures[0].axes
    assert "Uncertain" not in period_panel.get_legend_handles_labels()[1]
    assert "Uncertain" in gm_panel.get_legend_handles_labels()[1]
