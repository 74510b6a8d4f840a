"""Many runs, one table, at full scale."""

import csv
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import signal

import fastroll as fr
from synthetic import peaked_sea, regular_run, seaway

pytestmark = pytest.mark.slow

G, RATIO = 9.80665, 49.0
ROOT = RATIO**0.5


def decay(rng, b1=0.03, b2=0.4, period=2.0, start=10.0):
    t, omega = np.arange(3000) / 50, 2 * np.pi / period
    by_amplitude = 8 / (3 * np.pi) * omega * b2 * np.radians(start) / b1
    size = start / ((1 + by_amplitude) * np.exp(b1 * t) - by_amplitude)
    return {"time": t, "roll [deg]": size * np.cos(omega * t) + 0.02 * rng.standard_normal(t.size)}


def at_sea(rng, gain=3.0):
    wave, z = (seaway(lambda f: peaked_sea(f, 8), 6000, 5.0, rng, (0.06, 0.4)) for _ in range(2))
    roll = gain * signal.lfilter(*signal.iirpeak(0.125, 4, 5.0), wave[0]) + 0.01 * rng.standard_normal(6000)
    columns = {"wave [m]": wave[0], "roll [deg]": roll, "heave [m]": z[0], "az [m/s2]": z[1] - G}
    return {"time": np.arange(6000) / 5, **columns, "range [m]": 12 - z[0] - wave[0]}


def in_regular_waves(rng, period, gain=80.0):
    wave, roll = regular_run(rng, period, gain)
    return {"time": np.arange(6000) / 50, "wave [m]": wave, "roll [deg]": roll}


def flat(found, prefix=""):
    for name, value in found.items():
        if isinstance(value, dict):
            yield from flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


# Powers of the ratio, for the JSON's fields that change with it.
TIMES = "period period_std period_interval span segment duration peak_period mean_period zero_crossing_period"
RATES = "frequency frequency_std std f df band interval fs cutoff b1 b1_std"
POWERS = dict.fromkeys(TIMES.split(), 0.5) | dict.fromkeys(RATES.split(), -0.5)
LENGTHS = "significant_height values elevation vertical_range antenna_heave gm low high wave_amplitude"
AT_FULL_SCALE = {
    "decay": (["--inertia", 2], {"B1": 4.5, "B2": 5, "C1": 4, "covariance": None}),
    "decay --unit m": (
        ["--span", 0, 50],
        {"b2": -1, "b2_std": -1, "q": -1, "q_std": -1, "amplitudes": 1, "offset": 1, "covariance": None},
    ),
    "roll": (["--gyradius", 3], {"density": -0.5}),
    "spectrum": ([], {"density": 2.5, "variance": 2}),
    "spectrum --channel roll": ([], {"density": 0.5, "significant_height": 0}),
    "response": ([], {"gain": -1, "modulus": -1, "peak_gain": -1}),
    "heave": (["--az", "az"], {}),
    "waves": ([], {"density": 2.5}),
}


