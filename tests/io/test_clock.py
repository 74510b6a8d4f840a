from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

import fastroll as fr

START = datetime(2024, 3, 15, 23, 59, 30, tzinfo=UTC)
SECONDS = np.arange(240) / 2
MOMENTS = [START + timedelta(seconds=s) for s in SECONDS]


def roll_at(t):
    return np.round(3 * np.sin(0.6 * np.asarray(t)), 5)


ROLL = roll_at(SECONDS)


def spelt(form, moments=MOMENTS):
    return [moment.strftime(form) for moment in moments]


DATED = {
    **{
        f"epoch by {n:g}": {"time": [round(m.timestamp() * 2) * n // 2 for m in MOMENTS]}
        for n in (10**3, 10**6, 10**9)
    },
    "epoch": {"timestamp": [m.timestamp() for m in MOMENTS]},
    "spreadsheet days": {"time": [m.timestamp() / 86400 + 25569 for m in MOMENTS]},
    "zone": {"time": spelt("%Y-%m-%dT%H:%M:%S.%f+02:00", [m + timedelta(hours=2) for m in MOMENTS])},
    "spelt zone": {"time": spelt("%d.%m.%Y %H:%M:%S.%f -0530", [m - timedelta(hours=5.5) for m in MOMENTS])},
    "zone by name": {"time": spelt("%Y-%m-%d %H:%M:%S.%f CET", [m + timedelta(hours=1) for m in MOMENTS])},
    "zone in the heading": {
        "time (UTC-3)": spelt("%Y-%m-%d %H:%M:%S.%f", [m - timedelta(hours=3) for m in MOMENTS])
    },
    "digits alone": {"time": spelt("%Y%m%d%H%M%S.%f")},
    "two columns": {"Date": spelt("%d/%m/%Y"), "Time": spelt("%H:%M:%S.%f")},
    "six columns": dict(
        zip(
            ["year", "month", "day", "hour", "minute", "second"],
            map(spelt, ["%Y", "%m", "%d", "%H", "%M", "%S.%f"]),
            strict=True,
        )
    ),
    "whole seconds": {"time": spelt("%Y-%m-%d %H:%M:%S")},
    **{
        form: {"stamp": spelt(form)}
        for form in [
            *("%Y-%m-%dT%H:%M:%S.%fZ", "%Y/%m/%d %H:%M:%S.%f", "%d.%m.%y %H:%M:%S.%f", "%y+%j:%H:%M:%S.%f"),
            *(
                "%m/%d/%Y %I:%M:%S.%f %p",
                "%d-%b-%Y %H:%M:%S.%f",
                "%Y%m%dT%H%M%S.%f",
                "%a %b %d %H:%M:%S.%f %Y",
            ),
        ]
    },
}
UNDATED = {
    "milliseconds": {"time [ms]": SECONDS * 1000},
    "millis": {"millis": SECONDS * 1000},
    "time of day": {"time": spelt("%H:%M:%S.%f")},
    "minutes and seconds": {"time": spelt("%M:%S.%f")},
    "seconds of day": {"time": (SECONDS + 86370) % 86400},
    "hhmmss": {"utc": spelt("%H%M%S.%f")},
}


@pytest.mark.parametrize("form", DATED | UNDATED)
def test_spellings_of_time(save, form):
    recording = fr.read(save((DATED | UNDATED)[form] | {"roll": ROLL}))
    assert recording.fs == approx(2.0, rel=1e-6)
    assert recording["roll"] == approx(ROLL)
    if form in DATED:
        assert recording.start.timestamp() == approx(START.timestamp(), abs=1e-3)
    else:
        assert recording.start is None


def test_day_and_month(save):
    def log(*days):
        moments = [datetime(2024, *day, 12) + timedelta(seconds=s) for day in days for s in range(20)]
        return save({"time": spelt("%d/%m/%Y %H:%M:%S", moments), "roll": roll_at(range(len(moments)))})

    assert fr.read(log((2, 1))).start is None
    assert "`dayfirst=`" in fr.read(log((2, 1))).notes[0]
    assert fr.read(log((2, 1)), dayfirst=True).start.month == 2
    assert fr.read(log((2, 1)), dayfirst=False).start.month == 1
    assert fr.read(log((2, 1), (2, 2))).start.month == 2
    with pytest.raises(fr.FastrollError, match=r"line 2.*`dayfirst=`"):
        fr.read(log((2, 1), (2, 5)))


def test_the_hour_that_summer_time_repeats(save):
    from zoneinfo import ZoneInfo

    start = datetime(2024, 10, 27, 0, 50, tzinfo=UTC)
    local = [(start + timedelta(seconds=s)).astimezone(ZoneInfo("Europe/Oslo")) for s in range(4800)]
    path = save({"time": spelt("%Y-%m-%d %H:%M:%S", local), "roll": roll_at(range(4800))})
    with pytest.raises(fr.FastrollError, match=r"line 602.*`timezone=`"):
        fr.read(path)
    recording = fr.read(path, timezone="Europe/Oslo")
    assert recording.start == start
    assert recording["roll"] == approx(roll_at(range(4800)))


def test_unlabelled_milliseconds_are_not_taken_for_seconds(save):
    path = save({"time": SECONDS * 1000, "roll": ROLL})
    with pytest.raises(fr.FastrollError, match="milliseconds"):
        fr.read(path)
    assert fr.read(path, fs=2).fs == 2


def test_a_rate_that_contradicts_the_times_is_taken_with_a_warning(save):
    path = save({"time": SECONDS, "roll": ROLL})
    with pytest.warns(fr.FastrollWarning, match="rate of 2 Hz"):
        assert fr.read(path, fs=5).fs == 5
    assert fr.read(path, fs=5, time="none").fs == 5


@pytest.mark.parametrize("jitter", [0.05, 0.2, 0.4])
def test_jitter_in_the_stamps_leaves_the_samples_alone(save, rng, jitter):
    recording = fr.read(save({"time": SECONDS + 0.5 * rng.uniform(-jitter, jitter, 240), "roll": ROLL}))
    assert recording.fs == 2
    assert recording["roll"] == approx(ROLL)


def test_jitter_in_the_sampling_is_interpolated(save, rng):
    time = SECONDS + 0.15 * rng.uniform(-1, 1, 240)
    recording = fr.read(save({"time": time, "roll": roll_at(time)}))
    assert recording.fs == approx(2, rel=0.003)
    assert recording["roll"] == approx(roll_at(time[0] + recording.time), abs=0.02)


def test_stamps_rounded_off_the_step(save):
    recording = fr.read(save({"time": np.round(np.arange(240) * 0.774, 1), "roll": ROLL}))
    assert recording.fs == approx(1 / 0.774, rel=1e-3)
    assert recording["roll"] == approx(ROLL)


def test_a_change_of_rate_keeps_the_time(save):
    time = np.append(SECONDS, 120 + 0.6 * np.arange(100))
    recording = fr.read(save({"time": time, "roll": roll_at(time)}))
    assert recording["roll"] == approx(roll_at(recording.time), abs=0.03)


ORDERS = {
    "repeated": np.sort([*range(240), 5, 5, 90]),
    "all doubled": np.repeat(range(240), 2),
    "swapped": [*range(50), 51, 50, *range(52, 240)],
    "blocks exchanged": [*range(120, 240), *range(120)],
    "overlapping": [*range(160), *range(100, 240)],
    "reversed": range(239, -1, -1),
    "shuffled": np.random.default_rng(0).permutation(240),
    "dropped": np.delete(range(240), [20, 70, 71, 200]),
}


@pytest.mark.parametrize("order", ORDERS)
def test_rows_out_of_order(save, order):
    rows = list(ORDERS[order])
    recording = fr.read(save({"time": SECONDS[rows], "roll": ROLL[rows]}))
    assert recording.fs == 2
    assert recording["roll"] == approx(ROLL, abs=0.02 if order == "dropped" else 1e-9)
    assert recording.notes


def test_a_real_gap_is_never_closed(save):
    kept = (SECONDS < 30) | (SECONDS >= 47)
    recording = fr.read(save({"time": SECONDS[kept], "roll": ROLL[kept]}))
    assert np.array_equal(recording["roll"], np.where(kept, ROLL, np.nan), equal_nan=True)


def test_a_slow_channel_among_fast_rows_has_its_own_rate(save):
    path = save(
        {"time": SECONDS, "fast": ROLL, "roll": [r if i % 4 == 0 else "" for i, r in enumerate(ROLL)]}
    )
    recording = fr.read(path, channels="roll")
    assert recording.fs == 0.5
    assert recording["roll"] == approx(ROLL[::4])


@pytest.mark.parametrize("row", [0, 100, 239])
def test_one_wild_time_costs_one_row(save, row):
    recording = fr.read(save({"time": np.where(np.arange(240) == row, 0, 1.7e9 + SECONDS), "roll": ROLL}))
    assert recording.duration == approx(120, abs=0.5)
    assert "implausible" in recording.notes[0]


def test_a_grid_that_would_be_nearly_all_gap_is_refused(save):
    with pytest.raises(fr.FastrollError, match="jumps by"):
        fr.read(save({"time": SECONDS + 1e8 * (SECONDS > 60), "roll": ROLL}))


def test_two_runs_in_one_file_are_not_shuffled_together(save):
    with pytest.raises(fr.FastrollError, match=r"goes back.*line 122"):
        fr.read(save({"time": SECONDS % 60, "roll": ROLL}))


@pytest.mark.parametrize(("turn", "scale"), [(360, 1), (2 * np.pi, np.pi / 180)])
def test_angles_that_wrap(save, turn, scale):
    recording = fr.read(save({"time": SECONDS, "roll": (scale * ROLL) % turn}))
    assert recording["roll"] == approx(scale * ROLL)


def test_fast_rolling_in_degrees_is_not_taken_for_wrapped_radians(save):
    roll = np.round(3.1 * np.sin(2.6 * np.arange(240)), 3)
    assert fr.read(save({"time": SECONDS, "roll": roll}))["roll"] == approx(roll)
