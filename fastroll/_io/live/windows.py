"""The latest live samples, cut into overlapping windows."""

import math
from collections.abc import Iterator

import numpy as np

from fastroll._io.clock.grid import Grid, over_window
from fastroll._io.live.batches import ROLES
from fastroll._io.live.feed_clock import NO_SAMPLES, Samples
from fastroll._io.read import repaired
from fastroll._io.table import Notes
from fastroll_kernels.support.types import Bools

_MAX_HELD = 1 << 22  # samples, should the feed's clock stand still: an hour at 1 kHz
_RECENT = 50  # samples, whose mean step tells whether another is due within the window


class Window:
    def __init__(self, samples: Samples, end: float, duration: float) -> None:
        self._samples, self._duration = samples, duration
        self.end = end  # s
        self.date = float(end + samples.dates[-1] - samples.times[-1])  # of its end, since 1970; or NaN

    def gridded(self, fs: float | None) -> Grid:
        """A row for each of ROLES, with NaN for gaps. `fs` is a rate that its times must bear out."""
        units, notes = dict.fromkeys(ROLES, ""), Notes()
        grid = repaired(
            self._samples.times, self._samples.values, units, fs, notes, lambda i: f"sample {i + 1}"
        )
        return over_window(grid, self.end - self._duration, self._duration, notes)


def _some(samples: Samples, which: Bools | slice) -> Samples:
    return Samples(*(field[..., which] for field in samples))


class WindowCutter:
    """Seconds in a window, and from one to the next. After a gap as long as a window, they start afresh."""

    def __init__(self, duration: float, step: float) -> None:
        self._duration, self._step = duration, step
        self._held = NO_SAMPLES
        self._end = math.nan  # of the next window

    @property
    def seconds_to_go(self) -> float:
        """Until the next window."""
        return float(self._end - self._held.times[-1]) if self._held.times.size else self._duration

    def add(self, samples: Samples) -> Iterator[Window]:
        """Those that the samples complete."""
        held = Samples(*(np.concatenate(pair, axis=-1) for pair in zip(self._held, samples, strict=True)))
        steps = np.diff(held.times[-_RECENT:])
        step = float(np.median(steps)) if steps.size else 0.0
        times = held.times + 0.5 * step  # so that jitter moves no sample across an edge
        while (later := times >= self._end - self._duration).any() or (math.isnan(self._end) and times.size):
            inside = later & (times < self._end)
            if not inside.any():
                self._end = float(held.times[later.argmax()]) + self._duration
            elif times[-1] + step >= self._end:
                yield Window(_some(held, inside), self._end, self._duration)
                self._end += self._step
            else:
                break
        self._held = _some(_some(held, later), slice(-_MAX_HELD, None))
