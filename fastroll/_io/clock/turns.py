"""Unwrap clocks that restart. Each class takes the batches of one file in order."""

import numpy as np

from fastroll._core.types import Floats
from fastroll._io.clock.stamps import DAY

_ONWARD = 0.75  # a clock that falls by this share of its full cycle has wrapped
_BACK = 0.99  # a clock that rises by this share of its full cycle has stepped back across a wrap
_NEAR_ZERO = 100.0  # steps; a true time of zero is followed by another time within this distance
_HOUR = 3600.0  # seconds
_HALF_DAY = DAY / 2.0
_AT_THE_HOUR = 120.0  # seconds; a longer pause at noon cannot be distinguished from a pause of half a day


def without_false_zeros(times: Floats, step: float) -> Floats:
    """Replace with NaN the zeros that a logger writes when it does not know the time."""
    zeros = np.flatnonzero(times == 0.0)
    if not zeros.size:
        return times
    others = np.flatnonzero((times != 0.0) & np.isfinite(times))
    following = np.append(times[others], 0.0)[np.searchsorted(others, zeros)]
    times = times.copy()
    times[zeros[abs(following) > _NEAR_ZERO * step]] = np.nan
    return times


class Wraps:
    """Unwraps a time of day, or a counter with a fixed number of bits."""

    def __init__(self) -> None:
        self._turns = 0
        self._last = np.nan
        self.has_wrapped = False

    def unwrap(self, times: Floats, wrap: float) -> Floats:
        """Unwrap the next batch of times, by adding `wrap` each time that the clock restarts."""
        if not times.size:
            return times
        spread = np.fmax.reduce(times, initial=self._last) - np.fmin.reduce(times, initial=self._last)
        if spread < _ONWARD * wrap and np.isfinite(times[-1]):
            self._last = times[-1]
            return times + wrap * self._turns if self._turns else times
        known = np.flatnonzero(np.isfinite(times))
        sequence = np.append(self._last, times[known])
        before = sequence[:-1]
        after = sequence[1:]
        inside = np.maximum(before, after) <= wrap + 1
        onward = before - after > _ONWARD * wrap
        back = after - before > _BACK * wrap
        turns = np.select([inside & onward, inside & back], [1, -1], 0)
        times = times.copy()
        times[known] += wrap * (self._turns + np.cumsum(turns))
        self._turns += int(turns.sum())
        self._last = sequence[-1]
        self.has_wrapped |= bool(turns.any())
        return times


class TwelveHours:
    """Unwraps a clock with no AM or PM, which goes from 12:59:59 to 01:00:00, and whose date advances at 12:00:00."""

    def __init__(self) -> None:
        self._shift = 0.0
        self._last = np.nan
        self.is_seen = False

    def unwrap(self, seconds: Floats) -> Floats:
        """Remove the jumps of a 12-hour clock from the next batch of times."""
        spread = np.fmax.reduce(seconds, initial=self._last) - np.fmin.reduce(seconds, initial=self._last)
        if spread < _HALF_DAY - _AT_THE_HOUR and seconds.size and np.isfinite(seconds[-1]):
            self._last = seconds[-1]
            return seconds + self._shift if self._shift else seconds
        known = np.isfinite(seconds)
        readable = seconds if known.all() else seconds[known]
        if not readable.size:
            return seconds
        steps = np.diff(readable, prepend=self._last)
        self._last = readable[-1]
        leaps = np.flatnonzero(abs(steps) > _HALF_DAY - _AT_THE_HOUR)
        halves = np.round(steps[leaps] / _HALF_DAY)
        true_steps = steps[leaps] - _HALF_DAY * halves
        of_day = readable[leaps] % DAY
        # The clock jumps back by half a day, to 01:00 or 00:00, or forward by a whole day, to 12:00.
        at_the_turn = np.where(
            halves == -1,
            (of_day % _HOUR < _AT_THE_HOUR) & (of_day < 2.0 * _HOUR),
            (halves == 2) & (abs(of_day - _HALF_DAY) < _AT_THE_HOUR),
        )
        turned = at_the_turn & (true_steps >= 0.0) & (true_steps < _AT_THE_HOUR)
        if not (turned.any() or self._shift):
            return seconds
        shifts = np.zeros(readable.size)
        shifts[leaps[turned]] = -_HALF_DAY * halves[turned]
        seconds = seconds.copy()
        seconds[known] += self._shift + np.cumsum(shifts)
        self._shift += float(shifts.sum())
        self.is_seen = True
        return seconds
