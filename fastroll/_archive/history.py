"""One source's rows as a ship's history: her best answers against time, and what they add up to."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fastroll._archive import rows, store
from fastroll._archive.analyses import EVIDENCE
from fastroll._archive.settings import Settings
from fastroll._core.flags import Flag, is_ok
from fastroll._core.types import Floats, Ints
from fastroll._roll.pooling.model import MAX_DISSENT
from fastroll_kernels.support.types import Bools


class Step(NamedTuple):
    """Each is a row."""

    change: int  # the first that was measured after it
    measured_before: int
    old: int  # the last answer before it
    new: int  # the first answer after it


@dataclass(frozen=True)
class History:
    source: str
    table: pa.Table  # in order of time
    window: float  # s
    gm_limit: float | None  # m

    def has(self, column: str) -> bool:
        """With any value in it."""
        return column in self.table.column_names and self.table[column].null_count < len(self.table)

    def column(self, name: str) -> Floats:
        return rows.numbers(self.table, name)

    def flags(self, column: str) -> Ints:
        """An analysis that could not run is uncertain."""
        return np.nan_to_num(self.column(column), nan=Flag.UNCERTAIN).astype(np.int64)

    @cached_property
    def starts(self) -> Floats:
        """Seconds since 1970."""
        return self.column("start") / 1e6

    @property
    def seconds(self) -> float:
        """From the first window's start to the last one's end."""
        return float(self.starts[-1] - self.starts[0]) + self.window

    @property
    def is_pooled(self) -> bool:
        return self.has("pooled_flags")

    def best(self, name: str) -> Floats:
        """A column of the period or GM: pooled, if the store has that."""
        return self.column(f"pooled_{name}" if self.is_pooled else name)

    @cached_property
    def ok_alone(self) -> Bools:
        """Where the window's own period is. UNCERTAIN for the row as a whole may be a doubt of its samples."""
        if not self.has("roll_flags"):
            return np.zeros(len(self.table), bool)
        return np.asarray(is_ok(self.flags("roll_flags") | self.flags("flags") & int(Flag.UNCERTAIN)))

    @cached_property
    def answered(self) -> Bools:
        if self.is_pooled:
            return np.asarray(is_ok(self.flags("pooled_flags")))
        return np.asarray(self.ok_alone & ~self.at_large_angle)

    @cached_property
    def measured(self) -> Bools:
        if not self.is_pooled:
            return np.ones(len(self.table), bool)
        return np.asarray(self.flags("pooled_flags") & int(Flag.CARRIED) == 0)

    @cached_property
    def steps(self) -> list[Step]:
        if not (self.has("change") and self.answered.any()):
            return []
        changes = np.flatnonzero(np.isfinite(self.column("change")))
        answered, measured = np.flatnonzero(self.answered), np.flatnonzero(self.measured)
        measured_before = measured[np.maximum(np.searchsorted(measured, changes) - 1, 0)]
        changes, measured_before = (own[measured_before < changes] for own in (changes, measured_before))
        after = np.searchsorted(answered, changes)
        old, new = answered[np.maximum(after - 1, 0)], answered[np.minimum(after, answered.size - 1)]
        return list(map(Step, changes.tolist(), measured_before.tolist(), old.tolist(), new.tolist()))

    @cached_property
    def at_large_angle(self) -> Bools:
        """Where the period is sure, but GM is only an upper bound because of a heel or a large roll."""
        if self.is_pooled:
            return np.asarray(is_ok(self.flags("pooled_flags") ^ int(Flag.LARGE_ANGLE)))
        return np.asarray(self.ok_alone & (self.flags("flags") & int(Flag.LARGE_ANGLE) != 0))

    def under_limit(self, column: str = "gm") -> Bools | None:
        """The answers that are; None without a limit or a GM."""
        if self.gm_limit is None or not self.has("gm"):
            return None
        return np.asarray((self.answered | self.at_large_angle) & (self.best(column) < self.gm_limit))

    def possibly_under_limit(self) -> Bools | None:
        """The windows with no answer that are under it by themselves, or by their whole pooled interval.

        So are those whose GM may be under it once a heel or a large roll is allowed for.
        """
        if self.gm_limit is None or not self.has("gm"):
            return None
        alone = self.ok_alone & (self.column("gm") < self.gm_limit)
        pooled = self.is_pooled & (self.best("gm_high") < self.gm_limit)
        heeled = self.at_large_angle & (self.best("gm_low") < self.gm_limit)
        is_counted = self.answered | self.at_large_angle & (self.best("gm") < self.gm_limit)
        return np.asarray(self.measured & ~is_counted & (alone | pooled | heeled))

    def dissent_since_last_answer(self) -> float:
        """The period, s, of the sure windows that have disputed it since; NaN if none has."""
        answers = np.flatnonzero(self.answered)
        if not (self.is_pooled and answers.size):
            return math.nan
        since = self.ok_alone & (np.arange(len(self.table)) > answers[-1])
        periods = self.column("period")[since]
        periods = periods[abs(periods / self.best("period")[answers[-1]] - 1.0) > MAX_DISSENT]
        return float(np.median(periods)) if periods.size else math.nan

    def latest(self, seconds: float) -> "History":
        first = int(np.searchsorted(self.starts, self.starts[-1] + self.window - seconds))
        return History(self.source, self.table[first:], self.window, self.gm_limit)


def histories(folder: Path, settings: Settings, gm_limit: float | None) -> Iterator[History]:
    """One at a time, as a fleet's would not fit in memory."""
    wanted = [name for name in rows.schema(settings).names if name not in (EVIDENCE, "source", "version")]
    for parts in store.parts_by_source(folder).values():
        months = []
        for part in parts:
            month = rows.read_part(part, settings)[0]
            source = month["source"][0].as_py()
            months.append(month.select(wanted))
        limit = settings.for_source(source).gm_limit if gm_limit is None else gm_limit
        yield History(source, pa.concat_tables(months).combine_chunks(), settings.window, limit)
