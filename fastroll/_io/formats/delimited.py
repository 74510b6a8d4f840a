"""Read text tables. Each block of lines goes to the fastest parser that accepts it.

The order is: fastroll's own parser (only in a large job), then pyarrow, then a Python loop over the lines.
"""

import contextlib
import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from pyarrow import csv

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._io import arrow, limits
from fastroll._io.channels import names
from fastroll._io.formats import delimited_dialect, text_cells
from fastroll._io.formats.text_blocks import Text, decode
from fastroll._io.table import PREVIEW_ROWS, Batch, Column, FileTable, Notes
from fastroll_kernels.support import route
from fastroll_kernels.support.types import Floats

_SNIFFED_LINES = 200
_MAX_KNOWN_DIALECTS = 64
_known_dialects: dict[object, delimited_dialect.Dialect] = {}


def _dialect_of(text: Text) -> delimited_dialect.Dialect:
    """Find a table's layout. The layout of a simple table is cached, because an archive's files are mostly alike."""
    form = _form_of(text.head)
    if form in _known_dialects:
        return _known_dialects[form]
    head = b""
    for block in text.blocks():
        head += block
        if head.count(b"\n") > _SNIFFED_LINES or len(head) > limits.LONGEST_LINE:
            break
    lines = [decode(line) for line in head.splitlines()]
    if len(lines) > 5 and not head.endswith(b"\n"):
        lines = lines[:-1]  # the last line may be incomplete
    found = delimited_dialect.sniff(lines)
    is_simple = found.named and found.skip == 1 and not found.spans
    if form and is_simple and len(_known_dialects) < _MAX_KNOWN_DIALECTS:
        kinds = list(map(text_cells.kind, delimited_dialect.split(lines[1], found.delimiter)))
        if found.point == "." and "." in lines[1] and kinds == [column.kind for column in found.columns]:
            _known_dialects[form] = found
    return found


def _form_of(head: bytes) -> object:
    """Return a cache key for a table's layout, or None if the rows are too few or too varied.

    The key holds the header, and every row that `sniff` examines with its digits and minus signs removed.
    """
    header, *first_rows = head[:4096].split(b"\n", 6)[:-1] or [b""]
    last_rows = head[-(1 << 14) :].translate(None, b"0123456789-").split(b"\n")[1:-1]
    forms = frozenset(last_rows[-delimited_dialect.SAMPLED_LINES :])
    if (
        len(last_rows) < delimited_dialect.SAMPLED_LINES
        or len({form.replace(b".", b"") for form in forms}) > 1
    ):
        return None
    return header, forms, tuple(row.translate(None, b"0123456789-") for row in first_rows)


