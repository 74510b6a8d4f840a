"""Sort timestamps, and drop the rows whose times are outliers, repeated or superseded."""

from collections.abc import Callable

import numpy as np

from fastroll._core.types import Floats, Ints
from fastroll._io.clock.bunches import differ, unbunched
from fastroll._io.clock.scale import EPOCH
from fastroll._io.clock.steps import SAME_TICK, ClockError, typical_step
from fastroll._io.table import Notes
from fastroll_kernels.support.types import Bools

_LONGEST_OVERLAP = 30  # samples; a longer repeat of the same times with other values is a separate recording
# A time is an outlier if it is far from both neighbours. After a real pause, it is far from only one.
_OUTLIER_STEPS = 1e4  # steps from both neighbours
_OUTLIER_STEPS_BETWEEN_TWO = 30.0  # the same limit, if the two neighbours are consecutive
_CONSECUTIVE_STEPS = 3.5  # times that are fewer steps apart are consecutive
_NO_TIME = 1e12  # seconds, which is 30,000 years; a larger time is a fill value
_REVERSED = 10  # with more backward steps than this per forward step, the rows are in reverse order
# With this many backward steps, sorting is refused if it makes the motion rougher by this factor.
_MIN_STEPS_BACK = 20
_MIN_SHARE_BACK = 0.005
_ROUGHER = 2.0
_MAX_RESTARTS = 100  # number of restarts that are examined
# A solver that restarts from a saved state stays close to its earlier values for the first few steps.
_SAME_STATE = 0.25  # the tolerance, in standard deviations of the motion
_FIRST_STEPS = 3  # number of steps that are compared


def in_order(
    times: Floats, values: Floats, notes: Notes, place: Callable[[int], str]
) -> tuple[Floats, Floats]:
    """Return strictly increasing times and the matching columns of `values`. `place` describes a row for messages."""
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
        notes.count("Rows with no time or an implausible one, left out", times.size - rows.size, first)
    rows = _without_outliers(times, rows, notes, place)
    rows = _without_superseded(times, values, rows, notes, place)
    backward = np.diff(times[rows]) < 0
    if backward.any():
        if backward.sum() > _REVERSED * np.sum(np.diff(times[rows]) > 0):
            rows = rows[::-1]
            notes.say("The rows run from last to first, and were reversed")
        else:
            notes.count("Steps back in time, put in order", backward.sum())
        _refuse_restart(times, values, rows, place)
        in_file_order = rows
        rows = rows[np.argsort(times[rows], kind="stable")]
        _refuse_disorder(values, in_file_order, rows, backward)
    return _without_repeats(times[rows], values[:, rows], notes)


def _without_outliers(times: Floats, rows: Ints, notes: Notes, place: Callable[[int], str]) -> Ints:
    """Return `rows` without those whose time is far from the times of both neighbours."""
    if rows.size < 10:
        return rows
    steps = np.diff(times[rows])
    if not steps.any():
        return rows
    steps /= np.median(abs(steps[steps != 0]))
    far = np.pad(abs(steps) > _OUTLIER_STEPS, 1, constant_values=True)
    is_outlier = far[:-1] & far[1:]
    is_outlier[1:-1] |= (abs(steps[:-1]) > _OUTLIER_STEPS_BETWEEN_TWO) & (
        abs(steps[:-1] + steps[1:]) < _CONSECUTIVE_STEPS
    )
    if is_outlier.any():
        notes.count(
            "Rows with no time or an implausible one, left out",
            is_outlier.sum(),
            place(int(rows[is_outlier][0])),
        )
    return rows[~is_outlier]


def _runs_after_steps_back(times: Floats) -> list[slice]:
    """Return the long runs of rows that each begin with a backward step in time."""
    starts = np.flatnonzero(np.diff(times) < 0) + 1
    ends = np.append(starts[1:], times.size)[: starts.size]
    is_long = ends - starts > _LONGEST_OVERLAP
    return list(map(slice, starts[is_long][:_MAX_RESTARTS].tolist(), ends[is_long].tolist()))


