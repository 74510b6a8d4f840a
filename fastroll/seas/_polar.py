"""How a motion varies with a ship's heading and speed in one sea."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.flags import is_ok
from fastroll._core.per_record import Flags, Numbers, Truths
from fastroll._core.result import Result, pandas
from fastroll._core.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

QUANTITIES = ("significant_height", "zero_crossing_period", "subjective_motion", "sickness_incidence")


@dataclass(frozen=True, repr=False, eq=False)
class Polar(Result):
    """Statistics of a motion against speed and heading.

    Speed and heading are the last two axes of each table. Any leading axes are a batch of seas.
    """

    speeds: Floats
    """Ship speeds, m/s."""
    headings: Floats
    """Headings to the waves, degrees: 0 is following seas, and 180 head seas."""
    significant_height: Floats
    """Significant height (four times the rms), in the motion's unit. The significant amplitude is half of it."""
    zero_crossing_period: Floats
    """Mean zero-crossing period of the motion, as encountered on board, s."""
    subjective_motion: Floats
    """Wilson's subjective motion index. It is meaningful only for a vertical motion in metres."""
    sickness_incidence: Floats
    """Incidence from `motion_sickness`, per cent. It is meaningful only for a vertical motion in metres."""
    left_out: Numbers
    """The fraction of the sea's variance that lies outside the table's frequencies."""
    flags: Flags
    """Quality flags for each sea, which give the reasons to doubt the result."""

    _DERIVED = ("ok",)
    _SUMMARY = ("highest", "left_out", "ok", "flags")

    @property
    def highest(self) -> Numbers:
        """The largest significant height at any speed and heading."""
        return cast(Numbers, self.significant_height.max(axis=(-2, -1))[()])

    @property
    def ok(self) -> Truths:
        """Whether no flag other than `GAPS` or `MENDED` is set."""
        return is_ok(self.flags)

    def to_frame(self) -> "DataFrame":
        """Return a pandas DataFrame with a row for each sea, speed and heading."""
        shape = self.significant_height.shape
        columns: dict[str, ArrayLike] = {}
        if shape[:-2]:
            columns["record"] = np.arange(np.prod(shape[:-2])).reshape(*shape[:-2], 1, 1)
        columns |= {"speed": self.speeds[:, None], "heading": self.headings}
        columns |= {name: getattr(self, name) for name in QUANTITIES}
        return pandas().DataFrame({name: np.broadcast_to(v, shape).ravel() for name, v in columns.items()})

    def plot(
        self, ax: "Axes | None" = None, *, quantity: str = "significant_height", limit: float | None = None
    ) -> "Axes":
        """Draw one quantity as a polar plot, with heading as the angle (head seas at the top) and speed as the radius.

        Parameters
        ----------
        ax
            Matplotlib axes with a polar projection. By default a new figure is made.
        quantity
            "significant_height", "zero_crossing_period", "subjective_motion" or "sickness_incidence". For a batch of
            seas, the highest value at each point is drawn.
        limit
            A value to mark, in that quantity's unit. The region that exceeds it is hatched.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that hold the plot.
        """
        from fastroll._plot.polar import draw_polar

        limit = None if limit is None else checks.positive("limit", limit)
        return draw_polar(self, ax, checks.one_of("quantity", quantity, QUANTITIES), limit)

    def __repr__(self) -> str:
        return f"Polar(shape={self.significant_height.shape}, highest={np.max(self.highest):.4g})"