class DelimitedTable(FileTable):
    """A text table whose cells are separated by a delimiter or by spaces."""

    def __init__(
        self,
        text: Text,
        notes: Notes,
        format: str = "delimited text",
        dialect: delimited_dialect.Dialect | None = None,
    ) -> None:
        self._text = text
        self._dialect = dialect or _dialect_of(text)
        super().__init__(format, self._dialect.columns, notes)
        self.fs = self._dialect.fs
        self.named = self._dialect.named
        self.misfit = self._dialect.misfit
        self.header_lines = self._dialect.skip

    @property
    def is_familiar(self) -> bool:
        """Whether any heading is a known name for a time or a channel of a motion log."""
        return self.named and any(
            names.time_rank(c.name) is not None or names.is_familiar(c.name) for c in self.columns
        )

    def glance(self, indices: Sequence[int]) -> Batch:
        """Return the first PREVIEW_ROWS rows, without parsing the rest of the first block if possible."""
        rows = self._dialect.skip + PREVIEW_ROWS
        lines = self._text.head.split(b"\n", rows)
        if len(lines) <= rows:
            return self.head(indices)
        text = Text(b"\n".join(lines[:rows]) + b"\n", None, Notes())
        return DelimitedTable(text, Notes(), dialect=self._dialect).head(indices)

    def place(self, row: int) -> str:
        """Describe the position of a data row, counted from 0, by its line number in the file."""
        first = self._dialect.skip + 1
        left = row
        for block in self._blocks(Notes()):
            numbers = [number for number, _ in itertools.islice(self._rows(block, first, Notes()), left + 1)]
            if len(numbers) > left:
                return f"line {numbers[left]}"
            first = first + _count_lines(block)
            left = left - len(numbers)
        return super().place(row)

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        """Yield the columns at `indices`, one block of lines at a time."""
        # A second reader trails this one and counts the lines, but only when a message may need a line number.
        trailing = self._blocks(Notes())
        line = self._dialect.skip + 1
        blocks_behind = 0
        for number, block in enumerate(self._blocks(self.notes)):
            use_kernel = route.MAY_COMPILE and (number >= _MANY_BLOCKS or not route.is_interpreted())
            try:
                parsed = self._parse_plain(block, indices) if use_kernel else None
                parsed = parsed or self._parse_with_pyarrow(block, indices)
                blocks_behind += 1
            except pa.ArrowInvalid:
                line += sum(map(_count_lines, itertools.islice(trailing, blocks_behind)))
                parsed = self._parse_by_line(block, line, indices)
                blocks_behind = 1
            yield parsed

    def _blocks(self, notes: Notes) -> Iterator[bytes]:
        """Yield blocks of whole data lines, without the header."""
        skip = self._dialect.skip
        previous = b""
        for block in self._text.blocks():
            if skip:
                *skipped, block = block.split(b"\n", skip)
                skip -= len(skipped)
            if block and not block.endswith(b"\n"):
                block = self._without_cut_line(previous[-4096:], block, notes)
            if block and not skip:
                yield block
            previous = block

    def _without_cut_line(self, before: bytes, block: bytes, notes: Notes) -> bytes:
        """Drop an unterminated last line if it has fewer cells or decimals than the lines above. Otherwise end it."""
        *above, last = (before + block).rsplit(b"\n", 6)[-6:]
        rows = [
            delimited_dialect.split(decode(line).rstrip("\r"), self._dialect.delimiter) or [""]
            for line in (*above, last)
        ]
        decimals = [len(re.sub(r"^[^.,]*", "", row[-1].strip())) for row in rows]
        steady = len(above) > 2 and len(set(decimals[:-1])) == 1
        if len(rows[-1]) < min(map(len, rows[:-1]), default=0) or (steady and decimals[-1] < decimals[0]):
            if last.strip(b"\0\x1a \t"):
                notes.say("The last line is cut short, and was left out", is_loss=True)
            return block[: block.rfind(b"\n") + 1]
        return block + b"\n"

    def _parse_plain(self, block: bytes, indices: Sequence[int]) -> Batch | None:
        """Parse a block with fastroll's own parser. Returns None if the block is too small or not simple enough."""
        from fastroll._io.formats import plain_table  # Numba is slow to import, and small jobs do not need it

        stamped = self._stamped(indices)
        stamp_type = _iso_type(block)
        is_unsuited = len(stamped) > 1 or (stamped and not stamp_type) or self._dialect.is_double_spaced
        if is_unsuited or len(block) < _MIN_PLAIN_BYTES:
            return None
        marks = self._dialect.delimiter, self._dialect.point
        stamps = (stamped[0], stamp_type) if stamped else None
        return plain_table.parse(block, self._dialect.width, marks, indices, stamps)

    def _stamped(self, indices: Sequence[int]) -> list[int]:
        """Return the indices of the columns that hold timestamps or other text instead of numbers."""
        return [i for i in indices if self.columns[i].kind != "number"]

    def _parse_with_pyarrow(self, block: bytes, indices: Sequence[int]) -> Batch:
        """Parse a block with pyarrow. Raises `pa.ArrowInvalid` if the block must be parsed line by line."""
        delimiter = self._dialect.delimiter
        if delimiter == delimited_dialect.SPACES:
            block = _spaces_to_tabs(block)
            delimiter = "\t"
        if block.startswith(_COMMENTS) or (
            indices[0] != 0 and any(b"\n" + mark in block for mark in _COMMENTS)
        ):
            raise pa.ArrowInvalid("a row that is commented out would be read as data")
        table = self._read_csv(block, delimiter, indices)
        if b'"' in block and table.num_rows < _count_lines(block):
            raise pa.ArrowInvalid("a stray quote may have merged several rows")
        columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
        could_be_empty = self._dialect.width > 1 and all(column.null_count for column in columns)
        if could_be_empty and re.search(rb"(?m)^[ \t%s]+\r?$" % re.escape(delimiter.encode()), block):
            raise pa.ArrowInvalid("empty rows are not samples")
        return [arrow.numbers(c) if pa.types.is_floating(c.type) else c for c in columns]

    def _read_csv(self, block: bytes, delimiter: str, indices: Sequence[int]) -> pa.Table:
        """Run pyarrow's CSV reader. A single column of ISO timestamps is read as times, and any others as text."""

        def parse(stamp_type: pa.DataType) -> pa.Table:
            types = {str(i): stamp_type if i in stamped else pa.float64() for i in indices}
            names = list(map(str, range(self._dialect.width)))
            return csv.read_csv(
                pa.BufferReader(block),
                csv.ReadOptions(use_threads=False, column_names=names, block_size=len(block) + 1),
                csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=not self._dialect.has_blank_samples),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=text_cells.BLANKS,
                    decimal_point=self._dialect.point,
                ),
            )

        stamped = self._stamped(indices)
        stamp_type = _iso_type(block)
        if len(stamped) == 1 and stamp_type:
            with contextlib.suppress(pa.ArrowInvalid):
                return parse(stamp_type)
        return parse(pa.string())

    def _rows(self, block: bytes, first: int, notes: Notes) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and cells of each data row in a block, which starts at line `first`.

        Comments and lines of text are skipped. A row that does not fit the columns is yielded with empty cells.
        """
        delimiter = self._dialect.delimiter
        width = self._dialect.width
        keeps_places = self._lacks_a_clock
        padding = " \t\0\x1a" + ("" if keeps_places else delimiter)
        lines = [
            (n, line)
            for n, line in _logical_lines(block, first)
            if not delimited_dialect.is_comment(line) or (keeps_places and _OVERFLOW.match(line))
        ]
        rows = [
            (n, line, delimited_dialect.split(line, delimiter))
            for n, line in lines
            if self._dialect.has_blank_samples or line.strip(padding)
        ]
        while (
            keeps_places and rows and not "".join(rows[-1][2]).strip()
        ):  # a spreadsheet may end with empty rows
            rows.pop()
        # Some loggers omit trailing empty cells. But a short row among full rows may have lost any cell.
        short = sum(len(row) < len(self.columns) for *_, row in rows)
        ragged = delimiter != delimited_dialect.SPACES and short > _RAGGED_SHARE * len(rows)
        for number, line, row in rows:
            if delimiter == delimited_dialect.SPACES and len(row) < width:
                row = _by_position(row, delimited_dialect.spans(line), self._dialect.spans)
            is_text = not any(map(str.isdigit, line)) and any(map(text_cells.kind, row)) and width > 1
            if keeps_places and is_text and (_FAILED_READING.search(line) or _OVERFLOW.match(line)):
                notes.count("Lines that report a failed reading, left as gaps", 1, f"line {number}")
                yield number, [""] * width
            elif is_text or (row and (self._repeats_header(row) or self._is_status_line(row))):
                self._refuse_new_header(row, number)
                notes.count("Lines of text among the data, left out", 1, f"line {number}")
            elif (len(row) < len(self.columns) and not ragged) or any(map(str.strip, row[width:])):
                notes.count("Lines that do not fit the columns, left out", 1, f"line {number}")
                has_lost_its_end = keeps_places and len(row) == 2 * width - 1  # it is then two rows
                yield from [(number, [""] * width)] * (2 if has_lost_its_end else 1)
            else:
                yield number, row + [""] * (width - len(row))

    def _is_status_line(self, row: list[str]) -> bool:
        """Return whether a row is a message such as "BAT,12.4,V", which starts with a word and does not fit."""
        first = row[0].strip()
        is_word = bool(_STATUS.match(first)) and text_cells.kind(first) == "text"
        return is_word and self.columns[0].kind != "text" and len(row) != len(self.columns)

    @property
    def _lacks_a_clock(self) -> bool:
        """Whether the table has several named columns and no time, so that each lost row must keep its place."""
        has_time = any(
            c.kind == "stamp" or names.time_rank(c.name) is not None for c in self._dialect.columns
        )
        return self.named and self._dialect.width > 1 and not has_time

    def _refuse_new_header(self, row: list[str], number: int) -> None:
        """Raise an error if a line of text among the data is a header with different columns."""
        expected = [column.name for column in self._dialect.columns]
        found = [names.split_heading(cell)[0] for cell in row]
        shared = {*expected} & {*found} - {""}
        if len(shared) > 1 and [name for name in found if name in expected] != expected:
            raise FastrollError(f"the columns change at line {number}; split the file there")

    def _repeats_header(self, row: list[str]) -> bool:
        """Return whether a row starts with the first column's heading."""
        name = self._dialect.columns[0].name
        return bool(name) and row[0].lstrip()[:1] == name[0] and names.split_heading(row[0])[0] == name

    def _parse_by_line(self, block: bytes, first: int, indices: Sequence[int]) -> Batch:
        """Parse a block line by line, with a note for each problem. The block starts at line `first`."""
        rows = [(number, [row[i] for i in indices]) for number, row in self._rows(block, first, self.notes)]
        return [
            self._numbers([(number, row[j]) for number, row in rows], self.columns[i])
            if self.columns[i].kind == "number"
            else arrow.strings([row[j] for _, row in rows])
            for j, i in enumerate(indices)
        ]

    def _numbers(self, column: list[tuple[int, str]], heading: Column) -> Floats:
        """Convert one column's (line number, cell) pairs to floats. A cell that is not a number becomes NaN."""
        name = heading.name
        point = self._dialect.point
        values = np.full(len(column), np.nan)
        other = "," if point == "." else "."
        if not any(point in cell for _, cell in column) and any(
            other in cell and not text_cells.GROUPED[point].fullmatch(cell.strip()) for _, cell in column
        ):
            point = other  # this column has its own decimal mark
        for i, (line, cell) in enumerate(column):
            tidied = text_cells.tidy(cell)
            value = text_cells.number(tidied, point)
            if value is not None:
                values[i] = value
                continue
            value = _with_unit(cell, point, heading.unit)
            if value is not None:
                values[i] = value
                continue
            value = text_cells.number(tidied, "," if point == "." else ".")
            if value is not None:
                values[i] = value
                self.notes.count(f"Numbers in {name!r} with the other decimal mark", 1, f"line {line}")
            else:
                self.notes.count(
                    f"Cells of {name!r} that are not numbers, left as gaps", 1, f"line {line}, {cell!r:.30}"
                )
        return values


