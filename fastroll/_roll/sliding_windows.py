"""Samples as they arrive, cut into overlapping windows, in constant memory."""

import numpy as np

from fastroll._roll.estimator import Estimator
from fastroll._roll.peak_method import PeakMethod
from fastroll._roll.shared_windows import SharedFits, SharedSegments
from fastroll_kernels.support.types import Rows, Samples

_WINDOW_SAMPLES = 1 << 18  # in the windows that are estimated together


class SlidingWindows:
    """Windows as long as the estimator's records, `step` samples apart."""

    def __init__(self, estimator: Estimator, step: int) -> None:
        self.estimator, self.step = estimator, step
        self.next_start = 0  # the sample at which the next window starts
        self.seen = 0  # samples so far
        self._length = length = estimator.samples
        at_a_time = max(_WINDOW_SAMPLES // length, 1)
        self._buffer = np.empty(length + min(at_a_time * step, max(_WINDOW_SAMPLES, length)))
        self._held = 0  # samples in the buffer, which starts where the next window does
        self._shared: SharedSegments | SharedFits
        if isinstance(estimator.method, PeakMethod):
            self._shared = SharedSegments(estimator.method, length, trim=estimator.options.band is None)
        else:
            self._shared = SharedFits(estimator.method, length, float(estimator.known_damping))

    def take(self, samples: Samples) -> Rows:
        """A row of the estimator's table for each window that these samples complete."""
        tables = [self.estimator.empty_table(0)]
        while samples.size:
            skipped = min(
                max(self.next_start - self.seen, 0), samples.size
            )  # between windows that do not touch
            part = samples[skipped : skipped + self._buffer.size - self._held]
            self._buffer[self._held : self._held + part.size] = part
            self._held += part.size
            self.seen += skipped + part.size
            samples = samples[skipped + part.size :]
            if self._held >= self._length:
                tables.append(self._estimate_held())
        return np.concatenate(tables)

    def _estimate_held(self) -> Rows:
        ready = (self._held - self._length) // self.step + 1
        starts = self.next_start + self.step * np.arange(ready)
        table = self._shared.run(self._buffer[: self._held], self.next_start, starts)
        left = self._buffer[ready * self.step : self._held]
        self._buffer[: left.size] = left
        self._held = left.size
        self.next_start += ready * self.step
        return table
