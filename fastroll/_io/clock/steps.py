"""Statistics of the time steps between rows."""

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats

ASSESSED_ROWS = 5000  # number of rows, from the start of a file, on which its clock is assessed
HOLDS_A_GAP = 1.6  # in typical steps; one lost sample gives 2, and jitter stays under 1.5
SAME_TICK = 0.25  # in mean steps; closer timestamps share a tick of a coarse clock, or a burst
_MEAN_STEP_ROWS = 64  # rows over which a mean step is taken, enough to span several ticks or bursts


class ClockError(FastrollError):
    """A file's times cannot be used. If the user gives a sample rate, `read` then ignores the times."""

    def __init__(self, reason: str, remedy: str = "") -> None:
        super().__init__(f"{reason}; {remedy}" if remedy else reason)
        self.reason = reason


def _sorted_head(values: Floats) -> Floats:
    """Return the first times in sorted order, without NaN and fill values."""
    head = values[:ASSESSED_ROWS]
    return np.sort(head[abs(head) < 1e30])


def typical_step(values: Floats) -> float:
    """Return the median step between distinct times in the first rows, or NaN if the time never changes."""
    steps = np.diff(_sorted_head(values))
    return float(np.median(steps[steps > 0])) if steps.any() else np.nan


def mean_steps(times: Floats) -> Floats:
    """Return the moving average of the steps between sorted times. At least two times are needed."""
    reach = min(_MEAN_STEP_ROWS, max(times.size // 4, 1))
    means = (times[reach:] - times[:-reach]) / reach
    return np.pad(means, (reach // 2, (reach - 1) // 2), mode="edge")


def row_step(values: Floats) -> float:
    """Return the typical time per row, even if several rows share a time, or NaN if the time never changes."""
    times = _sorted_head(values)
    if times.size < 2 or times[0] == times[-1]:
        return np.nan
    return float(np.median(mean_steps(times)) or (times[-1] - times[0]) / (times.size - 1))


def roughness(times: Floats, values: Floats) -> Floats:
    """Return the distance of each interior sample from the line between its neighbours, for each channel."""
    with np.errstate(all="ignore"):
        share = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
        between = values[:, :-2] + (values[:, 2:] - values[:, :-2]) * share
        return np.asarray(np.minimum(abs(values[:, 1:-1] - between), 1e100))


_SMOOTHER = 0.15  # the decrease in log roughness that shows that the timestamps are accurate


def stamps_are_true(times: Floats, even: Floats, values: Floats) -> bool:
    """Return whether the samples were really taken at the uneven `times`, and not at the `even` times.

    The test is whether the signal is smoother at `times`.
    """
    at_stamps, at_even = (roughness(t[:ASSESSED_ROWS], values[:, :ASSESSED_ROWS]) for t in (times, even))
    known = np.isfinite(at_stamps + at_even)
    rough, smooth = (np.sum(each, axis=1, where=known) + 1e-300 for each in (at_stamps, at_even))
    return bool(np.log(rough / smooth).mean() < -_SMOOTHER)
