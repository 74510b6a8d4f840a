import pickle
import tracemalloc

import numpy as np
import pytest
from pytest import approx

import fastroll as fr
from synthetic import coverage, rolling, ship_in_a_swell, voyage
from training import judge_voyages

HOUR = 3600


def width(estimate):
    low, high = estimate.period_interval()
    return np.log(high / low)


@pytest.mark.parametrize("new", [12.0, 8.0])
@pytest.mark.parametrize("step", [60, 300, 1200])
def test_a_step_is_found_once_with_its_size(rng, new, step):
    track = fr.track_roll(voyage(rng, [(6, 10.0), (6, new)]), 1, step=step, pool=True)
    assert track.changes == approx([6 * HOUR], abs=900)
    assert track.change_sizes == approx([new / 10 - 1], abs=0.03)
    assert track.change_probabilities == approx([1], abs=0.05)


def test_pooling_answers_more_windows_with_less_error(rng):
    track = fr.track_roll(rolling(rng, 6, 24 * HOUR, damping=0.1), 1, step=1200, pool=True)
    pooled, alone = (np.median(abs(e.period / 13.7 - 1)) for e in (track.estimate, track.unpooled))
    assert track.estimate.ok.mean() > 0.97
    assert track.unpooled.ok.mean() < 0.9
    assert pooled < 0.6 * alone
    assert coverage(track.estimate.period_interval(), 13.7) > 0.93
    assert [own.size for own in track.changes] == [0] * 6


def test_a_drift_is_followed_and_is_no_step(rng):
    periods = np.linspace(10, 12, 30)
    track = fr.track_roll(voyage(rng, [(1, period) for period in periods]), 1, step=1200, pool=True)
    assert track.changes.size == 0
    assert track.estimate.ok.all()
    assert track.estimate.period == approx(np.repeat(periods, 3), rel=0.025)


def test_a_new_swell_is_not_a_change_of_ship(rng):
    roll, pitch, heave = np.hstack(
        [ship_in_a_swell(rng, (), 4 * HOUR, swell=swell) for swell in (13, 8, 10, 7)]
    )
    track = fr.track_roll(roll, 1, pitch=pitch, heave=heave, pool=True)
    assert track.changes.size == 0
    assert track.estimate.ok.mean() > 0.9
    assert track.estimate.period == approx(14, rel=0.04)


@pytest.mark.parametrize("stay", [None, np.nan], ids=["port", "gap"])
def test_nothing_is_carried_across_a_stay_as_if_measured(rng, stay):
    track = fr.track_roll(voyage(rng, [(4, 10.0), (24, stay), (4, 10.0)]), 1, step=1200, pool=True)
    away, widths = abs(track.time - 16 * HOUR) < 12 * HOUR, width(track.estimate)
    assert np.array_equal(track.estimate.ok, ~away)
    assert (track.estimate.flags[away] & fr.Flag.CARRIED).all()
    assert widths[away][0] < widths[away][10] < widths[away][36]
    assert widths[away][36] > 10 * widths[~away].max()
    assert track.changes.size == 0


def test_loading_in_port_is_a_change(rng):
    track = fr.track_roll(voyage(rng, [(4, 10.0), (24, None), (4, 14.0)]), 1, step=1200, pool=True)
    assert track.changes == approx([16 * HOUR], abs=1200)
    assert track.change_sizes == approx([0.4], abs=0.04)


def test_weeks_of_noise_and_slow_heel_add_up_to_no_answer(rng):
    noise = rng.standard_normal((2, 14 * 24 * HOUR))
    track = fr.track_roll([noise[0], 0.01 * np.cumsum(noise[1]) + 0.01 * noise[0]], 1, step=1200, pool=True)
    assert not track.estimate.ok.any()


def test_overlap_is_not_counted_twice(rng):
    roll = rolling(rng, (), 8 * HOUR, damping=0.08)
    apart, overlapping = (
        np.median(width(fr.track_roll(roll, 1, step=s, pool=True).estimate)) for s in (1200, 60)
    )
    assert overlapping == approx(apart, rel=0.1)


