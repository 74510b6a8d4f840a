"""Time columns as loggers and solvers write them, and the choice among several time columns."""

import json
import warnings
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

import fastroll as fr

START = datetime(2024, 5, 17, 9, 30, tzinfo=UTC)
EPOCH = START.timestamp()
ROWS = np.arange(1500)
SECONDS = ROWS / 5


def roll_at(t):
    return np.round(4 * np.sin(0.9 * np.asarray(t)) + np.sin(0.37 * np.asarray(t)), 4)


ROLL = roll_at(SECONDS)


def spelt(form, seconds=SECONDS, start=START):
    return [(start + timedelta(seconds=float(s))).strftime(form) for s in seconds]


UNDATED = {
    "TimeUS": {"TimeUS": 60_000_000 + 200_000 * ROWS},
    "TimeMS": {"TimeMS": 200 * ROWS},
    "an MTi's ticks": {"PacketCounter": ROWS, "SampleTimeFine": 400_000_000 + 2000 * ROWS},
    "an MTi's day ends": {"SampleTimeFine": (863_000_000 + 2000 * ROWS) % 864_000_000},
    "a DOT's counter fills": {"SampleTimeFine": (2**32 - 10**8 + 200_000 * ROWS) % 2**32},
    "micros() fills": {"micros": (2**32 - 10**8 + 200_000 * ROWS) % 2**32},
    "PX4": {"timestamp": 10**8 + 200_000 * ROWS, "timestamp_sample": 10**8 + 200_000 * ROWS},
    "an empty clock beside": {"time": [""] * 1500, "elapsed": SECONDS},
    "a still clock beside": {"time": [0] * 1500, "millis": 200 * ROWS},
    "an unclear clock beside": {"timestamp": 5 * 10**8 + 200 * ROWS, "elapsed [s]": SECONDS},
    "twelve hours": {"time": spelt("%I:%M:%S.%f", start=START.replace(hour=12, minute=58))},
}
DATED = {
    "WitMotion's unpadded stamps": {
        "time": [f"2024-5-17 9:{30 + i // 300}:{i // 5 % 60}:{i % 5 * 200}" for i in ROWS]
    },
    "unix_ms": {"unix_ms": int(1000 * EPOCH) + 200 * ROWS},
    "an epoch beside a counter": {"millis": 200 * ROWS, "GPS_Epoch_Time(s)": EPOCH + SECONDS},
    "a coarse epoch beside a counter": {"millis": 777 + 200 * ROWS, "epoch": np.floor(EPOCH + SECONDS)},
    "coarse stamps beside bare ticks": {
        "date": spelt("%Y-%m-%d %H:%M:%S"),
        "timestamp": 5 * 10**8 + 200 * ROWS,
    },
    "empty calendar columns": {"time": EPOCH + SECONDS}
    | dict.fromkeys(["year", "month", "day", "hour", "minute", "second"], ["NaN"] * 1500),
}


@pytest.mark.parametrize("name", UNDATED | DATED)
def test_the_clock_is_found(save, name):
    recording = fr.read(save((UNDATED | DATED)[name] | {"roll": ROLL}))
    assert recording.fs == approx(5)
    assert recording["roll"] == approx(ROLL)
    assert (recording.start and recording.start.timestamp()) == (
        approx(EPOCH, abs=0.01) if name in DATED else None
    )


@pytest.mark.parametrize(
    ("uptime", "step"), [(5e8, 50), (5e8, 2), (5000, 2), (1.7e9, 10), (1.2e12, 10_000), (1e15, 1e7)]
)
def test_an_uptime_is_not_taken_for_a_date(save, uptime, step):
    path = save({"timestamp": (uptime + step * ROWS).astype(int), "roll": ROLL})
    with pytest.raises(fr.FastrollError, match=r"'timestamp'.*`fs=`"):
        fr.read(path)


def test_a_rate_in_the_preamble_gives_the_unit(save):
    table = save({"timestamp": 5 * 10**8 + 200 * ROWS, "roll": ROLL}).read_text(encoding="utf-8")
    recording = fr.read(save("# Sample rate: 5 Hz\n" + table))
    assert recording.fs == 5
    assert recording.start is None


def test_a_stated_rate_chooses_among_clocks(save):
    table = save({"time [s]": 7 * SECONDS, "model time [s]": SECONDS, "roll": ROLL}).read_text(
        encoding="utf-8"
    )
    assert fr.read(save("# Sample rate: 5 Hz\n" + table)).fs == 5


