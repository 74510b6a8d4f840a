"""The check that the windows support ("back") a pooled period independently.

In one sea state every window makes the same error, so multiplying their posteriors turns "55% likely" into "99%
likely". An average does not grow in that way. A pooled period is therefore backed only if

    1. the windows of one hour gave it a very high probability on average; or
    2. the windows of two different hours favoured it, and the rms roll shows that the sea or the heading differed.
"""

import math

import numpy as np

from fastroll._core.types import Floats, Rows
from fastroll._roll.pooling import model
from fastroll._roll.pooling.evidence import PROBABILITY_BY_LEVEL
from fastroll_kernels.posterior.backing import FOUND, Backing, add_windows
from fastroll_kernels.posterior.chain import Windows


def no_backing(points: int) -> Backing:
    """Return the state before any window has been added, for a grid of this many points."""
    return Backing(np.zeros((1 + model.SPELLS_PER_HOUR, points + 2)), *np.full((4, points), math.inf))


def _accumulate(windows: Windows, new_seconds: Floats, rms: Floats, places: Floats, backing: Backing) -> Rows:
    """Add the windows to `backing` in order, and return a row of FOUND for each window's pooled place."""
    shares = np.minimum(new_seconds / model.USUAL_WINDOW, 1.0)
    sizes = np.log(np.where(rms > 0.0, rms, np.nan))
    found = np.empty(places.size, FOUND)
    add_windows(windows, PROBABILITY_BY_LEVEL, shares, sizes, places.copy(), model.BACKING, backing, found)
    return found


def _ceilings(*sides: Rows) -> Floats:
    """Return each window's highest allowed probability, from the FOUND rows of one or both directions in time."""
    found = np.stack(sides)
    spread = found["roughest"].max(axis=0) - found["calmest"].min(axis=0)
    is_backed = found["was_sure"].any(axis=0) | (spread > math.log(model.OTHER_SEA))
    return np.where(is_backed, 1.0, np.minimum(found["vote"].max(axis=0), model.MAX_UNBACKED))


def from_earlier(
    windows: Windows, new_seconds: Floats, rms: Floats, backing: Backing, places: Floats
) -> Floats:
    """Return the upper limit of each window's pooled probability, from the windows up to it. It is 1 if backed.

    `new_seconds` is the time that each window adds to those before it. `backing` is updated to the last window.
    """
    return _ceilings(_accumulate(windows, new_seconds, rms, places, backing))


def from_both_sides(windows: Windows, new_seconds: Floats, rms: Floats, places: Floats) -> Floats:
    """Return the upper limit of each window's pooled probability, from both the earlier and the later windows."""
    points = windows.levels.shape[1]
    earlier = _accumulate(windows, new_seconds, rms, places, no_backing(points))
    backwards = Windows._make(column[::-1].copy() for column in windows)
    later = _accumulate(backwards, new_seconds[::-1], rms[::-1], places[::-1], no_backing(points))
    return _ceilings(earlier, later[::-1])
