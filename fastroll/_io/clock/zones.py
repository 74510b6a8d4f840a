"""Convert local times, given as seconds since 1970 on the local clock, to UTC."""

import math
import re
import zoneinfo
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll_kernels.support.types import Bools, Floats

_QUARTER_HOUR = 900.0  # seconds; every zone changes its offset on a quarter hour
_LONGEST_REPEAT = 2 * 3600.0  # seconds; no zone goes back by more
_LATEST = 2e11  # seconds; safely within the range of `datetime`


def offset_in_heading(heading: str) -> float | None:
    """Return the seconds ahead of UTC from a heading that ends like "UTC" or "GMT+02:00", or else None."""
    named = re.search(r"(?i)(?:utc|gmt) ?([-+]\d\d?)?(?::?(\d\d))?$", heading)
    if not named:
        return None
    hours = float(named[1] or 0)
    return 3600.0 * hours + math.copysign(60.0 * float(named[2] or 0), hours)


@dataclass
class Repeat:
    """A stretch of local times within the hour that is repeated at the end of daylight saving."""

    start: float
    end: float
    second_occurrence: bool  # whether the stretch is in the second occurrence of that hour


class Zone:
    """Finds a time zone's UTC offsets for the batches of one file, taken in order.

    Set `second_occurrence` if the file starts in the repeated hour after daylight saving has ended.
    """

    def __init__(self, name: str, second_occurrence: bool = False) -> None:
        try:
            self._zone = zoneinfo.ZoneInfo(name)
        except (KeyError, OSError, TypeError, ValueError):
            raise FastrollError(f"timezone {name!r} is not known; use a name such as 'Europe/Oslo'") from None
        self._second_turn = second_occurrence
        self.rewind()

    def rewind(self) -> None:
        """Reset the state, so that the file can be read again from its first batch."""
        self._first = math.nan
        self.latest = -math.inf
        self.repeats: list[Repeat] = []
        self.starts_in_repeat = False

    def offsets(self, local: Floats, wanted: Bools) -> Floats:
        """Return the seconds ahead of UTC for the local times that the mask `wanted` selects.

        The end of daylight saving repeats an hour. A time is in the second occurrence once the clock has gone back.
        """
        latest = np.fmax.accumulate(np.append(self.latest, local))
        self.latest = float(latest[-1])
        gone_back = (latest[1:] > local + 1e-6)[wanted]
        local = local[wanted]
        quarters, rows = np.unique(np.clip(local, 0, _LATEST) // _QUARTER_HOUR, return_inverse=True)
        first_turn, second_occurrence = (
            np.array([self._offset(q, fold) for q in quarters.tolist()])[rows] for fold in (0, 1)
        )
        repeated = first_turn > second_occurrence
        if math.isnan(self._first):
            self._first = float(local[0])
            self.starts_in_repeat = bool(repeated[0])
        if not repeated.any():
            return first_turn
        # The last time of the second occurrence equals the last time of the first, so it does not look earlier.
        gone_back |= np.append(False, gone_back[:-1])
        if self._second_turn:
            gone_back |= local < self._first + _LONGEST_REPEAT
        for is_second in (False, True):
            self._remember(local[repeated & (gone_back == is_second)], is_second)
        return np.where(gone_back & repeated, second_occurrence, first_turn)

    def _remember(self, local: Floats, second_occurrence: bool) -> None:
        """Add local times within a repeated hour to `repeats`, extending the stretch of the same night if it exists."""
        for night in np.split(local, np.flatnonzero(abs(np.diff(local)) > _LONGEST_REPEAT) + 1):
            if not night.size:
                continue
            for repeat in self.repeats:
                if (
                    repeat.second_occurrence == second_occurrence
                    and abs(night[0] - repeat.start) < _LONGEST_REPEAT
                ):
                    repeat.end = max(repeat.end, float(night.max()))
                    break
            else:
                self.repeats.append(Repeat(float(night.min()), float(night.max()), second_occurrence))

    def _offset(self, quarter: float, fold: int) -> float:
        """Return the UTC offset in seconds of a local quarter hour since 1970. `fold` is as in `datetime`."""
        start = datetime(1970, 1, 1, tzinfo=self._zone) + timedelta(seconds=_QUARTER_HOUR * quarter)
        return (start.replace(fold=fold).utcoffset() or timedelta()).total_seconds()
