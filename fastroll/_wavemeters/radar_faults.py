"""A radar's faults: spikes, jumps as it loses and regains its signal, and a range that freezes."""

import math

import numpy as np

from fastroll._core.flags import Flag
from fastroll._core.runs import runs
from fastroll._core.types import Floats

# A kink is a step less the mean of the steps beside it. These limits are by judgement; tests/heave holds them.
_KINK, _STEP = 8.0, 3.0  # a fault is this many times the usual kink, and the usual step
_LONGEST_SPIKE = 3  # samples
_LEAST_WAVES = 8.0  # in a stretch between jumps, for its level to be known
_FROZEN_WAVES = 1.25  # a coarse range can rest for a crest or a trough, but not for a whole wave


def _usual(values: Floats) -> float:
    """A standard deviation that faults do not inflate."""
    sizes = abs(values[np.isfinite(values)])
    return float(np.quantile(sizes, 0.9) / 1.645) if sizes.size else math.nan


def mend(distance: Floats, heave: Floats, slant: Floats, dip: Floats) -> int:
    """Mend one record of vertical range in place, and return its flags.

    Spikes are bridged. Each stretch between jumps is brought to one level, and is NaN if it is too short for
    that; so are the jumps themselves, and a frozen range.
    """
    sea = distance + heave
    steps = np.diff(sea)
    kinks = np.pad(steps[1:-1] - 0.5 * (steps[:-2] + steps[2:]), 1)
    kinks[[0, -1]] = steps[[0, -1]] - steps[[1, -2]]
    limit = max(_KINK * _usual(kinks), _STEP * _usual(steps))
    if not limit > 0.0:
        return int(Flag.STUCK) if limit == 0.0 else 0  # or NaN, for a record that is all gap
    wave = min(math.tau * _usual(steps) / max(_usual(np.diff(steps)), 1e-3 * _usual(steps)), sea.size / 20)
    flags, cuts, marked = 0, [0], abs(kinks) > 0.5 * limit
    marked[1:-1] |= marked[:-2] & marked[2:]
    for first, last in runs(marked):  # steps first to last - 1 are suspect, so the samples between
        if not (abs(kinks[first:last]) > limit).any():
            continue
        beside = np.nan_to_num(steps[[max(first - 1, 0), min(last, steps.size - 1)]])
        inside = first > 0 and last < steps.size
        shift = sea[last] - sea[first] - (last - first) * beside.mean()
        if (
            inside
            and last - first <= _LONGEST_SPIKE + 3
            and abs(shift) < 0.5 * np.nanmax(abs(kinks[first:last]))
        ):
            share = np.linspace(0.0, 1.0, last - first + 1)
            bend = (
                0.5
                * (last - first) ** 2
                / (last - first + 1)
                * (beside[0] - beside[1])
                * share
                * (1.0 - share)
            )
            distance[first : last + 1] = (
                sea[first] + share * (sea[last] - sea[first]) + bend - heave[first : last + 1]
            )
            flags |= Flag.SPIKES
        else:
            distance[first : last + 1] = np.nan
            flags |= Flag.JUMPS if inside else Flag.SPIKES
            if inside:
                cuts.append(last)
    # Rounding of the range upsets `wave`, and jumps upset this: the longer of the two is safe.
    longest = max(
        wave, min(math.tau * _usual(sea - np.nanmedian(sea)) / max(_usual(steps), 1e-9), sea.size / 50)
    )
    for first, last in runs(np.diff(slant) == 0.0):
        if last - first >= max(_FROZEN_WAVES * longest, 16):
            distance[first : last + 1] = np.nan
            flags |= Flag.STUCK
    if len(cuts) > 1:
        _level(distance, heave, dip, cuts, _LEAST_WAVES * wave)
    return int(flags)


def _level(distance: Floats, heave: Floats, dip: Floats, cuts: list[int], least: float) -> None:
    """A jump is along the beam, so its share of the vertical range goes with the `dip`."""
    parts = list(
        zip(*(np.split(values, cuts[1:]) for values in (distance, distance + heave, dip)), strict=True)
    )
    longest = max((sea for _, sea, _ in parts), key=lambda sea: np.isfinite(sea).sum())
    for part, sea, sine in parts:
        known = np.isfinite(sea).sum() >= max(least, 1)
        part += (np.nanmean(longest) - np.nanmean(sea)) * sine / np.nanmean(sine) if known else np.nan
