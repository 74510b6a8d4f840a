"""`fastroll roll` gives one answer, whichever way it is asked."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fastroll as fr
from synthetic import rolling, rolling_test, ship_in_a_swell, voyage


@pytest.fixture
def log(save):
    roll, pitch, heave = (x.round(3) for x in ship_in_a_swell(np.random.default_rng(8)))
    time = pd.date_range("2024-03-01", periods=1200, freq="s", tz="UTC")
    return save(
        {"time": time, "roll [deg]": roll, "pitch [deg]": pitch, "heave [fathom]": heave}, "logs/a.csv"
    )


def words(text):
    return " ".join(text.split())


def test_it_leads_with_the_ships_period_and_puts_the_peak_below(cli, log):
    out = words(cli("roll", log, "--gyradius", 8)[1])
    assert re.search(
        r"period is (13\.[6-9]|14\.?[0-4]?) s\. The probability.*Highest peak [78]\..*overstate", out
    )
    assert "roll, with pitch and heave" in out
    assert "inclining test" in out


@pytest.mark.slow
def test_text_json_track_and_store_agree(log, tmp_path):
    def installed(*arguments):
        command = [sys.executable, "-m", "fastroll", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    text, found = installed("roll", log), json.loads(installed("roll", log, "--track", "--json"))
    installed("reprocess", log.parent, "--out", tmp_path / "store")
    row = pd.read_parquet(tmp_path / "store").iloc[0]
    assert f"{found['period']:#.4g} s" in text
    assert found["track"]["unpooled"]["period"] == approx([found["period"]])
    assert row.period == approx(found["period"])
    assert row.probability == approx(found["probability"])
    assert row.ok == found["ok"]


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ([], "posterior"),
        (["--periods", 5, 20], "posterior"),
        (["--segment", 100], "peak"),
        (["--df", 0.001], "peak"),
        (["--no-normalize"], "peak"),
        (["--method", "likelihood", "--segment", 100], "likelihood"),
    ],
)
def test_which_method_answers(cli, log, options, method):
    found = json.loads(cli("roll", log, *options, "--track", "--json")[1])
    assert found["method"] == method
    assert found["track"]["estimate"]["method"] == method
    assert f"{found['period']:#.4g} s" in re.search("Roll period.*", cli("roll", log, *options)[1])[0]


def test_a_reference_channel_can_be_named_or_left_out(cli, log):
    assert "roll, with heave" in cli("roll", log, "--pitch", "none")[1]
    assert "'roll' was not used" in cli("roll", log, "--pitch", "roll")[1]
    assert "name one (--heave)" in cli("roll", log, "--heave", "absent")[2]


def test_a_doubtful_answer_says_what_would_help(cli, save, rng):
    path = save({"roll": (rolling(rng, (), 400) + rolling(rng, (), 400, period=8.0)).round(3)})
    out = words(cli("roll", path, "--fs", 1, "--gyradius", 5)[1])
    assert re.search(
        "Not sure.*What would help: a log with pitch and heave too; a longer record.*m .not ok", out
    )


@pytest.mark.slow
def test_roll_that_is_logged_less_often_than_its_reference_channels(cli, save, rng):
    roll, pitch, _ = ship_in_a_swell(rng, fs=10.0)
    sparse = [f"{x:.3f}" if i % 10 == 0 else "" for i, x in enumerate(roll)]
    found = json.loads(
        cli("roll", save({"time": np.arange(12_000) / 10, "roll": sparse, "pitch": pitch}), "--json")[1]
    )
    assert found["period"] == approx(14, rel=0.04)


def test_a_rolling_test_gives_gm_by_the_imo_coefficient(cli, save, rng):
    path = save({"roll": rolling_test(rng).round(3)})
    out = words(cli("roll", path, "--fs", 10, "--beam", 6, "--rolling-coefficient", "deep-sea-fishing")[1])
    assert re.search(r"GM 0\.54\d m 95% interval 0\.4[78]\d to 0\.6[12]\d m.*3 free decays", out)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["posterior", "likelihood", "peak"])
def test_the_plot_has_a_period_axis_and_true_units(cli, log, tmp_path, method):
    assert cli("roll", log, "--method", method, "--plot", tmp_path / "a.svg")[0] == 0
    drawn = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert "Period (s)" in drawn
    assert "deg²/Hz" in drawn
    assert ("fathom²/Hz" in drawn) == (method == "posterior")


def test_a_store_goes_on_with_its_own_method(log, tmp_path):
    fr.reprocess(log.parent, tmp_path / "old", method="peak")
    assert fr.reprocess(log.parent, tmp_path / "old").options["method"] == "peak"
    assert fr.reprocess(log.parent, tmp_path / "new", segment=100).options["method"] == "peak"


def test_a_stores_gm_has_its_formulas_scatter(log, tmp_path):
    ship = {"beam": 20, "draught": 7, "length": 120}
    row = fr.reprocess(log.parent, tmp_path / "store", **ship).to_frame().iloc[0]
    wanted = fr.metacentric_height(fr.natural_period(fr.read(log)), **ship)
    assert row.gm_low == approx(wanted.low)
    assert row.gm_high == approx(wanted.high)


@pytest.mark.parametrize("last", [12.0, 15.0])
def test_a_period_that_changes_at_the_end_is_warned_of(cli, save, rng, last):
    roll = np.append(rolling(rng, (), 6000, period=12.0), rolling(rng, (), 1200, period=last))
    out = cli("roll", save({"time": np.arange(7200), "roll": roll}))[1]
    assert ("may have changed" in out) == (last == 15.0)


def test_a_range_that_leaves_out_the_period_is_suspected(cli, save, rng):
    out = cli("roll", save({"time": np.arange(2400), "roll": rolling(rng)}), "--periods", 4, 9)[1]
    assert "a wider range of periods" in out


def test_a_track_is_pooled_and_names_its_step(cli, save, rng, tmp_path):
    log = save({"roll": voyage(rng, [(4, 10.0), (4, 12.0)]).round(3)})
    text = cli("roll", log, "--fs", 1, "--track", "--gyradius", 7, "--plot", tmp_path / "track.svg")[1]
    track = json.loads(cli("roll", log, "--fs", 1, "--track", "--json")[1])["track"]
    assert track["changes"] == approx([14400], abs=600)
    assert track["change_sizes"] == approx([0.2], abs=0.03)
    assert (
        f"At minute {track['changes'][0] / 60:.0f} the period became {track['change_sizes'][0]:.0%} longer"
        in text
    )
    assert f"At the log's end the period is {track['estimate']['period'][-1]:.3g} s" in text
    assert "The period changed during this log" in text


def test_a_track_need_not_be_pooled(cli, log):
    pooled, plain = (
        json.loads(cli("roll", log, "--track", "--json", *more)[1])["track"] for more in ([], ["--no-pool"])
    )
    assert plain["changes"] is None
    assert plain["estimate"]["period"] == pooled["unpooled"]["period"]
    assert cli("roll", log, "--track", "--pool", "--method", "peak")[0] == 1


def test_a_track_with_no_sure_window_still_shows_its_intervals(cli, save, rng, tmp_path):
    log = save({"roll": rng.standard_normal(2400).round(3)})
    cli("roll", log, "--fs", 1, "--track", "--plot", tmp_path / "track.svg")
    assert "Its 95% interval" in (tmp_path / "track.svg").read_text(encoding="utf-8")


def test_a_ripple_of_noise_is_not_given_as_the_highest_peak(cli):
    example = Path(__file__).parents[2] / "examples/simulated-roll.csv"
    assert "Highest peak - none stands out" in words(cli("roll", example, "--span", 0, 120)[1])


def test_a_warning_ends_in_its_flags_name(cli, log):
    assert "Too few cycles for a sure answer. [FEW_CYCLES]" in words(cli("roll", log, "--span", 0, 100)[1])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--reference 1.6 12", "a reference period of 1.6 s at a GM of 12 m"),
        ("--gyradius 8", "a gyradius of 8 m"),
        ("--beam 9 --rolling-coefficient ballast", "a rolling coefficient of 0.88 and a beam of 9 m"),
        ("--beam 20 --draught 7 --length 120", "the IS Code, with beam 20 m, draught 7 m, length 120 m"),
    ],
)
def test_it_says_what_gm_rests_on(cli, log, options, said):
    assert f"GM by {said}" in words(cli("roll", log, *options.split())[1])


def test_a_beam_alone_is_told_of_both_ways_to_gm(cli, log):
    assert "the draught and the length; or give a rolling coefficient" in cli("roll", log, "--beam", 4)[2]


def test_a_step_of_the_period_is_printed_as_a_change_of_gm(cli, save, rng):
    roll = voyage(rng, [(4, 10.0), (4, 13.0)])
    path = save({"time": np.arange(roll.size), "roll": roll.round(3)})
    longer, less = re.search(
        r"(\d+)% longer, so GM is (\d+)% lower", cli("roll", path, "--track")[1]
    ).groups()
    assert int(longer) == approx(30, abs=3)
    assert int(less) == approx(100 * (1 - (1 + int(longer) / 100) ** -2), abs=1)
