"""Keep one group of columns from a table whose groups lie side by side, each after its own column of times.

Many logs have several time columns that stamp the same rows, such as the logger's time and the GPS time. Those advance
together. The clocks of separate groups advance at different rates.
"""

import itertools
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._io import arrow
from fastroll._io.channels import names
from fastroll._io.clock import stamps
from fastroll._io.clock.time_columns import rank_of
from fastroll._io.table import Column, FileTable, ReadOptions

_SAME_RATE = 0.02  # relative tolerance between two clocks, and between the steps of an even clock
_MIN_ROWS = 10
# The ratios between the units in which two columns may give the same times: ms, µs, ns, ticks, minutes, hours, days.
_UNIT_RATIOS = np.array([1e3, 1e4, 1e6, 1e9, 60.0, 3600.0, 86400.0, 8.64e7])


def _is_time(column: Column) -> bool:
    """Return whether a column holds times. Numbered headings such as "t2" count too."""
    return column.kind == "stamp" or (column.kind == "number" and rank_of(_unnumbered(column)) is not None)


def _unnumbered(column: Column) -> Column:
    """Remove the number that distinguishes a heading such as "Time [3]", "Time.1" or "t2"."""
    return column._replace(name=re.sub(r"[\W_]*\d+\W*$", "", column.name))


def _times(cells: Floats | pa.Array) -> Floats:
    """Convert the first cells of a time column to numbers. For timestamps in text, these are the times of day."""
    if isinstance(cells, np.ndarray):
        return cells
    if pa.types.is_timestamp(cells.type):
        return arrow.numbers(cells.cast(pa.timestamp("ns", cells.type.tz)), over=10**9)
    return stamps.take_apart(cells).seconds


def _run_apart(columns: tuple[Column, Column], times: tuple[Floats, Floats]) -> bool:
    """Return whether two time columns are separate clocks.

    Both must rise at different rates. They must also have the same heading or even steps, unlike a solver's CPU time.
    """
    known = np.isfinite(times[0] + times[1])
    steps = [np.diff(each[known]) for each in times]
    if known.sum() < _MIN_ROWS or not all((each > 0.0).all() for each in steps):
        return False
    slow, fast = sorted(float(np.median(each)) for each in steps)
    first, second = (_unnumbered(column)[:3] for column in columns)
    is_alike = first == second
    is_even = all(np.quantile(abs(each / np.median(each) - 1.0), 0.75) < _SAME_RATE for each in steps)
    has_one_unit = is_alike or (columns[0].unit and columns[0].unit == columns[1].unit)
    same_ratios = np.append(1.0, [] if has_one_unit else _UNIT_RATIOS)
    ratios = [
        fast / slow,
        max(map(np.sum, steps)) / min(map(np.sum, steps)),
    ]  # by the median and by the mean step
    is_same_rate = any((abs(ratio / same_ratios - 1.0) < _SAME_RATE).any() for ratio in ratios)
    is_counter = any((each == 1.0).all() for each in steps) and not has_one_unit
    return (is_alike or is_even) and not (is_same_rate or is_counter)


def _groups(table: FileTable) -> list[list[int]]:
    """Return the column indices of each separate clock and its channels. A time column comes first in each."""
    columns = table.columns
    is_time = list(map(_is_time, columns))
    starts = [i for i in range(len(columns) - 1) if is_time[i] and not is_time[i + 1]]
    if len(starts) < 2 or starts[0] != 0:
        return []
    times = dict(zip(starts, map(_times, table.glance(starts)), strict=True))
    groups: list[list[int]] = []
    for start, stop in itertools.pairwise([*starts, len(columns)]):
        for group in groups:
            if not _run_apart((columns[group[0]], columns[start]), (times[group[0]], times[start])):
                group.extend(range(start, stop))
                break
        else:
            groups.append(list(range(start, stop)))
    return groups


def keep_one_clock(table: FileTable, options: ReadOptions) -> None:
    """Hide the columns that are on another clock than the one chosen: by `source`, or else the one that has roll."""
    groups = [] if options.time or table.source is not None else _groups(table)
    if len(groups) < 2:
        return
    columns = table.columns
    channels = [[columns[i].name for i in group if not _is_time(columns[i])] for group in groups]
    if options.source is None:
        ranks = [
            (any(names.could_be("roll", name) for name in own), any(map(names.is_familiar, own)))
            for own in channels
        ]
    else:
        ranks = [(options.source in own, bool(names.candidates(options.source, own))) for own in channels]
        if not any(max(ranks)):
            labels = names.listed([own[0] for own in channels])
            raise FastrollError(f"it has no source {options.source!r}; name a channel such as {labels}")
    chosen = ranks.index(max(ranks))
    others = channels[:chosen] + channels[chosen + 1 :]
    left_out = names.listed([name for own in others for name in own])
    table.notes.say(f"Columns on another clock were left out (`source=` selects one): {left_out}")
    table.source = channels[chosen][0]
    if options.source is None:
        table.alternatives = [*(replace(options, source=own[0]) for own in others), *table.alternatives]
    # A column of text is never read as a channel or as a clock.
    table.columns = [c if i in groups[chosen] else c._replace(kind="text") for i, c in enumerate(columns)]
    table.columns[groups[chosen][0]] = columns[groups[chosen][0]]._replace(role="time")
