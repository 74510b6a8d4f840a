"""Summarise one source's rows as a ship's history: the best estimates against time."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fastroll._archive import rows
from fastroll._archive.analyses import EVIDENCE
from fastroll._archive.settings import Settings
from fastroll._core.flags import Flag, is_ok
from fastroll._core.types import Floats, Ints
from fastroll._roll.pooling.model import MAX_DISSENT
from fastroll_kernels.support.types import Bools

_SAME_ROLL = 120.0  # seconds; the extremes of two windows that are closer than this are one event
# For a row from before the statistics had flags of their own: those of the whole row that may concern them.
_OF_THE_SAMPLES = int(Flag.GAPS | Flag.MENDED | Flag.SPIKES | Flag.CLIPPED)


class Step(NamedTuple):
    """A step change in the roll period. Each field is a row index."""

    change: int  # the first measured window after the change
    measured_before: int  # the last measured window before the change
    old: int  # the last answered window before the change
    new: int  # the first answered window after the change


class LargeRoll(NamedTuple):
    """The largest roll of one window."""

    source: str
    time: float  # seconds since 1970
    angle: float  # degrees, to either side
    flags: int  # of the statistics


@dataclass(frozen=True)
class History:
    """All the rows of one source (a ship), and the quantities that the report derives from them."""

    source: str
    table: pa.Table  # in order of time
    window: float  # window length, s
    gm_limit: float | None  # lowest acceptable GM, m

    def has(self, column: str) -> bool:
        """Return whether the column exists and has at least one value."""
        return column in self.table.column_names and self.table[column].null_count < len(self.table)

    def column(self, name: str) -> Floats:
        """Return a column as floats, with NaN for null."""
        return rows.numbers(self.table, name)

    def flags(self, column: str) -> Ints:
        """Return a column of flags as integers. A null, from an analysis that could not run, becomes UNCERTAIN."""
        return np.nan_to_num(self.column(column), nan=Flag.UNCERTAIN).astype(np.int64)

    @cached_property
    def starts(self) -> Floats:
        """The start of each window, in seconds since 1970."""
        return self.column("start") / 1e6

    @property
    def seconds(self) -> float:
        """The time from the start of the first window to the end of the last, in seconds."""
        return float(self.starts[-1] - self.starts[0]) + self.window

    @property
    def is_pooled(self) -> bool:
        """Whether the rows have pooled estimates."""
        return self.has("pooled_flags")

    def best(self, name: str) -> Floats:
        """Return a period or GM column: the pooled one if the store has it, and otherwise the per-window one."""
        return self.column(f"pooled_{name}" if self.is_pooled else name)

    @cached_property
    def ok_alone(self) -> Bools:
        """The mask of windows whose own period, without pooling, is ok.

        The whole row's UNCERTAIN flag also counts, because it may mean that the samples themselves are in doubt.
        """
        if not self.has("roll_flags"):
            return np.zeros(len(self.table), bool)
        return np.asarray(is_ok(self.flags("roll_flags") | self.flags("flags") & int(Flag.UNCERTAIN)))

    @cached_property
    def answered(self) -> Bools:
        """The mask of windows whose best estimate is ok."""
        if self.is_pooled:
            return np.asarray(is_ok(self.flags("pooled_flags")))
        return np.asarray(self.ok_alone & ~self.at_large_angle)

    @cached_property
    def measured(self) -> Bools:
        """The mask of windows that were measured, and not just carried over from other windows by pooling."""
        if not self.is_pooled:
            return np.ones(len(self.table), bool)
        return np.asarray(self.flags("pooled_flags") & int(Flag.CARRIED) == 0)

    @cached_property
    def steps(self) -> list[Step]:
        """The step changes in the period that pooling detected, in order of time."""
        if not (self.has("change") and self.answered.any()):
            return []
        changes = np.flatnonzero(np.isfinite(self.column("change")))
        answered = np.flatnonzero(self.answered)
        measured = np.flatnonzero(self.measured)
        measured_before = measured[np.maximum(np.searchsorted(measured, changes) - 1, 0)]
        has_earlier = measured_before < changes
        changes = changes[has_earlier]
        measured_before = measured_before[has_earlier]
        after = np.searchsorted(answered, changes)
        old = answered[np.maximum(after - 1, 0)]
        new = answered[np.minimum(after, answered.size - 1)]
        return list(map(Step, changes.tolist(), measured_before.tolist(), old.tolist(), new.tolist()))

    @cached_property
    def at_large_angle(self) -> Bools:
        """The mask of windows with a reliable period whose GM is only an upper bound, due to heel or large roll."""
        if self.is_pooled:
            return np.asarray(is_ok(self.flags("pooled_flags") ^ int(Flag.LARGE_ANGLE)))
        return np.asarray(self.ok_alone & (self.flags("flags") & int(Flag.LARGE_ANGLE) != 0))

    def under_limit(self, column: str = "gm") -> Bools | None:
        """Return the mask of windows with a reliable period and GM under the limit; None without a limit or GM."""
        if self.gm_limit is None or not self.has("gm"):
            return None
        return np.asarray((self.answered | self.at_large_angle) & (self.best(column) < self.gm_limit))

    def possibly_under_limit(self) -> Bools | None:
        """Return the mask of measured windows, not in `under_limit`, whose GM may be under the limit.

        A window counts if its own GM is under the limit, if its whole pooled interval is, or if GM may be under it
        after allowing for heel or large roll. The result is None without a limit or GM.
        """
        if self.gm_limit is None or not self.has("gm"):
            return None
        alone = self.ok_alone & (self.column("gm") < self.gm_limit)
        pooled = self.is_pooled & (self.best("gm_high") < self.gm_limit)
        heeled = self.at_large_angle & (self.best("gm_low") < self.gm_limit)
        is_counted = self.answered | self.at_large_angle & (self.best("gm") < self.gm_limit)
        return np.asarray(self.measured & ~is_counted & (alone | pooled | heeled))

    def conflicting_period(self) -> float:
        """Return the median period, s, of later ok windows that contradict the last pooled answer; NaN if none."""
        answers = np.flatnonzero(self.answered)
        if not (self.is_pooled and answers.size):
            return math.nan
        since = self.ok_alone & (np.arange(len(self.table)) > answers[-1])
        periods = self.column("period")[since]
        periods = periods[abs(periods / self.best("period")[answers[-1]] - 1.0) > MAX_DISSENT]
        return float(np.median(periods)) if periods.size else math.nan

    def largest_rolls(self, count: int) -> list[LargeRoll]:
        """Return the largest rolls, largest first. An old row, which has no time for it, gives its window's start."""
        if not self.has("roll_extreme"):
            return []
        angles = self.column("roll_extreme")
        times = self.column("roll_extreme_time") / 1e6
        is_old = np.isnan(times)
        times = np.where(is_old, self.starts, times)
        flags = np.where(is_old, self.flags("flags") & _OF_THE_SAMPLES, self.flags("statistics_flags"))
        rolls: list[LargeRoll] = []
        for row in np.argsort(-angles, kind="stable")[: np.count_nonzero(np.isfinite(angles))].tolist():
            if len(rolls) == count:
                break
            neighbours = [i for i in (row - 1, row + 1) if 0 <= i < angles.size and angles[i] > angles[row]]
            if all(abs(times[i] - times[row]) > _SAME_ROLL for i in neighbours):
                rolls.append(LargeRoll(self.source, float(times[row]), float(angles[row]), int(flags[row])))
        return rolls

    def near_resonance(self, kind: str) -> Bools:
        """Return the mask of windows that are near "synchronous" or "parametric" resonance."""
        return np.array([each == kind for each in self.table["resonance"].to_pylist()], bool)

    def disagrees_with_loading(self) -> Bools | None:
        """Return the mask of answered windows whose GM interval excludes `gm_loading`; None without both."""
        if not (self.has("gm_loading") and self.has("gm")):
            return None
        loading = self.column("gm_loading")
        return np.asarray(
            self.answered & ((loading < self.best("gm_low")) | (loading > self.best("gm_high")))
        )

    def latest(self, seconds: float) -> "History":
        """Return the history of the last `seconds` only."""
        first = int(np.searchsorted(self.starts, self.starts[-1] + self.window - seconds))
        return History(self.source, self.table[first:], self.window, self.gm_limit)


def read_history(parts: list[Path], settings: Settings, gm_limit: float | None) -> History:
    """Read one source's history from its monthly files. A whole fleet's would not fit in memory."""
    wanted = [name for name in rows.schema(settings).names if name not in (EVIDENCE, "source", "version")]
    months = []
    for part in parts:
        month = rows.read_part(part, settings)[0]
        source = month["source"][0].as_py()
        months.append(month.select(wanted))
    limit = settings.for_source(source).gm_limit if gm_limit is None else gm_limit
    return History(source, pa.concat_tables(months).combine_chunks(), settings.window, limit)
