"""Whether the windows back a pooled period by themselves.

In one sea every window makes the same mistake, so multiplying their posteriors turns "55% likely" into "99% likely".
An average does not grow in that way. So a pooled period is backed only if

    1. the windows of some hour were, on average, very sure of it; or
    2. those of two hours favoured it, and the roll's size shows that the sea or the heading differed between them.
"""

import math

import numpy as np

from fastroll._core.types import Floats, Rows
from fastroll._roll.pooling import model
from fastroll._roll.pooling.evidence import PROBABILITY_BY_LEVEL
from fastroll_kernels.posterior.backing import FOUND, Backing, add_windows
from fastroll_kernels.posterior.chain import Windows


def no_backing(points: int) -> Backing:
    return Backing(np.zeros((1 + model.SPELLS_AN_HOUR, points + 2)), *np.full((4, points), math.inf))


def _follow(windows: Windows, new_seconds: Floats, rms: Floats, places: Floats, backing: Backing) -> Rows:
    shares = np.minimum(new_seconds / model.USUAL_WINDOW, 1.0)
    sizes = np.log(np.where(rms > 0.0, rms, np.nan))
    found = np.empty(places.size, FOUND)
    add_windows(windows, PROBABILITY_BY_LEVEL, shares, sizes, places.copy(), model.BACKING, backing, found)
    return found


def _ceilings(*sides: Rows) -> Floats:
    found = np.stack(sides)
    spread = found["roughest"].max(axis=0) - found["calmest"].min(axis=0)
    is_backed = found["was_sure"].any(axis=0) | (spread > math.log(model.OTHER_SEA))
    return np.where(is_backed, 1.0, np.minimum(found["vote"].max(axis=0), model.MAX_UNBACKED))


def from_earlier(
    windows: Windows, new_seconds: Floats, rms: Floats, backing: Backing, places: Floats
) -> Floats:
    """Return the most that each window's pooled probability may be, by the windows up to it: 1 if it is backed.

    `new_seconds` is the time that each window adds to those before it. `backing` is carried on to the last window.
    """
    return _ceilings(_follow(windows, new_seconds, rms, places, backing))


def from_both_sides(windows: Windows, new_seconds: Floats, rms: Floats, places: Floats) -> Floats:
    """As `from_earlier`, with the later windows too."""
    points = windows.levels.shape[1]
    earlier = _follow(windows, new_seconds, rms, places, no_backing(points))
    backwards = Windows._make(column[::-1].copy() for column in windows)
    later = _follow(backwards, new_seconds[::-1], rms[::-1], places[::-1], no_backing(points))
    return _ceilings(earlier, later[::-1])
