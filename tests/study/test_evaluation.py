"""Studies of any estimator, the bounds that they are compared with, and sweeps that resume."""

import signal
import subprocess
import sys
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fastroll as fr
from fastroll import Flag, study

DECAYING = fr.Ship(0.1, 0.0315 / (0.2 * np.pi), b2=np.degrees(0.00315))
RELEASE = {"amplitude": 10, "duration": 100, "fs": 10, "noise": 0.1 / 3**0.5}
SHIP = fr.Ship(0.08, 0.05)
SEA = fr.seas.jonswap(3, 12)
RUN = {"duration": 600, "fs": 1, "trials": 20}


def normals(records, seed):
    return np.random.default_rng(seed).standard_normal((25, records)).T  # its first rows depend on `records`


def mean_of(x):
    return {"mean": x.mean(axis=1) + 0.1, "mean_std": 0.2, "ok": x[:, 0] - x[:, 1] > 0}


def test_the_statistics_and_their_errors_are_those_of_theory():
    found = study.evaluate(normals, mean_of, {"mean": 0}, trials=40_000, seed=1)
    assert found.bias["mean"] == approx(0.1, rel=0.03)
    assert found.std["mean"] == approx(0.2, rel=0.015)
    assert found.rmse["mean"] == approx(0.05**0.5, rel=0.015)
    assert found.coverage["mean"] == approx(0.921, abs=0.006)
    assert found.flagged == approx(0.5, abs=0.01)
    assert found.bias_error["mean"] == approx(0.001, rel=0.02)
    assert found.std_error["mean"] == approx(0.001 / 2**0.5, rel=0.04)
    assert found.rmse_error["mean"] == approx((2 * 0.2**4 + 4 * 0.02**2) ** 0.5 / (400 * 0.05**0.5), rel=0.04)
    assert found.coverage_error["mean"] == approx((0.921 * 0.079 / 20_000) ** 0.5, rel=0.04)
    assert list(found.to_frame()) == ["mean", "mean_low", "mean_high", "ok", "flags"]
    assert "coverage (ok trials)" in repr(found)


@pytest.mark.parametrize("trials", [1, 5, 700])
def test_a_longer_study_on_more_workers_begins_with_the_shorter_one(trials):
    run = partial(study.evaluate, normals, mean_of, {"mean": 0}, seed=2)
    longer = run(trials=1500, workers=2).estimates["mean"]
    assert np.unique(longer).size == 1500
    assert np.array_equal(run(trials=trials, workers=1).estimates["mean"], longer[:trials])


@pytest.mark.slow
def test_a_cluster_gives_the_same_results():
    from distributed import Client

    simulate = partial(fr.simulate_decay, DECAYING, **RELEASE)
    run = partial(
        study.evaluate, simulate, lambda x: fr.roll_damping(x, 10), {"b1": 0.0315}, trials=300, seed=1
    )
    with Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        assert run(client=client).estimates["b1"] == approx(run().estimates["b1"], rel=1e-9)


