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
    """A motion against speed and heading, which are the last two axes of each table. Any others are the seas'."""

    speeds: Floats
    """m/s."""
    headings: Floats
    """Degrees: 0 is following seas, and 180 head seas."""
    significant_height: Floats
    """Four times the rms, in the motion's unit. The significant amplitude is half of it."""
    zero_crossing_period: Floats
    """As the ship meets the waves, s."""
    subjective_motion: Floats
    """Wilson's index. This and the next mean something only for a vertical motion in metres."""
    sickness_incidence: Floats
    """Per cent, as `motion_sickness` gives it."""
    left_out: Numbers
    """The share of the sea's variance that lies outside the table's frequencies."""
    flags: Flags
    """Reasons for doubt, for each sea."""

    _DERIVED, _SUMMARY = ("ok",), ("highest", "left_out", "ok", "flags")

    @property
    def highest(self) -> Numbers:
        """The largest significant height at any speed and heading."""
        return cast(Numbers, self.significant_height.max(axis=(-2, -1))[()])

    @property
    def ok(self) -> Truths:
        """Whether nothing worse than gaps was flagged."""
        return is_ok(self.flags)

    def to_frame(self) -> "DataFrame":
        """A pandas DataFrame, with a row for each sea, speed and heading."""
        shape = self.significant_height.shape
        columns: dict[str, ArrayLike] = (
            {"record": np.arange(np.prod(shape[:-2])).reshape(*shape[:-2], 1, 1)} if shape[:-2] else {}
        )
        columns |= {"speed": self.speeds[:, None], "heading": self.headings}
        columns |= {name: getattr(self, name) for name in QUANTITIES}
        return pandas().DataFrame({name: np.broadcast_to(v, shape).ravel() for name, v in columns.items()})

    def plot(
        self, ax: "Axes | None" = None, *, quantity: str = "significant_height", limit: float | None = None
    ) -> "Axes":
        """Draw one table with heading round a circle, head seas at the top, and speed along its radius.

        Parameters
        ----------
        ax
            Matplotlib axes with a polar projection. By default a new figure is made.
        quantity
            "significant_height", "zero_crossing_period", "subjective_motion" or "sickness_incidence". Of a batch of
            seas, the highest is drawn.
        limit
            A value to mark, in that quantity's unit. Where it is exceeded is hatched.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from fastroll._plot.polar import draw_polar

        limit = None if limit is None else checks.positive("limit", limit)
        return draw_polar(self, ax, checks.one_of("quantity", quantity, QUANTITIES), limit)

    def __repr__(self) -> str:
        return f"Polar(shape={self.significant_height.shape}, highest={np.max(self.highest):.4g})"
