"""Read Parquet one batch of rows at a time, and only the requested columns."""

import contextlib
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from fastroll._core import units
from fastroll._io import arrow
from fastroll._io.channels import names
from fastroll._io.clock.time_columns import rank_of
from fastroll._io.formats import text_cells
from fastroll._io.formats.attributes import described, stated_timing
from fastroll._io.table import Batch, Column, FileTable, Notes, ReadOptions
from fastroll_kernels.support.types import Floats

_BATCH = 1 << 17  # rows
_PREVIEW_ROWS = 200  # rows that are read to find out what a field holds
_UNNAMED_INDEX = "__index_level_0__"  # the field in which pandas stores an index that has no name
_MAX_COMPONENTS = 16  # elements of a list field, such as a vector, that can become columns


class _Part(NamedTuple):
    """One column of the table: a field of the file, or a member of a struct or list field."""

    column: Column
    field: str
    take: Callable[[pa.Array], pa.Array]


def _plain(array: pa.Array) -> pa.Array:
    """Unwrap an extension array, and decode a dictionary array."""
    array = array.storage if isinstance(array, pa.ExtensionArray) else array
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def _component(lists: pa.Array, index: int) -> pa.Array:
    """Return element `index` of every list, or null where a list is too short."""
    from pyarrow import compute  # slow to import

    return compute.list_element(compute.list_slice(lists, index, index + 1, return_fixed_size_list=True), 0)


def _numbers_in_text(texts: pa.Array) -> Floats:
    """Convert strings to floats, with NaN for those that are not numbers."""
    try:
        return arrow.numbers(texts)
    except pa.ArrowInvalid:
        return np.array(
            [text_cells.number(text_cells.tidy(text or ""), ".") for text in texts.to_pylist()], np.float64
        )


def _is_text(kind: pa.DataType) -> bool:
    """Return whether an Arrow type is one of the string types."""
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def _is_number(kind: pa.DataType) -> bool:
    """Return whether an Arrow type is an integer, floating-point or decimal type."""
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _parts(
    column: Column,
    field: str,
    kind: pa.DataType,
    head: Callable[[], pa.Array],
    take: Callable[[pa.Array], pa.Array],
) -> list[_Part]:
    """Return the columns that a field or one of its members gives. Structs and lists are expanded recursively.

    `head` reads the first rows of the field, and `take` extracts this member from the field's rows.
    """
    kind = getattr(kind, "storage_type", kind)
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    if pa.types.is_struct(kind):
        members = [
            (member.name, member.type, lambda a, i=i: _plain(take(a).flatten()[i]))
            for i, member in enumerate(kind)
        ]
    elif pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        width = max((len(row) for row in take(head()) if row.is_valid), default=0)
        if width > _MAX_COMPONENTS:
            return []
        labels = "xyz" if width == 3 else map(str, range(1, width + 1))
        members = [
            (label, kind.value_type, lambda a, i=i: _component(take(a), i)) for i, label in enumerate(labels)
        ]
    elif pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_time(kind):
        return [_Part(column._replace(unit="", kind="stamp"), field, take)]
    elif pa.types.is_duration(kind):
        name = "time" if field == _UNNAMED_INDEX else column.name
        return [_Part(Column(name, units.standard(kind.unit)), field, take)]
    elif pa.types.is_boolean(kind):
        return [_Part(column._replace(kind="text"), field, lambda array: take(array).cast(pa.string()))]
    elif _is_text(kind):
        kinds = {text_cells.kind(text) for text in take(head())[:20].to_pylist() if text} - {None}
        if "stamp" in kinds:
            found = column._replace(kind="stamp")
        elif kinds == {"number"}:
            found = column._replace(kind="number")
        else:
            found = column._replace(kind="text")
        return [_Part(found, field, lambda array: take(array).cast(pa.string()))]
    else:
        return [_Part(column, field, take)] if _is_number(kind) else []
    return [
        part
        for label, member_kind, member_take in members
        for part in _parts(
            column._replace(name=f"{column.name}_{label}", role=""), field, member_kind, head, member_take
        )
    ]


