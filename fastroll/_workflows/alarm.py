"""Whether a watched ship is beyond her limit."""

import math
from typing import Literal, TypeAlias

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._roll.result import RollEstimate
from fastroll._roll.stability import Particulars

Level: TypeAlias = Literal["unconfirmed", "confirmed"] | None
_BEYOND = 1.1  # times its limit, which a period must be able to reach


class Alarm:
    """Pooling is slow to be sure of a sudden loss of stability, so one sure window raises an unconfirmed alarm.

    Only a sure pooled answer within the limit lowers it. Doubt, a gap or a stopped feed does not.
    """

    def __init__(self, ship: Particulars, gm_limit: float | None, period_limit: float | None) -> None:
        self.level: Level = None
        self._limits: dict[str, float] = {}  # the longest period allowed, s, by its meaning in words
        if period_limit is not None:
            longest = checks.positive("--period-limit", period_limit, "seconds")
            self._limits[f"the period is over its limit of {longest:g} s"] = longest
        if gm_limit is not None:
            least = checks.positive("--gm-limit", gm_limit, "metres")
            if not ship:
                raise FastrollError(
                    "--gm-limit needs GM: give the ship's particulars too, such as --reference"
                )
            self._limits[f"GM is under its limit of {least:g} m"] = math.sqrt(ship.gm_per_hz2() / least)
        self.reason = ""

    def __bool__(self) -> bool:
        """Whether there is any limit."""
        return bool(self._limits)

    def refuse_unreachable(self, longest_seen: float, remedy: str) -> None:
        """An alarm that could never sound is worse than none."""
        for words, longest in self._limits.items():
            if _BEYOND * longest > longest_seen:
                raise FastrollError(
                    f"to tell that {words}, periods of {_BEYOND * longest:.3g} s must show, and only those up to "
                    f"{longest_seen:.3g} s can; {remedy}"
                )

    def update(self, pooled: RollEstimate, alone: RollEstimate) -> None:
        """With the estimates for one window."""
        if pooled.ok:
            self.reason = self._beyond(pooled.period)
            self.level = "confirmed" if self.reason else None
        elif self.level is None and Flag.CARRIED not in pooled.flags:
            surely_over = max(alone.period if alone.ok else 0.0, pooled.period_interval()[0])
            self.reason = self._beyond(surely_over)
            self.level = "unconfirmed" if self.reason else None

    def _beyond(self, period: float) -> str:
        return ", and ".join(words for words, longest in self._limits.items() if period > longest)
