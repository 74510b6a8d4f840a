"""Decide whether the empty rows of a log with no clock are lost samples, or lines that were never samples.

The motion shows which. If a sample was lost, the change across the empty row is that of two steps, and otherwise that
of one. The change is regressed on the slopes just before and after it, and is compared with the same regression on
intact stretches, once with a sample skipped and once without.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fastroll._core.errors import FastrollError
from fastroll._core.runs import runs
from fastroll._core.types import Floats
from fastroll._io.table import Notes

_TOLERATED = 0.01  # the relative error in time below which nothing is done
_MIN_STRETCHES = 20  # needed for each regression
_LONGEST = 3  # consecutive empty rows, which are tested as one
_SURE = 4.0  # standard errors


def _slope_ratio(stretches: Floats) -> tuple[float, float]:
    """Return the change across the middle of four samples as a multiple of the outer slopes, and its error."""
    across = stretches[:, 2] - stretches[:, 1]
    outer = (stretches[:, 1] - stretches[:, 0]) + (stretches[:, 3] - stretches[:, 2])
    with np.errstate(all="ignore"):
        ratio = across @ outer / (outer @ outer)
        return float(ratio), float(np.linalg.norm((across - ratio * outer) * outer) / (outer @ outer))


def _share_of_lost_samples(motion: Floats) -> tuple[float, float]:
    """Return the share of the single gaps that hold a lost sample, and its standard error. Both are NaN if unknown."""
    stretches = sliding_window_view(np.pad(motion, 2, constant_values=np.inf), 5)
    stretches = stretches[np.isfinite(stretches[:, [0, 1, 3, 4]]).all(axis=1) & ~np.isinf(stretches[:, 2])]
    is_gap = np.isnan(stretches[:, 2])
    if min(is_gap.sum(), (~is_gap).sum()) < _MIN_STRETCHES:
        return np.nan, np.nan
    at_gaps, error = _slope_ratio(stretches[is_gap][:, [0, 1, 3, 4]])
    if_lost, _ = _slope_ratio(stretches[~is_gap][:, [0, 1, 3, 4]])
    if_not_lost, _ = _slope_ratio(stretches[~is_gap][:, :4])
    contrast = if_lost - if_not_lost
    return ((at_gaps - if_not_lost) / contrast, error / contrast) if contrast > 0.2 else (np.nan, np.nan)


def without_false_gaps(values: Floats, notes: Notes) -> Floats:
    """Drop the rows that lack the first channel, if the motion shows that they take no time.

    `values` has one row per channel. Raises an error if some of those rows take time and others do not, because the
    time would then be distorted either way.
    """
    if values.shape[1] < _MIN_STRETCHES or np.isnan(values[0]).mean() < _TOLERATED:
        return values
    gaps = runs(np.isnan(values[0]))
    is_empty = np.zeros(values.shape[1], bool)
    is_tested = np.ones(values.shape[1], bool)
    motion = np.where(
        np.isnan(values[0]), np.inf, values[0]
    )  # a long gap is taken to be real, and is not tested
    for start, stop in gaps[np.diff(gaps)[:, 0] <= _LONGEST].tolist():
        is_empty[start:stop] = True
        is_tested[start + 1 : stop] = False
        motion[start] = np.nan
    share, error = _share_of_lost_samples(motion[is_tested])
    if not (1.0 - share - _SURE * error) * is_empty.mean() > _TOLERATED:
        return values
    if (share - _SURE * error) * is_empty.mean() > _TOLERATED:
        raise FastrollError(
            f"it has no clock, and {is_empty.mean():.0%} of its lines are empty or damaged. The motion shows that some "
            "of them are lost samples and some are not, so the time cannot be recovered; remove the lines that are "
            "not samples"
        )
    notes.count("Empty or damaged lines at which no time passes, left out", is_empty.sum())
    return values[:, ~is_empty]