_ISO = re.compile(rb"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[:.\d]*(Z|[-+]\d)?")
_COMMENTS = tuple(mark.encode() for mark in delimited_dialect.COMMENTS)
_STATUS = re.compile(r"[$<\[*>]* ?[A-Za-z]{2}")
_FAILED_READING = re.compile(
    r"(?i)\b(?:err(?:or)?|ovf|overflow|invalid|fail(?:ed)?|fault|time ?out|no ?data)\b"
)
_OVERFLOW = re.compile(r"#{3,}[,;\t]#{3,}")  # cells that a spreadsheet or a logger could not print
_MANY_BLOCKS = 200  # by then pyarrow has used as much time as loading or compiling our own parser takes
_MIN_PLAIN_BYTES = 1 << 14  # bytes; a smaller block is left to pyarrow
_MAX_CELL_LINES = 50  # lines that one quoted cell may span
# If a larger share of the rows is short, this is the logger's normal format and not damage.
_RAGGED_SHARE = 0.1


def _iso_type(block: bytes) -> pa.DataType | None:
    """Return the Arrow type for the ISO timestamp near the start of a block, or None if there is none."""
    found = _ISO.search(block, 0, 200)
    if not found:
        return None
    return pa.timestamp("ns", "UTC" if found[1] else None)


