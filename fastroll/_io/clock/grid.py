"""Put samples with increasing times on an even grid. Gaps stay gaps.

Most loggers sample evenly but add the timestamp late, so only the timestamps jitter. Interpolating from such
timestamps would add noise. A few loggers sample unevenly and have accurate timestamps. `on_grid` distinguishes them:

    1. if the timestamps are already even, it takes the samples unchanged;
    2. otherwise it counts the typical steps between timestamps, which gives each sample a *slot* on the grid;
    3. it fits a line to the timestamps against the slots, to find the rate and the jitter;
    4. if every timestamp is near its slot, and the signal is no smoother at the timestamps than at the slots, each
       sample takes its slot; and
    5. if not, the samples are interpolated. The output of a solver with a variable time step is also interpolated.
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

MAX_IN_A_WINDOW = 1 << 24  # values, over all channels

# These thresholds were set by judgement. tests/io/clock holds the loggers that they must distinguish.
_NEGLIGIBLE_JITTER = 0.02  # steps; less jitter than this is not reported
_STEP_TOLERANCE = 0.75  # steps from the median, within which a step is averaged; a lost sample adds 1
_COUNTABLE = 0.3  # steps; an interval further than this from a whole number cannot be counted by itself
_BREAK = 8.0  # steps; a longer interval ends a stretch, and the logger's phase may change across it
_LONGEST_STALL = 20  # steps by which a busy logger may occasionally delay a timestamp
_MAX_LATE_SHARE = 0.02  # share of the timestamps that may be more than one step from their slot
_SMOOTHING = 41  # number of timestamps whose phases are averaged
_MIN_PHASE_COHERENCE = 0.3  # smallest magnitude of their mean phasor at which the phase can be followed

MAX_BRIDGED = 2  # the longest run of missing samples that is interpolated
_BRIDGED_STEPS = MAX_BRIDGED + 1.5  # the widest step that is interpolated across
_NEIGHBOURS = 5  # a long step is not a gap if most of this many steps on one side are similarly long
_MIN_LONG_STEPS = 10
# Long steps still resolve the motion if the median distance of a sample from the line between its neighbours, divided
# by the motion's standard deviation, is below this. A sine with ten samples per period gives 0.19.
_RESOLVED = 0.2


class Grid(NamedTuple):
    """Evenly sampled channels, with their start time and sample rate."""

    start: float  # seconds, on the file's clock
    fs: float
    values: Floats  # one row per channel


def on_grid(times: Floats, values: Floats, notes: Notes) -> Grid:
    """Move each sample to its nearest point on an even grid, or interpolate if that would distort the signal."""
    start = float(times[0])
    times = times - times[0]
    step = times[-1] / (times.size - 1)
    rate = steady_rate(times, abs(times - step * np.arange(times.size)).max())
    if rate:
        return Grid(start, rate, values)

    step = _usual_step(times)
    local = varying_steps(times, values, step)
    if local is not None:  # take the median step weighted by time, not by rows
        ordered = np.sort(np.minimum(np.diff(times), local))
        step = float(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2.0)])
    _refuse_sparse(times, step, len(values))
    slots = _slots(times, step) if local is None else None
    if slots is not None:
        step, offset, scatter = _fit(slots, times)
        jitter = abs(times - offset - step * slots) / step
        regular = np.quantile(jitter, 1.0 - _MAX_LATE_SHARE) < 1.0 and jitter.max() < _LONGEST_STALL
        if regular and (scatter < _NEGLIGIBLE_JITTER * step or not stamps_are_true(times, slots, values)):
            if scatter > _NEGLIGIBLE_JITTER * step:
                notes.say(f"The time stamps jitter by {scatter:.2g} s rms; samples were evenly spaced")
            fs = _rounded(1.0 / step, 4.0 * scatter / times[-1] + 1e-12)
            return Grid(start + offset, fs, _placed(slots, values, notes))
    notes.say("The samples are unevenly spaced, and were interpolated to an even grid")
    fs = _rounded(1.0 / step, 1e-3)
    wanted = np.arange(int(times[-1] * fs + 1e-6) + 1.0)
    return Grid(start, fs, interpolated(times * fs, values, wanted, None if local is None else local * fs))


def steady_rate(times: Floats, jitter: float) -> float | None:
    """Return the rate in Hz if the times are even enough to use unchanged, or else None.

    `jitter` is the largest distance of any time from the even grid, in seconds.
    """
    span = float(times[-1]) - float(times[0])
    step = span / (times.size - 1)
    is_steady = 0.0 < step < math.inf and jitter <= _NEGLIGIBLE_JITTER * step
    return _rounded(1.0 / step, 2.0 * jitter / span + 1e-12) if is_steady else None


def over_window(grid: Grid, start: float, seconds: float, notes: Notes) -> Grid:
    """Trim or pad a grid to the window that begins at `start` and lasts `seconds`. Missing samples are NaN."""
    channels, found = grid.values.shape
    samples = round(seconds * grid.fs)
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
    """Round a rate to the fewest significant digits that its relative tolerance allows."""
    for decimals in range(16):
        short = float(f"{rate:.{decimals}e}")
        if abs(short / rate - 1) <= tolerance:
            return short
    return float(rate)


def _usual_step(times: Floats) -> float:
    """Return the mean of the time steps that are close to the median step."""
    steps = np.diff(times)
    step = float(np.sort(steps)[(steps.size - 1) // 2])
    return float(steps[abs(steps / step - 1.0) < _STEP_TOLERANCE].mean())


def _refuse_sparse(times: Floats, step: float, channels: int) -> None:
    """Raise an error if a jump in time would make the grid both very large and mostly empty."""
    points = times[-1] / step
    if points * channels > limits.SPARSE_GRID and points > limits.MAX_SPARSENESS * times.size:
        widest = int(np.argmax(np.diff(times)))
        raise ClockError(
            f"the time jumps by {times[widest + 1] - times[widest]:.6g} s after sample {widest + 1}, so "
            f"a grid needs {points:.3g} points for {times.size} samples",
            "split the file there, or give the rate (`fs=`) to ignore the times",
        )


def _slots(times: Floats, step: float) -> Floats | None:
    """Return each sample's index on the grid, or None if the sampling is not regular apart from jitter."""
    steps = np.diff(times) / step
    short = steps < _BREAK
    counts = np.maximum(np.rint(steps), 1.0)
    if abs(steps - counts)[short].max() > _COUNTABLE:
        # With this much jitter the steps cannot be counted one by one, so follow the phase of the timestamps.
        turns = times / step
        sums = np.convolve(np.exp(2j * np.pi * turns), np.ones(_SMOOTHING))
        phasors = sums[_SMOOTHING // 2 :][: times.size]
        followed = np.diff(np.rint(turns - np.unwrap(np.angle(phasors)) / (2.0 * np.pi)))
        is_coherent = np.median(abs(phasors)) > _MIN_PHASE_COHERENCE * min(_SMOOTHING, times.size)
        counts = _resolve_collisions(followed) if is_coherent else np.where(steps < 2.0, 1.0, counts)
    step *= steps[short].sum() / counts[short].sum()
    counts[~short] = np.rint(np.diff(times)[~short] / step)
    return np.append(0.0, np.cumsum(counts)) if counts.min() > 0 else None


def _resolve_collisions(counts: Floats) -> Floats:
    """Correct the step counts so that a sample stamped late, in the next sample's slot, moves back to its own slot."""
    index = np.arange(counts.size + 1)
    slots = np.minimum.accumulate((np.append(0.0, np.cumsum(counts)) - index)[::-1])[::-1] + index
    return np.asarray(np.diff(slots))


def _fit(slots: Floats, times: Floats) -> tuple[float, float, float]:
    """Fit a line to the times against the slots. Return the step, the time of the first slot, and the rms scatter.

    Each unbroken stretch may have its own phase.
    """
    stretch = np.append(0, np.cumsum(np.diff(slots) > _BREAK))
    sizes = np.bincount(stretch)
    x, y = (v - (np.bincount(stretch, v) / sizes)[stretch] for v in (slots, times))
    step = float((x * y).sum() / (x * x).sum())
    first = slice(sizes[0])
    return step, float(np.mean(times[first] - step * slots[first])), float(np.std(y - step * x))


def _placed(slots: Floats, values: Floats, notes: Notes) -> Floats:
    """Put each sample in its slot. Short runs of empty slots are interpolated, and longer runs are NaN."""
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
    """Return the typical step around each step, if a solver's step grows enough to resemble gaps. Otherwise None."""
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
        rough = rough[np.isfinite(rough)]
        known = channel[np.isfinite(channel)]
        if rough.size and known.std() > 0.0:
            coarseness.append(np.median(rough) / known.std())
    return np.asarray(local) if not coarseness or np.median(coarseness) < _RESOLVED else None


def interpolated(places: Floats, values: Floats, wanted: Floats, usual: Floats | None = None) -> Floats:
    """Interpolate from `places` to `wanted` with local cubics, so that a gap or a spike affects only its neighbours.

    `usual` is the typical step around each interval between `places`. The default is 1.
    """
    left = np.clip(np.searchsorted(places, wanted, side="right") - 1, 0, places.size - 2)
    width = places[left + 1] - places[left]
    step = 1.0 if usual is None else usual[left]
    share = (wanted - places[left]) / width
    out = np.empty((len(values), wanted.size))
    before = np.maximum(left - 1, 0)
    after = np.minimum(left + 2, places.size - 1)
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
