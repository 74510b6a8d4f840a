"""Time stamps put in order, without the wild, the repeated and the superseded."""

from collections.abc import Callable

import numpy as np

from fastroll._core.types import Floats, Ints
from fastroll._io.clock.bunches import differ, unbunched
from fastroll._io.clock.scale import EPOCH
from fastroll._io.clock.steps import SAME_TICK, ClockError, typical_step
from fastroll._io.table import Notes

_LONGEST_OVERLAP = 30  # samples; a longer replay of the same times with other values is another recording
# In steps from both neighbours. The lesser is for neighbours that follow on each other; a real pause is far from
# one neighbour only.
_WILD, _WILD_BETWEEN_TWO, _FOLLOWS = 1e4, 30.0, 3.5
_NO_TIME = 1e12  # seconds, which is 30,000 years: a fill value
_REVERSED = 10  # steps back for each step on, from which the rows run from last to first
_MAX_RESTARTS = 100  # that are looked into
# A solver that starts again from a saved state is within this share of the motion's spread of where it was, in its
# first few steps.
_SAME_STATE, _FIRST_STEPS = 0.25, 3


def in_order(
    times: Floats, values: Floats, notes: Notes, place: Callable[[int], str]
) -> tuple[Floats, Floats]:
    """Strictly rising times, and their columns of `values`."""
    with np.errstate(all="ignore"):  # a time may be infinite
        steps = np.diff(times)
        if steps.size and steps.min() > SAME_TICK * steps.mean():
            return times, values
    readable = abs(times) < _NO_TIME
    rows = np.flatnonzero(readable)
    if rows.size < 0.5 * times.size:
        raise ClockError(
            f"the time cannot be read in {place(int(np.argmin(readable)))}, or in most others",
            "give the rate (`fs=`)",
        )
    if rows.size < times.size:
        first = place(int(np.argmin(readable)))
        notes.count("Rows with no time or a wild one, left out", times.size - rows.size, first)
    rows = _without_wild(times, rows, notes, place)
    rows = _without_superseded(times, values, rows, notes, place)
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
    steps = np.diff(times[rows])
    if not steps.any():
        return rows
    steps /= np.median(abs(steps[steps != 0]))
    far = np.pad(abs(steps) > _WILD, 1, constant_values=True)
    wild = far[:-1] & far[1:]
    wild[1:-1] |= (abs(steps[:-1]) > _WILD_BETWEEN_TWO) & (abs(steps[:-1] + steps[1:]) < _FOLLOWS)
    if wild.any():
        notes.count("Rows with no time or a wild one, left out", wild.sum(), place(int(rows[wild][0])))
    return rows[~wild]


def _runs_after_steps_back(times: Floats) -> list[slice]:
    starts = np.flatnonzero(np.diff(times) < 0) + 1
    ends = np.append(starts[1:], times.size)[: starts.size]
    is_long = ends - starts > _LONGEST_OVERLAP
    return list(map(slice, starts[is_long][:_MAX_RESTARTS].tolist(), ends[is_long].tolist()))


def _without_superseded(
    times: Floats, values: Floats, rows: Ints, notes: Notes, place: Callable[[int], str]
) -> Ints:
    """A solver that is restarted goes back to a state that it saved, and what it wrote after that no longer holds."""
    if times[rows[0]] > EPOCH[0]:  # no solver's time has a date
        return rows
    ordered, kept = times[rows], np.ones(rows.size, bool)
    for run in _runs_after_steps_back(ordered):
        earlier, restart = np.flatnonzero(kept[: run.start]), ordered[run.start]
        superseded = earlier[ordered[earlier] >= restart]
        is_within = _FIRST_STEPS <= superseded.size < earlier.size - _FIRST_STEPS
        if is_within and _takes_up(times, values, rows[earlier], rows[run]):
            kept[superseded] = False
            notes.count(
                "Rows that a restart ran over again, left out",
                superseded.size,
                place(int(rows[superseded[0]])),
            )
    return rows[kept]


def _takes_up(times: Floats, values: Floats, earlier: Ints, later: Ints) -> bool:
    """Whether the later rows start from where the earlier ones then were, and are no block that came late."""
    before, first = times[earlier], later[:_FIRST_STEPS]
    if (np.diff(before) < 0).any():
        return False
    near = np.searchsorted(before, times[first[0]])
    steps = np.diff(times[later[:_LONGEST_OVERLAP]])
    if before[near] - before[near - 1] > _FOLLOWS * max(np.median(steps), np.median(np.diff(before))):
        return False
    for channel in values:
        known = channel[earlier][np.isfinite(channel[earlier])]
        apart = abs(channel[first] - np.interp(times[first], before, channel[earlier]))
        if known.size and (apart > _SAME_STATE * known.std() + 1e-9 * abs(known).max()).all():
            return False
    return True


def _refuse_restart(times: Floats, values: Floats, rows: Ints, place: Callable[[int], str]) -> None:
    """Sorting would shuffle two recordings into one."""
    ordered = times[rows]
    for span in _runs_after_steps_back(ordered):
        start, run = span.start, ordered[span]
        earlier = rows[:start][(ordered[:start] >= run[0]) & (ordered[:start] <= run[-1])]
        if earlier.size > _LONGEST_OVERLAP:
            twins = rows[start + np.minimum(np.searchsorted(run, times[earlier]), run.size - 1)]
            # A block that came late leaves a hole, where the earlier rows have no twins.
            coincide = times[twins] - times[earlier] <= _FOLLOWS * typical_step(run)
            if np.mean(differ(values[:, earlier], values[:, twins]) & coincide) > 0.5:
                raise ClockError(
                    f"the time goes back by {ordered[start - 1] - run[0]:.6g} s at {place(int(rows[start]))} and runs "
                    "again with other values",
                    "split the file there, choose one device (`source=`), give the zone "
                    "(`timezone=`) if the clocks changed, or give the rate (`fs=`) to take the rows as they come",
                )


def _without_repeats(times: Floats, values: Floats, notes: Notes) -> tuple[Floats, Floats]:
    if times.size < 2 or times[0] == times[-1]:
        raise ClockError("it has fewer than two different times", "if it has samples, give the rate (`fs=`)")
    even = unbunched(times, values, notes)
    if even is not None:
        return even, values
    steps = np.diff(times)
    firsts = np.flatnonzero(np.append(True, steps > 0))
    if firsts.size == times.size:
        return times, values
    notes.count("Rows that repeat a time, left out", times.size - firsts.size)
    kept, group = values[:, firsts], np.cumsum(np.append(False, steps > 0))
    for channel, whole in zip(kept, values, strict=True):  # a repeat may fill what the first left empty
        fills = np.isnan(channel[group]) & ~np.isnan(whole)
        channel[group[fills]] = whole[fills]
    return times[firsts], kept
