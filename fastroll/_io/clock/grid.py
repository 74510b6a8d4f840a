"""Samples at rising times, put on an even grid. Gaps stay gaps.

Most loggers sample evenly and stamp late, so their stamps jitter and their samples do not; interpolating to the
stamps would add noise. A few sample unevenly and stamp truly. `on_grid` tells them apart:

    1. if the stamps are even already, it takes the samples as they are;
    2. otherwise it counts the usual steps between stamps, which gives each sample a *slot* on the grid;
    3. it fits a line to the stamps against the slots, for the rate and the jitter;
    4. if every stamp is near its slot, and the signal is no smoother at the stamps than at the slots, each sample
       takes its slot; and
    5. if not, the samples are interpolated. So are those of a solver whose step grows and shrinks.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._io import limits
from fastroll._io.clock.steps import ClockError, roughness, stamps_are_true
from fastroll._io.table import Notes

MAX_IN_A_WINDOW = 1 << 24  # numbers

# In steps. These are by judgement; tests/io/clock holds the loggers that they must part.
_STEADY = 0.02  # jitter that is not worth a word
_USUAL = 0.75  # a step within this of the median counts towards the usual one; a lost sample makes 1
_COUNTABLE = 0.3  # a step further than this from a whole number cannot be counted by itself
_BREAK = 8.0  # a longer step ends a stretch, and the logger's phase may have changed across it
_LONGEST_STALL = 20  # by which a busy logger may stamp a sample late, if it seldom does
_SELDOM = 0.02  # share of the stamps that may be over a step from their slot
_SMOOTHING, _IN_STEP = 41, 0.3  # stamps whose phases are averaged, and the least size of their mean phasor

MAX_BRIDGED = 2  # missing samples in a row that are interpolated
_BRIDGED_STEPS = MAX_BRIDGED + 1.5  # the widest step that is interpolated across
_NEIGHBOURS = 5  # steps on one side, of which most must be as long as a step for it to be no gap
_MIN_LONG_STEPS = 10
# The median distance from the line between a sample's neighbours, over the motion's spread, up to which long steps
# still follow the motion. A sine at ten samples a period has 0.19.
_RESOLVED = 0.2


class Grid(NamedTuple):
    start: float  # seconds, on the file's clock
    fs: float
    values: Floats  # a row for each channel


def on_grid(times: Floats, values: Floats, notes: Notes) -> Grid:
    """Each sample keeps its value and takes the nearest place, unless that would distort the signal."""
    start, times = float(times[0]), times - times[0]
    step = times[-1] / (times.size - 1)
    rate = steady_rate(times, abs(times - step * np.arange(times.size)).max())
    if rate:
        return Grid(start, rate, values)

    step = _usual_step(times)
    local = varying_steps(times, values, step)
    if local is not None:  # the step of most of the time, not of most of the rows
        ordered = np.sort(np.minimum(np.diff(times), local))
        step = float(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2.0)])
    _refuse_sparse(times, step, len(values))
    slots = _slots(times, step) if local is None else None
    if slots is not None:
        step, offset, scatter = _fit(slots, times)
        jitter = abs(times - offset - step * slots) / step
        regular = np.quantile(jitter, 1.0 - _SELDOM) < 1.0 and jitter.max() < _LONGEST_STALL
        if regular and (scatter < _STEADY * step or not stamps_are_true(times, slots, values)):
            if scatter > _STEADY * step:
                notes.say(f"The time stamps jitter by {scatter:.2g} s rms; samples were evenly spaced")
            fs = _rounded(1.0 / step, 4.0 * scatter / times[-1] + 1e-12)
            return Grid(start + offset, fs, _placed(slots, values, notes))
    notes.say("The samples are unevenly spaced, and were interpolated to an even grid")
    fs = _rounded(1.0 / step, 1e-3)
    wanted = np.arange(int(times[-1] * fs + 1e-6) + 1.0)
    return Grid(start, fs, interpolated(times * fs, values, wanted, None if local is None else local * fs))


def steady_rate(times: Floats, jitter: float) -> float | None:
    """Hz, if the times are even enough to be taken as they are. `jitter` is the most that any lies off the grid."""
    span = float(times[-1]) - float(times[0])
    step = span / (times.size - 1)
    is_steady = 0.0 < step < math.inf and jitter <= _STEADY * step
    return _rounded(1.0 / step, 2.0 * jitter / span + 1e-12) if is_steady else None


def over_window(grid: Grid, start: float, seconds: float, notes: Notes) -> Grid:
    """The grid over just that window of its clock, with NaN where it has no samples."""
    (channels, found), samples = grid.values.shape, round(seconds * grid.fs)
    if samples * channels > MAX_IN_A_WINDOW or samples < 2:
        raise FastrollError(f"a window at {grid.fs:g} Hz has {samples} samples; choose another window")
    if found == samples:
        return grid
    notes.count("Samples beyond the window's length, left out", max(found - samples, 0))
    skip = max(min(math.floor((grid.start - start) * grid.fs + 0.01), samples - found), 0)
    whole = np.full((channels, samples), np.nan)
    whole[:, skip : skip + found] = grid.values[:, :samples]
    return Grid(grid.start - skip / grid.fs, grid.fs, whole)


def _rounded(rate: float, tolerance: float) -> float:
    """The rate in the fewest digits that its relative uncertainty allows."""
    for decimals in range(16):
        short = float(f"{rate:.{decimals}e}")
        if abs(short / rate - 1) <= tolerance:
            return short
    return float(rate)


def _usual_step(times: Floats) -> float:
    steps = np.diff(times)
    step = float(np.sort(steps)[(steps.size - 1) // 2])
    return float(steps[abs(steps / step - 1.0) < _USUAL].mean())


def _refuse_sparse(times: Floats, step: float, channels: int) -> None:
    points = times[-1] / step
    if points * channels > limits.SPARSE_GRID and points > limits.MAX_SPARSENESS * times.size:
        widest = int(np.argmax(np.diff(times)))
        raise ClockError(
            f"the time jumps by {times[widest + 1] - times[widest]:.6g} s after sample {widest + 1}, so "
            f"a grid needs {points:.3g} points for {times.size} samples",
            "split the file there, or give the rate (`fs=`) to take the rows as they come",
        )


def _slots(times: Floats, step: float) -> Floats | None:
    """Each sample's place, if the sampling is regular under the jitter."""
    steps = np.diff(times) / step
    short = steps < _BREAK
    counts = np.maximum(np.rint(steps), 1.0)
    if abs(steps - counts)[short].max() > _COUNTABLE:
        # Stamps this jittery cannot be counted one by one: follow their phase.
        turns = times / step
        phasors = np.convolve(np.exp(2j * np.pi * turns), np.ones(_SMOOTHING))[_SMOOTHING // 2 :][
            : times.size
        ]
        followed = np.diff(np.rint(turns - np.unwrap(np.angle(phasors)) / (2.0 * np.pi)))
        in_step = np.median(abs(phasors)) > _IN_STEP * min(_SMOOTHING, times.size)
        counts = _borrowed(followed) if in_step else np.where(steps < 2.0, 1.0, counts)
    step *= steps[short].sum() / counts[short].sum()
    counts[~short] = np.rint(np.diff(times)[~short] / step)
    return np.append(0.0, np.cumsum(counts)) if counts.min() > 0 else None


