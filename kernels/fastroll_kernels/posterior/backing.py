"""How well the windows back each period by themselves, and in which seas.

A window's *vote* for a point is its own probability of lying within 5% of it. Votes are gathered into *spells* of
equal measured time, so that the memory needed does not depend on the windows' step. The latest few spells make an
*hour*. A sea is known by its *size*, which is the log of the rms roll.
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
    sure: float  # the mean vote from which an hour is sure of a point
    favours: float  # and from which it favours the point
    lasts: float  # seconds for which either counts


class Backing(NamedTuple):
    """What the windows so far leave. `add_windows` updates it."""

    # A row for the unfinished spell, and one for each whole spell from the latest back. A row holds the sums, by
    # the windows' shares, of the vote for each point, of the size, and of 1.
    spells: Floats
    sure_at: Floats  # by point, s; infinite until an hour is sure of it
    favoured_at: Floats  # likewise
    calmest: Floats  # by point
    roughest: Floats


@kernel
def _hours_mean(spells: Floats, column: int) -> float:
    """A spell that is still to come counts as 0."""
    total = 0.0
    for row in range(1, spells.shape[0]):
        total += spells[row, column] / max(spells[row, -1], 1.0)
    return float(total / (spells.shape[0] - 1))


@kernel
def _end_spell(backing: Backing, rule: Rule, time: float) -> None:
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
    chances: Floats,
    shares: Floats,
    sizes: Floats,
    places: Floats,
    rule: Rule,
    backing: Backing,
    out: Rows,
) -> None:
    """Fill a row of FOUND for each window.

    `chances` has the chance for each level of evidence. `shares` are the parts of a spell that the windows add.
    """
    points = backing.sure_at.size
    spell = backing.spells[0]
    cumulative = np.zeros(points + 2 * REACH + 1)  # padded, so that every point has REACH others on each side
    for row, time in enumerate(windows.times):
        share = shares[row]
        if share > 0.0:
            so_far = 0.0
            for i in range(points):
                so_far += chances[windows.levels[row, i]]
                cumulative[REACH + i + 1] = so_far
            cumulative[REACH + points + 1 :] = so_far
            for i in range(points):
                spell[i] += share * min(cumulative[i + 2 * REACH + 1] - cumulative[i], 1.0)
            spell[points] += share * sizes[row]
            spell[points + 1] += share
            if spell[points + 1] > 0.999:
                _end_spell(backing, rule, time)

        point, found = int(places[row]), out[row]
        is_favoured = abs(time - backing.favoured_at[point]) <= rule.lasts
        found["vote"] = _hours_mean(backing.spells, point)
        found["was_sure"] = abs(time - backing.sure_at[point]) <= rule.lasts
        found["calmest"] = backing.calmest[point] if is_favoured else math.inf
        found["roughest"] = backing.roughest[point] if is_favoured else -math.inf
