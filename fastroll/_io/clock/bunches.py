"""Recover the times of samples that were taken evenly, but whose timestamps come in bunches.

A coarse clock gives several samples the same timestamp, which is the time of the first. A bus or a radio link delays
some samples and delivers them together, so that only the last is on time.
"""

import numpy as np

from fastroll._core.types import Floats, Ints
from fastroll._io.clock.steps import HOLDS_A_GAP, SAME_TICK, ClockError, mean_steps, stamps_are_true
from fastroll._io.table import Notes
from fastroll_kernels.support.types import Bools

_COARSE = 0.3  # if a larger share of the rows closely follow the previous row, the clock may be coarse
_BURSTS = 0.02  # if a smaller share of the rows do so, no repair is needed
_NEW_VALUES = (
    0.05  # share of those rows that must differ from the previous row; otherwise they are duplicates
)
_MOSTLY = 0.9
_TICK_TOLERANCE = 0.2  # relative difference allowed between a coarse clock's ticks and their median
_BLOCK = 128  # rows, of which at least one is assumed to be on time
_LOSS = 2.5  # steps; if all later samples are delayed by more than this, samples were lost


def differ(a: Floats, b: Floats) -> Bools:
    """Return, for each row of the file, whether any channel differs between `a` and `b`. NaN is ignored."""
    return np.asarray(((a != b) & ~(np.isnan(a) | np.isnan(b))).any(axis=0))


def unbunched(times: Floats, values: Floats, notes: Notes) -> Floats | None:
    """Return strictly increasing times to replace sorted times that are bunched, or None if they are not bunched."""
    steps = np.diff(times)
    means = mean_steps(times)
    step = float(np.median(means))
    close = steps <= SAME_TICK * np.minimum(means, step)  # a solver's steps may all be short for a while
    if (
        close.mean() < _BURSTS
        or differ(values[:, :-1][:, close], values[:, 1:][:, close]).mean() < _NEW_VALUES
    ):
        return None
    firsts = np.flatnonzero(np.append(True, ~close))
    ticks = np.diff(times[firsts])
    is_coarse = close.mean() > _COARSE and np.mean(steps[close] == 0.0) > _MOSTLY
    has_even_ticks = is_coarse and np.mean(abs(ticks / np.median(ticks) - 1.0) < _TICK_TOLERANCE) > _MOSTLY
    if not has_even_ticks and step > 0.0:
        even = _sampling_times(times, step)
        if (np.diff(even) > 0.0).all() and not stamps_are_true(times, even, values):
            notes.say("The samples came in bursts, and were evenly spaced")
            return even
    if not is_coarse:
        return None
    notes.say("Several samples share each time stamp, and were spread evenly up to the next time stamp")
    return _spread(times, firsts)


def _sampling_times(times: Floats, step: float) -> Floats:
    """Estimate the sampling times as a line through the least delayed timestamps, broken where samples were lost."""
    from scipy.ndimage import minimum_filter1d  # slow to import, and most logs do without

    rows = np.arange(times.size)
    lateness = times - times[0] - step * rows
    least_ahead = minimum_filter1d(lateness, _BLOCK, origin=-(_BLOCK // 2), mode="nearest")
    lost = (np.diff(least_ahead) > _LOSS * step) & (np.diff(times) > (1.0 + _LOSS) * step)
    stretches = np.split(lateness, np.flatnonzero(lost) + 1)
    return np.asarray(
        times[0] + step * rows + np.concatenate([_lower_envelope(each, step) for each in stretches])
    )


def _lower_envelope(lateness: Floats, step: float) -> Floats:
    """Return the lower envelope of the delays: a straight line, unless the rate drifts or a few samples were lost."""
    rows = np.arange(lateness.size)
    blocks = np.array_split(rows, max(rows.size // _BLOCK, 1))
    if len(blocks) < 2:
        return np.full(rows.size, lateness.min())
    knots = np.array([block[np.argmin(lateness[block])] for block in blocks])
    line = np.polyval(np.polyfit(knots, lateness[knots], 1), rows)
    off_line = lateness[knots] - line[knots]
    return np.asarray(line if abs(off_line).max() < 0.5 * step else line + np.interp(rows, knots, off_line))


def _spread(times: Floats, firsts: Ints) -> Floats:
    """Return times for rows that share the ticks of a coarse clock. `firsts` holds the first row of each tick."""
    counts = np.diff(firsts, append=times.size)
    starts = times[firsts]
    if firsts.size < 3:
        raise ClockError("its times are too coarse to show the rate", "give the rate (`fs=`)")
    ticks = np.diff(starts)
    usual = float(np.median((ticks / counts[:-1])[1:]))
    steps = np.append(ticks / counts[:-1], usual)
    steps = np.where(steps < HOLDS_A_GAP * usual, steps, usual)  # a longer step contains a gap
    # If a tick at the start, or just after a gap, has too few rows, they belong at the end of that tick.
    tick = float(np.median(ticks))
    late = np.append(True, ticks > HOLDS_A_GAP * tick) & np.append(ticks < HOLDS_A_GAP * tick, False)
    steps = np.where(late, np.minimum(steps, usual), steps)
    starts = np.where(late, np.append(starts[1:], 0.0) - counts * steps, starts)
    group = np.repeat(np.arange(firsts.size), counts)
    return np.asarray(starts[group] + (np.arange(times.size) - firsts[group]) * steps[group])