def _borrowed(counts: Floats) -> Floats:
    """A stamp so late that it takes the next one's place moves back to the place that it left empty."""
    index = np.arange(counts.size + 1)
    slots = np.minimum.accumulate((np.append(0.0, np.cumsum(counts)) - index)[::-1])[::-1] + index
    return np.asarray(np.diff(slots))


def _fit(slots: Floats, times: Floats) -> tuple[float, float, float]:
    """Step, time of the first place, and rms scatter. Each unbroken stretch may have its own phase."""
    stretch = np.append(0, np.cumsum(np.diff(slots) > _BREAK))
    sizes = np.bincount(stretch)
    x, y = (v - (np.bincount(stretch, v) / sizes)[stretch] for v in (slots, times))
    step = float((x * y).sum() / (x * x).sum())
    first = slice(sizes[0])
    return step, float(np.mean(times[first] - step * slots[first])), float(np.std(y - step * x))


def _placed(slots: Floats, values: Floats, notes: Notes) -> Floats:
    """Each sample in its slot, with short runs of empty slots interpolated and the rest NaN."""
    if slots[-1] + 1 == slots.size:
        return values
    out = np.full((len(values), int(slots[-1]) + 1), np.nan)
    out[:, slots.astype(np.int64)] = values
    missing = np.diff(slots) - 1
    dropped = np.concatenate(
        [slots[:-1][(missing >= n) & (missing <= MAX_BRIDGED)] + n for n in range(1, MAX_BRIDGED + 1)]
    )
    out[:, dropped.astype(np.int64)] = interpolated(slots, values, dropped)
    notes.count("Dropped samples, interpolated", dropped.size)
    notes.count("Breaks in time, left as gaps", np.count_nonzero(missing > MAX_BRIDGED))
    return out


