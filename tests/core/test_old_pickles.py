"""Objects pickled by each earlier release still load completely. The files in tests/pickles are never regenerated."""

import lzma
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import fastroll as fr
from pickles import make

RELEASES = sorted((Path(__file__).parents[1] / "pickles").glob("*.xz"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request):
    return pickle.loads(lzma.decompress(request.param.read_bytes()))


def test_each_result_is_of_todays_class(stored):
    today = make.results()
    for name, result in stored[0].items():
        assert type(result) is type(today[name]), name


def test_each_result_has_all_of_todays_fields(stored):
    today = make.results()
    for name, result in stored[0].items():
        if name == "sweep":  # its columns are data, and a later release computes more of them
            assert set(result.to_frame()) <= set(today[name].to_frame())
            continue
        if hasattr(result, "to_frame"):
            assert list(result.to_frame()) == list(today[name].to_frame()), name
        if hasattr(result, "to_dict"):
            assert result.to_dict().keys() == today[name].to_dict().keys(), name


@pytest.mark.parametrize("name", ["peak tracker", "likelihood tracker", "pooled tracker"])
def test_a_running_tracker_of_each_method_continues(name):
    trackers = pickle.loads(lzma.decompress(RELEASES[1].read_bytes()))[1]
    resumed = trackers[name].push(make.SEA_ROLL)
    expected = make.plans()[name].push(make.SEA_ROLL)
    assert resumed.time.tolist() == expected.time.tolist()
    assert resumed.estimate.period == approx(expected.estimate.period, rel=1e-2 if "pooled" in name else 1e-3)


def test_an_estimate_keeps_its_interval(stored):
    assert stored[0]["peak"].interval() == approx(make.results()["peak"].interval(), rel=1e-4)


def test_a_recording_still_finds_its_channels(stored):
    assert stored[0]["recording"]["roll"][:3].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("name", "field"),
    [("peak", "frequency"), ("likelihood", "damping"), ("spectrum", "density"), ("integration", "values")],
)
def test_a_plan_still_runs(stored, name, field):
    then, now = stored[1][name], make.plans()[name]
    assert getattr(then(make.ROLL), field) == approx(getattr(now(make.ROLL), field))


def test_an_unpickled_tracker_resumes_from_its_saved_state(stored):
    more = np.tile(make.ROLL, 100)
    then, now = stored[1]["tracker"].push(more), make.plans()["tracker"].push(more)
    assert then.time.tolist() == now.time.tolist()
    assert then.estimate.std == approx(now.estimate.std)


def test_todays_plans_pickle():
    plans = make.plans()
    assert (
        pickle.loads(pickle.dumps(plans))["peak"](make.ROLL).frequency == plans["peak"](make.ROLL).frequency
    )


@pytest.mark.slow
@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.name)
def test_a_pickle_loads_before_fastroll_is_imported(path):
    code = "import lzma, pickle, sys; print(len(pickle.load(lzma.open(sys.argv[1]))))"
    assert subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True).stdout == "2\n"


def test_a_pickled_tracker_holds_no_data_but_its_own(monkeypatch):
    marker = np.float64(1234.5678)  # stands for whatever was in the memory before
    with monkeypatch.context() as patch:
        patch.setattr(np, "empty", lambda shape, dtype=float: np.full(shape, marker, dtype))
        tracker = fr.RollTracker(1)
    tracker.push(make.ROLL)
    assert pickle.dumps(tracker).count(marker.tobytes()) == 0
