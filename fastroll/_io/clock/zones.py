"""Local times, as seconds since 1970 on their own clock, moved to UTC."""

import math
import re
import zoneinfo
from datetime import datetime, timedelta

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll_kernels.support.types import Bools, Floats

_QUARTER_HOUR = 900.0  # seconds; every zone changes its offset on one
_LATEST = 2e11  # seconds, some way inside the years that `datetime` holds


def offset_in_heading(heading: str) -> float | None:
    """Seconds ahead of UTC, from a heading that ends as "UTC" or "GMT+02:00"."""
    named = re.search(r"(?i)(?:utc|gmt) ?([-+]\d\d?)?(?::?(\d\d))?$", heading)
    if not named:
        return None
    hours = float(named[1] or 0)
    return 3600.0 * hours + math.copysign(60.0 * float(named[2] or 0), hours)


class Zone:
    """Takes the batches of one file in order."""

    def __init__(self, name: str) -> None:
        try:
            self._zone = zoneinfo.ZoneInfo(name)
        except (KeyError, OSError, TypeError, ValueError):
            raise FastrollError(f"timezone {name!r} is not known; use a name such as 'Europe/Oslo'") from None
        self.rewind()

    def rewind(self) -> None:
        self._latest = -math.inf

    def offsets(self, local: Floats, wanted: Bools) -> Floats:
        """Seconds ahead of UTC, for the `wanted` of the local times.

        The end of summer time repeats an hour. A time is in its second turn once the clock has gone back.
        """
        latest = np.fmax.accumulate(np.append(self._latest, local))
        self._latest, gone_back = latest[-1], (latest[1:] > local + 1e-6)[wanted]
        quarters, rows = np.unique(np.clip(local[wanted], 0, _LATEST) // _QUARTER_HOUR, return_inverse=True)
        first_turn, second_turn = (
            np.array([self._offset(q, fold) for q in quarters.tolist()])[rows] for fold in (0, 1)
        )
        gone_back |= np.append(False, gone_back[:-1])  # the second turn's last time equals the first turn's
        return np.where(gone_back & (first_turn > second_turn), second_turn, first_turn)

    def _offset(self, quarter: float, fold: int) -> float:
        start = datetime(1970, 1, 1, tzinfo=self._zone) + timedelta(seconds=_QUARTER_HOUR * quarter)
        return (start.replace(fold=fold).utcoffset() or timedelta()).total_seconds()
