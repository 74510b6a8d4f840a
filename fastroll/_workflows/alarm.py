"""Whether a watched ship is beyond her limit."""

import math
from typing import Literal, TypeAlias

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._roll.result import RollEstimate
from fastroll._roll.stability import LARGE_HEEL, Particulars

Level: TypeAlias = Literal["unconfirmed", "confirmed"] | None
_BEYOND = 1.1  # times its limit, which a period must be able to reach


def steady_heel(window: RollEstimate, ship: Particulars) -> float:
    """Return the ship's heel over a window, in degrees; or NaN if the sensor cannot be trusted for it."""
    return math.nan if window.flags & (Flag.STUCK | Flag.UNSIGNED) else float(ship.heel(window.roll_mean))


class Alarm:
    """Pooling is slow to be sure of a sudden loss of stability, so one sure window raises an unconfirmed alarm.

    A large steady heel raises it whatever the period, as a ship at an angle of loll rolls as if GM were positive.
    Only a sure pooled answer within the limit lowers it. Doubt, a gap or a stopped feed does not.
    """

    def __init__(self, ship: Particulars, gm_limit: float | None, period_limit: float | None) -> None:
        self.level: Level = None
        self.reason = ""
        self._ship = ship
        self._period_limit = math.inf
        self._gm_limit: float | None = None
        if period_limit is not None:
            self._period_limit = checks.positive("--period-limit", period_limit, "seconds")
        if gm_limit is not None:
            self._gm_limit = checks.positive("--gm-limit", gm_limit, "metres")
            if not ship:
                raise FastrollError(
                    "--gm-limit needs GM: give the ship's particulars too, such as --reference"
                )

    def __bool__(self) -> bool:
        """Whether there is any limit."""
        return bool(self._limits(0.0))

    def _limits(self, excess_gm: float) -> dict[str, float]:
        """Return the longest period that each limit allows, s, by its meaning in words."""
        limits = {}
        if self._period_limit < math.inf:
            limits[f"the period is over its limit of {self._period_limit:g} s"] = self._period_limit
        if self._gm_limit is not None:
            longest = math.sqrt(self._ship.gm_per_hz2() / (self._gm_limit + excess_gm))
            limits[f"GM is under its limit of {self._gm_limit:g} m"] = longest
        return limits

    def refuse_unreachable(self, longest_seen: float, remedy: str) -> None:
        """An alarm that could never sound is worse than none."""
        for words, longest in self._limits(0.0).items():
            if _BEYOND * longest > longest_seen:
                raise FastrollError(
                    f"to tell that {words}, periods of {_BEYOND * longest:.3g} s must show, and only those up to "
                    f"{longest_seen:.3g} s can; {remedy}"
                )

    def update(self, pooled: RollEstimate, alone: RollEstimate) -> None:
        """With the estimates for one window."""
        heel = abs(steady_heel(alone, self._ship))
        if self and heel >= LARGE_HEEL:
            self.reason = f"the ship lies at a steady heel of {heel:.0f}°, which may be a list or a loll"
            self.level = "confirmed"
        elif pooled.ok:
            self.reason = self._beyond(pooled.period, 0.0)
            self.level = "confirmed" if self.reason else None
            if self._ship and not self.reason:
                excess = float(self._ship.excess_gm(alone.roll_mean, alone.roll_rms))
                if reason := self._beyond(pooled.period, excess):
                    self.reason = f"{reason}, once the angle of roll is allowed for"
                    self.level = "unconfirmed"
        elif self.level is None and Flag.CARRIED not in pooled.flags:
            surely_over = max(alone.period if alone.ok else 0.0, pooled.period_interval()[0])
            self.reason = self._beyond(surely_over, 0.0)
            self.level = "unconfirmed" if self.reason else None

    def _beyond(self, period: float, excess_gm: float) -> str:
        return ", and ".join(words for words, longest in self._limits(excess_gm).items() if period > longest)
