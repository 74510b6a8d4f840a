"""Repair the values of one channel, which are in time order."""

import math

import numpy as np

from fastroll._core import units
from fastroll._core.types import Floats
from fastroll._io.channels import names
from fastroll._io.table import Notes

_NINES = [99.0, 999.0, 9999.0, 99999.0, 999999.0, 9999999.0]
_SENTINELS = np.array(
    [
        *(n + d for n in _NINES for d in (0, 0.25, 0.9, 0.99, 0.999, 0.9999) if np.float32(n + d) != n + 1),
        7999,  # Campbell's loggers
        32767,
        32768,
        65535,
        327.67,
        327.68,
        2.0**31 - 1,
        2.0**31,
    ],
    np.float32,
)
_HUGE = 1e20  # a value of this size or more is a fill value, such as NetCDF's 9.97e36
# Quantiles that give the range of the other values. A marker lies outside that range by more than its width.
_BULK = (0.001, 0.999)

# A wrap is a step of nearly a whole turn, whereas real motion makes steps of well under half a turn.
_WRAP = 0.75  # turns; a larger step is a wrap
_MEDIUM_STEP = 0.25  # turns; a step between this and _WRAP is neither clearly motion nor a wrap
_MAX_MEDIUM_PER_WRAP = 0.05  # with more such steps per wrap, the channel is not unwrapped
_UNNAMED_RANGE = 0.97  # turns that a channel must span, if neither its name nor its unit marks it as an angle
_TURNS = {"deg": [360.0], "rad": [math.tau]}


def may_need_repair(low: float, high: float, unit: str) -> bool:
    """Return whether a channel with these extremes could hold a missing-data marker or an angle wrap."""
    may_wrap = any(_fills_a_turn(low, high, turn, _WRAP) for turn in _turns_of(unit))
    return may_wrap or max(-low, high) >= _NINES[0]


def _turns_of(unit: str) -> list[float]:
    """Return the possible sizes of a full turn: one for an angle unit, both for an unknown unit, otherwise none."""
    return _TURNS.get(unit) or ([] if units.quantity(unit) else [360.0, math.tau])


def _fills_a_turn(low: float, high: float, turn: float, share: float) -> bool:
    """Return whether the values lie within one turn, and span more than that share of it."""
    top = 1.001 if low > -0.001 * turn else 0.501  # in turns: the range is 0 to 1, or -1/2 to 1/2
    in_one_turn = -0.501 * turn <= low and high <= top * turn
    return in_one_turn and high - low > share * turn


def without_sentinels(values: Floats, name: str, notes: Notes) -> Floats:
    """Replace infinities, and markers such as -999 that lie far outside the channel's other values, with NaN."""
    if not (np.fmin.reduce(values) <= -_NINES[0] or np.fmax.reduce(values) >= _NINES[0]):
        return values
    sizes = abs(values)
    suspect = np.isin(np.fmin(sizes, _HUGE).astype(np.float32), _SENTINELS) | (sizes >= _HUGE)
    if not suspect.any():
        return values
    others = values[~suspect & np.isfinite(values)]
    if others.size:
        low, high = np.quantile(others, _BULK)
        suspect &= (values < 2 * low - high) | (values > 2 * high - low) | (sizes >= _HUGE)
    if suspect.any():
        notes.count(
            f"Markers of missing data in {name!r}, treated as gaps", suspect.sum(), f"{values[suspect][0]:g}"
        )
    return np.where(suspect, np.nan, values)


def unwrapped(values: Floats, name: str, unit: str, notes: Notes) -> Floats:
    """Unwrap an angle, provided that almost all of its large steps are close to a whole turn."""
    is_heading = names.could_be("heading", name)
    named = is_heading or names.could_be("roll", name) or names.could_be("pitch", name)
    low = np.fmin.reduce(values)
    high = np.fmax.reduce(values)
    for turn in _turns_of(unit):
        if not _fills_a_turn(low, high, turn, _WRAP if named or unit else _UNNAMED_RANGE):
            continue
        known = np.flatnonzero(np.isfinite(values))
        steps = np.diff(values[known]) / turn
        wraps = abs(steps) > _WRAP
        medium = (abs(steps) > _MEDIUM_STEP) & (np.diff(known) == 1)
        if not wraps.any() or np.sum(medium & ~wraps) > _MAX_MEDIUM_PER_WRAP * wraps.sum():
            continue
        values = values.copy()
        values[known[1:]] -= turn * np.cumsum(np.round(steps))
        middle = np.median(values[known]) / turn
        notes.count(f"Wraps of {name!r} at {'360°' if turn == 360.0 else '2π'}, unwrapped", wraps.sum())
        whole_turns = math.floor(middle) if is_heading and low >= 0 else round(middle)
        return values - turn * whole_turns
    return values