def test_long_records_are_held_a_few_at_a_time():
    tracemalloc.start()
    study.evaluate(
        lambda records, seed: np.ones((records, 200_000)), lambda x: x[:, 0], {"x": 1}, trials=500, workers=1
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


def test_a_trial_with_no_estimate_is_flagged_and_left_out():
    found = study.evaluate(
        normals, lambda x: np.where(x[:, 0] > 0, 3.0, np.nan), {"x": 1}, trials=100, seed=1
    )
    assert set(found.flags) == {0, Flag.UNCERTAIN}
    assert found.bias["x"] == 2
    assert np.isnan(found.coverage["x"])


@pytest.mark.parametrize(
    ("estimate", "words"),
    [(lambda x: {"other": x[:, 0]}, "has no 'mean'"), (lambda x: {"mean": x}, "for each of 4")],
)
def test_a_result_of_the_wrong_form_is_refused_after_one_small_block(estimate, words):
    with pytest.raises(fr.FastrollError, match=words):
        study.evaluate(normals, estimate, {"mean": 0}, trials=10**8)


def test_the_intervals_of_fastrolls_results_are_kept():
    roll = fr.simulate_roll(SHIP, duration=1200, fs=1, records=4, seed=1)
    wanted = fr.natural_period(roll, 1)
    truth = {"period": 12.5, "frequency": 0.08, "damping": 0.05}
    found = study.evaluate(lambda **_: roll, lambda x: fr.natural_period(x, 1), truth, trials=4)
    assert found.low["period"] == approx(wanted.period_interval()[0])
    assert found.high["frequency"] == approx(wanted.interval()[1])
    assert found.high["damping"] == approx(wanted.damping_interval()[1])


def test_the_decay_fit_reaches_the_bound():
    truth = {"b1": 0.0315, "b2": DECAYING.b2, "frequency": 0.1, "period": 10}
    simulate = partial(fr.simulate_decay, DECAYING, **RELEASE)
    found = study.evaluate(simulate, partial(fr.roll_damping, fs=10), truth, trials=6000, seed=1)
    bound = study.cramer_rao(DECAYING, **RELEASE)
    assert bound["b1"] / 0.0315 == approx(0.0052, rel=0.03)
    assert bound["b2"] / DECAYING.b2 == approx(0.022, rel=0.03)
    assert found.std == approx(bound, rel=0.08)
    assert found.coverage == approx(dict.fromkeys(truth, 0.95), abs=0.025)


@pytest.mark.parametrize("fs", [0.5, 2])
def test_the_bound_under_white_forcing_has_its_closed_form(fs):
    bound = study.cramer_rao(fr.Ship(0.1, 0.005), duration=100_000, fs=fs)
    assert bound["frequency"] == approx(0.1 * (0.005 / (2 * np.pi * 10_000)) ** 0.5, rel=0.03)
    assert bound["period"] == approx(100 * bound["frequency"])
    assert bound["damping"] == approx(0.005 * (2 * np.pi * 0.005 * 10_000) ** -0.5, rel=0.03)


@pytest.mark.parametrize("hull", [None, fr.Hull(150, 24, 8)])
def test_the_bound_in_a_sea_is_whittles_information(hull):
    f = np.arange(1, 1200) / 1200

    def log_spectrum(frequency=0.08, damping=0.05, level=1.0):
        forcing = fr.Ship(0.08, 0.05, hull=hull).roll_spectrum(SEA, f).density / SHIP.gain(f) ** 2
        return np.log(level * forcing * fr.Ship(frequency, damping).gain(f) ** 2 + 0.3**2)

    changes = [{"frequency": 0.08 + 1e-7}, {"damping": 0.05 + 1e-7}, {"level": 1 + 1e-7}]
    slopes = np.array([(log_spectrum(**change) - log_spectrum()) / 1e-7 for change in changes])
    wanted = np.sqrt(np.linalg.inv(slopes @ slopes.T).diagonal())
    bound = study.cramer_rao(fr.Ship(0.08, 0.05, hull=hull), SEA, duration=1200, fs=2, noise=0.3)
    assert [bound["frequency"], bound["damping"]] == approx(wanted[:2], rel=0.02)


def test_a_study_reports_periods():
    found = fr.monte_carlo(SHIP, duration=600, fs=1, trials=500, seed=1)
    assert found.period_bias == approx(np.mean(1 / found.estimates) - 12.5)
    assert found.period_std == approx(np.std(1 / found.estimates, ddof=1))


def test_a_quantile_on_a_coarse_grid_has_the_grids_error():
    found = fr.monte_carlo(SHIP, duration=2400, fs=1, trials=5000, seed=1, segment=100, df=0.004)
    assert found.quantile_error(0.5) == approx(0.004 / 12**0.5, rel=0.03)


def test_heading_and_speed_replace_those_of_the_ship():
    table = study.sweep(SHIP, SEA, heading=[60, 120], speed=5, seed=1, **RUN)
    wanted = fr.monte_carlo(fr.Ship(0.08, 0.05, speed=5, heading=120), SEA, seed=1, **RUN)
    assert table["bias"][1] == wanted.bias
    assert table["period_std"][1] == wanted.period_std


def test_a_table_of_ships_seas_and_bands_writes_to_parquet(tmp_path):
    table = study.sweep([SHIP], [None, SEA], band=[(0.04, 0.2)], segment=[None, 100], seed=1, **RUN)
    table.to_frame().to_parquet(tmp_path / "table.parquet")
    stored = pd.read_parquet(tmp_path / "table.parquet")
    assert stored["ship"][0] == "Ship(0.08, 0.05)"
    assert stored["segment"][1] == 100
    assert table["ship"][0] is SHIP


@pytest.mark.parametrize(
    "bad", [{"duration": [600, -1]}, {"speed": [0, -1]}, {"noise": [0, "a"]}, {"trials": [5, 0]}]
)
def test_every_cell_is_checked_before_the_first_runs(bad, tmp_path):
    with pytest.raises(fr.FastrollError):
        study.sweep(SHIP, estimator=lambda *_: pytest.fail("a cell ran"), out=tmp_path / "out", **RUN | bad)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "other",
    [
        {"trials": 21},
        {"seed": 2},
        {"ship": fr.Ship(0.08 + 1e-9, 0.05)},
        {"ship": fr.Ship(0.08, 0.05, hull=fr.Hull(90, 15, 5))},
        {"sea": fr.seas.jonswap(3, 12, gamma=2)},
        {"estimator": lambda roll, fs: roll[:, 1]},
    ],
)
def test_a_folder_that_was_made_with_other_settings_is_refused(tmp_path, other):
    first = {
        "ship": SHIP,
        "sea": SEA,
        "seed": 1,
        "heading": [90],
        "estimator": lambda roll, fs: roll[:, 0],
    } | RUN
    study.sweep(out=tmp_path, **first)
    with pytest.raises(fr.FastrollError, match=rf"other settings \({next(iter(other))}\)"):
        study.sweep(out=tmp_path, **first | other)


