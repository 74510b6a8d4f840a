import json
import re

import numpy as np
import pytest
from pytest import approx

import fastroll as fr
from synthetic import free_decay, rolling


@pytest.fixture
def log(save, rng):
    return save({"time": np.arange(2400) / 2, "Roll [deg]": rolling(rng, (), 1200, 2.0, 8.0).round(3)})


def test_roll(cli, log, tmp_path):
    status, out, err = cli("roll", log, "--plot", tmp_path / "roll.png")
    assert status == 0
    assert err == ""
    assert "Roll period" in out
    assert "95% interval" in out
    assert (tmp_path / "roll.png").read_bytes().startswith(b"\x89PNG")
    found = json.loads(cli("roll", log, "--json")[1])
    assert found["period"] == approx(8.0, rel=0.03)
    assert found["ok"]


def test_doubts_are_put_in_words(cli, save, rng, tmp_path):
    path = save({"roll": rng.standard_normal(2000)})
    assert "No resonance" in cli("roll", path, "--fs", 1)[1]
    status, out, _ = cli(
        "roll", save({"roll": np.ones(2000)}), "--fs", 1, "--json", "--plot", tmp_path / "a.svg"
    )
    assert status == 0
    assert json.loads(out)["period"] is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--channel", "yaw"], "'Roll'"),
        (["--fs", "-1"], "fs must be"),
        (["--band", "0.1", "9"], "Nyquist"),
        (["--plot", "x.doc"], ".png"),
        (["--plot", "/no/such/folder/x.png"], "No such file"),
        (["--nonsense"], "--help"),
    ],
)
def test_an_error_is_one_line(cli, log, arguments, cause):
    status, out, err = cli("roll", log, *arguments)
    assert status
    assert out == ""
    assert err.count("\n") == 1
    assert cause in err


def test_inspect(cli, save):
    path = save({"time": [0, 1, 2, 2, 3, 9, 10, 11], "heave (cm)": [1, 2, 3, 3, 4, 5, 6, 7]})
    out = cli("inspect", path)[1]
    assert all(part in out for part in ("delimited text", "1 Hz", "4 to 9 s", "cm", "repeat a time"))
    assert json.loads(cli("inspect", path, "--json")[1])["gaps"] == [[4, 9]]


def test_text_from_a_file_cannot_act_on_the_terminal(cli, save):
    out = cli("inspect", save({"time": range(9), "[/red]\x1b[2Jx": range(9)}))[1]
    assert "[/red]\\x1b[2Jx" in out


@pytest.fixture
def trial(save, rng):
    time = np.arange(4800) / 4
    wave, heave = (
        0.8 * np.sin(0.7 * time) + 0.05 * rolling(rng, (), 1200, 4.0, 6.0),
        0.5 * np.sin(0.55 * time),
    )
    columns = {"time": time, "wave [m]": wave, "roll [deg]": 2 * wave, "pitch": 0 * time, "ay [g]": 0 * time}
    columns |= {"az [m/s2]": 1 + 0.55**2 * heave / 9.80665, "range [ft]": (9 - wave - heave) / 0.3048}
    return save(
        columns
        | {
            "tucker [ft]": 1.2 * wave / 0.3048,
            "phi_decay [rad]": np.radians(free_decay(n=4800, fs=4.0, b1=0.01)),
        }
    )


