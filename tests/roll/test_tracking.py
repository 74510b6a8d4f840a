import tracemalloc

import numpy as np
import pytest
from pytest import approx

import fastroll as fr
from synthetic import REID, rolling


@pytest.mark.parametrize("options", [REID, {"segment": 300, "band": (0.01, 0.5)}])
def test_a_track_equals_its_windows(rng, options):
    x = rolling(rng, 2, 9000)
    track = fr.track_roll(x, 1.0, duration=3600, step=300, **options)
    wanted = fr.roll_frequency(
        np.lib.stride_tricks.sliding_window_view(x, 3600, axis=1)[:, ::300], 1.0, **options
    )
    assert track.time.tolist() == list(range(1800, 7201, 300))
    assert track.estimate.frequency == approx(wanted.frequency)
    assert track.estimate.std == approx(wanted.std)


@pytest.mark.parametrize("method", ["peak", "likelihood"])
@pytest.mark.parametrize("step", [130, 1700])
def test_a_stream_equals_the_batch_and_follows_a_change(rng, method, step):
    x = np.concatenate(
        [rolling(rng, (), 4000, 2.0, 10.0), np.full(900, np.nan), rolling(rng, (), 4000, 2.0, 16.0)]
    )
    batch, tracker = (
        fr.track_roll(x, 2.0, step=step, method=method),
        fr.RollTracker(2.0, step=step, method=method),
    )
    pushed = [tracker.push(part) for part in np.split(x, np.sort(rng.integers(0, x.size, 60)))]
    assert np.array_equal(
        np.concatenate([p.estimate.frequency for p in pushed]), batch.estimate.frequency, equal_nan=True
    )
    assert np.array_equal(np.concatenate([p.time for p in pushed]), batch.time)
    settled = abs(batch.time - 4200) > 900
    assert batch.estimate.period[settled] == approx(np.where(batch.time < 4200, 10, 16)[settled], rel=0.06)


def test_a_stream_takes_constant_memory(rng):
    tracker, x, held = fr.RollTracker(1.0, **REID), rolling(rng), []
    tracemalloc.start()
    for _ in range(200):
        tracker.push(x)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[20] < 10 * x.nbytes


@pytest.mark.parametrize("options", [{}, REID])
def test_tracked_peaks_equal_those_of_roll_frequency_at_any_step(rng, options):
    x = rolling(rng, (), 5000)
    windows = np.lib.stride_tricks.sliding_window_view(x, 1200)[::130]
    track = fr.track_roll(x, 1.0, step=130, **options)
    assert track.estimate.frequency.tolist() == fr.roll_frequency(windows, 1.0, **options).frequency.tolist()
