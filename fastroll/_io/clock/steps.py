"""The steps from each row's time to the next."""

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats

JUDGED_ON = 5000  # rows
HOLDS_A_GAP = 1.6  # usual steps; one lost sample makes 2, and jitter stays under 1.5
SAME_TICK = 0.25  # of the mean step: stamps closer than this share a tick of a coarse clock, or a burst
_REACH = 64  # rows over which a mean step is taken, which spans several ticks or bursts


class ClockError(FastrollError):
    """The times cannot be used. With a rate from the user, `read` does without them."""

    def __init__(self, reason: str, remedy: str = "") -> None:
        super().__init__(f"{reason}; {remedy}" if remedy else reason)
        self.reason = reason


def _sorted_head(values: Floats) -> Floats:
    head = values[:JUDGED_ON]
    return np.sort(head[abs(head) < 1e30])


def typical_step(values: Floats) -> float:
    """Between different times, in the first rows; NaN if the time never moves."""
    steps = np.diff(_sorted_head(values))
    return float(np.median(steps[steps > 0])) if steps.any() else np.nan


def mean_steps(times: Floats) -> Floats:
    """For each step of two or more sorted times, the mean of those around it."""
    reach = min(_REACH, max(times.size // 4, 1))
    means = (times[reach:] - times[:-reach]) / reach
    return np.pad(means, (reach // 2, (reach - 1) // 2), mode="edge")


def row_step(values: Floats) -> float:
    """From one row to the next, though several share a time; NaN if the time never moves."""
    times = _sorted_head(values)
    if times.size < 2 or times[0] == times[-1]:
        return np.nan
    return float(np.median(mean_steps(times)) or (times[-1] - times[0]) / (times.size - 1))


def roughness(times: Floats, values: Floats) -> Floats:
    """For each channel and inner sample, how far it is from the line between its neighbours."""
    with np.errstate(all="ignore"):
        share = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
        between = values[:, :-2] + (values[:, 2:] - values[:, :-2]) * share
        return np.asarray(np.minimum(abs(values[:, 1:-1] - between), 1e100))


_SMOOTHER = 0.15  # the fall in the log of the roughness that shows the stamps to be true


def stamps_are_true(times: Floats, even: Floats, values: Floats) -> bool:
    """Whether the samples were taken at the uneven `times`, or only stamped so: which makes them smoother."""
    at_stamps, at_even = (roughness(t[:JUDGED_ON], values[:, :JUDGED_ON]) for t in (times, even))
    known = np.isfinite(at_stamps + at_even)
    rough, smooth = (np.sum(each, axis=1, where=known) + 1e-300 for each in (at_stamps, at_even))
    return bool(np.log(rough / smooth).mean() < -_SMOOTHER)