class ParquetTable(FileTable):
    """A Parquet file as a table."""

    def __init__(
        self, path: Path | pa.NativeFile, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack
    ) -> None:
        self._file = stack.enter_context(parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False))
        schema = self._file.schema_arrow
        self._parts = [part for field in schema for part in self._parts_of(field)]
        columns = [part.column for part in self._parts]
        metadata = _as_text(schema.metadata)
        self.length = self._file.metadata.num_rows
        self._range = (0.0, 1.0)
        self.fs, self.start = stated_timing(json.loads(metadata.get("PANDAS_ATTRS", "{}")) | metadata)
        if not any(column.kind == "stamp" or rank_of(column) is not None for column in columns):
            columns = self._with_pandas_index(columns, metadata, notes)
        super().__init__("Parquet", columns, notes)

    def _parts_of(self, field: pa.Field) -> list[_Part]:
        """Return the columns that one field of the schema gives, with the units that its name or metadata state."""

        def head() -> pa.Array:
            batch = next(
                self._file.iter_batches(_PREVIEW_ROWS, columns=[field.name], use_threads=False), None
            )
            return batch[0] if batch else pa.nulls(0, field.type)

        name, unit = names.split_heading(field.name)
        stated = described(name, _as_text(field.metadata))
        return _parts(
            stated._replace(unit=units.standard(stated.unit) or unit), field.name, field.type, head, _plain
        )

    def _with_pandas_index(
        self, columns: list[Column], metadata: dict[str, str], notes: Notes
    ) -> list[Column]:
        """Return the columns with the pandas index as their time, if the index is suitable.

        pandas stores an index of evenly spaced integers only as a range in the metadata. An index of floats that has
        no name is also taken as the time.
        """
        for index in json.loads(metadata.get("pandas", "{}")).get("index_columns", []):
            if isinstance(index, dict) and index.get("kind") == "range":
                name, unit = names.split_heading(str(index.get("name")))
                if (
                    names.time_rank(name) is not None
                    and len(range(index["start"], index["stop"], index["step"])) == self.length
                ):
                    self._range = float(index["start"]), float(index["step"])
                    return [*columns, Column(name, unit)]
            elif index == _UNNAMED_INDEX and pa.types.is_floating(self._file.schema_arrow.field(index).type):
                notes.say("The index has no name, and was taken as the time")
                return [
                    c._replace(role="time") if p.field == index else c
                    for c, p in zip(columns, self._parts, strict=True)
                ]
        return columns

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        """Yield the columns at `indices`, one batch of rows at a time."""
        return self._batches(indices, _BATCH)

    def head(self, indices: Sequence[int]) -> Batch:
        """Return a short first batch of the columns at `indices`."""
        return next(self._batches(indices, 25 * _PREVIEW_ROWS), [np.empty(0)] * len(indices))

    def _batches(self, indices: Sequence[int], rows: int) -> Iterator[Batch]:
        """Yield the columns at `indices` in batches of at most `rows` rows."""
        stored = [self._parts[i].field for i in indices if i < len(self._parts)]
        wanted = list(dict.fromkeys(stored)) or [self._file.schema_arrow[0].name]
        done = 0
        # One reader for all row groups would keep what it has read in memory.
        for group in range(self._file.num_row_groups):
            for batch in self._file.iter_batches(rows, [group], wanted, use_threads=False):
                yield [self._values(i, batch, done) for i in indices]
                done += batch.num_rows

    def _values(self, index: int, batch: pa.RecordBatch, first_row: int) -> Floats | pa.Array:
        """Return one column of a batch. The index after the last stored column means pandas' range index."""
        if index == len(self._parts):
            return self._range[0] + self._range[1] * np.arange(first_row, first_row + batch.num_rows)
        part = self._parts[index]
        array = part.take(batch[part.field])
        if part.column.kind != "number":
            return array
        return _numbers_in_text(array) if _is_text(array.type) else arrow.numbers(array)


def _as_text(metadata: dict[bytes, bytes] | None) -> dict[str, str]:
    """Decode the keys and values of Arrow metadata."""
    return {
        key.decode(errors="replace"): value.decode(errors="replace")
        for key, value in (metadata or {}).items()
    }
