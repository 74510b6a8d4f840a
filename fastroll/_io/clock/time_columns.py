"""Choose the columns of a table that hold the time.

A file may have several clocks. A clock that is empty, is constant or contradicts a known rate is ignored. A clock with
dates is preferred. But if it is coarse and a counter is fine, the counter gives the spacing and the clock the date.
"""

import itertools
import re
from typing import NamedTuple

import numpy as np

from fastroll._core.types import Floats
from fastroll._io.channels import names
from fastroll._io.clock import stamps
from fastroll._io.clock.scale import Rate, learn_scale
from fastroll._io.clock.steps import ASSESSED_ROWS, SAME_TICK, ClockError, row_step, typical_step
from fastroll._io.table import Column, FileTable, Notes, ReadOptions

NO_TIME = "none"
CALENDAR = ("year yyyy yy", "month mo", "day dd", "hour hh", "minute min", "second sec ss")
_CALENDAR_RANGES = ([1970, 1, 1, 0, 0, 0], [2100, 12, 31, 23, 59, 61])  # the lowest and highest values
_FRACTION = re.compile(r"(nano|n|u|m)(?:sec(?:ond)?s?|(?<=nano)s)$")
_FRACTION_UNITS = {"n": 1e-9, "u": 1e-6, "m": 1e-3}
# The next three thresholds are shares of the steps between rows.
_COARSE = 0.4  # near-zero steps that mark a coarse clock; a clock of whole seconds at 2 Hz has 0.5
_ALWAYS_RISES = 0.99  # rising steps needed to prefer a numeric column to a coarse clock
_MOSTLY_RISES = 0.9  # rising steps needed to take an unnamed column as the time; a motion has 0.5
_AGREEMENT = 0.2  # relative tolerance between the rate of a clock's first rows and a known rate


class Choice(NamedTuple):
    """The chosen time columns: one, two (date and time, or seconds and fraction), those of CALENDAR, or none."""

    indices: list[int]
    dated_by: tuple[int, ...] = ()  # a coarser clock, which gives the unit and the date of the first


class _Candidate(NamedTuple):
    """A possible clock, with the properties by which it is compared with others."""

    indices: list[int]
    values: Floats  # of the first rows
    step: float  # seconds from row to row; NaN if the unit is not known
    is_dated: bool

    @property
    def is_coarse(self) -> bool:
        """Whether many rows have almost the same time as the previous row."""
        return bool(np.mean(abs(np.diff(self.values)) < SAME_TICK * row_step(self.values)) > _COARSE)

    @property
    def always_rises(self) -> bool:
        """Whether the time increases at almost every row."""
        return bool(np.mean(np.diff(self.values) > 0) > _ALWAYS_RISES)


def rank_of(column: Column) -> int | None:
    """Rank a column as `names.time_rank` does, but also use the role and the unit that the file states."""
    if column.role == "time":
        return -1
    rank = names.time_rank(column.name)
    return len(names.TIME_NAMES) if rank is None and " since " in column.unit.lower() else rank


def is_also_a_channel(table: FileTable, index: int) -> bool:
    """Return whether a clock's column should also be offered as a channel.

    Programs ask by name for a packet counter, or for a GPS time that is logged beside a plainer time column.
    """
    ranks = [
        (rank, i)
        for i, c in enumerate(table.columns)
        if c.kind == "number" and (rank := rank_of(c)) is not None
    ]
    is_outranked = index in (i for _, i in sorted(ranks)[1:])
    return table.columns[index].role == "count" or is_outranked


def known_rate(table: FileTable, options: ReadOptions) -> Rate | None:
    """Return the sample rate that the user gives, or else the one that the file states, or else None."""
    hertz = options.fs or table.fs
    return Rate(hertz, bool(options.fs)) if hertz else None


def choose(table: FileTable, options: ReadOptions) -> Choice:
    """Choose the table's time columns. The choice is empty if the table has no usable clock."""
    columns = table.columns
    rate = known_rate(table, options)
    if options.time == NO_TIME:
        return Choice([])
    if options.time is not None:
        headings = [column.name for column in columns]
        chosen = headings.index(names.find(options.time, headings, "`time=`"))
        if columns[chosen].kind == "text":
            raise _unreadable(table, chosen)
        return Choice([chosen])

    calendar = _calendar(table) if table.named else _unnamed_calendar(table, options.dayfirst)
    if calendar:
        return Choice(calendar)
    ranks = {i: rank for i, rank in enumerate(map(rank_of, columns)) if rank is not None}
    numeric = sorted((i for i in ranks if columns[i].kind == "number"), key=ranks.__getitem__)
    stamped = [i for i, column in enumerate(columns) if column.kind == "stamp"]
    split = _seconds_and_fraction(columns)
    if split and {*numeric, *stamped} <= {*split}:
        fractions = table.glance(split[1:])[0] * fraction_unit(columns[split[1]])
        if not (fractions > 1.0).any():  # otherwise the second column is a clock of its own
            return Choice(split)
    has_fallback = table.fs or (rate and numeric)
    if len(numeric + stamped) == 1 and not has_fallback:  # there is no alternative, so skip the preview
        return Choice(numeric + stamped)
    candidates = _stamp_candidates(table, stamped) + _numeric_candidates(table, numeric, rate)
    if candidates:
        return _best(candidates, rate)
    if not table.named and len(columns) > 1 and columns[0].kind == "number":
        return Choice([0] if _first_column_is_time(table) else [])
    if rate:
        for index in sorted({*ranks, *stamped}):
            table.notes.say(
                f"The times in {columns[index].name!r} are empty, unreadable or constant, and were not used"
            )
        counts = [i for i, column in enumerate(columns) if (column.role, column.kind) == ("count", "number")]
        rising = [
            found.indices[0] for found in _numeric_candidates(table, counts, rate) if found.always_rises
        ]
        return Choice(rising[:1])
    text = [i for i in ranks if columns[i].kind == "text"]
    if text:
        raise _unreadable(table, text[0])
    return Choice(stamped[:1])


