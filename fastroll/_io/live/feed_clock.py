"""Time every live sample on a clock that never goes back: the feed's own clock, or else the arrival time."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastroll._core.types import Floats
from fastroll._io.clock.stamps import DAY
from fastroll._io.live.batches import ROLES, Logged

# These thresholds were chosen by judgement. All but the last are in seconds.
_MAX_JUMP = 60.0  # a timestamp this far from the samples on both sides is an outlier
_MAX_STEP_BACK = 5.0  # a smaller step back is jitter; a larger one is replaced by a gap of this length
_PAUSE = 5.0  # in a feed with no clock, a longer wait for a sample is a gap
_MIN_STEP = 0.002  # samples that arrive faster come from a recording, so their arrival times mean nothing
_SMOOTHING = 0.1  # the weight of the latest batch in the running mean of the step


class Samples(NamedTuple):
    """Live samples with their times."""

    times: Floats  # s
    dates: Floats  # the same moments in seconds since 1970, by the feed; NaN if it has no dates
    values: Floats  # a row for each of ROLES


NO_SAMPLES = Samples(np.empty(0), np.empty(0), np.empty((len(ROLES), 0)))


class FeedClock:
    """Assigns times to the samples of one feed. `tell` is called with notes for the user."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._latest = 0.0  # the time of the last sample
        self._stamp = math.nan  # that sample's timestamp, or NaN if it was not timed by the feed's own clock
        self._suspect = NO_SAMPLES  # a sample whose timestamp jumped, held until the next one confirms it
        self._arrived = self._usual_step = math.nan

    def timed(self, logged: Logged, arrived: float) -> Samples:
        """Return the samples with their times. `arrived` is the arrival time of the last one, in seconds."""
        if not logged.values.size:
            return NO_SAMPLES
        waited = arrived - self._arrived
        self._arrived = arrived
        if logged.times is None:
            samples = self._by_arrival(logged, waited)
        else:
            samples = self._by_stamps(logged.times, logged.values, logged.is_dated, waited)
        if samples.times.size:
            self._latest = float(samples.times[-1])
        return samples

    def _by_stamps(self, stamps: Floats, values: Floats, is_dated: bool, waited: float) -> Samples:
        """Time samples by their timestamps, and drop outliers. `waited` is the seconds since the last batch."""
        readable = np.isfinite(stamps)
        stamps = np.append(self._suspect.times, stamps[readable])
        values = np.hstack([self._suspect.values, values[:, readable]])
        if not stamps.size:
            return NO_SAMPLES
        if math.isnan(self._stamp):
            self._stamp = stamps[0] - np.fmax(waited, 0.0)

        jumps = abs(self._steps(stamps, is_dated)) > _MAX_JUMP
        self._suspect = Samples(stamps[-1:], stamps[-1:], values[:, -1:].copy()) if jumps[-1] else NO_SAMPLES
        trusted = ~(jumps & np.append(jumps[1:], True))
        stamps = stamps[trusted]
        values = values[:, trusted]
        steps = self._steps(stamps, is_dated)
        if (steps < -_MAX_STEP_BACK).any():
            self._tell("The feed's clock went back; the samples that follow are treated as new")
        self._stamp = stamps[-1] if stamps.size else self._stamp
        times = self._latest + np.cumsum(np.where(steps < -_MAX_STEP_BACK, _MAX_STEP_BACK, steps))
        return Samples(times, stamps if is_dated else np.full(stamps.size, np.nan), values)

    def _steps(self, stamps: Floats, is_dated: bool) -> Floats:
        """Return the step to each timestamp from the one before it.

        Each batch is read separately, so a clock without dates may be offset by whole days from the previous batch.
        Such offsets are removed.
        """
        steps = np.diff(stamps, prepend=self._stamp)
        within_a_day = steps - DAY * np.round(steps / DAY)
        return steps if is_dated else np.where(abs(within_a_day) <= _MAX_JUMP, within_a_day, steps)

    def _by_arrival(self, logged: Logged, waited: float) -> Samples:
        """Time samples that have no timestamps, by the stated rate or else by their arrival."""
        count = logged.values.shape[1]
        self._stamp = math.nan
        if logged.fs:
            step = 1.0 / logged.fs
            elapsed = waited if waited > count * step + _PAUSE else count * step
        elif not waited >= count * _MIN_STEP:
            if waited >= 0.0:
                self._tell(
                    "Samples without times arrived all at once and were left out; give their rate with --fs"
                )
            return NO_SAMPLES
        else:
            self._tell("The feed has no times, so its samples are timed as they arrive")
            step = waited / count
            elapsed = waited
            if waited > _PAUSE:
                step = float(np.fmin(step, self._usual_step))
            else:
                usual = step if math.isnan(self._usual_step) else self._usual_step
                self._usual_step = usual + _SMOOTHING * (step - usual)
        times = self._latest + elapsed - step * np.arange(count)[::-1]
        return Samples(times, np.full(count, np.nan), logged.values)
