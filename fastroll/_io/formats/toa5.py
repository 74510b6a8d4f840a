"""Campbell Scientific's TOA5: a line about the logger, then lines of names, units and processing, then rows."""

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._io.formats import delimited_dialect
from fastroll._io.formats.delimited import DelimitedTable
from fastroll._io.formats.text_blocks import Text, decode
from fastroll._io.table import Column, Notes, Table

_HEADER_LINES = 4


def open_toa5(text: Text, notes: Notes) -> Table:
    lines = [decode(line) for line in text.head.splitlines()[:100]]
    if len(lines) <= _HEADER_LINES:
        raise FastrollError("it holds no samples")
    delimiter = max(",;\t", key=lines[1].count)  # a spreadsheet may have saved it again
    headings, stated = (delimited_dialect.split(line, delimiter) for line in lines[1:3])
    stated += [""] * len(headings)
    # The stamp and the record's number have "TS" and "RN" where their units would be.
    columns = [
        Column(
            name.strip(), "" if unit in ("TS", "RN") else units.standard(unit), role="count" * (unit == "RN")
        )
        for name, unit in zip(headings, stated, strict=False)
    ]
    dialect = delimited_dialect.of_known_layout(lines[_HEADER_LINES:], delimiter, columns, _HEADER_LINES)
    return DelimitedTable(text, notes, "TOA5", dialect)