def _with_unit(cell: str, point: str, wanted: str) -> float | None:
    """Return the value of a cell such as "950 ms" in the `wanted` unit, or None if it cannot be converted."""
    number, unit = text_cells.number_and_unit(cell)
    value = text_cells.number(text_cells.tidy(number), point)
    if value is None or not unit or units.quantity(unit) != units.quantity(wanted):
        return None
    return value * units.factor(unit, wanted)


def _count_lines(block: bytes) -> int:
    """Return the number of line feeds in a block."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _logical_lines(block: bytes, first: int) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, counted from `first`. Lines that a quoted cell clearly spans are joined."""
    lines = [decode(line) for line in block.splitlines()]
    i = 0
    while i < len(lines):
        end = i
        if lines[i].count('"') % 2 and re.search(r'(?:^|[,;\t|])"[^"]*$', lines[i].replace('""', "")):
            later = range(i + 1, min(i + _MAX_CELL_LINES, len(lines)))
            end = next((j for j in later if '"' in lines[j].replace('""', "")), i)
            end = end if re.match(r'[^"]*"(?:$|[,;\t|])', lines[end].replace('""', "")) else i
        yield first + i, " ".join(lines[i : end + 1])
        i = end + 1


def _spaces_to_tabs(block: bytes) -> bytes:
    """Replace each run of whitespace between fields with one tab."""
    text = np.frombuffer(block, np.uint8)
    blank = (text == ord(" ")) | (text == ord("\t")) | (text == ord("\r"))
    after_field = ~blank & (text != ord("\n"))
    kept = np.where(blank, np.uint8(ord("\t")), text)[~blank | np.roll(after_field, 1)]
    return bytes(kept.tobytes()).replace(b"\t\n", b"\n")


def _by_position(row: list[str], found: list[tuple[int, int]], usual: list[tuple[int, int]]) -> list[str]:
    """Place the cells of a fixed-width row that has blanks, by the edge that each shares with a column.

    `found` and `usual` are the character spans of this row's fields and of a usual row's. The row is returned
    unchanged if a cell does not match exactly one free column.
    """
    placed = [""] * len(usual)
    for cell, (start, end) in zip(row, found, strict=True):
        matches = [i for i, span in enumerate(usual) if start == span[0] or end == span[1]]
        if len(matches) != 1 or placed[matches[0]]:
            return row
        placed[matches[0]] = cell
    return placed