def varying_steps(times: Floats, values: Floats, usual: float) -> Floats | None:
    """The step that is usual around each one, where a solver's grows so much that it would pass for gaps; or None."""
    steps = np.diff(times)
    is_long = steps > _BRIDGED_STEPS * usual
    if np.count_nonzero(is_long) < _MIN_LONG_STEPS:
        return None
    medians = np.median(sliding_window_view(np.pad(steps, _NEIGHBOURS), _NEIGHBOURS), axis=1)
    local = np.maximum(medians[: steps.size], medians[_NEIGHBOURS + 1 :])
    sustained = is_long & (steps < 2.0 * local)
    if np.count_nonzero(sustained) < max(_MIN_LONG_STEPS, 0.5 * np.count_nonzero(is_long)):
        return None
    coarseness = []
    for channel, rough in zip(
        values, roughness(times, values)[:, sustained[1:] & sustained[:-1]], strict=True
    ):
        rough, known = rough[np.isfinite(rough)], channel[np.isfinite(channel)]
        if rough.size and known.std() > 0.0:
            coarseness.append(np.median(rough) / known.std())
    return np.asarray(local) if not coarseness or np.median(coarseness) < _RESOLVED else None


def interpolated(places: Floats, values: Floats, wanted: Floats, usual: Floats | None = None) -> Floats:
    """Cubic pieces with slopes from the neighbours, so that a gap or a spike reaches no further.

    `usual` is the step that is usual around each of those between `places`; by default 1.
    """
    left = np.clip(np.searchsorted(places, wanted, side="right") - 1, 0, places.size - 2)
    width, step = places[left + 1] - places[left], 1.0 if usual is None else usual[left]
    share, out = (wanted - places[left]) / width, np.empty((len(values), wanted.size))
    before, after = np.maximum(left - 1, 0), np.minimum(left + 2, places.size - 1)
    for row, v in zip(out, values, strict=True):
        rise = v[left + 1] - v[left]
        bends = []
        for near, far in ((left, before), (left + 1, after)):
            reach = abs(places[near] - places[far])
            with np.errstate(all="ignore"):
                outer = (v[near] - v[far]) / (places[near] - places[far]) * width
                bend = (outer - rise) * width / (width + np.maximum(reach, 0.5 * step))
            is_near = (reach < _BRIDGED_STEPS * step) & (reach > 0.2 * step)
            bends.append(np.where(np.isfinite(bend) & is_near, bend, 0.0))
        row[:] = v[left] + share * (rise + (1 - share) * ((1 - share) * bends[0] - share * bends[1]))
        row[width > _BRIDGED_STEPS * np.maximum(step, 1.0)] = np.nan
        row[share < 1e-6] = v[left][share < 1e-6]
    return out
