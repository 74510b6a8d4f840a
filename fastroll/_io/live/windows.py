"""Cut the latest live samples into overlapping windows."""

import math
from collections.abc import Iterator

import numpy as np

from fastroll._io.clock.grid import Grid, over_window
from fastroll._io.live.batches import ROLES
from fastroll._io.live.feed_clock import NO_SAMPLES, Samples
from fastroll._io.read import repaired
from fastroll._io.table import Notes
from fastroll_kernels.support.types import Bools

_MAX_HELD = 1 << 22  # samples (an hour at 1 kHz); this bounds memory if the feed's clock stops
_RECENT = 50  # samples whose median step shows whether another sample is due within the window


class Window:
    """The samples of one completed window."""

    def __init__(self, samples: Samples, end: float, duration: float) -> None:
        self._samples = samples
        self._duration = duration
        self.end = end  # s
        # The end in seconds since 1970, or NaN.
        self.date = float(end + samples.dates[-1] - samples.times[-1])

    def gridded(self, fs: float | None) -> Grid:
        """Put the samples on a uniform grid, with one row for each of ROLES and NaN for gaps.

        If `fs` is given, the samples' times must agree with that rate.
        """
        units = dict.fromkeys(ROLES, "")
        notes = Notes()
        grid = repaired(
            self._samples.times, self._samples.values, units, fs, notes, lambda i: f"sample {i + 1}"
        )
        return over_window(grid, self.end - self._duration, self._duration, notes)


def _select(samples: Samples, which: Bools | slice) -> Samples:
    """Return the samples that a mask or a slice selects."""
    return Samples(*(field[..., which] for field in samples))


class WindowCutter:
    """Cuts windows of `duration` seconds every `step` seconds. It restarts after a gap as long as a window."""

    def __init__(self, duration: float, step: float) -> None:
        self._duration = duration
        self._step = step
        self._held = NO_SAMPLES
        self._end = math.nan  # the end time of the next window

    @property
    def seconds_to_go(self) -> float:
        """The time in seconds until the next window is complete."""
        return float(self._end - self._held.times[-1]) if self._held.times.size else self._duration

    def add(self, samples: Samples) -> Iterator[Window]:
        """Add samples, and yield the windows that they complete."""
        held = Samples(*(np.concatenate(pair, axis=-1) for pair in zip(self._held, samples, strict=True)))
        steps = np.diff(held.times[-_RECENT:])
        step = float(np.median(steps)) if steps.size else 0.0
        times = held.times + 0.5 * step  # so that jitter moves no sample across an edge
        while (later := times >= self._end - self._duration).any() or (math.isnan(self._end) and times.size):
            inside = later & (times < self._end)
            if not inside.any():
                self._end = float(held.times[later.argmax()]) + self._duration
            elif times[-1] + step >= self._end:
                yield Window(_select(held, inside), self._end, self._duration)
                self._end += self._step
            else:
                break
        self._held = _select(_select(held, later), slice(-_MAX_HELD, None))
