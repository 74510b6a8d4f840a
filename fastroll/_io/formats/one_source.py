"""Select one sensor's rows from a table in which a column says which sensor (source) each row comes from.

A column is taken to identify the sensor if a few values alternate in it, and also either its name suggests a device,
or the motion is rougher from row to row than among the rows of one value. With a frame counter or a blinking flag,
the motion is smoother from row to row.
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
from fastroll._io.channels.makers import DEVICE
from fastroll._io.clock.time_columns import rank_of
from fastroll._io.table import Batch, Column, FileTable, ReadOptions
from fastroll_kernels.support.types import Ints

_DEVICE = re.compile(
    r"(?:device|dev|sensor|source|src|node|imu|mru|logger|station)"
    r"(?:name|id|no|nr|num(?:ber)?|addr(?:ess)?|i(?:nde|d)x|sn)?"
    r"|mac(?:address)?|addr(?:ess)?|serial(?:no|number)?|instance|talker"
)
_MAX_DEVICES = 16  # distinct labels in a column that identifies the device
_MAX_CANDIDATES = 30  # columns that are examined
_EXAMINED_ROWS = 2000
# Devices alternate if the label changes in this share of the rows, plus this number of rows.
_MIN_CHANGE_SHARE = 0.01
_MIN_CHANGES = 5
_MIN_ROUGHNESS_RATIO = 1.5  # of all rows together to each label's rows alone


def coded(column: Floats | pa.Array) -> tuple[list[str], Ints]:
    """Return a column's distinct labels ("" for an empty cell), and each row's index into them."""
    if isinstance(column, np.ndarray):
        values, codes = np.unique(column, return_inverse=True)
        return ["" if np.isnan(value) else f"{value:.15g}" for value in values], codes
    encoded = column.cast(pa.string()).dictionary_encode()
    labels = [*(label.strip() for label in encoded.dictionary.to_pylist()), ""]
    return labels, np.nan_to_num(arrow.numbers(encoded.indices), nan=len(labels) - 1).astype(np.int64)


def take_rows(batch: Batch, rows: Ints) -> Batch:
    """Return the given rows of every column of a batch."""
    chosen = pa.Array.from_buffers(pa.int64(), rows.size, [None, pa.py_buffer(rows.astype(np.int64))])
    return [column[rows] if isinstance(column, np.ndarray) else column.take(chosen) for column in batch]


def split_by_label(batch: Batch, column: Floats | pa.Array) -> Iterator[tuple[str, Batch]]:
    """Yield each label that occurs in a column, with its rows of the batch in their order."""
    labels, codes = coded(column)
    distinct, merged = np.unique(labels, return_inverse=True)  # labels that differ only in blanks are one
    codes = merged[codes]
    if (codes == codes[0]).all():
        yield str(distinct[codes[0]]), batch
        return
    order = np.argsort(codes.astype(np.min_scalar_type(distinct.size)), kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        yield str(distinct[codes[rows[0]]]), take_rows(batch, rows)


def _labels_alternate(labels: list[str], codes: Ints) -> bool:
    """Return whether most rows have one of a few labels, and the label changes often."""
    known = codes[np.array(list(map(bool, labels)), bool)[codes]]
    is_few = np.unique(known).size <= min(_MAX_DEVICES, known.size / 4) and 2 * known.size > codes.size
    return bool(is_few and np.count_nonzero(np.diff(known)) >= _MIN_CHANGE_SHARE * known.size + _MIN_CHANGES)


def _busiest_first(labels: list[str], codes: Ints) -> list[str]:
    """Return the labels, most frequent first. In a table of names and values, roll comes before all others.

    Counts are compared to the nearest factor of two, because equal rates can differ by a row or two.
    """
    counts = Counter(labels[code] for code in codes.tolist() if labels[code])
    most = max(counts.values(), default=1)
    return sorted(
        counts, key=lambda label: (not names.could_be("roll", label), -round(np.log2(counts[label] / most)))
    )


def _is_smoother_apart(codes: Ints, motion: Floats) -> bool:
    """Return whether the motion's second differences are clearly smaller within each label than over all rows."""
    apart = np.concatenate([np.diff(motion[codes == code], 2) for code in np.unique(codes)])
    apart = abs(apart[np.isfinite(apart)])
    merged = np.diff(motion, 2)
    merged = abs(merged[np.isfinite(merged)])
    return bool(merged.size and apart.size and merged.mean() > _MIN_ROUGHNESS_RATIO * apart.mean() > 0.0)


