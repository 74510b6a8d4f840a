"""Samples as they arrive, cut into overlapping windows, in constant memory."""

import numpy as np

from fastroll._roll.estimator import Estimator
from fastroll._roll.likelihood_method import LikelihoodMethod
from fastroll._roll.peak_method import PeakMethod
from fastroll._roll.shared_windows import SeparateWindows, SharedFits, SharedSegments
from fastroll_kernels.support.flags import SUSPECT
from fastroll_kernels.support.types import Rows, Samples

_WINDOW_SAMPLES = 1 << 18  # in the windows that are estimated together


class SlidingWindows:
    """Windows as long as the estimator's records, `step` samples apart."""

    def __init__(self, estimator: Estimator, step: int) -> None:
        self.estimator, self.step = estimator, step
        self.next_start = 0  # the sample at which the next window starts
        self.seen = 0  # samples so far
        self._length = length = estimator.samples
        self._shared: SharedSegments | SharedFits | SeparateWindows
        if isinstance(estimator.method, PeakMethod):
            self._shared = SharedSegments(estimator.method, length, trim=estimator.options.band is None)
        elif isinstance(estimator.method, LikelihoodMethod):
            self._shared = SharedFits(estimator.method, length, float(estimator.known_damping))
        else:
            self._shared = SeparateWindows(estimator)
        channels = 3 if isinstance(self._shared, SeparateWindows) else 1
        at_a_time = max(_WINDOW_SAMPLES // length, 1)
        self._buffer = np.empty((channels, length + min(at_a_time * step, max(_WINDOW_SAMPLES, length))))
        self._held = 0  # samples in the buffer, which starts where the next window does

    def take(self, roll: Samples, pitch: Samples | None = None, heave: Samples | None = None) -> Rows:
        """A row of the estimator's table for each window that these samples complete."""
        self.estimator.check_witnesses(pitch is not None or heave is not None)
        tables, taken = [self.estimator.empty_table(0)], 0
        while taken < roll.size:
            skipped = min(
                max(self.next_start - self.seen, 0), roll.size - taken
            )  # between windows that do not touch
            first = taken + skipped
            count = min(self._buffer.shape[1] - self._held, roll.size - first)
            for row, samples in zip(self._buffer, (roll, pitch, heave), strict=False):
                row[self._held : self._held + count] = (
                    np.nan if samples is None else samples[first : first + count]
                )
            self._held += count
            self.seen += skipped + count
            taken = first + count
            if self._held >= self._length:
                tables.append(self._estimate_held())
        return np.concatenate(tables)

    def _estimate_held(self) -> Rows:
        ready = (self._held - self._length) // self.step + 1
        starts = self.next_start + self.step * np.arange(ready)
        table = self._shared.run(self._buffer[:, : self._held], self.next_start, starts)
        if not isinstance(self._shared, SeparateWindows):  # shared work was done on the samples as they came
            if isinstance(self._shared, SharedFits):
                table["flags"] |= SUSPECT
            windows = np.lib.stride_tricks.sliding_window_view(self._buffer[0], self._length)
            self.estimator.redo_suspects(windows[:: self.step][:ready], table)
        left = self._buffer[:, ready * self.step : self._held]
        self._held = left.shape[1]
        self._buffer[:, : self._held] = left
        self.next_start += ready * self.step
        return table
