"""Read Excel workbooks with openpyxl. A sheet is converted to text, so it gets the same repairs as a text table."""

import csv
import io
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from fastroll._core.errors import FastrollError
from fastroll._io import limits
from fastroll._io.channels import names
from fastroll._io.formats.delimited import DelimitedTable
from fastroll._io.formats.named_arrays import optional_library
from fastroll._io.formats.text_blocks import Text
from fastroll._io.table import FileTable, Notes, ReadOptions

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet as Sheet

# In a cell that is formatted as a time, a duration of more than one day is read as a date in 1900.
_DAY_ZERO = datetime(1899, 12, 31)


def _format_cell(cell: object) -> object:
    """Convert a date, time or duration to text. Any other value is returned unchanged."""
    if isinstance(cell, datetime) and cell.year <= 1900:
        cell = cell - _DAY_ZERO
    if isinstance(cell, timedelta):
        minutes, micros = divmod(cell // timedelta(microseconds=1), 60_000_000)
        return f"{minutes // 60}:{minutes % 60:02d}:{micros / 1e6:09.6f}"
    return cell.isoformat() if isinstance(cell, datetime | date | time) else cell


def _rows(sheet: "Sheet") -> list[list[object]]:
    """Load all rows of a sheet. Raises an error if the sheet has too many cells."""
    sheet.reset_dimensions()  # the stated dimensions can be wrong
    rows = []
    width = 1
    for row in sheet.iter_rows(values_only=True):
        rows.append(list(map(_format_cell, row)))
        width = max(width, len(row))
        if width * len(rows) > limits.SPARSE_GRID:
            raise FastrollError(
                f"its sheet spans over {len(rows)} rows by {width} columns, which is past the limit"
            )
    return rows


def _table(rows: list[list[object]], notes: Notes) -> FileTable:
    """Write the rows as delimited text in memory, and open that as a table."""
    text = io.StringIO()
    width = max(map(len, rows), default=0)
    csv.writer(text, delimiter=";").writerows(row + [None] * (width - len(row)) for row in rows)
    return DelimitedTable(Text(text.getvalue().encode(), None, notes), notes, "xlsx")


def _length(sheet: "Sheet") -> int:
    """Return a sheet's number of rows. They are counted if the file states no size or one row, as many do."""
    return sheet.max_row if sheet.max_row and sheet.max_row > 1 else len(_rows(sheet))


def open_workbook(path: Path, options: ReadOptions, notes: Notes) -> FileTable:
    """Open the sheet that `options.sheet` names, or by default the longest sheet that holds a table."""
    with path.open("rb") as file:
        openpyxl = optional_library("openpyxl", "xlsx")
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        titles = [sheet.title for sheet in sheets]
        if options.sheet is not None:
            named = [s for s in sheets if s.title == options.sheet]
            if not named:
                named = [s for s in sheets if s.title.casefold() == options.sheet.casefold()]
            if not named:
                raise FastrollError(f"it has no sheet {options.sheet!r}, only {names.listed(titles)}")
            sheets = named[:1]
        errors = []
        for sheet in sorted(sheets, key=_length, reverse=True) if len(sheets) > 1 else sheets:
            rows = _rows(sheet)
            try:
                table = _table(rows, notes)
            except FastrollError as error:
                errors.append(error)
                continue
            if len(titles) > 1:
                notes.say(f"Sheet {sheet.title!r} was read; `sheet=` chooses among {names.listed(titles)}")
            table.alternatives = [
                replace(options, sheet=other.title) for other in sheets if other is not sheet
            ]
            return table
    raise errors[0] if errors else FastrollError("it has no worksheet")
