"""Clocks that start again, carried on from where they were. Each class takes the batches of one file in order."""

import numpy as np

from fastroll._core.types import Floats
from fastroll._io.clock.stamps import DAY

# Shares of a whole turn. A clock that falls by the first has started again; one that leaps by the second has
# stepped back across that point.
_ONWARD, _BACK = 0.75, 0.99
_NEAR_ZERO = 100.0  # steps, within which a true time of zero is followed by another
_HOUR, _HALF_DAY = 3600.0, DAY / 2.0
_AT_THE_HOUR = 120.0  # seconds; a longer pause at noon cannot be told from a pause of half a day


def without_false_zeros(times: Floats, step: float) -> Floats:
    """A logger writes zero where it does not know the time. Those become NaN."""
    zeros = np.flatnonzero(times == 0.0)
    if not zeros.size:
        return times
    others = np.flatnonzero((times != 0.0) & np.isfinite(times))
    following = np.append(times[others], 0.0)[np.searchsorted(others, zeros)]
    times = times.copy()
    times[zeros[abs(following) > _NEAR_ZERO * step]] = np.nan
    return times


class Wraps:
    """A time of day, or a counter of so many bits."""

    def __init__(self) -> None:
        self._turns, self._last = 0, np.nan
        self.has_wrapped = False

    def carried_on(self, times: Floats, wrap: float) -> Floats:
        """`wrap` is added each time that the clock runs from late to early."""
        if not times.size:
            return times
        spread = np.fmax.reduce(times, initial=self._last) - np.fmin.reduce(times, initial=self._last)
        if spread < _ONWARD * wrap and np.isfinite(times[-1]):
            self._last = times[-1]
            return times + wrap * self._turns if self._turns else times
        known = np.flatnonzero(np.isfinite(times))
        sequence = np.append(self._last, times[known])
        before, after = sequence[:-1], sequence[1:]
        inside = np.maximum(before, after) <= wrap + 1
        onward, back = before - after > _ONWARD * wrap, after - before > _BACK * wrap
        turns = np.select([inside & onward, inside & back], [1, -1], 0)
        times = times.copy()
        times[known] += wrap * (self._turns + np.cumsum(turns))
        self._turns, self._last = self._turns + int(turns.sum()), sequence[-1]
        self.has_wrapped |= bool(turns.any())
        return times


class TwelveHours:
    """A clock with no AM or PM goes back from 12:59:59 to 01:00:00, and its date moves on at 12:00:00."""

    def __init__(self) -> None:
        self._shift, self._last = 0.0, np.nan
        self.is_seen = False

    def carried_on(self, seconds: Floats) -> Floats:
        spread = np.fmax.reduce(seconds, initial=self._last) - np.fmin.reduce(seconds, initial=self._last)
        if spread < _HALF_DAY - _AT_THE_HOUR and seconds.size and np.isfinite(seconds[-1]):
            self._last = seconds[-1]
            return seconds + self._shift if self._shift else seconds
        known = np.isfinite(seconds)
        told = seconds if known.all() else seconds[known]
        if not told.size:
            return seconds
        steps, self._last = np.diff(told, prepend=self._last), told[-1]
        leaps = np.flatnonzero(abs(steps) > _HALF_DAY - _AT_THE_HOUR)
        halves = np.round(steps[leaps] / _HALF_DAY)
        true_steps, of_day = steps[leaps] - _HALF_DAY * halves, told[leaps] % DAY
        # Back by half a day, to 01:00 or to 00:00; or on by a whole one, to 12:00.
        at_the_turn = np.where(
            halves == -1,
            (of_day % _HOUR < _AT_THE_HOUR) & (of_day < 2.0 * _HOUR),
            (halves == 2) & (abs(of_day - _HALF_DAY) < _AT_THE_HOUR),
        )
        turned = at_the_turn & (true_steps >= 0.0) & (true_steps < _AT_THE_HOUR)
        if not (turned.any() or self._shift):
            return seconds
        shifts = np.zeros(told.size)
        shifts[leaps[turned]] = -_HALF_DAY * halves[turned]
        seconds = seconds.copy()
        seconds[known] += self._shift + np.cumsum(shifts)
        self._shift, self.is_seen = self._shift + float(shifts.sum()), True
        return seconds