def test_a_stated_rate_that_the_times_contradict(save):
    recording = fr.read(
        save("# Sample rate: 50 Hz\n" + save({"time": SECONDS, "roll": ROLL}).read_text(encoding="utf-8"))
    )
    assert recording.fs == 5
    assert "states 50 Hz" in recording.notes[0]
    with pytest.raises(fr.FastrollError, match=r"states a rate of 50 Hz.*'time'"):
        fr.read(
            save("# Sample rate: 50 Hz\n" + save({"time": ROWS, "roll": ROLL}).read_text(encoding="utf-8"))
        )


BROKEN = {
    "empty": {"time": [""] * 1500},
    "still": {"time": [3.5] * 1500},
    "words": {"time": ["soon"] * 1500},
    "one date": {"date": ["2024-05-17"] * 1500},
    "two runs": {"time": SECONDS % 150},
    "a leap of years": {"time": SECONDS + 1e8 * (ROWS > 700)},
    "ticks": {"time": 10**6 + 6554 * ROWS},
    "milliseconds, called seconds": {"time [s]": 200 * ROWS},
    "hours, with no unit": {"time": SECONDS / 3600},
    "steps, not times": {"time": np.random.default_rng(0).uniform(0.199, 0.201, 1500)},
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_given_rate_makes_a_log_with_a_broken_clock_readable(save, cli, name):
    path = save(BROKEN[name] | {"roll": ROLL})
    status, _, error = cli("inspect", path)
    assert status == 1
    assert "--fs" in error
    found = json.loads(cli("inspect", path, "--fs", 5, "--json")[1])
    assert found["fs"] == 5
    assert found["duration"] == 300
    assert bool(found["notes"])


@pytest.mark.parametrize("name", ["milliseconds, called seconds", "hours, with no unit"])
def test_an_impossible_clock_is_named(save, name):
    with pytest.raises(fr.FastrollError, match="in 'time'"):
        fr.read(save(BROKEN[name] | {"roll": ROLL}))


@pytest.mark.parametrize(
    "clock",
    [{"time": 6554 * ROWS}, {"SampleTimeFine": ["NaN"] * 1500, "PacketCounter": (65000 + ROWS) % 65536}],
)
def test_a_rate_keeps_the_gaps_that_a_counter_shows(save, clock):
    kept = (ROWS < 700) | (ROWS >= 750)
    path = save({name: np.asarray(column)[kept] for name, column in (clock | {"roll": ROLL}).items()})
    assert fr.read(path, fs=5).gaps("roll").tolist() == [[140, 150]]


@pytest.mark.parametrize("form", ["%d/%m/%Y %I:%M:%S.%f", "%Y-%m-%d %I:%M:%S.%f"])
@pytest.mark.parametrize("hour", [12, 23, 0])
def test_twelve_hours_with_a_date(save, form, hour):
    recording = fr.read(save({"time": spelt(form, start=START.replace(hour=hour, minute=58)), "roll": ROLL}))
    assert recording.duration == approx(300)
    assert recording.start is None


def test_a_real_pause_of_half_a_day_stays(save):
    seconds = np.append(ROWS[:100], 43_200 + ROWS[:100])
    assert fr.read(save({"time": spelt("%Y-%m-%d %H:%M:%S", seconds), "roll": ROLL[:200]})).duration == 43_300


@pytest.mark.parametrize("first", [20, 700, 80_000, EPOCH])
@pytest.mark.parametrize("zeros", [[500], [0], [1499], list(range(600, 620)), list(range(30))], ids=str)
def test_stamps_of_zero(save, first, zeros):
    recording = fr.read(save({"time": np.where(np.isin(ROWS, zeros), 0, first + 1 + SECONDS), "roll": ROLL}))
    assert recording.fs == approx(5)
    assert np.isfinite(recording["roll"]).sum() == approx(1500 - len(zeros), abs=1.5)


def test_one_stray_stamp_within_the_log(save):
    recording = fr.read(save({"time": np.where(ROWS == 900, 12.1, SECONDS), "roll": ROLL}))
    assert recording["roll"] == approx(ROLL, abs=0.01)


@pytest.mark.parametrize("restarts", [[(800, 600)], [(500, 480), (1000, 700)]])
def test_a_solvers_restart_supersedes_the_rows_that_it_repeats(save, restarts):
    times, values, first = [], [], 0
    for stop, again in restarts:
        times += [SECONDS[first:stop]]
        values += [
            ROLL[first:stop] + 0.01 * (ROWS[first:stop] - again).clip(0)
        ]  # the solution diverges until the solver is stopped
        first = again
    recording = fr.read(
        save(
            {
                "time": np.concatenate([*times, SECONDS[first:]]),
                "roll": np.concatenate([*values, ROLL[first:]]),
            }
        )
    )
    assert recording["roll"] == approx(ROLL)


def test_a_block_that_came_late_supersedes_nothing(save):
    rows = [*range(500), *range(540, 600), *range(500, 540), *range(600, 1500)]
    assert fr.read(save({"time": SECONDS[rows], "roll": ROLL[rows]}))["roll"] == approx(ROLL)


STEPS = {
    "grows": np.minimum(0.002 * 1.05 ** (np.arange(4000) - 2500).clip(0), 0.1),
    "shrinks": np.maximum(0.1 * 0.9 ** (np.arange(3000) - 800).clip(0), 0.004),
    "short for a third of the rows": np.where(np.arange(1500) < 520, 0.004, 0.1),
    "wanders": 0.02 * 6 ** np.sin(np.arange(3000) / 90),
}


@pytest.mark.parametrize("name", STEPS)
def test_a_solvers_step_may_vary(save, name):
    times = np.append(0, np.cumsum(STEPS[name]))
    recording = fr.read(save({"time": times, "roll": roll_at(times)}))
    assert recording["roll"] == approx(roll_at(recording.time), abs=0.005)
    assert recording.duration == approx(times[-1], abs=0.2)


def test_a_logger_that_becomes_too_slow_for_the_motion_leaves_a_gap(save):
    times = np.append(SECONDS, 300 + 5.0 * np.arange(60))
    assert np.isnan(fr.read(save({"time": times, "roll": roll_at(times)}))["roll"][1510:]).mean() > 0.9


def in_bursts(rng, seconds, largest, spacing):
    """Return the arrival times of samples sent in bursts. Each burst arrives when its last sample is taken."""
    sizes = rng.integers(1, largest + 1, seconds.size)
    last = np.repeat(np.cumsum(sizes) - 1, sizes)[: seconds.size].clip(max=seconds.size - 1)
    return seconds[last] - spacing * (last - np.arange(seconds.size))


@pytest.mark.parametrize("largest", [2, 3, 8, 20])
@pytest.mark.parametrize("spacing", [0.0, 0.004])
def test_uneven_bursts(save, rng, largest, spacing):
    recording = fr.read(save({"time": EPOCH + in_bursts(rng, SECONDS, largest, spacing), "roll": ROLL}))
    assert recording.fs == approx(5, rel=1e-3)
    assert recording["roll"] == approx(ROLL)


def test_a_real_gap_among_bursts_stays(save, rng):
    parts = [SECONDS[:700], SECONDS[750:]]
    times = np.concatenate([in_bursts(rng, part, 4, 0.004) for part in parts])
    recording = fr.read(save({"time": times, "roll": roll_at(np.concatenate(parts))}))
    assert recording.gaps("roll") == approx(np.array([[140, 150]]), abs=0.21)


def test_samples_taken_at_random_times_keep_their_times(save, rng):
    times = np.cumsum(rng.uniform(0.0, 0.4, 1500))
    recording = fr.read(save({"time": times, "roll": roll_at(times)}))
    assert np.nanstd(recording["roll"] - roll_at(times[0] + recording.time)) < 0.01


def test_a_clean_clock_with_its_rate_gives_no_warning(save):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert fr.read(save({"time": EPOCH + SECONDS, "roll": ROLL}), fs=5).start == START


def test_a_second_clock_can_still_be_read_by_its_name(save):
    path = save(DATED["an epoch beside a counter"] | {"roll": ROLL})
    assert fr.read(path)["GPS_Epoch_Time"] == approx(EPOCH + SECONDS, abs=1e-6)


@pytest.mark.parametrize(
    "line", ["Sample rate: 1 kHz", "Sampling frequency (kHz): 1", "Sample interval: 1 ms", "fs = 1000"]
)
def test_spellings_of_a_stated_rate(save, line):
    assert (
        fr.read(save(f"# {line}\n" + save({"time": ROWS, "roll": ROLL}).read_text(encoding="utf-8"))).fs
        == 1000
    )


def test_a_stated_rate_with_an_ambiguous_comma_is_refused(save):
    with pytest.raises(fr.FastrollError, match="`fs=`"):
        fr.read(save("# Sample rate: 1,000 Hz\n" + save({"roll": ROLL}).read_text(encoding="utf-8")))


def test_a_round_number_is_not_a_missing_value_marker(save):
    assert fr.read(save({"time": SECONDS, "pressure": [100000.0] * 1500}))["pressure"][0] == 1e5


def test_an_infinite_time_costs_one_row(save):
    recording = fr.read(save({"time": np.where(ROWS == 900, np.inf, SECONDS), "roll": ROLL}))
    assert recording["roll"] == approx(ROLL, abs=0.01)


def test_a_packet_counter_that_holds_text_is_not_a_clock(save):
    assert fr.read(save({"PacketCounter": ["lost"] * 1500, "roll": ROLL}), fs=5).duration == 300
