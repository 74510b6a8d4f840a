"""Where a pooled period stepped."""

from typing import NamedTuple

import numpy as np

from fastroll._core.types import Floats
from fastroll._roll.pooling import model
from fastroll_kernels.posterior.chances import TOLERANCE
from fastroll_kernels.support.types import Bools

_MARGIN = 3600.0  # seconds beyond the sure windows on either side, where a little of a step's chance lies

_STRADDLING = 0.2  # the chance of a step within a window, from which its period may lie between the two


class Change(NamedTuple):
    time: float  # s, half way between two measured windows
    window: int  # the later of those two
    size: float  # the new period over the old, less 1
    probability: float  # that the period stepped by over 5% about then


def find_changes(
    times: Floats, duration: float, periods: Floats, measured: Bools, sure: Bools, steps: Floats
) -> list[Change]:
    """A change has a sure period before it and another after it, and the chain holds that it got there by a jump.

    So a drift is none, and nor is a spell of doubt that ends where it began. `steps` are `chain.backward`'s.
    """
    by_then = np.append(0.0, np.cumsum(steps))
    begins, ends = (
        by_then[np.searchsorted(times, times + half)] for half in (-0.5 * duration, 0.5 * duration)
    )
    anchors, changes = np.flatnonzero(sure & (ends - begins < _STRADDLING)), []
    sizes = periods[anchors[1:]] / periods[anchors[:-1]] - 1.0
    for i in np.flatnonzero(abs(sizes) > TOLERANCE):
        before, after = anchors[i : i + 2]
        first, stop = np.searchsorted(times, [times[before] - _MARGIN, times[after] + _MARGIN])
        probability = min(float(steps[first:stop].sum()), 1.0)
        if probability >= model.LEAST_CERTAINTY:
            so_far = np.cumsum(steps[before:after])
            last_old = before + int(np.searchsorted(so_far, 0.5 * so_far[-1]))
            first_new = last_old + 1 + int(measured[last_old + 1 : after + 1].argmax())
            time = 0.5 * float(times[last_old] + times[first_new])
            changes.append(Change(time, int(first_new), float(sizes[i]), probability))
    return changes
