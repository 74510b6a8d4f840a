"""A time for every live sample, on a clock that never goes back: the feed's own, or else that of arrival."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastroll._core.types import Floats
from fastroll._io.clock.stamps import DAY
from fastroll._io.live.batches import ROLES, Logged

# By judgement, and in seconds.
_WILD = 60.0  # from the samples on both sides, at which a time is not believed
_BACK = 5.0  # a lesser step back is jitter; for a greater, this much is left as a gap
_PAUSE = 5.0  # with no sample, which is taken for a gap in a feed with no clock
_MIN_STEP = 0.002  # between arrivals. Quicker samples are a recording's, and their arrival tells no time
_SMOOTHING = 0.1  # the share of the latest batch in the usual step


class Samples(NamedTuple):
    times: Floats  # s
    dates: Floats  # the same moments in seconds since 1970, by the feed; NaN if it has no dates
    values: Floats  # a row for each of ROLES


NO_SAMPLES = Samples(np.empty(0), np.empty(0), np.empty((len(ROLES), 0)))


class FeedClock:
    """`tell` takes notes for the user."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._latest = 0.0  # the time of the last sample
        self._stamp = math.nan  # its time by the feed's own clock, if that has been followed up to it
        self._suspect = NO_SAMPLES  # one whose stamp leapt, and that waits for the next to bear it out
        self._arrived = self._usual_step = math.nan

    def timed(self, logged: Logged, arrived: float) -> Samples:
        """`arrived` is when the last of these samples did, s."""
        if not logged.values.size:
            return NO_SAMPLES
        waited, self._arrived = arrived - self._arrived, arrived
        if logged.times is None:
            samples = self._by_arrival(logged, waited)
        else:
            samples = self._by_stamps(logged.times, logged.values, logged.is_dated, waited)
        if samples.times.size:
            self._latest = float(samples.times[-1])
        return samples

    def _by_stamps(self, stamps: Floats, values: Floats, is_dated: bool, waited: float) -> Samples:
        readable = np.isfinite(stamps)
        stamps = np.append(self._suspect.times, stamps[readable])
        values = np.hstack([self._suspect.values, values[:, readable]])
        if not stamps.size:
            return NO_SAMPLES
        if math.isnan(self._stamp):
            self._stamp = stamps[0] - np.fmax(waited, 0.0)

        leaps = abs(self._steps(stamps, is_dated)) > _WILD
        self._suspect = Samples(stamps[-1:], stamps[-1:], values[:, -1:].copy()) if leaps[-1] else NO_SAMPLES
        believed = ~(leaps & np.append(leaps[1:], True))
        stamps, values = stamps[believed], values[:, believed]
        steps = self._steps(stamps, is_dated)
        if (steps < -_BACK).any():
            self._tell("The feed's clock went back; its samples are taken for new ones")
        self._stamp = stamps[-1] if stamps.size else self._stamp
        times = self._latest + np.cumsum(np.where(steps < -_BACK, _BACK, steps))
        return Samples(times, stamps if is_dated else np.full(stamps.size, np.nan), values)

    def _steps(self, stamps: Floats, is_dated: bool) -> Floats:
        """Each batch was read by itself, so a clock with no dates may be whole days out from the last."""
        steps = np.diff(stamps, prepend=self._stamp)
        within_a_day = steps - DAY * np.round(steps / DAY)
        return steps if is_dated else np.where(abs(within_a_day) <= _WILD, within_a_day, steps)

    def _by_arrival(self, logged: Logged, waited: float) -> Samples:
        count, self._stamp = logged.values.shape[1], math.nan
        if logged.fs:
            step = 1.0 / logged.fs
            elapsed = waited if waited > count * step + _PAUSE else count * step
        elif not waited >= count * _MIN_STEP:
            if waited >= 0.0:
                self._tell("Samples with no times came all at once, and were left out; --fs gives their rate")
            return NO_SAMPLES
        else:
            self._tell("The feed has no times, so its samples are timed as they arrive")
            step, elapsed = waited / count, waited
            if waited > _PAUSE:
                step = float(np.fmin(step, self._usual_step))
            else:
                usual = step if math.isnan(self._usual_step) else self._usual_step
                self._usual_step = usual + _SMOOTHING * (step - usual)
        times = self._latest + elapsed - step * np.arange(count)[::-1]
        return Samples(times, np.full(count, np.nan), logged.values)
