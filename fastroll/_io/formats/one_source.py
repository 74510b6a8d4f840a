"""A table whose rows come from several devices, with a column that says which."""

import copy
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._io import arrow
from fastroll._io.channels import names
from fastroll._io.table import Batch, ReadOptions, Table
from fastroll_kernels.support.types import Bools

# ArduPilot's I and C are the numbers of its IMU and of its filter's core.
_DEVICE = re.compile(
    r"(?:device|dev|sensor|source|src|node|imu|mru|logger|station)(?:name|id|no|nr|number|address)?|id|mac(?:address)?|address|serial(?:no|number)?|instance|talker|i|c"
)
_MOST_DEVICES = 16
# Shares of the rows that are of another device than the row before. A status or a remark changes seldom, or at random.
_TAKE_TURNS, _ALTERNATE = 0.01, 0.9
_LEAST_TURNS = 3


def _labels(column: Floats | pa.Array) -> list[str]:
    if isinstance(column, np.ndarray):
        return ["" if np.isnan(value) else f"{value:.15g}" for value in column]
    return [(text or "").strip() for text in column.cast(pa.string()).to_pylist()]


def _devices(column: Floats | pa.Array, least_share: float) -> list[str]:
    """Those that take turns in it, the busiest first; none if it is not such a column."""
    labels = _labels(column[:2000])
    counts = Counter(label for label in labels if label)
    turns = sum(before != after for before, after in itertools.pairwise(labels))
    is_few = 1 < len(counts) <= min(_MOST_DEVICES, len(labels) / 4) and counts.total() == len(labels)
    if not is_few or turns < max(least_share * len(labels), len(counts) + _LEAST_TURNS):
        return []
    # Equal rates differ by a row or two, which must not decide.
    return sorted(
        counts,
        key=lambda label: (
            not names.could_be("roll", label),
            -round(np.log2(counts[label] / max(counts.values()))),
        ),
    )


def one_source(table: Table, options: ReadOptions) -> Table:
    """The table itself, unless devices take turns in it or the user names one."""
    if table.source is not None:
        return table
    named = [
        i
        for i, c in enumerate(table.columns)
        if c.kind != "stamp" and not c.unit and _DEVICE.fullmatch(names.key(c.name))
    ]
    texts = [i for i, column in enumerate(table.columns) if column.kind == "text" and i not in named]
    suspects = named + texts
    if not suspects or len(table.columns) < 3:
        return table
    for index, column in zip(suspects, table.glance(suspects), strict=True):
        is_surely = index in named and len(table.columns[index].name) > 1
        devices = _devices(column, _TAKE_TURNS if is_surely else _ALTERNATE)
        if devices and options.source is None:
            table.notes.say(
                f"Source {devices[0]!r} of column {table.columns[index].name!r} was read; --source chooses among "
                f"{names.listed(devices)}"
            )
            return _OneSource(table, index, devices[0])
        if options.source is not None and (devices or (is_surely and table.columns[index].kind == "text")):
            return _OneSource(table, index, _as_spelt(table, index, options.source))
    return table


def _as_spelt(table: Table, index: int, wanted: str) -> str:
    seen: dict[str, None] = {}
    for (column,) in table.quiet_batches([index]):
        seen |= dict.fromkeys(
            _labels(np.unique(column) if isinstance(column, np.ndarray) else column.unique())
        )
        found = [label for label in seen if label == wanted] or [
            label for label in seen if names.key(label) == names.key(wanted)
        ]
        if found:
            return found[0]
    raise FastrollError(f"it has no source {wanted!r}, only {names.listed(list(seen))}")


class _OneSource(Table):
    def __init__(self, table: Table, index: int, source: str) -> None:
        vars(self).update({name: value for name, value in vars(table).items() if not name.startswith("_")})
        self._table, self._index, self.source, self.has_other_sources = table, index, source, True
        self.columns = [c._replace(kind="text") if i == index else c for i, c in enumerate(table.columns)]

    def _is_own(self, column: Floats | pa.Array) -> Bools:
        if isinstance(column, np.ndarray):
            return np.asarray(column == float(str(self.source)))
        from pyarrow import compute  # slow to import

        coded = compute.dictionary_encode(column.cast(pa.string()))
        own = [i for i, label in enumerate(_labels(coded.dictionary)) if label == self.source]
        return np.isin(arrow.numbers(coded.indices), own)

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        table = copy.copy(self._table)
        table.notes = self.notes
        for *columns, labels in table.batches([*indices, self._index]):
            rows = np.flatnonzero(self._is_own(labels))
            chosen = pa.Array.from_buffers(pa.int64(), rows.size, [None, pa.py_buffer(rows.astype(np.int64))])
            if rows.size:
                yield [
                    column[rows] if isinstance(column, np.ndarray) else column.take(chosen)
                    for column in columns
                ]

    def place(self, row: int) -> str:
        return f"row {row + 1} of source {self.source!r}"
