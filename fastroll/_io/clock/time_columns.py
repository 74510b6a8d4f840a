"""Which columns of a table tell the time."""

import re
from collections.abc import Sequence

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._io.channels import names
from fastroll._io.clock import stamps
from fastroll._io.table import Batch, ReadOptions, Table

NO_TIME = "none"
CALENDAR = ("year yyyy yy", "month mo", "day dd", "hour hh", "minute min", "second sec ss")
_BEST_NAMES = (
    *("time", "t", "timestamp", "datetime", "seconds", "epoch", "unixtime", "utc", "zeit", "temps", "tid"),
    *("tiempo", "elapsed", "sec", "secs", "s", "ts", "millis", "ms", "micros", "us", "ns", "minutes", "date"),
)
# Shares of the steps from one row to the next.
_COARSE = 0.4  # that are zero: a clock of whole seconds at 2 Hz has half
_ALWAYS_RISES = 0.99  # that rise, for a column of numbers to be preferred to such a clock
_MOSTLY_RISES = 0.9  # that rise, for a column with no name to be the time; a motion rises in half
_TIME_WORD = re.compile(r"time(?!zone|out|step|r)|epoch|^utc|utc$")


def time_rank(name: str) -> int | None:
    """How likely a heading is to be the time's; 0 is the likeliest."""
    key = names.key(name)
    if key in _BEST_NAMES:
        return _BEST_NAMES.index(key)
    return len(_BEST_NAMES) if _TIME_WORD.search(key) else None


def typical_step(values: Floats) -> float:
    steps = np.diff(np.sort(values[abs(values) < 1e30][:5000]))
    return float(np.median(steps[steps > 0])) if steps.any() else np.nan


def _head(table: Table, indices: Sequence[int]) -> Batch:
    return next(table.quiet_batches(indices), [np.empty(0)] * len(indices))


def choose(table: Table, options: ReadOptions) -> list[int]:
    """One column; a date and a time of day; one for each part of CALENDAR; or none."""
    columns, headings = table.columns, [column.name for column in table.columns]
    if options.time == NO_TIME:
        return []
    if options.time is not None:
        chosen = headings.index(names.find(options.time, headings, "--time"))
        if columns[chosen].kind == "text":
            raise _unreadable(table, chosen)
        return [chosen]

    keys = [names.key(heading) for heading in headings]
    calendar = [next((keys.index(n) for n in part.split() if n in keys), -1) for part in CALENDAR]
    if min(calendar) >= 0 and all(columns[i].kind == "number" for i in calendar):
        return calendar
    ranks = {i: rank for i, rank in enumerate(map(time_rank, headings)) if rank is not None}
    numeric = sorted((i for i in ranks if columns[i].kind == "number"), key=ranks.__getitem__)
    stamped = [i for i, column in enumerate(columns) if column.kind == "stamp"]
    found = _choose_stamps(table, stamped, numeric) if stamped else []
    if found:
        return found
    if not table.named and len(columns) > 1 and columns[0].kind == "number":
        return [0] if _first_column_is_time(table) else []
    varying = [i for i in numeric if len(numeric) == 1 or np.isfinite(typical_step(_head(table, [i])[0]))]
    text = [i for i in ranks if columns[i].kind == "text"]
    if text and not varying and not options.fs:
        raise _unreadable(table, text[0])
    return varying[:1]


def _unreadable(table: Table, index: int) -> FastrollError:
    return FastrollError(
        f"the times in column {table.columns[index].name!r} are in no known form ({table.place(0)}); "
        "write them as 2024-03-01T12:00:00.5, or give the rate (--fs)"
    )


def _choose_stamps(table: Table, stamped: list[int], numeric: list[int]) -> list[int]:
    """The fullest stamp; or a date with a time of day; or nothing, if a column of numbers is finer."""
    if len(stamped) == 1 and not numeric:
        return stamped
    heads = zip(stamped, _head(table, stamped), strict=True)
    parts = {i: stamps.take_apart(column[:2000]) for i, column in heads if len(column)}
    dated = [i for i in parts if np.isfinite(parts[i].year).any()]
    timed = [i for i in parts if np.isfinite(typical_step(parts[i].seconds))]
    if not timed:
        return [] if numeric else stamped[:1]
    best = min(timed, key=lambda i: (i not in dated, time_rank(table.columns[i].name) is None))
    coarse = np.mean(np.diff(parts[best].seconds) == 0) > _COARSE
    if coarse and numeric and np.mean(np.diff(_head(table, numeric[:1])[0]) > 0) > _ALWAYS_RISES:
        return []
    return [best] if best in dated or not dated else [dated[0], best]


def _first_column_is_time(table: Table) -> bool:
    values = _head(table, [0])[0]
    steps = np.diff(values[abs(values) < 1e30])
    if steps.size < 2 or np.mean(steps > 0) < _MOSTLY_RISES:
        return False
    if (steps == 1).all() and values[0] in (0, 1):  # it could as well be the row's number
        return False
    table.notes.say("The columns have no names; the first was taken as the time")
    return True