@pytest.mark.parametrize("command", AT_FULL_SCALE)
def test_every_number_follows_froudes_law(cli, save, rng, command, tmp_path):
    options, own = AT_FULL_SCALE[command]
    arguments = [*command.split(), save(decay(rng) if "decay" in command else at_sea(rng)), *options]
    model, ship = (
        dict(flat(json.loads(cli(*arguments, "--json", *more)[1]))) for more in ([], ["--scale", RATIO])
    )
    assert ship.pop("scale") == RATIO
    assert ship.pop("full_scale")
    assert ship.keys() == model.keys()
    for name, value in model.items():
        power = (POWERS | dict.fromkeys(LENGTHS.split(), 1) | own).get(name.rpartition(".")[2], 0)
        if isinstance(value, float | list) and power is not None:
            np.testing.assert_allclose(
                np.array(ship[name], float), np.array(value, float) * RATIO**power, 1e-9, err_msg=name
            )
    text = cli(*arguments, "--scale", RATIO, "--plot", tmp_path / "a.svg")[1]
    assert "full scale" in text
    assert "at full scale (1:49)" in (tmp_path / "a.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "field"),
    [
        ("decay", "b1"),
        ("roll", "period"),
        ("spectrum", "variance"),
        ("response", "peak_gain"),
        ("heave --az az", "cutoff"),
        ("waves", "significant_height"),
    ],
)
def test_each_file_has_a_row_and_a_bad_one_stops_nothing(cli, save, rng, tmp_path, command, field):
    logs = [save(decay(rng) if command == "decay" else at_sea(rng), f"run{i}.csv") for i in (9, 11)]
    save("no numbers here", "run10.csv")
    outputs = ["--csv", tmp_path / "runs.csv", "--plot", tmp_path / "all.svg"]
    status, text, errors = cli(*command.split(), tmp_path / "run*.csv", "--each", *outputs)
    table = pd.read_csv(tmp_path / "runs.csv")
    alone = [json.loads(cli(*command.split(), log, "--json")[1])[field] for log in logs]
    assert table[field].tolist() == approx([alone[0], np.nan, alone[1]], nan_ok=True)
    assert status == 3
    assert table["error"].isna().tolist() == [True, False, True]
    assert "run10.csv" in errors
    assert [line.split()[0] for line in text.splitlines()[1:4]] == ["run9.csv", "run10.csv", "run11.csv"]
    assert "run11.csv" in (tmp_path / "all.svg").read_text(encoding="utf-8")
    again = json.loads(cli(*command.split(), tmp_path / "run*.csv", "--each", "--json", *outputs)[1])["runs"]
    assert [run.get(field) for run in again] == [alone[0], None, alone[1]]


