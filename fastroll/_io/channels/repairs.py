"""Repairs to one channel's values, in the order of time."""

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
_HUGE = 1e20  # from here up, a value is a fill value such as NetCDF's 9.97e36
_BULK = (0.001, 0.999)  # quantiles of the other values; a marker lies a whole such range outside them

# In turns. A wrap is a step of nearly a whole one, and real motion makes steps of well under half.
_WRAP, _MIDDLING, _MAX_MIDDLING = 0.75, 0.25, 0.05  # the last is middling steps for each wrap
_UNNAMED_RANGE = 0.97  # a channel that nothing marks as an angle must span this much of a turn
_TURNS = {"deg": [360.0], "rad": [math.tau]}


def may_need_repair(low: float, high: float, unit: str) -> bool:
    """Whether a channel with these extremes could hold a marker or a wrap."""
    may_wrap = any(_fills_a_turn(low, high, turn, _WRAP) for turn in _turns_of(unit))
    return may_wrap or max(-low, high) >= _NINES[0]


def _turns_of(unit: str) -> list[float]:
    return _TURNS.get(unit) or ([] if units.quantity(unit) else [360.0, math.tau])


def _fills_a_turn(low: float, high: float, turn: float, share: float) -> bool:
    """Whether the values lie within one turn, and span that share of it."""
    in_one_turn = -0.501 * turn <= low and high <= (1.001 if low > -0.001 * turn else 0.501) * turn
    return in_one_turn and high - low > share * turn


def without_sentinels(values: Floats, name: str, notes: Notes) -> Floats:
    """Values such as -999 that stand far outside the channel's other values become gaps, as infinity does."""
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
            f"Markers of missing data in {name!r}, made gaps", suspect.sum(), f"{values[suspect][0]:g}"
        )
    return np.where(suspect, np.nan, values)


def unwrapped(values: Floats, name: str, unit: str, notes: Notes) -> Floats:
    """An angle whose every large step is nearly a whole turn is made continuous."""
    is_heading = names.could_be("heading", name)
    named = is_heading or names.could_be("roll", name) or names.could_be("pitch", name)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    for turn in _turns_of(unit):
        if not _fills_a_turn(low, high, turn, _WRAP if named or unit else _UNNAMED_RANGE):
            continue
        known = np.flatnonzero(np.isfinite(values))
        steps = np.diff(values[known]) / turn
        wraps, middling = abs(steps) > _WRAP, (abs(steps) > _MIDDLING) & (np.diff(known) == 1)
        if not wraps.any() or np.sum(middling & ~wraps) > _MAX_MIDDLING * wraps.sum():
            continue
        values = values.copy()
        values[known[1:]] -= turn * np.cumsum(np.round(steps))
        middle = np.median(values[known]) / turn
        notes.count(f"Wraps of {name!r} at {'360°' if turn == 360.0 else '2π'}, undone", wraps.sum())
        return values - turn * (math.floor(middle) if is_heading and low >= 0 else round(middle))
    return values
