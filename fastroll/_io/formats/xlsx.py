"""Excel workbooks, through openpyxl."""

import csv
import io
from datetime import date, datetime, time
from pathlib import Path

from fastroll._core.errors import FastrollError
from fastroll._io import limits
from fastroll._io.formats.named_arrays import (
    optional_library,
)
from fastroll._io.table import Notes, Table


def open_workbook(path: Path, notes: Notes) -> Table:
    """The fullest sheet, as text, so that it has every repair that a text table has."""
    from fastroll._io.formats.delimited import DelimitedTable
    from fastroll._io.formats.text_blocks import Text

    with path.open("rb") as file:
        book = optional_library("openpyxl", "xlsx").load_workbook(file, read_only=True, data_only=True)
        sheet, text = max(book.worksheets, key=lambda sheet: sheet.max_row or 0), io.StringIO()
        sheet.reset_dimensions()  # as stated, they can be wrong
        rows = [
            [cell.isoformat() if isinstance(cell, datetime | date | time) else cell for cell in row]
            for row in sheet.iter_rows(values_only=True)
        ]
    width = max(map(len, rows), default=0)
    if width * len(rows) > limits.SPARSE_GRID:
        raise FastrollError(f"its sheet spans {len(rows)} rows by {width} columns, which is past the limit")
    csv.writer(text, delimiter=";").writerows(row + [None] * (width - len(row)) for row in rows)
    if len(book.worksheets) > 1:
        notes.say(f"Sheet {sheet.title!r}, the longest, was read")
    return DelimitedTable(Text(text.getvalue().encode(), None, notes), notes, "xlsx")
