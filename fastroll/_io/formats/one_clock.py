"""Keep one group of columns from a table whose groups lie side by side, each with its own column of times.

Many logs have several time columns that stamp the same rows, such as the logger's time and the GPS time. Those advance
together. The clocks of separate groups advance at different rates, and their headings show that they are peers.
"""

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

_SAME_RATE = 0.02  # relative tolerance between two clocks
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


def _own_words(column: Column) -> set[str]:
    """Return the words of a heading other than those that mean the time: {"roll"} for "time_roll"."""
    return {word for word in names.words(column.name) if names.time_rank(word) is None}


def _are_peers(first: Column, second: Column, channel_words: set[str]) -> bool:
    """Return whether two headings could be those of separate clocks, unlike "time" and a solver's "CPU time".

    They are the same but for a number; or each has a word of its own; or one is named after a channel.
    """
    if _unnumbered(first)[:3] == _unnumbered(second)[:3]:
        return True
    own = _own_words(first), _own_words(second)
    are_times = rank_of(first) is not None and rank_of(second) is not None
    return are_times and (all(own) or bool((own[0] | own[1]) & channel_words))


def _run_apart(columns: tuple[Column, Column], times: tuple[Floats, Floats]) -> bool:
    """Return whether two time columns both rise, at rates that differ by more than a change of unit."""
    known = np.isfinite(times[0] + times[1])
    steps = [np.diff(each[known]) for each in times]
    if known.sum() < _MIN_ROWS or not all((each > 0.0).all() for each in steps):
        return False
    first, second = (_unnumbered(column)[:3] for column in columns)
    has_one_unit = first == second or (columns[0].unit and columns[0].unit == columns[1].unit)
    same_ratios = np.append(1.0, [] if has_one_unit else _UNIT_RATIOS)
    for average in (np.median, np.mean):
        short, long = sorted(float(average(each)) for each in steps)
        if (abs(long / short / same_ratios - 1.0) < _SAME_RATE).any():
            return False
    return True


def _groups(table: FileTable) -> list[list[int]]:
    """Return the column indices of each separate clock and its channels. The clock's own index comes first.

    A channel belongs to the time column that is named after it, or else to the nearest one on its left.
    """
    columns = table.columns
    clocks = [i for i, column in enumerate(columns) if _is_time(column)]
    if len(clocks) < 2:
        return []
    words = {i: _own_words(column) for i, column in enumerate(columns) if i not in clocks}
    channel_words = set[str]().union(*words.values())
    peers = [i for i in clocks[1:] if _are_peers(columns[clocks[0]], columns[i], channel_words)]
    if not peers:
        return []
    peers.insert(0, clocks[0])
    times = dict(zip(peers, map(_times, table.glance(peers)), strict=True))
    leaders: dict[int, int] = {}  # for each time column, the first one that runs with it
    for i in peers:
        alike = (
            j for j in leaders.values() if not _run_apart((columns[j], columns[i]), (times[j], times[i]))
        )
        leaders[i] = next(alike, i)
    groups = {leader: [leader] for leader in leaders.values()}
    for i in range(len(columns)):
        named = [j for j in peers if _own_words(columns[j]) & words.get(i, set())]
        nearest = max((j for j in peers if j <= i), default=peers[0])
        if i not in groups:
            groups[leaders[named[0] if len(named) == 1 else nearest]].append(i)
    return [group for group in groups.values() if not all(i in clocks for i in group)]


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