COMMANDS = {
    "spectrum": ([], "peak_period", 9.0),
    "response": (["--wave", "wave", "--motion", "roll"], "gain", 2.0),
    "decay": (["--channel", "phi_decay", "--inertia", 5], "b2", 0.1805),
    "heave": ([], "significant_height", 2**0.5),
    "waves": (["--tucker", "tucker"], "significant_height", 2.3),
    "roll": (["--track", "--duration", 600, "--reference", 9, 1, "--method", "peak"], "period", 9.0),
}


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_each_analysis_prints_plots_and_gives_json(cli, trial, tmp_path, command):
    arguments, field, value = COMMANDS[command]
    status, out, _ = cli(command, trial, *arguments, "--plot", tmp_path / "chart.svg")
    assert status == 0
    assert out.count("\n") > 6
    assert "<svg" in (tmp_path / "chart.svg").read_text(encoding="utf-8")
    assert np.median(json.loads(cli(command, trial, *arguments, "--json")[1])[field]) == approx(
        value, rel=0.03
    )


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_waves_writes_the_sea_on_the_logs_own_clock(cli, save, tmp_path, suffix):
    t = np.arange(2400) / 2
    stamps = np.datetime64("2024-03-01T12:00") + (1000 * t).astype("timedelta64[ms]")
    wave, heave = np.sin(0.7 * t), 0.5 * np.sin(0.55 * t)
    log = save({"time": stamps, "range": 12 - heave - wave, "heave": heave, "roll": 0 * t, "pitch": 0 * t})
    assert cli("waves", log, "--out", tmp_path / f"sea.{suffix}")[0] == 0
    written = fr.read(tmp_path / f"sea.{suffix}")
    assert written.start == fr.read(log).start
    assert written.fs == 2
    assert written["elevation"] == approx(wave, abs=0.01)


def test_inspect_gives_the_dates_and_counts_the_gaps_that_it_does_not_list(cli, save, rng):
    seconds = np.flatnonzero(np.arange(3595) % 100 < 95)
    log = save(
        {"time": np.datetime64("2024-03-01T12:00:00") + seconds, "roll": rolling(rng, (), 3600)[seconds]}
    )
    out = cli("inspect", log)[1]
    assert "2024-03-01 12:00:00 to 2024-03-01 12:59:55 UTC" in out
    assert len(re.findall(r"\d to \d+ s", out)) + int(re.search(r"(\d+) more", out)[1]) == 35


def test_decay_names_the_run_that_cannot_be_pooled(cli, save, rng):
    time = np.arange(1000) / 10
    runs = [free_decay(n=1000, fs=10.0), np.ones(1000)]
    logs = [save({"time": time, "roll": run}, f"{i}.csv") for i, run in enumerate(runs)]
    status, _, error = cli("decay", *logs)
    assert status == 1
    assert "run 2 of 2 cannot be pooled" in error


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_heave_notices_g_and_writes_its_series(cli, trial, tmp_path, suffix):
    out = cli("heave", trial, "--offset", 0, 0, 0, "--out", tmp_path / f"heave.{suffix}")[1]
    assert "in g" in out
    assert "positive up" in out
    written = fr.read(tmp_path / f"heave.{suffix}")
    assert written["heave"][600:-600] == approx(0.5 * np.sin(0.55 * written.time[600:-600]), abs=0.002)
    assert "overwrite" in cli("heave", trial, "--out", trial)[2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "flag"),
    [("waves", f"--{role}") for role in ("range", "heave", "ay", "pitch", "tucker")]
    + [("heave", "--ay"), ("response", "--wave"), ("roll", "--time")],
)
def test_a_missing_channel_names_its_own_flag(cli, trial, command, flag):
    assert f"name one ({flag})" in cli(command, trial, flag, "absent")[2]


def test_a_study_names_its_ship_its_method_and_why_trials_were_flagged(cli):
    options = "--period 12 --b2 0.1 --speed 3 --duration 100 --trials 20 --method posterior"
    said = " ".join(cli("study", *options.split())[1].split())
    assert said.startswith("A ship of 12 s with damping 0.032 and b2 0.1, at 3 m/s and 90°")
    assert "by the posterior" in said
    assert "100.0%: Too few cycles for a sure answer. [FEW_CYCLES]" in said


def test_study(cli, tmp_path):
    assert (
        "Spread"
        in cli("study", "--trials", 300, "--sea", "jonswap:4,13", "--plot", tmp_path / "study.png")[1]
    )
    found = json.loads(cli("study", "--period", 10, "--trials", 300, "--json")[1])
    assert found["std"] == fr.monte_carlo(fr.Ship(0.1, 0.032), duration=2400, fs=1, trials=300, seed=0).std
    assert "jonswap:HEIGHT" in cli("study", "--sea", "calm")[2]
