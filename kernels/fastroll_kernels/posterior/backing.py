"""How strongly the windows support each period independently, and in which sea states.

A window's *vote* for a grid point is its own probability that the period is within 5% of that point. Votes are summed
over *spells* of equal measured time, so that the memory needed does not depend on the windows' step. The latest few
spells make an *hour*. A sea state is identified by its *size*, which is the logarithm of the rms roll.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.posterior.chain import Windows
from fastroll_kernels.posterior.inference import REACH
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats, Rows

# At a window's pooled place: the latest hour's mean vote, whether an hour was sure of it, and the sizes of the
# calmest and the roughest hour that favoured it.
FOUND = np.dtype([("vote", "f8"), ("was_sure", "?"), ("calmest", "f8"), ("roughest", "f8")], align=True)


class Rule(NamedTuple):
    """The thresholds for an hour's mean vote."""

    sure: float  # the mean vote from which an hour is sure of a point
    favours: float  # the mean vote from which an hour favours a point
    lasts: float  # seconds for which either finding stays valid


class Backing(NamedTuple):
    """The state after the windows so far. `add_windows` updates it in place."""

    # A row for the unfinished spell, and one for each complete spell, latest first. A row holds sums weighted by the
    # windows' shares: of the vote for each point, of the size, and of 1.
    spells: Floats
    sure_at: Floats  # by point, the last time, s, that an hour was sure of it; infinite if none was
    favoured_at: Floats  # by point, the last time, s, that an hour favoured it; infinite if none did
    calmest: Floats  # by point, the smallest size of the hours that favoured it
    roughest: Floats  # by point, the largest size of those hours


@kernel
def _hours_mean(spells: Floats, column: int) -> float:
    """Return the mean of one column over the latest hour's spells. A spell that has not yet occurred counts as 0."""
    total = 0.0
    for row in range(1, spells.shape[0]):
        total += spells[row, column] / max(spells[row, -1], 1.0)
    return float(total / (spells.shape[0] - 1))


@kernel
def _end_spell(backing: Backing, rule: Rule, time: float) -> None:
    """Start a new spell, and record the points that the latest hour is sure of or favours."""
    spells = backing.spells
    for row in range(spells.shape[0] - 1, -1, -1):
        for column in range(spells.shape[1]):
            spells[row, column] = spells[row - 1, column] if row else 0.0
    size = _hours_mean(spells, spells.shape[1] - 2)
    for i in range(backing.sure_at.size):
        vote = _hours_mean(spells, i)
        if vote >= rule.sure:
            backing.sure_at[i] = time
        if vote >= rule.favours and math.isfinite(size):
            if abs(time - backing.favoured_at[i]) > rule.lasts:
                backing.calmest[i] = backing.roughest[i] = size
            backing.favoured_at[i] = time
            backing.calmest[i] = min(backing.calmest[i], size)
            backing.roughest[i] = max(backing.roughest[i], size)


@allocating_kernel
def add_windows(
    windows: Windows,
    by_level: Floats,
    shares: Floats,
    sizes: Floats,
    places: Floats,
    rule: Rule,
    backing: Backing,
    out: Rows,
) -> None:
    """Add the windows to `backing` in order, and fill a row of FOUND for each.

    `by_level` has the probability for each level of evidence. `shares` are the fractions of a spell that windows add.
    """
    points = backing.sure_at.size
    spell = backing.spells[0]
    cumulative = np.zeros(points + 2 * REACH + 1)  # padded, so that every point has REACH others on each side
    for row, time in enumerate(windows.times):
        share = shares[row]
        if share > 0.0:
            so_far = 0.0
            for i in range(points):
                so_far += by_level[windows.levels[row, i]]
                cumulative[REACH + i + 1] = so_far
            cumulative[REACH + points + 1 :] = so_far
            for i in range(points):
                spell[i] += share * min(cumulative[i + 2 * REACH + 1] - cumulative[i], 1.0)
            spell[points] += share * sizes[row]
            spell[points + 1] += share
            if spell[points + 1] > 0.999:
                _end_spell(backing, rule, time)

        point = int(places[row])
        found = out[row]
        is_favoured = abs(time - backing.favoured_at[point]) <= rule.lasts
        found["vote"] = _hours_mean(backing.spells, point)
        found["was_sure"] = abs(time - backing.sure_at[point]) <= rule.lasts
        found["calmest"] = backing.calmest[point] if is_favoured else math.inf
        found["roughest"] = backing.roughest[point] if is_favoured else -math.inf
