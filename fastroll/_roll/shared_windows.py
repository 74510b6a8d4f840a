"""Estimates for overlapping windows, which reuse what the windows before them worked out, where they can.

Each class takes the samples from `offset` on, and the starts of windows that lie within them, in order. `channels`
has a row for roll, and for the posterior one for each witness too.
"""

from typing import NamedTuple

import numpy as np

from fastroll._core.flags import is_ok
from fastroll._core.types import Floats, Ints
from fastroll._engine.layout import Layout
from fastroll._engine.records import Records
from fastroll._roll.estimator import Estimator
from fastroll._roll.likelihood_method import LikelihoodMethod, no_hypotheses
from fastroll._roll.peak_method import PeakMethod
from fastroll._roll.peak_search import LowRankSearch, TransformSearch
from fastroll_kernels.roll.peak_estimate import MOST_GROUPS, pool_segments
from fastroll_kernels.support.flags import RIVAL_PEAK
from fastroll_kernels.support.types import Rows

_MOST_LAYOUTS = 4  # whose segments are kept, as the first look may waver between rungs


def _rows(samples: Floats, starts: Ints, length: int) -> Floats:
    rows: Floats = np.lib.stride_tricks.sliding_window_view(samples, length)[starts]
    rows.flags.writeable = False
    return rows


class _Kept(NamedTuple):
    """The segments of one layout that have been transformed."""

    first: int  # the number of the first, on the grid from the record's start
    power: Floats  # by segment and node
    usable: Ints


class SharedSegments:
    """Segments lie on one grid from the record's start, so each is transformed once."""

    def __init__(self, method: PeakMethod, length: int, trim: bool) -> None:
        self._method, self._length, self._trim = method, length, trim
        self._kept: dict[Layout, _Kept] = {}  # oldest first

    def run(self, channels: Floats, offset: int, starts: Ints) -> Rows:
        (samples,) = channels
        windows = _rows(samples, starts - offset, self._length)
        out = np.empty(starts.size, self._method.dtype)
        if self._method.first_look:
            rungs, rivals = self._method.first_look.run(windows)
        else:
            rungs, rivals = np.zeros(starts.size), np.zeros(starts.size, np.int64)
        for rung in set(rungs.tolist()):
            search, rows = self._method.roomy_search(rung), np.flatnonzero(rungs == rung)
            layout = search.layout
            firsts = (starts[rows] + layout.step - 1) // layout.step
            stops = (starts[rows] + self._length - layout.length) // layout.step + 1
            kept = self._segments(search, samples, offset, firsts[0], stops[-1])
            most = min(layout.most_segments(self._length), MOST_GROUPS)
            groups, counts = np.zeros((rows.size, most, kept.power.shape[1])), np.empty(rows.size, np.int64)
            pool_segments(
                kept.power, kept.usable, np.column_stack([firsts, stops]) - kept.first, groups, counts
            )
            part = (
                windows if rows.size == starts.size else _rows(samples, starts[rows] - offset, self._length)
            )
            out[rows] = search.from_sums(part, groups, counts, self._trim)
        out["flags"][rivals != 0] |= RIVAL_PEAK
        return out

    def _segments(
        self, search: LowRankSearch | TransformSearch, samples: Floats, offset: int, first: int, stop: int
    ) -> _Kept:
        """Segments `first` to `stop`, of which only the new ones are transformed."""
        layout = search.layout
        earlier = self._kept.pop(layout, None)
        known = max(earlier.first + len(earlier.usable) - first, 0) if earlier else 0
        starts = np.arange(first + known, stop) * layout.step - offset
        power, usable = search.segment_power(_rows(samples, starts, layout.length))
        if earlier and known:
            power = np.concatenate([earlier.power[-known:], power])
            usable = np.concatenate([earlier.usable[-known:], usable])
        self._kept[layout] = _Kept(first, power, usable)
        if len(self._kept) > _MOST_LAYOUTS:
            del self._kept[next(iter(self._kept))]
        return self._kept[layout]


class SharedFits:
    """Each window's fits start from the last one's optima. The search begins afresh once half the samples
    are new, and whenever the result is in doubt."""

    def __init__(self, method: LikelihoodMethod, length: int, damping: float) -> None:
        self._method, self._length, self._damping = method, length, np.array([damping])
        self._tried, self._rung, self._searched_at = no_hypotheses(), np.nan, 0

    def run(self, channels: Floats, offset: int, starts: Ints) -> Rows:
        windows = _rows(channels[0], starts - offset, self._length)
        out = np.empty(starts.size, self._method.dtype)
        for i, rung in enumerate(self._method.first_look.run(windows)[0]):
            continues = abs(rung - self._rung) <= 1 and 2 * (starts[i] - self._searched_at) < self._length
            found = self._fit(windows, i) if continues else None
            if found is None or not is_ok(found["flags"][0]):
                self._tried, self._rung, self._searched_at = no_hypotheses(), rung, starts[i]
                found = self._fit(windows, i)
            out[i] = found[0]
            self._rung = self._rung if is_ok(found["flags"][0]) else np.nan
        return out

    def _fit(self, windows: Floats, row: int) -> Rows:
        band = self._method.band(self._rung)
        found = band.fit([band.decimated(windows[row])], self._method.limits, self._damping, self._tried)
        band.flag_sensor(windows, np.array([row]), found)
        return found


class SeparateWindows:
    """The posterior shares nothing, so a window's result is exactly that of its samples alone."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator

    def run(self, channels: Floats, offset: int, starts: Ints) -> Rows:
        out = self._estimator.empty_table(starts.size)
        roll, *others = (_rows(samples, starts - offset, self._estimator.samples) for samples in channels)
        # A witness that was never given is all gap, and need not be looked at.
        pitch, heave = (None if np.isnan(x).all() else Records("witness", x) for x in others)
        self._estimator.fill(Records("roll", roll), (pitch, heave), out, 1)
        return out
