"""The alarm of `fastroll watch`, which is raised when the roll period or GM passes its limit."""

import math
from typing import Literal, TypeAlias

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._roll.result import RollEstimate
from fastroll._roll.stability import LARGE_HEEL, Particulars

Level: TypeAlias = Literal["unconfirmed", "confirmed"] | None
_LIMIT_MARGIN = 1.1  # periods up to this multiple of a limit must be detectable


def steady_heel(window: RollEstimate, ship: Particulars) -> float:
    """Return the ship's heel over a window, in degrees, or NaN if the sensor is stuck or has lost its sign."""
    return math.nan if window.flags & (Flag.STUCK | Flag.UNSIGNED) else float(ship.heel(window.roll_mean))


class Alarm:
    """The state of the stability alarm, which is updated after each window.

    1. A large steady heel raises a confirmed alarm whatever the period, because a ship at an angle of loll rolls as if
       its GM were positive.
    2. A pooled estimate that is ok raises a confirmed alarm if it is beyond a limit. The alarm is unconfirmed if the
       limit is passed only after GM is corrected for the angle of roll.
    3. Pooling is slow to confirm a sudden loss of stability. So a single window that is ok and beyond a limit raises an
       unconfirmed alarm, and so does a pooled interval that lies wholly beyond a limit.
    4. Only a pooled estimate that is ok and within the limits clears the alarm. An uncertain estimate, a gap or a
       stopped feed does not.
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
        """Return whether any limit is set."""
        return bool(self._limits(0.0))

    def _limits(self, excess_gm: float) -> dict[str, float]:
        """Return the longest period that each limit allows, s, keyed by the message to show when it is exceeded.

        `excess_gm` is the amount by which the period overestimates GM, m.
        """
        limits = {}
        if self._period_limit < math.inf:
            limits[f"the period is over its limit of {self._period_limit:g} s"] = self._period_limit
        if self._gm_limit is not None:
            longest = math.sqrt(self._ship.gm_per_hz2() / (self._gm_limit + excess_gm))
            limits[f"GM is under its limit of {self._gm_limit:g} m"] = longest
        return limits

    def refuse_unreachable(self, longest_detectable: float, remedy: str) -> None:
        """Raise an error if a limit is too near the longest detectable period, s, for the alarm ever to be raised."""
        for message, longest in self._limits(0.0).items():
            if _LIMIT_MARGIN * longest > longest_detectable:
                raise FastrollError(
                    f"to detect that {message}, periods of {_LIMIT_MARGIN * longest:.3g} s must be measurable, "
                    f"but the longest measurable period is {longest_detectable:.3g} s; {remedy}"
                )

    def update(self, pooled: RollEstimate, alone: RollEstimate) -> None:
        """Update the level and the reason from a window's pooled estimate and its individual estimate, `alone`."""
        heel = abs(steady_heel(alone, self._ship))
        if self and heel >= LARGE_HEEL:
            self.reason = f"the ship lies at a steady heel of {heel:.0f}°, which may be a list or a loll"
            self.level = "confirmed"
        elif pooled.ok:
            self.reason = self._exceeded_limits(pooled.period, 0.0)
            self.level = "confirmed" if self.reason else None
            if self._ship and not self.reason:
                excess = float(self._ship.excess_gm(alone.roll_mean, alone.roll_rms))
                if reason := self._exceeded_limits(pooled.period, excess):
                    self.reason = f"{reason}, after correction for the angle of roll"
                    self.level = "unconfirmed"
        elif self.level is None and Flag.CARRIED not in pooled.flags:
            period_at_least = max(alone.period if alone.ok else 0.0, pooled.period_interval()[0])
            self.reason = self._exceeded_limits(period_at_least, 0.0)
            self.level = "unconfirmed" if self.reason else None

    def _exceeded_limits(self, period: float, excess_gm: float) -> str:
        """Describe the limits that a period exceeds, or return an empty string if it exceeds none."""
        return ", and ".join(
            message for message, longest in self._limits(excess_gm).items() if period > longest
        )
