"""A table whose rows come from several devices, with a column that says which.

A column is taken to say so if a few values take turns in it, and either its name is a device's, or the motion is
rougher from row to row than it is among the rows of one value. A frame counter or a blinking flag has it the other
way round.
"""

import copy
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._io import arrow
from fastroll._io.channels import names
from fastroll._io.clock.time_columns import rank_of
from fastroll._io.table import Batch, Column, FileTable, ReadOptions
from fastroll_kernels.support.types import Ints

_DEVICE = re.compile(
    r"(?:device|dev|sensor|source|src|node|imu|mru|logger|station)"
    r"(?:name|id|no|nr|num(?:ber)?|addr(?:ess)?|i(?:nde|d)x|sn)?"
    r"|mac(?:address)?|addr(?:ess)?|serial(?:no|number)?|instance|talker"
)
_MAX_DEVICES, _MAX_SUSPECTS, _JUDGED_ON = 16, 30, 2000
_TAKE_TURNS, _MIN_TURNS = (
    0.01,
    5,
)  # share and count of the rows that are of another device than the row before
_ROUGHER = 1.5


def _coded(column: Floats | pa.Array) -> tuple[list[str], Ints]:
    """The distinct labels, with "" for an empty cell; and which of them each row has."""
    if isinstance(column, np.ndarray):
        values, codes = np.unique(column, return_inverse=True)
        return ["" if np.isnan(value) else f"{value:.15g}" for value in values], codes
    encoded = column.cast(pa.string()).dictionary_encode()
    labels = [*(label.strip() for label in encoded.dictionary.to_pylist()), ""]
    return labels, np.nan_to_num(arrow.numbers(encoded.indices), nan=len(labels) - 1).astype(np.int64)


def _take_turns(labels: list[str], codes: Ints) -> bool:
    known = codes[np.array(list(map(bool, labels)), bool)[codes]]
    is_few = np.unique(known).size <= min(_MAX_DEVICES, known.size / 4) and 2 * known.size > codes.size
    return bool(is_few and np.count_nonzero(np.diff(known)) >= _TAKE_TURNS * known.size + _MIN_TURNS)


def _busiest_first(labels: list[str], codes: Ints) -> list[str]:
    """Equal rates differ by a row or two, which must not decide. In a table of names and values, roll comes first."""
    counts = Counter(labels[code] for code in codes.tolist() if labels[code])
    most = max(counts.values(), default=1)
    return sorted(
        counts, key=lambda label: (not names.could_be("roll", label), -round(np.log2(counts[label] / most)))
    )


def _is_smoother_apart(codes: Ints, motion: Floats) -> bool:
    apart = np.concatenate([np.diff(motion[codes == code], 2) for code in np.unique(codes)])
    merged, apart = (abs(kinks[np.isfinite(kinks)]) for kinks in (np.diff(motion, 2), apart))
    return bool(merged.size and apart.size and merged.mean() > _ROUGHER * apart.mean() > 0.0)


def _is_a_devices_name(column: Column) -> bool:
    return bool(_DEVICE.fullmatch(names.key(column.name)))


def _is_signal(column: Column) -> bool:
    return column.kind == "number" and rank_of(column) is None and column.role != "count"


def one_source(table: FileTable, options: ReadOptions) -> FileTable:
    """The table itself, unless it has a column that may tell devices apart."""
    columns = table.columns
    suspects = [
        i
        for i, c in enumerate(columns)
        if c.kind == "text"
        or (_is_signal(c) and not c.unit and (_is_a_devices_name(c) or not names.is_familiar(c.name)))
    ]
    signals = [i for i, column in enumerate(columns) if _is_signal(column)]
    if table.source is not None or not suspects or len({*suspects, *signals}) < 2 or not signals:
        return table
    suspects = sorted(suspects, key=lambda i: not _is_a_devices_name(columns[i]))[:_MAX_SUSPECTS]
    motion = min(signals, key=lambda i: (not names.could_be("roll", columns[i].name), i in suspects, -i))
    looked_at = [*(i for i in suspects if i != motion), motion]
    *heads, values = (head[:_JUDGED_ON] for head in table.glance(looked_at))
    named = []
    for index, head in zip(looked_at, heads, strict=False):
        labels, codes = _coded(head)
        is_named = _is_a_devices_name(columns[index])
        if _take_turns(labels, codes) and (is_named or _is_smoother_apart(codes, values)):
            return _chosen(table, index, _busiest_first(labels, codes), options)
        if is_named and 0 < len(devices := _busiest_first(labels, codes)) <= _MAX_DEVICES:
            named.append((index, devices[0]))
    if not named:
        return table
    index, first = named[0]
    if options.source is None:
        return _OneSource(table, index, first, is_alone_at_first=True)
    return _chosen(table, index, [first], options)


def _chosen(table: FileTable, index: int, devices: list[str], options: ReadOptions) -> FileTable:
    if options.source is not None:
        return _OneSource(table, index, _as_spelt(table, index, options.source))
    table.notes.say(_which_was_read(table.columns[index], devices[0], devices))
    return _OneSource(table, index, devices[0])


def _which_was_read(column: Column, source: str, devices: list[str]) -> str:
    return f"Source {source!r} of column {column.name!r} was read; `source=` chooses among {names.listed(devices)}"


def _as_spelt(table: FileTable, index: int, wanted: str) -> str:
    seen: dict[str, None] = {}
    for (column,) in table.quiet_batches([index]):
        seen |= dict.fromkeys(filter(None, _coded(column)[0]))
        found = (
            [wanted] if wanted in seen else [label for label in seen if names.key(label) == names.key(wanted)]
        )
        if found:
            return found[0]
    raise FastrollError(f"it has no source {wanted!r}, only {names.listed(list(seen))}")


class _OneSource(FileTable):
    """A device that `is_alone_at_first` may be followed by another, as when it is replaced, and then all rows count.

    From where another takes turns with it, only its own do.
    """

    def __init__(self, table: FileTable, index: int, source: str, is_alone_at_first: bool = False) -> None:
        vars(self).update({name: value for name, value in vars(table).items() if not name.startswith("_")})
        self._table, self._index, self._label, self._is_alone_at_first = (
            table,
            index,
            source,
            is_alone_at_first,
        )
        if not is_alone_at_first:
            self.source, self.has_other_sources = source, True
            self.columns = [c._replace(kind="text") if i == index else c for i, c in enumerate(table.columns)]

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        table, is_alone = copy.copy(self._table), self._is_alone_at_first
        table.notes, wanted = self.notes, list(dict.fromkeys([*indices, self._index]))
        for batch in table.batches(wanted):
            labels, codes = _coded(batch[wanted.index(self._index)])
            if is_alone and self._label in labels and _take_turns(labels, codes):
                is_alone = False
                note = _which_was_read(self.columns[self._index], self._label, _busiest_first(labels, codes))
                self.notes.say(note, is_loss=True)
            if is_alone:
                yield batch[: len(indices)]
                continue
            rows = np.flatnonzero(np.array([label == self._label for label in labels], bool)[codes])
            chosen = pa.Array.from_buffers(pa.int64(), rows.size, [None, pa.py_buffer(rows.astype(np.int64))])
            if rows.size:
                yield [
                    c[rows] if isinstance(c, np.ndarray) else c.take(chosen) for c in batch[: len(indices)]
                ]

    def place(self, row: int) -> str:
        return (
            self._table.place(row) if self._is_alone_at_first else f"row {row + 1} of source {self._label!r}"
        )