def _without_superseded(
    times: Floats, values: Floats, rows: Ints, notes: Notes, place: Callable[[int], str]
) -> Ints:
    """Return `rows` without those that a solver computed again after it restarted from a saved state."""
    if times[rows[0]] > EPOCH[0]:  # a solver's time is never a date
        return rows
    ordered = times[rows]
    kept = np.ones(rows.size, bool)
    for run in _runs_after_steps_back(ordered):
        earlier = np.flatnonzero(kept[: run.start])
        restart = ordered[run.start]
        superseded = earlier[ordered[earlier] >= restart]
        is_within = _FIRST_STEPS <= superseded.size < earlier.size - _FIRST_STEPS
        if is_within and _is_solver_restart(times, values, rows[earlier], rows[run]):
            kept[superseded] = False
            notes.count(
                "Rows superseded by a restart, left out",
                superseded.size,
                place(int(rows[superseded[0]])),
            )
    return rows[kept]


def _is_solver_restart(times: Floats, values: Floats, earlier: Ints, later: Ints) -> bool:
    """Return whether the later rows restart from a state within the earlier rows, and are not just a delayed block."""
    before = times[earlier]
    first = later[:_FIRST_STEPS]
    if (np.diff(before) < 0).any():
        return False
    near = np.searchsorted(before, times[first[0]])
    steps = np.diff(times[later[:_LONGEST_OVERLAP]])
    if before[near] - before[near - 1] > _CONSECUTIVE_STEPS * max(
        np.median(steps), np.median(np.diff(before))
    ):
        return False
    for channel in values:
        known = channel[earlier][np.isfinite(channel[earlier])]
        apart = abs(channel[first] - np.interp(times[first], before, channel[earlier]))
        if known.size and (apart > _SAME_STATE * known.std() + 1e-9 * abs(known).max()).all():
            return False
    return True


def _refuse_restart(times: Floats, values: Floats, rows: Ints, place: Callable[[int], str]) -> None:
    """Raise an error if the same times occur twice with different values, as sorting would mix two recordings."""
    ordered = times[rows]
    for span in _runs_after_steps_back(ordered):
        start = span.start
        run = ordered[span]
        earlier = rows[:start][(ordered[:start] >= run[0]) & (ordered[:start] <= run[-1])]
        if earlier.size > _LONGEST_OVERLAP:
            counterparts = rows[start + np.minimum(np.searchsorted(run, times[earlier]), run.size - 1)]
            # A delayed block leaves a hole, so the earlier rows have no counterparts at the same times.
            coincide = times[counterparts] - times[earlier] <= _CONSECUTIVE_STEPS * typical_step(run)
            if np.mean(differ(values[:, earlier], values[:, counterparts]) & coincide) > 0.5:
                raise ClockError(
                    f"the time goes back by {ordered[start - 1] - run[0]:.6g} s at {place(int(rows[start]))}, and the "
                    "same times occur again with other values",
                    "split the file there, choose one device (`source=`), give the zone "
                    "(`timezone=`) if the clocks changed, or give the rate (`fs=`) to ignore the times",
                )


def _refuse_disorder(values: Floats, in_file_order: Ints, in_time_order: Ints, backward: Bools) -> None:
    """Raise an error if sorting makes the motion much rougher, which shows that the times were misread or are wrong."""
    if backward.sum() < max(_MIN_STEPS_BACK, _MIN_SHARE_BACK * backward.size):
        return
    before, after = (
        np.nansum(abs(np.diff(values[:, rows], 2)), axis=1) for rows in (in_file_order, in_time_order)
    )
    if (after > _ROUGHER * before).any() and not (before > _ROUGHER * after).any():
        raise ClockError(
            f"its times step back {backward.sum()} times, but the motion is smooth only in the order of the rows, so "
            "the times are wrong or in an unknown form",
            "give the rate (`fs=`)",
        )


def _without_repeats(times: Floats, values: Floats, notes: Notes) -> tuple[Floats, Floats]:
    """Make sorted times strictly increasing, by spreading bunched samples or by merging rows that repeat a time."""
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
    kept = values[:, firsts]
    group = np.cumsum(np.append(False, steps > 0))
    for channel, whole in zip(kept, values, strict=True):  # a repeat may fill what the first left empty
        fills = np.isnan(channel[group]) & ~np.isnan(whole)
        channel[group[fills]] = whole[fills]
    return times[firsts], kept