def test_one_window_pooled_is_about_as_sure_as_alone(rng):
    track = fr.track_roll(rolling(rng, 30, 1200, damping=0.08), 1, pool=True)
    assert track.estimate.probability == approx(track.unpooled.probability, abs=0.05)


def test_a_model_is_pooled_within_its_periods(rng):
    track = fr.track_roll(
        rolling(rng, (), 6 * HOUR, period=10), 50, duration=24, periods=(0.1, 0.4), pool=True
    )
    assert track.estimate.ok.all()
    assert track.estimate.period == approx(0.2, rel=0.03)


def test_only_the_posterior_is_pooled():
    with pytest.raises(fr.FastrollError, match="method='posterior'"):
        fr.track_roll(np.ones(2000), 1, method="peak", pool=True)


def test_a_record_with_nothing_in_it_has_no_period():
    track = fr.track_roll(np.zeros(4000), 1, pool=True)
    assert np.isnan(track.estimate.period).all()
    assert not track.estimate.ok.any()
    assert track.changes.size == 0


def test_a_stream_gives_what_the_batch_would_at_each_end_however_it_is_cut(rng):
    roll = voyage(rng, [(4, 10.0), (1.5, np.nan), (3, 10.0), (4, 12.0)])
    whole, tracker, parts = fr.RollTracker(1, pool=True).push(roll), fr.RollTracker(1, pool=True), []
    for part in np.split(roll, np.sort(rng.integers(0, roll.size, 40))):
        parts.append(tracker.push(part))
        tracker = pickle.loads(pickle.dumps(tracker)) if len(parts) == 20 else tracker
    assert np.array_equal(np.concatenate([p.estimate.frequency for p in parts]), whole.estimate.frequency)
    assert np.concatenate([p.changes for p in parts]).tolist() == whole.changes.tolist()
    assert whole.changes == approx([8.5 * HOUR], abs=900)
    for window in (5, 70, 110):
        batch = fr.track_roll(roll[: int(whole.time[window]) + 600], 1, pool=True)
        assert batch.estimate.period[-1] == approx(whole.estimate.period[window], rel=1e-5)


def test_a_stream_disputes_its_old_answer_at_once(rng):
    track = fr.RollTracker(1, step=1200, pool=True).push(voyage(rng, [(8, 10.0), (4, 12.0)]))
    after, estimate = track.time > 8 * HOUR, track.estimate
    assert estimate.ok[~after].all()
    assert fr.Flag(int(estimate.flags[after][0])) == fr.Flag.DISPUTED
    assert estimate.period[after & estimate.ok] == approx(12, rel=0.03)
    assert estimate.ok[-4:].all()


@pytest.mark.slow
def test_a_pooled_stream_takes_constant_memory(rng):
    tracker, day, held = fr.RollTracker(1, pool=True), rolling(rng, (), 24 * HOUR), []
    tracemalloc.start()
    for _ in range(16):
        tracker.push(day)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[8] < 100_000


@pytest.mark.slow
def test_the_judge_of_voyages_runs(capsys):
    judge_voyages.report(2)
    assert "| A step of 20% | Three |" in capsys.readouterr().out


def test_a_ship_near_the_end_of_its_periods_is_answered(rng):
    track = fr.track_roll(voyage(rng, [(6, 12.0)]), 1, step=1200, periods=(11.5, 13), pool=True)
    assert track.estimate.probability.min() > 0.99


def test_long_windows_find_a_lasting_change(rng):
    track = fr.track_roll(voyage(rng, [(8, 12.0), (6, 15.0), (8, 12.0)]), 1, duration=3600, pool=True)
    assert track.changes / HOUR == approx([8, 14], abs=0.6)


def test_no_answer_is_ok_beside_a_window_that_is_sure_of_another(rng):
    track = fr.RollTracker(1, pool=True).push(voyage(rng, [(2, 14.0), (1, 40.0)]))
    apart = track.unpooled.ok & (abs(track.unpooled.period / track.estimate.period - 1) > 0.1)
    assert apart.any()
    assert not track.estimate.ok[apart].any()
