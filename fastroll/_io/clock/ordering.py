"""Time stamps put in order: without the wild and the repeated, and spread where the clock is coarse."""

from collections.abc import Callable

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats, Ints
from fastroll._io.table import Notes
from fastroll_kernels.support.types import Bools

_LONGEST_OVERLAP = 30  # samples; a longer replay of the same times with other values is another recording
_WILD = 1e4  # steps from both neighbours, which agree; a real pause is far from one neighbour only
_NO_TIME = 1e12  # seconds, which is 30,000 years: a fill value
_SAME_TICK = 0.25  # of the mean step: stamps closer than this share one tick of a coarse clock
HOLDS_A_GAP = 1.6  # usual steps; one lost sample makes 2, and jitter stays under 1.5
_REVERSED = 10  # steps back for each step on, from which the rows run from last to first
# A clock is coarse, and its rows are no mere repeats, if this share of them share a tick, and of those this
# share have new values.
_COARSE, _NEW_VALUES = 0.3, 0.05
_RATE_REACH = 64  # rows over which the mean step is taken, which spans the ticks of a coarse clock


def in_order(
    times: Floats, values: Floats, notes: Notes, place: Callable[[int], str]
) -> tuple[Floats, Floats]:
    """Strictly rising times, and their columns of `values`."""
    steps = np.diff(times)
    if steps.size and steps.min() > _SAME_TICK * steps.mean():
        return times, values
    readable = abs(times) < _NO_TIME
    rows = np.flatnonzero(readable)
    if rows.size < 0.5 * times.size:
        raise FastrollError(
            f"the time cannot be read in {place(int(np.argmin(readable)))}, or in most others"
        )
    if rows.size < times.size:
        first = place(int(np.argmin(readable)))
        notes.count("Rows without a readable time, left out", times.size - rows.size, first)
    rows = _without_wild(times, rows, notes, place)
    backward = np.diff(times[rows]) < 0
    if backward.any():
        if backward.sum() > _REVERSED * np.sum(np.diff(times[rows]) > 0):
            rows = rows[::-1]
            notes.say("The rows run from last to first, and were reversed")
        else:
            notes.count("Steps back in time, put in order", backward.sum())
        _refuse_restart(times, values, rows, place)
        rows = rows[np.argsort(times[rows], kind="stable")]
    return _without_repeats(times[rows], values[:, rows], notes)


def _without_wild(times: Floats, rows: Ints, notes: Notes, place: Callable[[int], str]) -> Ints:
    if rows.size < 10:
        return rows
    steps = abs(np.diff(times[rows]))
    if not steps.any():
        return rows
    far = np.pad(steps > _WILD * np.median(steps[steps > 0]), 1, constant_values=True)
    wild = far[:-1] & far[1:]
    if wild.any():
        notes.count("Rows with a wild time, left out", wild.sum(), place(int(rows[wild][0])))
    return rows[~wild]


def _refuse_restart(times: Floats, values: Floats, rows: Ints, place: Callable[[int], str]) -> None:
    """Sorting would shuffle two recordings into one."""
    ordered = times[rows]
    starts = np.flatnonzero(np.diff(ordered) < 0) + 1
    lengths = np.diff(starts, append=rows.size)
    for start, length in zip(
        starts[lengths > _LONGEST_OVERLAP][:100], lengths[lengths > _LONGEST_OVERLAP], strict=False
    ):
        run = ordered[start : start + length]
        earlier = rows[:start][(ordered[:start] >= run[0]) & (ordered[:start] <= run[-1])]
        if earlier.size > _LONGEST_OVERLAP:
            twins = rows[start + np.minimum(np.searchsorted(run, times[earlier]), length - 1)]
            if np.mean(_differ(values[:, earlier], values[:, twins])) > 0.5:
                raise FastrollError(
                    f"the time goes back by {ordered[start - 1] - run[0]:.6g} s at "
                    f"{place(int(rows[start]))} and runs again with other values; split the file there, "
                    "or give the zone (--timezone) if the clocks changed"
                )


def _differ(a: Floats, b: Floats) -> Bools:
    """By row of the file, whether any channel has two different values."""
    return np.asarray(((a != b) & ~(np.isnan(a) | np.isnan(b))).any(axis=0))


def _without_repeats(times: Floats, values: Floats, notes: Notes) -> tuple[Floats, Floats]:
    if times.size < 2 or times[0] == times[-1]:
        raise FastrollError(
            "it has fewer than two different times; if it has samples, give --time none and the rate (--fs)"
        )
    steps, reach = np.diff(times), min(_RATE_REACH, max(times.size // 4, 1))
    close = steps <= _SAME_TICK * np.median(times[reach:] - times[:-reach]) / reach
    if (
        close.mean() > _COARSE
        and _differ(values[:, :-1][:, close], values[:, 1:][:, close]).mean() > _NEW_VALUES
    ):
        notes.say("Several samples share each time stamp, and were spread evenly up to the next")
        return _spread(times, np.flatnonzero(np.append(True, ~close))), values
    firsts = np.flatnonzero(np.append(True, steps > 0))
    if firsts.size == times.size:
        return times, values
    notes.count("Rows that repeat a time, left out", times.size - firsts.size)
    kept, group = values[:, firsts], np.cumsum(np.append(False, steps > 0))
    for channel, whole in zip(kept, values, strict=True):  # a repeat may fill what the first left empty
        fills = np.isnan(channel[group]) & ~np.isnan(whole)
        channel[group[fills]] = whole[fills]
    return times[firsts], kept


def _spread(times: Floats, firsts: Ints) -> Floats:
    """Times for rows that share the ticks of a coarse clock. `firsts` is the first row of each tick."""
    counts, starts = np.diff(firsts, append=times.size), times[firsts]
    if firsts.size < 3:
        raise FastrollError("its times are too coarse to show the rate; give --time none and the rate (--fs)")
    ticks = np.diff(starts)
    usual = float(np.median((ticks / counts[:-1])[1:]))
    steps = np.append(ticks / counts[:-1], usual)
    steps = np.where(steps < HOLDS_A_GAP * usual, steps, usual)  # a longer one holds a gap
    # A short count just after a gap, or at the start, is the end of its tick.
    tick = float(np.median(ticks))
    late = np.append(True, ticks > HOLDS_A_GAP * tick) & np.append(ticks < HOLDS_A_GAP * tick, False)
    steps = np.where(late, np.minimum(steps, usual), steps)
    starts = np.where(late, np.append(starts[1:], 0.0) - counts * steps, starts)
    group = np.repeat(np.arange(firsts.size), counts)
    return np.asarray(starts[group] + (np.arange(times.size) - firsts[group]) * steps[group])