def _has_device_name(column: Column) -> bool:
    """Return whether a column's name suggests that it identifies a device."""
    return column.role == DEVICE or bool(_DEVICE.fullmatch(names.key(column.name)))


def _is_signal(column: Column) -> bool:
    """Return whether a column holds numbers that are neither times nor a row counter."""
    return column.kind == "number" and rank_of(column) is None and column.role != "count"


def one_source(table: FileTable, options: ReadOptions) -> FileTable:
    """Return a view of one sensor's rows if a column may identify the sensor, and otherwise the table itself."""
    if options.has_ships and options.source is None:
        return table
    columns = table.columns
    candidates = [
        i
        for i, c in enumerate(columns)
        if c.kind == "text"
        or (_is_signal(c) and not c.unit and (_has_device_name(c) or not names.is_familiar(c.name)))
    ]
    signals = [i for i, column in enumerate(columns) if _is_signal(column)]
    if table.source is not None or not candidates or len({*candidates, *signals}) < 2 or not signals:
        return table
    candidates = sorted(candidates, key=lambda i: not _has_device_name(columns[i]))[:_MAX_CANDIDATES]
    motion = min(signals, key=lambda i: (not names.could_be("roll", columns[i].name), i in candidates, -i))
    examined = [*(i for i in candidates if i != motion), motion]
    *heads, values = (head[:_EXAMINED_ROWS] for head in table.glance(examined))
    named = []
    for index, head in zip(examined, heads, strict=False):
        labels, codes = coded(head)
        is_named = _has_device_name(columns[index])
        if _labels_alternate(labels, codes) and (is_named or _is_smoother_apart(codes, values)):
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
    """Return the rows of the sensor that `options.source` names, or by default those of the first of `devices`."""
    if options.source is not None:
        return _OneSource(table, index, _find_label(table, index, options.source))
    table.notes.say(_choice_note(table.columns[index], devices[0], devices))
    return _OneSource(table, index, devices[0])


def _choice_note(column: Column, source: str, devices: list[str]) -> str:
    """Return the note that says which sensor was read, and which can be chosen."""
    return (
        f"Source {source!r} of column {column.name!r} was read; "
        f"`source=` chooses among the sensors {names.listed(devices)}"
    )


def _find_label(table: FileTable, index: int, wanted: str) -> str:
    """Return the label in column `index` that matches `wanted`, as the file spells it."""
    seen: dict[str, None] = {}
    for (column,) in table.quiet_batches([index]):
        seen |= dict.fromkeys(filter(None, coded(column)[0]))
        if wanted in seen:
            return wanted
        found = [label for label in seen if names.key(label) == names.key(wanted)]
        if found:
            return found[0]
    raise FastrollError(f"it has no source {wanted!r} among its sensors, only {names.listed(list(seen))}")


class _OneSource(FileTable):
    """A view of the rows of one sensor, whose label in column `index` is `source`.

    If the sensor `is_alone_at_first`, another may follow it, as when it is replaced, and then all rows are kept. From
    the batch in which another sensor alternates with it, only its own rows are kept.
    """

    def __init__(self, table: FileTable, index: int, source: str, is_alone_at_first: bool = False) -> None:
        vars(self).update({name: value for name, value in vars(table).items() if not name.startswith("_")})
        self._table = table
        self._index = index
        self._label = source
        self._is_alone_at_first = is_alone_at_first
        if not is_alone_at_first:
            self.source = source
            self.has_other_sources = True
            self.source_column = table.columns[index].name
            self.columns = [c._replace(kind="text") if i == index else c for i, c in enumerate(table.columns)]

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        """Yield the columns at `indices` for the selected sensor's rows."""
        table = copy.copy(self._table)
        is_alone = self._is_alone_at_first
        table.notes = self.notes
        wanted = list(dict.fromkeys([*indices, self._index]))
        for batch in table.batches(wanted):
            labels, codes = coded(batch[wanted.index(self._index)])
            if is_alone and self._label in labels and _labels_alternate(labels, codes):
                is_alone = False
                note = _choice_note(self.columns[self._index], self._label, _busiest_first(labels, codes))
                self.notes.say(note, is_loss=True)
            if is_alone:
                yield batch[: len(indices)]
                continue
            rows = np.flatnonzero(np.array([label == self._label for label in labels], bool)[codes])
            if rows.size:
                yield take_rows(batch[: len(indices)], rows)

    def place(self, row: int) -> str:
        """Describe the position of a row, counted from 0, for use in a message."""
        if self._is_alone_at_first:
            return self._table.place(row)
        return f"row {row + 1} of sensor {self._label!r}"