def test_flags_are_words_and_text_stays_text(cli, save, rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(decay(rng, b1=-0.01, b2=0.0), "=1+1.csv"), save(decay(rng), "007")
    cli("decay", "=1+1.csv", "007", "--each", "--csv", "table.csv")
    with open("table.csv", newline="", encoding="utf-8") as file:  # noqa: PTH123
        names, *rows = csv.reader(file, quoting=csv.QUOTE_NONE)
    assert [row[0] for row in rows] == ['"\'=1+1.csv"', '"007"']
    table = pd.read_csv("table.csv", keep_default_na=False)
    assert table["ok"].tolist() == [False, True]
    assert table["flags"][1] == ""
    assert len(names) > 20
    assert fr.Flag[table["flags"][0].split("|")[0]].explain()[0] in table["warnings"][0]


@pytest.mark.parametrize(
    "wrong",
    [
        "decay --scale 0.02",
        "decay --scale nan",
        "decay --span 5 2",
        "decay --method guess",
        "decay --unit furlong",
        "decay --quantity jerk",
        "decay --inertia -1",
        "decay --plot a.doc",
        "decay --csv no/such/folder.csv",
        "decay --timezone Mars",
        "roll --gyradius 3 --beam 9",
        "roll --periods 5 5",
        "roll --damping 2",
        "roll --window nonsense",
        "roll --track --step 0",
        "spectrum --method guess",
        "spectrum --overlap 1",
        "spectrum --band 2 1",
        "spectrum --unit V --scale 9",
        "response --regular --segment 9",
        "response --df -1",
        "heave --cutoff soon",
        "heave --positive left",
        "heave --unit m",
        "heave --out a.csv",
        "heave --ax x",
        "waves --depression -5",
        "waves --heave-unit kg",
    ],
)
def test_a_wrong_option_is_refused_before_any_file_is_read(cli, wrong):
    status, text, error = cli(*wrong.split(), "absent.csv", "--each")
    assert status == 1
    assert text == ""
    assert error.count("\n") == 1
    assert "absent" not in error


def test_the_table_never_overwrites_a_log(cli, save, rng):
    log = save(decay(rng))
    assert (
        cli("decay", "--each", "--csv", log, save(decay(rng), "other.csv"))[0] == 1
    )  # its own name forgotten
    assert cli("decay", log, "--each", "--csv", log)[0] == 1
    assert log.read_text(encoding="utf-8")[:4] == "time"


def test_a_channel_of_no_known_kind_is_not_scaled_by_a_guess(cli, save, rng):
    log = save({"time": np.arange(999), "ch3": rng.standard_normal(999)})
    assert "states no unit" in cli("spectrum", log, "--scale", 9)[2]
    variances = [
        json.loads(cli("spectrum", log, "--json", *more)[1])["variance"]
        for more in ([], ["--scale", 9, "--unit", "KN"])
    ]
    assert variances[1] == approx(variances[0] * 9**6)


def test_a_span_picks_part_of_a_run(cli, save, rng):
    columns = at_sea(rng)
    found = json.loads(cli("spectrum", save(columns), "--span", 200, 800, "--json")[1])
    assert found["variance"] == approx(fr.spectrum(columns["wave [m]"][1000:4000], 5).variance)
    assert "holds none" in cli("spectrum", save(columns), "--span", 5000, 6000)[2]


@pytest.mark.parametrize("method", ["fit", "envelope", "decrement"])
@pytest.mark.parametrize(
    ("other", "is_alike"),
    [
        ({"start": 6.0}, True),
        ({"start": 1.5}, True),
        ({"b1": 0.033}, True),
        ({"b1": 0.07}, False),
        ({"period": 2.1}, False),
    ],
)
def test_decays_of_unlike_conditions_are_flagged_and_repeats_are_not(rng, method, other, is_alike):
    found = fr.roll_damping(
        [decay(rng, **each)["roll [deg]"] for each in ({}, other)], 50, method=method, pool=True
    )
    assert found.ok == is_alike
    assert bool(found.flags & fr.Flag.UNLIKE_RUNS) == (not is_alike)


@pytest.mark.parametrize(("gain", "is_alike"), [(3.0, True), (3.2, True), (4.5, False), (-3.0, False)])
def test_responses_of_unlike_conditions_likewise(cli, save, rng, gain, is_alike):
    logs = [save(at_sea(rng, each), f"{i}.csv") for i, each in enumerate((3.0, gain))]
    assert bool(json.loads(cli("response", *logs, "--json")[1])["flags"] & fr.Flag.UNLIKE_RUNS) != is_alike


def test_runs_in_regular_waves_give_a_response_curve(cli, save, rng, tmp_path):
    logs = [
        save(in_regular_waves(rng, period, gain), f"{gain}.csv")
        for period, gain in ((1.5, 80), (1.1, 30), (2.2, 50))
    ]
    found = json.loads(
        cli("response", *logs, "--json", "--scale", RATIO, "--plot", tmp_path / "curve.svg")[1]
    )
    assert found["waves"] == "regular"
    assert found["ok"]
    assert found["phase"] == approx([-70] * 3, abs=0.5)
    assert found["period"] == approx(ROOT * np.array([2.2, 1.5, 1.1]), rel=1e-3)
    assert found["gain"] == approx(np.array([50, 80, 30]) / RATIO, rel=0.01)
    cli("response", *logs, "--csv", tmp_path / "curve.csv")
    assert pd.read_csv(tmp_path / "curve.csv")["gain"].tolist() == approx([80, 30, 50], rel=0.01)
    assert "Regular waves" in cli("response", logs[0], "--plot", tmp_path / "one.png")[1]
    assert json.loads(cli("response", logs[0], "--json", "--segment", 20)[1])["waves"] == "irregular"
    assert "--each" in cli("response", logs[0], save(at_sea(rng)))[2]


@pytest.mark.posix
def test_a_terminal_shows_progress(save, rng):
    logs, (screen, terminal) = [save(decay(rng), f"{i}.csv") for i in range(3)], os.openpty()
    code = "from fastroll import _cli; from fastroll._core import progress; progress._DELAY = 0; _cli.main()"
    subprocess.run([sys.executable, "-c", code, "decay", *logs, "--each"], stderr=terminal, check=True)
    assert b"files/s" in os.read(screen, 9999)


def test_no_decay_is_hidden_under_a_larger_one():
    from matplotlib.figure import Figure

    from fastroll._plot.overlays import Curve, draw_dampings

    panel, amplitudes = Figure().subplots(), np.linspace(0.1, 1, 9)
    draw_dampings(panel, [Curve(str(heel), heel * amplitudes, amplitudes) for heel in (5, 15, 10)], "deg")
    from_the_top = sorted(panel.get_lines(), key=lambda line: -line.get_zorder())
    assert [line.get_label() for line in from_the_top] == ["5", "10", "15"]
