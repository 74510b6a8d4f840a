"""Parquet, a batch of rows and only the wanted columns at a time."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
from pyarrow import parquet

from fastroll._io import arrow
from fastroll._io.channels import names, units
from fastroll._io.formats import text_cells
from fastroll._io.table import Batch, Column, Notes, Table

_BATCH = 1 << 19  # rows
_UNNAMED_INDEX = "__index_level_0__"  # pandas


class ParquetTable(Table):
    def __init__(self, path: Path, notes: Notes, stack: contextlib.ExitStack) -> None:
        self._file = stack.enter_context(parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False))
        self._fields = [field for field in self._file.schema_arrow if not pa.types.is_nested(field.type)]
        super().__init__("Parquet", [self._column(field) for field in self._fields], notes)

    def _column(self, field: pa.Field) -> Column:
        name, unit = names.split_heading(field.name)
        stated = (field.metadata or {}).get(b"units") or (field.metadata or {}).get(b"unit")
        unit, kind = units.standard(stated.decode(errors="replace")) if stated else unit, field.type
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_time(kind):
            return Column(name, "", "stamp")
        if pa.types.is_duration(kind):
            return Column("time" if field.name == _UNNAMED_INDEX else name, units.standard(kind.unit))
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            return Column(name, unit)
        if pa.types.is_string(kind) or pa.types.is_large_string(kind):
            head = next(self._file.iter_batches(20, columns=[field.name], use_threads=False), None)
            if head and any(text and text_cells.kind(text) == "stamp" for text in head[0].to_pylist()):
                return Column(name, "", "stamp")
        return Column(name, unit, "text")

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        wanted = [self._fields[i].name for i in indices]
        for group in range(self._file.num_row_groups):  # one reader for all would keep what it has read
            for batch in self._file.iter_batches(_BATCH, [group], wanted, use_threads=False):
                yield [
                    arrow.numbers(batch[name]) if self.columns[i].kind == "number" else batch[name]
                    for i, name in zip(indices, wanted, strict=True)
                ]