def test_a_folder_with_other_files_is_refused(tmp_path):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(fr.FastrollError, match="does not hold a sweep"):
        study.sweep(SHIP, out=tmp_path, **RUN)


KILLED_SWEEP = """
import os, sys, fastroll as fr
def estimator(roll, fs):
    print(roll.shape[1], flush=True)
    if roll.shape[1] == int(sys.argv[2]):
        os.kill(os.getpid(), 9)
    return fr.roll_frequency(roll, fs)
ship = fr.Ship(0.08, 0.05, hull=fr.Hull(90, 15, 5))
sea = fr.seas.jonswap(3, 9)
fr.study.sweep(ship, sea, duration=[600, 700, 800], fs=1, trials=5, estimator=estimator, out=sys.argv[1])
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs kill -9")
def test_a_killed_sweep_resumes_with_its_own_seed_and_computes_a_damaged_cell_again(tmp_path):
    def cells_run(fatal):
        done = subprocess.run(
            [sys.executable, "-c", KILLED_SWEEP, tmp_path, fatal], capture_output=True, text=True
        )
        return done.stdout.split()

    assert cells_run("700") == ["600", "700"]
    assert cells_run("0") == ["700", "800"]
    next(tmp_path.glob("cell-*")).write_text("{", encoding="utf-8")
    assert len(cells_run("0")) == 1


def test_the_plot_of_a_sweep_has_units_bias_and_room_for_thirty_curves():
    from matplotlib import pyplot

    table = study.sweep(SHIP, SEA, heading=range(30, 180, 5), speed=[0, 4], seed=1, **RUN)
    figure = table.plot().figure
    figure.canvas.draw()
    bias, spread = figure.axes
    assert spread.get_xlabel() == "speed (m/s)"
    assert bias.get_ylabel() == "Bias of the estimates (Hz)"
    assert len(spread.get_legend().get_texts()) == 30
    assert figure.bbox.contains(*spread.get_legend().get_window_extent().max)
    pyplot.close(figure)
