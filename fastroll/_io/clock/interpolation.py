"""Values between samples, and the steps that may be interpolated across."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fastroll._core.types import Floats
from fastroll._io.clock.steps import roughness

MOST_BRIDGED = 2  # missing samples in a row that are interpolated
_BRIDGED_STEPS = MOST_BRIDGED + 1.5  # the widest step that is interpolated across
_NEIGHBOURS = 5  # steps on one side, of which most must be as long as a step for it to be no gap
_LEAST_LONG_STEPS = 10
# The median distance from the line between a sample's neighbours, over the motion's spread, up to which long steps
# still follow the motion. A sine at ten samples a period has 0.19.
_RESOLVED = 0.2


def varying_steps(times: Floats, values: Floats, usual: float) -> Floats | None:
    """The step that is usual around each one, where a solver's grows so much that it would pass for gaps; or None."""
    steps = np.diff(times)
    is_long = steps > _BRIDGED_STEPS * usual
    if np.count_nonzero(is_long) < _LEAST_LONG_STEPS:
        return None
    medians = np.median(sliding_window_view(np.pad(steps, _NEIGHBOURS), _NEIGHBOURS), axis=1)
    local = np.maximum(medians[: steps.size], medians[_NEIGHBOURS + 1 :])
    sustained = is_long & (steps < 2.0 * local)
    if np.count_nonzero(sustained) < max(_LEAST_LONG_STEPS, 0.5 * np.count_nonzero(is_long)):
        return None
    coarseness = []
    for channel, rough in zip(
        values, roughness(times, values)[:, sustained[1:] & sustained[:-1]], strict=True
    ):
        rough, known = rough[np.isfinite(rough)], channel[np.isfinite(channel)]
        if rough.size and known.std() > 0.0:
            coarseness.append(np.median(rough) / known.std())
    return np.asarray(local) if not coarseness or np.median(coarseness) < _RESOLVED else None


def interpolated(places: Floats, values: Floats, wanted: Floats, usual: Floats | None = None) -> Floats:
    """Cubic pieces with slopes from the neighbours, so that a gap or a spike reaches no further.

    `usual` is the step that is usual around each of those between `places`; by default 1.
    """
    left = np.clip(np.searchsorted(places, wanted, side="right") - 1, 0, places.size - 2)
    width, step = places[left + 1] - places[left], 1.0 if usual is None else usual[left]
    share, out = (wanted - places[left]) / width, np.empty((len(values), wanted.size))
    before, after = np.maximum(left - 1, 0), np.minimum(left + 2, places.size - 1)
    for row, v in zip(out, values, strict=True):
        rise = v[left + 1] - v[left]
        bends = []
        for near, far in ((left, before), (left + 1, after)):
            reach = abs(places[near] - places[far])
            with np.errstate(all="ignore"):
                outer = (v[near] - v[far]) / (places[near] - places[far]) * width
                bend = (outer - rise) * width / (width + np.maximum(reach, 0.5 * step))
            is_near = (reach < _BRIDGED_STEPS * step) & (reach > 0.2 * step)
            bends.append(np.where(np.isfinite(bend) & is_near, bend, 0.0))
        row[:] = v[left] + share * (rise + (1 - share) * ((1 - share) * bends[0] - share * bends[1]))
        row[width > _BRIDGED_STEPS * np.maximum(step, 1.0)] = np.nan
        row[share < 1e-6] = v[left][share < 1e-6]
    return out
