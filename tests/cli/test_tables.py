"""The tables of a test report: damping in its usual forms, statistics, response curves, JSON and full scale."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fastroll as fr
from synthetic import free_decay, peaked_sea, rolling, shaped_noise

TIME = np.arange(1000) / 10
SHIP = ("--mass", 160, "--gm", 0.03, "--beam", 0.5)


@pytest.fixture
def decay(rng):
    return free_decay(b1=0.02, b2=0.15, period=5.0) + 0.02 * rng.standard_normal(TIME.size)


@pytest.fixture
def run(rng):
    """Return the columns of a moored run: a wave, a surge with slow drift, and a mooring force."""
    t = np.arange(7200) / 4
    wave = shaped_noise(lambda f: peaked_sea(f, 9.0), t.shape, 4.0, rng)
    wave /= wave.std()
    surge = 2 + 3 * np.cos(2 * np.pi * t / 150) + 0.5 * wave
    return {"time [s]": t, "wave [m]": wave, "surge [m]": surge, "force [N]": 10 * np.sin(t)}


def test_p_and_q_give_the_loss_of_amplitude_in_a_cycle():
    roll = free_decay(b1=0.008, b2=0.08, period=5.0)
    crests = roll[::50]
    means = 0.5 * (crests[:-1] + crests[1:])
    q, p = np.polyfit(means, -np.diff(crests) / means, 1)
    assert fr.roll_damping(roll, 10.0).pq() == approx((p, q), rel=0.02)


def test_the_errors_of_p_q_and_b44_match_their_scatter(rng):
    found = fr.roll_damping(free_decay(period=5.0) + 0.05 * rng.standard_normal((1500, 1000)), 10.0)
    ship = {"mass": 2e7, "gm": 1.5}
    values = (*found.pq(), found.b44(5, **ship))
    errors = (*found.pq_std(), found.b44_std(5, **ship))
    assert [np.median(error) for error in errors] == approx([value.std() for value in values], rel=0.12)


def test_b44_is_in_the_json_and_the_campaigns_table_at_full_scale(cli, save, decay, tmp_path):
    path = save({"time": TIME, "roll [deg]": decay})
    omega = 2 * np.pi / 5
    b44 = 2 * 160 * 9.80665 * 0.03 / omega**2 * (0.02 + 8 / (3 * np.pi) * omega * 0.15 * np.radians(5))
    point = json.loads(cli("decay", path, *SHIP, "--json")[1])["b44"][4]
    assert point["amplitude"] == 5
    assert point["b44"] == approx(b44, rel=0.01)
    assert "B44 (N·m·s)" in cli("decay", path, *SHIP)[1]

    cli("decay", path, *SHIP, "--each", "--scale", 50, "--csv", tmp_path / "table.csv")
    row = pd.read_csv(tmp_path / "table.csv").iloc[0]
    assert row["b44_at_5"] == approx(b44 * 50**4.5, rel=0.01)
    assert row["b44_std_at_5"] == approx(point["b44_std"] * 50**4.5)
    assert row["b44_nondimensional_at_5"] == approx(b44 / (160 * 0.25) * np.sqrt(0.5 / 19.6133), rel=0.01)
    assert row["p"] == approx(0.1, rel=0.02)


@pytest.mark.parametrize(("c3", "is_suggested"), [(0.0, False), (-1.5, True)])
def test_cubic_restoring_is_suggested_where_it_fits_much_better(cli, save, rng, c3, is_suggested):
    roll = free_decay(period=5.0, start=15.0, c3=c3) + 0.02 * rng.standard_normal(1000)
    assert ("--cubic-restoring" in cli("decay", save({"time": TIME, "roll": roll}))[1]) == is_suggested


def test_stats_has_a_row_for_each_channel_with_its_parts(cli, save, run, tmp_path):
    assert cli("stats", save(run), "--split", 0.03, "--csv", tmp_path / "table.csv")[0] == 0
    table = pd.read_csv(tmp_path / "table.csv", index_col="channel")
    surge = run["surge [m]"]
    assert table.ok.to_dict() == {"wave": True, "surge": True, "force": True}
    whole = [surge.mean(), surge.std(), surge.min(), surge.max(), 4 * surge.std()]
    assert table.loc["surge", ["mean", "std", "min", "max", "significant_height"]].tolist() == approx(whole)
    parts = table.loc["surge", ["std_low", "max_low", "mean_period_low", "std_high"]].tolist()
    assert parts == approx([3 / 2**0.5, 5, 150, 0.5], rel=0.03)
    assert table.loc["force", ["mean_period", "highest_third"]].tolist() == approx([2 * np.pi, 20], rel=0.01)


def test_stats_scales_each_channel_by_its_unit_and_names_one_that_has_none(cli, save, run):
    path = save(run | {"volts": run["wave [m]"]})
    model = json.loads(cli("stats", path, "--split", 0.03, "--span", 100, 1000, "--json")[1])["channels"]
    _, out, errors = cli("stats", path, "--split", 0.03, "--span", 100, 1000, "--scale", 25, "--json")
    ship = json.loads(out)["channels"]
    assert [b["std_high"] / a["std_high"] for a, b in zip(model, ship, strict=False)] == approx(
        [25, 25, 25**3]
    )
    assert ship[0]["mean_period"] == approx(5 * model[0]["mean_period"])
    assert "'volts' cannot be converted to full scale" in errors


def test_stats_of_several_files_keeps_going_after_a_bad_one(cli, save, run, tmp_path):
    files = [save(run, "a.csv"), save("nothing", "b.csv"), save(run, "c.csv")]
    assert cli("stats", *files, "--csv", tmp_path / "table.csv", "--plot", tmp_path / "runs.png")[0] == 3
    assert pd.read_csv(tmp_path / "table.csv").ok.tolist() == [True] * 3 + [False] + [True] * 3
    assert (tmp_path / "runs.png").stat().st_size


def test_stats_leaves_out_the_filters_ends_and_flags_an_empty_channel(cli, save):
    t = np.arange(4000) / 10
    path = save({"time": t, "roll": 5 * np.sin(3 * t), "dead": np.nan * t})
    roll, dead = json.loads(cli("stats", path, "--split", 0.1, "--json")[1])["channels"]
    assert roll["max_low"] < 0.06
    assert not dead["ok"]


def test_stats_flags_an_extreme_that_the_screen_changed(cli, save, run):
    run["force [N]"][3000] = 90.0
    path = save(run)
    screened = json.loads(cli("stats", path, "--channel", "force", "--json")[1])["channels"][0]
    assert not screened["ok"]
    assert (
        json.loads(cli("stats", path, "--channel", "force", "--no-screen", "--json")[1])["channels"][0]["max"]
        == 90
    )


def test_noise_does_not_shorten_the_mean_period(cli, save, rng):
    t = np.arange(20_000) / 100
    path = save({"time": t, "heave": np.sin(np.pi * t) + 0.05 * rng.standard_normal(t.size)})
    assert json.loads(cli("stats", path, "--json")[1])["channels"][0]["mean_period"] == approx(2, rel=0.01)


def test_a_response_curve_has_its_phase_and_intervals(cli, save, run, rng, tmp_path):
    wave = run["wave [m]"]
    path = save(run | {"roll [deg]": 2 * np.roll(wave, 2) + 0.1 * rng.standard_normal(wave.size)})
    cli("response", path, "--scale", 4, "--curve", tmp_path / "curve.csv")
    curve = pd.read_csv(tmp_path / "curve.csv").query("0.05 < f < 0.08")
    assert len(curve) > 5
    assert curve.gain.tolist() == approx([0.5] * len(curve), rel=0.04)
    assert curve.phase.tolist() == approx((-360 * curve.f).tolist(), abs=2)
    assert np.mean((curve.gain_low < 0.5) & (curve.gain_high > 0.5)) > 0.85
    assert (curve.omega * curve.period).tolist() == approx([2 * np.pi] * len(curve))


def test_a_response_curve_in_regular_waves_has_a_row_for_each_run(cli, save, tmp_path):
    t = np.arange(3000) / 25
    columns = [{"time": t, "wave": np.sin(w * t), "roll": w * np.sin(w * t - 0.5)} for w in (4.1, 3.1)]
    files = [save(own, f"{i}.csv") for i, own in enumerate(columns)]
    cli("response", *files, "--curve", tmp_path / "curve.csv")
    curve = pd.read_csv(tmp_path / "curve.csv")
    assert curve.file.tolist() == [str(files[1]), str(files[0])]
    assert curve.gain.tolist() == approx([3.1, 4.1], rel=1e-3)
    assert "would overwrite" in cli("response", files[0], "--curve", files[1])[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("decay", "--mass", 100), "both --mass and --gm"),
        (("decay", "--mass", 100, "--gm", -1), "--gm"),
        (("stats", "--split", 0), "--split"),
        (("spectrum", "--against", "knots", "--plot", "a.png"), "against"),
        (("spectrum", "--log"), "give --plot"),
        (("response", "--csv", "a.csv", "--curve", "a.csv"), "different files"),
    ],
)
def test_bad_arguments_are_refused_before_a_file_is_read(cli, monkeypatch, tmp_path, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert message in cli(*arguments, "missing.csv")[2]


JOBS = {
    "decay": ("rate [deg/s]", lambda log: fr.roll_damping(log)),
    "spectrum": ("surge [m]", lambda log: fr.spectrum(log)),
    "roll": ("roll [deg]", lambda log: fr.natural_period(log)),
    "response": ("roll [deg]", lambda log: fr.frequency_response(log["wave"], log["roll"], log.fs).scaled),
}


@pytest.mark.parametrize("command", JOBS)
def test_to_json_and_scaled_match_the_command(cli, save, run, decay, rng, command):
    heading, analyse = JOBS[command]
    values = {"decay": decay, "roll": rolling(rng, fs=10.0)}.get(command, run["surge [m]"])
    columns = {"time": np.arange(values.size) / 10, heading: values}
    path = save(columns | ({"wave [m]": run["wave [m]"]} if command == "response" else {}))
    found = analyse(fr.read(path))
    scaled = found(49, unit="deg/m") if command == "response" else found.scaled(49)
    printed = json.loads(cli(command, path, "--scale", 49, "--json")[1])
    own = json.loads(scaled.to_json())
    assert own == {key: printed[key] for key in own}
    assert set(printed) - set(own) <= {"channel", "unit", "heel", "waves"}


def test_a_scaled_result_equals_that_of_the_scaled_record(run, rng):
    frame = pd.DataFrame({"surge [m]": run["wave [m]"], "roll [deg]": run["wave [m]"]})
    ship = frame * [16, 1]
    expected = fr.spectrum(ship, 1.0, segment=400)
    assert fr.spectrum(frame, 4.0, segment=100).scaled(16).density == approx(expected.density)
    assert fr.wave_statistics(frame, 4.0).scaled(16).extreme(1e4) == approx(
        fr.wave_statistics(ship, 1.0).extreme(1e4)
    )
    acceleration = run["wave [m]"]
    heave = fr.double_integrate(acceleration, 4.0, cutoff=0.04).scaled(4)
    assert heave.values == approx(fr.double_integrate(acceleration, 2.0, cutoff=0.02).values)


def test_the_double_integral_of_an_angular_acceleration_keeps_its_size(run):
    found = fr.double_integrate(pd.Series(run["wave [m]"], name="a [deg/s2]"), 4.0, cutoff=0.04)
    assert found.scaled(4).values == approx(found.values)


@pytest.mark.parametrize("command", ["decay", "stats", "spectrum", "response"])
def test_the_help_lists_the_options_of_the_tables(cli, command):
    assert "--csv FILE" in cli(command, "--help")[1]


def test_a_result_whose_unit_is_not_known_asks_for_it(run):
    with pytest.raises(fr.FastrollError, match="give a unit"):
        fr.spectrum(run["wave [m]"], 4.0).scaled(50)


def test_frames_have_the_intervals(run, rng):
    estimate = fr.natural_period(rolling(rng), 1.0)
    row = estimate.to_frame().iloc[0]
    assert (row.period_interval_low, row.period_interval_high) == approx(estimate.period_interval())
    response = fr.frequency_response(run["wave [m]"], run["surge [m]"], 4.0)
    assert response.to_frame().phase_high.to_numpy() == approx(response.phase_interval()[1], nan_ok=True)
    assert response.spectra.x.to_frame().density_low.to_numpy() == approx(response.spectra.x.interval()[0])


@pytest.mark.parametrize(("against", "peak"), [("Hz", 0.125), ("rad/s", np.pi / 4), ("period", 8.0)])
def test_a_spectrum_is_plotted_against_frequency_or_period(against, peak):
    found = fr.spectrum(np.sin(np.pi / 4 * np.arange(2000)), 1.0)
    panel = found.plot(log=True, against=against)
    x, density = panel.lines[0].get_data()
    assert panel.get_yscale() == "log"
    assert x[np.argmax(density)] == approx(peak)
    assert panel.get_xlim()[0] < peak < panel.get_xlim()[1]
    assert density.max() == approx(found.density.max() / (2 * np.pi if against == "rad/s" else 1))