def _unreadable(table: FileTable, index: int) -> ClockError:
    """Return the error for a time column whose text is not in a known format."""
    return ClockError(
        f"the times in column {table.columns[index].name!r} are not in a known format ({table.place(0)})",
        "write them as 2024-03-01T12:00:00.5, or give the rate (`fs=`)",
    )


def _calendar(table: FileTable) -> list[int]:
    """Return the indices of separate columns for the year to the second, or an empty list if they are unusable."""
    keys = [names.key(column.name) for column in table.columns]
    found = [next((keys.index(n) for n in part.split() if n in keys), -1) for part in CALENDAR]
    if min(found) < 0 or any(table.columns[i].kind != "number" for i in found):
        return []
    return found if (table.glance(found[:1])[0] > 0).any() else []


def _unnamed_calendar(table: FileTable, dayfirst: bool | None) -> list[int]:
    """Return the indices for the year to the second, if a table without headings starts with six such columns.

    The year is first or third. If it is third, the month is assumed to be first, as Nortek writes it.
    """
    count = len(CALENDAR)
    if len(table.columns) <= count or any(column.kind != "number" for column in table.columns[:count]):
        return []
    head = np.array(table.glance(list(range(count))))
    head = head[:, np.isfinite(head).all(axis=0)]
    orders = [[0, 1, 2], *([[2, 1, 0]] if dayfirst else [[2, 0, 1], [2, 1, 0]])]
    for order in orders if head.size and not (head[:-1] % 1.0).any() else []:
        parts = head[[*order, 3, 4, 5]].T
        if ((parts >= _CALENDAR_RANGES[0]) & (parts <= _CALENDAR_RANGES[1])).all():
            listed = ", ".join(("year", "month", "day")[order.index(i)] for i in range(3))
            table.notes.say(
                f"The columns have no names; the first six were taken as {listed}, and time of day"
            )
            return [*order, 3, 4, 5]
    return []


def fraction_unit(column: Column) -> float:
    """Return the unit, in seconds, of a column that holds the fractions of a second. NaN means that it does not."""
    found = _FRACTION.search(names.key(column.name))
    return _FRACTION_UNITS[found[1][0]] if found else np.nan


def _seconds_and_fraction(columns: list[Column]) -> list[int]:
    """Return the indices of a pair such as ROS's "stamp.sec" and "stamp.nanosec", or an empty list."""
    keys = [names.key(column.name) if column.kind == "number" else "" for column in columns]
    for i, (whole, fraction) in enumerate(itertools.pairwise(keys)):
        found = _FRACTION.search(fraction)
        if found and whole in (fraction[: found.start()] + word for word in ("sec", "secs", "seconds")):
            return [i, i + 1]
    return []


def _stamp_candidates(table: FileTable, stamped: list[int]) -> list[_Candidate]:
    """Return at most one candidate: the most complete timestamp column that changes, or a date with a time of day."""
    heads = zip(stamped, table.head(stamped) if stamped else [], strict=True)
    parts = {i: stamps.take_apart(column[:ASSESSED_ROWS]) for i, column in heads if len(column)}
    dated = [i for i in parts if np.isfinite(parts[i].year).any()]
    timed = [i for i in parts if np.isfinite(typical_step(parts[i].seconds))]
    if not timed:
        return []
    best = min(timed, key=lambda i: (i not in dated, names.time_rank(table.columns[i].name) is None))
    indices = [best] if best in dated or not dated else [dated[0], best]
    return [_Candidate(indices, parts[best].seconds, row_step(parts[best].seconds), bool(dated))]


def _numeric_candidates(table: FileTable, numeric: list[int], rate: Rate | None) -> list[_Candidate]:
    """Return a candidate for each numeric time column whose values change."""
    found = []
    for index, head in zip(numeric, table.head(numeric) if numeric else [], strict=True):
        values = head[np.isfinite(head)]
        values = values[values != 0.0][:ASSESSED_ROWS] if np.count_nonzero(values) > 2 else values
        if not values.size or np.isnan(typical_step(values)):
            continue
        try:
            scale = learn_scale(
                values, table.columns[index], rate and rate._replace(is_the_users=False), Notes()
            )
        except ClockError:
            found.append(_Candidate([index], values, np.nan, False))
        else:
            found.append(_Candidate([index], values, row_step(values) * scale.seconds, scale.is_dated))
    return found


def _best(candidates: list[_Candidate], rate: Rate | None) -> Choice:
    """Choose among candidate clocks, which are ordered by how strongly their names suggest a time."""
    if rate:
        candidates = [c for c in candidates if abs(c.step * rate.hertz - 1.0) < _AGREEMENT] or candidates
    best = min(candidates, key=lambda c: (not c.is_dated, np.isnan(c.step)))
    finer = [c for c in candidates if c.always_rises and not c.is_coarse] if best.is_coarse else []
    if not finer:
        return Choice(best.indices)
    finest = min(finer, key=lambda c: not c.is_dated)
    return Choice(finest.indices, () if finest.is_dated else tuple(best.indices))


def _first_column_is_time(table: FileTable) -> bool:
    """Return whether the first column of a table without headings rises like a time. If so, add a note."""
    values = table.head([0])[0]
    steps = np.diff(values[abs(values) < 1e30])
    if steps.size < 2 or np.mean(steps > 0) < _MOSTLY_RISES:
        return False
    if (steps == 1).all() and values[0] in (0, 1):  # it could as well be the row's number
        return False
    table.notes.say("The columns have no names; the first was taken as the time")
    return True
